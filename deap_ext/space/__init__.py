"""Variables, bounds and repair; evaluated points and their ranking."""
