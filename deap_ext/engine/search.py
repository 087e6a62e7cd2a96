"""What the driver runs, and what saves it. A "point" is a row of variables, or an individual."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

from deap_ext.components.environment import Environment
from deap_ext.engine.evaluation.evaluator import Evaluator
from deap_ext.engine.evaluation.objective import Objective
from deap_ext.engine.evaluation.record_rows import Naming
from deap_ext.engine.tracking.status import RunStatus
from deap_ext.engine.tracking.stopping import Limits
from deap_ext.space.arrays import State
from deap_ext.space.population import Population


class Search(Protocol):
    """A run, cut into steps. Its state can be saved between any two of them.

    A generation is `propose`, then `evaluate` and `collect_values` until all have a value, and
    then `finish_generation`. A search may take several such rounds before it counts a generation.
    """

    status: RunStatus
    evaluator: Evaluator
    settings: State  # what a resume must match
    env: Environment
    seeks_front: bool
    is_asynchronous: bool  # then `propose` comes before each `evaluate`, to keep the workers busy

    @property
    def directions(self) -> Sequence[str]:
        """For each objective, "min" or "max"."""

    def objective(self) -> Objective:
        """Return the function to evaluate, as yet without the constraints."""

    def naming(self) -> Naming | None:
        """Return the variables that a toolbox's individuals stand for, if they stand for any."""

    def adjusted(self, limits: Limits) -> Limits:
        """Return the user's limits as they apply to this search, with any default budget."""

    def session(self) -> AbstractContextManager[Any]:
        """Return a `with` block that holds whatever the search needs while it runs."""

    def prepare(self) -> None:
        """Refuse a run that cannot work, now that all is in place and nothing is evaluated."""

    @property
    def under_way(self) -> bool:
        """Whether a generation is proposed and not yet finished."""

    def propose(self) -> None:
        """Make the next generation."""

    def evaluate(self, most: int | None) -> None:
        """Evaluate at most this many of its members. This may be cut off at any point."""

    def collect_values(self) -> bool:
        """Give the evaluated members their values, and return True if none is left waiting."""

    def finish_generation(self) -> None:
        """Choose the next population, and log it."""

    def update_best(self) -> None:
        """Let the result include an unfinished generation's values, as a run ends."""

    def log_partial_generation(self) -> None:
        """Do as `update_best` does, and log the unfinished generation too."""

    def conclude(self) -> None:
        """End a noisy run with fresh evaluations of its best points."""

    def members(self) -> Population | None:
        """Return the current population."""


class Probe(NamedTuple):
    """One saved point with its values, and the function that evaluates points again."""

    saved: Population | None
    measure: Callable[[Any], Population]


class Saver(Protocol):
    """Turns a search into a checkpoint's content, and back."""

    def dump(self) -> State: ...

    def load(self, saved: State) -> None: ...

    def is_optional(self, setting: str, is_older: bool) -> bool:
        """Say whether a checkpoint may lack this setting. `is_older` means format 1 or 2."""

    def first_points(self, saved: State) -> list[Probe]:
        """Return the first point that had a value: one for each objective function."""

    def best_points(self) -> list[Probe]:
        """Return the best point of the loaded run, in the same order."""

    def restart(self, first: list[Population | None]) -> None:
        """Forget every value, and go on from the best points. `first` has the first points anew."""
