"""Noticing what else `evaluate` does, for which a row of the record could not stand in."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from deap_ext.components.global_random import global_state
from deap_ext.engine.evaluation.evaluator import Evaluator
from deap_ext.space.content import digest
from deap_ext.toolbox.cloning import clone


def generators_now() -> bytes:
    """Return the global generators' state in a form that `==` can compare."""
    return pickle.dumps(global_state())


def is_watched(evaluator: Evaluator) -> bool:
    return evaluator.reports_each and not evaluator.has_side_effects


@contextmanager
def watching(evaluator: Evaluator, items: list[Any]) -> Iterator[None]:
    """Note whether the evaluation inside this block draws numbers, or writes on the items."""
    if not is_watched(evaluator):
        yield
        return
    copies, before = list(map(clone, items)), generators_now()
    yield
    evaluator.has_side_effects |= before != generators_now()
    note_changes(evaluator, items, copies)


def note_changes(evaluator: Evaluator, individuals: list[Any], unchanged: list[Any]) -> None:
    pairs = zip(individuals, unchanged, strict=True)
    evaluator.has_side_effects |= any(digest(new) != digest(old) for new, old in pairs)
