"""A steady-state GA with a toolbox's own `mate` and `mutate`."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import deap_ext
from deap_ext import Array, Context, Field, Indices, Population, saved_as
from deap_ext_auto.common.moves import Credit
from deap_ext_auto.steady.breeding import CROSS, MUTATE, WAYS, Origins, new_children

# Children at a time. More would find worse points, and fewer would cost more overhead.
_FEWEST_CHILDREN, _CHILDREN_PER_MEMBER = 4, 0.25
_EVEN_SHARE, _TRIES_KEPT = 0.3, 300  # of the ways' chances; how far back their successes count
_FULL_LEAD = 0.3  # of crossover's success rate over mutation's, at which nothing shrinks
_FIRST_HORIZON, _HORIZON_GROWTH = 1000, 4  # these stand in for a budget that is not known
# A population has converged when its values differ by less than the first share of the best value
# and of what it has gained, or by less than the second of what it lacks to match an earlier one.
_SHARE_OF_VALUE, _SHARE_OF_GAP = 1e-4, 0.3
_LAST_PHASE = 0.75  # from this share of the budget on, the best of all restarts is refined
_RETIRED_PER_CHILD = 0.25  # under noise, so a member lives for at most four populations of children


@saved_as("auto.steady")
@dataclass(eq=False)
class Memory:
    """What `Steady` keeps between batches.

    Attributes:
        starts: The best of the given population, from which each restart begins.
        size: How many members are to survive the batch that is under way.
        restarted_at: The run's evaluations at the latest restart.
        champions: The best member of each population that has converged.
    """

    starts: Population
    size: int = 0
    credit: Credit = field(default_factory=lambda: Credit.of(len(WAYS)))
    origins: Origins = field(default_factory=Origins)
    restarted_at: int = 0
    champions: Population | None = None
    is_last_phase: bool = False


class Steady(deap_ext.Algorithm):
    """A steady-state GA with the toolbox's own `mate` and `mutate`, for any individuals.

    It makes a few children at a time, by mutation, crossover or both, whichever has lately beaten
    its parents most often. A child that was evaluated before is mutated again. The best members
    survive, one for each value. Their number falls over the budget, except while crossover
    succeeds far more often than mutation.

    The population does not shrink with several objectives, without a `mutate`, or under noise.
    Under noise the oldest members leave, so that a lucky value does not stay for ever.
    """

    acts_on = "individuals"
    fills_batch = True

    size: int = Field(
        default=100, ge=1, description="Members at first; at most the square root of the budget."
    )
    final_size: int = Field(default=4, ge=1, description="Members at the end of the budget.")
    restart: bool = Field(
        default=True, description="Begin again from the given population after converging."
    )

    def check(self, context: Context) -> None:
        if not (hasattr(context.toolbox, "mate") or hasattr(context.toolbox, "mutate")):
            raise ValueError(
                "steady searches with toolbox.mate and toolbox.mutate, and the toolbox has "
                "neither. Register at least one, or use algorithm='auto' and give `variables`."
            )

    def ask(self, context: Context) -> list[Any]:
        members = context.population
        assert members is not None
        if "memory" not in context.state:
            starts = members if _needs_variety(context) else members[members.order[: self.size]]
            context.state["memory"] = Memory(starts)
        memory: Memory = context.state["memory"]
        budget = _budget(context)
        memory.size = self._size(memory, budget, context)
        memory.is_last_phase = context.evaluations >= _LAST_PHASE * budget
        n = max(_FEWEST_CHILDREN, int(_CHILDREN_PER_MEMBER * memory.size))
        n = context.batch * max(1, n // context.batch)
        children, memory.origins = new_children(n, self._chances(memory, context), context)
        return children

    def tell(self, batch: Population, context: Context) -> Population:
        assert context.population is not None
        memory: Memory = context.state["memory"]
        pool = batch + context.population  # the newest first, so that they win ties
        keys = pool.keys
        _give_credit(memory, keys[: len(batch)], keys[len(batch) :])
        if context.noisy:
            return pool[_survivors_under_noise(keys, len(batch), memory.size)]
        if _needs_variety(context):
            return pool[pool.order[: memory.size]]
        survivors = pool[_best_of_each_value(keys, self.final_size)[: memory.size]]
        return self._restart_if_converged(survivors, memory, context) if self.restart else survivors

    def _size(self, memory: Memory, budget: float, context: Context) -> int:
        """Return how large the population is to be. It falls geometrically over the budget."""
        if _needs_variety(context):
            return max(self.size, len(memory.starts))
        length = max(1.0, budget - memory.restarted_at)
        first = max(self.final_size, min(self.size, math.sqrt(length)))
        last = first if context.noisy else self.final_size
        share_spent = min(1.0, (context.evaluations - memory.restarted_at) / length)
        planned = first * math.pow(last / first, share_spent)
        # Crossover lives on the differences between members, so they stay while it leads.
        rates = memory.credit.successes / (memory.credit.tries + 1)
        earned = first * min(1.0, float(rates[CROSS] - rates[MUTATE]) / _FULL_LEAD)
        return round(max(planned, earned))

    def _chances(self, memory: Memory, context: Context) -> Array:
        """Return the probability of each of `WAYS` to make a child."""
        if not hasattr(context.toolbox, "mate"):
            return np.equal(WAYS, MUTATE).astype(float)
        if not hasattr(context.toolbox, "mutate"):
            return np.equal(WAYS, CROSS).astype(float)
        return memory.credit.chances(_EVEN_SHARE)

    def _restart_if_converged(
        self, members: Population, memory: Memory, context: Context
    ) -> Population:
        """Return the population to go on with: these members, unless they have converged."""
        champions = memory.champions
        if memory.is_last_phase:
            memory.champions = None
            return members if champions is None else members + champions
        if len(members) <= self.final_size or not _has_converged(members, memory):
            return members
        memory.champions = members[:1] if champions is None else champions + members[:1]
        memory.restarted_at = context.evaluations
        return memory.starts


def _needs_variety(context: Context) -> bool:
    """Return True if the members are a front, or are crossover's only source of genes."""
    return context.objectives > 1 or not hasattr(context.toolbox, "mutate")


def _budget(context: Context) -> float:
    """Return about how many evaluations the run will make. If unknown, plan for a growing one."""
    if context.progress is not None:
        return context.evaluations / context.progress if context.progress else math.inf
    horizon = _FIRST_HORIZON
    while horizon <= context.evaluations:
        horizon *= _HORIZON_GROWTH
    return horizon


def _give_credit(memory: Memory, child_keys: Array, member_keys: Array) -> None:
    """Count a success for the way that made each child that is better than both its parents."""
    origins, credit = memory.origins, memory.credit
    is_better = child_keys < np.minimum(member_keys[origins.parents], member_keys[origins.mates])
    credit.fade((1 - 1 / _TRIES_KEPT) ** len(child_keys))
    credit.tries += np.bincount(origins.ways, minlength=len(WAYS))
    credit.successes += np.bincount(origins.ways, weights=is_better, minlength=len(WAYS))


def _best_of_each_value(keys: Array, exempt: int) -> Indices:
    """Return indices, best first, without repeats of a value except among the `exempt` best.

    Otherwise the variants of one individual that differ only where it does not matter take over.
    """
    order = keys.argsort(kind="stable")
    ranked, is_kept = keys[order], np.ones(len(keys), bool)
    is_kept[exempt:] = ranked[exempt:] != ranked[exempt - 1 : -1]
    return order[is_kept]


def _survivors_under_noise(keys: Array, children: int, size: int) -> Indices:
    """Return the best but for the oldest few. Both `keys` and the result have the newest first."""
    retired = math.ceil(_RETIRED_PER_CHILD * min(children, size))
    young = keys[: max(size, len(keys) - retired)]
    return np.sort(young.argsort(kind="stable")[:size])


def _has_converged(members: Population, memory: Memory) -> bool:
    """Return True if the members, which are sorted, are feasible and have nearly one value."""
    if members.violations is not None and members.violations.any():
        return False
    best, worst = members.costs.item(0), members.costs.item(-1)
    scale = min(abs(best), abs(memory.starts.costs.item(0) - best))
    gap = 0.0 if memory.champions is None else best - float(memory.champions.costs.min())
    return worst - best < max(_SHARE_OF_VALUE * scale, _SHARE_OF_GAP * gap)
