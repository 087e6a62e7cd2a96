"""The stage for rugged and ill-conditioned functions."""
