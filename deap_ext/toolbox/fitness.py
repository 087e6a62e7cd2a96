"""What an individual's fitness says, constraints included."""

from typing import Any


class Infeasible(tuple[float, ...]):
    """The weighted values of an individual that breaks a constraint.

    DEAP copies and deletes a fitness by its `wvalues`, so the violation follows them.
    """

    violation: float


def weighted(individual: Any) -> tuple[float, ...]:
    return getattr(getattr(individual, "fitness", None), "wvalues", ())


def violation_of(individual: Any) -> float:
    return getattr(individual.fitness.wvalues, "violation", 0.0)


def is_ruled_out(individual: Any) -> bool:
    """Say whether a `ConstrainedFitness` has a violation in place of values."""
    broken = getattr(individual.fitness, "constraint_violation", None)
    return not individual.fitness.wvalues and broken is not None and sum(broken) > 0


def is_evaluated(individual: Any) -> bool:
    return bool(individual.fitness.wvalues) or is_ruled_out(individual)


def inherit_fitness(child: Any, parent: Any) -> None:
    child.fitness.wvalues = parent.fitness.wvalues
    if hasattr(parent.fitness, "constraint_violation"):
        child.fitness.constraint_violation = parent.fitness.constraint_violation
