"""The generational genetic algorithm."""

from typing import Literal, Self

from pydantic import model_validator

import deap_ext
from deap_ext import Array, Context, Field, Population, part


class GA(deap_ext.Algorithm):
    """A generational GA with every part replaceable: select, cross, mutate, keep the elite."""

    size: int = Field(default=100, ge=2, description="Individuals in a generation.")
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
        if self.elite >= self.size:
            raise ValueError(f"elite={self.elite} must be less than size={self.size}")
        steers_genes = self.controller is not None and self.controller.steers == "indpb"
        if steers_genes and not hasattr(self.mutation, "indpb"):
            raise ValueError(
                f"controller.steers='indpb' needs a mutation with indpb, and "
                f"{type(self.mutation).__name__} has none. Use steers='mutpb' or another mutation"
            )
        return self

    def check(self, context: Context) -> None:
        context.check_size(self.size)

    def ask(self, context: Context) -> Array:
        return context.breed()

    def tell(self, batch: Population, context: Context) -> Population:
        return context.replace(batch)
