"""The ways in which the search for a front makes children of a parent and two mates."""

from typing import NamedTuple

import numpy as np

from deap_ext import Array, Context
from deap_ext_auto.common.moves import mutation, operator

_FEW_GENES = 0.2  # the share of genes that half of the differences change


class Parents(NamedTuple):
    own: Array
    first: Array
    second: Array
    sigmas: Array  # a column of each one's step size, as a share of the box


def crossed(parents: Parents, numeric: Array, context: Context) -> Array:
    """SBX and polynomial mutation of the numbers. Other variables come from either parent."""
    taken = context.rng.random(parents.own.shape) < 0.5
    for genes in context.orderings:
        taken[:, genes] = taken[:, genes.start, None]
    children = np.where(taken, parents.first, parents.own)
    if len(genes_of_numbers := np.flatnonzero(numeric)):
        inner = context.within(genes_of_numbers)
        a, b = parents.own[:, genes_of_numbers], parents.first[:, genes_of_numbers]
        spread = inner.cross(operator("sbx"), a, b)[0]
        children[:, genes_of_numbers] = inner.mutate(mutation("polynomial"), spread)
    return children


def by_difference(parents: Parents, numeric: Array, context: Context) -> Array:
    rng, n = context.rng, len(parents.own)
    rates = np.where(rng.random((n, 1)) < 0.5, _FEW_GENES, 1.0)
    changed = numeric * (rng.random(parents.own.shape) < rates)
    return parents.own + changed * rng.uniform(0.3, 1, (n, 1)) * (parents.first - parents.second)


def along_the_front(parents: Parents, numeric: Array, context: Context) -> Array:
    """Between and beyond neighbours, where a smooth front's own points lie."""
    far, near = context.rng.uniform(-1, 1, (2, len(parents.own), 1))
    steps = 0.75 * far * (parents.first - parents.own) + 0.3 * near * (parents.second - parents.own)
    return parents.own + numeric * steps  # type: ignore[no-any-return]


def gaussian(parents: Parents, numeric: Array, context: Context) -> Array:
    draws = context.rng.standard_normal(parents.own.shape)
    return parents.own + numeric * draws * parents.sigmas * context.width


WAYS = (crossed, by_difference, along_the_front, gaussian)
