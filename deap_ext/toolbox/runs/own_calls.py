"""The user's own calls of `toolbox.evaluate`, in a step or an operator, led through the run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeAlias

from deap_ext.space.arrays import State
from deap_ext.toolbox.lineage import scope

_Values: TypeAlias = Callable[[list[Any]], list[Any]]
_Count: TypeAlias = Callable[[Callable[[], Any], Any, bool], Any]


class OwnCalls:
    """Inside `with`, calls of `toolbox.evaluate` are counted, and maps of it go to the workers.

    The function inside the registered `partial` is exchanged, so that references to the entry
    which were taken earlier are covered too.

    Args:
        values_of: Evaluates individuals as the run does, with its workers, cache and timeout.
        count: Makes and counts a single call, given the call, its individual, and whether that is
            its only argument.
        intercepts: Whether single calls go through `values_of` instead.
        is_vectorized: Whether a call is for a list of individuals. It goes through `values_of`.
    """

    def __init__(
        self, toolbox: Any, values_of: _Values, count: _Count, intercepts: bool, is_vectorized: bool
    ) -> None:
        self._toolbox = toolbox
        self.count = count
        self.values_of = values_of
        self.intercepts, self.is_vectorized = intercepts and not is_vectorized, is_vectorized
        self._counted: list[_Counted] = []
        self._entries: State = {}

    def __enter__(self) -> None:
        entries = vars(self._toolbox)
        self._own_map, self._own_register = self._toolbox.map, self._toolbox.register
        self._entries = {"map": entries.get("map"), "register": entries.get("register")}
        self._ours = {"map": self._map, "register": self._register}
        entries.update(self._ours)
        self._count()

    def __exit__(self, *_: object) -> None:
        entries = vars(self._toolbox)
        for alias, before in self._entries.items():
            if entries.get(alias) is self._ours[alias]:
                del entries[alias]
                entries.update({} if before is None else {alias: before})
        while self._counted:
            self._counted.pop().undo()
        self._entries = {}

    @property
    def own_map(self) -> Any:
        """The user's `toolbox.map`, or None for Python's, and if a batch is one call."""
        own = self._own_map if self._entries else getattr(self._toolbox, "map", map)
        return None if getattr(own, "func", own) is map or self.is_vectorized else own

    def _count(self) -> None:
        entry = getattr(self._toolbox, "evaluate", None)
        if entry is not None and not isinstance(entry, partial):  # it was set, and not registered
            entry = self._toolbox.evaluate = partial(entry)
        if entry is not None and not isinstance(entry.func, _Counted):
            self._counted.append(_Counted(entry, self))

    def _register(self, alias: str, *args: Any, **keywords: Any) -> None:
        self._own_register(alias, *args, **keywords)
        self._count()

    def _map(self, function: Any, *iterables: Any, **keywords: Any) -> Any:
        if function is not getattr(self._toolbox, "evaluate", None) or len(iterables) != 1:
            return self._own_map(function, *iterables, **keywords)
        return self.values_of(list(iterables[0]))


class _Counted:
    """Stands in for the function inside a `partial`."""

    # Slots, because Toolbox.register and functools.wraps copy a function's __dict__.
    __slots__ = (
        "__wrapped__",
        "_calls",
        "_entry",
        "_is_active",
        "intercepts",
        "is_vectorized",
        "values_of",
    )

    def __init__(self, entry: partial[Any], calls: OwnCalls) -> None:
        self.__wrapped__, self._entry, self._calls = entry.func, entry, calls
        self.values_of, self.intercepts, self._is_active = calls.values_of, calls.intercepts, True
        self.is_vectorized = calls.is_vectorized
        _set_function(entry, self)

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        if not self._is_active or _inside.get():
            return self.__wrapped__(*args, **keywords)
        entry = self._entry
        is_usual = len(args) == len(entry.args) + 1 and _are_same(keywords, entry.keywords)
        is_usual = is_usual and type(entry) is partial
        if self.intercepts and is_usual:
            return self.values_of([args[-1]])[0]
        if self.is_vectorized:
            if not is_usual:
                raise TypeError(
                    "With vectorized=True, call toolbox.evaluate with one list, and no more."
                )
            return self.values_of(list(args[-1]))
        item = next(iter((*args[len(entry.args) :], *keywords.values())), None)
        return self._calls.count(partial(self.__wrapped__, *args, **keywords), item, is_usual)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (self.__wrapped__,)

    def undo(self) -> None:
        self._is_active = self.intercepts = self.is_vectorized = (
            False  # a decorator may have taken hold of it
        )
        _set_function(self._entry, self.__wrapped__)


_inside: ContextVar[bool] = ContextVar("inside", default=False)


@contextmanager
def evaluating() -> Iterator[None]:
    """Mark an evaluation that is counted already. The objective may run a toolbox of its own."""
    tokens = _inside.set(True), scope.set(None)
    try:
        yield
    finally:
        _inside.reset(tokens[0])
        scope.reset(tokens[1])


def evaluate_of(toolbox: Any, known: Any = None) -> Any:
    """Return a private copy of `toolbox.evaluate`; the `known` one if nothing has changed."""
    entry = getattr(toolbox, "evaluate", None)
    if not isinstance(entry, partial):
        return entry
    function = entry.func
    while isinstance(function, _Counted):
        function = function.__wrapped__
    if _is_copy_of(known, function, entry):
        return known
    twin = type(entry)(print)
    twin.__setstate__((function, entry.args, dict(entry.keywords), dict(vars(entry))))  # type: ignore[attr-defined]
    return twin


def is_same_objective(first: Any, second: Any) -> bool:
    """Say whether two `evaluate` entries are one function and its arguments, or pickle alike."""
    if first is second or _is_copy_of(first, getattr(second, "func", None), second):
        return True
    from deap_ext.workers.fingerprint import fingerprint

    return bool(own := fingerprint(first)) and own == fingerprint(second)


def _is_copy_of(known: Any, function: Any, entry: Any) -> bool:
    if not isinstance(entry, partial) or type(known) is not type(entry):
        return False
    is_alike = known.func is function and known.args is entry.args
    return is_alike and _are_same(known.keywords, entry.keywords)


def _set_function(entry: Any, function: Any) -> None:
    entry.__setstate__((function, entry.args, entry.keywords, vars(entry)))


def _are_same(first: State, second: State) -> bool:
    return first.keys() == second.keys() and all(
        value is second[key] for key, value in first.items()
    )
