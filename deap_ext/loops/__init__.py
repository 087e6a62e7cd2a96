"""`evolve` and `iterate`: the driver's loop over any toolbox."""
