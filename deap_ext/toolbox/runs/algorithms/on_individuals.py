"""An algorithm with `acts_on = "individuals"`, which may call the toolbox's own operators."""

from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from deap_ext.checkpoint.encoding import Bundle, unbundled
from deap_ext.components.binding import Binding
from deap_ext.components.environment import Environment
from deap_ext.components.kinds import Algorithm
from deap_ext.components.returns import as_population, n_parents_of
from deap_ext.components.variation import vary_at_key
from deap_ext.engine.evaluation.store import Store
from deap_ext.errors import show
from deap_ext.registry.fitting import read_batch
from deap_ext.registry.names import name_of
from deap_ext.space.arrays import Mask, State
from deap_ext.space.members import best_of, mark_children, mark_index
from deap_ext.space.population import Population
from deap_ext.toolbox.cloning import as_child, cloner, copy_into
from deap_ext.toolbox.fitness import individuals_of, is_evaluated, weighted
from deap_ext.toolbox.forms import GeneForm
from deap_ext.toolbox.operators import Operator, give_data
from deap_ext.toolbox.runs.algorithms.evolution import AlgorithmEvolution
from deap_ext.toolbox.runs.brood import IndividualBrood
from deap_ext.toolbox.runs.entries import parents_per_child, require_operators_fit
from deap_ext.toolbox.runs.search import order_sets
from deap_ext.toolbox.stream import BranchingGenerator


class _AlgorithmInToolbox(Operator):
    """Gives an algorithm what a toolbox gives its operators, from the first `check` on."""

    def __init__(self, algorithm: Algorithm, env: Environment, evolution: AlgorithmEvolution):
        unused_stream = BranchingGenerator(0)  # it is only ever called with the run's generator
        env = replace(env, toolbox=self)
        super().__init__("algorithm", algorithm, env, evolution.lineage, unused_stream)


class IndividualProposer:
    """The `Proposer` of such an algorithm. It shares its history with the toolbox's operators.

    With a `form`, its individuals are held to the variables as the given population is.
    """

    def __init__(
        self,
        algorithm: Algorithm,
        form: GeneForm | None,
        batch: int | None,
        evolution: AlgorithmEvolution,
    ) -> None:
        self.algorithm, self.form, self._evolution = algorithm, form, evolution
        self._scope, self._lineage = evolution.scope, evolution.lineage
        self._lineage.is_batched, self._lineage.batch = True, read_batch(batch, 1)
        if not self._lineage.noisy:
            evolution.evaluator.store = Store()
        self._children = _Children(evolution, form, name_of(algorithm))
        self._env = replace(evolution.env, batch=self._lineage.batch, seen=self._seen)
        self._env.vary_for_algorithm = self._children.vary
        self._operator = _AlgorithmInToolbox(algorithm, self._env, evolution)
        self._unsent: list[Any] = []  # the rest of its batch
        self._evaluated: list[Any] = []  # the earlier parts of that
        self._newcomers_before = 0  # how many the run had when the latest `ask` began

    @property
    def env(self) -> Environment:
        return replace(self._env, history=self._lineage.history)

    def prepare(self) -> None:
        if self._evolution.is_first:
            with self._scope.entered():
                require_operators_fit(self._scope.toolbox, self._scope.population)

    def begin(self, starts: list[Any], progress: float | None) -> list[Any]:
        self._unsent, self._evaluated = [], []
        self._lineage.history.state.clear()
        return starts

    def tell_starts(self, starts: Population) -> None:
        if (store := self._evolution.evaluator.store) is not None:  # some came with a fitness
            self._evolution.fitness.remember(store, list(filter(weighted, individuals_of(starts))))
        self._lineage.history.advance(starts[best_of(starts, self._evolution.size)])

    def ask(self, most: int, progress: float | None) -> list[Any]:
        if not self._unsent:
            self._lineage.history.progress = progress
            self._newcomers_before = len(self._evolution.newcomers)
            with self._scope.entered():
                asked = self.algorithm.ask(self._context())
                self._unsent = self._children.as_batch(asked)
            if not self._unsent:
                self._evolution.status.dead_end = (
                    f"{name_of(self.algorithm)} has nothing left to try: it found no "
                    "individual that is new, as when toolbox.mate and toolbox.mutate give only "
                    "those that were evaluated before."
                )
        part, self._unsent = self._unsent[:most], self._unsent[most:]
        return part

    def tell(self, evaluated: list[Any], members: Population | None) -> None:
        self._evaluated += evaluated
        self._newcomers_before = len(self._evolution.newcomers)
        if self._unsent or members is None:
            return
        history, is_whole = self._lineage.history, len(self._evaluated) == len(members)
        batch = members if is_whole else self._lineage.members(self._evaluated)
        self._evaluated = []
        if history.attempts or history.outcomes_by_operator:
            history.review(batch)
        mark_children(batch, np.ones(len(batch), bool))
        with self._scope.entered():
            kept = as_population(self.algorithm.tell(batch, self._context()), self.algorithm)
        if not kept.individuals:
            raise TypeError(
                f"{type(self.algorithm).__name__}.tell must return at least one member of `batch` "
                "or of context.population, such as (context.population + batch)[rows]."
            )
        history.advance(kept)
        self._lineage.advance([])  # which lets go of the children that it has followed

    def recommendation(self) -> Any:
        estimate = self._lineage.history.estimate if self._lineage.noisy else None
        return None if estimate is None else individuals_of(estimate)[0]

    def finalists(self, budget: int) -> list[Any] | None:
        return None if (recommended := self.recommendation()) is None else [recommended]

    def dump(self) -> State:
        return {"unsent": Bundle(self._unsent), "evaluated": Bundle(self._evaluated)}

    def load(self, saved: State) -> None:
        self._unsent, self._evaluated = unbundled(saved["unsent"]), unbundled(saved["evaluated"])
        kept = self._lineage.history.population
        order_sets(self._evaluated + ([] if kept is None else individuals_of(kept)))

    def _context(self) -> Any:
        history = self._lineage.history
        assert history.population is not None
        history.evaluations = self._evolution.status.nfev
        self._operator.models = self._lineage.parents = individuals_of(history.population)
        return self._operator.binding().context

    def _seen(self, individuals: list[Any]) -> Mask:
        evolution, store = self._evolution, self._evolution.evaluator.store
        if store is None:
            return np.zeros(len(individuals), bool)
        keys = list(map(evolution.fitness.keys.of, individuals))
        is_seen = store.seen(keys)
        # What an operator has just evaluated by itself is still new to the algorithm.
        if trials := evolution.newcomers[self._newcomers_before :]:
            just_evaluated = set(map(evolution.fitness.keys.of, trials))
            is_seen &= np.array([key not in just_evaluated for key in keys])
        return is_seen


class _Children:
    """The children that an algorithm makes during one `ask`, each with the member it began as.

    The history's attempts count their rows among these, until `as_batch` renumbers them.
    """

    def __init__(self, evolution: AlgorithmEvolution, form: GeneForm | None, name: str) -> None:
        self._scope, self._lineage, self._form = evolution.scope, evolution.lineage, form
        self._algorithm_name = name
        self._children: list[Any] = []
        self._parents: list[Any] = []
        self._places: dict[int, int] = {}  # in both lists, by a child's id

    def vary(self, caller: Binding, operator: Any, inputs: tuple[Any, ...], key: Any) -> list[Any]:
        """Serve `context.cross` and `context.mutate`. None stands for the toolbox's operator."""
        if not len(inputs[0]):
            return [[] for _ in inputs]
        groups = self._child_places(inputs)
        if operator is None:
            alias = "mutate" if len(groups) == 1 else "mate"
            maker, made = f"toolbox.{alias}", self._by_toolbox(alias, groups)
        else:
            maker = type(operator).__name__
            made = self._by_part(caller, operator, groups, key)
        for place, child in zip(chain(*groups), chain(*made), strict=False):
            del child.fitness.values
            if (known := self._children[place]) is not child:  # the operator made a new one
                del self._places[id(known)]
                self._children[place], self._places[id(child)] = child, place
            self._hold_to_variables(child, maker)
        return [[self._children[i] for i in group] for group in groups]

    def as_batch(self, asked: Any) -> list[Any]:
        """Return what the algorithm asked for as separate individuals with no fitness."""
        if not isinstance(asked, (list, tuple)):
            raise TypeError(
                f"{self._algorithm_name}.ask returned {show(asked)}. With acts_on='individuals' it "
                "must return a list of individuals."
            )
        model, copy = self._lineage.parents[0], cloner(self._scope.toolbox)
        asked = [new if hasattr(new, "fitness") else as_child(new, copy(model)) for new in asked]
        for child in asked:
            if not is_evaluated(child) and id(child) not in self._places:
                self._add(child, child)
        (places,) = self._child_places((asked,))
        batch = [self._children[i] for i in places]
        for child in batch:
            self._hold_to_variables(child, self._algorithm_name)
        self._lineage.history.keep_attempts(np.array(places, np.intp), len(self._children))
        self._children, self._parents, self._places = [], [], {}
        return batch

    def _child_places(self, inputs: tuple[Any, ...]) -> list[list[int]]:
        """Return a separate child for each individual: itself if it is one, and else a copy."""
        copy, used, groups = cloner(self._scope.toolbox), set[int](), list[list[int]]()
        for individuals in inputs:
            groups.append([])
            for individual in individuals:
                place = self._places.get(id(individual))
                if place is None or place in used:
                    del (child := copy(individual)).fitness.values
                    place = self._add(child, individual if place is None else self._parents[place])
                used.add(place)
                groups[-1].append(place)
        return groups

    def _add(self, child: Any, parent: Any) -> int:
        self._places[id(child)] = len(self._children)
        self._children.append(child)
        self._parents.append(parent)
        return len(self._children) - 1

    def _by_part(self, caller: Binding, part: Any, groups: list[list[int]], key: Any) -> list[Any]:
        children = tuple([self._children[i] for i in group] for group in groups)
        parents = tuple(self._parents_of(group) for group in groups)
        if key is not None or n_parents_of(part) != 2:  # which refuses the latter
            return vary_at_key(caller, part, children, parents, None, key)
        assert caller.env.toolbox is not None
        made = caller.env.toolbox.vary(binding := caller.part(part), children, parents)
        for data in binding.call.data:
            updates: dict[int, State] = {}
            data.add_to(updates, np.arange(len(made[data.array])))
            for row, attributes in updates.items():
                give_data(made[data.array][row], attributes, self._lineage.history)
        return made

    def _parents_of(self, places: list[int]) -> Population:
        individuals = [self._parents[i] for i in places]
        parents = self._lineage.members(individuals)
        mark_index(parents, self._lineage.places_of(individuals))
        return parents

    def _by_toolbox(self, alias: str, groups: list[list[int]]) -> list[list[Any]]:
        toolbox, history, n = self._scope.toolbox, self._lineage.history, len(groups[0])
        if not hasattr(toolbox, alias):
            raise ValueError(f"{self._algorithm_name} calls toolbox.{alias}, and there is none.")
        members = self._lineage.parents
        for _ in range(2, parents_per_child(toolbox) if alias == "mate" else 0):
            further_parents = [members[i] for i in self._scope.rng.integers(len(members), size=n)]
            groups = groups + self._child_places((further_parents,))
        places = np.array(groups).ravel()
        brood = IndividualBrood(
            self._lineage,
            [self._parents[i] for i in places],
            children=[self._children[i] for i in places],
        )
        rows = np.arange(len(places)).reshape(len(groups), n)
        earlier, history.attempts = history.attempts, []
        if alias == "mate":
            brood.cross(tuple(rows))
        else:
            brood.mutate(rows[0])
        made = brood.children()
        renumbered = [attempt._replace(rows=places[attempt.rows]) for attempt in history.attempts]
        history.attempts = earlier + renumbered
        return [made[start : start + n] for start in range(0, len(made), n)]

    def _hold_to_variables(self, child: Any, maker: str) -> None:
        if self._form is None:
            return
        try:
            copy_into(child, self._form.fitted(child, "child"))
        except ValueError as error:
            raise ValueError(
                f"{maker} made a child that does not fit `variables`. {error} Mend the one or the "
                "other, or leave `variables` out."
            ) from None
