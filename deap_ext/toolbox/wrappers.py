"""Wrappers around toolbox entries, which tell the lineage what a loop is doing.

Each is a `partial` of the entry's own function and arguments, so `toolbox.decorate` sees through
it and it is put back outermost.
"""

from functools import partial
from typing import Any

from deap_ext.components.environment import MUTANTS
from deap_ext.space.content import same_individual
from deap_ext.toolbox.cloning import clone
from deap_ext.toolbox.lineage import Lineage, Scope, current, scope

_call_entry = partial.__call__


class Wrapper(partial[Any]):
    """An entry with extra behaviour. `helper` is the lineage or the coder that it works for."""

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
            return _call_entry(self, *args, **keywords)
        token = scope.set(Scope(self.helper, None))
        try:
            return _call_entry(self, *args, **keywords)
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
        lineage = current(self.helper)
        lineage.before_selection(given)
        chosen = self._call(args, keywords)
        lineage.after_selection(given, chosen)
        return chosen


class WatchedVariation(_Watcher):
    def __call__(self, /, *args: Any, **keywords: Any) -> Any:
        lineage = current(self.helper)
        if lineage.is_batched:
            return _call_entry(self, *args, **keywords)
        parents = args[:2]
        parent_values = lineage.before_variation(parents)
        # A controller may want to know how all the mutants fared, whoever's the mutation is.
        is_tracked = lineage.history.outcomes is not None and len(args) == 1 and parent_values[0]
        original = clone(args[0]) if is_tracked else None
        returned = self._call(args, keywords)
        children = returned if type(returned) in (tuple, list) else parents
        lineage.after_variation(children, parent_values)
        if is_tracked:
            changed = not same_individual(children[0], original)
            lineage.track(MUTANTS, children[0], changed, parent_values[0])
        return returned
