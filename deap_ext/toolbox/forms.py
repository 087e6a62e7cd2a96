"""How a population's individuals hold `variables`: making individuals of rows, and reading them."""

import array
import contextlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from deap_ext.errors import Mismatch, not_allowed, show
from deap_ext.space.arrays import Array, State, as_floats
from deap_ext.space.content import digest, is_tree
from deap_ext.space.data import set_outputs
from deap_ext.space.layout import Layout
from deap_ext.space.repair import repair
from deap_ext.space.space import Space
from deap_ext.space.variables import Variable
from deap_ext.toolbox.cloning import are_plain, clone, overwrite, plain_copies
from deap_ext.toolbox.fitness import is_evaluated
from deap_ext.toolbox.rows import as_lists, read_numbers, stored_as

_FEWEST_AMOUNTS = 5  # fewer integers with gaps between them, such as -1 and 1, look like options
_MOST_PROBES = 200  # points that are written and read back, to see that individuals can hold them


class GeneForm:
    """Individuals that are flat sequences of the genes themselves, like the `model`.

    Attributes:
        blank: What each new individual starts as a copy of, with the model's attributes.
    """

    def __init__(self, space: Space, model: Any) -> None:
        self.space, self.blank = space, clone(model)
        del self.blank.fitness.values
        set_outputs(self.blank, None)
        if isinstance(model, (list, dict)):
            self.blank.clear()  # which makes its copies cheap
        self._is_plain = are_plain([self.blank])
        self._dtype = _dtype_of(model)

    def individuals(self, x: Array) -> list[Any]:
        """Return rows as new individuals with no fitness."""
        if self._dtype == np.float32:  # whose nearest number may lie outside the bounds
            x = stored_as(x, np.dtype(np.float32), self.space).astype(float)
        contents = self._contents(x)
        if self._is_plain and contents:
            return plain_copies([self.blank] * len(x), dict(enumerate(contents)))
        made = [clone(self.blank) for _ in contents]
        for individual, content in zip(made, contents, strict=True):
            overwrite(individual, content)
        return made

    def rows(self, individuals: Sequence[Any]) -> Array:
        """Return individuals as rows, with any number that is past a bound clipped."""
        return np.array([self.read(member, "the individual")[0] for member in individuals])

    def fitted(self, individual: Any, name: str) -> Any:
        """Return the individual or, if it has numbers past a bound, a clipped copy of it."""
        row, was_clipped = self.read(individual, name)
        if not was_clipped:
            return individual
        overwrite(copy := clone(individual), self.individuals(row[None])[0])
        del copy.fitness.values
        return copy

    def read(self, individual: Any, name: str) -> tuple[Array, bool]:
        """Return an individual's row, and whether it was clipped. Refuse one that does not fit."""
        space = self.space
        x = None if is_tree(individual) else read_numbers([individual])
        if x is None or x.shape[1] != space.dim or np.isnan(x).any():
            raise not_allowed(name, _shown(individual), f"a flat sequence of {space.dim} numbers")
        row = repair(x.clip(space.low, space.up), None, space, "clip")[0]
        for i in np.flatnonzero(row != x[0].clip(space.low, space.up)):
            allowed = "a whole number, and each item of an ordering must be there once"
            raise not_allowed(f"{name}[{i}]", individual[i], allowed)
        return row, bool((row != x[0]).any())

    def require_room(self) -> None:
        """Refuse individuals that cannot hold every value, as an array of integers cannot."""
        is_text = self._dtype is not None and self._dtype.kind in "US"  # which cuts long options
        count = min(int(self.space.width.max()), _MOST_PROBES) if is_text else 0
        shares = [np.pi / 10, *np.linspace(0, 1, count + 2)]
        x = self.space.outer_low + np.outer(shares, self.space.width)
        x = repair(x, None, self.space, "clip")
        with contextlib.suppress(TypeError, ValueError, OverflowError, AttributeError):
            if (np.abs(self.rows(self.individuals(x)) - x) <= 1e-6 * np.abs(x).max(axis=0)).all():
                return
        storage = "" if self._dtype is None else f", which store {self._dtype},"
        raise Mismatch(
            f"Individuals of the class {type(self.blank).__name__}{storage} cannot hold every "
            "value of the variables. Make them lists, or describe what they do hold, such as "
            f"variables=deap_ext.Integer(low, up, size={self.space.dim})."
        )

    def _contents(self, x: Array) -> list[Any]:
        return as_lists(x, self.space)


class ValueForm(GeneForm):
    """Individuals that hold the variables' values, such as a choice's options.

    The `model` shows their arrangement: an entry for each variable, by place or by name; an entry
    for each gene; or, for a single variable of several dimensions, its nested value.
    """

    def __init__(self, space: Space, model: Any) -> None:
        super().__init__(space, model)
        assert space.layout is not None
        self._layout: Layout = space.layout
        self._variables = [variable for _, variable, _ in self._layout.blocks]
        self._arrangement = self._arrangement_of(model)
        self._model_values = self._values_in(clone(model), "population[0]")
        self._are_booleans = list(map(_holds_booleans, self._variables, self._model_values))
        self._keys = list(model) if self._arrangement == "by name" else []

    def read(self, individual: Any, name: str) -> tuple[Array, bool]:
        values = self._values_in(individual, name)
        pairs = zip(self._variables, values, strict=True)
        clipped = [variable._clipped(value) for variable, value in pairs]
        was_clipped = any(new is not old for new, old in zip(clipped, values, strict=True))
        return self._layout.row(self._layout.point_of_values(clipped), name), was_clipped

    def _arrangement_of(self, model: Any) -> str:
        layout = self._layout
        if isinstance(model, Mapping) and layout.form == "dict":
            return "by name"
        length = len(model) if _is_sequence(model) else None
        if layout.form == "one":
            is_nested = length and _is_sequence(model[0])
            return "nested" if is_nested and len(self._variables[0]._value_shape) > 1 else "flat"
        return "flat" if length == self.space.dim != len(layout.blocks) else "by place"

    def point_of(self, individual: Any) -> Any:
        """Return an individual's values as `minimize` would hand them to its function."""
        pairs = zip(self._values_in(individual, "individual"), self._are_arrays, strict=True)
        values = [np.array(value) if is_array else value for value, is_array in pairs]
        return self._layout.point_of_values(values)

    @cached_property
    def _are_arrays(self) -> list[bool]:
        """For each variable, whether `minimize` hands its value over as an array."""
        values = self._layout.values_of_point(self.space.point(self.space.low))
        return [isinstance(value, np.ndarray) for value in values]

    def _values_in(self, individual: Any, name: str) -> list[Any]:
        """Return the value that an individual has for each variable."""
        keys = [key for key, _, _ in self._layout.blocks]
        if self._arrangement == "nested":
            return [individual]
        if self._arrangement == "by name":
            if not isinstance(individual, Mapping) or individual.keys() != set(keys):
                allowed = f"a dict with the keys {', '.join(map(str, keys))}"
                raise not_allowed(name, individual, allowed)
            return [individual[key] for key in keys]
        length = self.space.dim if self._arrangement == "flat" else len(keys)
        if not _is_sequence(individual) or len(individual) != length:
            raise not_allowed(name, _shown(individual), f"a sequence of {length} values")
        entries = list(individual)
        if self._arrangement == "by place":
            return entries
        return [_shaped(entries[genes], variable) for _, variable, genes in self._layout.blocks]

    def _contents(self, x: Array) -> list[Any]:
        columns = self._layout.values_of_point(self._layout.columns(x))
        values = [self._as_lists(column, i) for i, column in enumerate(columns)]
        if self._arrangement == "flat":
            by_variable = zip(*values, strict=True)
            return values[0] if len(values) == 1 else [sum(row, []) for row in by_variable]  # noqa: RUF017
        for i, variable in enumerate(self._variables):
            if depth := len(variable._value_shape):
                model = self._model_values[i]
                values[i] = [_in_containers_of(model, value, depth) for value in values[i]]
        if self._arrangement == "nested":
            return values[0]
        rows = list(map(list, zip(*values, strict=True)))
        if self._arrangement == "by place":
            return rows
        points = map(self._layout.point_of_values, rows)
        return [{key: point[key] for key in self._keys} for point in points]

    def _as_lists(self, column: Any, place: int) -> list[Any]:
        """Return one variable's values in Python's own types, with an entry for each row."""
        if not isinstance(column, np.ndarray):
            return list(column)
        if self._are_booleans[place]:
            column = column.astype(bool)
        elif column.dtype == bool:
            column = column.astype(int)
        is_flat = self._arrangement == "flat"
        values: list[Any] = (column.reshape(len(column), -1) if is_flat else column).tolist()
        return values


def suggested_variables(population: Sequence[Any]) -> str | None:
    """Return what the argument `variables` might be for these individuals, for a message."""
    if not all(map(_is_sequence, population)) or len(set(map(len, population))) > 1:
        return None
    rows = [list(member) for member in population]
    n, kinds = len(rows[0]), {type(gene) for row in rows for gene in row}
    if n and all(issubclass(kind, (float, np.floating)) for kind in kinds):
        return f"[(low, up)] * {n}"
    are_integers = all(issubclass(kind, (int, np.integer, np.bool_)) for kind in kinds)
    if not n or not (are_integers or kinds == {str}):
        return None
    values = sorted({int(gene) if are_integers else gene for row in rows for gene in row})
    is_range = are_integers and len(values) == values[-1] - values[0] + 1
    if set(values) <= {0, 1}:
        return f"deap_ext.Bits({n})"
    if all(sorted(row) == values for row in rows):
        items = f"range({values[0]}, {values[-1] + 1})" if is_range else show(values)
        return f"deap_ext.Permutation({n if is_range and values[0] == 0 else items})"
    if not are_integers or (len(values) < _FEWEST_AMOUNTS and not is_range):
        return f"deap_ext.Choice({show(values)}, size={n})"
    return f"deap_ext.Integer({values[0]}, {values[-1]}, size={n})"


def model_of(population: Sequence[Any]) -> Any:
    """Return a copy of the first member, without what `evaluate` may have written on it.

    That is any attribute in which the members differ, if the first was evaluated already.
    """
    model = clone(population[0])
    if not is_evaluated(model):
        return model
    from_class: State = {}
    with contextlib.suppress(TypeError):  # its class may take other arguments
        from_class = vars(type(model)(model))
    for name, value in vars(population[0]).items():
        others = (getattr(member, name, None) for member in population)
        if name != "fitness" and not all(_are_equal(value, other) for other in others):
            del vars(model)[name]
            if name in from_class:
                setattr(model, name, from_class[name])
    return model


def _are_equal(first: Any, second: Any) -> bool:
    return first is second or digest(first) == digest(second)


def _is_sequence(value: Any) -> bool:
    is_container = isinstance(value, (Sequence, np.ndarray, array.array))
    return is_container and not isinstance(value, str) and not is_tree(value)


def _shown(individual: Any) -> Any:
    return str(individual) if is_tree(individual) else individual


def _dtype_of(container: Any) -> "np.dtype[Any] | None":
    if isinstance(container, array.array):
        return np.dtype(container.typecode)
    return container.dtype if isinstance(container, np.ndarray) else None


def _shaped(entries: list[Any], variable: Variable) -> Any:
    """Return some entries of a flat individual as the value of their variable."""
    if len(shape := variable._value_shape) < 2:
        return entries if shape else entries[0]
    return entries if (numbers := as_floats(entries)) is None else numbers.reshape(shape)


def _holds_booleans(variable: Variable, value: Any) -> bool:
    """Return True if the model has booleans for bits, or for integers from 0 to 1."""
    if variable._sort not in ("bit", "integer") or np.max(variable._box[2]) > 1:
        return False
    while _is_sequence(value) and len(value):
        value = value[0]
    return isinstance(value, (bool, np.bool_))


def _in_containers_of(model: Any, value: Any, depth: int) -> Any:
    """Return nested lists in the model's own kinds of container, `depth` levels down."""
    if isinstance(model, np.ndarray):
        return np.array(value, model.dtype)
    if isinstance(model, array.array):
        return array.array(model.typecode, value)
    if depth > 1:
        value = [_in_containers_of(model[0], part, depth - 1) for part in value]
    return tuple(value) if isinstance(model, tuple) else value


def misfit_advice(population: Sequence[Any]) -> str:
    """Return the lines that a user might write for individuals that their variables do not fit."""
    advice = (
        "To search with the toolbox's own mate and mutate, write "
        "evolve(population, toolbox, algorithm='steady') with no variables."
    )
    if (suggestion := suggested_variables(population)) is None:
        return advice
    return f"Individuals such as {show(population[0])} might be variables={suggestion}. {advice}"
