"""Which bounds a run over a toolbox goes by, and bringing its first population into them."""

import warnings
from typing import Any

import numpy as np

from deap_ext.components.environment import Environment
from deap_ext.space.repair import repair
from deap_ext.space.space import Space
from deap_ext.toolbox.bridge import Bridge
from deap_ext.toolbox.cloning import clone
from deap_ext.toolbox.coding import warn_of_values_as_genes
from deap_ext.toolbox.rows import read_numbers, table_of


def bounded_environment(bridge: Bridge) -> Environment | None:
    """Return the environment of the latest `extend` that was given bounds.

    A later `extend` may serve only to start in a part of the box in which the operators work. Their
    environment is then the run's.
    """
    latest = bridge.env
    for env in _operators_environments(bridge).values():
        if latest is not None and _contains(env.genes, latest.genes):
            return env
    return latest


def warn_of_earlier_bounds(bridge: Bridge) -> None:
    for alias, env in _operators_environments(bridge).items():
        if bridge.env is not None and not _contains(env.genes, bridge.env.genes):
            warnings.warn(
                f"toolbox.{alias} keeps its children within the bounds of an earlier extend(), "
                "which do not cover those of the latest. To use the latest, register it again.",
                RuntimeWarning,
                stacklevel=2,
            )


def bring_into_bounds(population: list[Any], env: Environment) -> None:
    """Replace members that arrive outside the bounds by clipped copies, without a fitness."""
    space = env.genes
    x = read_numbers(population) if space and population and env.repair != "none" else None
    if space is None or x is None or x.shape[1] != space.dim or space.holds(x):
        return
    warn_of_values_as_genes(x, space, also_suspect=space.logarithmic)
    rows = np.flatnonzero(~space.inside(x).all(axis=1))
    copies = [clone(population[i]) for i in rows]
    if table := table_of(copies, "numbers", space):
        table.write([repair(table.x, None, space, "clip")])
        for i, copy in zip(rows, copies, strict=True):
            del copy.fitness.values
            population[i] = copy


def _operators_environments(bridge: Bridge) -> dict[str, Environment]:
    """Return the environments of our `mutate` and `mate`, where those have bounds."""
    operators = {alias: bridge.operators.get(alias) for alias in ("mutate", "mate")}
    return {
        alias: operator.env
        for alias, operator in operators.items()
        if operator is not None and operator.env.genes is not None
    }


def _contains(outer: Space | None, inner: Space | None) -> bool:
    if outer is None or inner is None or outer.dim != inner.dim:
        return False
    return bool((outer.low <= inner.low).all() and (inner.up <= outer.up).all())
