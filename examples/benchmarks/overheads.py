"""What the machinery costs apart from the objective: time, start-up and memory."""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import importlib.util
import itertools
import statistics
import subprocess
import sys
import timeit
import tracemalloc
from functools import partial

import numpy as np
from contest import play
from skfuzzy import control

import deap_ext
from deap_ext import testing


def ratio_of_times(first, second, rounds):
    """Return both median times and the median ratio. Taking turns evens out slow spells."""
    pairs = [[timeit.timeit(call, number=1) for call in (first, second)] for _ in range(rounds)]
    return *np.median(pairs, axis=0), statistics.median(a / b for a, b in pairs)


def per_evaluation(d, per_variable):
    budget = d * per_variable

    def rastrigin(x):
        return x @ x - 10 * np.cos(2 * np.pi * x).sum()

    x = np.ones(d)
    own = min(timeit.repeat(partial(rastrigin, x), number=budget, repeat=2))

    def cost(solver):
        run = partial(play, solver, rastrigin, [(-4, 6)] * d, budget, -np.inf, 1)
        return f"{(timeit.timeit(run, number=1) - own) / budget * 1e6:.0f} µs"

    has_peer = importlib.util.find_spec("cma")
    return cost("auto") + (f" against pycma's {cost('pycma')}" if has_peer else "")


def per_ordering(budget):
    weights = np.random.default_rng(1).random((50, 50))

    def length(order):
        return weights[order[:-1], order[1:]].sum()

    own = timeit.timeit(partial(length, np.arange(50)), number=budget)
    run = partial(
        deap_ext.minimize, length, deap_ext.Permutation(50), max_evals=budget, progress=False
    )
    return f"{(timeit.timeit(run, number=1) - own) / budget * 1e6:.0f} µs"


def twenty_seven_rules():
    """Return a rule base with a rule for each combination of three inputs' three terms."""
    inputs = [
        control.Antecedent(np.linspace(0, up, 101), label)
        for label, up in (("diversity", 1.5), ("distinct", 1.5), ("stall", 5000))
    ]
    output, terms = control.Consequent(np.linspace(0, 1, 101), "mutpb"), ["low", "middle", "high"]
    for variable in (*inputs, output):
        variable.automf(names=terms)
    rules = [
        control.Rule(inputs[0][a] & inputs[1][b] & inputs[2][c], output[terms[i % 4 % 3]])
        for i, (a, b, c) in enumerate(itertools.product(terms, repeat=3))
    ]
    return control.ControlSystem(rules)


def controller(name, **parameters):
    rules, rng = deap_ext.create(name, **parameters), np.random.default_rng(1)
    population = deap_ext.Population(rng.random((100, 30)), rng.random(100))
    context = testing.make_context(rules, generations=[population, population])
    call = partial(rules, population, 0.5, 0.05, context)
    call(), call()
    return f"{statistics.median(timeit.repeat(call, number=1000, repeat=9)) * 1e3:.0f} µs"


def listing(rounds):
    def python(*arguments):
        return partial(
            subprocess.run, [sys.executable, *arguments], capture_output=True, check=True
        )

    calls = python("-m", "deap_ext", "list"), python("-c", "import numpy, deap.tools")
    ours, _, ratio = ratio_of_times(*calls, rounds)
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    quick = parser.parse_args().quick
    print("| Cost | Measured |\n|---|---|")
    for d, per_variable in ((10, 10_000), (40, 2000)):
        cost = per_evaluation(d, 10 if quick else per_variable)
        print(f"| `auto`, per evaluation in {d}-D | {cost} |")
    cost = per_ordering(200 if quick else 100_000)
    print(f"| `auto`, per evaluation of an ordering of 50 | {cost} |")
    print(f"| `fuzzy`, per generation of 100 | {controller('fuzzy')} |")
    cost = controller("fuzzy_rules", system=twenty_seven_rules())
    print(f"| `fuzzy_rules` with three inputs and 27 rules, per generation of 100 | {cost} |")
    print(f"| `deap-ext list` | {listing(1 if quick else 9)} |")
    print(f"| Peak memory of `ga` at 10,000 x 1,000 | {memory(100 if quick else 10_000)} |")
