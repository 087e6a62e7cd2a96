"""The generation's recipe over DEAP's individuals, with a toolbox's operators."""

from itertools import chain
from typing import Any

from deap_ext.contracts.recipe import Rates, Recipe
from deap_ext.contracts.run import Run
from deap_ext.loops.brood import IndividualBrood
from deap_ext.mechanics.arrays import Indices
from deap_ext.toolbox.bridge import cloner
from deap_ext.toolbox.fitness import inherit_fitness
from deap_ext.toolbox.lineage import Lineage
from deap_ext.toolbox.members import Members
from deap_ext.toolbox.operators import Select, undecorated
from deap_ext.toolbox.steering import Inject


class ToolboxRecipe(Recipe):
    def __init__(self, toolbox: Any, lineage: Lineage, run: Run, **settings: Any) -> None:
        super().__init__(run, survives=hasattr(toolbox, "survive"), **settings)
        self._toolbox, self._lineage = toolbox, lineage

    def adapt(self, population: Any, rates: Rates) -> Rates:
        if not hasattr(self._toolbox, "adapt"):
            return rates
        cxpb, mutpb = self._toolbox.adapt(population.individuals, rates["cxpb"], rates["mutpb"])
        steered = self._lineage.gene_rate.rate
        return {"cxpb": cxpb, "mutpb": mutpb} | ({} if steered is None else {"indpb": steered})

    def copies(self, population: Any, members: Indices) -> list[Any]:
        originals = population[members].individuals
        copies = list(map(cloner(self._toolbox), originals))
        for copy, original in zip(copies, originals, strict=True):
            inherit_fitness(copy, original)
        return copies

    def select(self, population: Any, k: int) -> Members:
        reads_crowding = getattr(self._toolbox.select, "func", None) is _crowded_tournament()
        if reads_crowding and not all(
            hasattr(member.fitness, "crowding_dist") for member in population.individuals
        ):
            from deap.tools import selNSGA2

            with population.comparable():
                selNSGA2(population.individuals, len(population))
        chosen = self._choose("select", population, k)
        if len(set(map(id, population.individuals))) == len(population):
            self.watch_pressure(map(id, chosen.individuals), len(population))
        return chosen

    def brood(self, parents: Any) -> IndividualBrood:
        return IndividualBrood(self._toolbox, self._lineage, parents)

    def offer(self, population: Any) -> list[Any] | None:
        ours = undecorated(self._toolbox, "inject", Inject)
        return ours and ours[0].offer(ours[1], population.individuals)

    def join(self, groups: list[list[Any]]) -> list[Any]:
        return list(chain.from_iterable(groups))

    def survive(self, pool: Any, k: int) -> Members:
        return self._choose("survive" if hasattr(self._toolbox, "survive") else "select", pool, k)

    def admit(self, population: Any, candidates: Any) -> Any:
        ours = undecorated(self._toolbox, "inject", Inject)
        assert ours is not None
        return ours[0].admit(ours[1], population, candidates)

    def _choose(self, alias: str, members: Members, k: int) -> Members:
        if ours := undecorated(self._toolbox, alias, Select):
            return ours[0].choose(ours[1], members, k)  # type: ignore[no-any-return]
        with members.comparable():
            chosen = getattr(self._toolbox, alias)(list(members.individuals), k)
        if len(chosen) < k:
            raise ValueError(
                f"toolbox.{alias} returned {len(chosen)} individuals when asked for {k}. DEAP's "
                "selRoulette does so on values that are not positive; the component 'roulette' "
                "takes any."
            )
        return Members(chosen[:k], self._lineage.by_fronts)


def _crowded_tournament() -> Any:
    from deap.tools import selTournamentDCD

    return selTournamentDCD
