"""How good the point is that a solver returns, on BBOB in 5-D with noise.

The distance from the optimal value is multiplied by exp(0.3 N), and 0.1 N is added, where each N
is a standard normal draw. The score is the share of targets from 100 down to 1e-3 that the point
truly reaches. pycma has a population of 80, and returns its mean.
"""

import argparse
import itertools

import cocoex
import numpy as np
from bbob import FUNCTIONS, PRECISIONS
from contest import ours, print_scores

DIM = 5


def pycma(function, seed, budget):
    import cma

    options = {"bounds": [-5, 5], "popsize": 80, "seed": seed, "verbose": -9}
    search = cma.CMAEvolutionStrategy(np.random.default_rng(seed).uniform(-4, 4, DIM), 2, options)
    for _ in range(budget // 80):
        points = search.ask()
        search.tell(points, list(map(function, points)))
    return search.result.xfavorite


def score(solver, number, instance, budget):
    problem, seed = cocoex.BareProblem("bbob", number, DIM, instance), 1000 * instance + number
    rng, least = np.random.default_rng(seed), problem.best_value()

    def measured(x):
        return (problem(x) - least) * rng.lognormal(0, 0.3) + rng.normal(0, 0.1)

    if solver == "pycma":
        x = pycma(measured, seed, budget)
    else:
        x = ours(solver, measured, [(-5, 5)] * DIM, seed, max_evals=budget, noisy=True).x
    return [np.mean(problem(x) - least <= PRECISIONS[:26])]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=["auto", "pycma"])
    parser.add_argument("--instances", type=int, nargs="+", default=[71, 72, 73, 74])
    parser.add_argument("--budget", type=int, default=10_000)
    given = parser.parse_args()
    cases = list(itertools.product(FUNCTIONS, given.instances, [given.budget]))
    print_scores("Evaluations", [given.budget], given.solvers, score, cases)
