"""The bridge to DEAP: components in a toolbox, behind DEAP's calling conventions."""
