"""The keys under which a run remembers individuals, although `evaluate` may write on them."""

from typing import Any

from deap_ext.space.arrays import State
from deap_ext.space.content import digest, same_individual
from deap_ext.space.data import attribute_for, attributes_of, outputs_of
from deap_ext.toolbox.cloning import clone


class StoreKeys:
    """A key is a digest of an individual's genes and attributes, except those that `evaluate` sets.

    Attributes:
        set_by_evaluate: The names of those attributes, as far as they have been noticed.
        of_waiting: The keys of the batch's individuals that await their values, by their ids.
    """

    def __init__(self) -> None:
        self.set_by_evaluate: set[str] = set()
        self.of_waiting: dict[int, bytes] = {}
        self._attributes_before: dict[int, State] = {}  # an evaluation, by the individual's id

    def of(self, individual: Any) -> bytes:
        if not self.set_by_evaluate or not hasattr(individual, "fitness"):
            return digest(individual)
        copy = clone(individual)
        for name in self.set_by_evaluate:
            vars(copy).pop(attribute_for(copy, name), None)
        return digest(copy)

    def before_evaluation(self, individual: Any) -> bytes:
        if id(individual) not in self.of_waiting:
            self.of_waiting[id(individual)] = self.of(individual)
            self._attributes_before[id(individual)] = attributes_of(individual)
        return self.of_waiting[id(individual)]

    def after_evaluation(self, individual: Any) -> bytes:
        """Note what `evaluate` has set. The key is the earlier one unless it changed the genes."""
        if (before := self._attributes_before.pop(id(individual), None)) is not None:
            outputs = outputs_of(individual) or ()
            for name, value in attributes_of(individual).items():
                is_kept = name in before and _are_same(value, before[name])
                if not is_kept and name not in outputs:
                    self.set_by_evaluate.add(name)
        return self.of(individual)


def _are_same(first: Any, second: Any) -> bool:
    # A worker sends back copies, of which `same_individual` may be unsure.
    return same_individual(first, second) or digest(first) == digest(second)
