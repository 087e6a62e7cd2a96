"""The Iso+LineDD operator of MAP-Elites."""

import deap_ext
from deap_ext import Array, Context, Field


class IsoLine(deap_ext.Crossover):
    """Iso+LineDD: a small step in any direction, and a larger one along the line to the mate.

    child = x_i + iso * N(0, I) + line * (x_j - x_i) * N(0, 1)
    """

    reference = (
        'Vassiliades and Mouret, "Discovering the elite hypervolume by leveraging interspecies '
        'correlation", 2018'
    )

    iso: float = Field(
        default=0.01, ge=0, description="The first step's size, in the genes' units."
    )
    line: float = Field(default=0.2, ge=0, description="The second's, as a share of the distance.")

    def __call__(self, a: Array, b: Array, context: Context) -> tuple[Array, Array]:
        noise = self.iso * context.rng.standard_normal((2, *a.shape))
        along = self.line * context.rng.standard_normal((2, len(a), 1))
        return a + noise[0] + (b - a) * along[0], b + noise[1] + (a - b) * along[1]
