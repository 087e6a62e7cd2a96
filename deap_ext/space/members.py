"""The core's own interface to a `Population`: making one, and what plugins need not see of it."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np

from deap_ext.space.arrays import Array, Indices, Mask
from deap_ext.space.population import Population

Ranking = Literal["fronts", "total", "in turn"]  # how several objectives make one order

# Making a Population

with_genes = Population._with_genes


def without_genes(members: Population, rows: Any = slice(None)) -> Population:
    return members._with_genes(None, rows)


def with_objectives(
    x: Array | None, objectives: Array, violations: Array | None, ranking: Ranking, maximize: bool
) -> Population:
    """Return a Population of several objectives. `maximize` is the direction of the first."""
    members = Population(x, objectives, violations)
    members._by_fronts, members._by_total = ranking == "fronts", ranking == "total"
    members.maximize = maximize and ranking != "fronts"
    return members


def with_margins(
    x: Array | None, values: Array, margins: Array | None, maximize: Any, data: Any = None
) -> Population:
    """Return a Population whose violations are the sums of these constraints' margins."""
    members = Population(x, values, None if margins is None else violations(margins), maximize)
    members.margins, members._data = margins, data
    return members


def violations(margins: Array) -> Array:
    """Sum each row's positive margins. NaN is infinitely far from being met."""
    total: Array = np.where(np.isnan(margins), np.inf, margins.clip(0)).sum(axis=1)
    return total


# Reading one

have_failed = Population._failed


def violations_of(members: Population) -> Array:
    """Return the violations, which are all zero without constraints."""
    return members._violations


def margins_of(members: Population) -> Array | None:
    """Return the constraints' margins or, if only those are known, a column of violations."""
    if members.margins is not None or members.violations is None:
        return members.margins
    return members.violations[:, None]


def points_of(members: Population) -> Any:
    """Return the members' individuals or, outside a toolbox, their rows."""
    return members.x if members.individuals is None else members.individuals


def signed_values(members: Population, maximize: Any) -> Array:
    """Return values as the objective gave them. `maximize` has a flag for each objective."""
    table = members.objectives
    return members.values if table.shape[1] == 1 else np.where(maximize, -table, table)


def attached_data(members: Population) -> Any:
    """Return an array with each member's dict or None. Return None if no member has data."""
    return members._data


def data_by_member(members: Population) -> Any:
    """Return an array with each member's dict, or None for a member without data."""
    return members._each_data


def ranking_rule(members: Population) -> Ranking | None:
    """Return how several objectives are ranked, or None for a single one."""
    if members._objectives is None:
        return None
    return "total" if members._by_total else "fronts" if members._by_fronts else "in turn"


def known_front_keys(members: Population) -> Array | None:
    """Return the keys of a ranking by fronts, if they have been worked out already."""
    return vars(members).get("_front_keys")


def best_of(members: Population, k: int) -> Indices:
    """Return the `k` best in their present order. Of a front, they are spread along all of it."""
    return np.sort(members.by_hypervolume(k) if members._by_fronts else members.order[:k])


# Completing one, before a component sees it


def attach_data(members: Population, data: Any) -> None:
    members._data = data


def mark_children(members: Population, is_child: Mask | None) -> None:
    members._children = is_child


def mark_descent(members: Population, descent: Indices | None) -> None:
    """`descent` has a row with each member's `parent`, and one with its `mate`."""
    members._descent = descent


def copy_descent(members: Population, source: Population) -> None:
    members._children, members._descent = source._children, source._descent


def mark_index(parents: Population, index: Indices) -> None:
    parents._index = index


def read_rows_with(members: Population, read: Callable[[Sequence[Any]], Any] | None) -> None:
    """Set the function that makes `x` of the individuals, should anyone ask for it."""
    members._read_rows = read


def rank_by_fronts(members: Population) -> None:
    if members._objectives is not None:
        members._by_fronts, members._by_total, members.maximize = True, False, False


def keep_front_keys(members: Population, keys: Array) -> None:
    """Have the members rank by these keys, which they earned in a larger population."""
    members._front_keys = keys
