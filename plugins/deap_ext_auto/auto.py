"""Sharing the evaluations among three searches, by their progress."""

from typing import Self

from pydantic import model_validator

import deap_ext
from deap_ext import Array, Context, Field, Population, part
from deap_ext_auto.convergence import score, settled
from deap_ext_auto.knobs import K
from deap_ext_auto.stages import CmaEs, EliteDE, QuasiNewton, Stage

_SHARES = {"local": K("s_local", 0.15), "cma": K("s_cma", 0.6), "de": K("s_de", 0.25)}


class Auto(deap_ext.Algorithm):
    """The default: quasi-Newton descents, CMA-ES and differential evolution, taking turns."""

    local: QuasiNewton | None = part("quasi_newton", "Fast on smooth functions; polishes the best.")
    cma: CmaEs | None = part("cma_es", "For rugged and ill-conditioned functions.")
    de: EliteDE | None = part("elite_de", "For separable, deceptive and discrete functions.")
    reward: float = Field(default=K("reward", 4.0), ge=1, description="How much cheaper a turn is that sets a record.")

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
        polishing = (own.state.get("run") or {}).get("polishing")
        population = stage.tell(batch, own)
        if turn["record"] is None:
            context.state["turn"] = None
            return population
        turn["spent"] += len(batch)
        length = K("turn", 50) if charges[name] or name == "de" else K("open", 200)
        if turn["spent"] >= length * len(context.low) or own.state["run"] is None:
            record = score(population, 0)
            improved = not settled(record, turn["record"], record, 0)
            if not polishing and not settled(record, turn["record"], record, 0) and K("hold", 1) > 1:
                context.state["holder"] = name
            hold = K("hold", 1) if context.state.get("holder") == name else 1
            charges[name] += turn["spent"] / _SHARES[name] / (self.reward if improved else hold)
            context.state["turn"] = None
        return population
