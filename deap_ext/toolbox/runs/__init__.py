"""Runs over a DEAP toolbox: `evolve`'s loop, a loop of the user's own, and islands."""
