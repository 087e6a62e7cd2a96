"""A rule base for the size of a mutation's steps."""

from typing import Any, Literal

from deap_ext import Field
from deap_ext_fuzzy.rules import FuzzyRules
from deap_ext_fuzzy.tables import Variable, build_system

BETTER = Variable("better", ("none", "few", "some", "many", "most"), 0, 0.6)
WORSE = Variable("worse", ("none", "some"), 0, 0.1)
_FACTORS = ("shrink", "narrow", "keep", "widen", "grow")
_LEAST_FACTOR, _MOST_FACTOR = 0.7, 1.3

# Rows are `better`, columns `worse`. Half of all tiny steps succeed, and hardly any huge one.
# Where no mutant is worse either, the steps are lost on a plateau or in rounding.
RULES = (
    "grow shrink",
    "grow narrow",
    "grow keep",
    "grow widen",
    "grow grow",
)


class FuzzyStep(FuzzyRules):
    """Steers a step size, so that about three in ten mutants beat their parents.

    It is a fuzzy form of the one-fifth success rule of evolution strategies.
    """

    apply: Literal["multiply"] = Field(default="multiply", description="The output is a factor.")
    parameter: str = Field(
        default="mutate.sigma", description="The step size; a larger value must mean larger steps."
    )

    def _bundled_system(self) -> Any:
        factor = Variable(self.parameter, _FACTORS, _LEAST_FACTOR, _MOST_FACTOR)
        return build_system(BETTER, WORSE, (factor, RULES))

    def _usual_ranges(self) -> dict[str, tuple[float, float]]:
        # These only keep the arithmetic finite on a function that is flat, or solved.
        return {name: (1e-100, min(up, 1e100)) for name, (_, up) in super()._usual_ranges().items()}
