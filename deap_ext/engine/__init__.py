"""Running a search: ask and tell, evaluation, stopping, logging and checkpoints."""
