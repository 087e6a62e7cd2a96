"""A grid start against a random one, in the paper's GA, on its two problems and shifted forms."""

import numpy as np
from protocol import arguments, table, verdict

import deap_ext


def dome(centre):
    return {
        "fun": lambda x: 100 - ((x - centre) ** 2).sum(axis=1),
        "bounds": [(-3, 3), (2, 8)],
        "optimum": 100,
        "maximize": True,
        "vectorized": True,
    }


def both_starts(**options):
    random = {"initializer": "uniform_random"}
    return {"grid": ("grid_ga", options), "random": ("grid_ga", options | random)}


def cells(comparison, problem):
    rows = [row for row in comparison.rows if row["problem"] == problem]
    measures = [f"{r['T']:.1f}, {r['H']:.2f}, {r['success_rate']:.0%}" for r in rows]
    return [problem, *measures, verdict(comparison, problem, "grid", "random")]


def main():
    given, rows = arguments(__doc__, seeds=200), []
    shared = {"seeds": given.seeds, "workers": given.workers}
    domes = {"(a) dome": dome(np.array([0, 5])), "(a) shifted": dome(np.array([-0.97, 5.74]))}
    for reading, options in {
        "pc 0.6, pm 0.1": {"cxpb": 0.6, "mutation.indpb": 0.1},
        "pc 0.725, pm 0.2": {"cxpb": 0.725, "mutation.indpb": 0.2},
        "pc 0.85, pm 0.3": {"cxpb": 0.85, "mutation.indpb": 0.3},
    }.items():
        starts = both_starts(size=30, **options)
        found = deap_ext.compare(starts, domes, max_generations=50, tolerance=1e-4, **shared)
        rows += [[reading, *cells(found, problem)] for problem in domes]
    # 5 x 5 points have one on the centre, where the paper's optimum is.
    starts = both_starts(size=25, cxpb=0.725)
    found = deap_ext.compare(starts, domes, max_generations=50, tolerance=1e-4, **shared)
    rows += [["25 individuals", *cells(found, problem)] for problem in domes]

    spheres = {"(b) F1": ("sphere", {"dim": 3}), "(b) shifted": ("shifted_sphere", {"dim": 3})}
    shared |= {"seeds": min(given.seeds, 50), "max_generations": 20 if given.quick else 1000}
    for scaling in ("window", "inverse"):
        starts = both_starts(**{"selection.scaling": scaling})
        found = deap_ext.compare(starts, spheres, tolerance=1e-3, **shared)
        rows += [[f"{scaling} roulette", *cells(found, problem)] for problem in spheres]
    table(["Reading", "Problem", "Grid: T, H, solved", "Random: T, H, solved", "Better"], rows)
    print('Paper: (a) the grid is "slightly better"; (b) generation 712 against 967, in one run.')


if __name__ == "__main__":
    main()
