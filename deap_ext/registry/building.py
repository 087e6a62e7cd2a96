"""From a name and options to a validated component."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, get_origin

from pydantic import Field, ValidationError

from deap_ext.components.component import Component
from deap_ext.components.from_deap import from_function
from deap_ext.components.kinds import Preset
from deap_ext.errors import did_you_mean, not_allowed, show
from deap_ext.registry.hook import is_component_class
from deap_ext.registry.names import find, name_of
from deap_ext.registry.parameters import allowed_values, part_kind

Spec: TypeAlias = str | Component | type[Component]


def create(component: Spec, /, **parameters: Any) -> Any:
    """Return `component`, which is a name, a class or an instance, with these `parameters`.

    A dotted key, such as `crossover.eta`, sets a parameter of one of its parts.
    """
    return build(component, parameters)


@dataclass(frozen=True)
class _DefaultPart:
    name: str
    parameters: Mapping[str, Any]

    def __call__(self) -> Any:
        return build(self.name, self.parameters)


def part(name: str, /, description: str | None = None, **parameters: Any) -> Any:
    """Declare a field that holds another component: by default `name`, with these `parameters`.

    `description` is the field's, as `deap-ext describe` shows it.
    """
    return Field(default_factory=_DefaultPart(name, parameters), description=description)


@dataclass(frozen=True)
class _DefaultParts:
    specs: tuple[Any, ...]

    def __call__(self) -> Any:
        return [_build_part(spec, {}, None, f"parts.{i}") for i, spec in enumerate(self.specs)]


def parts(*defaults: Any, description: str | None = None) -> Any:
    """Declare a field that holds a list of components, each with its own state, log and outcomes.

    Each of the `defaults` is a name, `(name, parameters)`, a component, or a plain DEAP-style
    function. `description` is the field's.
    """
    return Field(default_factory=_DefaultParts(defaults), description=description)


def label(spec: Spec, lasting: bool = False) -> str:
    """Return the name to report for what the user asked for. A preset keeps its own."""
    if isinstance(spec, str):
        return find(spec).lasting_name if lasting else find(spec).name
    return name_of(spec if isinstance(spec, Component) else spec.model_construct(), lasting)


def build(
    spec: Any, options: Mapping[str, Any] | None = None, kind: str | None = None, path: str = ""
) -> Any:
    """Build a name, class or instance with `options`. `path` prefixes the keys in errors."""
    if options is not None and not (
        isinstance(options, Mapping) and all(isinstance(key, str) for key in options)
    ):
        raise not_allowed("options", options, 'a dict such as {"crossover.eta": 10}')
    options = dict(options or {})
    cls = _class_of(spec, kind, path)
    if issubclass(cls, Preset):
        return build(cls.base, _overlay(cls.options, options), kind, path)
    if isinstance(spec, Component) and not options:
        return spec
    name = spec if isinstance(spec, str) else cls.__name__
    values = dict(spec) if isinstance(spec, Component) else {}
    nested: dict[str, dict[str, Any]] = {}
    for key, value in options.items():
        head, dot, rest = key.partition(".")
        if head not in cls.model_fields or (dot and not _holds_parts(cls.model_fields[head])):
            raise _unknown_parameter(name, cls, path, key, value)
        if dot:
            nested.setdefault(head, {})[rest] = value
        else:
            values[head] = value
    for key, field in cls.model_fields.items():
        if _holds_parts(field) and (key in values or key in nested):
            given = values[key] if key in values else field.get_default(call_default_factory=True)
            owners_kind = cls.kind if cls.kind in ("crossover", "mutation") else None
            fill = _build_parts if isinstance(field.default_factory, _DefaultParts) else _build_part
            fill = _build_keyed if get_origin(field.annotation) is dict else fill
            values[key] = fill(
                given, nested.get(key, {}), part_kind(field) or owners_kind, path + key
            )
    try:
        return cls(**values)
    except ValidationError as error:
        raise _bad_value(name, cls, path, values, error) from None


def class_of(spec: Any) -> type[Component] | None:
    """Return the class that `spec` stands for. If there is none, `build` will say why."""
    try:
        return _class_of(spec, None, "")
    except ValueError:
        return None


def _class_of(spec: Any, kind: str | None, path: str) -> type[Component]:
    if isinstance(spec, str):
        return find(spec, kind).cls
    cls: type[Any] = spec if isinstance(spec, type) else type(spec)
    if not is_component_class(cls) or kind not in (None, cls.kind):
        allowed = f"the name, class or instance of {f'one {kind}' if kind else 'a component'}"
        if callable(spec) and not is_component_class(cls):
            allowed += " (deap_ext.from_deap makes one from a DEAP-style function)"
        raise not_allowed(path.rstrip(".") or kind or "component", spec, allowed)
    return cls


def _holds_parts(field: Any) -> bool:
    return isinstance(field.default_factory, _DefaultParts) or bool(_single_kind(field))


def _single_kind(field: Any) -> str | None:
    return None if get_origin(field.annotation) in (list, tuple, Sequence) else part_kind(field)


def is_with_parameters(spec: Any) -> bool:
    return isinstance(spec, (tuple, list)) and len(spec) == 2 and isinstance(spec[1], Mapping)


def _build_parts(specs: Any, options: Mapping[str, Any], kind: str | None, path: str) -> list[Any]:
    """Build a list of parts. The keys of `options` begin with a part's place: `0.sigma`."""
    if isinstance(specs, str):  # as it is typed on the command line
        specs = re.findall(r"[^\s,+\[\]]+", specs)
    if not isinstance(specs, (list, tuple)) or not specs or is_with_parameters(specs):
        raise not_allowed(
            path, specs, "a list of at least one name, (name, parameters), component or function"
        )
    specs = list(specs)
    by_place: list[dict[str, Any]] = [{} for _ in specs]
    for key, value in options.items():
        place, _, rest = key.partition(".")
        if not place.isdecimal() or int(place) >= len(specs):
            raise not_allowed(f"{path}.{key}", value, f"set by a part's place, below {len(specs)}")
        if rest:
            by_place[int(place)][rest] = value
        else:
            specs[int(place)] = value
    built = [_build_part(spec, by_place[i], kind, f"{path}.{i}") for i, spec in enumerate(specs)]
    return _with_repeats_copied(built)


def _build_keyed(specs: Any, options: Mapping[str, Any], kind: str | None, path: str) -> Any:
    """Build a dict of parts. The keys of `options` begin with a part's key: `speeds.sigma`."""
    if not isinstance(specs, Mapping) or not specs:
        raise not_allowed(path, specs, 'a dict of at least one part, such as {"jobs": "swap"}')
    specs, keys = dict(specs), {str(key): key for key in specs}
    by_key: dict[Any, dict[str, Any]] = {key: {} for key in specs}
    for name, value in options.items():
        head, _, rest = name.partition(".")
        if head not in keys:
            raise not_allowed(f"{path}.{name}", value, f"set by one of the keys {', '.join(keys)}")
        if rest:
            by_key[keys[head]][rest] = value
        else:
            specs[keys[head]] = value
    built = [_build_part(spec, by_key[key], kind, f"{path}.{key}") for key, spec in specs.items()]
    return dict(zip(specs, _with_repeats_copied(built), strict=True))


def _with_repeats_copied(built: list[Any]) -> list[Any]:
    """Copy an instance that is listed again, since its two places would share one state."""
    return [
        component.model_copy() if any(component is other for other in built[:i]) else component
        for i, component in enumerate(built)
    ]


def _build_part(spec: Any, options: Mapping[str, Any], kind: str | None, path: str) -> Any:
    if is_with_parameters(spec):
        spec, options = spec[0], _overlay(spec[1], options)
    is_function = callable(spec) and not isinstance(spec, (type, Component))
    if is_function and kind in ("crossover", "mutation"):
        # Bounds that come with the function are its own, and are not filled in.
        given = {**getattr(spec, "keywords", {}), **options}
        spec = from_function(spec, kind, {k: v for k, v in given.items() if k in ("low", "up")})
    if spec is not None and not (isinstance(spec, str) and spec == "none"):
        return build(spec, options, kind, f"{path}.")
    for key, value in options.items():
        raise ValueError(f"{path}.{key}={show(value)} is set, but no {path} is. Name one too.")
    return None


def _overlay(preset: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Put the user's options over a preset's. Replacing a part drops that part's parameters."""
    replaced = tuple(f"{key}." for key in given if not _is_named(given[key], preset.get(key)))
    return {key: value for key, value in preset.items() if not key.startswith(replaced)} | {**given}


def _is_named(given: Any, name: Any) -> bool:
    return isinstance(given, str) and given == name


def _unknown_parameter(
    name: str, cls: type[Component], path: str, key: str, value: Any
) -> ValueError:
    known = list(cls.model_fields)
    hint = did_you_mean(key.partition(".")[0], known)
    if not hint and any(map(_holds_parts, cls.model_fields.values())):
        hint = " A part's parameter takes a dotted key, such as crossover.eta."
    return ValueError(
        f"{path}{key}={show(value)} is not a parameter of {name}.{hint} "
        f"It takes: {', '.join(known) or 'no parameters'}."
    )


def _bad_value(
    name: str, cls: type[Component], path: str, values: Mapping[str, Any], error: ValidationError
) -> ValueError:
    fault = error.errors()[0]
    reason = fault["msg"].removeprefix("Value error, ").rstrip(".")
    if not fault["loc"]:
        return ValueError(f"{name}: {reason}.")
    key = str(fault["loc"][0])
    allowed = allowed_values(cls.model_fields[key])
    if key not in values:
        return ValueError(f"{name} needs a value for {path}{key} ({allowed}).")
    hint = did_you_mean(values[key], allowed.split(" or ")) if "literal" in fault["type"] else ""
    return ValueError(
        f"{path}{key}={show(values[key])} is not allowed for {name}. {reason} "
        f"(allowed: {allowed}).{hint}"
    )
