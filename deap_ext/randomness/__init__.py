"""Seeds, draws, and the global generators that DEAP's operators use."""
