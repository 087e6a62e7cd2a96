"""Reading a component's parameters: their ranges, and their values as plain data."""

from collections.abc import Mapping
from pathlib import PurePath
from types import NoneType
from typing import Any, Literal, get_args, get_origin

import numpy as np
from pydantic.fields import FieldInfo

from deap_ext.components.component import Component, parts_of
from deap_ext.registry.names import name_of
from deap_ext.space.arrays import State

_LIMITS = {"ge": ">=", "gt": ">", "le": "<=", "lt": "<"}


def part_kind(field: FieldInfo) -> str | None:
    """Return the kind of component that a field holds, if it holds one."""
    for cls in get_args(field.annotation) or (field.annotation,):
        if isinstance(cls, type) and get_origin(cls) is None and issubclass(cls, Component):
            return cls.kind
    return None


def allowed_values(field: FieldInfo) -> str:
    """Describe what a field takes, such as `float, >= 0, <= 1`."""
    limits = [
        f"{sign} {getattr(limit, key):g}"
        for limit in field.metadata
        for key, sign in _LIMITS.items()
        if isinstance(getattr(limit, key, None), (int, float))
    ]
    return ", ".join([_type_name(field.annotation), *limits])


def _type_name(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return " or ".join(map(str, arguments))
    if origin in (tuple, list):
        return "list"
    if arguments:
        return " or ".join(dict.fromkeys(map(_type_name, arguments)))
    name = "None" if annotation is NoneType else getattr(annotation, "__name__", "any").lower()
    return str(getattr(annotation, "kind", name))


def options_of(component: Component, prefix: str = "", lasting: bool = False) -> State:
    """Return every parameter as plain data, with dotted keys for those of the parts."""
    parts = {name.partition(".")[0] for name, _ in parts_of(component)}
    dumped = component.model_dump(exclude=parts, warnings=False)
    options: State = {}
    for key, value in component:
        if key not in parts:
            options[prefix + key] = plain(dumped.get(key))
            continue
        held = [(name, part) for name, part in parts_of(component) if name.split(".")[0] == key]
        names = [name_of(part, lasting) for _, part in held]
        options[prefix + key] = names[0] if isinstance(value, Component) else names
        if isinstance(value, dict):
            options[prefix + key] = dict(zip(map(str, value), names, strict=True))
        for name, part in held:
            options |= options_of(part, f"{prefix}{name}.", lasting)
    return options


def is_default(component: Component, key: str) -> bool:
    """Say whether a parameter, or the part that a dotted key leads into, is at its default."""
    head, _, rest = key.partition(".")
    field, value = type(component).model_fields[head], getattr(component, head)
    if not field.is_required() and value == field.get_default(call_default_factory=True):
        return True
    return bool(rest) and isinstance(value, Component) and is_default(value, rest)


def plain(value: Any) -> Any:
    """Return JSON data. What JSON cannot hold is stood for by its name."""
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if value is None or isinstance(value, (bool, int, float, str)):
        return value
    if isinstance(value, PurePath):
        return str(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    return getattr(value, "__name__", type(value).__name__)
