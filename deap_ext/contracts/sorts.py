"""What an operator acts on, and whether its children are still of that sort."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from deap_ext.errors import show
from deap_ext.mechanics.arrays import Array, Mask

ACTS_ON = ("numbers", "bits", "genes", "permutation", "individuals")
WHOLE = ("bits", "permutation")  # these operators get rows of integers


class BrokenSort(ValueError):
    """An operator returned what its `acts_on` rules out."""


def acts_on(component: Any) -> str:
    """Return the sort that a component makes. An injector's is its initializer's, if it has one."""
    sort: str | None = getattr(component, "acts_on", None)
    return sort or getattr(getattr(component, "initializer", None), "acts_on", "numbers")


def are_bits(x: Array) -> Mask:
    flags: Mask = ((x == 0) | (x == 1)).all(axis=1)
    return flags


def are_permutations(x: Array) -> Mask:
    flags: Mask = (np.sort(x, axis=1) == np.arange(x.shape[1])).all(axis=1)
    return flags


def require_sort(made: Array, parents: Sequence[Array], maker: Any) -> None:
    """Refuse rows that are not what their maker's `acts_on` promises."""
    match maker.acts_on:
        case "bits":
            sound, fault = are_bits(made), "a gene that is no bit"
        case "permutation":
            sound, fault = are_permutations(made), "an item that is repeated or unknown"
        case "genes" if parents:
            sound, fault = _are_inherited(made, parents), "a gene that no parent has"
        case _:
            return
    if not sound.all():
        row = [int(v) if v.is_integer() else v for v in made[sound.argmin()].tolist()]
        raise BrokenSort(
            f"{type(maker).__name__} has acts_on={maker.acts_on!r}, but returned {show(row)}, "
            f"with {fault}."
        )


def _are_inherited(made: Array, parents: Sequence[Array]) -> Mask:
    inherited = (made == parents[0]) | (made == parents[-1])
    if not inherited.all():  # genes were moved between places too
        inherited = np.isin(made, parents) | (np.isnan(made) & np.isnan(parents).any())
    flags: Mask = inherited.all(axis=1)
    return flags
