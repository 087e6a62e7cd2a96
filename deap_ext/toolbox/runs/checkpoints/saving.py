"""What a checkpoint holds of one population's run over a toolbox."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from deap_ext.checkpoint.encoding import Bundle, unbundled
from deap_ext.components.environment import History
from deap_ext.engine.checkpoints.resuming import restore
from deap_ext.engine.checkpoints.saving import RowSaver, dump_common, forget_values, load_common
from deap_ext.engine.search import Probe
from deap_ext.errors import CheckpointError
from deap_ext.registry.parameters import is_default
from deap_ext.space.arrays import State
from deap_ext.space.cells import as_plain
from deap_ext.space.content import digest
from deap_ext.space.data import outputs_of
from deap_ext.space.members import read_rows_with
from deap_ext.space.population import Population
from deap_ext.toolbox.cloning import clone, copy_into
from deap_ext.toolbox.fitness import weighted
from deap_ext.toolbox.rows import rows_of
from deap_ext.toolbox.runs.checkpoints.description import DECORATED
from deap_ext.toolbox.runs.checkpoints.operator_state import OperatorState
from deap_ext.toolbox.runs.checkpoints.storage import Storage, load_format_1
from deap_ext.toolbox.runs.hall_of_fame import refill_hall
from deap_ext.toolbox.runs.search import ToolboxSearch, order_sets


def dump_evolution(evolution: ToolboxSearch) -> State:
    """Return all but what the user's own objects remember."""
    saved, scope = dump_common(evolution), evolution.scope
    global_state = scope.global_state
    groups = {"population": evolution.population, "pending": evolution.pending}
    groups |= {"best": evolution.status.x, "halloffame": list(evolution.loop.halloffame or ())}
    return saved | {
        "rng": scope.rng,
        "global_rng": global_state and list(global_state),
        # A copy, since early Python 3.13 empties an object's dict when the object is freed.
        "history": dict(vars(scope.lineage.history)),
        "tally": saved["tally"] | {"x": None},
        "rates": evolution.rates,
        "set by evaluate": sorted(evolution.fitness.keys.set_by_evaluate),
        "is first": evolution.is_first,
        "ranking": scope.lineage.ranking,
        "individuals": groups,
    }


def load_evolution(evolution: ToolboxSearch, saved: State) -> None:
    groups, scope, lineage = saved["individuals"], evolution.scope, evolution.lineage
    evolution.track_front_of([] if groups["best"] is None else [groups["best"]])
    load_common(evolution, saved | {"tally": saved["tally"] | {"x": groups["best"]}})
    evolution.population[:], evolution.pending = groups["population"], groups["pending"]
    order_sets(evolution.population + (evolution.pending or []))
    evolution.fitness.keys.set_by_evaluate = set(saved.get("set by evaluate", ()))
    evolution.is_first = saved.get("is first", not evolution.status.generations)
    if (hall := evolution.loop.halloffame) is not None:
        refill_hall(hall, groups["halloffame"], lineage.ranking == "total")
    rates = evolution.rates
    rates.update({key: saved["rates"][key] for key in rates.keys() & saved["rates"].keys()})
    scope.rng, scope.global_state = saved["rng"], saved["global_rng"]
    lineage.history = lineage.line.history = history = History(**saved["history"])
    for members in filter(None, (history.population, history.previous)):
        read_rows_with(members, partial(rows_of, lineage.has_orderings, lineage.items))


def individuals_in(saved: State) -> list[Any] | None:
    """Return the evaluated individuals of a saved run, the best first; None if still pickled."""
    found: list[Any] = []
    islands = unbundled(saved["islands"]["states"]) if "islands" in saved else []
    states = [saved, *filter(None, islands or ())]
    if islands is None or any(unbundled(state["individuals"]) is None for state in states):
        return None
    for state in states:
        groups, front = unbundled(state["individuals"]), unbundled(state.get("front"))
        found += [groups["best"], *(front["x"][:, 0] if front else ()), *groups["halloffame"]]
        found += [*groups["population"], *(groups["pending"] or ())]
    return list(filter(weighted, found))


def with_plain_individuals(saved: State, storage: Storage) -> State:
    """Add what `load` shows of individuals that it may not, or cannot, unpickle."""
    found = individuals_in(saved) or []
    saved["weights"] = [float(weight) for weight in found[0].fitness.weights] if found else None
    if storage.allow_pickle:
        saved["plain individuals"] = [
            (as_plain(member, True), member.fitness.wvalues, outputs_of(member)) for member in found
        ]
    return saved


def restart_evolution(
    evolution: ToolboxSearch, first: Population | None, others: Sequence[Any] = ()
) -> None:
    """Have the population, the best individuals and any `others` evaluated anew."""
    status, hall = evolution.status, evolution.loop.halloffame
    front: Any = [] if status.front is None else status.front.archive.x[:, 0]
    bests = [best for best in (status.x, *(hall or ()), *front, *others) if best is not None]
    if evolution.is_first:  # an earlier restart may be unfinished
        bests += evolution.pending or ()
    copies = list({digest(best): clone(best) for best in bests}.values())
    forget_values(evolution, first)
    for individual in copies + evolution.population:
        del individual.fitness.values
    evolution.begin_from(copies, replaces=False)
    if hall is not None:
        hall.clear()
    history = evolution.lineage.history
    history.population = history.previous = history.steady = None
    history.attempts = []


class EvolutionSaver:
    """The `Saver` of a `ToolboxSearch`, with `state=` and what the `toolboxes` remember."""

    def __init__(
        self, evolution: ToolboxSearch, toolboxes: State, storage: Storage, path: Any = None
    ) -> None:
        self._evolution, self._storage, self._path = evolution, storage, path and Path(path)
        self._state = {} if evolution.loop.state is None else evolution.loop.state
        self._originals = dict(self._state)
        self._measure = partial(evolution.fitness.measure, counted=False)
        if path is not None:
            self._require_storable()
            loop = evolution.loop
            saved_elsewhere = [self._state, *self._state.values(), loop.halloffame, loop.stats]
            self._operators = OperatorState(toolboxes, [*saved_elsewhere, evolution.population])

    def dump(self) -> State:
        return with_plain_individuals(self.dump_without_plain_individuals(), self._storage)

    def dump_without_plain_individuals(self) -> State:
        saved = dump_evolution(self._evolution)
        installed = self._evolution.scope.bridge.installed
        originals = [key for key, value in self._originals.items() if self._state.get(key) is value]
        users_state = {"state": dict(self._state), "originals": originals}
        return saved | {
            "individuals": Bundle(saved["individuals"] | users_state),
            "installed": installed and RowSaver(installed.search).dump(),
            "operators": self._operators.dump(self._storage),
        }

    def load(self, saved: State) -> None:
        evolution, status = self._evolution, self._evolution.status
        if (groups := unbundled(saved.get("individuals"))) is None:
            model = evolution.population[0]
            groups = load_format_1(saved["format 1 individuals"], model, self._storage)
        load_evolution(evolution, saved | {"individuals": groups})
        self._refill_state(groups)
        if saved.get("installed") and (installed := evolution.scope.bridge.installed):
            search, settings = installed.search, saved["installed"]["settings"]
            search.settings |= {key: settings.get(key) for key in ("seed", "written by")}
            restore(search, RowSaver(search), self._path, saved["installed"])
        if saved.get("operators"):
            self._operators.load(saved["operators"])
            evolution.fitness.renew_objective(keeps_store=True)  # its keywords may be restored
        if "is older" in saved and not evolution.settings["noisy"]:
            # Formats 1 and 2 have no front, and ranked test cases in another way.
            known = [groups["best"], *groups["halloffame"], *evolution.population]
            status.standing, improved_in = None, status.improved_in
            evolution.consider(list(filter(weighted, known)))
            status.improved_in = improved_in

    def is_optional(self, setting: str, is_older: bool) -> bool:
        alias, _, key = setting.partition(".")
        operator = self._evolution.scope.bridge.operators.get(alias)
        if operator is not None and key.partition(".")[0] in type(operator.component).model_fields:
            return is_default(operator.component, key)  # a parameter that is newer than the file
        is_noisy = self._evolution.settings["noisy"]
        is_newer = setting == "the meaning of the genes" or (setting == "noisy" and not is_noisy)
        return setting.endswith(DECORATED) or (is_older and is_newer)

    def first_points(self, saved: State) -> list[Probe]:
        return [Probe(saved.get("first point"), self._measure)]

    def best_points(self) -> list[Probe]:
        evolution = self._evolution
        is_known = evolution.status.x is not None and evolution.evaluator.objective.fun is not None
        best = evolution.lineage.members([evolution.status.x]) if is_known else None
        return [Probe(best, self._measure)]

    def restart(self, first: list[Population | None]) -> None:
        restart_evolution(self._evolution, first[0])

    def _require_storable(self) -> None:
        for key, value in self._state.items():
            try:
                self._storage.require_storable(value)
            except CheckpointError as error:
                raise CheckpointError(f"state[{key!r}] cannot be saved. {error}") from None
        self._storage.require_storable(self._evolution.population)

    def _refill_state(self, groups: State) -> None:
        """A toolbox may hold methods of what `state` began with, so those are refilled in place."""
        state = groups["state"]
        for key in groups["originals"]:
            if key in self._state and copy_into(self._state[key], state[key]):
                state[key] = self._state[key]
        self._state.clear()
        self._state.update(state)
        self._originals = {key: state[key] for key in groups["originals"]}
