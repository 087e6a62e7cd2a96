"""Several islands as one run. To the driver, a generation is everything up to a migration."""

import copy
import math
import operator
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import chain, pairwise
from typing import Any

import numpy as np

from deap_ext.checkpoint.encoding import Bundle, unbundled
from deap_ext.components.draws import Seed
from deap_ext.engine.evaluator import outline_of
from deap_ext.engine.interrupts import Terminated
from deap_ext.engine.stopping import Limits
from deap_ext.errors import CheckpointError, whole_number
from deap_ext.space.arrays import State
from deap_ext.space.content import digest
from deap_ext.toolbox.bridge import Bridge
from deap_ext.toolbox.cloning import clone
from deap_ext.toolbox.fitness import members_of, weighted
from deap_ext.toolbox.runs.description import describe_entry, describe_toolbox
from deap_ext.toolbox.runs.evolution import Evolution
from deap_ext.toolbox.runs.hall_of_fame import update_hall
from deap_ext.toolbox.runs.island import Epoch, Island, Islands
from deap_ext.toolbox.runs.migration import exchange
from deap_ext.toolbox.runs.operator_state import OperatorState, warn_of_lost
from deap_ext.toolbox.runs.own_calls import evaluate_of
from deap_ext.toolbox.runs.storage import Storage
from deap_ext.workers.dispatch import open_workers
from deap_ext.workers.pools import LossPolicy, WorkerDied
from deap_ext.workers.shipment import Answer, Shipment

_MOST_LOSSES = 3  # of one island's worker between two migrations; then the island is the cause
_OF_THE_WHOLE = {
    **dict.fromkeys(("callback", "checkpoint", "state", "max_time", "target", "stall")),
    "workers": 1,
    "verbose": False,
    "progress": False,
    "resume": False,
}


class Archipelago(Evolution):
    """`saved` has each island's state as a checkpoint would, and None before its first epoch."""

    name = "evolve_islands"

    def __init__(
        self,
        populations: list[list[Any]],
        toolboxes: list[Any],
        given: State,
        storage: Storage,
        seed: Seed,
    ) -> None:
        super().__init__(list(chain(*populations)), toolboxes[0], given, storage, seed)
        self.populations, self._every = populations, whole_number("every", given["every"], 1)
        sizes, hall = list(map(len, populations)), copy.deepcopy(self.halloffame)
        if hall is not None:
            hall.clear()
        own = {key: value for key, value in given.items() if key not in ("populations", "toolbox")}
        self._islands = Islands(toolboxes, sizes, own | _OF_THE_WHOLE | {"halloffame": hall})
        self._seeds = self.rng.integers(2**53, size=len(sizes)).tolist()
        self._saved: list[Any] = [None] * len(sizes)
        self._until: int | None = None  # the generation that the islands are heading for
        self._allowances: list[int | None] | None = None  # what each one's `nfev` may reach
        self._losses: Counter[int] = Counter()
        self._is_torn = self._has_warned = False
        self._labelled = {
            f"toolbox[{i}]": one for i, one in enumerate(toolboxes) if toolboxes.index(one) == i
        }
        self._outlines = [outline_of(evaluate_of(one)) for one in toolboxes]
        names = ("cxpb", "mutpb", "scheme", "mu", "lambda_", "elite", "every")
        self.provenance["options"] = {name: given[name] for name in names} | {"sizes": sizes}
        self.tally.logbook.header.insert(1, "island")

    def describe(self) -> State:
        toolboxes = enumerate(self._islands.toolboxes)
        settings = {
            f"island {i}'s {k}": v for i, one in toolboxes for k, v in describe_toolbox(one).items()
        }
        return settings | describe_entry("migrate", self._migrate)

    def watch(self, toolboxes: Mapping[str, Any] | None = None) -> OperatorState:
        return super().watch(self._labelled)

    def other_functions(self) -> list[tuple[str, Any]]:
        return [(f"{label}.evaluate", evaluate_of(one)) for label, one in self._labelled.items()][
            1:
        ]

    def adjusted(self, limits: Limits) -> Limits:
        self._last_generation = limits.max_generations
        return super().adjusted(limits)

    @contextmanager
    def session(self) -> Iterator[None]:
        workers, islands = self._given["workers"], self._islands
        if workers != 1:
            from deap_ext.workers.pickling import creator_classes

            islands.classes = creator_classes()
            islands.shared_objects = self._objects()
            if hasattr(workers, "scheduler"):  # Dask would bury the reason
                Shipment(islands).payload()
        tolerance = LossPolicy(True, None, lambda *_: [])
        with super().session(), open_workers(workers, islands, tolerance) as self._dispatcher:
            self._shipped = self._toolboxes_now()
            yield

    def _objects(self) -> list[Any]:
        coders = (Bridge.of(toolbox).coder for toolbox in self._labelled.values())
        return [one for coder in coders if coder is not None for one in coder.objects]

    def prepare(self) -> None:
        """Have each island check its toolbox, by setting it up as for its first epoch."""
        for i, toolbox in enumerate(self._islands.toolboxes) if self.is_first else ():
            given = self._islands.given | {"size": self._islands.sizes[i]}
            island = Island(self.populations[i], toolbox, given, self._seeds[i])
            with island.session():
                island.prepare()

    @property
    def under_way(self) -> bool:
        return self._until is not None

    def propose(self) -> None:
        done = self.tally.generations - 1
        if done > 0 and not done % self._every:
            with self.turn():
                self._exchange()
        self._until = 0 if done < 0 else done + self._every - done % self._every
        self._losses.clear()

    def evaluate(self, most: int | None) -> None:
        until, waiting = self._end_of_epoch(), self._behind()
        if (
            self._allowances is None
            or (most is None) != (self._allowances[0] is None)
            or self._promised(waiting) > (most or 0)
        ):
            self._allowances = self._shares(waiting, most)
        epochs = [self._epoch(i, until, self._allowances[i]) for i in waiting if self._may_go_on(i)]
        if (dispatcher := self._dispatcher) is None:
            for epoch in epochs:
                self._is_torn, results = True, list[State]()  # it works on the saved state itself
                try:
                    self._islands(epoch, results)
                finally:
                    self._receive(epoch.island, results)
            return
        if self._shipped != (now := self._toolboxes_now()):
            dispatcher.pool.load(self._islands)
            self._shipped = now
        if not dispatcher.pool.outlives_workers:  # it may be threads, which would share the state
            epochs = copy.deepcopy(epochs)
        dispatcher.run(epochs, lambda i, answer: self._receive_answer(epochs[i].island, answer))

    def absorb(self) -> bool:
        if not any(map(self._may_go_on, waiting := self._behind())):
            self._allowances = None
        return not waiting

    def accept(self) -> None:
        generations = self._end_of_epoch() + 1
        idle = 0 if self.tally.unlogged else self.tally.idle + generations - self.tally.generations
        self._sum_up([state["tally"]["logbook"] for state in self._saved])
        self.tally.generations, self.tally.idle = generations, idle
        self._until, self.is_first = None, False

    def settle(self) -> None:
        for state in filter(None, self._saved):
            groups = state["individuals"]
            improved_in = self.tally.improved_in
            before = self.tally.standing
            found = [*groups["population"], *(groups["pending"] or ())]
            if valid := list(filter(weighted, found)):
                self.note_witnesses(
                    members_of(valid) if self.seeks_front else self.lineage.members(valid)
                )
            if not self.noisy:
                front = state["front"] and unbundled(state["front"])["x"][:, 0]
                found = [
                    groups["best"],
                    *(() if front is None else front),
                    *(groups["pending"] or ()),
                ]
            if found := list(filter(weighted, found)):
                self._take_in(self.lineage.members(found))
            is_better = self.tally.standing != before
            self.tally.improved_in = max(improved_in, state["tally"]["improved_in"] * is_better)

    def abandon(self) -> None:
        for i, state in enumerate(self._saved):
            if state is not None and state["individuals"]["pending"] is not None:
                island = self._islands.run(
                    self._epoch(i, self._end_of_epoch(), max(1, self._spent(i))), []
                )
                island.finish()
                state["tally"] = island.tally.dump()
                state["individuals"] = island._individuals().content
        states = list(filter(None, self._saved))
        self._sum_up([state and state["tally"]["logbook"] for state in self._saved])
        self.tally.generations = max(state["tally"]["generations"] for state in states)

    def dump(self, is_last: bool = True) -> State:
        if self._is_torn:
            raise CheckpointError("an island was cut off in the middle of a generation")
        own = {"states": Bundle(self._saved), "until": self._until, "allowances": self._allowances}
        unstarted = [
            [] if state else members
            for state, members in zip(self._saved, self.populations, strict=True)
        ]
        self.population[:] = []  # the islands' states have them
        return super().dump(is_last) | {"islands": own | {"unstarted": Bundle(unstarted)}}

    def load(self, saved: State) -> None:
        super().load(saved)
        own = saved["islands"]
        self._saved, self._until, self._allowances = own["states"], own["until"], own["allowances"]
        for members, state, unstarted in zip(
            self.populations, self._saved, own["unstarted"], strict=True
        ):
            members[:] = state["individuals"]["population"] if state else unstarted

    def restart(self) -> None:
        best = self.tally.x
        super().restart()
        self.pending, self.is_first, self._allowances = None, False, None
        for state in filter(None, self._saved):
            groups = state["individuals"]
            bests = [one for one in (best, *groups["halloffame"]) if one is not None]
            groups["pending"] = [*groups["population"], *map(clone, bests)]
            for one in groups["pending"]:
                del one.fitness.values
            groups.update(best=None, halloffame=[])
            state.pop("journal", None)
            state.update({"is first": True, "front": None})
            state["history"].update(population=None, previous=None, attempts=[])
            state["tally"].update(standing=None, fun=math.nan, violation=math.inf)
        done = max(state["tally"]["generations"] for state in self._saved if state)
        self._until = done + -done % self._every

    @property
    def _migrate(self) -> Any:
        return next(
            filter(None, (getattr(one, "migrate", None) for one in self._islands.toolboxes)), None
        )

    def _exchange(self) -> None:
        groups = [state["individuals"] for state in self._saved]
        populations = [group["population"] for group in groups]
        migrated = exchange(populations, self._migrate, self.lineage, self._outlines)
        for group, members in zip(groups, migrated, strict=True):
            group["population"] = members

    def _end_of_epoch(self) -> int:
        assert self._until is not None
        return (
            self._until
            if self._last_generation is None
            else min(self._until, self._last_generation)
        )

    def _behind(self) -> list[int]:
        until = self._end_of_epoch()
        return [
            i
            for i, state in enumerate(self._saved)
            if not state or state["tally"]["generations"] <= until
        ]

    def _spent(self, i: int) -> int:
        return int(self._saved[i]["tally"]["nfev"]) if self._saved[i] else 0

    def _may_go_on(self, i: int) -> bool:
        allowance = self._allowances[i] if self._allowances else 0
        return allowance is None or self._spent(i) < allowance

    def _promised(self, waiting: list[int]) -> int:
        return sum(max(0, ((self._allowances or [])[i] or 0) - self._spent(i)) for i in waiting)

    def _shares(self, waiting: list[int], most: int | None) -> list[int | None]:
        """Share the budget out by size, so that the workers do not decide where it runs out."""
        allowances: list[int | None] = [None if most is None else 0] * len(self._saved)
        if most is not None:
            sizes = np.cumsum([0, *(self._islands.sizes[i] for i in waiting)]).tolist()
            ends = [-(-most * size // sizes[-1]) for size in sizes] if waiting else []
            for i, (start, end) in zip(waiting, pairwise(ends), strict=True):
                allowances[i] = self._spent(i) + end - start
        return allowances

    def _epoch(self, i: int, until: int, allowance: int | None) -> Epoch:
        state = self._saved[i]
        members = (
            state["individuals"]["population"] if state else list(map(clone, self.populations[i]))
        )
        return Epoch(i, self._seeds[i], members, state, until, allowance)

    def _toolboxes_now(self) -> Any:
        """Return what changes if a callback changes a toolbox that the workers hold."""
        is_watched = self._given["callback"] is not None and self._dispatcher is not None
        return (
            (
                self.watch().digests(),
                digest(self.state),
                [outline_of(evaluate_of(one)) for one in self._labelled.values()],
            )
            if is_watched
            else None
        )

    def _receive_answer(self, i: int, answer: Answer) -> None:
        if isinstance(answer.error, Terminated) or answer.is_lost:  # a worker's end, not the run's
            self._losses[i] += 1
            answer.error = None if self._losses[i] <= _MOST_LOSSES else WorkerDied()
        self._receive(i, answer.results)
        if (
            answer.results
            and (names := answer.results[0]["changes elsewhere"])
            and not self._has_warned
        ):
            self._has_warned = True
            warn_of_lost(names, "of which each worker has a copy of its own")

    def _receive(self, i: int, results: list[State]) -> None:
        if not results:
            return
        tally, new = self.tally, results[0]["tally"]
        old = (
            self._saved[i]["tally"] if self._saved[i] else {"nfev": 0, "failures": 0, "timeouts": 0}
        )
        tally.spend(new["nfev"] - old["nfev"])
        tally.failures += new["failures"] - old["failures"]
        tally.timeouts += new["timeouts"] - old["timeouts"]
        self._saved[i], self._is_torn = results[0], False
        tally.first_failure = next(
            filter(None, (s and s["tally"]["first_failure"] for s in self._saved)), None
        )

    def _sum_up(self, logs: list[Any]) -> None:
        """Take in the islands' bests, halls of fame and logs, and hand the user their members."""
        self.settle()
        for members, state in zip(self.populations, self._saved, strict=True):
            members[:] = state["individuals"]["population"] if state else members
            if state and self.halloffame is not None:
                update_hall(
                    self.halloffame,
                    state["individuals"]["halloffame"],
                    self.lineage.ranking == "total",
                )
        logbook = self.tally.logbook
        _move_rows(logbook, logs)
        logbook.header += [
            name for log in logs if log for name in log["header"] if name not in logbook.header
        ]
        logbook.header = list(dict.fromkeys(logbook.header))
        self.tally.note_progress()
        self.tally.unlogged = 0
        if self.verbose:
            print(logbook.stream)


def _move_rows(logbook: Any, logs: list[Any]) -> None:
    rows = [
        {"gen": row["gen"], "island": i} | row
        for i, log in enumerate(logs)
        if log
        for row in log["rows"]
    ]
    logbook.extend(sorted(rows, key=operator.itemgetter("gen")))
    for name in dict.fromkeys(name for log in logs if log for name in log["chapters"]):
        _move_rows(logbook.chapters[name], [log and log["chapters"].get(name) for log in logs])
    for log in filter(None, logs):
        log["rows"] = []
