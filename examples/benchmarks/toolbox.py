"""What a DEAP program gains at each step toward deap-ext, as a speed-up over plain `eaSimple`.

The objectives are cheap, and their time is included. The rates are cxpb 0.6 and mutpb 0.2, with
tournaments of 3. A figure is the median, over the rounds, of the ratio of processor times.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import itertools
import operator
import random
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from deap import algorithms, base, benchmarks, creator, gp, tools

import deap_ext

creator.create("Fitness", base.Fitness, weights=(-1.0,))
creator.create("Individual", list, fitness=creator.Fitness)
creator.create("Tree", gp.PrimitiveTree, fitness=creator.Fitness)

# Each step's loop, and the entries that it takes from us.
STEPS = {
    "plain": (algorithms.eaSimple, ()),
    "`eaSimple`, our operators": (algorithms.eaSimple, ("mate", "mutate")),
    "`evolve`, DEAP's operators": (deap_ext.evolve, ()),
    "`evolve`, our operators": (deap_ext.evolve, ("mate", "mutate", "select")),
}


@dataclass
class Program:
    individual: Callable
    evaluate: Callable
    deaps: dict  # functions, by the toolbox's entry
    ours: dict  # names with their parameters
    bounds: list | None = None


def on_reals(d, crossover, mutation):
    if crossover == "sbx":
        mate = partial(tools.cxSimulatedBinaryBounded, eta=15, low=-5, up=5)
        mutate = partial(tools.mutPolynomialBounded, eta=20, low=-5, up=5, indpb=1 / d)
    else:  # DEAP has no idco, so that too is set against these
        mate = partial(tools.cxBlend, alpha=0.5)
        mutate = partial(tools.mutGaussian, mu=0, sigma=1, indpb=1 / d)
    return Program(
        individual=lambda: creator.Individual(np.random.uniform(-5, 5, d).tolist()),
        evaluate=benchmarks.sphere,
        deaps={"mate": mate, "mutate": mutate},
        ours={"mate": (crossover, {}), "mutate": (mutation, {})},
        bounds=[(-5, 5)] * d,
    )


def on_bits(length):
    return Program(
        individual=lambda: creator.Individual(random.choices((0, 1), k=length)),
        evaluate=lambda bits: (sum(bits),),
        deaps={"mate": tools.cxTwoPoint, "mutate": partial(tools.mutFlipBit, indpb=0.05)},
        ours={"mate": ("two_point", {}), "mutate": ("flip", {"indpb": 0.05})},
    )


def on_orderings(length):
    apart = np.random.default_rng(0).random((length, length)).tolist()
    return Program(
        individual=lambda: creator.Individual(np.random.permutation(length).tolist()),
        evaluate=lambda path: (sum(apart[i][j] for i, j in itertools.pairwise(path)),),
        deaps={"mate": tools.cxOrdered, "mutate": tools.mutInversion},
        ours={"mate": ("order", {}), "mutate": ("invert", {})},
    )


def on_trees(max_height):
    primitives = gp.PrimitiveSet("MAIN", 2)
    for function in (operator.add, operator.sub, operator.mul):
        primitives.addPrimitive(function, 2)
    limited = gp.staticLimit(lambda tree: tree.height, max_height)
    mutate = partial(gp.mutUniform, expr=partial(gp.genFull, min_=0, max_=2), pset=primitives)
    return Program(
        individual=lambda: creator.Tree(gp.genHalfAndHalf(primitives, 1, 4)),
        evaluate=lambda tree: ((len(tree) - 25) ** 2,),
        deaps={"mate": limited(gp.cxOnePoint), "mutate": limited(mutate)},
        ours={
            "mate": ("subtree", {"max_height": max_height}),
            "mutate": ("regrow", {"max_height": max_height, "pset": primitives}),
        },
    )


PROGRAMS = {
    "2 reals: `blend`, `gaussian`": on_reals(2, "blend", "gaussian"),
    "10 reals: `sbx`, `polynomial`": on_reals(10, "sbx", "polynomial"),
    "10 reals: `idco`, `reset_one`": on_reals(10, "idco", "reset_one"),
    "30 reals: `sbx`, `polynomial`": on_reals(30, "sbx", "polynomial"),
    "100 bits: `two_point`, `flip`": on_bits(100),
    "Orderings of 30: `order`, `invert`": on_orderings(30),
    "Trees: `subtree`, `regrow`": on_trees(8),
}


def processor_time(program, loop, replaced, size, generations, seed):
    random.seed(seed)
    np.random.seed(seed)
    toolbox = base.Toolbox()
    toolbox.register("evaluate", program.evaluate)
    toolbox.register("select", tools.selTournament, tournsize=3)
    for alias, function in program.deaps.items():
        toolbox.register(alias, function)
    if replaced:
        ext = deap_ext.extend(toolbox, bounds=program.bounds, seed=seed)
        for alias in replaced:
            name, parameters = program.ours.get(alias, ("tournament", {}))
            ext.register(alias, name, **parameters)
    population = [program.individual() for _ in range(size)]
    start = time.process_time()
    loop(population, toolbox, 0.6, 0.2, generations, verbose=False)
    return time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=100)
    parser.add_argument("--generations", type=int, default=50)
    parser.add_argument("--repeats", type=int, default=15)
    given = parser.parse_args()
    print("| Individuals and our operators |", " | ".join(list(STEPS)[1:]), "|")
    print("|---" * len(STEPS) + "|")
    for label, program in PROGRAMS.items():
        timed = partial(processor_time, program, size=given.size, generations=given.generations)
        times = np.array(
            [[timed(*step, seed=seed) for step in STEPS.values()] for seed in range(given.repeats)]
        )
        ratios = np.median(times[:, :1] / times[:, 1:], axis=0)
        print(f"| {label} |", " | ".join(f"{ratio:.1f}" for ratio in ratios), "|", flush=True)


if __name__ == "__main__":
    main()
