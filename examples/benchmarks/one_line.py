"""What eight DEAP programs gain when `evolve(algorithm="auto")` takes the place of `eaSimple`.

Each figure is the median, over the seeds, of the best value after the same number of evaluations.
Lower is better. `eaSimple` has 100 individuals, tournaments of 3, cxpb 0.7 and mutpb 0.3.
"""

import argparse
import itertools
import math
import operator
import random
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from contest import referee
from deap import algorithms, base, creator, gp, tools

import deap_ext

creator.create("Cost", base.Fitness, weights=(-1.0,))
creator.create("List", list, fitness=creator.Cost)
creator.create("Set", set, fitness=creator.Cost)
creator.create("Tree", gp.PrimitiveTree, fitness=creator.Cost)

SIZE = 100


class Program(NamedTuple):
    individual: Callable
    cost: Callable
    mate: Callable
    mutate: Callable
    variables: Any = None


def flow_shop(rng, jobs=25, stations=5):
    """An ordering: jobs through a line of stations"""
    minutes = rng.integers(1, 100, (jobs, stations)).tolist()

    def total_waiting(order):
        free_at, total = [0] * stations, 0
        for job in order:
            done_at = 0
            for station, duration in enumerate(minutes[job]):
                free_at[station] = done_at = max(done_at, free_at[station]) + duration
            total += done_at
        return total

    return Program(
        lambda: creator.List(random.sample(range(jobs), jobs)),
        total_waiting,
        tools.cxPartialyMatched,
        partial(tools.mutShuffleIndexes, indpb=0.05),
        deap_ext.Permutation(jobs),
    )


def satisfiability(rng, bits=120, clauses=600):
    """Bits: unsatisfied clauses"""
    places, signs = rng.integers(bits, size=(3, clauses)), rng.integers(2, size=(3, clauses))
    return Program(
        lambda: creator.List(random.choices((0, 1), k=bits)),
        lambda x: int((np.array(x)[places] != signs).all(axis=0).sum()),
        partial(tools.cxUniform, indpb=0.5),
        partial(tools.mutFlipBit, indpb=0.02),
        deap_ext.Bits(bits),
    )


def stock(rng, weeks=30):
    """Small integers: pallets to order each week"""
    demands = rng.integers(0, 6, weeks).tolist()

    def cost(orders):
        pallets = total = 0
        for order, demand in zip(orders, demands, strict=True):
            pallets += order - demand
            total += (15 if order else 0) + (2 * pallets if pallets > 0 else -10 * pallets)
        return total

    return Program(
        lambda: creator.List(random.choices(range(13), k=weeks)),
        cost,
        tools.cxTwoPoint,
        partial(tools.mutUniformInt, low=0, up=12, indpb=0.05),
        deap_ext.Integer(0, 12, size=weeks),
    )


def pipeline(rng, sections=6):
    """A mixed list: a material, pipes and a bore for each section"""
    prices_and_frictions = {"iron": (1.0, 3.0), "steel": (1.6, 1.7), "plastic": (2.4, 1.0)}
    materials, lengths = list(prices_and_frictions), rng.uniform(1, 5, sections).tolist()
    flows = rng.uniform(0.5, 6, sections).tolist()
    variables = {}
    for i in range(sections):
        variables[f"material {i}"] = deap_ext.Choice(materials)
        variables[f"pipes {i}"] = deap_ext.Integer(1, 4)
        variables[f"bore {i}"] = deap_ext.Real(0.2, 1.5)

    def cost(x):
        price = pressure_lost = 0.0
        for i, (length, flow) in enumerate(zip(lengths, flows, strict=True)):
            material, pipes, bore = x[3 * i : 3 * i + 3]
            unit_price, friction = prices_and_frictions[material]
            price += length * pipes * unit_price * (0.1 + bore**3)
            pressure_lost += length * friction * (flow / pipes) ** 2 / bore**5
        return price + max(0.0, pressure_lost - 100)

    def section():
        return [random.choice(materials), random.randint(1, 4), random.uniform(0.2, 1.5)]

    def mutate(x):
        i = random.randrange(len(x))
        if i % 3 == 2:
            x[i] = min(max(random.gauss(x[i], 0.1), 0.2), 1.5)
        else:
            x[i] = section()[i % 3]
        return (x,)

    def individual():
        return creator.List(gene for _ in range(sections) for gene in section())

    return Program(individual, cost, partial(tools.cxUniform, indpb=0.5), mutate, variables)


def spacing(rng, points=10):
    """Reals: points far apart in a square"""

    def closeness(x):
        places = zip(x[::2], x[1::2], strict=True)
        return 1 / (1e-9 + min(itertools.starmap(math.dist, itertools.combinations(places, 2))))

    return Program(
        lambda: creator.List(random.random() for _ in range(2 * points)),
        closeness,
        partial(tools.cxSimulatedBinaryBounded, eta=15, low=0, up=1),
        partial(tools.mutPolynomialBounded, eta=20, low=0, up=1, indpb=0.1),
        [(0, 1)] * (2 * points),
    )


def cover(rng, people=150, skills=80):
    """A set: the cheapest team with every skill"""
    abilities = [set(rng.choice(skills, 8).tolist()) for _ in range(people)]
    wages = rng.integers(10, 40, people).tolist()

    def cost(team):
        covered = set().union(*(abilities[person] for person in team))
        return sum(wages[person] for person in team) + 40 * (skills - len(covered))

    def mate(a, b):
        for person in sorted(a | b):
            if random.random() < 0.5 and (person in a) != (person in b):
                a ^= {person}
                b ^= {person}
        return a, b

    def mutate(team):
        if team and random.random() < 0.6:
            team.discard(random.choice(sorted(team)))
        if random.random() < 0.6:
            team.add(random.randrange(people))
        return (team,)

    return Program(lambda: creator.Set(random.sample(range(people), 20)), cost, mate, mutate)


def seating(rng, evenings=6, guests=20, seats=4):
    """Nested lists: guests who share a table twice"""

    def repeats(plan):
        tables = (sorted(row[i : i + seats]) for row in plan for i in range(0, guests, seats))
        meetings = Counter(pair for table in tables for pair in itertools.combinations(table, 2))
        return meetings.total() - len(meetings)

    def mutate(plan):
        row, (i, j) = random.choice(plan), random.sample(range(guests), 2)
        row[i], row[j] = row[j], row[i]
        return (plan,)

    def individual():
        return creator.List(random.sample(range(guests), guests) for _ in range(evenings))

    return Program(individual, repeats, tools.cxOnePoint, mutate)


def majority(rng, voters=7):
    """A tree: errors of a circuit for a majority vote"""
    gates = gp.PrimitiveSet("CIRCUIT", voters)
    for gate, inputs in ((operator.and_, 2), (operator.or_, 2), (operator.invert, 1)):
        gates.addPrimitive(gate, inputs)
    votes = np.array(list(itertools.product((False, True), repeat=voters))).T
    is_carried = votes.sum(axis=0) > voters / 2
    small_enough = gp.staticLimit(len, 100)
    regrow = partial(gp.mutUniform, expr=partial(gp.genGrow, min_=0, max_=2), pset=gates)
    return Program(
        lambda: creator.Tree(gp.genHalfAndHalf(gates, 2, 4)),
        lambda tree: int((gp.compile(tree, gates)(*votes) != is_carried).sum()),
        small_enough(gp.cxOnePoint),
        small_enough(regrow),
    )


PROGRAMS = [flow_shop, satisfiability, stock, pipeline, spacing, cover, seating, majority]
ROUTES = ["`eaSimple`", "`auto`", "`auto` with `variables`"]


def solve(program, route, budget, cost, seed):
    random.seed(seed)
    toolbox = base.Toolbox()
    toolbox.register("evaluate", lambda individual: (cost(individual),))
    toolbox.register("select", tools.selTournament, tournsize=3)
    toolbox.register("mate", program.mate)
    toolbox.register("mutate", program.mutate)
    population = [program.individual() for _ in range(SIZE)]
    if route == "`eaSimple`":
        algorithms.eaSimple(population, toolbox, 0.7, 0.3, budget, verbose=False)
    else:
        variables = None if route == "`auto`" else program.variables
        settings = {"max_evals": budget, "seed": seed, "verbose": False, "progress": False}
        deap_ext.evolve(population, toolbox, algorithm="auto", variables=variables, **settings)


def median_best(program, route, budget, seeds):
    solver = partial(solve, program, route, budget)
    return np.median([referee(solver, program.cost, budget, -math.inf, seed)[-1] for seed in seeds])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=9)
    parser.add_argument("--budget", type=int, default=5000)
    given = parser.parse_args()
    print("| Program |", " | ".join(ROUTES), "|\n|---|---|---|---|")
    for build in PROGRAMS:
        program, seeds = build(np.random.default_rng(1)), range(1, given.seeds + 1)
        routes = ROUTES if program.variables is not None else ROUTES[:2]
        cells = [f"{median_best(program, route, given.budget, seeds):.5g}" for route in routes]
        cells += [""] * (len(ROUTES) - len(cells))
        print(f"| {build.__doc__} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
