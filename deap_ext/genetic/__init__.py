"""Genetic algorithms, for rows and for DEAP's individuals alike."""
