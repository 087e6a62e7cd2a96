"""What a run returns."""

import contextlib
import pickle
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from deap_ext.checkpoint.file import FilePath
from deap_ext.errors import not_allowed, one_of, show
from deap_ext.results.archive import Archive, Points
from deap_ext.results.columns import RecordColumns
from deap_ext.results.display import as_html
from deap_ext.results.files import PICTURES, as_csv, as_json, read_output, unused_name
from deap_ext.results.plots import front_figure, run_figure, variables_figure
from deap_ext.results.record import RecordSnapshot
from deap_ext.results.study import as_study
from deap_ext.space.arrays import Array, Mask, State, as_floats
from deap_ext.space.cells import as_plain
from deap_ext.space.content import is_tree
from deap_ext.space.data import Data, attributes_of
from deap_ext.space.fronts import scaled
from deap_ext.space.hypervolume import hypervolume
from deap_ext.space.space import Space

FORMATS = (".csv", ".json", *PICTURES)
_UNLISTED = ("logbook", "record", "rows")


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """What a `Result` and a `Front` share."""

    feasible: bool
    violation: float
    nfev: int
    nit: int
    success: bool
    message: str
    logbook: Any = field(repr=False)
    seed: int
    algorithm: str
    options: dict[str, Any] = field(repr=False)
    versions: dict[str, str] = field(repr=False)
    failures: int = 0
    first_failure: str | None = field(default=None, repr=False)
    failure_kinds: dict[str, int] = field(default_factory=dict, repr=False)
    _record: RecordSnapshot | None = field(default=None, repr=False)
    _trace: Sequence[float] | None = field(default=None, repr=False)  # only from a toolbox
    _logged: int = field(default=0, repr=False)  # the evaluations in the logbook's rows

    def __getstate__(self) -> State:
        """A logbook holds its result, and must pickle even if the individuals do not."""
        from deap_ext.workers.pickling import dumps

        if self._trace is None:
            return vars(self)
        individuals = {k: v for k, v in vars(self).items() if k in ("x", "_archive", "_rows")}
        state = vars(self) | dict.fromkeys(individuals)
        with contextlib.suppress(Exception):
            state["individuals"] = dumps(individuals)
        return state

    def __setstate__(self, state: State) -> None:
        vars(self).update({"data": {}} if isinstance(self, Result) else {}, failure_kinds={})
        vars(self).update(state)  # which may be from an earlier release, and lack those
        with contextlib.suppress(Exception):  # the reader may lack their classes
            vars(self).update(pickle.loads(vars(self).pop("individuals")))

    @cached_property
    def record(self) -> list[dict[str, Any]] | None:
        """Every evaluation, as a flat dict; None unless the run had `record=`."""
        return None if self._record is None else self._record.rows()

    def _repr_html_(self) -> str:
        return as_html(self)

    def generations(self, start: int = 0) -> list[dict[str, Any]]:
        """Return the logbook's rows from `start` on, as flat dicts.

        Each has `nfev`, and with one objective the `best` value so far. A chapter's columns are
        named as in `size.max`.
        """
        rows = [dict(row) for row in self.logbook[start:]]
        for name, chapter in self.logbook.chapters.items():
            for row, cells in zip(rows, chapter[start:], strict=False):
                row |= {f"{name}.{key}": value for key, value in cells.items() if key not in row}
        if (trace := self._trace) is None:
            return rows
        nfev = self._logged
        for row in reversed(rows):
            row.setdefault("nfev", nfev)
            if isinstance(self, Result):
                gains = bisect_right(range(0, len(trace), 2), nfev, key=lambda i: int(trace[i]))
                row.setdefault("best", trace[2 * gains - 1] if gains else np.nan)
            nfev -= row["nevals"]
        return rows

    def plot_variables(self, variables: Sequence[str] | None = None) -> Any:
        """Return a Matplotlib figure of the record's values, with a panel for each variable.

        `variables` names those to show; by default, the first 40. The best point or the front
        is marked, as are infeasible points and failures. The run needs `record=`.
        """
        return variables_figure(self, variables)

    def to_optuna(self, storage: Any = None, name: str | None = None) -> Any:
        """Return the record as a new Optuna study, with a trial for each evaluation.

        `storage` is a URL such as "sqlite:///runs.db", or one of Optuna's storages; by default
        the study is in memory. `name` is the study's. It needs `record=` and the extra `optuna`.
        """
        return as_study(RecordColumns(self._record, "An Optuna study"), storage, name)

    def _summary(self) -> State:
        public = {k: v for k, v in vars(self).items() if k[0] != "_" and k not in _UNLISTED}
        return {name: getattr(self, name) for name in ("x", "fun", "data")} | public

    def _save(self, path: FilePath, rows: Callable[[], list[State]], data: State) -> None:
        file = read_output("path", path, FORMATS)
        if (suffix := file.suffix.lower()) in PICTURES:
            self.plot().savefig(file)  # type: ignore[attr-defined]
        else:
            text = as_csv(rows()) if suffix == ".csv" else as_json(self._summary() | data) + "\n"
            file.write_text(text, encoding="utf-8")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(Outcome):
    """The best point ever seen, how the run ended, and what is needed to repeat it.

    Attributes:
        x: The best point; from a toolbox, the best individual.
        fun: Its value, in the user's sign. With `noisy=True`, an estimate of it.
        standard_error: That estimate's standard error; None if there is none.
        feasible: Whether it meets every constraint.
        violation: The sum of its constraint violations.
        nfev: Evaluations so far, across resumes.
        nit: Generations after the first population.
        success: False if the run was cut short, missed its target or found no valid point.
        message: Why the run ended.
        logbook: A `deap.tools.Logbook` with a row per generation.
        seed: The seed, whether given or drawn.
        algorithm: The algorithm's name.
        options: Every option, defaults included.
        versions: The version of each distribution that took part.
        failures: How many evaluations raised, crashed or timed out, and were skipped.
        first_failure: The traceback of the first of those, as text; None if none failed.
        failure_kinds: How many failed with each class of error.
        data: The best point's outputs, by name.
    """

    x: Any
    fun: float
    standard_error: float | None = None
    data: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        """A tree is its text here, and not a list of nodes."""
        x = self.x
        parts = [x, *x] if isinstance(x, list) else [x]
        has_tree = any(map(is_tree, parts))
        shown = {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.repr}
        shown["x"] = as_plain(x) if has_tree else x
        return f"Result({', '.join(f'{name}={value!r}' for name, value in shown.items())})"

    def save(self, path: FilePath) -> None:
        """Write the log (.csv), the result with its log (.json), or a plot (.png, .svg, .pdf).

        The suffix of `path`, the file to write, decides which.
        The log has a row per generation. The plot shows the convergence and any steered values.
        """
        self._save(path, self.generations, {"logbook": self.generations()})

    def plot(self) -> Any:
        """Return a Matplotlib figure of the convergence and of any steered values.

        With a record it shows every evaluation, and otherwise every generation.
        """
        return run_figure(self)


@dataclass(frozen=True, eq=False, kw_only=True)
class Front(Outcome):
    """The feasible points that no other evaluated point beats on every objective.

    It also has `Result`'s attributes, from `feasible` on. `len(front)` counts its points.

    Attributes:
        objectives: "min" or "max" for each objective.
    """

    objectives: tuple[str, ...]
    _archive: Archive = field(repr=False)
    _space: Space | None = field(repr=False)
    _names: tuple[str, ...] = field(default=(), repr=False)

    def __len__(self) -> int:
        return len(self.fun)

    @cached_property
    def x(self) -> Any:
        """The points, sorted by the first objective: an `(n, d)` array, or else a list."""
        x = self._rows.x
        return list(x[:, 0]) if self._space is None else self._space.points(x)

    @cached_property
    def fun(self) -> Array:
        """Their values, as an `(n, m)` array in the user's signs."""
        return self._rows.objectives * self._signs

    @property
    def names(self) -> tuple[str, ...]:
        """The objectives' names: those that were given, or else f0, f1 and so on."""
        return self._names or tuple(f"f{i}" for i in range(len(self.objectives)))

    @property
    def data(self) -> Mapping[str, Any]:
        """The points' outputs by name, each as an array with an entry, or a row, for each point."""
        return Data(self._each_data)

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """A flat dict for each point: its variables, its values and its outputs."""
        rows, outputs = [], dict.fromkeys(self.data)
        for point, values, data in zip(self.x, self.fun.tolist(), self._each_data, strict=True):
            rows.append(row := self._cells(point))
            for name, value in zip(self.names, values, strict=True):
                row[unused_name(name, row)] = value
            row |= outputs | (data or {})
        return rows

    def hypervolume(self, reference: Sequence[float]) -> float:
        """Return the volume between the front and `reference`, a poor value of each objective.

        With over four objectives and many points, it is an estimate, good to about a percent.
        """
        point = self._read_per_objective("reference", reference, "finite numbers") * self._signs
        return hypervolume(self._rows.objectives, point)

    def pick(
        self,
        weights: Sequence[float] | Mapping[str, float] | None = None,
        within: Mapping[str, tuple[float | None, float | None]] | None = None,
    ) -> int:
        """Return the index of the point that best fits how much each objective matters.

        Each objective is scaled from 0 at its best to 1 at its worst on the front. The point
        whose largest weighted shortfall is least wins. By default the weights are equal.
        `weights` may be a dict by name, in which an objective that is left out weighs 0.
        `within` gives objectives or outputs `(low, up)` limits by name; None leaves an end open.
        """
        allowed = "weights, none negative and not all 0"
        m = len(self.objectives)
        if isinstance(weights, Mapping):
            by_name = {one_of("a name in weights", k, self.names): v for k, v in weights.items()}
            weights = [by_name.get(name, 0) for name in self.names]
        shares = (
            np.ones(m) if weights is None else self._read_per_objective("weights", weights, allowed)
        )
        if shares.min() < 0 or not shares.any():
            raise not_allowed("weights", weights, f"{m} {allowed}")
        if not len(self):
            raise ValueError(f"The front is empty. {self.message}")
        rows = np.flatnonzero(self._is_within({} if within is None else within))
        shortfalls = scaled(self._rows.objectives)[rows] * shares
        return int(rows[np.lexsort([shortfalls.sum(axis=1), shortfalls.max(axis=1)])[0]])

    def save(self, path: FilePath) -> None:
        """Write the points (.csv, .json) or a plot of their values (.png, .svg, .pdf).

        The suffix of `path`, the file to write, decides which.
        """
        self._save(path, lambda: self.rows, {})

    def plot(self) -> Any:
        """Return a Matplotlib figure of the points' values."""
        return front_figure(self)

    def _is_within(self, within: Any) -> Mask:
        if not isinstance(within, Mapping):
            raise not_allowed("within", within, "a dict of (low, up) limits by name")
        is_within, ranges = np.ones(len(self), bool), []
        for name, limits in within.items():
            one_of("a name in within", name, [*self.names, *self.data])
            values = self.fun[:, self.names.index(name)] if name in self.names else self.data[name]
            if values.ndim != 1 or values.dtype.kind not in "biuf":
                raise not_allowed("a name in within", name, "that of one number for each point")
            is_pair = isinstance(limits, (tuple, list, np.ndarray)) and len(limits) == 2
            ends = [np.nan if end is None else end for end in limits] if is_pair else []
            if (pair := as_floats(ends)) is None or pair.shape != (2,) or pair[0] > pair[1]:
                allowed = "a (low, up) pair of numbers, with None for an open end"
                raise not_allowed(f"within[{name!r}]", limits, allowed)
            is_within &= ~(np.isnan(values) | (values < pair[0]) | (values > pair[1]))
            ranges.append(f"{name} from {np.fmin.reduce(values):g} to {np.fmax.reduce(values):g}")
        if not is_within.any():
            raise ValueError(
                f"No point is within {show(within)}. The front has {' and '.join(ranges)}."
            )
        return is_within

    def _cells(self, point: Any) -> State:
        if self._space is not None:
            return self._space.flat(point)
        if type(point) is np.ndarray:  # from a record
            return {f"x{i}": value for i, value in enumerate(point.tolist())}
        return dict(point) if type(point) is dict else {"x": as_plain(point, keeps_infinity=True)}

    @property
    def _each_data(self) -> list[State | None]:
        pairs = zip(self._rows.data, self.x, strict=True)
        return [attributes_of(x) if hasattr(x, "fitness") else data for data, x in pairs]

    @cached_property
    def _rows(self) -> Points:
        return self._archive.front()  # only on demand, since a callback gets one each generation

    @property
    def _signs(self) -> Array:
        return np.array([-1.0 if direction == "max" else 1.0 for direction in self.objectives])

    def _read_per_objective(self, name: str, given: Any, what: str) -> Array:
        numbers, m = as_floats(given), len(self.objectives)
        if numbers is None or numbers.shape != (m,) or not np.isfinite(numbers).all():
            raise not_allowed(name, given, f"{m} {what}, one for each objective")
        return numbers
