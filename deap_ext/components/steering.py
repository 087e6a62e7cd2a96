"""Steering: a controller sets numeric parameters of the selection, crossover and mutation."""

import math
from collections.abc import Iterator, Mapping, MutableMapping
from typing import Any

import numpy as np

from deap_ext.components.component import Component, walk
from deap_ext.components.draws import gene_rate
from deap_ext.errors import did_you_mean, not_allowed, number
from deap_ext.space.arrays import State

ALIASES = {"selection": "select", "crossover": "mate", "mutation": "mutate"}
INDPB, SIZE = "mutate.indpb", "size"
# DEAP's real parameters, which scripts often give as whole numbers: sigma=1.
_REALS = ("alpha", "c", "epsilon", "eta", "indpb", "mu", "parsimony_size", "sigma", "termpb")
# For any parameter and for the size, while a controller is checked apart from any operators.
_STAND_IN, _SIZE_STAND_IN = 0.5, 20


class UnknownParameter(KeyError, ValueError):
    """No operator has a numeric parameter of this name."""

    __str__ = ValueError.__str__


class Steered(MutableMapping[str, float]):
    """The parameters by name. One that was not set reads as it was registered."""

    def __init__(self, registered: State | None, values: dict[str, float], owner: str) -> None:
        self._registered, self._values, self._owner = registered, values, owner

    def __getitem__(self, name: str) -> float:
        registered = self._require(name)
        if (value := self._values.get(name)) is not None:
            return value
        return registered if isinstance(registered, (int, float)) else float(np.mean(registered))

    def __setitem__(self, name: str, value: float) -> None:
        self._require(name)
        if not math.isfinite(value := number(f"{self._owner}'s {name}", value)):
            raise not_allowed(f"{self._owner}'s {name}", value, "finite")
        self._values[name] = value

    def __delitem__(self, name: str) -> None:
        self._values.pop(name, None)

    def __iter__(self) -> Iterator[str]:
        return iter(self._registered or self._values)

    def __len__(self) -> int:
        return len(self._registered or self._values)

    def _require(self, name: str) -> Any:
        if self._registered is None and str(name).partition(".")[0] in ALIASES.values():
            return _STAND_IN
        if self._registered is None and name == SIZE:
            return _SIZE_STAND_IN
        if name == SIZE and name not in (self._registered or {}):
            raise UnknownParameter(
                f"{self._owner} steers the size, which only deap_ext.evolve, evolve_islands and "
                "`ga` can follow, and not DEAP's loops or your own."
            )
        usual = "none" if self._registered is not None else "names such as mutate.sigma"
        if name not in (known := self._registered or {}):
            advice = " With steers='mutpb' it needs none." if name == INDPB else ""
            raise UnknownParameter(
                f"{self._owner} steers {name!r}, which is no numeric parameter of select, mate or "
                f"mutate.{did_you_mean(name, known)} These are: {', '.join(known) or usual}."
                f"{advice}"
            )
        return known[name]


def is_numeric(value: Any) -> bool:
    """Say whether a parameter is a number, or a number for each gene."""
    if isinstance(value, (list, tuple, np.ndarray)):
        return bool(len(value)) and all(np.isscalar(item) and is_numeric(item) for item in value)
    return isinstance(value, (int, float, np.number)) and not isinstance(value, bool)


def usable(name: str, value: float, registered: Any) -> Any:
    """Return a steered value in the registered one's form: whole, real, or one for each gene."""
    if isinstance(registered, (list, tuple, np.ndarray)):
        mean = np.mean(registered)
        shares = np.divide(registered, mean) if mean else np.ones(len(registered))
        scaled = value * shares
        return scaled if isinstance(registered, np.ndarray) else tuple(scaled.tolist())
    is_whole = isinstance(registered, (int, np.integer)) and name.rpartition(".")[2] not in _REALS
    return round(value) if is_whole else value


def steered_columns(values: Mapping[str, float], registered: State | None) -> State:
    """Return the logbook's columns: the values as the operators got them."""
    used = {name: usable(name, v, (registered or {}).get(name)) for name, v in values.items()}
    return {name: used[name] if isinstance(used[name], int) else v for name, v in values.items()}


def parameters_of(
    component: Component, aliases: Mapping[str, str], context: Any, genes: int | None
) -> State:
    """Return the numeric parameters of a component's operators. Of two alike, the first counts."""
    found: State = {}
    for part in walk(component):
        if part.kind not in aliases:
            continue
        for key in type(part).model_fields:
            value = _registered(part, key, context)
            if value is None and key == "indpb":
                value = gene_rate(None, genes or 1)
            if is_numeric(value):
                found.setdefault(f"{aliases[part.kind]}.{key}", value)
    return found


def with_steered(
    component: Any, values: Mapping[str, float], aliases: Mapping[str, str], context: Any
) -> Any:
    """Return an operator with the steered values in place of its own."""
    alias, changes = aliases.get(component.kind), {}
    for name, value in values.items():
        prefix, _, key = name.partition(".")
        if prefix == alias and key in type(component).model_fields:
            changes[key] = usable(name, value, _registered(component, key, context))
    if not changes:
        return component
    given = {key: getattr(component, key) for key in component.model_fields_set}
    try:
        return type(component)(**given | changes)
    except ValueError as error:
        shown = ", ".join(f"{alias}.{key}={value}" for key, value in changes.items())
        reason = error.errors()[0]["msg"] if hasattr(error, "errors") else error
        raise ValueError(
            f"The controller set {shown}, which {type(component).__name__} does not take: "
            f"{reason}. Keep the value within limits."
        ) from None


def _registered(component: Component, key: str, context: Any) -> Any:
    if (value := getattr(component, key)) is not None:
        return value
    default = component.default_for(key, context)
    return tuple(default.tolist()) if isinstance(default, np.ndarray) else default


def starting_columns(columns: State, registered: State | None) -> State:
    """Return the registered value of each steered column, for the first population's row."""
    return {name: Steered(registered, {}, "")[name] for name in columns.keys() & (registered or {})}
