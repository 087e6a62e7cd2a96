"""Crossing with the generation before. The equations are reconstructed from a garbled scan."""

import numpy as np

import deap_ext
from deap_ext import Array, Context, Field, Indices, Population

PAPER = 'Wang Jian-ming and Xu Zhen-lin, "New crossover operator in float-point genetic algorithms"'


def _best_step(current: Population, previous: Population) -> Array:
    """Return best(n) - best(n-1)."""
    step: Array = current.x[current.best] - previous.x[previous.best]
    return step


class Idco(deap_ext.Crossover):
    """Intergenerational differential crossover, equation (2).

    child = alpha * x_k(n) + beta * (x_k(n) - x_l(n-1)) + gamma * (best(n) - best(n-1))

    Each parent is an x_k, with its own random x_l from the generation before. In the first
    generation both differences are zero. The paper's two treatments of a child outside the
    bounds are repair="none" and repair="retry".
    """

    reference = PAPER
    needs_history = True

    alpha: float = Field(default=1.0, gt=0, le=1, description="Weight of the parent.")
    beta: float = Field(default=0.2, ge=0, le=1, description="Weight of the difference.")
    gamma: float = Field(default=0.8, ge=0, le=1, description="Weight of the best's last step.")

    def __call__(self, a: Array, b: Array, context: Context) -> tuple[Array, Array]:
        current, previous = context.population, context.previous
        if current is None or previous is None:
            return self.alpha * a, self.alpha * b
        x_k, earlier = np.concatenate((a, b)), previous.x
        x_l = earlier.take((context.rng.random(len(x_k)) * len(earlier)).astype(np.intp), 0)
        children = self.beta * (x_k - x_l)
        children += x_k if self.alpha == 1 else self.alpha * x_k
        children += self.gamma * _best_step(current, previous)
        return children[: len(a)], children[len(a) :]


class Extrapolate(deap_ext.Injector):
    """Equation (3): best(n) + gamma * (best(n) - best(n-1)) challenges one random member.

    While the best has not moved there is no probe, since it would only repeat the best.
    """

    reference = PAPER

    gamma: float = Field(default=0.8, gt=0, le=1, description="Weight of the best's last step.")

    def __call__(self, context: Context) -> Array:
        current, previous = context.population, context.previous
        if current is None or previous is None or not (step := _best_step(current, previous)).any():
            return np.empty((0, 0))
        return current.x[[current.best]] + self.gamma * step

    def rivals(self, population: Population, k: int, context: Context) -> Indices:
        return context.rng.choice(len(population), k, replace=False)


class IdcoGA(deap_ext.Preset):
    """The GA of the IDCO paper, with both equations; a child outside the box is crossed again."""

    reference = PAPER
    base = "ga"
    options = {
        "size": 50,
        "elite": 1,
        "cxpb": 0.9,
        "mutpb": 0.15,
        "repair": "retry",
        "selection": "tournament",
        "selection.tournsize": 2,
        "crossover": "idco",
        "mutation": "reset_one",
        "injector": "extrapolate",
    }
