"""Checking what the user's objective returns."""

from typing import Any

import numpy as np

from deap_ext.errors import show
from deap_ext.space.arrays import Array, as_floats

LAYOUT = (
    " With vectorized=True each row is a point, in the layout (n, d). SciPy's layout is the "
    "transpose: for a function written for SciPy, pass lambda x: f(x.T)."
)
_NONE = ' For a point that has no value, write float("nan") in place of None.'


class BadValue(TypeError, ValueError):
    """A function returned something of the wrong form."""


def read_value(returned: Any) -> float:
    """Return a number, or the only item of DEAP's 1-tuple, as a float. A missing one is NaN."""
    if type(returned) is int:
        return float(returned)
    array = as_floats(returned)
    if array is None or array.size != 1:
        several = " For several objectives, use deap_ext.pareto." if array is not None else ""
        several += _NONE * _has_none(returned)
        raise BadValue(
            f"The objective returned {show(returned)}. "
            f"It must return one real number, or a tuple of one.{several}"
        )
    return float(array.item())


def read_row(returned: Any, m: int) -> Array:
    array = as_floats(returned)
    if array is None or array.size != m or array.size not in array.shape:
        raise BadValue(
            f"The objective returned {show(returned)}. "
            f"It must return {m} numbers, one for each objective.{_NONE * _has_none(returned)}"
        )
    return array.reshape(m)


def read_values(name: str, returned: Any, n: int, m: int = 1, hint: str = "") -> Array:
    """Return a new array of `n` numbers or, for `m` objectives, of `n` rows."""
    shape = (n,) if m == 1 else (n, m)
    if type(returned) is np.ndarray and returned.shape == shape and returned.dtype.kind == "f":
        return returned.astype(float)
    array = as_floats(returned)
    if array is None or array.shape not in ((shape,) if m > 1 else ((n,), (n, 1), (1, n))):
        found = show(returned) if array is None else f"of shape {array.shape}"
        if m == 1 and array is not None and array.ndim == 2 and n in array.shape:
            hint += " For several objectives, use deap_ext.pareto."
        hint = _NONE if _has_none(returned) else hint
        raise BadValue(
            f"{name} is {found}. It must be {'one real number' if m == 1 else 'a row'} per point, "
            f"of shape {shape}.{hint}"
        )
    return array.reshape(shape)


def _has_none(returned: Any) -> bool:
    is_group = isinstance(returned, (list, tuple)) or getattr(returned, "dtype", None) == np.dtype(
        object
    )
    return returned is None or (is_group and any(map(_has_none, returned)))
