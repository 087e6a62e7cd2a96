"""What a checkpoint holds of a run on islands."""

from functools import partial
from typing import Any

from deap_ext.checkpoint.encoding import Bundle
from deap_ext.engine.search import Probe
from deap_ext.errors import CheckpointError
from deap_ext.space.arrays import State
from deap_ext.space.population import Population
from deap_ext.toolbox.runs.checkpoints.saving import (
    EvolutionSaver,
    restart_evolution,
    with_plain_individuals,
)
from deap_ext.toolbox.runs.checkpoints.storage import Storage
from deap_ext.toolbox.runs.islands.archipelago import Archipelago
from deap_ext.toolbox.runs.islands.island import dump_island, load_island


class ArchipelagoSaver:
    def __init__(self, archipelago: Archipelago, storage: Storage, path: Any) -> None:
        self._archipelago, self._islands = archipelago, archipelago.islands
        self._toolboxes = toolboxes = [island.evolution.scope.toolbox for island in self._islands]
        named = {f"toolbox[{toolboxes.index(one)}]": one for one in toolboxes}
        self._whole = EvolutionSaver(archipelago.whole, named, storage, path)
        self._storage = storage
        self.is_optional = self._whole.is_optional
        self._leaders = sorted(set(archipelago.objective_of))  # an island for each objective
        if path is not None:
            storage.require_storable(archipelago.populations)

    def dump(self) -> State:
        if not all(island.status.is_consistent for island in self._islands):
            raise CheckpointError("an island was cut off in the middle of a generation")
        own = {"until": self._archipelago.until, "allowances": self._archipelago.allowances}
        states = Bundle(list(map(dump_island, self._islands)))
        saved = self._whole.dump_own() | {"islands": own | {"states": states}}
        return with_plain_individuals(saved, self._storage)

    def load(self, saved: State) -> None:
        self._whole.load(saved)
        archipelago, own = self._archipelago, saved["islands"]
        archipelago.until, archipelago.allowances = own["until"], own["allowances"]
        for i, (island, state) in enumerate(zip(self._islands, own["states"], strict=True)):
            if state is None:  # format 3 has only the members of an island that had not begun
                island.evolution.population[:] = own["unstarted"][i]
            else:
                load_island(island, state)
            archipelago.populations[i][:] = island.evolution.population

    def first_points(self, saved: State) -> list[Probe]:
        states = [state or {} for state in saved["islands"]["states"]]
        return [self._probe(i, states[i].get("first point")) for i in self._leaders]

    def best_points(self) -> list[Probe]:
        probes, members = [], self._archipelago.whole.lineage.members
        for leader in self._leaders:
            pairs = zip(self._islands, self._archipelago.objective_of, strict=True)
            bests = [one.status.x for one, i in pairs if i == leader and one.status.x is not None]
            found = members(bests) if bests else None
            probes.append(self._probe(leader, found and found[found.order[:1]]))
        return probes

    def restart(self, first: list[Population | None]) -> None:
        archipelago, whole = self._archipelago, self._archipelago.whole
        firsts, best = dict(zip(self._leaders, first, strict=True)), whole.status.x
        restart_evolution(whole, None)
        whole.pending, whole.is_first, archipelago.allowances = None, False, None
        for i, island in enumerate(self._islands):
            restart_evolution(island.evolution, firsts.get(i), [best])
        done = max(island.status.generations for island in self._islands)
        archipelago.until = done + -done % archipelago.every

    def _probe(self, island: int, point: Population | None) -> Probe:
        measure = self._archipelago.whole.fitness.measure
        return Probe(point, partial(measure, counted=False, toolbox=self._toolboxes[island]))
