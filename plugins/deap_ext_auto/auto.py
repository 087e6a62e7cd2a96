"""Sharing the evaluations among three searches, by their progress."""

from typing import Self

from pydantic import model_validator

import deap_ext
from deap_ext import Array, Context, Field, Population, part
from deap_ext_auto.cma_es import CmaEs
from deap_ext_auto.convergence import score, settled
from deap_ext_auto.elite_de import EliteDE
from deap_ext_auto.quasi_newton import QuasiNewton
from deap_ext_auto.stage import Stage

_SHARES = {"local": 0.2, "cma": 0.56, "de": 0.24}
# In evaluations per variable. The two quick searches open with a longer turn.
_TURN, _OPENING_TURN = 50, 200


class Auto(deap_ext.Algorithm):
    """The default: quasi-Newton descents, CMA-ES and differential evolution, taking turns.

    The next turn goes to the search that has used the least of its share.
    """

    local: QuasiNewton | None = part("quasi_newton", "Fast on smooth functions; polishes the best.")
    cma: CmaEs | None = part("cma_es", "For rugged and ill-conditioned functions.")
    de: EliteDE | None = part("elite_de", "For separable, deceptive and discrete functions.")
    reward: float = Field(
        default=4.0, ge=1, description="How many times cheaper a turn is that improves the best."
    )

    @model_validator(mode="after")
    def _has_a_stage(self) -> Self:
        if not (self.local or self.cma or self.de):
            raise ValueError("local, cma and de must not all be none")
        return self

    def ask(self, context: Context) -> Array:
        state = context.state
        if not state:
            state["charges"] = {name: 0.0 for name in _SHARES if getattr(self, name)}
            state["turn"] = None
        if state["turn"] is None:
            name = min(state["charges"], key=state["charges"].get)
            record = context.population and score(context.population, 0)
            state["turn"] = {"stage": name, "spent": 0, "record": record}
        name = context.log["stage"] = state["turn"]["stage"]
        stage: Stage = getattr(self, name)
        return stage.ask(context.of(stage, name))

    def tell(self, batch: Population, context: Context) -> Population:
        turn, charges = context.state["turn"], context.state["charges"]
        stage: Stage = getattr(self, name := turn["stage"])
        own = context.of(stage, name)
        population = stage.tell(batch, own)
        if turn["record"] is None:  # the first points are nobody's turn
            context.state["turn"] = None
            return population
        turn["spent"] += len(batch)
        length = _TURN if charges[name] or name == "de" else _OPENING_TURN
        if turn["spent"] >= length * batch.x.shape[1] or own.state["run"] is None:
            record = score(population, 0)
            improved = not settled(record, turn["record"], record, 0)
            charges[name] += turn["spent"] / _SHARES[name] / (self.reward if improved else 1)
            context.state["turn"] = None
        return population
