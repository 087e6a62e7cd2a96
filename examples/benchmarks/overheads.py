"""What the machinery costs apart from the objective: time, start-up and memory."""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import statistics
import subprocess
import sys
import timeit
import tracemalloc
from functools import partial

import numpy as np
from contest import play

import deap_ext
from deap_ext import testing


def ratio_of_times(first, second, rounds):
    """Return both median times and the median ratio. Taking turns evens out slow spells."""
    pairs = [[timeit.timeit(call, number=1) for call in (first, second)] for _ in range(rounds)]
    return *np.median(pairs, axis=0), statistics.median(a / b for a, b in pairs)


def per_evaluation(d, budget=20_000):
    def rastrigin(x):
        return x @ x - 10 * np.cos(2 * np.pi * x).sum()

    x = np.ones(d)
    own = min(timeit.repeat(partial(rastrigin, x), number=budget, repeat=3))
    runs = [
        partial(play, s, rastrigin, [(-4, 6)] * d, budget, -np.inf, 1) for s in ("auto", "pycma")
    ]
    ours, theirs = ((time - own) / budget * 1e6 for time in ratio_of_times(*runs, rounds=3)[:2])
    return f"{ours:.0f} µs against pycma's {theirs:.0f} µs"


def controller(name):
    rules, rng = deap_ext.create(name), np.random.default_rng(1)
    population = deap_ext.Population(rng.random((100, 30)), rng.random(100))
    context = testing.make_context(rules, generations=[population, population])
    call = partial(rules, population, 0.5, 0.05, context)
    call(), call()
    return f"{statistics.median(timeit.repeat(call, number=1000, repeat=9)) * 1e3:.0f} µs"


def listing():
    def python(*arguments):
        return partial(
            subprocess.run, [sys.executable, *arguments], capture_output=True, check=True
        )

    calls = python("-m", "deap_ext", "list"), python("-c", "import numpy, deap.tools")
    ours, _, ratio = ratio_of_times(*calls, rounds=9)
    return f"{ours:.2f} s, {ratio:.1f} times `import numpy, deap.tools`"


def memory(n=10_000, d=1000):
    tracemalloc.start()
    deap_ext.minimize(
        lambda x: np.einsum("ij,ij->i", x, x), [(-5, 5)] * d, algorithm="ga",
        options={"size": n}, vectorized=True, max_generations=4, progress=False,
    )  # fmt: skip
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / (8 * n * d):.1f} times the population's array"


if __name__ == "__main__":
    print("| Cost | Measured |\n|---|---|")
    for d in (10, 40):
        print(f"| `auto`, per evaluation in {d}-D | {per_evaluation(d)} |")
    print(f"| `fuzzy`, per generation of 100 | {controller('fuzzy')} |")
    print(f"| `deap-ext list` | {listing()} |")
    print(f"| Peak memory of `ga` at 10,000 x 1,000 | {memory()} |")
