"""Varying each sort of variable with an operator that fits it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import deap_ext
from deap_ext import Array, Component, Context, Indices

_USUAL = {
    "number": {"crossover": "sbx", "mutation": "polynomial"},
    "choice": {"crossover": "uniform", "mutation": "reset"},
    "bit": {"crossover": "uniform", "mutation": "classic:flip"},
    "permutation": {"crossover": "permutation:order", "mutation": "permutation:invert"},
}
# The variables that go to the option `crossover` or `mutation`, by what it acts on.
_TAKEN = {
    "numbers": ("number",),
    "genes": ("number", "choice", "bit"),
    "bits": ("bit",),
    "permutation": ("permutation",),
}


class Group(NamedTuple):
    genes: Indices
    operator: Any


def has_only_numbers(context: Context) -> bool:
    return {*context.sorts.tolist()} <= {"real", "integer"}


def usual_operators(kind: str, context: Context) -> list[str]:
    """Return the names of the default crossovers, or mutations, for the run's variables."""
    return sorted({_USUAL[sort][kind] for sort, _ in _genes_by_sort(context)})


def for_all_variables(main: Any, by_sort: Mapping[str, Any], context: Context) -> Any:
    """Return an operator for all the variables, or None if none of them is left for `main`.

    Each sort goes to its operator in `by_sort`, or else to `main` if that can act on it, or else to
    the usual operator. The default `main` may go unused, since the user did not ask for it.
    """
    if has_only_numbers(context) or main.acts_on == "individuals":  # the latter goes by key
        return main
    groups = []
    for sort, genes in _genes_by_sort(context):
        operator = by_sort.get(sort)
        if operator is None:
            is_taken = sort in _TAKEN[main.acts_on]
            operator = main if is_taken else deap_ext.create(_USUAL[sort][main.kind])
        groups.append(Group(genes, operator))
    is_unused = all(group.operator is not main for group in groups)
    if is_unused and main != deap_ext.create(_USUAL["number"][main.kind]):
        return None
    if len(groups) == 1:
        return groups[0].operator
    for _, operator in groups:
        if (n_parents := getattr(operator, "n_parents", 2)) != 2:
            raise ValueError(
                f"{type(operator).__name__} has n_parents={n_parents}, and variables of several "
                "sorts are crossed in pairs. Set n_parents=2, or choose another crossover."
            )
    return (CrossoverBySort if main.kind == "crossover" else MutationBySort)(groups=groups)


def _genes_by_sort(context: Context) -> list[tuple[str, Indices]]:
    """Return each sort that the run has, with its genes. Each ordering is listed apart."""
    sorts = context.sorts
    found = [("number", np.flatnonzero(np.isin(sorts, ("real", "integer"))))]
    found += [(sort, np.flatnonzero(sorts == sort)) for sort in ("choice", "bit")]
    found += [("permutation", np.arange(genes.start, genes.stop)) for genes in context.orderings]
    return [(sort, genes) for sort, genes in found if len(genes)]


def _group_context(context: Context, owner: Component, i: int, genes: Indices) -> Context:
    return context.of(owner, str(i)).within(genes)  # each group's operator has its own state


class CrossoverBySort(deap_ext.Crossover):
    needs_history = True

    groups: list[Any]

    def __call__(self, a: Array, b: Array, context: Context) -> tuple[Array, Array]:
        first, second = a.copy(), b.copy()
        for i, (genes, operator) in enumerate(self.groups):
            first[:, genes], second[:, genes] = _group_context(context, self, i, genes).cross(
                operator, a[:, genes], b[:, genes]
            )
        return first, second


class MutationBySort(deap_ext.Mutation):
    """A group is mutated as often as its share of the genes, unless it has a rate per gene."""

    needs_history = True

    groups: list[Any]
    indpb: float | None = None  # set while a controller steers the groups' rates

    def __call__(self, x: Array, context: Context) -> Array:
        mutants = x.copy()
        for i, (genes, operator) in enumerate(self.groups):
            has_rate = hasattr(operator, "indpb") and (self.indpb, operator.indpb) != (None, None)
            share = 1.0 if has_rate else len(genes) / x.shape[1]
            if len(rows := np.flatnonzero(context.rng.random(len(x)) < share)):
                mutants[rows[:, None], genes] = _group_context(context, self, i, genes).mutate(
                    operator, x[rows[:, None], genes], rows=rows
                )
        return mutants
