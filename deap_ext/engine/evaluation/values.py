"""Checking what the user's objective returns."""

import contextlib
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from deap_ext.errors import show
from deap_ext.space.arrays import Array, State, as_float, as_floats

LAYOUT = (
    " With vectorized=True each row is a point, in the layout (n, d). SciPy's layout is the "
    "transpose: for a function written for SciPy, pass lambda x: f(x.T)."
)
_USE_NAN = ' For a point that has no value, write float("nan") in place of None.'
_USE_PARETO = " For several objectives, use deap_ext.pareto."

FLOATS = frozenset({float, np.float64})
NUMBERS = FLOATS | {int}
_PLAIN_OUTPUTS = frozenset({float, int, bool, str, type(None)})


class BadValue(TypeError, ValueError):
    """A function returned something of the wrong form."""


def split_outputs(returned: Any) -> tuple[Any, Any]:
    """Return what an objective returned without any dict of outputs at its end, and that dict."""
    if not isinstance(returned, (tuple, list)) or len(returned) < 2:
        return returned, None
    if not isinstance(returned[-1], (dict, Mapping)):
        return returned, None
    return returned[0] if len(returned) == 2 else tuple(returned[:-1]), returned[-1]


def read_outputs(given: Mapping[Any, Any], is_taken: Callable[[str], Any]) -> State | None:
    """Return a checked copy of one point's outputs."""
    outputs = {}
    for name, value in given.items():
        if not isinstance(name, str) or is_taken(name):
            raise BadValue(
                f"The objective returned an output named {name!r}. It must be a string, and not "
                "the name of a variable, an objective, a column of the record or an attribute of "
                "the individual."
            )
        if type(value) is np.float64:
            value = float(value)
        outputs[name] = value if type(value) in _PLAIN_OUTPUTS else _read_output(name, value)
    return outputs or None


def _read_output(name: str, value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    with contextlib.suppress(TypeError, ValueError):
        if (array := np.array(value)).dtype.kind in "biufU":
            return array if array.ndim else array.item()
    if (numbers := as_floats(value)) is None:
        raise BadValue(
            f"The objective's output {name!r} is {show(value)}. It must be a number, text, None "
            "or an array."
        )
    return numbers if numbers.ndim else numbers.item()


def read_value(returned: Any) -> float:
    """Return a number, or the only item of DEAP's 1-tuple, as a float. A missing one is NaN."""
    if type(returned) in NUMBERS:
        return as_float(returned)
    array = as_floats(returned)
    if array is None or array.size != 1:
        hint = "" if array is None else _USE_PARETO
        if _has_none(returned):
            hint += _USE_NAN
        raise BadValue(
            f"The objective returned {show(returned)}. "
            f"It must return one real number, or a tuple of one.{hint}"
        )
    return float(array.item())


def read_row(returned: Any, m: int) -> Array:
    array = as_floats(returned)
    if array is None or array.size != m or array.size not in array.shape:
        hint = _USE_NAN if _has_none(returned) else ""
        raise BadValue(
            f"The objective returned {show(returned)}. "
            f"It must return {m} numbers, one for each objective.{hint}"
        )
    return array.reshape(m)


def read_values(
    name: str, returned: Any, n: int, m: int = 1, hint: str = "", suggests_pareto: bool = True
) -> Array:
    """Return a new array of `n` numbers or, for `m` objectives, of `n` rows."""
    shape = (n,) if m == 1 else (n, m)
    if type(returned) is np.ndarray and returned.shape == shape and returned.dtype.kind == "f":
        return returned.astype(float)
    array = as_floats(returned)
    accepted = [(n,), (n, 1), (1, n)] if m == 1 else [shape]
    if array is not None and array.shape in accepted:
        return array.reshape(shape)
    has_row_per_point = array is not None and array.ndim == 2 and n in array.shape
    if _has_none(returned):
        hint = _USE_NAN
    elif m == 1 and has_row_per_point and suggests_pareto:
        hint += _USE_PARETO
    found = show(returned) if array is None else f"of shape {array.shape}"
    raise BadValue(
        f"{name} is {found}. It must be {'one real number' if m == 1 else 'a row'} per point, "
        f"of shape {shape}.{hint}"
    )


def read_batch_result(
    returned: Any,
    n: int,
    m: int,
    is_taken: Callable[[str], Any],
    hint: str,
    suggests_pareto: bool = True,
) -> tuple[Array, dict[int, State | None]]:
    """Return a vectorized objective's values, and each point's outputs by its index."""
    values, columns = split_outputs(returned)
    outputs = {}
    if columns is not None:
        for name, column in columns.items():
            if np.ndim(column) == 0 or len(column) != n:
                raise BadValue(
                    f"With vectorized=True, the output {name!r} must have {n} rows, one per point."
                )
        if len(returned) > 2:  # an array for each objective
            values = np.column_stack(values)
        for i, row in enumerate(zip(*columns.values(), strict=True)):
            outputs[i] = read_outputs(dict(zip(columns, row, strict=True)), is_taken)
    name = "With vectorized=True, the objective's result"
    return read_values(name, values, n, m, hint, suggests_pareto), outputs


def _has_none(returned: Any) -> bool:
    is_object_array = getattr(returned, "dtype", None) == np.dtype(object)
    if is_object_array or isinstance(returned, (list, tuple)):
        return any(map(_has_none, returned))
    return returned is None
