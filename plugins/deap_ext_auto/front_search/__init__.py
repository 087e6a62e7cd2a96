"""The stage for several objectives."""
