"""Checkpoints: what goes into one, the file, and whether it belongs to this run."""
