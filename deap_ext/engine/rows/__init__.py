"""The search over rows of numbers, for `minimize`, `pareto` and `Optimizer`."""
