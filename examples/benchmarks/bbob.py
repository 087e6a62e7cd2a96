"""The share of BBOB targets that solvers reach, by evaluations per variable.

Each of the 24 functions has 51 targets, from 100 down to 1e-8 above its optimum. Beside a later
solver's share stands its difference from the first one's, with the standard error over the runs.
"""

import argparse

import cocoex
import numpy as np
from contest import in_parallel, play

PRECISIONS = np.logspace(2, -8, 51)


def shares_reached(solver, number, dim, instance, marks):
    problem = cocoex.BareProblem("bbob", number, dim, instance)
    least, seed = problem.best_value(), 1000 * instance + number
    best = play(solver, problem, [(-5, 5)] * dim, max(marks) * dim, least + PRECISIONS[-1], seed)
    return [np.mean(best[: mark * dim][-1] <= least + PRECISIONS) for mark in marks]


def with_difference(own, first):
    differences = own - first
    error = differences.std(ddof=1) / np.sqrt(len(differences))
    return f"{own.mean():.3f} ({differences.mean():+.3f} ± {error:.3f})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="+")
    parser.add_argument("--dim", type=int, default=10)
    parser.add_argument("--instances", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--marks", type=int, nargs="+", default=[200, 2000, 10000])
    parser.add_argument("--by-function", action="store_true", help="also print each function")
    given = parser.parse_args()
    print(f"| {given.dim}-D |", " | ".join(f"{mark:,}" for mark in given.marks), "|")
    first = None
    for solver in given.solvers:
        jobs = [
            (solver, f, given.dim, i, given.marks) for f in range(1, 25) for i in given.instances
        ]
        shares = np.transpose(in_parallel(shares_reached, jobs))  # a row for each mark
        if first is None:
            first, cells = shares, [f"{row.mean():.3f}" for row in shares]
        else:
            cells = map(with_difference, shares, first)
        print(f"| {solver} |", " | ".join(cells), "|", flush=True)
        for mark, row in zip(given.marks, shares, strict=True) if given.by_function else ():
            means = row.reshape(24, -1).mean(axis=1)
            print(f"{mark:>6}:", " ".join(f"f{f}={s:.2f}" for f, s in enumerate(means, 1)))


if __name__ == "__main__":
    main()
