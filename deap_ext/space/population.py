"""Evaluated points, and the one ranking that everything uses.

Outside this file, only `members.py` touches a Population's private attributes.
"""

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from deap_ext.space import fronts
from deap_ext.space.arrays import Array, Indices, Mask
from deap_ext.space.data import Data
from deap_ext.space.hypervolume import thinned

_FEW_VALUES = 1200  # up to here, Python's own arithmetic is faster than NumPy's


class NoRows(TypeError):
    """`Population.x` was read, and the individuals are not rows of genes."""


class Population:
    """Points with their values. Treat it as read-only.

    The ranking puts NaN values last, then the less violating first, then the better value first.
    With several objectives, the better value is the earlier front, and then the less crowded place
    in it. DEAP's individuals rank as DEAP ranks them, by one objective after the other, unless the
    toolbox has a survival for several objectives, or selects by lexicase. They then rank by front,
    or by their total over the cases.

    `population[rows]` is some of the members, and `a + b` is both together.

    Args:
        x: The points, one per row.
        values: A value for each point, or a row of values for several objectives.
        violations: How far each point breaks the constraints; None without constraints.
        maximize: Whether larger values are better: one flag, or one for each objective.

    Attributes:
        margins: A row for each member and a column for each limit of a constraint, which is met
            where the entry is at most 0. None if only the violations are known.
        individuals: In a toolbox, the user's individuals, to be read only. Otherwise None.
    """

    violations: Array | None
    maximize: bool
    margins: Array | None = None
    _objectives: Array | None = None  # only with several
    _by_fronts = _by_total = False
    individuals: list[Any] | None = None
    _read_rows: Callable[[Sequence[Any]], Array | None] | None = None  # makes `x` of those
    _children: Mask | None = None
    _data: Any = None  # outside a toolbox: an array of each member's dict, or None
    _descent: Indices | None = None  # a row of each member's parent, and one of its mate
    _index: Indices | None = None
    _best: int | None = None

    def __init__(
        self,
        x: Array | None,
        values: Array,
        violations: Array | None = None,
        maximize: bool | Sequence[bool] = False,
    ) -> None:
        if x is not None:
            self.x = x
        self.violations = violations
        if getattr(values, "ndim", 1) == 1:
            self.values, self.maximize = values, maximize  # type: ignore[assignment]
        elif values.shape[1] == 1:
            self.values, self.maximize = values[:, 0], bool(np.any(maximize))
        else:
            self._objectives = values if maximize is False else np.where(maximize, -values, values)
            self._by_fronts, self.maximize = True, False

    def __len__(self) -> int:
        return len(self.values if self._objectives is None else self._objectives)

    def __getitem__(self, rows: Indices | Mask | slice) -> "Population":
        x = self.__dict__.get("x")
        taken = self._with_genes(None if x is None else x[rows], rows)
        if (everyone := self.individuals) is not None:
            picks = np.arange(len(everyone))[rows].tolist()
            taken.individuals, taken._read_rows = [everyone[i] for i in picks], self._read_rows
            if x is None and not picks:  # nobody is left to tell the number of genes
                with contextlib.suppress(NoRows):
                    taken.x = self.x[:0]
        return taken

    def __add__(self, other: "Population") -> "Population":
        if self.individuals is not None and other.individuals is not None:
            joined = self._joined(None, other)
            joined.individuals = self.individuals + other.individuals
            joined._read_rows = self._read_rows or other._read_rows
            if joined._read_rows is None and "x" in vars(self) and "x" in vars(other):
                joined.x = np.concatenate([self.x, other.x])
            return joined
        return self._joined(np.concatenate([self.x, other.x]), other)

    def __getstate__(self) -> dict[str, Any]:
        if self._read_rows is not None:  # which no file holds, so the rows are read now
            with contextlib.suppress(NoRows):
                self.x  # noqa: B018
        return vars(self) | {"_read_rows": None}

    @cached_property
    def x(self) -> Array:
        """The points, one per row. Individuals such as trees have none, and raise TypeError."""
        read = self._read_rows
        if read is None or self.individuals is None or (x := read(self.individuals)) is None:
            raise NoRows(
                "reads population.x, but these individuals are not sequences of one length. "
                "Read population.individuals instead."
            )
        return x

    @property
    def data(self) -> Mapping[str, Any]:
        """What the members carry, by name: the objective's outputs, and what operators have set.

        Each is an array with an entry, or a row, for each member, and NaN where one lacks it. In a
        toolbox these are the individuals' attributes.
        """
        if self.individuals is not None and self._data is None:
            return Data(self.individuals, are_individuals=True)
        return Data(self._each_data)

    @property
    def is_child(self) -> Mask:
        """For a survival: which members are this generation's children."""
        return np.zeros(len(self), bool) if self._children is None else self._children

    @property
    def parent(self) -> Indices:
        """For a survival: the index of the member that each child began as a copy of.

        It is -1 for a member that is no child, and for one whose parent is not among these: an
        elite, or anyone in scheme="comma".
        """
        if self._descent is None:
            raise _unknown("parent", "a survival")
        parents: Indices = self._descent[0]
        return parents

    @property
    def mate(self) -> Indices:
        """For a survival: the index of each crossed child's other parent, and otherwise -1."""
        if self._descent is None:
            raise _unknown("mate", "a survival")
        mates: Indices = self._descent[1]
        return mates

    @property
    def index(self) -> Indices:
        """For one of `context.parents`: each parent's place in `context.population`."""
        if self._index is None:
            raise _unknown("index", "a crossover or a mutation")
        return self._index

    @cached_property
    def values(self) -> Array:
        """One value per member, in the user's sign.

        With several objectives that rank by front, it is the mean of `objectives`. Where later
        objectives only break ties, it is the first. Under lexicase, it is the total.
        """
        if self._by_total:
            with np.errstate(all="ignore"):
                totals: Array = self.objectives.sum(axis=1)
            return -totals if self.maximize else totals
        if not self._by_fronts:
            return -self.objectives[:, 0] if self.maximize else self.objectives[:, 0]
        with np.errstate(all="ignore"):
            means: Array = self.objectives.mean(axis=1)
        return means

    @property
    def costs(self) -> Array:
        """The values, negated when maximising, so that lower is always better."""
        return -self.values if self.maximize else self.values

    @property
    def objectives(self) -> Array:
        """A row per member and a column per objective. Lower is always better."""
        return self.costs[:, None] if self._objectives is None else self._objectives

    @property
    def keys(self) -> Array:
        """One number per member that sorts as the ranking does. Never NaN; lower is better."""
        if self._by_fronts:
            return self._front_keys
        if self.violations is None and self._objectives is None:
            costs = -self.values if self.maximize else self.values
            if not (len(costs) and math.isnan(costs.item(costs.argmin()))):
                return costs
        return _places(self._criteria())

    @property
    def order(self) -> Indices:
        """The members' indices, best first."""
        return self.keys.argsort(kind="stable")

    @property
    def best(self) -> int:
        """The best member's index.

        Of several objectives, it is the member of the first front with the least sum of
        objectives, each measured in that front's range.
        """
        if self._best is None and self._by_fronts:
            first = (self.fronts == 0).nonzero()[0]
            self._best = int(first[fronts.scaled(self.objectives[first]).sum(axis=1).argmin()])
        elif self._best is None:
            self._best = int(self.keys.argmin())
        return self._best

    @cached_property
    def fronts(self) -> Indices:
        """Each member's front: 0 if nobody dominates it, 1 if only those of front 0 do, and so on.

        The infeasible come after the feasible, by their violation, and NaN comes last.
        """
        if self.violations is None and fronts.is_moderate(self.objectives):
            return fronts.ranks(self.objectives)
        failed, violations = self._failed(), self._violations
        levels, counts = np.unique(violations, return_counts=True)
        ranks = np.zeros(len(self))
        for level in levels[counts > 1].tolist():
            equals = ~failed & (violations == level)
            ranks[equals] = fronts.ranks(self.objectives[equals])
        return _places([failed, violations, ranks]).astype(np.intp)

    @cached_property
    def crowding(self) -> Array:
        """Each member's crowding distance within its front, as in NSGA-II. Ends are infinite."""
        return fronts.crowding(self.objectives, self.fronts)

    def by_hypervolume(self, k: int) -> Indices:
        """Return `k` members: whole fronts, and those of the next that add most hypervolume."""
        if k >= len(self):
            return np.arange(len(self))
        ranks = self.fronts
        last = np.sort(ranks)[k]
        ahead, level = np.flatnonzero(ranks < last), np.flatnonzero(ranks == last)
        if self.objectives.shape[1] == 1 or self._failed()[level[0]]:
            return np.concatenate([ahead, level[: k - len(ahead)]])
        return np.concatenate([ahead, level[thinned(self.objectives[level], k - len(ahead))]])

    def standing(self, member: int) -> tuple[float, ...]:
        """Return the place of the member at index `member`, to compare across populations.

        The tuple holds whether the value is NaN, the violation, and each cost. Lower is better.
        """
        violation = 0.0 if self.violations is None else self.violations.item(member)
        if self._objectives is not None and not self._by_total:
            return tuple(float(c[0]) for c in self._with_genes(None, [member])._criteria())
        if math.isnan(value := self.values.item(member)):
            return 1.0, violation, 0.0
        return 0.0, violation, -value if self.maximize else value

    def beats(self, other: "Population") -> Mask:
        """Say, row by row, whether a member is better than the one in `other`, or dominates it."""
        both = self._joined(None, other)
        if not both._by_fronts:
            keys = both.keys
            return keys[: len(self)] < keys[len(self) :]
        tiers = _places([both._failed(), both._violations]).reshape(2, -1)
        mine, theirs = self.objectives, other.objectives
        dominates = (mine <= theirs).all(axis=1) & (mine < theirs).any(axis=1)
        return np.where(tiers[0] == tiers[1], dominates, tiers[0] < tiers[1])

    def mean_and_std(self) -> tuple[float, float]:
        """Return the mean and standard deviation of the finite values; NaN if there are none."""
        values, n = self.values, len(self.values)
        if 0 < n <= _FEW_VALUES:
            listed = values.tolist()
            mean = sum(listed) / n
            if math.isfinite(std := math.dist(listed, [mean] * n) / math.sqrt(n)):
                return mean, std
        finite = values[np.isfinite(values)]
        if not len(finite):
            return math.nan, math.nan
        scale = float(np.abs(finite).max()) or 1.0  # so that the squares cannot overflow
        with np.errstate(under="ignore"):  # a script may have made that an error
            return float((finite / scale).mean()) * scale, float((finite / scale).std()) * scale

    @property
    def _each_data(self) -> Any:
        return np.empty(len(self), object) if self._data is None else self._data

    @property
    def _violations(self) -> Array:
        return np.zeros(len(self)) if self.violations is None else self.violations

    @cached_property
    def _front_keys(self) -> Array:
        return self.fronts + 1 / (2 + self.crowding)

    def _failed(self) -> Mask:
        return np.asarray(np.isnan(self.objectives).any(axis=1))

    def _criteria(self) -> list[Any]:
        costs = self.costs[None] if self._by_total else self.objectives.T
        failed = np.isnan(costs).any(axis=0)
        return [failed, self._violations, *np.where(failed, 0.0, costs)]

    def _joined(self, x: Array | None, other: "Population") -> "Population":
        constrained = self.violations is not None or other.violations is not None
        violations = np.concatenate([self._violations, other._violations]) if constrained else None
        if self._objectives is None:
            values = np.concatenate([self.values, other.values])
            joined = Population(x, values, violations, self.maximize)
        else:
            objectives = np.concatenate([self._objectives, other.objectives])
            joined = self._with_objectives(x, objectives, violations)
        mine, theirs = self.margins, other.margins
        if mine is not None and theirs is not None and mine.shape[1] == theirs.shape[1]:
            joined.margins = np.concatenate([mine, theirs])
        if self._data is not None or other._data is not None:
            joined._data = np.concatenate([self._each_data, other._each_data])
        if self._children is not None or other._children is not None:
            joined._children = np.concatenate([self.is_child, other.is_child])
        return joined

    def _with_genes(self, x: Array | None, rows: Any = slice(None)) -> "Population":
        """Return the values of some members, as those of the points `x`."""
        violations = None if self.violations is None else self.violations[rows]
        if self._objectives is None:
            taken = Population(x, self.values[rows], violations, self.maximize)
        else:
            taken = self._with_objectives(x, self._objectives[rows], violations)
        if self.margins is not None:
            taken.margins = self.margins[rows]
        if self._index is not None:
            taken._index = self._index[rows]
        if self._data is not None:
            taken._data = self._data[rows]
        if self._children is not None:
            taken._children = self._children[rows]
        return taken

    def _with_objectives(self, x: Array | None, table: Array, violations: Any) -> "Population":
        """Return other members with several objectives, which rank as these do."""
        others = Population(x, table, violations)
        others._by_fronts, others._by_total = self._by_fronts, self._by_total
        others.maximize = self.maximize
        return others


def _places(criteria: list[Any]) -> Array:
    """Number the members from 0 by one criterion after the other. Equals share a number."""
    columns = np.array(criteria[::-1])
    order = np.lexsort(columns)
    ranked, places = columns.take(order, axis=1), np.zeros(len(order))
    places[order[1:]] = (ranked[:, 1:] != ranked[:, :-1]).any(axis=0).cumsum()
    return places


def _unknown(name: str, whom: str) -> TypeError:
    return TypeError(
        f"`{name}` is known only to {whom}, in a generation that deap-ext makes. In a toolbox, "
        "call deap_ext.evolve in place of DEAP's loop or your own."
    )
