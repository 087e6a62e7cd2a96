"""The checkpoint file, and how values are stored in it."""
