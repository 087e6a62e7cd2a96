"""Several islands as one run. To the driver, a generation is everything up to a migration."""

import copy
import math
import operator
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from fractions import Fraction
from functools import partial
from itertools import accumulate, chain, pairwise
from typing import Any

import numpy as np

from deap_ext.checkpoint.checkpointer import Checkpointer
from deap_ext.engine.evaluation.objective import Objective
from deap_ext.engine.evaluation.record_rows import EvaluationRows, Naming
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
from deap_ext.toolbox.runs.search import order_sets
from deap_ext.toolbox.runs.user_calls import evaluate_of, is_same_objective
from deap_ext.workers.dispatch import Dispatcher, open_workers
from deap_ext.workers.pools import LossPolicy, WorkerDied
from deap_ext.workers.shipment import Answer, Shipment

_MOST_LOSSES = 3  # of an island's worker in an epoch; after that, the island counts as the cause


class Archipelago:
    """The `Search` of `evolve_islands`. An epoch is the generations between two migrations.

    Attributes:
        combined: An `Evolution` with no members, for the result, the hall of fame and the logbook.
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
        sizes = list(map(len, populations))
        serial = replace(options, workers=1)
        placeholder = partial(Breeding, breeding, sizes[0], options.noisy)
        combined = self.combined = Evolution(
            [*populations[0]], toolboxes[0], placeholder, loop, serial, seed
        )
        migrations = (getattr(toolbox, "migrate", None) for toolbox in toolboxes)
        self._migrate = next(filter(None, migrations), None)
        described = asdict(breeding) | {"every": every, "sizes": sizes}
        del described["is_steady"]  # islands never are, and older checkpoints lack it
        for i, toolbox in enumerate(toolboxes):
            described |= {f"island {i}'s {k}": v for k, v in describe_toolbox(toolbox).items()}
        combined.describe("evolve_islands", described | describe_entry("migrate", self._migrate))
        combined.population.clear()
        combined.status.logbook.header.insert(1, "island")
        self.status, self.evaluator, self.settings = (
            combined.status,
            combined.evaluator,
            combined.settings,
        )
        self.env, self.seeks_front, self.fitness = (
            combined.env,
            combined.seeks_front,
            combined.fitness,
        )
        self.directions = combined.directions

        if (hall := copy.deepcopy(loop.halloffame)) is not None:
            hall.clear()
        loop = replace(loop, halloffame=hall, state=None)
        local = replace(
            serial, callback=None, observers=(), start=None, checkpoint=None, resume=False
        )
        # An island pauses this often, so that the run can be saved between two migrations.
        checkpointer = Checkpointer(options.checkpoint, options.checkpoint_every)
        self._seconds = checkpointer.interval_within_generation / 4
        seeds = combined.scope.rng.integers(2**53, size=len(sizes)).tolist()
        may_change = options.callback is not None
        self._factory = IslandFactory(toolboxes, sizes, seeds, breeding, loop, local, may_change)
        self.islands = [self._factory.make(i, [*map(clone, p)]) for i, p in enumerate(populations)]
        for island in self.islands:
            island.evolution.evaluator.awaits_first_point = options.checkpoint is not None
        functions = list(map(evaluate_of, toolboxes))
        self.objective_of = [
            next(i for i, other in enumerate(functions) if is_same_objective(function, other))
            for function in functions
        ]
        self.until: int | None = None
        self.allowances: list[int | None] | None = None
        self._counted = np.zeros(3, int)  # the islands' evaluations, failures and timeouts
        self._losses: Counter[int] = Counter()
        self._has_warned = False

    def objective(self) -> Objective:
        return self.combined.objective()

    def naming(self) -> Naming | None:
        return self.combined.naming()

    def adjusted(self, limits: Limits) -> Limits:
        self._factory.limits = limits = self.combined.adjusted(limits)
        for i, island in enumerate(self.islands):
            island.evolution.adjusted(self._factory.limits_of(i))
        return limits

    @contextmanager
    def session(self) -> Iterator[None]:
        factory = self._factory
        factory.makes_rows = self.evaluator.rows is not None
        if factory.makes_rows:
            for island in self.islands:
                island.evolution.evaluator.rows = EvaluationRows(None)
        if self._workers != 1:
            from deap_ext.workers.pickling import creator_classes

            coders = filter(None, (Bridge.of(toolbox).coder for toolbox in factory.toolboxes))
            factory.classes = creator_classes()
            factory.shared_objects = [shared for coder in coders for shared in coder.objects]
            if hasattr(self._workers, "scheduler"):  # Dask would hide why it cannot be pickled
                Shipment(factory, False).payload()
        policy = LossPolicy(skips_crashes=True, timeout=None, stand_in=lambda *_: [])
        workers = open_workers(self._workers, factory, policy, factory.may_change)
        with self.combined.session(), workers as self._dispatcher:
            yield

    def prepare(self) -> None:
        self._counted = self._counts()
        if self.combined.is_first:
            for island in self.islands:
                with island.evolution.session():
                    island.evolution.prepare()

    @property
    def under_way(self) -> bool:
        return self.until is not None

    def members(self) -> Population | None:
        return self.combined.lineage.members(list(chain(*self.populations)))

    def begin_from(self, starts: list[Any]) -> None:
        """Deal the starting individuals out among the islands."""
        for i, island in enumerate(self.islands):
            share = starts[i :: len(self.islands)]
            if self.objective_of[i] != 0:  # the values come from the first island's objective
                for individual in share:
                    del individual.fitness.values
            with island.evolution.session():
                island.evolution.evaluator.objective = self.evaluator.objective
                island.evolution.begin_from(share)
        self.propose()

    def propose(self) -> None:
        done = self.status.generations - 1
        if done > 0 and not done % self.every:
            populations = [island.evolution.population for island in self.islands]
            with self.combined.scope.entered():
                after = migrated(
                    populations, self._migrate, self.combined.lineage, self.objective_of
                )
            for population, members in zip(populations, after, strict=True):
                population[:] = members
                order_sets(population)
        self.until = 0 if done < 0 else done + self.every - done % self.every
        self._losses.clear()

    def evaluate(self, most: int | None) -> None:
        until, behind = self._end_of_epoch(), self._unfinished_islands()
        promised = sum(max(0, self._left(i) or 0) for i in behind)
        if (
            self.allowances is None
            or (most is None) != (self.allowances[0] is None)  # a resume set or lifted the budget
            or promised > (most or 0)
        ):
            self.allowances = self._shares(behind, most)
        going = {i: self.allowances[i] for i in behind if self._may_go_on(i)}
        if self._dispatcher is not None:
            self._send(self._dispatcher, going, until)
            return
        for i, allowance in going.items():
            self.islands[i].advance(until, allowance, self._seconds)
            if self._may_go_on(i) and i in self._unfinished_islands():
                return  # it has paused, and goes on before the next, whatever the clock says
            if self.evaluator.on_progress is not None:
                self.evaluator.on_progress()

    def collect_values(self) -> bool:
        status, counts = self.status, self._counts()
        spent, failures, timeouts = (counts - self._counted).tolist()
        status.spend(spent)
        status.failures += failures
        status.timeouts += timeouts
        self._counted = counts
        kinds = (Counter(island.status.failure_kinds) for island in self.islands)
        status.failure_kinds = dict(sum(kinds, Counter[str]()))
        firsts = (island.status.first_failure for island in self.islands)
        status.first_failure = next(filter(None, firsts), None)
        behind = self._unfinished_islands()
        if not any(map(self._may_go_on, behind)):
            self.allowances = None
        return not behind

    def finish_generation(self) -> None:
        status = self.status
        generations = max(island.status.generations for island in self.islands)
        status.idle = 0 if status.unlogged else status.idle + generations - status.generations
        self._merge_islands()
        status.generations = generations
        self.until = None
        self.combined.is_first = False

    def update_best(self) -> None:
        if (rows := self.evaluator.rows) is not None:
            makers = [island.evolution.evaluator.rows for island in self.islands]
            rows.take_from_islands(list(filter(None, makers)))
        for island in self.islands:
            evolution, status = island.evolution, island.status
            front: Any = () if status.front is None else status.front.archive.x[:, 0]
            found = evolution.population if self.settings["noisy"] else [status.x, *front]
            before = self.status.improved_in
            is_better = self.combined.consider(
                [*filter(weighted, found + (evolution.pending or []))]
            )
            if is_better or self.status.improved_in != before:
                # Only the island knows in which generation of the epoch that was.
                self.status.improved_in = max(before, status.improved_in)

    def log_partial_generation(self) -> None:
        for island in self.islands:
            if island.evolution.under_way:
                with island.evolution.session():
                    island.evolution.log_partial_generation()
        self._merge_islands()
        self.status.generations = max(island.status.generations for island in self.islands)

    def conclude(self) -> None:
        self.combined.conclude()

    def _end_of_epoch(self) -> int:
        assert self.until is not None
        last = self.evaluator.limits.max_generations
        return self.until if last is None else min(self.until, last)

    def _unfinished_islands(self) -> list[int]:
        """Return the islands that have not finished the epoch."""
        until = self._end_of_epoch()
        return [
            i
            for i, island in enumerate(self.islands)
            if island.status.generations <= until or island.evolution.is_first  # after a restart
        ]

    def _counts(self) -> Any:
        statuses = (island.status for island in self.islands)
        return np.sum([(status.nfev, status.failures, status.timeouts) for status in statuses], 0)

    def _left(self, i: int) -> int | None:
        allowance = self.allowances[i] if self.allowances else 0
        return None if allowance is None else allowance - self.islands[i].status.nfev

    def _may_go_on(self, i: int) -> bool:
        return (left := self._left(i)) is None or left > 0

    def _shares(self, behind: list[int], most: int | None) -> list[int | None]:
        """Share the budget out by size, so that the workers do not decide where it runs out."""
        if most is None:
            return [None] * len(self.islands)
        allowances: list[int | None] = [0] * len(self.islands)
        totals = list(accumulate(self._factory.sizes[i] for i in behind))
        ends = [math.ceil(Fraction(most * total, totals[-1])) for total in totals]
        for i, (start, end) in zip(behind, pairwise([0, *ends]), strict=True):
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
            epochs,
            lambda k, answer: self._receive(epochs[k].island, answer),
            self.evaluator.on_progress,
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

    def _merge_islands(self) -> None:
        """Take in the islands' bests, halls of fame and logs, and hand the user their members."""
        self.update_best()
        hall = self.combined.loop.halloffame
        by_total = self.combined.lineage.ranking == "total"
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
