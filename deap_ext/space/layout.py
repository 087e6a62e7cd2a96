"""Between rows of genes and points in the user's form: one variable, a list or a dict of them."""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from deap_ext.errors import did_you_mean, not_allowed, show
from deap_ext.space.arrays import Array, State, as_floats, check_size, is_sequence
from deap_ext.space.variables import Bits, Choice, Integer, Permutation, Real, Variable

VARIABLE_TYPES: dict[str, Any] = {c.__name__: c for c in (Real, Integer, Choice, Bits, Permutation)}
_VARIABLE = "a Real, Integer, Choice, Bits or Permutation, or a (low, up) pair of numbers"


def has_variables(bounds: Any) -> bool:
    if isinstance(bounds, (list, tuple)):
        return any(isinstance(entry, Variable) for entry in bounds)
    return isinstance(bounds, (Variable, Mapping))


class Layout:
    """Where each variable lies in a row of genes.

    Attributes:
        form: How the variables were given: "one", "list" or "dict".
        blocks: For each variable: its key (None for "one"), itself, and its slice of the row.
        box: The lower and upper bound of each gene.
        logarithmic: The indices of the genes that hold their variable's logarithm.
    """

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
        for name, entry in given.items():
            variable = _read_variable(name, entry)
            start, end = end, end + variable._box.length
            self.blocks.append((name, variable, slice(start, end)))
        check_size(2, end)
        variables = self.variables
        counts = [variable._box.length for variable in variables]
        self.box: Array = self._bounds_per_gene([variable._box for variable in variables])
        self.sorts = np.repeat([variable._sort for variable in variables], counts)
        self.orderings = tuple(genes for _, v, genes in self.blocks if isinstance(v, Permutation))
        is_log = [isinstance(variable, Real) and variable.log for variable in variables]
        self.logarithmic = np.flatnonzero(np.repeat(is_log, counts))
        as_given = [v if isinstance(v, Real) else v._box for v in variables]
        self._ends = self._bounds_per_gene(as_given)[self.logarithmic]  # with no logarithm taken
        # exp(log(x)) is not quite x, so values that the user gave are looked up.
        self._exact: dict[tuple[int, float], float] = {}
        for ends in self._ends.T:
            self._logs(ends)

    @property
    def variables(self) -> list[Variable]:
        return [variable for _, variable, _ in self.blocks]

    @property
    def keys(self) -> list[Any]:
        return [key for key, _, _ in self.blocks]

    def _bounds_per_gene(self, boxes: list[Any]) -> Array:
        """Return a row for each gene, from a box with a `low` and an `up` for each variable."""
        pairs = zip(self.variables, boxes, strict=True)
        return np.hstack([[v._per_gene(box.low), v._per_gene(box.up)] for v, box in pairs]).T

    def steps(self, sizes: Any, start: Array) -> Array:
        """Return steps in the variables' units as steps of the genes, at the row `start`.

        `sizes` is a number, or has an entry for each variable or for each gene.
        """
        keys = self.keys
        if isinstance(sizes, Mapping):
            numeric = {key for key, v, _ in self.blocks if isinstance(v, (Real, Integer))}
            if not numeric <= sizes.keys() <= set(keys):
                raise ValueError("Its keys are not the variables'.")
            sizes = [sizes.get(key, 1) for key in keys]
        elif self.form == "one" or not hasattr(sizes, "__len__"):
            sizes = [sizes] * len(keys)
        elif len(sizes) == len(start) != len(keys):
            sizes = [np.reshape(sizes[g], getattr(v, "size", 0) or -1) for _, v, g in self.blocks]
        pairs = zip(self.variables, sizes, strict=True)
        steps: Array = np.concatenate([v._per_gene(size) / v._unit for v, size in pairs])
        steps[self.logarithmic] /= np.exp(start[self.logarithmic])
        return steps

    def point(self, row: Array) -> Any:
        return self.point_of_linear(self.linear(row[None])[0] if len(self.logarithmic) else row)

    def point_of_linear(self, row: Array) -> Any:
        return self.point_of_values(
            [variable._value(row[genes]) for _, variable, genes in self.blocks]
        )

    def columns(self, x: Array) -> Any:
        """Return many points in the form of one, each of whose values has a row per point."""
        x = self.linear(x) if len(self.logarithmic) else x
        return self.point_of_values(
            [variable._column(x[:, genes]) for _, variable, genes in self.blocks]
        )

    def rows(self, points: Any, name: str) -> Array:
        """Return the genes of one point, or of each of several."""
        try:
            return self.row(points, name)[None]
        except ValueError as error_as_single:
            if not is_sequence(points) or not len(points):
                raise
            rows = []
            for i, point in enumerate(points):
                try:
                    rows.append(self.row(point, f"{name}[{i}]"))
                except ValueError as error:
                    are_several = i > 0 or isinstance(point, Mapping)
                    raise (error if are_several else error_as_single) from None
            return np.array(rows)

    def column(self, key: Any) -> str:
        """Return a variable's name in a table: its key in a dict, and otherwise x, or x0, x1..."""
        return str(key) if self.form == "dict" else f"x{'' if key is None else key}"

    @cached_property
    def cell_names(self) -> dict[str, list[str]]:
        """For each variable's name, its columns in a table: an array has one for each number."""
        return {
            self.column(key): list(_cells(self.column(key), variable._value(self.box[genes, 0])))
            for key, variable, genes in self.blocks
        }

    def fill_in(self, row: Array, by_name: State) -> int:
        """Put the saved values of any of these variables into `row`. Return how many there were.

        A variable that has since been fixed at another value counts as absent.
        """
        linear = self.linear(row[None])[0] if len(self.logarithmic) else row
        count = 0
        for key, variable, genes in self.blocks:
            if (name := self.column(key)) in by_name:
                saved = by_name[name]
            elif cells := [by_name[cell] for cell in self.cell_names[name] if cell in by_name]:
                saved = np.array(cells, object).reshape(variable._value_shape).tolist()
            else:
                continue
            try:
                linear[genes] = variable._genes_of_saved(saved, name)
                count += 1
            except ValueError:
                if np.ptp(self.box[genes], axis=1).any():
                    raise
        linear[self.logarithmic] = self._logs(linear[self.logarithmic])
        row[:] = linear
        return count

    def flat(self, point: Any) -> State:
        """Return a point by name, with an entry for each number of an array."""
        flat: State = {}
        for (key, _, _), value in zip(self.blocks, self.values_of_point(point), strict=False):
            flat |= _cells(self.column(key), value)
        return flat

    def record(self) -> list[State]:
        """Describe the variables as plain data, in which another object stands as its name."""
        return [
            {"form": self.form, "name": _plain(name)}
            | {key: _plain(value) for key, value in variable._record().items()}
            for name, variable, _ in self.blocks
        ]

    def values_of_point(self, point: Any) -> list[Any]:
        """Return the value of each variable, in their order."""
        if self.form == "dict":
            return list(point.values())
        return [point] if self.form == "one" else list(point)

    def point_of_values(self, values: list[Any]) -> Any:
        """Return the values of the variables as a point in the user's form."""
        if self.form == "dict":
            return {key: value for (key, _, _), value in zip(self.blocks, values, strict=True)}
        return values[0] if self.form == "one" else values

    def row(self, point: Any, name: str) -> Array:
        """Return the genes of one point. An error calls the point `name`."""
        keys = self.keys
        if self.form == "one":
            point = {None: point}
        elif self.form == "list":
            if not is_sequence(point) or len(point) != len(keys):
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
        """Return the genes of the logarithmic variables, and remember their exact values."""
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


def _cells(name: str, value: Any) -> State:
    if not isinstance(value, np.ndarray):
        return {name: value}
    places = (",".join(map(str, place)) for place in np.ndindex(value.shape))
    indices = range(len(value)) if value.ndim == 1 else places
    numbers = zip(indices, value.ravel().tolist(), strict=True)
    return {f"{name}[{index}]": number for index, number in numbers}


def by_column(point: Any) -> State:
    """Return a point's variables by the names of their columns, whatever its form."""
    if isinstance(point, Mapping):
        return {str(name): value for name, value in point.items()}
    if not hasattr(point, "__len__") or isinstance(point, str):
        return {"x": point}
    return {"x": point} | {f"x{i}": value for i, value in enumerate(point)}


def point_of_cells(cells: Mapping[Any, Any]) -> Any:
    """Undo `Space.flat`, as far as the names show the form: `w[0]` and `w[1]` make an array."""
    if list(cells) == [f"x{i}" for i in range(len(cells))]:
        numbers = as_floats(list(cells.values()))
        return list(cells.values()) if numbers is None else numbers
    point: dict[Any, Any] = {}
    shapes: dict[str, list[int]] = {}
    for name, value in cells.items():
        if found := re.fullmatch(r"(.+)\[(\d+(?:,\d+)*)\]", str(name)):
            array, index = found.groups()
            point.setdefault(array, []).append(value)
            shapes[array] = [int(i) + 1 for i in index.split(",")]  # the last cell's index counts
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
        record = [{key: _names_for(value) for key, value in entry.items()} for entry in record]
    if _has_objects([list(entry.values()) for entry in record]):
        return None
    variables = {
        entry["name"]: VARIABLE_TYPES[entry["type"]](
            **{key: value for key, value in entry.items() if key not in ("form", "name", "type")}
        )
        for entry in record
    }
    forms = {"dict": variables, "list": list(variables.values()), "one": variables.get(None)}
    return forms[record[0]["form"]]


def _names_for(value: Any) -> Any:
    if not isinstance(value, (list, tuple)):
        return value["named"] if isinstance(value, dict) else value
    names = list(map(_names_for, value))
    for i, item in enumerate(value):  # two objects of one class have one name
        if isinstance(item, dict) and value.count(item) > 1:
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
