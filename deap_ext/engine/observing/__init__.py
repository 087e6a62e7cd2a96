"""A run's events, and the observers behind `callback`, `progress` and `record`."""
