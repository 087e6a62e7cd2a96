"""The papers' ideas beside differential evolution, and in an asynchronous run.

Each group's first method is what the others are judged against, by `compare`'s paired test.
"""

import argparse
from functools import partial

import numpy as np
from skfuzzy import control

import deap_ext

DIM = 6  # so that a full grid, of 64 points, is a population
PROBLEMS = ("shifted_ackley", "shifted_rosenbrock", "shifted_rastrigin")
SHADE = {"size": 2**DIM, "controller": None}
DE = SHADE | {"mutation": "differential"}


def de_rules():
    """While few mutants succeed, take smaller steps in fewer genes."""
    better = control.Antecedent(np.linspace(0, 0.3, 31), "better")
    f = control.Consequent(np.linspace(0.3, 0.8, 26), "mutate.f")
    cr = control.Consequent(np.linspace(0, 1, 26), "mutate.cr")
    for variable in (better, f, cr):
        variable.automf(names=(names := ["low", "middle", "high"]))
    system = control.ControlSystem([control.Rule(better[n], [f[n], cr[n]]) for n in names])
    return deap_ext.create("fuzzy_rules", system=system)


def groups():
    """Return, for each group, the share of the budget that it gets and its methods' arguments."""

    def de(options):
        return {"algorithm": "lshade", "options": options}

    def steady(**options):
        options |= {"size": 50, "mutpb": 1.0}
        return {"algorithm": "ga", "options": options, "asynchronous": True, "batch": 8}

    balance = {"controller": "fuzzy_balance", "controller.steers": "indpb"}
    poor = {"mutation.indpb": 0.9}
    with_shade = {
        "shade": de(SHADE),
        "shade, grid": de(SHADE | {"initializer": "grid"}),
        "shade, immigrants": de(SHADE | {"injector": "immigrants"}),
        "shade, extrapolate": de(SHADE | {"injector": "extrapolate"}),
    }
    rules = {"fuzzy f and cr": de(DE | {"controller": de_rules()}), "fixed": de(DE)}
    return [
        (1, with_shade),
        (1, rules | {"shade": de(SHADE)}),
        (1 / 3, {"asynchronous": steady(), "with fuzzy_balance": steady(**balance)}),
        (1 / 3, {"indpb 0.9": steady(**poor), "with fuzzy_balance": steady(**poor, **balance)}),
    ]


def run(name, settings, **limits):
    problem = deap_ext.create(name, dim=DIM)
    deap_ext.minimize(problem.evaluate, problem.bounds, vectorized=True, **settings, **limits)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--budget", type=int, default=6000)
    parser.add_argument("--problems", nargs="+", default=PROBLEMS)
    given = parser.parse_args()
    for name in given.problems:
        for share, methods in groups():
            runs = {label: partial(run, name, settings) for label, settings in methods.items()}
            budget = round(share * given.budget)
            print(
                name,
                deap_ext.compare(runs, seeds=given.seeds, max_evals=budget),
                sep="\n",
                flush=True,
            )
