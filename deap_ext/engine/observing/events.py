"""The events of a run, and the observers that are told of them."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pluggy

from deap_ext.components.context import Context, root_context
from deap_ext.components.environment import History
from deap_ext.components.global_random import borrowed_globals
from deap_ext.components.kinds import Observer
from deap_ext.engine.search import Search
from deap_ext.errors import did_you_mean, not_allowed, show
from deap_ext.registry.building import build, is_with_parameters
from deap_ext.registry.names import name_of
from deap_ext.space.arrays import State
from deap_ext.space.population import Population

_PROJECT = "deap_ext_events"
_hookspec, _hookimpl = pluggy.HookspecMarker(_PROJECT), pluggy.HookimplMarker(_PROJECT)


class Events:
    """An observer's method has the name of an event, and those of its arguments that it wants."""

    @_hookspec
    def run_started(self, settings: State, resumed: bool, context: Context) -> None:
        """Before the first evaluation."""

    @_hookspec
    def evaluated(self, rows: list[State], context: Context) -> None:
        """As evaluations finish. Each of the `rows` is a flat dict, as in the record."""

    @_hookspec
    def generation_finished(
        self, population: Population, row: State, result: Any, context: Context
    ) -> None:
        """After each generation, or each migration. A string that is returned ends the run."""

    @_hookspec
    def run_finished(self, result: Any, context: Context) -> None:
        """Last, also after Ctrl-C or an error."""


EVENTS = {
    name: list(inspect.signature(method).parameters)[1:]
    for name, method in vars(Events).items()
    if name[0] != "_"
}


class Abort(str):
    """A message that ends a run without success."""


class BuiltIn(Observer):
    """An observer that stands for one of a run's arguments, such as `callback`.

    It shares the run's global generators, so a callback may call DEAP's operators.
    """

    def before_save(self, state: State) -> None:
        """Bring the state up to date, as a checkpoint is about to be written."""


def read_observers(given: Any) -> list[Observer]:
    if given is None:
        return []
    is_list = isinstance(given, (list, tuple)) and not is_with_parameters(given)
    specs = given if is_list else [given]
    observers = []
    for spec in specs:
        if inspect.isroutine(spec):
            allowed = "names, classes or instances of observers; a function goes in callback="
            raise not_allowed("observers", given, allowed)
        name, parameters = spec if is_with_parameters(spec) else (spec, None)
        observers.append(build(name, parameters, "observer"))
    return observers


def hooks_of(observer: Observer) -> Any:
    """Return pluggy's hooks for one observer, or refuse a misspelt event or argument."""
    cls = type(observer)
    for name in set(dir(cls)) - set(dir(BuiltIn)) - EVENTS.keys():
        looks_like_event = name.startswith("on_") or get_close_matches(name, EVENTS, cutoff=0.7)
        if looks_like_event and name[0] != "_" and inspect.isroutine(getattr(cls, name, None)):
            raise ValueError(
                f"{cls.__name__}.{name} is no event.{did_you_mean(name, EVENTS)} The events are: "
                f"{', '.join(EVENTS)}. Begin the name of a helper with an underscore."
            )
    hooks = SimpleNamespace()
    for name in EVENTS.keys() & dir(cls):
        method = getattr(observer, name)
        for p in inspect.signature(method).parameters.values():
            # pluggy would silently leave out one that has a default, or is a keyword only.
            is_plain = p.default is p.empty and p.kind == p.POSITIONAL_OR_KEYWORD
            if p.name not in EVENTS[name] or not is_plain:
                raise ValueError(
                    f"{cls.__name__}.{name} cannot take `{p}`.{did_you_mean(p.name, EVENTS[name])} "
                    f"It may take, with no defaults: {', '.join(EVENTS[name])}."
                )
        _hookimpl(getattr(method, "__func__", method))
        setattr(hooks, name, method)
    if not vars(hooks):
        raise ValueError(f"{cls.__name__} has no method for any event: {', '.join(EVENTS)}.")
    manager = pluggy.PluginManager(_PROJECT)  # one for each observer, whose contexts differ
    manager.add_hookspecs(Events)
    manager.register(hooks)
    return manager.hook


class _Listener(NamedTuple):
    key: str  # the observer's name, made unique within the run
    observer: Observer
    hook: Any


class Observers:
    """The observers of one run."""

    def __init__(self, observers: Sequence[Observer], search: Search) -> None:
        self._search = search
        self._history = History()
        rng = np.random.default_rng([search.status.provenance["seed"], 2])  # not the search's
        self._env = replace(search.env, rng=rng, history=self._history, evaluate=None, toolbox=None)
        self._contexts: dict[str, Context] = {}
        self._listeners: dict[str, list[_Listener]] = {event: [] for event in EVENTS}
        self._wanted: dict[str, set[str]] = {event: set() for event in EVENTS}
        for observer in observers:
            hooks = hooks_of(observer)
            key = name_of(observer, lasting=True)
            while key in self._contexts:
                key += "'"
            context = self._contexts[key] = root_context(self._env).of(observer, key)
            observer.check(context)
            for event in EVENTS:
                for method in getattr(hooks, event).get_hookimpls():
                    self._listeners[event].append(_Listener(key, observer, getattr(hooks, event)))
                    self._wanted[event].update(method.argnames)

    def listen_to(self, event: str) -> bool:
        return bool(self._listeners[event])

    @property
    def want_rows(self) -> bool:
        return "rows" in self._wanted["evaluated"]

    def dump(self) -> State:
        """Return each observer's `context.state`, less any open file or connection."""
        for key, observer, _ in self._listeners["evaluated"]:
            if isinstance(observer, BuiltIn):
                observer.before_save(self._contexts[key].state)
        return {
            key: {k: value for k, value in context.state.items() if not hasattr(value, "close")}
            for key, context in self._contexts.items()
            if context.state
        }

    def load(self, states: State) -> None:
        for key in states.keys() & self._contexts.keys():
            self._contexts[key].state.update(states[key])

    def run_started(self, resumed: bool) -> None:
        self._send("run_started", settings=dict(self._search.settings), resumed=resumed)

    def evaluated(self, everything: bool = False) -> None:
        """Hand on the rows whose turn has come or, as the run ends, `everything`."""
        if not self._listeners["evaluated"]:
            return
        waiting = self._search.evaluator.rows
        if waiting is None:  # no observer takes `rows`
            self._send("evaluated", rows=[])
        elif rows := waiting.pop(everything):
            self._send("evaluated", rows=rows)

    def repeat_stop_check(self) -> str | None:
        """On a resume, ask the observer that ended the run whether it still does."""
        status = self._search.status
        key, status.ended_by = status.ended_by, None
        return self.generation_finished(only=key) if key in self._contexts else None

    def generation_finished(self, only: str | None = None) -> str | None:
        """Return the message of the first observer that ends the run, if any does."""
        status = self._search.status
        wanted = self._wanted["generation_finished"]  # only these arguments are worth making
        members = self._search.members() if wanted & {"population", "context"} else None
        self._history.previous, self._history.population = self._history.population, members
        result = status.result(False, "Running.") if "result" in wanted else None
        row = dict(status.logbook[-1]) if "row" in wanted else None
        return self._send("generation_finished", only, population=members, row=row, result=result)

    def run_finished(self, result: Callable[[], Any]) -> None:
        if self.listen_to("run_finished"):
            self._send("run_finished", result=result())

    def _send(self, event: str, only: str | None = None, **arguments: Any) -> str | None:
        """Tell every observer, or `only` one. If any raises, the others are still told."""
        status = self._search.status
        messages, errors = [], []
        self._history.generation, self._history.evaluations = status.generations, status.nfev
        self._history.progress = self._search.evaluator.limits.progress(status)
        for key, observer, hook in self._listeners[event]:
            if only not in (None, key):
                continue
            context = self._contexts[key]
            try:
                if isinstance(observer, BuiltIn):
                    answers = hook(context=context, **arguments)
                else:
                    with borrowed_globals(self._env.rng):  # it may call DEAP's operators
                        answers = hook(context=context, **arguments)
                if event == "generation_finished":
                    messages += [(key, _message(observer, answer)) for answer in answers if answer]
            except Exception as error:
                errors.append(error)
        if errors:
            raise errors[0]
        if not messages:
            return None
        key, message = messages[0]
        status.ended_by = None if isinstance(message, Abort) else key
        return message


def _message(observer: Observer, answer: Any) -> str:
    if not isinstance(answer, str):
        raise TypeError(
            f"{type(observer).__name__}.generation_finished returned {show(answer)}. It must "
            "return None, or a string that says why the run ends."
        )
    return answer
