"""A fitted formula."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from deap_ext import Array
from deap_ext_trees.columns import Interpreter, read_columns
from deap_ext_trees.formulas import PRODUCT, bracketed, signs_of, written


@dataclass(frozen=True, repr=False)
class Model:
    """A weighted sum of trees, and an offset. `str()` gives it as a Python expression."""

    _pset: Any
    _columns: Sequence[Any]  # their names in a data frame
    _terms: Sequence[tuple[float, list[Any]]]
    _offset: float

    def predict(self, X: Any) -> Array:
        """Return the value on each row of an array or a data frame."""
        columns = [one.astype(float) for one in read_columns(X, self._columns)]
        values, total = Interpreter(self._pset, columns), np.full(len(columns[0]), self._offset)
        with np.errstate(all="ignore"):
            for weight, nodes in self._terms:
                total += weight * values(nodes).astype(float)
        return total

    @property
    def size(self) -> int:
        """The number of names, numbers and operations in the expression."""
        sizes = [len(nodes) + 2 * (abs(weight) != 1) for weight, nodes in self._terms]
        sizes += [1] * bool(self._offset or not sizes)
        return sum(sizes) + len(sizes) - 1

    def __repr__(self) -> str:
        signs, parts = signs_of(self._pset), []
        for weight, nodes in self._terms:
            factor = "" if abs(weight) == 1 else f"{abs(weight)!r} * "
            parts.append((weight, factor + bracketed(written(nodes, signs), PRODUCT)))
        if self._offset or not parts:
            parts.append((self._offset, repr(abs(self._offset))))
        text = " ".join(f"{'-' if weight < 0 else '+'} {part}" for weight, part in parts)
        return text[2:] if text[0] == "+" else f"-{text[2:]}"
