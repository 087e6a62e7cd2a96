"""SHADE 1.1, which learns DE's two parameters from their successes, and L-SHADE."""

import numpy as np

import deap_ext
from deap_ext import Array, Context, Field, Population
from deap_ext_de.differential import crossed, others

PAPER = (
    'Tanabe and Fukunaga, "Improving the search performance of SHADE using linear population size '
    'reduction", 2014'
)


class Shade(deap_ext.Mutation):
    """SHADE 1.1: DE that draws each child's F and CR around values that lately succeeded.

    v = x + F (x_pbest - x) + F (x_r1 - x_r2), equation (3)

    x_r2 may come from an archive of replaced parents. The children carry their `shade_f` and
    `shade_cr`. The paper's treatment of the bounds, equation (4), is repair="midpoint".
    """

    reference = PAPER
    needs_history = True
    needs_descent = True

    memory: int = Field(default=6, ge=1, description="Remembered pairs of F and CR, H.")
    p: float = Field(default=0.11, gt=0, le=1, description="The share that counts as best.")
    archive: float = Field(default=2.6, ge=0, description="Archived parents per member.")

    def __call__(self, x: Array, context: Context) -> Array:
        rng, state, n = context.rng, context.state, len(x)
        self._learn(*context.offspring, context)
        if (members := context.population) is None:  # a toolbox has not yet seen a generation
            return x.copy()
        slots = rng.integers(self.memory, size=n)
        # Equation (1). A remembered CR of NaN is the paper's terminal value, which stands for 0.
        cr = np.nan_to_num(state["cr"][slots] + 0.1 * rng.standard_normal(n)).clip(0, 1)
        # Equation (2): a Cauchy draw, conditioned on being positive, and cut off at 1.
        centre = state["f"][slots]
        least = np.arctan(-10 * centre)
        f = np.minimum(centre + 0.1 * np.tan(rng.uniform(least, np.pi / 2)), 1)
        context.set_data("shade_f", f)
        context.set_data("shade_cr", cr)

        best = members.order[: max(2, round(self.p * len(members)))]
        everyone = np.concatenate([members.x, state["archive"]])
        r1, r2 = others(context.parents[0].index, [len(members), len(everyone)], rng)
        pbest = members.x[best[rng.integers(len(best), size=n)]]
        v = x + f[:, None] * (pbest - x + members.x[r1] - everyone[r2])  # equation (3)
        return crossed(x, v, cr[:, None], rng)  # equation (5)

    def _learn(self, children: Population, parents: Population, context: Context) -> None:
        """Once in each generation, archive the beaten parents and remember what beat them."""
        state, members = context.state, context.population
        if members is None or state.get("generation") == context.generation:
            return
        if not state:
            halves = np.full(self.memory, 0.5)
            state.update(f=halves, cr=halves.copy(), slot=0, archive=members.x[:0])
        state["generation"] = context.generation
        # A local search may have thrown the trial away, and kept a child that has no F.
        has_f = ~np.isnan(children.data["shade_f"])
        if len(children) and (won := children.beats(parents) & has_f).any():
            f, cr = children.data["shade_f"][won], children.data["shade_cr"][won]
            with np.errstate(all="ignore"):
                gains = np.abs(children.values - parents.values)[won]  # equation (9)
                weights = gains / gains.sum()  # equation (8)
            if not (weights > 1e-100).all():  # some won by a constraint, or over a failure
                weights = np.ones(len(f))
            slot = state["slot"]
            state["slot"] = (slot + 1) % self.memory
            state["f"][slot] = weights @ f**2 / (weights @ f)  # Lehmer's mean, equation (7)
            is_terminal = np.isnan(state["cr"][slot]) or not cr.any()
            state["cr"][slot] = np.nan if is_terminal else weights @ cr**2 / (weights @ cr)
            state["archive"] = np.concatenate([state["archive"], parents.x[won]])
        archive, capacity = state["archive"], round(self.archive * len(members))
        if len(archive) > capacity:
            state["archive"] = archive[context.rng.permutation(len(archive))[:capacity]]


class ShrinkSize(deap_ext.Controller):
    """The population's size falls in a line, from its first to `final` at the end of the budget.

    size = round(first + (final - first) * progress), equation (10)

    The run depends on its limit, so a larger budget does not continue a smaller one exactly.
    """

    reference = PAPER

    final: int = Field(default=4, ge=1, description="The size at the end.")

    def check(self, context: Context) -> None:
        if not context.steered:  # it is being registered, and there is no run yet
            return
        context.steered["size"] = context.steered["size"]  # so that it is logged from the start
        if context.progress is None:
            raise ValueError("shrink_size needs a limit on the evaluations or the generations.")

    def __call__(
        self, population: Population, crossover: float, mutation: float, context: Context
    ) -> tuple[float, float]:
        first = context.state.setdefault("first", context.steered["size"])
        context.steered["size"] = round(first + (self.final - first) * (context.progress or 0))
        return crossover, mutation


class LShade(deap_ext.Preset):
    """L-SHADE: `shade` with a population that shrinks from 18 for each variable to 4."""

    reference = PAPER
    base = "ga"
    options = {
        "size": None,
        "elite": 0,
        "cxpb": 0.0,
        "mutpb": 1.0,
        "repair": "midpoint",
        "selection": "de:each",
        "mutation": "de:shade",
        "survival": "de:replace_parent",
        "controller": "de:shrink_size",
    }
