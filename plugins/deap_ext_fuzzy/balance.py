"""A rule base that can also turn mutation down."""

from functools import cache
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

import deap_ext
from deap_ext import Array, Context, Field, Indices, Population
from deap_ext_fuzzy.inference import Surface, Variable, build_system

WORSE = Variable("worse", ("none", "few", "some", "half", "most", "nearly_all", "all"), 0, 1)
BETTER = Variable("better", ("none", "few", "many"), 0, 0.4)
# The natural logarithm of the factor on the mutation rate.
STEP = Variable("step", ("NR", "NL", "NM", "NS", "ZE", "PS", "PM", "PL", "PR"), -2, 2)

RULES = (
    "PM PM PM",
    "PS PS PS",
    "ZE ZE ZE",
    "NS NS NS",
    "NM NM NM",
    "NL NL NL",
    "NR NR NR",
)
import os
if os.environ.get("RULES"):
    RULES = tuple(os.environ["RULES"].split(","))


class FuzzyBalance(deap_ext.Controller):
    """Steers mutation up or down, so that about a third of the mutants are worse than their parents.

    It sees only who beats whom, so any representation will do, and the objective's scale and
    offset do not matter. The crossover rate stays as it is.
    """

    needs_history: ClassVar[bool] = True

    min_mutation: float = Field(default=1e-4, gt=0, le=1, description="Lowest mutation rate.")
    max_mutation: float = Field(default=1.0, gt=0, le=1, description="Highest mutation rate.")

    def __call__(
        self, population: Population, crossover: float, mutation: float, context: Context
    ) -> tuple[float, float]:
        outcomes = context.outcomes
        # With mutpb, the children that were left alone count too: they came to no harm.
        count = len(outcomes) if self.steers == "indpb" else max(len(outcomes), len(population))
        if not len(outcomes):
            outcomes = _against_median(population, context.previous)
            count = len(outcomes)
        if count:
            worse, better = np.count_nonzero(outcomes < 0), np.count_nonzero(outcomes > 0)
            (step,) = _surface().linear(worse / count, better / count)
            mutation *= float(np.exp(step))
        return crossover, min(max(mutation, self.min_mutation), self.max_mutation)

    def control_system(self) -> Any:
        """Return the `skfuzzy.control.ControlSystem` in use."""
        return build_system(WORSE, BETTER, {STEP: RULES})

    def tables(self) -> tuple[Array]:
        """Return the table of steps, derived by inference. Rows are `worse`, columns `better`."""
        return (_surface().tables[0].copy(),)

    @model_validator(mode="after")
    def _limits_are_ordered(self) -> Self:
        if self.min_mutation > self.max_mutation:
            raise ValueError(
                f"min_mutation={self.min_mutation} must not exceed max_mutation={self.max_mutation}"
            )
        return self


def _against_median(population: Population, previous: Population | None) -> Indices:
    """Stand in for the outcomes where a loop mutates without the toolbox."""
    if previous is None:
        return np.zeros(0, np.intp)
    keys = (_ranked_only(previous) + _ranked_only(population)).keys
    median = np.sort(keys[: len(previous)])[len(previous) // 2]
    now = keys[len(previous) :]
    outcomes: Indices = (now < median).astype(np.intp) - (now > median)
    return outcomes


def _ranked_only(members: Population) -> Population:
    no_genes = np.empty((len(members), 0))
    return Population(no_genes, members.values, members.violations, members.maximize)


@cache
def _surface() -> Surface:
    return Surface(FuzzyBalance().control_system(), WORSE, BETTER, (STEP.label,))
