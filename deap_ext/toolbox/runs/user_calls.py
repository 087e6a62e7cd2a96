"""Counting the calls of `toolbox.evaluate` that the user makes, in a step or an operator."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeAlias

from deap_ext.space.arrays import State
from deap_ext.toolbox.lineage import scope

_Values: TypeAlias = Callable[[list[Any]], list[Any]]
_Count: TypeAlias = Callable[[Callable[[], Any], Any, bool], Any]


class UserCalls:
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
        self.intercepts = intercepts and not is_vectorized
        self.is_vectorized = is_vectorized
        self._counted: list[_Counted] = []
        self._replaced: State = {}  # the toolbox's entries, while ours stand in for them
        self._stand_ins: State = {}

    def __enter__(self) -> None:
        entries = vars(self._toolbox)
        self._users_map = self._toolbox.map
        self._users_register = self._toolbox.register
        self._replaced = {"map": entries.get("map"), "register": entries.get("register")}
        self._stand_ins = {"map": self._map, "register": self._register}
        entries.update(self._stand_ins)
        self._wrap_evaluate()

    def __exit__(self, *_: object) -> None:
        entries = vars(self._toolbox)
        for alias, before in self._replaced.items():
            if entries.get(alias) is not self._stand_ins[alias]:
                continue  # the user has registered another meanwhile
            if before is None:
                del entries[alias]
            else:
                entries[alias] = before
        while self._counted:
            self._counted.pop().undo()
        self._replaced = {}

    @property
    def users_map(self) -> Any:
        """The user's `toolbox.map`. It is None for Python's, and for a vectorized objective."""
        entry = self._users_map if self._replaced else getattr(self._toolbox, "map", map)
        return None if getattr(entry, "func", entry) is map or self.is_vectorized else entry

    def _wrap_evaluate(self) -> None:
        entry = getattr(self._toolbox, "evaluate", None)
        if entry is not None and not isinstance(entry, partial):  # it was set, and not registered
            entry = self._toolbox.evaluate = partial(entry)
        if entry is not None and not isinstance(entry.func, _Counted):
            self._counted.append(_Counted(entry, self))

    def _register(self, alias: str, *args: Any, **keywords: Any) -> None:
        self._users_register(alias, *args, **keywords)
        self._wrap_evaluate()

    def _map(self, function: Any, *iterables: Any, **keywords: Any) -> Any:
        if function is not getattr(self._toolbox, "evaluate", None) or len(iterables) != 1:
            return self._users_map(function, *iterables, **keywords)
        return self.values_of(list(iterables[0]))


class _Counted:
    """Stands in for the function inside a `partial`."""

    # Slots, because Toolbox.register and functools.wraps copy a function's __dict__.
    __slots__ = ("__wrapped__", "_calls", "_entry", "_is_active")

    def __init__(self, entry: partial[Any], calls: UserCalls) -> None:
        self.__wrapped__ = entry.func
        self._entry = entry
        self._calls = calls
        self._is_active = True
        _set_function(entry, self)

    # A `DecodedEvaluation` around it reads these three, to hand over individuals undecoded.

    @property
    def intercepts(self) -> bool:
        return self._is_active and self._calls.intercepts

    @property
    def is_vectorized(self) -> bool:
        return self._is_active and self._calls.is_vectorized

    def values_of(self, items: list[Any]) -> list[Any]:
        return self._calls.values_of(items)

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        if not self._is_active or _inside.get():
            return self.__wrapped__(*args, **keywords)
        entry = self._entry
        is_usual = (  # the caller has passed an individual and nothing else
            type(entry) is partial
            and len(args) == len(entry.args) + 1
            and _are_same(keywords, entry.keywords)
        )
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
        self._is_active = False  # a decorator may still hold it
        _set_function(self._entry, self.__wrapped__)


_inside: ContextVar[bool] = ContextVar("inside", default=False)


@contextmanager
def evaluating() -> Iterator[None]:
    """Mark an evaluation that is counted already. The objective may run a toolbox of its own."""
    inside_token = _inside.set(True)
    scope_token = scope.set(None)
    try:
        yield
    finally:
        _inside.reset(inside_token)
        scope.reset(scope_token)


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

    return bool(pickled := fingerprint(first)) and pickled == fingerprint(second)


def _is_copy_of(known: Any, function: Any, entry: Any) -> bool:
    if not isinstance(entry, partial) or type(known) is not type(entry):
        return False
    is_alike = known.func is function and known.args is entry.args
    return is_alike and _are_same(known.keywords, entry.keywords)


def _set_function(entry: Any, function: Any) -> None:
    """Replace a partial's function, which is a read-only attribute."""
    entry.__setstate__((function, entry.args, entry.keywords, vars(entry)))


def _are_same(first: State, second: State) -> bool:
    return first.keys() == second.keys() and all(
        value is second[key] for key, value in first.items()
    )
