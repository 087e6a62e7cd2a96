"""Varying each sort of variable with an operator that fits it."""

from typing import Any, NamedTuple

import numpy as np

import deap_ext
from deap_ext import Array, Context, Indices

_USUAL = {
    "crossover": {"number": "sbx", "choice": "uniform", "bit": "uniform"}
    | {"permutation": "permutation:order"},
    "mutation": {"number": "polynomial", "choice": "reset", "bit": "classic:flip"}
    | {"permutation": "permutation:invert"},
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


def groups(ga: Any, kind: str, context: Context) -> list[Group]:
    """Return the genes of each sort, each ordering apart, with `ga`'s operator for them."""
    main, sorts = getattr(ga, kind), context.sorts
    found = [("number", np.flatnonzero(np.isin(sorts, ("real", "integer"))))]
    found += [(sort, np.flatnonzero(sorts == sort)) for sort in ("choice", "bit")]
    found += [("permutation", np.arange(own.start, own.stop)) for own in context.orderings]
    made = []
    for sort, genes in found:
        if len(genes):
            operator = getattr(ga, f"{sort}_{kind}", None)
            if operator is None:
                is_taken = sort in _TAKEN[main.acts_on]
                operator = main if is_taken else deap_ext.create(_USUAL[kind][sort])
            made.append(Group(genes, operator))
    is_unused = all(group.operator is not main for group in made)
    if is_unused and main != deap_ext.create(_USUAL[kind]["number"]):
        fitting = ", ".join(sorted({_USUAL[kind][sort] for sort, genes in found if len(genes)}))
        raise ValueError(
            f"{kind}={type(main).__name__} has acts_on={main.acts_on!r}, and none of the variables "
            f"is left for it. These would fit: {fitting}."
        )
    for _, operator in made if len(made) > 1 else ():
        if (n_parents := getattr(operator, "n_parents", 2)) != 2:
            raise ValueError(
                f"{type(operator).__name__} has n_parents={n_parents}, and variables of several "
                "sorts are crossed in pairs. Set n_parents=2, or choose another crossover."
            )
    return made


def _own(context: Context, owner: deap_ext.Component, i: int, genes: Indices) -> Context:
    return context.of(owner, str(i)).within(genes)  # each group's operator has its own state


class CrossoverBySort(deap_ext.Crossover):
    needs_history = True

    groups: list[Any]

    def __call__(self, a: Array, b: Array, context: Context) -> tuple[Array, Array]:
        first, second = a.copy(), b.copy()
        for i, (genes, operator) in enumerate(self.groups):
            first[:, genes], second[:, genes] = _own(context, self, i, genes).cross(
                operator, a[:, genes], b[:, genes]
            )
        return first, second


class MutationBySort(deap_ext.Mutation):
    """A group is mutated as often as its share of the genes, unless it has a rate per gene."""

    needs_history = True

    groups: list[Any]
    indpb: float | None = None  # set while a controller steers the groups' own

    def __call__(self, x: Array, context: Context) -> Array:
        mutants = x.copy()
        for i, (genes, operator) in enumerate(self.groups):
            has_rate = hasattr(operator, "indpb") and (self.indpb, operator.indpb) != (None, None)
            share = 1.0 if has_rate else len(genes) / x.shape[1]
            if len(rows := np.flatnonzero(context.rng.random(len(x)) < share)):
                mutants[rows[:, None], genes] = _own(context, self, i, genes).mutate(
                    operator, x[rows[:, None], genes], rows=rows
                )
        return mutants
