"""`evolve(algorithm=...)`: a run in which an algorithm makes the new individuals."""
