"""The share of targets that solvers reach on bbob-mixint, with eight integers and two reals.

With --choices each integer's values are shuffled, so that their order means nothing. The peer is
pycma for integers, and CatCMA with margin, from the package cmaes, for choices.
"""

import argparse
import contextlib
import itertools
import tempfile
from functools import partial

import cocoex
import numpy as np
from bbob import FUNCTIONS, PRECISIONS, shares_of_targets
from contest import ours, print_scores, referee

from deap_ext import Choice, Integer, Real

INTEGERS, REALS = 8, 2


def pycma(counts, function, seed):
    import cma

    low, up = np.r_[[-0.49] * INTEGERS, [-5] * REALS], np.r_[counts - 0.51, [5] * REALS]
    options = {"bounds": [low.tolist(), up.tolist()], "CMA_stds": up - low, "verbose": -9}
    options |= {"integer_variables": list(range(INTEGERS)), "seed": seed}
    cma.fmin2(
        function, partial(np.random.default_rng(seed).uniform, low, up), 0.2, options, restarts=9
    )


def catcma(counts, function, seed):
    import cmaes

    search = cmaes.CatCMAwM(x_space=[[-5, 5]] * REALS, c_space=counts, seed=seed)
    while not search.should_stop():
        generation = [search.ask() for _ in range(search.population_size)]
        search.tell([(one, function([*np.argmax(one.c, 1), *one.x])) for one in generation])


def least_value(problem):
    """COCO writes the best point to a file in the working folder, and has no other way to tell."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        problem._best_parameter("print")
        return problem(np.loadtxt("._bbob_problem_best_parameter.txt"))


def score(solver, number, instance, marks, choices):
    suite = cocoex.Suite("bbob-mixint", f"instances: {instance}", f"dimensions: {INTEGERS + REALS}")
    problem, seed = suite[number - 1], 1000 * instance + number
    counts, least = problem.upper_bounds[:INTEGERS].astype(int) + 1, least_value(problem)
    meanings = list(map(np.random.default_rng(seed).permutation if choices else range, counts))

    def value(x):
        return problem([meanings[i][round(v)] if i < INTEGERS else v for i, v in enumerate(x)])

    def solve(function, seed):
        space = [Choice(range(n)) if choices else Integer(0, n - 1) for n in counts.tolist()]
        ours(solver, function, space + [Real(-5, 5)] * REALS, seed)

    peer = {"pycma": pycma, "catcma": catcma}.get(solver)
    solving = partial(peer, counts) if peer else solve
    best = referee(solving, value, max(marks), least + PRECISIONS[-1], seed)
    return shares_of_targets(best, least, marks)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="+")
    parser.add_argument("--choices", action="store_true")
    parser.add_argument("--instances", type=int, nargs="+", default=[71, 72, 73])
    parser.add_argument("--marks", type=int, nargs="+", default=[2000, 20_000])
    given = parser.parse_args()
    cases = list(itertools.product(FUNCTIONS, given.instances, [given.marks], [given.choices]))
    print_scores("Evaluations", given.marks, given.solvers, score, cases)
