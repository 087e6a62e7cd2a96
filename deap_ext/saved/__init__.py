"""Opening a checkpoint or a record without its program, and starting from its points."""
