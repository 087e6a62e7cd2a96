"""The loop that every run shares: stopping, accounts, signals, progress and results."""
