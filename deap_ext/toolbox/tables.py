"""Giving an operator individuals in the form that its `acts_on` asks for."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from deap_ext.contracts.sorts import ACTS_ON, acts_on
from deap_ext.errors import Mismatch, show
from deap_ext.mechanics.space import Space
from deap_ext.registry.fitting import mismatch
from deap_ext.toolbox.cloning import is_tree
from deap_ext.toolbox.code_table import GeneCodes, ItemCodes
from deap_ext.toolbox.number_table import NumberTable, read_numbers, require_length

Table: TypeAlias = NumberTable | GeneCodes | ItemCodes

BOUNDED = ("numbers", "genes")  # bits and orderings have no use for the toolbox's bounds


def read_table(individuals: Sequence[Any], component: Any, space: Space | None) -> Table:
    sort = acts_on(component)
    if (table := _table(individuals, sort, space)) is None:
        raise _refusal(individuals, component)
    if table.is_bounded and sort in BOUNDED:
        require_length(table.x, space)
    return table


def require_fit(individuals: Sequence[Any], component: Any, space: Space | None) -> None:
    if acts_on(component) != "individuals":
        read_table(individuals, component, space)
    elif not component.takes_individual(individuals[0]):
        raise _refusal(individuals, component)


def _table(individuals: Sequence[Any], sort: str, space: Space | None) -> Table | None:
    x = read_numbers(individuals)
    if x is not None and (numbers := NumberTable(individuals, x, space, sort)).fits(sort):
        return numbers
    if sort not in ("genes", "permutation") or not _are_rows(individuals):
        return None
    codes = GeneCodes(individuals) if sort == "genes" else ItemCodes(individuals)
    return codes if codes.fits(sort) else None


def _are_rows(individuals: Sequence[Any]) -> bool:
    first = individuals[0]
    is_row = isinstance(first, (Sequence, np.ndarray)) or hasattr(first, "typecode")
    return is_row and not is_tree(first) and len(set(map(len, individuals))) == 1


def _refusal(individuals: Sequence[Any], component: Any) -> Mismatch:
    sorts = [sort for sort in ACTS_ON if _table(individuals, sort, None)]
    first = individuals[0]
    what = f"individuals such as {show(str(first) if is_tree(first) else first)}"
    if acts_on(component) == "numbers" and read_numbers(individuals) is not None:
        what += ", with integers past 2**53 that a float cannot hold"
    return mismatch(component, sorts, what, first)
