"""What is attached to a toolbox, shared by all the extensions of it."""

import contextlib
import copy
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

from deap_ext.components.component import walk
from deap_ext.components.environment import Environment
from deap_ext.components.returns import acts_on
from deap_ext.space.arrays import State
from deap_ext.space.content import is_tree
from deap_ext.toolbox import wrappers
from deap_ext.toolbox.cloning import clone, cloner
from deap_ext.toolbox.coding import Coder, DecodedEvaluation
from deap_ext.toolbox.conventions import listed_items
from deap_ext.toolbox.decorators import UNDECORATED, layers_of, with_undecorated
from deap_ext.toolbox.fitness import ranking_of
from deap_ext.toolbox.installed import Installed
from deap_ext.toolbox.lineage import Lineage, current
from deap_ext.toolbox.operators import Operator
from deap_ext.toolbox.steering import Adapt
from deap_ext.toolbox.tree_nodes import TreeNodes, to_plain_node
from deap_ext.toolbox.watching import WatchedLineage


class Bridge:
    """Keeps the toolbox's entries wrapped, whatever the order in which they are registered."""

    def __init__(self, toolbox: Any, family: object = None) -> None:
        self.toolbox = toolbox
        self.lineage = WatchedLineage(toolbox, family)
        self.operators: dict[str, Operator] = {}
        self.coder: Coder | None = None
        self.installed: Installed | None = None
        self.env: Environment | None = None  # that of the latest `extend` that was given bounds

    def __setstate__(self, state: State) -> None:
        vars(self).update(state)
        self.lineage.toolbox = self.toolbox

    @classmethod
    def of(cls, toolbox: Any) -> "Bridge":
        """Return the toolbox's bridge, or an unattached one if it was never extended."""
        return toolbox._deap_ext if isinstance(toolbox, _Extended) else cls(toolbox)

    def attach(self) -> None:
        if not isinstance(self.toolbox, _Extended):
            self.toolbox.__class__ = _extended(self.toolbox.__class__)
        self.toolbox._deap_ext = self
        if cloner(self.toolbox) is clone:
            self.toolbox.register("clone", clone)

    def describe_operators_to(self, lineage: Lineage) -> None:
        """Tell a lineage what the toolbox's operators are, and need."""
        operators = self.operators.values()
        lineage.ranking = ranking_of(self.toolbox)
        # Once needed, the history is kept: a replaced operator may live on in the user's function.
        lineage.keeps_history = self.lineage.keeps_history or any(
            op.needs_history for op in operators
        )
        parts = [part for operator in operators for part in walk(operator.component)]
        lineage.has_orderings = self.coder is None and any(
            acts_on(part) == "permutation" for part in parts
        )
        lineage.items = self.lineage.items

    def wrap(self) -> None:
        """Wrap the entries that must report to the lineage or be decoded, and unwrap the rest."""
        lineage = self.lineage
        self.describe_operators_to(lineage)
        lineage.is_followed = lineage.keeps_history or any(
            isinstance(operator, Adapt) or operator.has_n_parents
            for operator in self.operators.values()
        )
        wanted: dict[str, tuple[type[wrappers.Wrapper], Any]] = {
            "population": (wrappers.WatchedPopulation, lineage)
        }
        if lineage.is_followed:
            wanted["select"] = wrappers.WatchedSelection, lineage
            wanted["mate"] = wrappers.WatchedVariation, lineage
            wanted["mutate"] = wrappers.WatchedVariation, lineage
        if self.coder is not None:
            wanted["evaluate"] = DecodedEvaluation, self.coder
        entries = vars(self.toolbox)  # to assign to the toolbox would be to replace an entry
        for alias in ("select", "mate", "mutate"):
            if alias not in wanted and isinstance(entries.get(alias), wrappers.Wrapper):
                entries[alias] = _plain_partial(entries[alias], entries[alias].func)
                del entries[alias].helper
        for alias, (wrapper, helper) in wanted.items():
            entry = getattr(self.toolbox, alias, None)
            if entry is not None and not (isinstance(entry, wrapper) and entry.helper is helper):
                entries[alias] = wrapper.around(entry, helper)

    def entry_replaced(self, alias: str, old: Any) -> None:
        """Forget what only the `old` entry held, and take in the operators of the new one."""
        steered = self.lineage.history.steered
        for name in [name for name in steered if name.startswith(f"{alias}.")]:
            del steered[name]  # the steering goes on from the new entry's own values
        if self.installed is not None and not self._has_method_of(self.installed):
            self.installed = None
        old_operators = self._operators_in(old)
        if not old_operators and not self._operators_in(vars(self.toolbox).get(alias)):
            self.lineage.ranking = ranking_of(self.toolbox)
            return
        held = {name: self._operators_in(entry) for name, entry in vars(self.toolbox).items()}
        self.operators = {name: found[0] for name, found in held.items() if found}
        for operator in old_operators:
            if not any(operator in found for found in held.values()):
                self._forget(operator)
        self.wrap()

    def _operators_in(self, entry: Any) -> list[Operator]:
        family = self.lineage.family
        operators = [layer for layer in _callables_in(entry) if isinstance(layer, Operator)]
        return [operator for operator in operators if operator.lineage.family is family]

    def _has_method_of(self, owner: object) -> bool:
        layers = (layer for entry in vars(self.toolbox).values() for layer in _callables_in(entry))
        return any(getattr(layer, "__self__", None) is owner for layer in layers)

    def _forget(self, operator: Operator) -> None:
        """Drop the memory, the steered values and the items of an operator that has left."""
        binding = operator._binding
        if binding is not None and binding.env.history is self.lineage.history:
            binding.state.clear()
        if isinstance(operator, Adapt):
            for lineage in (current(self.lineage), self.lineage):
                lineage.keywords.withdraw(lineage.history.steered)
                lineage.history.steered.clear()
        if operator.component.kind == "initializer" or listed_items(operator.component):
            listed = (listed_items(other.component) for other in self.operators.values())
            self.lineage.items = next(filter(None, listed), None)

    def set_coder(self, coder: Coder | None) -> None:
        self.coder = coder
        register = self.toolbox.register
        evaluate = getattr(self.toolbox, "evaluate", None)
        if isinstance(evaluate, DecodedEvaluation):
            register("evaluate", evaluate.func, *evaluate.args, **evaluate.keywords)
        if coder is not None:
            register("decode", coder.decode)
            register("encode", coder.encode)

    def rebuild_tree(self, text: Any) -> Any:
        """Return a saved tree, or the tree of this text, with the nodes of the toolbox's sets."""
        from deap.gp import PrimitiveTree

        if is_tree(text):
            available = TreeNodes(primitive_sets(self.toolbox))
            nodes = list(map(to_plain_node, text))
            if available and not all(map(available.has, nodes)):
                raise ValueError("No primitive set of the toolbox has its primitives.")
            return list(map(available.to_deap_node, nodes)) if available else text
        for pset in primitive_sets(self.toolbox):
            with contextlib.suppress(TypeError):
                return PrimitiveTree.from_string(str(text), pset)
        raise ValueError("No primitive set of the toolbox has its primitives.")

    def reset(self) -> None:
        self.lineage.forget()
        self.wrap()

    def copied_to(self, toolbox: Any) -> "Bridge":
        """Give a shallow copy of the toolbox its own history, operators and keywords."""
        copied = Bridge(toolbox, self.lineage.family)
        copied.coder, copied.installed, copied.env = self.coder, self.installed, self.env
        copied.lineage.items, copied.lineage.keeps_history = (
            self.lineage.items,
            self.lineage.keeps_history,
        )
        for alias, operator in self.operators.items():
            copied.operators[alias] = copy.copy(operator)
            copied.operators[alias].lineage = copied.lineage
        for alias, entry in list(vars(toolbox).items()):
            if isinstance(entry, partial):
                function: Any = entry.func
                if function is self.operators.get(alias):
                    function = copied.operators[alias]
                vars(toolbox)[alias] = _plain_partial(entry, function)
        return copied


def _plain_partial(entry: partial[Any], function: Any) -> partial[Any]:
    """Return a new entry for `function`, with the arguments and attributes of this one."""
    fresh = partial(function, *entry.args, **entry.keywords)
    vars(fresh).update(vars(entry))
    return fresh


def _callables_in(entry: Any) -> Iterator[Any]:
    for function in filter(callable, with_undecorated(entry)):
        yield from layers_of(function, with_arguments=True)


def primitive_sets(toolbox: Any) -> list[Any]:
    """Return the primitive sets among the keywords and parameters of a toolbox's entries."""
    found = []
    for entry in vars(toolbox).values():
        for layer in layers_of(entry, with_arguments=True):
            if isinstance(layer, partial):
                found += [*layer.args, *layer.keywords.values(), getattr(layer.func, "pset", None)]
            elif isinstance(layer, Operator):
                found += [getattr(part, "pset", None) for part in walk(layer.component)]
    return list({id(item): item for item in found if hasattr(type(item), "addPrimitive")}.values())


class _Extended:
    """Mixed into the class of an extended toolbox, so that copies and pickles stay apart."""

    _deap_ext: Bridge

    def __setattr__(self, alias: str, entry: Any) -> None:
        old = vars(self).get(alias)
        super().__setattr__(alias, entry)
        if callable(old) or callable(entry):
            self._deap_ext.entry_replaced(alias, old)

    def __delattr__(self, alias: str) -> None:
        old = vars(self).get(alias)
        super().__delattr__(alias)
        self._deap_ext.entry_replaced(alias, old)

    def register(self, alias: str, function: Any, *args: Any, **keywords: Any) -> None:
        super().register(alias, function, *args, **keywords)  # type: ignore[misc]
        self._deap_ext.wrap()

    def decorate(self, alias: str, *decorators: Any) -> None:
        """Decorate as DEAP does, and note what is behind the decorators, since they may hide it."""
        entry = getattr(self, alias)
        undecorated = vars(entry).get(UNDECORATED, entry.func)
        vars(self)[UNDECORATED] = entry  # so that its operator does not seem to have left
        try:
            super().decorate(alias, *decorators)  # type: ignore[misc]
        finally:
            del vars(self)[UNDECORATED]
        # The user's objective goes to workers, and should take nothing more along.
        if alias != "evaluate" or isinstance(undecorated, Operator):
            vars(getattr(self, alias))[UNDECORATED] = undecorated
        self._deap_ext.entry_replaced(alias, entry)

    def __copy__(self) -> Any:
        copied = _empty_toolbox(type(self).__bases__[1])
        vars(copied).update(vars(self))
        copied._deap_ext = self._deap_ext.copied_to(copied)
        copied._deap_ext.wrap()
        return copied

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _empty_toolbox, (type(self).__bases__[1],), vars(self)


@cache
def _extended(cls: type) -> type:
    return type(cls.__name__, (_Extended, cls), {"__doc__": cls.__doc__})


def _empty_toolbox(cls: type) -> Any:
    return object.__new__(_extended(cls))
