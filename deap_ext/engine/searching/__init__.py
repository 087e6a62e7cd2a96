"""Running an algorithm over arrays: `minimize`, `pareto` and `Optimizer`."""
