"""The generational genetic algorithm."""

from typing import Any, Literal, Self

from pydantic import model_validator

import deap_ext
from deap_ext import Array, Context, Field, Population, part
from deap_ext_classic.by_sort import for_all_variables, has_only_numbers, usual_operators

_MAY_ACT_ON = {
    "choice": ("numbers", "genes"),
    "bit": ("bits", "genes", "numbers"),
    "permutation": ("permutation",),
}


def _operator_for(variables: str, usual: str) -> Any:
    return Field(default=None, description=f"For {variables} variables; None is {usual}.")


class GA(deap_ext.Algorithm):
    """A generational GA with every part replaceable: select, cross, mutate, keep the elite.

    `crossover` and `mutation` get the variables that they can act on. The other variables get an
    operator of their own sort.
    """

    needs_generations = False

    size: int | None = Field(
        default=100, ge=2, description="Individuals in a generation. None is 18 for each gene."
    )
    elite: int = Field(default=1, ge=0, description="The best, who pass on unchanged.")
    cxpb: float = Field(default=0.9, ge=0, le=1, description="Probability of crossing a pair.")
    mutpb: float = Field(default=0.5, ge=0, le=1, description="Probability of mutating a child.")
    repair: deap_ext.Repair = Field(
        default="clip", description="What to do with a child outside the bounds."
    )
    initializer: deap_ext.Initializer = part("uniform_random", "Makes the first population.")
    selection: deap_ext.Selection = part("tournament", "Chooses the parents.")
    crossover: deap_ext.Crossover = part("sbx", "Crosses neighbouring parents.")
    mutation: deap_ext.Mutation = part("polynomial", "Mutates the children.")
    choice_crossover: deap_ext.Crossover | None = _operator_for("Choice", "uniform")
    choice_mutation: deap_ext.Mutation | None = _operator_for("Choice", "reset")
    bit_crossover: deap_ext.Crossover | None = _operator_for("Bits", "uniform")
    bit_mutation: deap_ext.Mutation | None = _operator_for("Bits", "flip")
    permutation_crossover: deap_ext.Crossover | None = _operator_for("Permutation", "order")
    permutation_mutation: deap_ext.Mutation | None = _operator_for("Permutation", "invert")
    survival: deap_ext.Survival | None = Field(
        default=None, description="Chooses who stays, among parents and children."
    )
    scheme: Literal["simple", "plus", "comma"] = Field(
        default="simple", description="As eaSimple, eaMuPlusLambda or eaMuCommaLambda."
    )
    lambda_: int | None = Field(
        default=None, ge=1, description="Children, with a survival or a scheme; None is size."
    )
    injector: deap_ext.Injector | None = Field(default=None, description="Adds candidates.")
    controller: deap_ext.Controller | None = Field(default=None, description="Adapts the rates.")
    encoding: deap_ext.Encoding | None = Field(default=None, description="Maps genes to variables.")

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if self.size is not None and self.elite >= self.size:
            raise ValueError(f"elite={self.elite} must be less than size={self.size}")
        for sort, allowed in _MAY_ACT_ON.items():
            for name in (f"{sort}_crossover", f"{sort}_mutation"):
                if (operator := getattr(self, name)) and operator.acts_on not in allowed:
                    raise ValueError(
                        f"{name} must act on {' or '.join(allowed)}, and "
                        f"{type(operator).__name__} acts on {operator.acts_on}. To say what a "
                        "DEAP-style function acts on, use deap_ext.from_deap"
                    )
        return self

    def check(self, context: Context) -> None:
        context.check_size(self.size or self.default_for("size", context))
        self._operators(context)

    def default_for(self, parameter: str, context: Context) -> Any:
        return 18 * len(context.low) if parameter == "size" else None  # as in L-SHADE

    def ask(self, context: Context) -> Array:
        if "plain" not in context.state:
            context.state["plain"] = has_only_numbers(context)
        if context.state["plain"]:
            return context.breed(self.crossover, self.mutation)
        return context.breed(*self._operators(context))

    def _operators(self, context: Context) -> tuple[deap_ext.Crossover, deap_ext.Mutation]:
        return self.fitted("crossover", context), self.fitted("mutation", context)

    def fitted(self, kind: str, context: Context) -> Any:
        """Return the operator of this `kind`, "crossover" or "mutation", for `context`'s genes."""
        main = getattr(self, kind)
        by_sort = {sort: getattr(self, f"{sort}_{kind}") for sort in _MAY_ACT_ON}
        if (operator := for_all_variables(main, by_sort, context)) is None:
            raise ValueError(
                f"{kind}={type(main).__name__} has acts_on={main.acts_on!r}, and none of the "
                "variables is left for it. These would fit: "
                f"{', '.join(usual_operators(kind, context))}."
            )
        return operator

    def tell(self, batch: Population, context: Context) -> Population:
        return context.replace(batch)
