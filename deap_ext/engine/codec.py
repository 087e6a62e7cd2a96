"""A run's state as JSON and arrays, and back. Neither direction runs code from the data."""

import math
from typing import Any

import numpy as np

from deap_ext.errors import CheckpointError
from deap_ext.mechanics.population import Population

_LARGEST_INLINE_ARRAY = 32
_TAG = "$"


def encode(value: Any, arrays: list[Any]) -> Any:
    """Return strict JSON data for `value`, appending its larger arrays to `arrays`."""
    kind = type(value)
    if value is None or kind in (bool, int, str):
        return value
    if kind is float:
        return value if math.isfinite(value) else _tagged("float", repr(value))
    if isinstance(value, dict):
        if all(type(key) is str for key in value) and _TAG not in value:
            return {key: encode(item, arrays) for key, item in value.items()}
        return _tagged("dict", [encode(list(pair), arrays) for pair in value.items()])
    if isinstance(value, (list, tuple)):
        items = [encode(item, arrays) for item in value]
        return items if isinstance(value, list) else _tagged("tuple", items)
    if isinstance(value, Population):
        fields = [value.x, value.values, value.violations, value.maximize]
        return _tagged("population", encode(fields, arrays))
    if isinstance(value, (np.ndarray, np.generic)) and value.dtype.kind in "biuf":
        if isinstance(value, np.generic):
            return _tagged("scalar", [value.dtype.name, encode(value.item(), arrays)])
        if value.ndim <= 1 and value.size <= _LARGEST_INLINE_ARRAY:
            return _tagged("vector", [value.dtype.name, encode(value.tolist(), arrays)])
        arrays.append(np.asarray(value))
        return _tagged("array", len(arrays) - 1)
    raise CheckpointError(
        f"A checkpoint cannot hold a {kind.__name__}. State and statistics must be made of "
        "numbers, strings, None, lists, tuples, dicts, numeric arrays and Populations."
    )


def decode(data: Any, arrays: list[Any]) -> Any:
    if isinstance(data, list):
        return [decode(item, arrays) for item in data]
    if not isinstance(data, dict):
        return data
    if _TAG not in data:
        return {key: decode(item, arrays) for key, item in data.items()}
    tag, content = data[_TAG], decode(data["value"], arrays)
    match tag:
        case "float":
            return float(content)
        case "dict":
            return dict(content)
        case "tuple":
            return tuple(content)
        case "population":
            return Population(*content)
        case "scalar":
            return np.array(content[1], dtype=content[0])[()]
        case "vector":
            return np.array(content[1], dtype=content[0])
        case "array":
            return arrays[content]
    raise ValueError(f"unknown tag {tag!r}")


def _tagged(tag: str, content: Any) -> dict[str, Any]:
    return {_TAG: tag, "value": content}
