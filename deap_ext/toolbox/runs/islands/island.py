"""One island's run from one migration to the next, here or on a worker."""

import copy
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from deap_ext.checkpoint.checkpointer import Checkpointer
from deap_ext.checkpoint.encoding import unbundled
from deap_ext.checkpoint.file import Journal
from deap_ext.engine.driver import Driver
from deap_ext.engine.evaluation.record_rows import EvaluationRows
from deap_ext.engine.launcher import opened
from deap_ext.engine.observing.events import Observers
from deap_ext.engine.options import RunOptions
from deap_ext.engine.tracking.stopping import Limits
from deap_ext.space.arrays import State
from deap_ext.toolbox.fitness import is_evaluated
from deap_ext.toolbox.runs.breeding import Breeding
from deap_ext.toolbox.runs.checkpoints.operator_state import OperatorCopies, OperatorState
from deap_ext.toolbox.runs.checkpoints.saving import dump_evolution, load_evolution
from deap_ext.toolbox.runs.evolution import Evolution
from deap_ext.toolbox.runs.options import BreedingOptions, LoopOptions

_lock = threading.RLock()  # threads that share a toolbox take turns with it


class Island:
    """An `Evolution` that advances when it is told to, with its own copy of the operators' data."""

    def __init__(self, evolution: Evolution, copies: OperatorCopies, options: RunOptions) -> None:
        self.evolution, self.status, self.copies = evolution, evolution.status, copies
        self._options = options

    def advance(self, until: int, max_evals: int | None, seconds: float) -> None:
        """Run to the end of generation `until`, to `max_evals` in all, or for about `seconds`."""
        evolution = self.evolution
        limits = Limits(max_evals, until, ends_when_idle=False, gives_up=False)
        with _lock, self.copies.in_place(), opened(evolution, self._options, limits):
            evolution.prepare()
            arrivals = [member for member in evolution.population if not is_evaluated(member)]
            if arrivals and not evolution.is_first and not evolution.under_way:
                evolution.fitness.for_operator(arrivals)  # from an island with another `evaluate`
            Driver(evolution, limits, Observers((), evolution), Checkpointer()).advance(seconds)


def dump_island(island: Island) -> State:
    """Return an island's state, for a checkpoint or for another process."""
    saved = dump_evolution(island.evolution)
    if "journal" in saved:
        saved["journal"] = np.frombuffer(saved["journal"].data, np.uint8).copy()
    return saved | {
        "front": unbundled(saved["front"]),
        "operators": {"kept": island.copies.changed()},
    }


def load_island(island: Island, saved: State) -> None:
    journal = {"journal": Journal(0, bytearray(saved["journal"]))} if "journal" in saved else {}
    load_evolution(island.evolution, saved | journal)
    island.copies.load(saved["operators"]["kept"])


class Epoch(NamedTuple):
    """A worker's task: to take an island from its `saved` state as far as `Island.advance` says."""

    island: int
    saved: State
    until: int
    max_evals: int | None
    seconds: float


@dataclass
class IslandFactory:
    """Makes any of a run's islands. It travels to each worker once, and runs their epochs there."""

    toolboxes: list[Any]
    sizes: list[int]
    seeds: list[int]
    breeding: BreedingOptions
    loop: LoopOptions
    options: RunOptions
    may_change: bool  # a callback may alter the toolboxes
    classes: Sequence[type] = ()  # the user's functions may look these up in `creator`
    shared_objects: Sequence[Any] = ()
    makes_rows: bool = False
    limits: Limits = field(default_factory=Limits)  # of the whole run
    _made: dict[int, Island] = field(default_factory=dict)
    title = "A toolbox"

    def make(self, i: int, population: list[Any]) -> Island:
        toolbox = self.toolboxes[i]
        loop = replace(self.loop, halloffame=copy.deepcopy(self.loop.halloffame))
        breeding = partial(Breeding, self.breeding, self.sizes[i], self.options.noisy)
        evolution = Evolution(population, toolbox, breeding, loop, self.options, self.seeds[i])
        evolution.status.samples = None  # the run as a whole makes the estimate
        evolution.evaluator.rows = EvaluationRows(None) if self.makes_rows else None
        evolution.adjusted(self.limits_of(i))
        return Island(evolution, OperatorCopies(toolbox, self.may_change), self.options)

    def limits_of(self, i: int) -> Limits:
        """Return the run's limits, with an island's share of the evaluations."""
        most = self.limits.max_evals
        return replace(
            self.limits, max_evals=most and max(1, most * self.sizes[i] // sum(self.sizes))
        )

    def __call__(self, epoch: Epoch, results: list[State]) -> None:
        """Add the island's new state to `results`, even after an error if it is consistent."""
        with _lock:
            members = list(epoch.saved["individuals"]["population"])
            island = self._made.pop(epoch.island, None) or self.make(epoch.island, members)
            load_island(island, epoch.saved)
            shared = OperatorState({"toolbox": self.toolboxes[epoch.island]})
            try:
                island.advance(epoch.until, epoch.max_evals, epoch.seconds)
            finally:
                if island.status.is_consistent:
                    changed = shared.changed_in_operators()
                    results.append(dump_island(island) | {"changes elsewhere": changed})
                    self._made[epoch.island] = island
