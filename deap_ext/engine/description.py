"""The description of a run, which a resume must match: its settings, and its functions."""

import hashlib
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, NamedTuple

import numpy as np

from deap_ext.errors import CheckpointError, show
from deap_ext.inspection.data import data_digest, library_digest
from deap_ext.inspection.functions import Dependency, closed_over, dependencies, is_users_function
from deap_ext.space.arrays import Array, State
from deap_ext.space.population import Population

_DEEPEST_CALL = 3
_MOST_HASHED = 2_000_000  # entries of one piece of data; of more, a sample is hashed
_UNSURE = " (from a library)"  # ends the name of data that may differ for the same problem
_ADVICE = (
    "Give another checkpoint path for another problem. If you only mended a bug, pass "
    'resume="anyway" (--resume-anyway): the run then evaluates its best points anew, and goes on '
    "from them."
)


def require_same_run(
    path: Path | None, saved: State, current: State, optional: Callable[[str], bool]
) -> None:
    """Name each setting that differs. The file may lack those that are `optional`."""
    different = [key for key, value in saved.items() if not _same(current.get(key), value)]
    if None in (saved.get("problem"), current.get("problem")):  # a plain function has no such name
        different = [key for key in different if key != "problem"]
    different += [
        key
        for key in current
        if key not in saved and current[key] is not None and not optional(key)
    ]
    for overriding in ("written by", "problem", "algorithm", "objectives"):
        if overriding in different:
            different = [overriding]
    if different:
        found = "; ".join(_difference(key, saved.get(key), current.get(key)) for key in different)
        raise CheckpointError(
            f"{path} belongs to another run: {found}. "
            "Resume with the same settings, or give another checkpoint path."
        )


def _same(first: Any, second: Any) -> bool:
    return bool(first == second) or repr(first) == repr(second)  # the second is for NaN


def _difference(name: str, saved: Any, current: Any) -> str:
    """Name the first entry that differs, however deep it lies."""
    if isinstance(saved, (list, tuple)) and isinstance(current, (list, tuple)):
        if len(saved) != len(current) and show(saved) == show(current):
            return f"{name} has {len(saved)} entries there and {len(current)} here"
        pairs = enumerate(zip(saved, current, strict=True) if len(saved) == len(current) else ())
    elif isinstance(saved, dict) and isinstance(current, dict):
        pairs = ((key, (saved.get(key), current.get(key))) for key in saved | current)  # type: ignore[assignment]
    else:
        pairs = enumerate(())
    for key, (there, here) in pairs:
        if not _same(there, here):
            return _difference(f"{name}[{key!r}]", there, here)
    shown = (show, repr)[show(saved) == show(current)]
    return f"{name} is {shown(saved)} there and {shown(current)} here"


class Functions:
    """Digests of the objective's and the constraints' code, and of the data that each reads.

    Data that changes during the run, such as a counter of calls, is no part of the problem.
    """

    def __init__(self, functions: Sequence[tuple[str, Any, Any, State]]) -> None:
        """Each function comes with its name, its arguments in `outline`, and other data by name."""
        self._functions, self._saves = functions, 0
        self.digests: list[State] = [
            outline(function, arguments)
            | {"python": sys.version_info[:2], "calls": _calls(function, data), "changing": []}
            | {"variables": _variables(function, data)}
            for _, function, arguments, data in functions
        ]

    def dump(self, is_last: bool) -> list[State]:
        self._saves += 1
        if is_last or self._saves.bit_count() == 1:  # ever more rarely, since data may be large
            for (_, function, _, data), own in zip(self._functions, self.digests, strict=True):
                now = _variables(function, data)
                moved = [name for name, start in own["variables"].items() if now.get(name) != start]
                own["changing"] = sorted({*own["changing"], *moved})
        return self.digests

    def differences(self, saved: Sequence[State] | None) -> list["Difference"]:
        found = []
        for (name, *_), there, here in zip(
            self._functions, saved or (), self.digests, strict=False
        ):
            codes = set(there["code"]), set(here["code"])
            is_comparable = there.get("python") == here["python"]
            if "variables" in there:
                here["changing"] = there["changing"]
                changed = [
                    key
                    for key, value in there["variables"].items()
                    if here["variables"].get(key, value) != value and key not in there["changing"]
                ]
                is_new = codes[0] != codes[1] or there["calls"] != here["calls"]
            else:  # an older file knows only the outline, in which a wrapper adds to the code
                changed = ["arguments or limits"] * (there["data"] != here["data"])
                is_new = not (codes[0] <= codes[1] or codes[1] <= codes[0])
            if changed or is_new:
                found.append(Difference(name, changed, is_new and is_comparable))
        return found


class Difference(NamedTuple):
    function: str
    data: list[str]
    has_new_code: bool  # False too if it only looks new, as under another Python

    @property
    def has_new_data(self) -> bool:
        return not all(name.endswith(_UNSURE) for name in self.data)

    def __str__(self) -> str:
        if self.data:
            return f"{self.function} has another value of {', '.join(self.data)}"
        return f"{self.function} is another function"


def require_same_problem(
    path: Path | None,
    differences: list[Difference],
    known: Sequence[Population],
    measure: Callable[[Population], Population] | None,
) -> None:
    """Refuse functions that have changed, unless they still give the `known` points their values.

    Under noise there is no `measure` to try that with.
    """

    def refusal(evidence: str = "") -> CheckpointError:
        named = "; ".join(map(str, differences))
        return CheckpointError(f"{path} belongs to another run: {named}.{evidence} {_ADVICE}")

    if any(one.has_new_data and one.function.startswith("constraints") for one in differences):
        raise refusal()  # a limit that has moved may bind anywhere
    is_certain = any(one.has_new_data or one.has_new_code for one in differences)
    if measure is None and is_certain:
        raise refusal(" Under noise, no evaluation can show that it is the same problem.")
    for members in known if differences and measure else ():
        assert measure is not None
        there, here = _table(members), _table(measure(members))
        if (agree := _agree(there, here)).all():
            continue
        if not is_certain and not np.array_equal(here, _table(measure(members)), equal_nan=True):
            measure = None  # it does not repeat its own values, so they show nothing
            break
        shown = [", ".join(f"{v:.10g}" for v in own[agree.argmin()]) for own in (there, here)]
        raise refusal(
            f" A saved point has the cost and violation {shown[0]} there and {shown[1]} here."
        )
    if known and (changed := [str(one) for one in differences if one.data]):
        reason = "A few saved points still have their values" if measure else "That may not matter"
        warnings.warn(
            f"Since {path} was saved, {'; '.join(changed)}. {reason}, so the run goes on. If that "
            'change alters any value, pass resume="anyway".',
            RuntimeWarning,
            stacklevel=2,
        )


def still_holds(known: Population, measure: Callable[[Population], Population]) -> bool:
    """Say whether saved points get their values again."""
    return bool(_agree(_table(known), _table(measure(known))).all())


def _agree(there: Array, here: Array) -> Any:
    return np.isclose(there, here, 1e-9, 1e-300, equal_nan=True).all(axis=1)


def _table(members: Population) -> Array:
    return np.column_stack([members.objectives, members._violations])


def _found(function: Any, data: State) -> Iterator[Dependency]:
    return dependencies(partial(function, **data) if data else function)


def _calls(function: Any, data: State) -> list[str]:
    """Return digests of the user's own code that a function reaches."""
    reached = (one.value for one in _found(function, data) if one.is_code)
    return sorted({short_digest(one.__code__) for one in reached if is_users_function(one)})


def _variables(function: Any, data: State) -> dict[str, str]:
    digests = {}
    for one in _found(function, data):
        if one.name and not one.is_code and not one.is_generator:
            digests[one.name] = data_digest(one.value, _MOST_HASHED).hex()
        # The function itself and its wrappers have no name, but for a number after a space.
        if one.name.partition(" ")[0] and (rest := library_digest(one.value, _MOST_HASHED)):
            digests[one.name + _UNSURE] = rest.hex()
    return digests


def outline(function: Any, arguments: Iterable[Any] = ()) -> State:
    """Return digests of a function's code, of the code that it calls, and of its arguments."""
    data = list(arguments)
    while isinstance(function, partial):
        data += [*function.args, *function.keywords.values()]
        function = function.func
    code = sorted(set(_code_digests(function, _DEEPEST_CALL)))
    if not code and hasattr(function, "__name__") and not hasattr(function, "__func__"):
        code = [function.__name__]  # written in C
    return {"code": code, "data": short_digest(data)}


def short_digest(data: Any) -> str:
    """Hash code, numbers, text and arrays. Saved files hold these, so it must not change."""
    hasher = hashlib.sha256()
    for chunk in _chunks(data, depth=4):
        hasher.update(chunk)
    return hasher.hexdigest()[:16]


def _code_digests(function: Any, depth: int) -> Iterator[str]:
    if isinstance(function, FunctionType) and depth:
        yield short_digest(function.__code__)
        named = (function.__globals__.get(name) for name in function.__code__.co_names)
        for called in (*named, *dict(closed_over(function)).values()):
            yield from _code_digests(called, depth - 1)


def _chunks(data: Any, depth: int) -> Iterator[bytes]:
    if isinstance(data, CodeType):
        yield data.co_code
        yield from _chunks([data.co_names, data.co_consts], depth)
    elif data is None or isinstance(data, (int, float, str, bytes, np.generic)):
        yield repr(data).encode(errors="replace") + b","
    elif isinstance(data, (list, tuple, dict)) and depth:
        for item in data.items() if isinstance(data, dict) else data:
            yield from _chunks(item, depth - 1)
    elif isinstance(data, np.ndarray) or hasattr(data, "to_numpy"):
        array = np.asarray(data)
        yield repr(array.shape).encode() + (b"" if array.dtype.hasobject else array.tobytes())
    else:
        yield type(data).__name__.encode()
