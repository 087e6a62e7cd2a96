"""Refusing individuals that an operator cannot work on, and naming the operators that can."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from deap_ext.components.binding import Binding
from deap_ext.components.component import parts_of
from deap_ext.components.returns import ACTS_ON, acts_on
from deap_ext.components.variation import part_at
from deap_ext.errors import Mismatch, show
from deap_ext.registry.fitting import mismatch
from deap_ext.registry.names import entries
from deap_ext.space.content import digest
from deap_ext.space.space import Space
from deap_ext.toolbox.cloning import is_tree
from deap_ext.toolbox.rows import (
    are_sequences,
    genes_of,
    read_numbers,
    table_of,
)


def require_fit(individuals: Sequence[Any], binding: Binding, space: Space | None) -> None:
    """Refuse individuals that the binding's crossover or mutation cannot work on."""
    component, sort = binding.component, binding.sort
    if sort == "individuals":
        if not component.takes_individual(individuals[0]):
            raise misfit(individuals, component, space)
        return
    if table_of(individuals, sort, space) is not None:
        return
    is_whole_needed = sort == "permutation" and component.kind == "crossover"
    singly = (table_of([one], sort, space) or not len(one) for one in individuals)
    if is_whole_needed or not are_sequences(individuals) or not all(singly):
        raise misfit(individuals, component, space)


def space_for(individuals: Sequence[Any], binding: Binding) -> Space | None:
    """Return the bounds that apply. To a part of an individual they do only if they describe it."""
    space = binding.env.genes
    if space is None or not binding.env.keys:
        return space
    x = None if binding.sort == "genes" or is_tree(individuals[0]) else read_numbers(individuals)
    if x is None or x.shape[1] != space.dim:
        return None
    are_whole = all(isinstance(gene, (int, np.integer)) for gene in individuals[0])
    return space if are_whole == space.integrality.all() else None


def require_all_fit(individuals: Sequence[Any], binding: Binding, space: Space | None) -> None:
    """Do the same for the parts too, where an operator acts on whatever they act on."""
    require_fit(individuals, binding, space)
    if binding.sort == "individuals" and getattr(binding.component, "by_key", False):
        for key, part in binding.component.parts.items():
            own, inner = (
                [part_at(one, key, binding.name) for one in individuals],
                binding.at(key).part(part),
            )
            require_all_fit(own, inner, space_for(own, inner))
    for _, part in (
        parts_of(binding.component) if acts_on(type(binding.component)) == "parts" else ()
    ):
        if part.kind in ("crossover", "mutation"):
            require_all_fit(individuals, binding.part(part), space)


def misfit(individuals: Sequence[Any], component: Any, space: Space | None) -> Mismatch:
    """Return the error for an operator that cannot work on these, naming those that do no harm."""
    first = individuals[0]
    what = f"individuals such as {show(str(first) if is_tree(first) else first)}"
    if acts_on(component) == "numbers" and read_numbers(individuals) is not None:
        what += ", with integers past 2**53 that a float cannot hold"
    sorts = {
        sort for sort in ACTS_ON if sort != "individuals" and table_of(individuals, sort, None)
    }
    genes = genes_of(first) if are_sequences(individuals) else []
    are_reals = any(isinstance(gene, (float, np.floating)) for gene in genes)
    is_distinct = len(set(map(digest, genes))) == len(genes) > 2
    may_want_bounds = space is None and "numbers" in sorts and "bits" not in sorts and len(genes)
    if (
        "permutation" in sorts
        and not are_reals
        and (is_distinct or (len(individuals) > 1 and "bits" not in sorts))
    ):
        sorts = {"permutation"}
        # One list of distinct integers that has gaps need not be an ordering.
        if may_want_bounds and (len(individuals) > 1 or max(genes) - min(genes) < len(genes)):
            may_want_bounds = False
    else:
        sorts -= {"permutation"} if are_reals or space else {"permutation", "numbers"}
    if may_want_bounds and (advice := _advice_on_bounds(individuals, component, are_reals)):
        return Mismatch(f"{mismatch(component, sorts | {'numbers'}, what, first)} {advice}")
    return mismatch(component, sorts, what, first, has_bounds=space is not None)


def _advice_on_bounds(individuals: Sequence[Any], component: Any, are_reals: bool) -> str:
    """Name the operators that fit these numbers only with bounds, and the line that gives some."""
    kind = getattr(component, "initializer", component).kind
    names = [
        entry.name
        for entry in entries()
        if entry.cls.kind == kind and acts_on(entry.cls) == "numbers"
        if entry.cls.needs_bounds or not are_reals  # without bounds, integers would become reals
    ]
    if not names:
        return ""
    genes = np.array([genes_of(individual) for individual in individuals])
    bounds = f"[({genes.min().item()}, {genes.max().item()})] * {genes.shape[1]}"
    integrality = "" if are_reals else ", integrality=True"
    return (
        f"For {', '.join(names)}, first give your genes' bounds, as in "
        f"ext = deap_ext.extend(toolbox, bounds={bounds}{integrality}), and register through that."
    )
