"""The three searches, each started again whenever it has settled."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

import deap_ext
from deap_ext import Array, Context, Field, Population
from deap_ext_auto.convergence import overtaken, score, settled
from deap_ext_auto.descent import Descent
from deap_ext_auto.differential import Differential
from deap_ext_auto.frame import Frame
from deap_ext_auto.knobs import K

_MOST_GENES = 2_000_000  # in one batch; populations stop growing here


def fresh_points(n: int, context: Context, small: bool = False) -> Array:
    low, up = context.low, context.up
    x = context.rng.uniform(low, up, (n, len(low)))
    if small:
        nearest = np.clip(0, low, up)
        x = nearest + (x - nearest) * 10 ** (-K("decades", 1.5) * context.rng.random(x.shape))
    return x


class Stage(deap_ext.Algorithm):
    """The population that a stage hands on is its last batch, with the best point ever."""

    give_up: float = Field(
        default=K("give", 1e-3),
        ge=0,
        le=1,
        description="Restart once the values span only this share of their lag behind the best.",
    )

    def ask(self, context: Context) -> Array:
        if context.population is None:
            return first_points(context)
        state = context.state
        if state.get("run") is None:
            state["starts"] = state.get("starts", -1) + 1
            state["run"] = self._start(context, context.population)
        if not state["run"]:  # no variable can move
            return fresh_points(1, context)
        return self._ask(state["run"], context)

    def tell(self, batch: Population, context: Context) -> Population:
        if context.population is None:
            return with_record(batch, None)
        population, state = with_record(batch, context.population), context.state
        if not state["run"] or self._tell(state["run"], batch, score(population, 0), context):
            state["run"] = None
        return population

    @abstractmethod
    def _start(self, context: Context, population: Population) -> dict[str, Any]:
        """Return the state of a new run."""

    @abstractmethod
    def _ask(self, run: dict[str, Any], context: Context) -> Array: ...

    @abstractmethod
    def _tell(
        self, run: dict[str, Any], batch: Population, record: tuple[float, float], context: Context
    ) -> bool:
        """Return whether the run is over."""


def first_points(context: Context) -> Array:
    return fresh_points(_usual_size(len(context.low)), context) if context.x0 is None else context.x0


def with_record(batch: Population, before: Population | None) -> Population:
    """Return the best point ever, followed by the batch."""
    best = batch.best
    if before is None or score(batch, best) < score(before, 0):
        return batch[best : best + 1] + batch
    return before[:1] + batch


def _usual_size(d: int) -> int:
    return 4 + int(3 * math.log(d))


class CmaEs(Stage):
    """CMA-ES, restarted with ever larger populations and, in between, with small ones."""

    reference = "Hansen, 2009 (BIPOP-CMA-ES), built on deap.cma.Strategy"

    def _start(self, context: Context, population: Population) -> dict[str, Any]:
        from deap_ext_auto.covariance import Covariance

        state, rng = context.state, context.rng
        frame = Frame(context, population.x[0], context.up > context.low)
        if not (d := len(frame.columns)):
            return {}
        spent = state.setdefault("spent", {"large": 0, "small": 0})
        size, sigma, regime = _usual_size(d), K("sigma", 0.2), "large"
        centroid = frame.low + rng.uniform(0.1, 0.9, d)
        if not state["starts"]:
            centroid, state["large"] = frame.coordinates(population.x[0]), size
        elif spent["small"] < K("small", 0.3) * spent["large"]:
            regime, sigma = "small", sigma * 10 ** (-2 * rng.random())
            size = int(size * max(1, state["large"] / size / 2) ** (rng.random() ** 2))
            if rng.random() < K("near", 0.5):
                centroid = frame.coordinates(population.x[0])
        else:
            if K("bignear", 0):
                centroid, sigma = frame.coordinates(population.x[0]), K("bigsigma", 0.1)
            size = state["large"] = max(size, min(int(K("grow", 3) * state["large"]), _MOST_GENES // len(context.low), 1000 * size))
        strategy = Covariance(centroid, sigma, size)
        return {"frame": vars(frame), "strategy": vars(strategy), "regime": regime, "scores": []}

    def _ask(self, run: dict[str, Any], context: Context) -> Array:
        from deap_ext_auto.covariance import Covariance

        return Frame.of(run["frame"]).points(Covariance.of(run["strategy"]).generate(context.rng))

    def _tell(
        self, run: dict[str, Any], batch: Population, record: tuple[float, float], context: Context
    ) -> bool:
        from deap_ext_auto.covariance import Covariance

        strategy, order, scores = Covariance.of(run["strategy"]), batch.order, run["scores"]
        strategy.update(order)
        context.state["spent"][run["regime"]] += len(batch)
        scores.append((score(batch, order[0]), score(batch, order[len(order) // 2])))
        if overtaken(run, *scores[-1], record):
            return True
        if strategy.update_count % 5:
            return False
        window = 10 + 10 * strategy.dim // len(batch)
        patience = int(K("patience", 1) * (60 + 30 * strategy.dim**1.5 / len(batch))) // 2
        del scores[: -2 * max(patience, window)]
        bests = [best for best, _ in scores[-window:]]
        if len(bests) == window and settled(min(bests), max(bests), record, self.give_up):
            return True
        if len(scores) >= 2 * patience and strategy.update_count % 20 == 0:
            old, new = (
                [sorted(column)[patience // 2] for column in zip(*half, strict=True)]
                for half in (scores[-2 * patience : -patience], scores[-patience:])
            )
            if new[0] >= old[0] and new[1] >= old[1]:
                return True
        return strategy.degenerate


class EliteDE(Stage):
    """The papers' ideas in modern form: differential evolution toward random elites.

    Differences are taken against an archive of earlier generations, the step and crossover rates
    follow their record of success, and each restart doubles the population.
    """

    reference = "Tanabe and Fukunaga, 2013 (SHADE)"

    def _start(self, context: Context, population: Population) -> dict[str, Any]:
        d = len(context.low)
        size = min(K("np0", 10) + K("np", 1) * d, 100) * K("degrow", 2) ** min(context.state["starts"], 6)
        return {"size": max(4, min(int(size), _MOST_GENES // d)), "search": None, "idle": 0}

    def _ask(self, run: dict[str, Any], context: Context) -> Array:
        if run["search"] is None:
            return fresh_points(run["size"], context)
        return Differential.of(run["search"]).generate(context)

    def _tell(
        self, run: dict[str, Any], batch: Population, record: tuple[float, float], context: Context
    ) -> bool:
        if run["search"] is None:
            run["search"] = vars(Differential(batch))
            return False
        search = Differential.of(run["search"])
        successes = search.successes
        search.update(batch, context.rng)
        run["idle"] = run["idle"] + 1 if search.successes == successes else 0
        members = search.members
        order = members.order
        best, median = score(members, order[0]), score(members, order[len(order) * 3 // 4])
        return overtaken(run, best, median, record) or run["idle"] > 30 or settled(best, median, record, self.give_up)


class QuasiNewton(Stage):
    """BFGS descents by finite differences: from each new best point, and from random ones."""

    reference = "Broyden, Fletcher, Goldfarb and Shanno, 1970"

    def check(self, context: Context) -> None:
        context.check_size(2 * len(context.low))

    def _start(self, context: Context, population: Population) -> dict[str, Any]:
        run: dict[str, Any] = {"descent": None, "polishing": False}
        if K("polish", 1) and score(population, 0) != context.state.get("polished") or not context.state["starts"]:
            context.state["polished"] = score(population, 0)
            self._descend_from(population[:1], run, context)
            run["polishing"] = True
        return run

    def _descend_from(self, start: Population, run: dict[str, Any], context: Context) -> None:
        frame = Frame(context, start.x[0], (context.up > context.low) & ~context.integrality)
        violation, cost = score(start, 0)
        if len(frame.columns) and math.isfinite(violation or cost):
            descent = Descent(frame.coordinates(start.x[0]), violation or cost)
            run.update(frame=vars(frame), descent=vars(descent), feasible=not violation, steps=0)

    def _ask(self, run: dict[str, Any], context: Context) -> Array:
        if run["descent"] is None:
            small = context.rng.random() < K("smallstart", 0.5)
            return fresh_points(K("sample", 1) * _usual_size(len(context.low)), context, small)
        return Frame.of(run["frame"]).points(Descent.of(run["descent"]).generate())

    def _tell(
        self, run: dict[str, Any], batch: Population, record: tuple[float, float], context: Context
    ) -> bool:
        if run["descent"] is None:
            self._descend_from(batch[batch.order[:1]], run, context)
            return run["descent"] is None
        descent, costs = Descent.of(run["descent"]), batch.costs
        if batch.violations is not None:
            if not run["feasible"] and not score(batch, batch.best)[0]:
                self._descend_from(batch[batch.order[:1]], run, context)
                return False
            costs = np.where(batch.violations > 0, np.inf, costs) if run["feasible"] else batch.violations
        descent.update(np.where(np.isfinite(costs), costs, np.inf))
        run["steps"] += 1
        now = (0.0, descent.cost) if run["feasible"] else (descent.cost, 0.0)
        recent = sum(descent.gains[-K("win", 5):])
        earlier = (0.0, now[1] + recent) if run["feasible"] else (now[0] + recent, 0.0)
        over = descent.failures >= K("fails", 2) or (len(descent.gains) >= K("win", 5) and settled(now, earlier, record, K("qgive", 1e-3)))
        if over and settled(record, now, record, 0) or score(batch, batch.best) == record:
            context.state["polished"] = record
        return over
