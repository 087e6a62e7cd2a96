"""Calling a primitive, which was perhaps written for single numbers, on whole columns."""

import itertools
import math
import operator
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

_NEVER_RAISE = {
    operator.add: np.add, operator.sub: np.subtract, operator.mul: np.multiply,
    operator.neg: np.negative, operator.abs: np.abs, abs: np.abs, math.fabs: np.abs,
    math.tanh: np.tanh, math.atan: np.arctan, operator.lt: np.less, operator.le: np.less_equal,
    operator.gt: np.greater, operator.ge: np.greater_equal, operator.eq: np.equal,
    operator.ne: np.not_equal,
}  # fmt: skip
_MAY_RAISE = {
    operator.truediv: np.divide, math.sin: np.sin, math.cos: np.cos, math.tan: np.tan,
    math.exp: np.exp, math.log: np.log, math.sqrt: np.sqrt,
}  # fmt: skip
_ON_TRUTHS = {
    operator.and_: np.logical_and, operator.or_: np.logical_or, operator.xor: np.logical_xor,
    operator.not_: np.logical_not,
}  # fmt: skip
_ERRORS = (ArithmeticError, ValueError)  # math.log(-1) raises the second
_AWKWARD = (0.0, 1.0, -1.0, 2.0, 0.37, -2.6, 1e-9, 800.0, -1e200, math.inf, math.nan)
_FLOATS = frozenset({float, np.float64})
_EXACT = 2**53


class Value(NamedTuple):
    """A subtree's value. `sort` is "floats", "truths" or "others" for a column, else "constant"."""

    key: Any
    data: Any
    sort: str
    failed: Any = None  # a mask of the rows on which a primitive has raised, if there are any


def column_of(items: Sequence[Any]) -> Any:
    """Return an array from which `tolist` gives back equal items."""
    kinds = set(map(type, items))
    if kinds <= _FLOATS:
        return np.fromiter(items, float, len(items))
    if kinds <= {bool, np.bool_}:
        return np.array(items, bool)
    if kinds <= {int, *_FLOATS} and all(type(i) is not int or abs(i) < _EXACT for i in items):
        return np.array(items)
    return np.fromiter(items, object, len(items))


def as_value(column: Any, failed: Any = None) -> Value:
    sort = {"f": "floats", "b": "truths"}.get(column.dtype.kind, "others")
    return Value(object(), column, sort, failed)


class OnColumns:
    """One primitive. Whether it takes whole columns is found by trying it on awkward numbers."""

    def __init__(self, function: Any, arity: int) -> None:
        self._function, is_hashable = function, type(function).__hash__ is not None
        known = function if is_hashable else None
        self._on_truths = _ON_TRUTHS.get(known)  # type: ignore[arg-type]
        self._whole: Any = _NEVER_RAISE.get(known) or _MAY_RAISE.get(known)  # type: ignore[arg-type]
        self._may_raise = known not in _NEVER_RAISE
        if isinstance(function, np.ufunc):
            self._whole, self._may_raise = function, False
        elif self._whole is None or self._whole.nin != arity:
            self._whole = function if arity and self._takes_columns(arity) else None

    def __call__(self, arguments: list[Value], n: int) -> Value:
        failed, has_floats, are_numbers = None, False, True
        for _, data, sort, own in arguments:
            if own is not None:
                failed = own if failed is None else failed | own
            if sort == "floats":
                has_floats = True
            elif sort != "constant" or not _is_number(data):
                are_numbers = False
        if has_floats and are_numbers and self._whole is not None:
            return self._at_once(arguments, n, failed)
        sorts = {one.sort for one in arguments}
        if sorts == {"truths"} and self._on_truths is not None:
            return as_value(self._on_truths(*(one.data for one in arguments)), failed)
        if sorts <= {"constant"}:
            try:
                return Value(object(), self._function(*(a.data for a in arguments)), "constant")
            except _ERRORS:
                return as_value(np.full(n, np.nan), np.ones(n, bool))
        return self._by_rows(arguments, n, failed)

    def _at_once(self, arguments: list[Value], n: int, failed: Any) -> Value:
        if type(self._whole) is np.ufunc:
            given = [one.data for one in arguments]
        else:
            given = [a.data if a.sort == "floats" else np.full(n, a.data, float) for a in arguments]
        made = self._whole(*given)
        if made.dtype.kind != "f":
            return as_value(made, failed)
        if self._may_raise and not math.isfinite(made @ made):
            # Where NumPy gives inf or NaN, single numbers may raise, or be protected.
            rows = np.flatnonzero(
                ~np.isfinite(made) if failed is None else ~np.isfinite(made) & ~failed
            )
            again, raised = self._each([np.broadcast_to(x, n)[rows].tolist() for x in given])
            if not all(map(_is_number, again)):
                return self._by_rows(arguments, n, failed)
            made = made.copy()
            made[rows], failed = again, _with_rows(failed, rows[raised], n)
        return Value(object(), made, "floats", failed)

    def _by_rows(self, arguments: list[Value], n: int, failed: Any) -> Value:
        if failed is None:
            made, raised = self._each(
                [[a.data] * n if a.sort == "constant" else a.data.tolist() for a in arguments]
            )
            if not raised:
                return as_value(column_of(made))
            rows = np.arange(n)
        else:
            rows = np.flatnonzero(~failed)
            made, raised = self._each(
                [
                    [a.data] * len(rows) if a.sort == "constant" else a.data[rows].tolist()
                    for a in arguments
                ]
            )
        skipped = set(raised)
        sound = column_of([one for i, one in enumerate(made) if i not in skipped])
        failed, column = _with_rows(failed, rows[raised], n), np.zeros(n, sound.dtype)
        column[~failed] = sound
        return as_value(column, failed)

    def _each(self, columns: list[list[Any]]) -> tuple[list[Any], list[int]]:
        """Return the value on each row, and the rows that raised."""
        made, raised, calls = list[Any](), [], map(self._function, *columns)
        while True:
            try:
                made.extend(calls)  # after an error, it goes on with the next row
            except _ERRORS:
                raised.append(len(made))
                made.append(math.nan)
            else:
                return made, raised

    def _takes_columns(self, arity: int) -> bool:
        # An infinity would hide that a function mixes rows, as one with a mean does.
        return self._agrees_on(_AWKWARD[:-3], arity) and self._agrees_on(_AWKWARD, arity)

    def _agrees_on(self, numbers: tuple[float, ...], arity: int) -> bool:
        if arity <= 3:
            rows = np.array(list(itertools.product(numbers, repeat=arity)))
        else:
            rows = np.random.default_rng(0).choice(numbers, (1000, arity))
        columns = np.ascontiguousarray(rows.T)
        columns.flags.writeable = False
        with warnings.catch_warnings(action="ignore"):
            try:
                whole = self._function(*columns)
            except Exception:
                return False
            if (
                type(whole) is not np.ndarray
                or whole.shape != (len(rows),)
                or whole.dtype.kind not in "fb"
            ):
                return False
            try:
                singly = np.array(self._each(columns.tolist())[0], float)
            except Exception:  # it takes nothing but columns
                self._may_raise = False
                return True
        return bool((np.isclose(whole, singly, rtol=1e-12, atol=0) | ~np.isfinite(whole)).all())


def _is_number(item: Any) -> bool:
    return type(item) in _FLOATS or (type(item) in (int, bool) and abs(item) < _EXACT)


def _with_rows(failed: Any, rows: Any, n: int) -> Any:
    if not len(rows):
        return failed
    failed = np.zeros(n, bool) if failed is None else failed.copy()
    failed[rows] = True
    return failed
