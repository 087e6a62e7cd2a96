"""Between rows of genes and points in the user's form: one variable, a list or a dict of them."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from deap_ext.errors import did_you_mean, not_allowed, show
from deap_ext.space.arrays import Array, State, as_floats, check_size
from deap_ext.space.variables import Bits, Choice, Integer, Permutation, Real, Variable

VARIABLE_TYPES: dict[str, Any] = {c.__name__: c for c in (Real, Integer, Choice, Bits, Permutation)}
_VARIABLE = "a Real, Integer, Choice, Bits or Permutation, or a (low, up) pair of numbers"


def has_variables(bounds: Any) -> bool:
    if isinstance(bounds, (list, tuple)):
        return any(isinstance(one, Variable) for one in bounds)
    return isinstance(bounds, (Variable, Mapping))


class Layout:
    """`form` is "one", "list" or "dict". `blocks` holds each variable's name, self and genes."""

    def __init__(self, space: Any) -> None:
        self.form, given = "one", {None: space}
        if isinstance(space, Mapping):
            self.form, given = "dict", dict(space)
        elif not isinstance(space, Variable):
            self.form, given = "list", dict(enumerate(space))  # type: ignore[arg-type]
        if not given:
            raise not_allowed("bounds", space, "a dict of at least one variable")
        self.blocks: list[tuple[Any, Variable, slice]] = []
        end = 0
        for name, variable in given.items():
            variable = _read_variable(name, variable)
            self.blocks.append((name, variable, slice(end, end := end + variable._box[0])))
        check_size(2, end)
        counts = [variable._box[0] for _, variable, _ in self.blocks]
        self.box: Array = self._per_gene(lambda one: one._box[1:])
        self.sorts = np.array([variable._sort for _, variable, _ in self.blocks]).repeat(counts)
        self.orderings = tuple(genes for _, v, genes in self.blocks if isinstance(v, Permutation))
        self.logarithmic = np.array([getattr(v, "log", False) for _, v, _ in self.blocks])
        self.logarithmic = self.logarithmic.repeat(counts).nonzero()[0]
        ends = self._per_gene(lambda one: (one.low, one.up) if isinstance(one, Real) else (1, 1))
        self._ends = ends[self.logarithmic]
        # exp(log(x)) is not quite x, so values that the user gave are looked up.
        self._exact: dict[tuple[int, float], float] = {}
        for ends in self._ends.T:
            self._logs(ends)

    def _per_gene(self, pair_of: Callable[[Variable], Any]) -> Array:
        return np.hstack([[*map(one._each, pair_of(one))] for _, one, _ in self.blocks]).T

    def steps(self, sizes: Any, start: Array) -> Array:
        """Return steps in the variables' units as steps of the genes, at this row.

        `sizes` is a number, or has an entry for each variable or for each gene.
        """
        keys, variables = zip(*(block[:2] for block in self.blocks), strict=True)
        if isinstance(sizes, Mapping):
            numeric = {key for key, one, _ in self.blocks if isinstance(one, (Real, Integer))}
            if not numeric <= sizes.keys() <= set(keys):
                raise ValueError("Its keys are not the variables'.")
            sizes = [sizes.get(key, 1) for key in keys]
        elif self.form == "one" or not hasattr(sizes, "__len__"):
            sizes = [sizes] * len(keys)
        elif len(sizes) == len(start) != len(keys):
            sizes = [np.reshape(sizes[g], getattr(v, "size", 0) or -1) for _, v, g in self.blocks]
        pairs = zip(variables, sizes, strict=True)
        steps: Array = np.concatenate([one._each(size) / one._unit for one, size in pairs])
        steps[self.logarithmic] /= np.exp(start[self.logarithmic])
        return steps

    def point(self, row: Array) -> Any:
        return self.point_of_linear(self.linear(row[None])[0] if len(self.logarithmic) else row)

    def point_of_linear(self, row: Array) -> Any:
        return self.formed([variable._value(row[genes]) for _, variable, genes in self.blocks])

    def columns(self, x: Array) -> Any:
        """Return many points in the form of one, each of whose values has a row per point."""
        x = self.linear(x) if len(self.logarithmic) else x
        return self.formed([variable._column(x[:, genes]) for _, variable, genes in self.blocks])

    def rows(self, points: Any, name: str) -> Array:
        """Return the genes of one point, or of each of several."""
        try:
            return self.row(points, name)[None]
        except ValueError as as_one:
            is_many = isinstance(points, (list, tuple)) or bool(getattr(points, "ndim", 0))
            if not is_many or not len(points):
                raise
            rows = []
            for i, point in enumerate(points):
                try:
                    rows.append(self.row(point, f"{name}[{i}]"))
                except ValueError as error:
                    raise (error if i or isinstance(point, Mapping) else as_one) from None
            return np.array(rows)

    def column(self, key: Any) -> str:
        return str(key) if self.form == "dict" else f"x{'' if key is None else key}"

    def matched(self, named: State, row: Array) -> int:
        """Put the values that `named` has for these variables into `row`. Return how many."""
        found = [block for block in self.blocks if self.column(block[0]) in named]
        linear = self.linear(row[None])[0] if len(self.logarithmic) else row
        for key, variable, genes in found:
            linear[genes] = variable._genes_of_saved(named[name := self.column(key)], name)
        linear[self.logarithmic] = self._logs(linear[self.logarithmic])
        row[:] = linear
        return len(found)

    def flat(self, point: Any) -> State:
        """Return a point by name, with an entry for each number of an array."""
        flat: State = {}
        for (key, _, _), value in zip(self.blocks, self.unformed(point), strict=False):
            name = self.column(key)
            if isinstance(value, np.ndarray):
                places = (",".join(map(str, place)) for place in np.ndindex(value.shape))
                own = range(len(value)) if value.ndim == 1 else places
                flat |= {
                    f"{name}[{i}]": one for i, one in zip(own, value.ravel().tolist(), strict=True)
                }
            else:
                flat[name] = value
        return flat

    def record(self) -> list[State]:
        """Describe the variables as plain data, in which another object stands as its name."""
        return [
            {"form": self.form, "name": _plain(name)}
            | {key: _plain(value) for key, value in variable._record().items()}
            for name, variable, _ in self.blocks
        ]

    def unformed(self, point: Any) -> list[Any]:
        """Return the value of each variable, in their order."""
        if self.form == "dict":
            return list(point.values())
        return [point] if self.form == "one" else list(point)

    def formed(self, values: list[Any]) -> Any:
        """Return the values of the variables as a point in the user's form."""
        if self.form == "dict":
            return {block[0]: value for block, value in zip(self.blocks, values, strict=True)}
        return values[0] if self.form == "one" else values

    def row(self, point: Any, name: str) -> Array:
        """Return the genes of one point. An error calls the point `name`."""
        keys = [key for key, _, _ in self.blocks]
        if self.form == "one":
            point = {None: point}
        elif self.form == "list":
            if not isinstance(point, (list, tuple)) and not getattr(point, "ndim", 0):
                raise not_allowed(name, point, f"a list of {len(keys)} values")
            if len(point) != len(keys):
                raise not_allowed(name, point, f"a list of {len(keys)} values")
        elif not isinstance(point, Mapping) or point.keys() != set(keys):
            strays = [key for key in point if key not in keys] if isinstance(point, Mapping) else []
            error = not_allowed(name, point, f"a dict with the keys {', '.join(map(str, keys))}")
            raise ValueError(f"{error}{did_you_mean(strays[0], map(str, keys)) if strays else ''}")
        row = np.concatenate(
            [
                variable._genes(point[key], name if self.form == "one" else f"{name}[{key!r}]")
                for key, variable, _ in self.blocks
            ]
        )
        row[self.logarithmic] = self._logs(row[self.logarithmic])
        return row

    def _logs(self, values: Array) -> Array:
        logs: Array = np.log(values).clip(*self.box[self.logarithmic].T)
        self._exact.update(zip(enumerate(logs.tolist()), values.tolist(), strict=True))
        return logs

    def linear(self, x: Array) -> Array:
        """Return rows with their logarithms undone."""
        logs, x = x[:, self.logarithmic], x.copy()
        usual = np.exp(logs).clip(*self._ends.T).tolist()
        x[:, self.logarithmic] = [
            list(map(self._exact.get, enumerate(row), values))
            for row, values in zip(logs.tolist(), usual, strict=True)
        ]
        return x


def by_column(point: Any) -> State:
    """Return a point's variables by the names of their columns, whatever its form."""
    if isinstance(point, Mapping):
        return {str(name): value for name, value in point.items()}
    is_sequence = hasattr(point, "__len__") and not isinstance(point, str)
    return {"x": point} | {f"x{i}": value for i, value in enumerate(point if is_sequence else ())}


def point_of_cells(cells: Mapping[Any, Any]) -> Any:
    """Undo `Space.flat`, as far as the names show the form: `w[0]` and `w[1]` make an array."""
    if list(cells) == [f"x{i}" for i in range(len(cells))]:
        numbers = as_floats(list(cells.values()))
        return list(cells.values()) if numbers is None else numbers
    point, shapes = dict[Any, Any](), dict[str, list[int]]()
    for name, value in cells.items():
        if found := re.fullmatch(r"(.+)\[(\d+(?:,\d+)*)\]", str(name)):
            point.setdefault(found[1], []).append(value)
            shapes[found[1]] = [int(last) + 1 for last in found[2].split(",")]
        else:
            point[name] = value
    for name, shape in shapes.items():
        point[name] = np.reshape(point[name], shape if len(shape) > 1 else -1)
    return point["x"] if list(point) == ["x"] else point


def rebuilt(record: list[State], by_name: bool = False) -> Any:
    """Return the space that `record` describes.

    If that holds objects which it only names, return None or, `by_name`, let the names stand in.
    """
    if by_name:
        record = [{key: _names_for(value) for key, value in one.items()} for one in record]
    if _has_objects([list(one.values()) for one in record]):
        return None
    variables = {
        one["name"]: VARIABLE_TYPES[one["type"]](
            **{key: value for key, value in one.items() if key not in ("form", "name", "type")}
        )
        for one in record
    }
    forms = {"dict": variables, "list": list(variables.values()), "one": variables.get(None)}
    return forms[record[0]["form"]]


def _names_for(value: Any) -> Any:
    if not isinstance(value, (list, tuple)):
        return value["named"] if isinstance(value, dict) else value
    names = list(map(_names_for, value))
    for i, one in enumerate(value):  # two objects of one class have one name
        if isinstance(one, dict) and value.count(one) > 1:
            names[i] += f" {i}"
    return type(value)(names)


def _has_objects(value: Any) -> bool:
    return isinstance(value, dict) or (
        isinstance(value, (list, tuple)) and any(map(_has_objects, value))
    )


def _read_variable(name: Any, given: Any) -> Variable:
    if isinstance(given, Variable):
        return given
    try:
        low, up = given
        return Real(low, up)
    except (TypeError, ValueError) as error:
        raise not_allowed(f"bounds[{show(name)}]", given, _VARIABLE) from error


def _plain(value: Any) -> Any:
    if value is None or type(value) in (bool, int, float, str):
        return value
    if type(value) in (tuple, list):
        return type(value)(map(_plain, value))
    if isinstance(value, np.generic):
        return {"named": str(value)}
    return {"named": getattr(value, "__name__", type(value).__name__)}
