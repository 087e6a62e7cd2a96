"""`evolve_islands`: several populations that exchange members."""
