"""Steered values, which are put into the keywords of a toolbox's entries and taken out again."""

import contextlib
import inspect
from collections.abc import Mapping, MutableMapping
from functools import partial
from typing import Any, NamedTuple

from deap_ext.components.steering import ALIASES, SIZE, is_numeric, parameters_of, usable
from deap_ext.space.arrays import State
from deap_ext.toolbox.decorators import layers_of

_ABSENT = object()


class _Keyword(NamedTuple):
    holder: MutableMapping[str, Any]  # a partial's keywords
    key: str
    default: Any  # the function's, if the partial has no such keyword


class SteeredKeywords:
    """Puts a controller's values into the keywords of select, mate and mutate.

    Attributes:
        registered: Each numeric parameter of those entries, as the user gave it.
        size: The first population's size, in a run that lets a controller change it.
    """

    def __init__(self) -> None:
        self.registered: State = {}
        self.size: int | None = None
        self._entries: list[Any] = []
        self._operators: list[Any] = []  # ours in those entries, each with its keywords
        self._keywords: dict[str, _Keyword] = {}
        self._applied: dict[str, tuple[Any, Any]] = {}  # the original and the steered value

    def find(self, toolbox: Any, genes: int | None) -> State:
        """Read the parameters from the toolbox as it is now."""
        entries = [getattr(toolbox, alias, None) for alias in ALIASES.values()]
        if list(map(id, entries)) != list(map(id, self._entries)):
            self._entries, self._operators, self._keywords = entries, [], {}
            for alias, entry in zip(ALIASES.values(), entries, strict=True):
                self._find_keywords(alias, entry)
        self.registered = {}
        for operator, overrides in self._operators:
            binding = operator.binding(overrides)
            aliases = binding.env.aliases
            self.registered |= parameters_of(binding.component, aliases, binding.context, genes)
        for name, (holder, key, default) in self._keywords.items():
            if is_numeric(value := holder.get(key, default)):
                self.registered[name] = value
        if self.size is not None:
            self.registered[SIZE] = self.size
        return self.registered

    def apply(self, values: Mapping[str, float]) -> None:
        for name in values.keys() & self._keywords.keys() & self.registered.keys():
            holder, key, _ = self._keywords[name]
            steered = usable(name, values[name], self.registered[name])
            self._applied[name] = holder.get(key, _ABSENT), steered
            holder[key] = steered

    def withdraw(self, values: dict[str, float]) -> None:
        """Put the user's values back. One that the user has set since is dropped from `values`."""
        while self._applied:
            name, (original, steered) = self._applied.popitem()
            holder, key, _ = self._keywords[name]
            if holder.get(key) is not steered:
                values.pop(name, None)
            elif original is _ABSENT:
                del holder[key]
            else:
                holder[key] = original

    def _find_keywords(self, alias: str, entry: Any) -> None:
        if not isinstance(entry, partial):
            return
        defaults: State = {}
        for layer in layers_of(entry, with_arguments=True):
            if isinstance(layer, partial):
                for key in layer.keywords:
                    self._keywords.setdefault(f"{alias}.{key}", _Keyword(layer.keywords, key, None))
            elif hasattr(type(layer), "component") and layer.alias == alias:  # an Operator
                is_undecorated = layer is entry.func
                self._operators.append((layer, entry.keywords if is_undecorated else {}))
                if is_undecorated:
                    defaults |= dict.fromkeys(type(layer.component).model_fields)
        with contextlib.suppress(TypeError, ValueError):  # some built-in functions have none
            signature = inspect.signature(entry.func).parameters.values()
            defaults |= {p.name: p.default for p in signature if p.kind != p.POSITIONAL_ONLY}
        for key, default in defaults.items():
            if default is None or is_numeric(default):
                self._keywords.setdefault(f"{alias}.{key}", _Keyword(entry.keywords, key, default))
