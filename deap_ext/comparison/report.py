"""What `compare` returns."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

from deap_ext.checkpoint.file import FilePath
from deap_ext.comparison import measures, plots, tables
from deap_ext.comparison.measures import scored
from deap_ext.comparison.trial import Trial, Trials, target_of
from deap_ext.results.display import one_line
from deap_ext.results.files import PICTURES, as_csv, as_json, read_output
from deap_ext.space.arrays import State

FORMATS = (".md", ".csv", ".json", ".txt", *PICTURES)


class Comparison:
    """The outcome of `compare`. Print it for a table.

    Attributes:
        rows: A dict per problem and algorithm, with `runs`, `success_rate`, `q1`, `median`, `q3`,
            `expected_evals`, `T` and `H`. What needs a target is None without one.
        tests: A dict per problem and pair of algorithms, with `first`, `second`, the corrected `p`,
            `first_wins` (the chance that its run is the better) and `better` (None: no evidence).
        runs: A dict per run, with `seed`, `fun`, `feasible`, `solved`, `nfev` and `nit`.
    """

    def __init__(self, plan: Trials, trials: Sequence[Trial]) -> None:
        self._is_paired = any(case.fun is None for case in plan.cases.values())
        self._plan = plan = _as_run(plan, trials) if self._is_paired else plan
        self._groups: dict[tuple[str, str], list[Trial]] = {}
        problems, algorithms = list(plan.cases), list(plan.algorithms)
        trials = sorted(
            trials, key=lambda one: (problems.index(one.problem), algorithms.index(one.algorithm))
        )
        for name in [name for name, case in plan.cases.items() if case.has_front]:
            rescored = iter(scored([trial for trial in trials if trial.problem == name]))
            trials = [next(rescored) if trial.problem == name else trial for trial in trials]
        for trial in trials:
            self._groups.setdefault((trial.problem, trial.algorithm), []).append(trial)
        self.runs: list[State] = [
            {
                key: value
                for key, value in vars(trial).items()
                if key not in ("trace", "fronts", "maximize")
            }
            for trial in trials
        ]
        self.rows: list[State] = [self._row(*names) for names in self._groups]
        self.tests: list[State] = self._tests()

    def __str__(self) -> str:
        return tables.as_text(self.rows, self.tests, self._method())

    def save(self, path: FilePath) -> None:
        """Write a table (.md, .csv, .json, .txt) or the plots (.png, .svg, .pdf) to `path`."""
        file = read_output("path", path, FORMATS)
        suffix = file.suffix.lower()
        if suffix in PICTURES:
            targets = {name: limits["target"] for name, limits in self._plan.limits.items()}
            plots.comparison_figure(self._groups, self.rows, self._plan.cases, targets).savefig(
                file
            )
        else:
            file.write_text(self._as(suffix), encoding="utf-8")

    def _as(self, suffix: str) -> str:
        match suffix:
            case ".md":
                return tables.as_markdown(self.rows, self.tests, self._method())
            case ".csv":
                return as_csv(self.rows)
            case ".json":
                data = {"limits": self._plan.limits, "rows": self.rows, "tests": self.tests}
                return as_json(data | {"runs": self.runs}) + "\n"
        return f"{self}\n"

    def _row(self, problem: str, algorithm: str) -> State:
        limits = self._plan.limits[problem]
        return {"problem": problem, "algorithm": algorithm} | measures.summarise(
            self._groups[problem, algorithm],
            self._plan.cases[problem].seeks_largest,
            has_target=limits["target"] is not None,
            cap=limits["max_generations"] if limits["max_evals"] is None else None,
        )

    def _tests(self) -> list[State]:
        tests: list[State] = []
        for problem, case in self._plan.cases.items():
            for first, second in combinations(self._plan.algorithms, 2):
                if not {(problem, first), (problem, second)} <= self._groups.keys():
                    continue
                runs = self._groups[problem, first], self._groups[problem, second]
                p, wins = measures.rank_test(*runs, case.seeks_largest, self._is_paired)
                tests.append(
                    {
                        "problem": problem,
                        "first": first,
                        "second": second,
                        "p": p,
                        "first_wins": wins,
                    }
                )
        for test, p in zip(tests, measures.holm([test["p"] for test in tests]), strict=True):
            ahead = test["first"] if test["first_wins"] > 0.5 else test["second"]
            test.update(p=p, better=ahead if p < measures.SIGNIFICANCE else None)
        return tests

    def _method(self) -> str:
        lines = []
        for problem, limits in self._plan.limits.items():
            given = [f"{key}={value:.10g}" for key, value in limits.items() if value is not None]
            counts = sorted({row["runs"] for row in self.rows if row["problem"] == problem} or {0})
            seeds = " to ".join(map(str, sorted({counts[0], counts[-1]})))
            lines.append(f"{one_line(problem)}: {seeds} seeds, {', '.join(given)}.")
            if self._plan.cases[problem].has_front:
                lines.append("Its values are hypervolumes, as shares of one box. Larger is better.")
        if self.tests:
            name = (
                "Wilcoxon tests of pairs with one seed" if self._is_paired else "Mann-Whitney tests"
            )
            lines.append(f"{name}, Holm-corrected, at {measures.SIGNIFICANCE}.")
        return "\n".join(lines)


def _as_run(plan: Trials, trials: Sequence[Trial]) -> Trials:
    """Complete a plan of functions with what only their runs could tell: the direction."""
    ((name, case),), first = plan.cases.items(), trials[0]
    kinds = {
        trial.algorithm: (trial.maximize, trial.fronts and trial.fronts[-1][1].shape[1])
        for trial in trials
    }
    for other in [label for label, kind in kinds.items() if kind != kinds[first.algorithm]]:
        raise ValueError(
            f"{first.algorithm} and {other} differ in their objectives, or in what is better."
        )
    keywords = {"objectives": first.fronts[-1][1].shape[1]} if first.fronts else {}
    limits = plan.limits[name] | {"target": target_of(case.optimum, plan.tolerance, first.maximize)}
    case = replace(case, maximize=first.maximize, keywords=keywords)
    return replace(plan, cases={name: case}, limits={name: limits})
