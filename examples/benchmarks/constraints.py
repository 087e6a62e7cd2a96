"""The share of runs that solve the CEC 2006 problems with constraints, as pygmo has them.

A run is solved at a feasible point within 1e-4 of the best known value, or that share of it if it
is above 1. An equality holds within 1e-4. A point counts once, for its objective and constraints
together. g20 has no known feasible point, and is left out. SLSQP restarts from random points.
"""

import argparse
import itertools
import math
from functools import partial

import numpy as np
import pygmo
from contest import ours, print_scores, referee
from scipy import optimize

PROBLEMS = [number for number in range(1, 25) if number != 20]


def slsqp(function, bounds, seed, constraints):
    start = np.random.default_rng(seed).uniform(*bounds.T)
    options = {"maxiter": 500, "ftol": 1e-12}
    optimize.minimize(
        function, start, method="SLSQP", bounds=bounds, constraints=constraints, options=options
    )


def score(solver, number, seed, marks):
    problem = pygmo.problem(original := pygmo.cec2006(number))
    least, equalities = problem.fitness(original.best_known())[0], problem.get_nec()
    bounds, known = np.transpose(problem.get_bounds()), {}

    def value_if_feasible(x):
        value, *limits = known[x.tobytes()] = problem.fitness(x)
        is_equal = all(abs(limit) <= 1e-4 for limit in limits[:equalities])
        return value if is_equal and max(limits[equalities:], default=0) <= 1e-8 else math.inf

    def solve(counted, seed):
        def values(x):
            if x.tobytes() not in known:
                counted(x)
            return known[x.tobytes()]

        is_equality = np.arange(problem.get_nc()) < equalities
        # The best known values use the equalities' slack. SLSQP must be given it, and ends a
        # little outside its limits.
        slack, margin = (0.999e-4, 1e-9) if solver == "slsqp" else (0, 0)
        ends = np.where(is_equality, [[-slack], [slack]], [[-np.inf], [-margin]])
        limits = [optimize.NonlinearConstraint(lambda x: values(x)[1:], *ends)]
        start = slsqp if solver == "slsqp" else partial(ours, solver, equality_tolerance=1e-4)
        start(lambda x: values(x)[0], bounds, seed, constraints=limits)

    goal = least + 1e-4 * max(1, abs(least))
    best = referee(solve, value_if_feasible, max(marks), goal, seed)
    return [float(best[:mark][-1] <= goal) for mark in marks]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=["auto", "slsqp"])
    parser.add_argument("--seeds", type=int, nargs="+", default=[71, 72, 73])
    parser.add_argument("--marks", type=int, nargs="+", default=[5000, 50_000])
    given = parser.parse_args()
    cases = list(itertools.product(PROBLEMS, given.seeds, [given.marks]))
    print_scores("Evaluations", given.marks, given.solvers, score, cases)
