"""Bringing children back into the box, and onto whole numbers."""

import math
from typing import Literal, get_args

import numpy as np

from deap_ext.space.arrays import Array
from deap_ext.space.space import Space

Repair = Literal["clip", "reflect", "midpoint", "retry", "none"]
REPAIRS: tuple[str, ...] = get_args(Repair)
RETRIES = 20


def repair(x: Array, parents: Array | None, space: Space, mode: str) -> Array:
    """Return `x` made valid, leaving `x` itself as it is. What `mode` cannot mend is clipped."""
    if space.orderings:
        x = _ranked(x, space)
    if not space.holds(x):
        low, up = space.outer_low, space.outer_up
        if math.isnan(x.item(x.argmin())):
            x = np.where(np.isnan(x), low + space.width / 2 if parents is None else parents, x)
        if mode == "reflect":
            x = _reflect(x, space)
        elif mode == "midpoint" and parents is not None:
            x = np.where(x < low, low + (parents - low) / 2, x)
            x = np.where(x > up, up + (parents - up) / 2, x)
        if mode != "none":
            x = space.clip(x)
    if not space.has_integers:
        return x
    # Whatever the mode, there is no option past the last, and no third bit.
    return space.round(x, bounded=mode != "none" or (space.sorts != "integer"))


def _ranked(x: Array, space: Space) -> Array:
    """Replace the genes of each ordering by their ranks, which leaves a valid one as it is."""
    x = x.copy()
    for genes in space.orderings:
        ordering, places = x[:, genes], np.arange(genes.stop - genes.start)
        if (np.sort(ordering, axis=1) != places).any():
            np.put_along_axis(ordering, ordering.argsort(axis=1, kind="stable"), places, axis=1)
    return x


def _reflect(x: Array, space: Space) -> Array:
    width = space.width
    with np.errstate(all="ignore"):
        folded = space.outer_up - np.abs((x - space.outer_low) % (2 * width) - width)
    return np.where(space.inside(x) | np.isnan(folded), x, folded)
