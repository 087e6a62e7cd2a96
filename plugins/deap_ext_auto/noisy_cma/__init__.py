"""The stage for noise."""
