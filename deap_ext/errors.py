"""Errors and warnings, and the checks that word them."""

import importlib.util
import math
from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral, Real
from reprlib import Repr

_SHORT = Repr()
_SHORT.maxother = _SHORT.maxstring = 80


class CheckpointError(ValueError):
    """A checkpoint cannot be written, cannot be read, or belongs to another run."""


class Mismatch(TypeError, ValueError):
    """A component does not fit the individuals or the variables."""


class PluginError(RuntimeError):
    """A plugin failed to load while `DEAP_EXT_STRICT` is set."""


class PluginWarning(UserWarning):
    """A plugin failed to load and was set aside, or shares a name with a bundled component."""


def show(value: object) -> str:
    """Return a repr that is short enough for a message."""
    return _SHORT.repr(value)


def not_allowed(name: str, value: object, allowed: str) -> ValueError:
    """Return the error for a bad argument: its name, its value and what it may be."""
    return ValueError(f"{name}={show(value)} is not allowed: it must be {allowed}.")


def did_you_mean(name: object, known: Iterable[str]) -> str:
    """Return a sentence that suggests the nearest names, or nothing if none is near."""
    nearest = get_close_matches(str(name).lower(), list(known), n=2, cutoff=0.65)
    return f" Did you mean {' or '.join(map(repr, nearest))}?" if nearest else ""


def one_of(name: str, value: object, allowed: Iterable[str]) -> str:
    allowed = list(allowed)
    if not isinstance(value, str) or value not in allowed:
        error = not_allowed(name, value, f"one of {', '.join(allowed)}")
        raise ValueError(f"{error}{did_you_mean(value, allowed)}")
    return value


def true_or_false(name: str, value: object) -> bool:
    if value not in (True, False):
        raise not_allowed(name, value, "True or False")
    return bool(value)


def whole_number(name: str, value: object, least: int) -> int:
    """Return `value` as an int. A float such as 1e5 passes."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise not_allowed(name, value, f"a whole number, at least {least}")
    return int(value)


def number(name: str, value: object, least: float = -math.inf, most: float = math.inf) -> float:
    # float comes first because the check for Real is slow, and rates pass here every generation.
    if (
        isinstance(value, bool)
        or not isinstance(value, (float, Real))
        or not least <= float(value) <= most
    ):
        allowed = "a number"
        if most < math.inf:
            allowed += f" from {least:g} to {most:g}"
        elif least > -math.inf:
            allowed += f", at least {least:g}"
        raise not_allowed(name, value, allowed)
    return float(value)


def require_extra(module: str, extra: str, feature: str) -> None:
    """Refuse a feature whose optional dependency is missing, naming the command that adds it."""
    if importlib.util.find_spec(module) is None:
        raise ImportError(
            f"{feature} needs {module}, which is not installed. "
            f'Install it with: pip install "deap-ext[{extra}]"'
        )
