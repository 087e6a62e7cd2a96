"""The keys under which a run remembers individuals, although `evaluate` may write on them."""

from typing import Any

from deap_ext.space.content import digest
from deap_ext.space.data import attribute_for, attributes_of, outputs_of
from deap_ext.toolbox.cloning import clone


class StoreKeys:
    """A key is a digest of an individual's genes and attributes, except those that `evaluate` adds.

    Attributes:
        set_by_evaluate: The names of those attributes, as far as they have been noticed.
        of_waiting: The keys of the batch's individuals that await their values, by their ids.
    """

    def __init__(self) -> None:
        self.set_by_evaluate: set[str] = set()
        self.of_waiting: dict[int, bytes] = {}
        # The names of each individual's attributes before its evaluation, by its id.
        self._names_before: dict[int, set[str]] = {}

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
            self._names_before[id(individual)] = set(attributes_of(individual))
        return self.of_waiting[id(individual)]

    def after_evaluation(self, individual: Any) -> bytes:
        """Note the attributes that `evaluate` has added, and return the individual's key now.

        An attribute that it only changed stays part of the key, since the value may depend on it.
        """
        if (before := self._names_before.pop(id(individual), None)) is not None:
            added = attributes_of(individual).keys() - before
            self.set_by_evaluate |= added.difference(outputs_of(individual) or ())
        return self.of(individual)
