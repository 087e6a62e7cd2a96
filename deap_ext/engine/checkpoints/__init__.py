"""What a checkpoint holds of a run, and checking that a resume is the same run."""
