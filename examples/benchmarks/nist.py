"""How often solvers reach the certified fit of NIST's nonlinear regression data sets.

FOLDER holds the .dat files of https://www.itl.nist.gov/div898/strd/nls/nls_main.shtml. Their
model formulas are evaluated as Python, so use only files that you trust. A solver gets no start,
only a box from zero to ten times NIST's starting values, mirrored if that misses the answer. It
must come within 1e-6 (relative) of the certified sum of squares in 10,000 evaluations per
parameter.
"""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np
from contest import in_parallel, play


class DataSet:
    def __init__(self, path):
        lines = [line.strip() for line in path.read_text().splitlines()]

        def find(condition):
            return next(i for i, line in enumerate(lines) if condition(line))

        top = find(lambda line: line.partition("=")[0].strip() in ("y", "log[y]") and "=" in line)
        bottom = find(lambda line: line.replace(" ", "").endswith("+e"))
        left, right = " ".join(lines[top : bottom + 1]).split("=")
        formula = right.rpartition("+")[0].translate(str.maketrans("[]", "()"))
        self.formula = compile(formula.strip(), path.name, "eval")
        header = max(i for i, line in enumerate(lines) if line.startswith("Data:"))
        columns = np.loadtxt(lines[header + 1 :]).T
        self.names = vars(np) | dict(zip(lines[header].split()[1:], columns, strict=True))
        self.observed = np.log(columns[0]) if "log" in left else columns[0]
        table = [
            row[2:5] for row in map(str.split, lines) if row[1:2] == ["="] and row[0][0] == "b"
        ]
        self.bounds = [box(*map(float, row)) for row in table]
        self.certified = float(lines[find(lambda s: s.startswith("Residual Sum"))].split()[-1])

    def __call__(self, b):
        parameters = {f"b{i + 1}": value for i, value in enumerate(b)}
        with np.errstate(all="ignore"):
            return float(np.sum((eval(self.formula, self.names, parameters) - self.observed) ** 2))


def box(far_start, near_start, answer):
    ends = 0.0, 10 * far_start, 10 * near_start
    if min(ends) <= answer <= max(ends):
        return min(ends), max(ends)
    return -max(map(abs, ends)), max(map(abs, ends))


def reaches(solver, path, seed):
    data = DataSet(path)
    goal = data.certified * (1 + 1e-6) + 1e-20
    return play(solver, data, data.bounds, 10_000 * len(data.bounds), goal, seed)[-1] <= goal


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("solvers", nargs="+")
    parser.add_argument("--seeds", type=int, default=2)
    given = parser.parse_args()
    files = sorted(given.folder.glob("*.dat")) or parser.error(f"no .dat files in {given.folder}")
    for solver in given.solvers:
        jobs = [(solver, path, seed) for path in files for seed in range(1, given.seeds + 1)]
        outcomes = in_parallel(reaches, jobs)
        missed = Counter(job[1].stem for job, ok in zip(jobs, outcomes, strict=True) if not ok)
        print(f"| {solver} | {sum(outcomes)} of {len(jobs)} | missed: {dict(missed)}", flush=True)


if __name__ == "__main__":
    main()
