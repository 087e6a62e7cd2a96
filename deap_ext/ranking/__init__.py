"""Evaluated points and their order: `Population`, fronts and hypervolumes."""
