"""A variant of a bundled component, which holds the original as a part and reaches it by name."""

import deap_ext
from deap_ext import Array, Context, Field


class DitheredIdco(deap_ext.Crossover):
    """IDCO with a new random beta at each call, as differential evolution dithers its step."""

    needs_history = True

    max_beta: float = Field(default=0.8, gt=0, le=1, description="beta is uniform up to this.")
    original: deap_ext.Crossover = deap_ext.part("idco", "The crossover whose beta is drawn.")

    def __call__(self, a: Array, b: Array, context: Context) -> tuple[Array, Array]:
        beta = context.rng.uniform(0, self.max_beta)
        return context.cross(self.original.model_copy(update={"beta": beta}), a, b)
