"""What a checkpoint holds of a run on islands."""

import math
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
        named = {f"toolbox[{toolboxes.index(toolbox)}]": toolbox for toolbox in toolboxes}
        self._combined = EvolutionSaver(archipelago.combined, named, storage, path)
        self._storage = storage
        self.is_optional = self._combined.is_optional
        self._leaders = sorted(set(archipelago.objective_of))  # an island for each objective
        if path is not None:
            storage.require_storable(archipelago.populations)

    def dump(self) -> State:
        if not all(island.status.is_consistent for island in self._islands):
            raise CheckpointError("an island was cut off in the middle of a generation")
        saved = self._combined.dump_without_plain_individuals()
        saved["islands"] = {
            "until": self._archipelago.until,
            "allowances": self._archipelago.allowances,
            "states": Bundle(list(map(dump_island, self._islands))),
        }
        return with_plain_individuals(saved, self._storage)

    def load(self, saved: State) -> None:
        self._combined.load(saved)
        archipelago, islands = self._archipelago, saved["islands"]
        archipelago.until, archipelago.allowances = islands["until"], islands["allowances"]
        for i, (island, state) in enumerate(zip(self._islands, islands["states"], strict=True)):
            if state is None:  # format 3 has only the members of an island that had not begun
                island.evolution.population[:] = islands["unstarted"][i]
            else:
                load_island(island, state)
            archipelago.populations[i][:] = island.evolution.population

    def first_points(self, saved: State) -> list[Probe]:
        states = [state or {} for state in saved["islands"]["states"]]
        return [self._probe(i, states[i].get("first point")) for i in self._leaders]

    def best_points(self) -> list[Probe]:
        probes, archipelago = [], self._archipelago
        for leader in self._leaders:
            bests = [
                island.status.x
                for island, objective in zip(self._islands, archipelago.objective_of, strict=True)
                if objective == leader and island.status.x is not None
            ]
            found = archipelago.combined.lineage.members(bests) if bests else None
            probes.append(self._probe(leader, found and found[found.order[:1]]))
        return probes

    def restart(self, first: list[Population | None]) -> None:
        archipelago, combined = self._archipelago, self._archipelago.combined
        firsts = dict(zip(self._leaders, first, strict=True))
        best = combined.status.x
        restart_evolution(combined, None)
        combined.pending = archipelago.allowances = None
        combined.is_first = False
        for i, island in enumerate(self._islands):
            restart_evolution(island.evolution, firsts.get(i), [best])
        done = max(island.status.generations for island in self._islands)
        archipelago.until = math.ceil(done / archipelago.every) * archipelago.every

    def _probe(self, island: int, point: Population | None) -> Probe:
        measure = self._archipelago.combined.fitness.measure
        return Probe(point, partial(measure, counted=False, toolbox=self._toolboxes[island]))
