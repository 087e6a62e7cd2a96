"""One island's run from one migration to the next, here or on a worker."""

import copy
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from deap_ext.checkpoint.checkpointer import Checkpointer
from deap_ext.checkpoint.file import Journal
from deap_ext.engine.launcher import launch
from deap_ext.engine.stopping import Limits
from deap_ext.space.arrays import State
from deap_ext.toolbox.fitness import is_evaluated
from deap_ext.toolbox.runs.breeding import Breeding
from deap_ext.toolbox.runs.storage import Storage

_lock = threading.RLock()  # threads that share a toolbox take turns with it


class Epoch(NamedTuple):
    """What an island is to do: go on from `saved` to generation `until`, within `max_evals`."""

    island: int
    seed: int
    population: list[Any]
    saved: State | None
    until: int
    max_evals: int | None


@dataclass
class Islands:
    """Runs any island. It travels to each worker once."""

    toolboxes: list[Any]
    sizes: list[int]
    given: State  # `evolve`'s arguments
    classes: Sequence[type] = ()  # the user's functions may look these up in `creator`
    shared_objects: Sequence[Any] = ()
    title = "A toolbox"

    def __call__(self, epoch: Epoch, results: list[State]) -> None:
        """Add the island's new state to `results`, even after an error if it is whole."""
        self.run(epoch, results)

    def run(self, epoch: Epoch, results: list[State]) -> "Island":
        toolbox, size = self.toolboxes[epoch.island], self.sizes[epoch.island]
        given = self.given | {"seed": epoch.seed, "ngen": epoch.until, "max_evals": epoch.max_evals}
        given |= {"halloffame": copy.deepcopy(given["halloffame"]), "size": size}
        island = Island(list(epoch.population), toolbox, given, epoch.seed)
        with _lock:
            launch(lambda _: island, given, checkpointer=_InMemory(epoch.saved, results))
        return island


class Island(Breeding):
    """`evolve`'s run, which leaves it to the archipelago to stop, and to sum up."""

    def __init__(self, population: list[Any], toolbox: Any, given: State, seed: int) -> None:
        # A migration may change the population's size, and the next generation restores it.
        sized = (population * given["size"])[: given["size"]]
        super().__init__(sized, toolbox, given, Storage([], {}, True), seed)
        self.population[:], self.samples = population, None

    @contextmanager
    def session(self) -> Iterator[None]:
        with super().session():
            self.operator_state = self.watch()
            with self.operator_state.on_copies():
                yield

    def record_settings(self) -> None:
        """The archipelago has them, which spares a worker the search for plugins."""

    def adjusted(self, limits: Limits) -> Limits:
        return replace(limits, ends_when_idle=False, gives_up=False)

    def is_optional(self, setting: str, is_older: bool) -> bool:
        return True

    def propose(self) -> None:
        if not self.is_first and (
            arrivals := [one for one in self.population if not is_evaluated(one)]
        ):
            self._for_operator(arrivals)  # from an island with another `evaluate`
        super().propose()

    def abandon(self) -> None:
        """The archipelago may yet give it more evaluations."""

    def finish(self) -> None:
        super().abandon()

    def dump(self, is_last: bool = True) -> State:
        watch, self.operator_state = self.operator_state, None
        saved: State = super().dump(is_last) | {"settings": {}, "installed": None}
        assert watch is not None
        self.operator_state, saved["operators"] = watch, watch.dump(None)
        saved["changes elsewhere"], saved["operators"]["lost"] = saved["operators"]["lost"], []
        saved["individuals"] = saved["individuals"].content
        if "journal" in saved:
            saved["journal"] = np.frombuffer(saved["journal"].data, np.uint8).copy()
        return saved

    def load(self, saved: State) -> None:
        journal = {"journal": Journal(0, bytearray(saved["journal"]))} if "journal" in saved else {}
        tally = saved["tally"]
        tally["forgiven"] = (
            tally["failures"],
            tally["timeouts"],
        )  # else each load would clear the cache
        super().load(saved | journal)


class _InMemory(Checkpointer):
    def __init__(self, saved: State | None, results: list[State]) -> None:
        super().__init__(None, 0, False)
        self.saved, self._results = saved, results

    def save(self, dump: Callable[[bool], State], last: bool = True) -> None:
        self._results[:] = [dump(last)]
