"""The stage for orderings, bits and choices."""
