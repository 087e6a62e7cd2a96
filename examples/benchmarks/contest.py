"""Running any solver under the same referee, for the benchmarks of `auto`.

A solver is `pycma`, `scipy`, or a deap-ext algorithm with options: `auto,local=none`.
"""

import contextlib
import itertools
import json
import math
import warnings

import loky
import numpy as np

import deap_ext

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


class Whistle(BaseException):
    """Ends a run from inside the objective, past any solver's `except Exception`."""


def play(solver, function, bounds, budget, goal, seed):
    """Return the best value after each evaluation, of a solver that is given by its name."""
    start = {"pycma": pycma, "scipy": scipy_de}.get(solver, ours)
    box = np.array(bounds, dtype=float)
    return referee(lambda own, seed: start(solver, own, box, seed), function, budget, goal, seed)


def referee(solve, function, budget, goal, seed):
    """Call `solve(function, seed)` again and again until the budget is spent or the goal met."""
    values = []

    def refereed(x):
        values.append(value := function(x))
        if value <= goal or len(values) == budget:
            raise Whistle
        return value

    with contextlib.suppress(Whistle), warnings.catch_warnings(action="ignore"):
        for attempt in itertools.count():
            solve(refereed, seed + 1_000_003 * attempt)
    return np.fmin.accumulate(values)


def print_scores(heading, marks, solvers, score, cases):
    """Print the mean of `score(solver, *case)` at each mark, with a row for each solver.

    Beside a later solver's mean stands its difference from the first one's, with the standard
    error over the cases.
    """
    print(f"| {heading} |", " | ".join(f"{mark:,}" for mark in marks), "|")
    first = None
    for solver in solvers:
        scores = np.transpose(in_parallel(score, [(solver, *case) for case in cases]))
        if first is None:
            first, cells = scores, [f"{row.mean():.3f}" for row in scores]
        else:
            cells = map(_with_difference, scores, first)
        print(f"| {solver} |", " | ".join(cells), "|", flush=True)


def _with_difference(own, first):
    differences = own - first
    error = differences.std(ddof=1) / np.sqrt(len(differences))
    return f"{own.mean():.3f} ({differences.mean():+.3f} ± {error:.3f})"


def in_parallel(function, jobs):
    with loky.ProcessPoolExecutor(env=ONE_THREAD) as pool:
        return list(pool.map(function, *zip(*jobs, strict=True)))


def ours(solver, function, bounds, seed, max_evals=10**9, **keywords):
    name, *settings = solver.split(",")
    options = dict(setting.split("=") for setting in settings)
    for key, text in options.items():
        with contextlib.suppress(ValueError):
            options[key] = json.loads(text)
    return deap_ext.minimize(
        function,
        bounds,
        algorithm=name,
        options=options,
        seed=seed,
        max_evals=max_evals,
        progress=False,
        **keywords,
    )


def capped(value):
    """The peers cannot take NaN or infinity."""
    return min(value, 1e150) if not math.isnan(value) else 1e150


def pycma(_, function, bounds, seed):
    """BIPOP-CMA-ES on the unit cube, from random starts with a step of a fifth of the box."""
    import cma

    low, width = bounds[:, 0], np.ptp(bounds, axis=1)
    starts = np.random.default_rng(seed)
    cma.fmin2(
        lambda unit: capped(function(low + unit * width)),
        lambda: starts.uniform(0.1, 0.9, len(low)),
        0.2,
        {"bounds": [0, 1], "seed": seed, "tolx": 1e-12, "verbose": -9, "verb_log": 0},
        restarts=9,
        bipop=True,
    )


def scipy_de(_, function, bounds, seed):
    from scipy.optimize import differential_evolution

    differential_evolution(
        lambda x: capped(function(x)), bounds, seed=seed, tol=1e-12, maxiter=10**6
    )
