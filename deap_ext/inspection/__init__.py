"""Looking into the user's individuals and functions, to tell whether two are the same."""
