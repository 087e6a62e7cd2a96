"""One GA in several libraries, side by side on one thread: time per generation.

Tournaments of 3, SBX (eta 15, cxpb 0.9), polynomial mutation (eta 20, every child, one gene in d)
and the sphere on [-5, 5]. Each time is the median of several rounds, less the time of a run of
no generations. A peer that is not installed is left out.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import importlib.util
import random
import time

import numpy as np
from deap import algorithms, base, creator, tools

import deap_ext

creator.create("Fitness", base.Fitness, weights=(-1.0,))
creator.create("Individual", list, fitness=creator.Fitness)


def sphere_of_list(genes):
    return (sum(gene * gene for gene in genes),)


def sphere_of_rows(x):
    return np.einsum("ij,ij->i", x, x)


def toolbox_of(n, d, ours):
    toolbox = base.Toolbox()
    toolbox.register("evaluate", sphere_of_list)
    if ours:
        ext = deap_ext.extend(toolbox, bounds=[(-5, 5)] * d, seed=1)
        ext.register("select", "tournament", tournsize=3)
        ext.register("mate", "sbx", eta=15)
        ext.register("mutate", "polynomial", eta=20, indpb=1 / d)
    else:
        box = {"low": -5.0, "up": 5.0}
        toolbox.register("select", tools.selTournament, tournsize=3)
        toolbox.register("mate", tools.cxSimulatedBinaryBounded, eta=15, **box)
        toolbox.register("mutate", tools.mutPolynomialBounded, eta=20, indpb=1 / d, **box)
    random.seed(1)
    rows = np.random.default_rng(1).uniform(-5, 5, (n, d)).tolist()
    return [creator.Individual(row) for row in rows], toolbox


def stock(n, d, generations):
    algorithms.eaSimple(*toolbox_of(n, d, False), 0.9, 1.0, generations, verbose=False)


def stock_with_clone(n, d, generations):
    population, toolbox = toolbox_of(n, d, False)
    toolbox.register("clone", deap_ext.clone)
    algorithms.eaSimple(population, toolbox, 0.9, 1.0, generations, verbose=False)


def stock_with_ours(n, d, generations):
    algorithms.eaSimple(*toolbox_of(n, d, True), 0.9, 1.0, generations, verbose=False)


def evolve(n, d, generations):
    deap_ext.evolve(*toolbox_of(n, d, True), 0.9, 1.0, generations, verbose=False, progress=False)


def minimize(n, d, generations, vectorized=True):
    deap_ext.minimize(
        sphere_of_rows if vectorized else lambda x: x @ x,
        [(-5, 5)] * d,
        algorithm="ga",
        options={"size": n, "elite": 0, "cxpb": 0.9, "mutpb": 1.0},
        vectorized=vectorized,
        max_generations=generations,
        seed=1,
        progress=False,
    )


def minimize_scalar(n, d, generations):
    minimize(n, d, generations, vectorized=False)


def pymoo(n, d, generations):
    from pymoo.algorithms.soo.nonconvex.ga import GA, comp_by_cv_and_fitness
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.operators.selection.tournament import TournamentSelection
    from pymoo.optimize import minimize

    class Sphere(Problem):
        def _evaluate(self, x, out, *args, **keywords):
            out["F"] = sphere_of_rows(x)

    algorithm = GA(
        pop_size=n,
        selection=TournamentSelection(comp_by_cv_and_fitness, pressure=3),
        crossover=SBX(eta=15, prob=0.9),
        mutation=PM(eta=20, prob=1.0),
        eliminate_duplicates=False,
    )
    minimize(Sphere(n_var=d, xl=-5, xu=5), algorithm, ("n_gen", generations + 1), seed=1)


def pygad(n, d, generations):
    """With its nearest operators: uniform crossover and random mutation."""
    import pygad

    pygad.GA(
        num_generations=generations, sol_per_pop=n, num_parents_mating=n, num_genes=d,
        fitness_func=lambda _, x, __: -sphere_of_rows(x), fitness_batch_size=n,
        init_range_low=-5, init_range_high=5, parent_selection_type="tournament", K_tournament=3,
        crossover_type="uniform", mutation_type="random", mutation_num_genes=1,
        keep_elitism=0, keep_parents=0, suppress_warnings=True, random_seed=1,
    ).run()  # fmt: skip


def pygmo(n, d, generations):
    """C++, with a scalar Python objective."""
    import pygmo

    class Sphere:
        def fitness(self, x):
            return (x @ x,)

        def get_bounds(self):
            return [-5] * d, [5] * d

    sga = pygmo.sga(
        gen=generations, cr=0.9, eta_c=15, m=1 / d, param_m=20, param_s=3,
        crossover="sbx", mutation="polynomial", selection="tournament", seed=1,
    )  # fmt: skip
    pygmo.algorithm(sga).evolve(pygmo.population(Sphere(), n, seed=1))


CONTESTANTS = {
    "DEAP's `eaSimple`": stock,
    "`eaSimple`, with our `clone`": stock_with_clone,
    "`eaSimple`, with our `clone` and operators": stock_with_ours,
    "`evolve`, with our operators": evolve,
    "`minimize`, scalar objective": minimize_scalar,
    "`minimize`, vectorized": minimize,
} | {
    peer.__name__: peer for peer in (pymoo, pygad, pygmo) if importlib.util.find_spec(peer.__name__)
}


def seconds(run, *arguments):
    start = time.perf_counter()
    run(*arguments)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--only", nargs="+", help="the names of some of this file's functions")
    parser.add_argument("--quick", action="store_true", help="few generations, to see that it runs")
    given = parser.parse_args()
    chosen = {
        name: run
        for name, run in CONTESTANTS.items()
        if run is stock or not given.only or run.__name__ in given.only
    }
    cells = {name: [] for name in chosen}
    for n, d, generations in ((100, 30, 100), (1000, 100, 6)):
        n, generations = (20, 5) if given.quick else (n, generations)
        # Taking turns spreads any slow spell of the machine over all of them.
        rounds = [
            [seconds(run, n, d, generations) - seconds(run, n, d, 0) for run in chosen.values()]
            for _ in range(1 + given.repeats)
        ]
        times = np.median(rounds[1:], axis=0) / generations  # the first round pays for imports
        for name, own in zip(chosen, times, strict=True):
            cells[name].append(f"{times[0] / own:.1f} ({own * 1e3:.3g} ms)")
    print("| Speed-up (time per generation) | 100 x 30 | 1,000 x 100 |\n|---|---|---|")
    for name, row in cells.items():
        print(f"| {name} |", " | ".join(row), "|")


if __name__ == "__main__":
    main()
