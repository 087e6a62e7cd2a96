"""An algorithm's run over arrays, apart from who evaluates the points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from deap_ext.contracts.context import as_rows, check_fit, decode, root_context
from deap_ext.contracts.kinds import Algorithm
from deap_ext.engine.known import TwinFinder
from deap_ext.engine.setup import make_run
from deap_ext.engine.tally import Tally
from deap_ext.mechanics.arrays import Array, Indices, State, keep_memory_for
from deap_ext.mechanics.population import Population
from deap_ext.mechanics.seeding import Seed, read_seed
from deap_ext.mechanics.space import Space
from deap_ext.registry.building import Spec, build, label
from deap_ext.registry.names import versions
from deap_ext.registry.parameters import options_of


@dataclass
class Pending:
    """A proposed generation. `points` are still to be evaluated, for the batch's `rows`.

    A row of -1 stands for a starting point that the algorithm did not take up.
    """

    batch: Population
    points: Array
    rows: Indices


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
        self.space = space = Space(bounds, integrality)
        self.algorithm: Algorithm = build(algorithm, options, "algorithm")
        seed = read_seed(seed)
        repair = getattr(self.algorithm, "repair", "clip")
        self.run = run = make_run(space, repair, getattr(self.algorithm, "encoding", None), seed)
        run.x0 = None if x0 is None else space.read_start(x0)
        check_fit(run, self.algorithm)
        self._genes = run.genes or space
        self._twins = None if noisy else TwinFinder(self._genes)
        self._context = root_context(run, self.algorithm)
        self.tally = Tally(bool(maximize))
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
            "algorithm": name,
            **{f"option {key}": value for key, value in resolved.items()},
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
        return np.empty((0, self.space.dim)) if self.pending is None else self.pending.points

    def propose(self) -> None:
        run, context, members = self.run, self._context, self.run.history.population
        asked = self.algorithm.ask(context)
        genes = context.repair(as_rows(asked, None, self._genes.dim, self.algorithm))
        if genes.size > self._largest:
            self._largest = genes.size
            keep_memory_for(genes)
        batch = Population(genes, np.empty(len(genes)), None, self.tally.maximize)
        batch.values.fill(np.nan)
        rows, fresh = np.arange(len(genes)), genes
        if self._twins is not None and members is not None and len(members):
            known, twins = self._twins(genes, members.x)
            if members.violations is not None:
                batch.violations = np.zeros(len(genes))
                batch.violations[known] = members.violations[twins]
            if len(known):
                batch.values[known] = members.values[twins]
                rows[known] = -1
                rows = (rows >= 0).nonzero()[0]
                fresh = genes.take(rows, 0)
        points, x0 = decode(run, fresh), run.x0
        if members is None and x0 is not None and not np.array_equal(points[: len(x0)], x0):
            points = np.concatenate([x0, points])
            rows = np.concatenate([np.full(len(x0), -1), rows])
        self.pending = Pending(batch, points, rows)

    def supply(self, values: Array, violations: Array | None) -> None:
        """Take the values of the first waiting points."""
        pending, n = self.pending, len(values)
        if pending is None or not n:
            return
        points, rows, batch = pending.points[:n], pending.rows[:n], pending.batch
        evaluated = Population(points, values, violations, batch.maximize)
        self.tally.count(evaluated, lambda best: points[best].copy())
        if rows.item(0) < 0:
            evaluated, rows = evaluated[rows >= 0], rows[rows >= 0]
        batch.values[rows] = evaluated.values
        if evaluated.violations is not None:
            if batch.violations is None:
                batch.violations = np.zeros(len(batch))
            batch.violations[rows] = evaluated.violations
        pending.points, pending.rows = pending.points[n:], pending.rows[n:]

    def accept(self) -> None:
        assert self.pending is not None
        population = self.algorithm.tell(self.pending.batch, self._context)
        if not isinstance(population, Population):
            raise TypeError(f"{type(self.algorithm).__name__}.tell must return a Population.")
        self.pending = None
        self.run.history.advance(population)
        self._log(population)

    def abandon(self) -> None:
        assert self.pending is not None
        members, batch = self.run.history.population, self.pending.batch
        self._log(batch if members is None else members + batch)

    def dump(self) -> State:
        return {
            "settings": self.settings,
            "versions": self.provenance["versions"],
            "rng": self.run.rng.bit_generator.state,
            "history": vars(self.run.history),
            "tally": self.tally.dump(),
            "pending": self.pending and vars(self.pending),
        }

    def load(self, saved: State) -> None:
        self.run.rng.bit_generator.state = saved["rng"]
        self.run.history.load(saved["history"])
        self.tally.load(saved["tally"])
        self.pending = saved["pending"] and Pending(**saved["pending"])
        self._context = root_context(self.run, self.algorithm)

    def _log(self, population: Population) -> None:
        tally = self.tally
        avg, std = population.mean_and_std()
        columns = {"nfev": tally.nfev, "best": tally.fun, "avg": avg, "std": std}
        if tally.violation > 0 or "violation" in (tally.logbook.header or ()):
            columns["violation"] = tally.violation
        columns.update(self.run.history.log)
        if len(columns) + 2 != len(tally.logbook.header or ()):
            tally.logbook.header = ["gen", "nevals", *columns]
        tally.close_generation(columns)
