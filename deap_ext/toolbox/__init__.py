"""The bridge to DEAP: components in a toolbox, and a loop that drives any toolbox."""
