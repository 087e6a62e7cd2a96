"""Whether `hill_climb` beats the plain move that it repeats, at an equal budget of evaluations.

The runs have 50 individuals, one elite, tournaments of 3, cxpb 0.7 and mutpb 0.3.
"""

import argparse
from functools import partial

import programs

import deap_ext

PROBLEMS = {"tour": (programs.tour, "invert"), "assignment": (programs.assignment, "swap")}


def run(problem, tries, **limits):
    program, move = PROBLEMS[problem]
    toolbox, ext = program()
    if tries:
        ext.register("mutate", "hill_climb", move=move, tries=tries)
    deap_ext.evolve(toolbox.population(n=50), toolbox, 0.7, 0.3, elite=1, **limits)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--budgets", type=int, nargs="+", default=[5000, 30_000])
    parser.add_argument("--workers", type=int, default=-1)
    given = parser.parse_args()
    for problem, (_, move) in PROBLEMS.items():
        runs = {move: partial(run, problem, 0)}
        runs |= {f"hill_climb, {n} tries": partial(run, problem, n) for n in (5, 50)}
        for budget in given.budgets:
            print(f"\n{problem}, {budget:,} evaluations")
            print(
                deap_ext.compare(runs, seeds=given.seeds, max_evals=budget, workers=given.workers)
            )


if __name__ == "__main__":
    main()
