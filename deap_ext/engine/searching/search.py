"""An algorithm's run over arrays, apart from who evaluates the points."""

from typing import Any

import numpy as np

from deap_ext.contracts.context import decode, root_context
from deap_ext.contracts.kinds import Algorithm
from deap_ext.contracts.returns import as_rows
from deap_ext.engine.running.tally import Tally
from deap_ext.engine.searching.pending import Pending
from deap_ext.engine.searching.setup import check_fit, make_run
from deap_ext.mechanics.arrays import Array, Indices, State, keep_memory_for
from deap_ext.mechanics.population import Population
from deap_ext.mechanics.seeding import Seed, read_seed
from deap_ext.mechanics.space import Space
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
        seed: Seed,
        integrality: Any,
        maximize: bool,
        noisy: bool,
    ) -> None:
        self.space = space = Space(_as_long_as(bounds, x0), integrality)
        self.algorithm: Algorithm = build(algorithm, options, "algorithm")
        seed = read_seed(seed)
        repair = getattr(self.algorithm, "repair", "clip")
        self.run = run = make_run(space, repair, getattr(self.algorithm, "encoding", None), seed)
        run.x0 = None if x0 is None else space.read_start(x0)
        check_fit(run, self.algorithm)
        self._genes = run.genes or space
        self._twins = None if noisy else TwinFinder(self._genes)
        self._context = root_context(run, self.algorithm)
        self.tally = Tally(bool(maximize), present=np.copy)
        self.pending: Pending | None = None
        self._largest = 0  # genes in any batch so far
        name, resolved = label(algorithm), options_of(self.algorithm)
        self.provenance: State = {
            "seed": seed,
            "algorithm": name,
            "options": resolved,
            "versions": versions(self.algorithm, names=(name,)),
        }
        self.settings: State = {
            "algorithm": label(algorithm, lasting=True),
            **options_of(self.algorithm, "option ", lasting=True),
            **space.record(),
            "x0": None if run.x0 is None else run.x0.tolist(),
            "seed": seed,
            "maximize": bool(maximize),
            "noisy": bool(noisy),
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
        if genes.size > self._largest:
            self._largest = genes.size
            keep_memory_for(genes)
        values, violations = np.empty(len(genes)), None
        values.fill(np.nan)
        rows, fresh = np.arange(len(genes)), genes
        if self._twins is not None and members is not None and len(members):
            known, twins = self._twins(genes, members.x)
            if members.violations is not None:
                violations = np.zeros(len(genes))
                violations[known] = members.violations[twins]
            if len(known):
                values[known] = members.values[twins]
                rows[known] = -1
                rows = (rows >= 0).nonzero()[0]
                fresh = genes.take(rows, 0)
        points, x0 = decode(run, fresh), run.x0
        if members is None and x0 is not None and not np.array_equal(points[: len(x0)], x0):
            points = np.concatenate([x0, points])
            rows = np.concatenate([np.full(len(x0), -1), rows])
        self.pending = Pending(genes, values, violations, points, rows)

    def supply(self, values: Array, violations: Array | None, at: Indices | None = None) -> None:
        """Take the values of the waiting points `at` these places; by default, of the first."""
        if (pending := self.pending) is None:
            return
        self.tally.spend(len(values))
        if at is not None or pending.early is not None:
            pending.put_early(np.arange(len(values)) if at is None else at, values, violations)
            values, violations = pending.pop_early()
        self._take_in(pending, values, violations)

    def accept(self) -> None:
        population = self.algorithm.tell(self._batch(), self._context)
        if not isinstance(population, Population):
            raise TypeError(f"{type(self.algorithm).__name__}.tell must return a Population.")
        self.pending = None
        self.run.history.advance(population)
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
        }

    def load(self, saved: State) -> None:
        self.run.history.load(saved["history"])
        self.tally.load(saved["tally"])
        self.pending = saved["pending"] and Pending(**saved["pending"])
        self.draw_from(saved["rng"])

    def evaluate_everything(self) -> None:
        """Hand out whole batches, with the points whose values are known."""
        self._twins = None

    def draw_from(self, rng: "np.random.Generator") -> None:
        self.run.rng = rng
        self._context = root_context(self.run, self.algorithm)

    def _take_in(self, pending: Pending, values: Array, violations: Array | None) -> None:
        if len(values):
            points = pending.points[: len(values)]
            evaluated = Population(points, values, violations, self.tally.maximize)
            self.tally.consider(evaluated, lambda best: points[best].copy())
            pending.take_in(values, violations)

    def _batch(self) -> Population:
        pending = self.pending
        assert pending is not None
        return Population(pending.genes, pending.values, pending.violations, self.tally.maximize)

    def _log(self, population: Population) -> None:
        tally = self.tally
        columns = tally.summary(population)
        if tally.violation > 0 or "violation" in (tally.logbook.header or ()):
            columns["violation"] = tally.violation
        columns.update(self.run.history.log)
        if len(columns) + 2 != len(tally.logbook.header or ()):
            tally.logbook.header = ["gen", "nevals", *columns]
        tally.close_generation(columns)


def _as_long_as(bounds: Any, x0: Any) -> Any:
    """As in SciPy, a `Bounds` of two numbers holds for each variable of `x0`."""
    if x0 is None or not hasattr(bounds, "lb") or not np.size(bounds.lb) == np.size(bounds.ub) == 1:
        return bounds
    pair = np.ravel(bounds.lb).item(), np.ravel(bounds.ub).item()
    return [pair] * np.atleast_1d(x0).shape[-1]
