"""The share of BBOB targets that solvers reach, by evaluations per variable.

Each of the 24 functions has 51 targets, from 100 down to 1e-8 above its optimum.
"""

import argparse
import itertools

import cocoex
import numpy as np
from contest import play, print_scores

PRECISIONS = np.logspace(2, -8, 51)
FUNCTIONS = range(1, 25)


def shares_of_targets(best, least, budgets):
    """Return the share of targets reached at each budget, given the best value at each step."""
    return [np.mean(best[:budget][-1] <= least + PRECISIONS) for budget in budgets]


def score(solver, number, instance, dim, marks):
    problem = cocoex.BareProblem("bbob", number, dim, instance)
    least, seed = problem.best_value(), 1000 * instance + number
    best = play(solver, problem, [(-5, 5)] * dim, max(marks) * dim, least + PRECISIONS[-1], seed)
    return shares_of_targets(best, least, [mark * dim for mark in marks])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="+")
    parser.add_argument("--dim", type=int, default=10)
    parser.add_argument("--functions", type=int, nargs="+", default=FUNCTIONS)
    parser.add_argument("--instances", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--marks", type=int, nargs="+", default=[200, 2000, 10000])
    given = parser.parse_args()
    cases = list(itertools.product(given.functions, given.instances, [given.dim], [given.marks]))
    print_scores(f"{given.dim}-D", given.marks, given.solvers, score, cases)


if __name__ == "__main__":
    main()
