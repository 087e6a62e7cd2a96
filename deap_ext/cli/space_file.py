"""`--space space.toml`: named variables from a file."""

import re
import tomllib
from pathlib import Path
from typing import Any

from deap_ext.errors import did_you_mean, not_allowed, one_of
from deap_ext.saved.text import decoded
from deap_ext.space.variables import Bits, Choice, Integer, Permutation, Real, Variable

_MOST_BYTES = 10_000_000
# For each type: its class, the keys that it needs, and those that it may have.
_TYPES: dict[str, tuple[Any, tuple[str, ...], tuple[str, ...]]] = {
    "real": (Real, ("low", "up"), ("log", "size", "step")),
    "integer": (Integer, ("low", "up"), ("step", "size")),
    "choice": (Choice, ("options",), ("size",)),
    "bits": (Bits, ("size",), ()),
    "permutation": (Permutation, ("items",), ()),
}
_EXAMPLE = 'a [low, up] pair, or a table such as { type = "integer", low = 1, up = 8 }'


def read_space(path: Path) -> dict[str, Variable]:
    try:
        with open(path.expanduser(), "rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise OSError(f"--space {path} cannot be read: {error.strerror}.") from None
    if len(data) > _MOST_BYTES:
        raise not_allowed("--space", str(path), f"a file of at most {_MOST_BYTES:,} bytes")
    try:
        text = re.sub(r"\r\n?", "\n", decoded(data))
        tables = tomllib.loads(text.rstrip("\x1a") + "\n")
    except tomllib.TOMLDecodeError as error:
        where = str(error).replace("end of document", f"line {len(text.splitlines())}, the end")
        raise ValueError(f"{path} is not valid TOML: {where}.") from None
    except (UnicodeError, RecursionError) as error:
        raise ValueError(f"{path} cannot be read as TOML text: {error}.") from None
    if not tables:
        raise ValueError(f"{path} has no variables. Give each a line such as: rate = [0, 1]")
    space = {}
    for name, table in tables.items():
        try:
            space[name] = _variable(table)
        except ValueError as error:
            raise ValueError(f"{path}, variable {name!r}: {error}") from None
    return space


def _variable(table: Any) -> Variable:
    if isinstance(table, list) and len(table) == 2 and {*map(type, table)} <= {int, float}:
        return Real(*table)
    if not isinstance(table, dict):
        raise not_allowed("its value", table, _EXAMPLE)
    if "type" not in table:
        raise ValueError(f"it needs a `type`: one of {', '.join(_TYPES)}.")
    given = dict(table)
    kind = one_of("type", str(given.pop("type")).lower(), _TYPES)
    cls, needed, optional = _TYPES[kind]
    for key in given.keys() - {*needed, *optional}:
        raise ValueError(
            f"type {kind} has no key {key!r}.{did_you_mean(key, needed + optional)} "
            f"It takes: {', '.join(needed + optional)}."
        )
    for key in needed:
        if key not in given:
            raise ValueError(f"type {kind} needs the key {key!r}.")
    if isinstance(given.get("items"), str):
        raise not_allowed("items", given["items"], "a list of items, or their number")
    variable: Variable = cls(**given)
    return variable
