"""Bits, orderings, trees and lexicase: our operators in `evolve`, against DEAP's in `eaSimple`.

300 individuals, tournaments of 3, cxpb 0.5 and mutpb 0.2. The objectives cost next to nothing,
and what they do cost is taken off. Each figure is from the median times of several rounds.
"""

import argparse
import operator
import random
import time
from functools import partial

import numpy as np
from deap import algorithms, base, creator, gp, tools

import deap_ext

creator.create("Fitness", base.Fitness, weights=(1.0,))
creator.create("Individual", list, fitness=creator.Fitness)
creator.create("Tree", gp.PrimitiveTree, fitness=creator.Fitness)
creator.create("Errors", base.Fitness, weights=(-1.0,))
creator.create("Program", list, fitness=creator.Errors)

PRIMITIVES = gp.PrimitiveSet("MAIN", 2)
for function in (operator.add, operator.sub, operator.mul):
    PRIMITIVES.addPrimitive(function, 2)
PRIMITIVES.addEphemeralConstant("digit", partial(random.randint, 0, 9))
LOW_ENOUGH = gp.staticLimit(operator.attrgetter("height"), 12)

# A new individual, an objective, DEAP's two operators, and ours.
SETUPS = {
    "100 bits: two-point, flip": (
        lambda: creator.Individual(random.choices((0, 1), k=100)),
        sum,
        (tools.cxTwoPoint, partial(tools.mutFlipBit, indpb=0.05)),
        (("classic:two_point", {}), ("flip", {"indpb": 0.05})),
    ),
    "Orderings of 100: order, invert": (
        lambda: creator.Individual(random.sample(range(100), 100)),
        lambda order: sum(order[::2]),
        (tools.cxOrdered, tools.mutInversion),
        (("order", {}), ("invert", {})),
    ),
    "Trees up to height 12: subtree, regrow": (
        lambda: creator.Tree(gp.genHalfAndHalf(PRIMITIVES, 2, 6)),
        lambda tree: -abs(len(tree) - 60) + random.random(),  # so that both breed trees of one size
        (
            LOW_ENOUGH(gp.cxOnePoint),
            LOW_ENOUGH(
                partial(gp.mutUniform, expr=partial(gp.genFull, min_=0, max_=2), pset=PRIMITIVES)
            ),
        ),
        (("subtree", {"max_height": 12}), ("regrow", {"max_height": 12, "pset": PRIMITIVES})),
    ),
}


def outside_the_objective(setup, ours, generations):
    new, objective, deaps, components = setup
    inside = 0.0

    def evaluate(individual):
        nonlocal inside
        start = time.perf_counter()
        value = objective(individual)
        inside += time.perf_counter() - start
        return (value,)

    random.seed(1)
    toolbox, population = base.Toolbox(), [new() for _ in range(300)]
    toolbox.register("evaluate", evaluate)
    if ours:
        ext = deap_ext.extend(toolbox, seed=1)
        ext.register("select", "tournament")
        for alias, (name, parameters) in zip(("mate", "mutate"), components, strict=True):
            ext.register(alias, name, **parameters)
    else:
        toolbox.register("select", tools.selTournament, tournsize=3)
        toolbox.register("mate", deaps[0])
        toolbox.register("mutate", deaps[1])
    loop = partial(deap_ext.evolve, progress=False) if ours else algorithms.eaSimple
    start = time.perf_counter()
    loop(population, toolbox, 0.5, 0.2, generations, verbose=False)
    return (time.perf_counter() - start - inside) / generations


def lexicase(ours, cases):
    toolbox, population = base.Toolbox(), []
    for errors in np.random.default_rng(1).integers(3, size=(5 * cases, cases)).tolist():
        population.append(creator.Program())
        population[-1].fitness.weights = (-1.0,) * cases
        population[-1].fitness.values = errors
    toolbox.register("select", tools.selLexicase)
    if ours:
        deap_ext.extend(toolbox, seed=1).register("select", "lexicase")
    start = time.perf_counter()
    toolbox.select(population, len(population))
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--generations", type=int, default=40)
    parser.add_argument("--cases", type=int, default=100)
    given = parser.parse_args()
    timers = {
        name: partial(outside_the_objective, setup, generations=given.generations)
        for name, setup in SETUPS.items()
    }
    label = f"`lexicase`, {5 * given.cases} individuals x {given.cases} cases"
    timers[label] = partial(lexicase, cases=given.cases)
    print("| Per generation | DEAP | Ours | Speed-up |\n|---|---|---|---|")
    for name, timer in timers.items():
        deaps, ours = np.median([[timer(False), timer(True)] for _ in range(given.repeats)], axis=0)
        print(f"| {name} | {deaps * 1e3:.3g} ms | {ours * 1e3:.3g} ms | {deaps / ours:.1f} |")


if __name__ == "__main__":
    main()
