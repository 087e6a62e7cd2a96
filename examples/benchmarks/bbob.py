"""The share of BBOB targets that solvers reach, by evaluations per variable.

Each of the 24 functions has 51 targets, from 100 down to 1e-8 above its optimum.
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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="+")
    parser.add_argument("--dim", type=int, default=10)
    parser.add_argument("--instances", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--marks", type=int, nargs="+", default=[200, 2000, 10000])
    parser.add_argument("--by-function", action="store_true", help="also print each function")
    given = parser.parse_args()
    print(f"| {given.dim}-D |", " | ".join(f"{mark:,}" for mark in given.marks), "|")
    for solver in given.solvers:
        jobs = [
            (solver, f, given.dim, i, given.marks) for f in range(1, 25) for i in given.instances
        ]
        shares = np.reshape(in_parallel(shares_reached, jobs), (24, -1, len(given.marks))).mean(1)
        print(f"| {solver} |", " | ".join(f"{s:.3f}" for s in shares.mean(0)), "|", flush=True)
        for mark, column in zip(given.marks, shares.T, strict=True) if given.by_function else ():
            print(f"{mark:>6}:", " ".join(f"f{f}={s:.2f}" for f, s in enumerate(column, 1)))


if __name__ == "__main__":
    main()
