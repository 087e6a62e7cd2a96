"""The hypervolume that solvers reach on pairs of BBOB functions in 10-D, over all their points.

Each objective is scaled from 0 at its own optimum to 1 at the other's. The score is a share of the
box from 0 to 1.1. The peers, `nsga2` and `sms`, are pymoo's NSGA-II and SMS-EMOA.
"""

import argparse
import itertools

import cocoex
import moocore
import numpy as np
from contest import print_scores

import deap_ext

DIM = 10
FUNCTIONS = (1, 6, 8, 10, 14, 16, 20, 22)  # from each of BBOB's five groups


def pymoo(solver, function, budget, seed):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.sms import SMSEMOA
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Pair(Problem):
        def _evaluate(self, x, out, *_, **__):
            out["F"] = np.array(list(map(function, x)))

    algorithm = {"nsga2": NSGA2, "sms": SMSEMOA}[solver]()
    minimize(Pair(n_var=DIM, n_obj=2, xl=-5, xu=5), algorithm, ("n_evals", budget), seed=seed)


def score(solver, numbers, instance, marks):
    pair = [cocoex.BareProblem("bbob", n, DIM, instance + i) for i, n in enumerate(numbers)]
    least = np.array([one.best_value() for one in pair])
    most = np.array([pair[0](pair[1].best_parameter()), pair[1](pair[0].best_parameter())])
    seen, seed = [], 1000 * instance + 30 * numbers[0] + numbers[1]

    def both(x):
        seen.append(values := [one(x) for one in pair])
        return values

    if solver in ("nsga2", "sms"):
        pymoo(solver, both, max(marks), seed)
    else:
        limits = {"max_evals": max(marks), "seed": seed, "progress": False}
        deap_ext.pareto(both, [(-5, 5)] * DIM, 2, algorithm=solver, **limits)
    scaled = (seen - least) / (most - least)
    return [moocore.hypervolume(scaled[:mark], ref=[1.1, 1.1]) / 1.1**2 for mark in marks]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=["auto", "nsga2", "sms"])
    parser.add_argument("--instance", type=int, default=71)
    parser.add_argument("--marks", type=int, nargs="+", default=[2000, 20_000])
    given = parser.parse_args()
    cases = [(pair, given.instance, given.marks) for pair in itertools.combinations(FUNCTIONS, 2)]
    print_scores("Evaluations", given.marks, given.solvers, score, cases)
