"""A rule base that can also turn mutation down."""

import math
from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from deap_ext import Array, Context, Field, Population
from deap_ext_fuzzy.rules import FuzzyRules
from deap_ext_fuzzy.tables import Surface, Variable, build_system

# The share of mutants that are worse than their parents, and of values that are distinct.
WORSE = Variable("worse", ("none", "few", "some", "half", "most"), 0, 2 / 3)
DISTINCT = Variable("distinct", ("few", "half", "all"), 0.1, 0.9)
# The natural logarithm of the factor on the mutation rate.
STEP = Variable("step", ("NR", "NL", "NM", "NS", "ZE", "PS", "PM", "PL", "PR"), -2, 2)

# Rows are `worse`, columns `distinct`. Where members are alike, an unmutated child needs no
# evaluation, so mutation can be rare. Where all differ, each child costs one anyway.
RULES = (
    "PS PS PS",
    "NM NS PS",
    "NL NM NS",
    "NR NL NL",
    "NR NR NR",
)


class FuzzyBalance(FuzzyRules):
    """Steers mutation up or down, so that it harms some of the children, but not many.

    It sees only who beats whom, so any representation will do, and the objective's scale and
    offset do not matter. The crossover rate stays as it is.
    """

    apply: Literal["multiply"] = Field(
        default="multiply", description="The rate is multiplied by exp(step)."
    )
    min_mutation: float = Field(default=1e-4, gt=0, le=1, description="Lowest mutation rate.")
    max_mutation: float = Field(default=1.0, gt=0, le=1, description="Highest mutation rate.")

    def _bundled_system(self) -> Any:
        return build_system(WORSE, DISTINCT, (STEP, RULES))

    def tables(self) -> tuple[Array]:
        """Return the table of steps, derived by inference. Rows are `worse`."""
        return (Surface(self.model_copy()._inference, WORSE, DISTINCT, (STEP.label,)).tables[0],)

    def _measure(
        self, population: Population, context: Context, rates: Mapping[str, float]
    ) -> dict[str, float] | None:
        if (worse := self._share_worse(population, context)) is None:
            return None
        return {"worse": worse, "distinct": len(set(population.keys.tolist())) / len(population)}

    def _changes(self, outputs: dict[str, float]) -> dict[str, float]:
        return {"mutpb": math.exp(outputs.get("step", 0.0))}

    def _usual_ranges(self) -> dict[str, tuple[float, float]]:
        return {"mutpb": (self.min_mutation, self.max_mutation)}

    def _share_worse(self, population: Population, context: Context) -> float | None:
        outcomes, previous = context.outcomes, context.previous
        if len(outcomes):
            # With mutpb, the children that were left alone count too: they came to no harm.
            spared = max(0, len(population) - len(outcomes)) if self.steers == "mutpb" else 0
            return int(np.count_nonzero(outcomes < 0)) / (len(outcomes) + spared)
        if previous is None:
            return None
        # No mutant was seen, so the last generation's median stands in for every parent.
        median = previous[np.full(len(population), previous.order[len(previous) // 2])]
        return float(median.beats(population).mean())

    @model_validator(mode="after")
    def _limits_are_ordered(self) -> Self:
        if self.min_mutation > self.max_mutation:
            raise ValueError(
                f"min_mutation={self.min_mutation} must not exceed max_mutation={self.max_mutation}"
            )
        return self
