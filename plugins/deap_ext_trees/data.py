"""Checking a regression's data, and the primitive set that serves if none is given."""

import keyword
import operator
import random
import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from deap_ext import Array
from deap_ext_trees.columns import read_columns

_ARITHMETIC = {"add": operator.add, "sub": operator.sub, "mul": operator.mul, "div": np.divide}
_FUNCTIONS = (np.sin, np.cos, np.exp, np.log, np.sqrt)


def names_in(X: Any, pset: Any) -> list[Any]:
    """Return the names by which the columns are found."""
    own = list(getattr(X, "columns", ()))
    if pset is None:
        return own or [f"x{i}" for i in range(np.shape(X)[1] if np.ndim(X) == 2 else 1)]
    is_by_place = len(own) == len(pset.arguments) and not set(pset.arguments) <= set(own)
    return own if is_by_place else list(pset.arguments)


def read_data(X: Any, y: Any, names: Sequence[Any]) -> tuple[list[Array], Array]:
    given = read_columns(X, names)
    columns = [_finite(f"X's column {n}", c) for n, c in zip(names, given, strict=True)]
    n, target = len(columns[0]), _finite("y", np.asarray(y))
    if target.shape not in ((n,), (n, 1)):
        raise ValueError(f"y has the shape {target.shape}. It must be ({n},), as X has {n} rows.")
    if not np.ptp(target):
        raise ValueError(f"y is constant, at {target.item(0)}. It must vary.")
    return columns, target.ravel()


def _finite(name: str, values: Any) -> Array:
    try:
        numbers: Array = values.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers: {error}.") from None
    if len(bad := np.argwhere(~np.isfinite(numbers))):
        raise ValueError(
            f"{name} has NaN or an infinity, first in row {bad.item(0)}. Drop or fill those rows."
        )
    return numbers


def usual_set(names: Sequence[Any]) -> Any:
    """Return arithmetic, sin, cos, exp, log and sqrt, over arguments with these names."""
    from deap import gp

    pset = gp.PrimitiveSet("MAIN", len(names), prefix="\0")  # which no new name can clash with
    for name, function in _ARITHMETIC.items():
        pset.addPrimitive(function, 2, name)
    for function in _FUNCTIONS:
        pset.addPrimitive(function, 1)
    pset.addEphemeralConstant("constant", partial(random.uniform, -2, 2))
    for old, column in zip(list(pset.arguments), names, strict=True):
        name = re.sub(r"\W+", "_", str(column)).strip("_")
        name = name if name.isidentifier() else "x" + re.sub(r"\W", "", name, flags=re.ASCII)
        while keyword.iskeyword(name) or name in pset.mapping:
            name += "_"
        pset.renameArguments(**{old: name})
        pset.mapping[name].name = name
    return pset
