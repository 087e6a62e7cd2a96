"""An algorithm's run over arrays, apart from who evaluates the points."""

from typing import Any

import numpy as np

from deap_ext.contracts.context import decode, root_context
from deap_ext.contracts.kinds import Algorithm
from deap_ext.contracts.returns import as_population, as_rows
from deap_ext.engine.evaluating.constraints import violations
from deap_ext.engine.evaluating.values import read_values
from deap_ext.engine.running.front_tally import DEFAULT_KEEP, FrontTally, read_objectives
from deap_ext.engine.running.tally import Tally
from deap_ext.engine.searching.memory import Memory
from deap_ext.engine.searching.pending import Pending, with_rows
from deap_ext.engine.searching.setup import check_fit, make_run, read_batch
from deap_ext.errors import not_allowed
from deap_ext.mechanics.arrays import Array, Indices, State, keep_memory_for
from deap_ext.mechanics.population import Population
from deap_ext.mechanics.seeding import Seed, read_seed
from deap_ext.mechanics.space import Space, around_start
from deap_ext.mechanics.twins import TwinFinder
from deap_ext.registry.building import Spec, build, label
from deap_ext.registry.names import versions
from deap_ext.registry.parameters import is_default, options_of


class Search:
    def __init__(
        self,
        bounds: Any,
        *,
        algorithm: Spec,
        options: Any,
        x0: Any,
        f0: Any,
        seed: Seed,
        integrality: Any,
        maximize: bool,
        noisy: bool,
        batch: int | None,
        objectives: Any = None,
        keep: int = DEFAULT_KEEP,
    ) -> None:
        self.space = space = Space(around_start(bounds, x0), integrality)
        self.algorithm: Algorithm = build(algorithm, options, "algorithm")
        self.tally = Tally(bool(maximize), present=space.point)
        self._maximize: Any = bool(maximize)
        if objectives is not None:
            self.tally = FrontTally(objectives := read_objectives(objectives), keep, space)
            self._maximize = "max" in objectives and [one == "max" for one in objectives]

        seed = read_seed(seed)
        repair = getattr(self.algorithm, "repair", "clip")
        self.run = run = make_run(space, repair, getattr(self.algorithm, "encoding", None), seed)
        run.x0 = None if x0 is None else space.read_start(x0)
        run.noisy, run.objectives = bool(noisy), len(objectives or [None])
        run.batch = read_batch(batch, space.dim)
        self.f0 = None if f0 is None else _read_f0(f0, run.x0, run.objectives)
        check_fit(run, self.algorithm)

        self._genes = run.genes or space
        self._memory = Memory(self._genes) if self.algorithm.remembers and not noisy else None
        self._twins = None if noisy or self._memory else TwinFinder(self._genes)
        self._context = root_context(run, self.algorithm)
        self.pending: Pending | None = None
        self._keys: list[bytes] | None = None  # the memory's, of the pending genes
        self._largest = 0  # genes in any batch so far

        name, resolved = label(algorithm), options_of(self.algorithm)
        self.provenance: State = {
            "seed": seed,
            "algorithm": name,
            "options": resolved,
            "versions": versions(self.algorithm, names=(name,)),
        }
        start = run.x0 if run.x0 is None or space.layout is None else space.layout.linear(run.x0)
        self.settings: State = {
            "algorithm": label(algorithm, lasting=True),
            **options_of(self.algorithm, "option ", lasting=True),
            **space.record(),
            "x0": None if start is None else start.tolist(),
            "f0": None if self.f0 is None else self.f0.tolist(),
            "seed": seed,
            "maximize": bool(maximize),
            "noisy": bool(noisy),
            "batch": run.batch,
            "objectives": objectives and list(objectives),
            "keep": objectives and int(keep),
        }

    @property
    def under_way(self) -> bool:
        return self.pending is not None

    @property
    def waiting(self) -> Array:
        """The points of the current generation that have no value yet."""
        return np.empty((0, self.space.dim)) if self.pending is None else self.pending.waiting

    def is_optional(self, setting: str) -> bool:
        """Say whether a file may lack a setting: it is newer than the file, and at its default."""
        key = setting.removeprefix("option ")
        return setting == "problem" or (key != setting and is_default(self.algorithm, key))

    def propose(self) -> None:
        run, context, members = self.run, self._context, self.run.history.population
        asked = self.algorithm.ask(context)
        genes = context.repair(as_rows(asked, None, self._genes.dim, self.algorithm))
        if (n := len(genes)) * genes.shape[1] > self._largest:
            self._largest = genes.size
            keep_memory_for(genes)
        values = np.empty(n if run.objectives == 1 else (n, run.objectives))
        values.fill(np.nan)
        self.pending = pending = Pending(genes, values, None, genes, np.arange(n))
        if self._memory is not None:
            self._recall(pending, self._memory)
        elif self._twins is not None and members is not None and len(members):
            self._copy_from_twins(pending, members, *self._twins(genes, members.x))
        fresh = genes if len(pending.rows) == n else genes.take(pending.rows, 0)
        pending.points = decode(run, fresh)
        if members is None and run.x0 is not None:
            self._begin_with(run.x0, pending)

    def supply(self, values: Array, margins: Array | None, at: Indices | None = None) -> None:
        """Take the values of the waiting points `at` these places; by default, of the first."""
        if (pending := self.pending) is None:
            return
        self.tally.spend(len(values))
        if at is not None or pending.early is not None:
            pending.put_early(np.arange(len(values)) if at is None else at, values, margins)
            values, margins = pending.pop_early()
        self._take_in(pending, values, margins)

    def accept(self) -> None:
        history, tally = self.run.history, self.tally
        if self._memory is not None and (tally.unlogged or not tally.generations):
            self._memorise(self._memory)
        history.evaluations = tally.nfev
        population = as_population(
            self.algorithm.tell(self._batch(), self._context), self.algorithm
        )
        self.pending = self._keys = None
        history.advance(population)
        if (estimate := history.estimate) is not None and self.run.noisy:
            tally.replace_best(estimate, decode(self.run, estimate.x)[0])
        self._log(population)

    def settle(self) -> None:
        """Let the best point take in what was evaluated out of turn. The run cannot go on then."""
        if (pending := self.pending) is not None and pending.early is not None:
            self._take_in(pending, *pending.pop_early(regardless=True))

    def abandon(self) -> None:
        self.settle()
        members, batch = self.run.history.population, self._batch()
        self._log(batch if members is None else members + batch)

    def dump(self) -> State:
        return {
            "settings": self.settings,
            "versions": self.provenance["versions"],
            "rng": self.run.rng,
            "history": vars(self.run.history),
            "tally": self.tally.dump(),
            "pending": self.pending and vars(self.pending),
            **(self._memory.dump() if self._memory else {}),
        }

    def load(self, saved: State) -> None:
        self.run.history.load(saved["history"])
        self.tally.load(saved["tally"])
        self.pending = saved["pending"] and Pending(**saved["pending"])
        if self._memory is not None:
            self._memory.load(saved)
        self.draw_from(saved["rng"])

    def evaluate_everything(self) -> None:
        """Hand out whole batches, with the points whose values are known."""
        self._twins = self._memory = None

    def draw_from(self, rng: "np.random.Generator") -> None:
        self.run.rng = rng
        self._context = root_context(self.run, self.algorithm)

    def margins_of_start(self, x0: Array) -> Array | None:
        """Return the constraints' margins at the starting points, whose values are known."""
        return None

    def evaluated(self, x: Array, values: Array, margins: Array | None) -> Population:
        if margins is None:
            return Population(x, values, None, self._maximize)
        population = Population(x, values, violations(margins), self._maximize)
        population.margins = margins
        return population

    def _copy_from_twins(
        self, pending: Pending, members: Population, known: Indices, twins: Indices
    ) -> None:
        if not len(known):
            return
        if self.run.objectives == 1:
            pending.values[known] = members.values[twins]
        else:
            table = members.objectives[twins]
            pending.values[known] = (
                np.where(self._maximize, -table, table) if self._maximize else table
            )
        if members.violations is not None:
            margins = members.violations[:, None] if members.margins is None else members.margins
            pending.margins = with_rows(None, len(pending.genes), known, margins[twins])
        pending.rows[known] = -1
        pending.rows = (pending.rows >= 0).nonzero()[0]

    def _recall(self, pending: Pending, memory: Memory) -> None:
        keys = self._keys = memory.keys(pending.genes)
        known, table = memory.recall(keys)
        if known:
            m, n = self.run.objectives, len(keys)
            pending.values[known] = table[:, 0] if m == 1 else table[:, :m]
            if table.shape[1] > m:
                pending.margins = with_rows(None, n, known, table[:, m:])
        if known or len(set(keys)) < len(keys):
            firsts: dict[bytes, int] = {}
            unknown = sorted(set(range(len(keys))).difference(known))
            if copies := [i for i in unknown if firsts.setdefault(keys[i], i) != i]:
                pending.repeats = copies, [firsts[keys[i]] for i in copies]
            pending.rows = np.array(list(firsts.values()), np.intp)

    def _memorise(self, memory: Memory) -> None:
        pending = self.pending
        assert pending is not None
        table = pending.values.reshape(len(pending.genes), self.run.objectives)
        if pending.margins is not None:
            table = np.hstack([table, pending.margins])
        memory.store(self._keys or memory.keys(pending.genes), table)
        self.tally.exhausted = memory.holds_every_point

    def _begin_with(self, x0: Array, pending: Pending) -> None:
        """Put the starting points first, and give them their values if those are known."""
        firsts = np.arange(len(x0))
        if self._memory is not None:
            firsts = np.sort(np.unique(x0, axis=0, return_index=True)[1])
        if not np.array_equal(pending.points[: len(firsts)], x0[firsts]):
            pending.points = np.concatenate([x0[firsts], pending.points])
            pending.rows = np.concatenate([np.full(len(firsts), -1), pending.rows])
        if self.f0 is not None:
            self._take_in(pending, self.f0[firsts], self.margins_of_start(x0[firsts]))

    def _take_in(self, pending: Pending, values: Array, margins: Array | None) -> None:
        if len(values):
            points = pending.points[: len(values)]
            if self.run.history.estimate is None or not self.run.noisy:
                evaluated = self.evaluated(points, values, margins)
                self.tally.consider(evaluated, lambda best: points[best].copy())
            pending.take_in(values, margins)

    def _batch(self) -> Population:
        pending = self.pending
        assert pending is not None
        return self.evaluated(pending.genes, pending.values, pending.margins)

    def _log(self, population: Population) -> None:
        tally = self.tally
        columns = tally.summary(population)
        if tally.violation > 0 or "violation" in (tally.logbook.header or ()):
            columns["violation"] = tally.violation
        columns.update(self.run.history.log)
        if len(columns) + 2 != len(tally.logbook.header or ()):
            tally.logbook.header = ["gen", "nevals", *columns]
        tally.close_generation(columns)


def _read_f0(f0: Any, x0: Array | None, m: int) -> Array:
    if x0 is None:
        raise not_allowed("f0", f0, "given along with x0, the points that have these values")
    is_one = len(x0) == 1 and np.ndim(f0) == (m > 1)
    return read_values("f0", [f0] if is_one else f0, len(x0), m)
