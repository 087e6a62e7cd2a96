"""What every run shares: the launcher, the driver, the evaluator and the results."""
