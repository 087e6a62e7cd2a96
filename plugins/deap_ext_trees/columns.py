"""A tree's value on every row of a table at once."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from deap_ext_trees.primitives import OnColumns, Value, as_value, column_of

_CACHE_BYTES = 16 * 2**20
_BYTES_PER_ENTRY = 500  # besides its column


def on_data(pset: Any, X: Any) -> Callable[[Any], Any]:
    """Return a function from a tree of `pset` to its values, one for each row of `X`.

    They are what `gp.compile` gives row by row, and NaN where a primitive raises an arithmetic
    error. The primitives must have no side effects, since up to 16 MB of subtrees' values are kept.
    """
    return Interpreter(pset, read_columns(X, pset.arguments))


def read_columns(X: Any, names: Sequence[Any]) -> list[Any]:
    """Return a column for each name: a data frame's by name if it has them all, else in order."""
    if hasattr(X, "columns"):
        chosen = names if set(names) <= set(X.columns) else X.columns
        columns = [np.asarray(X[name]) for name in chosen]
    else:
        table = X if isinstance(X, np.ndarray) else np.array(X, object)
        if table.ndim != 2 and not (table.ndim == 1 == len(names)):
            raise ValueError(f"X has the shape {table.shape}. It must be (rows, {len(names)}).")
        columns = list(np.asarray(table).reshape(len(table), -1).T) if len(table) else []
    if len(columns) != len(names) or not columns or not len(columns[0]):
        raise ValueError(
            f"X has {len(X)} rows and {len(columns)} columns. It must have some rows, and a column "
            f"for each of {', '.join(map(str, names))}."
        )
    return [c.astype(float) if c.dtype.kind == "f" else column_of(c.tolist()) for c in columns]


class Interpreter:
    """Runs a tree's nodes from last to first, on a stack of columns."""

    def __init__(self, pset: Any, columns: list[Any]) -> None:
        self.pset, self._columns, self._n = pset, columns, len(columns[0])
        self._arguments = dict(zip(pset.arguments, map(as_value, columns), strict=True))
        self._primitives: dict[tuple[str, int], OnColumns] = {}
        self._known: dict[Any, Any] = {}  # by a primitive's name and its arguments' keys
        self._room = _CACHE_BYTES // (9 * self._n + _BYTES_PER_ENTRY)

    def __reduce__(self) -> tuple[Any, ...]:
        return Interpreter, (self.pset, self._columns)  # without what it has cached

    def __call__(self, tree: Any) -> Any:
        with np.errstate(all="ignore"):
            _, data, sort, failed = self.value(tree)
        column = column_of([data] * self._n) if sort == "constant" else data.copy()
        if failed is not None:
            column = column if column.dtype.hasobject else column.astype(float)
            column[failed] = np.nan
        return column

    def value(self, nodes: Sequence[Any]) -> Value:
        stack, known, arguments = list[Value](), self._known, self._arguments
        for node in reversed(nodes):
            if not hasattr(node, "args"):
                data = node.value
                if type(data) is float and data:
                    stack.append(Value(data, data, "constant"))
                elif node.conv_fct is str and data in arguments:
                    stack.append(arguments[data])
                else:
                    stack.append(self._constant(node))
                continue
            if (arity := node.arity) == 2:
                given = [stack.pop(), stack.pop()]
                key: Any = node.name, given[0][0], given[1][0]
            else:
                given = [stack.pop() for _ in range(arity)]
                key = node.name, *[one[0] for one in given]
            if (found := known.get(key)) is None:
                found = self._kept(key, self._primitive(node)(given, self._n))
            stack.append(found)
        return stack[0]

    def derived(self, nodes: Sequence[Any], function: Callable[[Value], Any]) -> Any:
        """Return a function of the nodes' value, which is cached as the values are."""
        value = self.value(nodes)
        return self._known.get(key := (None, value.key)) or self._kept(key, function(value))

    def _kept(self, key: Any, value: Any) -> Any:
        if len(self._known) >= self._room:
            self._known.clear()
        if self._room:
            self._known[key] = value
        return value

    def _constant(self, node: Any) -> Value:
        is_named = node.conv_fct is str
        data = self._named(node.value) if is_named else node.value
        return Value((is_named, type(data), node.format()), data, "constant")

    def _primitive(self, node: Any) -> OnColumns:
        if (found := self._primitives.get(key := (node.name, node.arity))) is None:
            found = self._primitives[key] = OnColumns(self._named(node.name), node.arity)
        return found

    def _named(self, name: str) -> Any:
        if name not in self.pset.context:
            raise ValueError(f"The tree has {name!r}, for which the primitive set has no value.")
        return self.pset.context[name]
