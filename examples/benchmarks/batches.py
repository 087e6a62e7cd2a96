"""The share of BBOB's targets in 10-D that solvers reach, by batches of 64 evaluations.

pycma has a population of 64, and starts again whenever it stops.
"""

import argparse
import itertools

import cocoex
import numpy as np
from bbob import FUNCTIONS, PRECISIONS, shares_of_targets
from contest import ours, print_scores, referee

BATCH, DIM = 64, 10


def pycma(function, seed):
    import cma

    start = np.random.default_rng(seed).uniform(-4, 4, DIM)
    cma.fmin2(
        function, start, 2, {"bounds": [-5, 5], "popsize": BATCH, "seed": seed, "verbose": -9}
    )


def score(solver, number, instance, marks):
    def solve(function, seed):  # `auto` fills every batch, so evaluations count batches
        ours(solver, function, [(-5, 5)] * DIM, seed, batch=BATCH)

    problem = cocoex.BareProblem("bbob", number, DIM, instance)
    least, budgets = problem.best_value(), [BATCH * mark for mark in marks]
    solving, seed = pycma if solver == "pycma" else solve, 1000 * instance + number
    best = referee(solving, problem, max(budgets), least + PRECISIONS[-1], seed)
    return shares_of_targets(best, least, budgets)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=["auto", "pycma"])
    parser.add_argument("--instances", type=int, nargs="+", default=[71, 72])
    parser.add_argument("--marks", type=int, nargs="+", default=[100, 500])
    given = parser.parse_args()
    cases = list(itertools.product(FUNCTIONS, given.instances, [given.marks]))
    print_scores("Batches", given.marks, given.solvers, score, cases)
