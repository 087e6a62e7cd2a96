"""What is attached to a toolbox, shared by all the extensions of it."""

import copy
from collections.abc import Sequence
from functools import partial
from typing import Any

from deap_ext.toolbox import wrappers
from deap_ext.toolbox.cloning import clone
from deap_ext.toolbox.lineage import Lineage
from deap_ext.toolbox.operators import Operator
from deap_ext.toolbox.steering import Adapt

_ATTRIBUTE = "_deap_ext"


class Bridge:
    """Keeps the toolbox's entries wrapped, whatever the order in which they are registered."""

    def __init__(self, toolbox: Any) -> None:
        self.toolbox = toolbox
        self.lineage = Lineage()
        self.operators: dict[str, Operator] = {}
        self.coder: wrappers.Coder | None = None

    @classmethod
    def of(cls, toolbox: Any) -> "Bridge":
        """Return the toolbox's bridge, or an unattached one if it was never extended."""
        bridge = getattr(toolbox, _ATTRIBUTE, None)
        return bridge if isinstance(bridge, cls) and bridge.toolbox is toolbox else cls(toolbox)

    def attach(self) -> None:
        setattr(self.toolbox, _ATTRIBUTE, self)
        self.toolbox.register = self.register
        if uses_deepcopy(self.toolbox):
            self.register("clone", clone)

    def register(self, alias: str, function: Any, *args: Any, **keywords: Any) -> None:
        """Stand in for `Toolbox.register`."""
        type(self.toolbox).register(self.toolbox, alias, function, *args, **keywords)
        self.wrap()

    @property
    def needs_history(self) -> bool:
        return any(operator.needs_history for operator in self.operators.values())

    def wrap(self) -> None:
        wanted: dict[str, tuple[type[wrappers.Wrapper], Any]] = {
            "population": (wrappers.WatchedPopulation, self.reset)
        }
        if self.needs_history:
            wanted["select"] = wrappers.WatchedSelection, self.lineage
            wanted["mate"] = wrappers.WatchedVariation, self.lineage
            wanted["mutate"] = wrappers.WatchedMutation, self.lineage
        if self.coder is not None:
            wanted["evaluate"] = wrappers.DecodedEvaluation, self.coder
        for alias, (wrapper, helper) in wanted.items():
            entry = getattr(self.toolbox, alias, None)
            if entry is not None and not (isinstance(entry, wrapper) and entry.helper == helper):
                setattr(self.toolbox, alias, wrapper.around(entry, helper))

    def set_coder(self, coder: wrappers.Coder | None) -> None:
        self.coder = coder
        evaluate = getattr(self.toolbox, "evaluate", None)
        if isinstance(evaluate, wrappers.DecodedEvaluation):
            self.register("evaluate", evaluate.func, *evaluate.args, **evaluate.keywords)
        if coder is not None:
            self.register("decode", coder.decode)
            self.register("encode", coder.encode)

    def reset(self, founders: Sequence[Any] = ()) -> None:
        self.lineage.forget(founders if self.needs_history else ())
        for operator in self.operators.values():
            if isinstance(operator, Adapt):
                operator.restore()
        self.wrap()


def uses_deepcopy(toolbox: Any) -> bool:
    return getattr(getattr(toolbox, "clone", None), "func", None) is copy.deepcopy


def ours(toolbox: Any, alias: str, cls: type[Operator]) -> tuple[Any, Any] | None:
    """Return the operator and its component if the entry is one of ours, undecorated."""
    entry = getattr(toolbox, alias, None)
    if isinstance(entry, partial) and isinstance(entry.func, cls) and not entry.args:
        return entry.func, entry.func.configured(entry.keywords)
    return None
