"""What every run shares: its options, launcher, driver, events and evaluator."""
