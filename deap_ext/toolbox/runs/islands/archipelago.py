"""Several islands as one run. To the driver, a generation is everything up to a migration."""

import copy
import operator
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import partial
from itertools import chain, pairwise
from typing import Any

import numpy as np

from deap_ext.checkpoint.checkpointer import Checkpointer
from deap_ext.engine.evaluation.objective import Objective
from deap_ext.engine.evaluation.record_rows import EvaluationRows
from deap_ext.engine.interrupts import Terminated
from deap_ext.engine.options import RunOptions
from deap_ext.engine.tracking.stopping import Limits
from deap_ext.space.population import Population
from deap_ext.toolbox.bridge import Bridge
from deap_ext.toolbox.cloning import clone
from deap_ext.toolbox.fitness import weighted
from deap_ext.toolbox.runs.breeding import Breeding
from deap_ext.toolbox.runs.checkpoints.description import describe_entry, describe_toolbox
from deap_ext.toolbox.runs.checkpoints.operator_state import warn_of_lost
from deap_ext.toolbox.runs.evolution import Evolution
from deap_ext.toolbox.runs.hall_of_fame import update_hall
from deap_ext.toolbox.runs.islands.island import Epoch, IslandFactory, dump_island, load_island
from deap_ext.toolbox.runs.islands.migration import migrated
from deap_ext.toolbox.runs.options import BreedingOptions, LoopOptions
from deap_ext.toolbox.runs.own_calls import evaluate_of, is_same_objective
from deap_ext.toolbox.runs.search import order_sets
from deap_ext.workers.dispatch import Dispatcher, open_workers
from deap_ext.workers.pools import LossPolicy, WorkerDied
from deap_ext.workers.shipment import Answer, Shipment

_MOST_LOSSES = 3  # of one island's worker between two migrations; then the island is the cause


class Archipelago:
    """The `Search` of `evolve_islands`.

    Attributes:
        whole: An `Evolution` with no members, for the result, the hall of fame and the logbook.
        objective_of: For each island, the first one that has the same `evaluate`.
        until: The generation that the islands are heading for; None at a migration.
        allowances: What each island's count of evaluations may reach in this epoch.
    """

    is_asynchronous = False

    def __init__(
        self,
        populations: list[list[Any]],
        toolboxes: list[Any],
        every: int,
        breeding: BreedingOptions,
        loop: LoopOptions,
        options: RunOptions,
        seed: int,
    ) -> None:
        self.populations, self.every, self._workers = populations, every, options.workers
        sizes, serial = list(map(len, populations)), replace(options, workers=1)
        unused = partial(Breeding, breeding, sizes[0], options.noisy)
        self.whole = whole = Evolution(
            list(populations[0]), toolboxes[0], unused, loop, serial, seed
        )
        self._migrate = next(
            filter(None, (getattr(one, "migrate", None) for one in toolboxes)), None
        )
        described = asdict(breeding) | {"every": every, "sizes": sizes}
        del described["is_steady"]  # islands never are, and older checkpoints lack it
        for i, toolbox in enumerate(toolboxes):
            described |= {f"island {i}'s {k}": v for k, v in describe_toolbox(toolbox).items()}
        whole.describe("evolve_islands", described | describe_entry("migrate", self._migrate))
        whole.population.clear()
        whole.status.logbook.header.insert(1, "island")
        self.status, self.evaluator, self.settings = whole.status, whole.evaluator, whole.settings
        self.env, self.seeks_front, self.fitness = whole.env, whole.seeks_front, whole.fitness
        self.directions = whole.directions

        if (hall := copy.deepcopy(loop.halloffame)) is not None:
            hall.clear()
        own = replace(
            serial, callback=None, observers=(), start=None, checkpoint=None, resume=False
        )
        # An island pauses this often, so that the run can be saved between two migrations.
        checkpointer = Checkpointer(options.checkpoint, options.checkpoint_every)
        self._seconds = checkpointer.interval_within_generation / 4
        seeds = whole.scope.rng.integers(2**53, size=len(sizes)).tolist()
        loop, may_change = replace(loop, halloffame=hall, state=None), options.callback is not None
        self._factory = IslandFactory(toolboxes, sizes, seeds, breeding, loop, own, may_change)
        self.islands = [self._factory.make(i, [*map(clone, p)]) for i, p in enumerate(populations)]
        for island in self.islands:
            island.evolution.evaluator.awaits_first_point = options.checkpoint is not None
        functions = list(map(evaluate_of, toolboxes))
        self.objective_of = [
            next(i for i, other in enumerate(functions) if is_same_objective(one, other))
            for one in functions
        ]
        self.until: int | None = None
        self.allowances: list[int | None] | None = None
        self._counted = np.zeros(3, int)  # the islands' evaluations, failures and timeouts
        self._losses: Counter[int] = Counter()
        self._has_warned = False

    def objective(self) -> Objective:
        return self.whole.objective()

    def adjusted(self, limits: Limits) -> Limits:
        self._factory.limits = limits = self.whole.adjusted(limits)
        for i, island in enumerate(self.islands):
            island.evolution.adjusted(self._factory.limits_of(i))
        return limits

    @contextmanager
    def session(self) -> Iterator[None]:
        factory, policy = self._factory, LossPolicy(True, None, lambda *_: [])
        factory.makes_rows = self.evaluator.rows is not None
        for island in self.islands if factory.makes_rows else ():
            island.evolution.evaluator.rows = EvaluationRows(None)
        if self._workers != 1:
            from deap_ext.workers.pickling import creator_classes

            coders = filter(None, (Bridge.of(toolbox).coder for toolbox in factory.toolboxes))
            factory.classes = creator_classes()
            factory.shared_objects = [one for coder in coders for one in coder.objects]
            if hasattr(self._workers, "scheduler"):  # Dask would bury the reason
                Shipment(factory, False).payload()
        workers = open_workers(self._workers, factory, policy, factory.may_change)
        with self.whole.session(), workers as self._dispatcher:
            yield

    def prepare(self) -> None:
        self._counted = self._counts()
        for island in self.islands if self.whole.is_first else ():
            with island.evolution.session():
                island.evolution.prepare()

    @property
    def under_way(self) -> bool:
        return self.until is not None

    def members(self) -> Population | None:
        return self.whole.lineage.members(list(chain(*self.populations)))

    def begin_from(self, starts: list[Any]) -> None:
        """Deal the starting individuals out among the islands."""
        for i, island in enumerate(self.islands):
            own = starts[i :: len(self.islands)]
            for one in own if self.objective_of[i] else ():  # their values are of the first's
                del one.fitness.values
            with island.evolution.session():
                island.evolution.evaluator.objective = self.evaluator.objective
                island.evolution.begin_from(own)
        self.propose()

    def propose(self) -> None:
        done = self.status.generations - 1
        if done > 0 and not done % self.every:
            populations = [island.evolution.population for island in self.islands]
            with self.whole.scope.entered():
                after = migrated(populations, self._migrate, self.whole.lineage, self.objective_of)
            for population, members in zip(populations, after, strict=True):
                population[:] = members
                order_sets(population)
        self.until = 0 if done < 0 else done + self.every - done % self.every
        self._losses.clear()

    def evaluate(self, most: int | None) -> None:
        until, behind, allowances = self._end_of_epoch(), self._behind(), self.allowances
        is_valid = allowances is not None and (most is None) == (allowances[0] is None)
        if not is_valid or sum(max(0, self._left(i) or 0) for i in behind) > (most or 0):
            self.allowances = self._shares(behind, most)
        going = {i: (self.allowances or [])[i] for i in behind if self._may_go_on(i)}
        if self._dispatcher is not None:
            self._send(self._dispatcher, going, until)
            return
        for i, allowance in going.items():
            self.islands[i].advance(until, allowance, self._seconds)
            if self._may_go_on(i) and i in self._behind():
                return  # it has paused, and goes on before the next, whatever the clock says
            if self.evaluator.look is not None:
                self.evaluator.look()

    def collect_values(self) -> bool:
        status, counts = self.status, self._counts()
        spent, failures, timeouts = (counts - self._counted).tolist()
        status.spend(spent)
        status.failures, status.timeouts = status.failures + failures, status.timeouts + timeouts
        kinds = sum(
            (Counter(island.status.failure_kinds) for island in self.islands), Counter[str]()
        )
        status.failure_kinds = dict(kinds)
        firsts = (island.status.first_failure for island in self.islands)
        self._counted, status.first_failure = counts, next(filter(None, firsts), None)
        if not any(map(self._may_go_on, behind := self._behind())):
            self.allowances = None
        return not behind

    def finish_generation(self) -> None:
        status, generations = self.status, max(one.status.generations for one in self.islands)
        status.idle = 0 if status.unlogged else status.idle + generations - status.generations
        self._sum_up()
        status.generations, self.until, self.whole.is_first = generations, None, False

    def update_best(self) -> None:
        if (rows := self.evaluator.rows) is not None:
            makers = [island.evolution.evaluator.rows for island in self.islands]
            rows.take_from_islands(list(filter(None, makers)))
        for island in self.islands:
            evolution, own, improved_in = island.evolution, island.status, self.status.improved_in
            front: Any = () if own.front is None else own.front.archive.x[:, 0]
            found = evolution.population if self.settings["noisy"] else [own.x, *front]
            is_better = self.whole.consider([*filter(weighted, found + (evolution.pending or []))])
            is_better = is_better or self.status.improved_in != improved_in
            self.status.improved_in = max(improved_in, own.improved_in * is_better)

    def log_partial_generation(self) -> None:
        for island in self.islands:
            if island.evolution.under_way:
                with island.evolution.session():
                    island.evolution.log_partial_generation()
        self._sum_up()
        self.status.generations = max(island.status.generations for island in self.islands)

    def conclude(self) -> None:
        self.whole.conclude()

    def _end_of_epoch(self) -> int:
        assert self.until is not None
        last = self.evaluator.limits.max_generations
        return self.until if last is None else min(self.until, last)

    def _behind(self) -> list[int]:
        until = self._end_of_epoch()
        return [
            i
            for i, island in enumerate(self.islands)
            if island.status.generations <= until or island.evolution.is_first  # after a restart
        ]

    def _counts(self) -> Any:
        statuses = (island.status for island in self.islands)
        return np.sum([(one.nfev, one.failures, one.timeouts) for one in statuses], axis=0)

    def _left(self, i: int) -> int | None:
        allowance = self.allowances[i] if self.allowances else 0
        return None if allowance is None else allowance - self.islands[i].status.nfev

    def _may_go_on(self, i: int) -> bool:
        return (left := self._left(i)) is None or left > 0

    def _shares(self, behind: list[int], most: int | None) -> list[int | None]:
        """Share the budget out by size, so that the workers do not decide where it runs out."""
        allowances: list[int | None] = [None if most is None else 0] * len(self.islands)
        if most is not None:
            sizes = np.cumsum([0, *(self._factory.sizes[i] for i in behind)]).tolist()
            ends = [-(-most * size // sizes[-1]) for size in sizes] if behind else []
            for i, (start, end) in zip(behind, pairwise(ends), strict=True):
                allowances[i] = self.islands[i].status.nfev + end - start
        return allowances

    def _send(self, dispatcher: Dispatcher, going: dict[int, int | None], until: int) -> None:
        epochs = [
            Epoch(i, dump_island(self.islands[i]), until, most, self._seconds)
            for i, most in going.items()
        ]
        if not dispatcher.pool.outlives_workers:  # it may be threads, which would share the state
            epochs = copy.deepcopy(epochs)
        dispatcher.update(self._factory)
        dispatcher.run(
            epochs, lambda k, answer: self._receive(epochs[k].island, answer), self.evaluator.look
        )

    def _receive(self, i: int, answer: Answer) -> None:
        if isinstance(answer.error, Terminated) or answer.is_lost:  # a worker's end, not the run's
            self._losses[i] += 1
            answer.error = None if self._losses[i] <= _MOST_LOSSES else WorkerDied()
        for saved in answer.results:
            self.islands[i].status.is_consistent = False  # Ctrl-C may strike while it is loaded
            load_island(self.islands[i], saved)
            self.islands[i].status.is_consistent = True
            if (names := saved["changes elsewhere"]) and not self._has_warned:
                self._has_warned = True
                warn_of_lost(names, "of which each worker has a copy of its own")

    def _sum_up(self) -> None:
        """Take in the islands' bests, halls of fame and logs, and hand the user their members."""
        self.update_best()
        hall, by_total = self.whole.loop.halloffame, self.whole.lineage.ranking == "total"
        for members, island in zip(self.populations, self.islands, strict=True):
            members[:] = island.evolution.population
            if hall is not None:
                update_hall(hall, list(island.evolution.loop.halloffame), by_total)
        logbook, logs = self.status.logbook, [island.status.logbook for island in self.islands]
        _move_rows(logbook, logs)
        logbook.header = list(dict.fromkeys(chain(logbook.header, *(log.header for log in logs))))
        self.status.note_progress()
        self.status.unlogged = 0


def _move_rows(logbook: Any, logs: list[Any]) -> None:
    rows = [{"gen": row["gen"], "island": i} | row for i, log in enumerate(logs) for row in log]
    logbook.extend(sorted(rows, key=operator.itemgetter("gen")))
    for name in dict.fromkeys(name for log in logs for name in log.chapters):
        _move_rows(logbook.chapters[name], [log.chapters[name] for log in logs])
    for log in logs:
        log.clear()
