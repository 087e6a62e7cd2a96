"""The stage for separable and deceptive functions."""
