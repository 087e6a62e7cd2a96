"""Refusing individuals that an operator cannot work on, and naming the operators that can."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from deap_ext.components.binding import VARIATIONS, Binding
from deap_ext.components.component import parts_of
from deap_ext.components.returns import ACTS_ON, acts_on
from deap_ext.components.variation import part_at
from deap_ext.errors import Mismatch, show
from deap_ext.registry.fitting import mismatch
from deap_ext.registry.names import entries
from deap_ext.space.content import digest, is_tree
from deap_ext.space.space import Space
from deap_ext.toolbox.rows import are_sequences, genes_of, read_numbers, table_of


def require_fit(individuals: Sequence[Any], binding: Binding, space: Space | None) -> None:
    """Refuse individuals that the binding's crossover or mutation cannot work on."""
    component, sort = binding.component, binding.sort
    if sort == "individuals":
        if not component.takes_individual(individuals[0]):
            raise misfit(individuals, component, space)
        return
    if table_of(individuals, sort, space) is not None:
        return
    # Individuals of different lengths can be varied one by one, but orderings cannot be crossed.
    needs_one_table = sort == "permutation" and component.kind == "crossover"
    each_fits = (table_of([member], sort, space) or not len(member) for member in individuals)
    if needs_one_table or not are_sequences(individuals) or not all(each_fits):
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
    """Refuse individuals that an operator, or a part that it hands them to, cannot work on."""
    require_fit(individuals, binding, space)
    if binding.sort == "individuals" and getattr(binding.component, "by_key", False):
        for key, part in binding.component.parts.items():
            pieces = [part_at(individual, key, binding.name) for individual in individuals]
            part_binding = binding.at(key).part(part)
            require_all_fit(pieces, part_binding, space_for(pieces, part_binding))
    if acts_on(type(binding.component)) == "parts":
        for _, part in parts_of(binding.component):
            if part.kind in VARIATIONS:
                require_all_fit(individuals, binding.part(part), space)


def misfit(individuals: Sequence[Any], component: Any, space: Space | None) -> Mismatch:
    """Return the error for an operator that cannot work on these, naming operators that can."""
    first = individuals[0]
    what = f"individuals such as {show(str(first) if is_tree(first) else first)}"
    if acts_on(component) == "numbers" and read_numbers(individuals) is not None:
        what += ", with integers past 2**53 that a float cannot hold"
    sorts = {
        sort for sort in ACTS_ON if sort != "individuals" and table_of(individuals, sort, None)
    }
    genes = genes_of(first) if are_sequences(individuals) else []
    are_reals = any(isinstance(gene, (float, np.floating)) for gene in genes)
    are_distinct = len(set(map(digest, genes))) == len(genes) > 2
    may_want_bounds = space is None and "numbers" in sorts and "bits" not in sorts and len(genes)
    seem_orderings = are_distinct or (len(individuals) > 1 and "bits" not in sorts)
    if "permutation" in sorts and seem_orderings and not are_reals:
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
