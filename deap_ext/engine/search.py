"""What the driver runs: a search, cut into the steps between which its state can be saved."""

import math
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from deap_ext.engine.description import Functions
from deap_ext.engine.evaluator import Evaluator
from deap_ext.engine.noise import Samples, evaluations_for_estimate, race
from deap_ext.engine.objective import Objective
from deap_ext.engine.pending import Pending
from deap_ext.engine.status import Tally
from deap_ext.engine.stopping import Limits
from deap_ext.engine.store import Store, keys_of
from deap_ext.results.archive import Archive
from deap_ext.space.arrays import Array, State, taken
from deap_ext.space.population import Population

_WITNESSES = 5


class Search(ABC):
    """The steps of a run over rows or over DEAP's individuals, and what both kinds share.

    A "point" is a row of variables in the one kind, and an individual in the other.
    """

    tally: Tally
    evaluator: Evaluator
    provenance: State  # for the result: the seed, the algorithm, its options and versions
    settings: State  # what a resume must match
    functions: Functions | None = None  # the objective and the constraints, with a checkpoint
    dim = 1
    size = math.inf  # the number of points in the space
    seeks_front = verbose = False
    store: Store | None = None  # every evaluated point, for `auto` and `cache`
    recent: Store | None = None  # without that, those that this generation's operators evaluated
    samples: Samples | None = None  # under noise
    witnesses: Population | None = None  # a few of the first points, to know the objective by

    @property
    @abstractmethod
    def under_way(self) -> bool:
        """Whether a generation is proposed and not yet accepted."""

    @abstractmethod
    def objective(self, given: State) -> Objective:
        """Return the function to evaluate, as yet without the constraints."""

    @abstractmethod
    def propose(self) -> None:
        """Make the next generation."""

    @abstractmethod
    def evaluate(self, most: int | None) -> None:
        """Evaluate at most this many of its members. This may be cut off at any point."""

    @abstractmethod
    def absorb(self) -> bool:
        """Take in what was evaluated, and say whether the generation is complete."""

    @abstractmethod
    def accept(self) -> None:
        """Finish and log a complete generation."""

    @abstractmethod
    def settle(self) -> None:
        """Let the best point take in every evaluation, at the very end of a run."""

    @abstractmethod
    def abandon(self) -> None:
        """Log an incomplete generation, at the very end of a run."""

    @abstractmethod
    def measure(self, points: Any, counted: bool = True) -> Population:
        """Evaluate copies of these points, outside any generation and past any store."""

    @abstractmethod
    def best(self) -> Population | None:
        """Return the best point with its values."""

    def session(self) -> AbstractContextManager[Any]:
        """Return a `with` block that holds whatever the search needs while it runs."""
        return nullcontext()

    def prepare(self) -> None:  # noqa: B027
        """Refuse a run that cannot work, now that all is in place and nothing is evaluated."""

    def adjusted(self, limits: Limits) -> Limits:
        if self.samples is None or limits.max_evals is None:
            return limits
        return replace(limits, reserved=evaluations_for_estimate(limits.max_evals, self.size))

    def other_functions(self) -> list[tuple[str, Any]]:
        """Return, by name, any further objectives that a resume must find unchanged."""
        return []

    def is_optional(self, setting: str, is_older: bool) -> bool:
        """Say whether a checkpoint may lack this setting."""
        return False

    def archive(self) -> Archive | None:
        """Return the points that nothing dominates, if the run seeks a front."""
        return getattr(self.tally, "archive", None)

    def result(self, success: bool, message: str) -> Any:
        return self.tally.result(success, message, self.provenance)

    def dump(self, is_last: bool = True) -> State:
        """Return everything that a resume needs."""
        return {
            "settings": self.settings,
            "versions": self.provenance["versions"],
            "functions": self.functions and self.functions.dump(is_last),
            "tally": self.tally.dump(),
            "witnesses": self.witnesses,
            "samples": self.samples and self.samples.dump(),
            **(self.store.dump() if self.store else {}),
        }

    def load(self, saved: State) -> None:
        self.tally.load(saved["tally"])
        self.witnesses = saved.get("witnesses")
        if self.store is not None:
            self.store.load(saved)
        if self.samples is not None and saved.get("samples"):
            self.samples.load(saved["samples"])
        if self.tally.forgive_failures() and self.store is not None:
            self.store.clear()

    def restart(self) -> None:
        """Forget every value, since the functions have changed. The next generation is a first."""
        self.witnesses, self.samples = None, self.samples and Samples(self.size)
        self.tally.forget_values()
        if self.store is not None:
            self.store.clear()

    def consider(self, evaluated: Population) -> None:
        """Let the best point take in new values."""
        points = points_of(evaluated)
        if self.samples is not None:
            self.samples.add(keys_of(points), points, evaluated, self.tally.copy_of)
        if self.samples is None or not self.samples.points or self.tally.x is None:
            self.tally.consider(evaluated, lambda best: self.tally.copy_of(points[best]))

    def update_estimate(self) -> None:
        """Under noise, take as the best the point whose samples say most for it."""
        samples, tally = self.samples, self.tally
        if samples is not None and samples.points and tally.concluded_at != tally.nfev:
            key = samples.ranked()[0]
            tally.replace_best(samples.mean(key, tally.maximize), samples.points[key])

    def note_witnesses(self, first: Population) -> None:
        """Keep points from the best to the worst of a first generation, for a later resume."""
        if self.functions is not None and self.witnesses is None and len(first):
            places = np.linspace(0, len(first) - 1, min(_WITNESSES, len(first))).astype(np.intp)
            self.witnesses = kept = first[first.order[places]]
            kept.individuals = kept.individuals and list(map(self.tally.copy_of, kept.individuals))

    def evaluate_now(self, points: Any, keys: list[bytes], m: int, members: Any) -> Pending:
        """Evaluate an operator's own points within the budget, unless their values are known.

        `members` adds the current population to a store.
        """
        if self.store is None and self.recent is None and self.samples is None:
            members(recent := Store())
            self.recent = recent
        store = self.store or self.recent
        pending = Pending.of(points, m, None if store is None else store.look_up(keys, m))
        if len(rows := pending.rows[: self.evaluator.left]):
            evaluated = self.measure(taken(points, rows))
            self.consider(evaluated)
            values = self.values_of(evaluated)
            pending.take_in(values, evaluated.margins)
            if store is not None:
                store.add([keys[i] for i in rows], values, evaluated.margins)
        return pending

    @abstractmethod
    def values_of(self, evaluated: Population) -> Array:
        """Return values as the objective gave them: one for each point, or a row of them."""

    def rivals(self, budget: int) -> list[Any]:
        """Return the points that may be the best under noise, the likeliest first."""
        assert self.samples is not None
        return [self.samples.points[key] for key in self.samples.ranked()] or [self.tally.x]

    def has_recommendation(self) -> bool:
        return False

    def conclude(self, left: int | None, generations_only: bool) -> None:
        """End a noisy run: choose among the close rivals, and measure the winner afresh."""
        tally, samples = self.tally, self.samples
        if (
            samples is None
            or tally.x is None
            or tally.is_hopeless
            or tally.concluded_at == tally.nfev
        ):
            return
        budget = tally.nfev + (left or 0)
        n = (
            evaluations_for_estimate(budget)
            if left is None
            else min(left, evaluations_for_estimate(budget, self.size))
        )
        if n < 2 or (generations_only and not self.has_recommendation()):
            return

        def sample(points: list[Any], into: Samples = samples) -> list[bytes]:
            keys = keys_of(np.array(points) if type(points[0]) is np.ndarray else points)
            into.add(keys, points, self.measure(points), tally.copy_of)
            return keys

        with tally.after_the_end():
            end, kept = tally.nfev + n, min(n, evaluations_for_estimate(budget))
            rivals = self.rivals(budget if n > kept else 0)
            winner = race(rivals, n - kept if n > kept else n // 2, samples, sample)
            sample([winner] * max(1, end - tally.nfev), fresh := Samples())
        for key in fresh.ranked()[:1]:
            tally.replace_best(fresh.mean(key, tally.maximize), winner)
            tally.standard_error = fresh.standard_error(key)
        tally.concluded_at = tally.nfev


def points_of(members: Population) -> Any:
    return members.x if members.individuals is None else members.individuals


def margins_of(members: Population) -> Array | None:
    if members.margins is not None or members.violations is None:
        return members.margins
    return members.violations[:, None]
