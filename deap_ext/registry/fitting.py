"""Refusing a component that does not fit, with the names of those that would."""

from collections.abc import Collection
from typing import Any

from deap_ext.contracts.kinds import Crossover
from deap_ext.contracts.sorts import acts_on
from deap_ext.errors import Mismatch
from deap_ext.registry.building import class_of
from deap_ext.registry.names import entries, name_of

_NEEDS = {
    "numbers": "flat sequences of numbers, all of one length",
    "bits": "sequences of 0 and 1, or of booleans, all of one length",
    "genes": "sequences of one length",
    "permutation": "orderings of the same distinct items",
    "individuals": "whole individuals of its own sort, in a DEAP toolbox",
}


def mismatch(component: Any, sorts: Collection[str], what: str, model: Any = None) -> Mismatch:
    """Return the error for a component that does not fit `what`, which is of these `sorts`."""
    kind, sort = getattr(component, "initializer", component).kind, acts_on(component)
    names = [
        entry.name
        for entry in entries()
        if entry.cls.kind == kind and (acts_on(entry.cls) in sorts or _takes(entry.cls, model))
    ]
    offer = (
        f"These {kind}s would fit: {', '.join(names)}."
        if names
        else f"No installed {kind} fits. A DEAP-style function will do, and so will a component "
        "with acts_on='individuals'."
    )
    return Mismatch(
        f"{name_of(component)} has acts_on={sort!r}: it needs {_NEEDS[sort]}, and cannot work "
        f"on {what}. {offer}"
    )


def require_searchable(algorithm: Any, sorts: set[str], objectives: int) -> None:
    """Refuse an algorithm that cannot search these variables or objectives, and say which can."""

    def lacks(cls: Any) -> str:
        while hasattr(cls, "base"):  # a preset
            cls = class_of(cls.base)
        if cls is None or (missing := sorted(sorts - set(cls.sorts))):
            return "anything" if cls is None else f"{' or '.join(missing)} variables"
        return "for several objectives" if objectives > 1 and not cls.several_objectives else ""

    if fault := lacks(type(algorithm)):
        able = [e.name for e in entries() if e.cls.kind == "algorithm" and not lacks(e.cls)]
        raise Mismatch(
            f"algorithm={name_of(algorithm)!r} cannot search {fault}. These can: {', '.join(able)}."
        )


def _takes(cls: Any, individual: Any) -> bool:
    """Say whether an operator on whole individuals has claimed those like this one."""
    claims = getattr(cls, "takes_individual", Crossover.takes_individual)
    if individual is None or claims is Crossover.takes_individual:
        return False
    return bool(claims(cls.model_construct(), individual))
