"""Variables, bounds and repair."""
