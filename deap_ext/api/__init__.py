"""The functions that start a run: their signatures, and little else."""
