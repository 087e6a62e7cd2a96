"""Wrappers around toolbox entries, which tell the lineage what a loop is doing.

Each is a `partial` of the entry's own function and arguments, so `toolbox.decorate` sees through
it and it is put back outermost.
"""

from functools import partial
from typing import Any

from deap_ext.components.environment import MUTANTS
from deap_ext.space.content import same_individual
from deap_ext.toolbox.cloning import clone
from deap_ext.toolbox.lineage import Lineage, Scope, TrackedChild, current, scope

_call = partial.__call__


class Wrapper(partial[Any]):
    helper: Any

    @classmethod
    def around(cls, entry: Any, helper: Any) -> "Wrapper":
        if isinstance(entry, partial):
            wrapper = cls(entry.func, *entry.args, **entry.keywords)
            vars(wrapper).update(vars(entry))
        else:
            wrapper = cls(entry)
        wrapper.helper = helper
        return wrapper


class _Watcher(Wrapper):
    helper: Lineage

    def _call(self, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        """Call the entry. In a copied toolbox, its decorators may hide the original's operator."""
        if getattr(self.func, "lineage", None) is self.helper or scope.get() is not None:
            return _call(self, *args, **keywords)
        token = scope.set(Scope(self.helper, None))
        try:
            return _call(self, *args, **keywords)
        finally:
            scope.reset(token)


class WatchedPopulation(_Watcher):
    def __call__(self, /, *args: Any, **keywords: Any) -> Any:
        population = self._call(args, keywords)
        current(self.helper).saw_founders(population if isinstance(population, list) else ())
        return population


class WatchedSelection(_Watcher):
    def __call__(self, /, *args: Any, **keywords: Any) -> Any:
        given = list(args[0] if args else next(iter(keywords.values())))
        (lineage := current(self.helper)).before_selection(given)
        chosen = self._call(args, keywords)
        lineage.saw_selection(given, chosen)
        return chosen


class WatchedVariation(_Watcher):
    def __call__(self, /, *args: Any, **keywords: Any) -> Any:
        if (lineage := current(self.helper)).is_batched:
            return _call(self, *args, **keywords)
        heritage = lineage.before_variation(args[:2])
        is_tried = len(args) == 1 and lineage.history.outcomes is not None and heritage[0]
        before = clone(args[0]) if is_tried else None
        made = self._call(args, keywords)
        children = made if type(made) in (tuple, list) else args[:2]
        lineage.after_variation(children, heritage)
        if is_tried:
            changed = not same_individual(children[0], before)
            lineage.line.tried.append(TrackedChild(MUTANTS, children[0], changed, heritage[0]))
        return made
