"""The stage for the first evaluations of a model's settings."""
