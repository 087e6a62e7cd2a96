"""Wrappers around toolbox entries, which tell the lineage what a loop is doing.

Each is a `partial` of the entry's own function and arguments, so `toolbox.decorate` sees through
it and it is put back outermost.
"""

from functools import partial
from typing import Any

from deap_ext.mechanics.twins import same_individual
from deap_ext.toolbox.cloning import clone
from deap_ext.toolbox.lineage import Lineage
from deap_ext.toolbox.scope import Scope, current, scope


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
        if scope.get() is not None:
            return super().__call__(*args, **keywords)
        token = scope.set(Scope(self.helper, None))
        try:
            return super().__call__(*args, **keywords)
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
        chosen = self._call(args, keywords)
        current(self.helper).saw_selection(given, chosen)
        return chosen


class WatchedVariation(_Watcher):
    def __call__(self, /, *args: Any, **keywords: Any) -> Any:
        heritage = (lineage := current(self.helper)).before_variation(args[:2])
        children = self._call(args, keywords)
        lineage.after_variation(children if isinstance(children, tuple) else args[:2], heritage)
        return children


class WatchedMutation(WatchedVariation):
    def __call__(self, /, *args: Any, **keywords: Any) -> Any:
        if (lineage := current(self.helper)).history.outcomes is None or not args:
            return super().__call__(*args, **keywords)
        before = clone(args[0])
        mutants = super().__call__(*args, **keywords)
        mutant = (mutants if isinstance(mutants, tuple) else args)[0]
        lineage.after_mutation(mutant, not same_individual(mutant, before))
        return mutants
