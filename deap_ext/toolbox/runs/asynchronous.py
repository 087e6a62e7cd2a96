"""An asynchronous run of `evolve`."""

from contextlib import nullcontext
from typing import Any

from deap_ext.components.environment import Child, History
from deap_ext.components.global_random import seed_globals
from deap_ext.engine.asynchronous import Scheduler, refuse_map
from deap_ext.engine.evaluation.evaluator import Evaluated
from deap_ext.engine.evaluation.scores import Request
from deap_ext.errors import whole_number
from deap_ext.registry.fitting import require_steady
from deap_ext.space.arrays import State
from deap_ext.space.content import is_tree
from deap_ext.space.data import attributes_of, set_outputs
from deap_ext.space.population import Population
from deap_ext.toolbox.cloning import IMMUTABLE, clone, overwrite
from deap_ext.toolbox.fitness import individuals_of, is_evaluated, weighted
from deap_ext.toolbox.rows import read_numbers
from deap_ext.toolbox.runs.breeding import Breeding
from deap_ext.toolbox.runs.evolution import Evolution
from deap_ext.toolbox.runs.search import order_sets
from deap_ext.toolbox.runs.side_effects import is_watched, note_changes


class AsynchronousEvolution(Evolution):
    """An `Evolution` whose steps a `Scheduler` takes, and that scheduler's `Breeder`."""

    is_asynchronous = True
    reproduction: Breeding

    def __init__(self, *arguments: Any, batch: int | None) -> None:
        super().__init__(*arguments)
        batch = None if batch is None else whole_number("batch", batch, 1)
        self.scheduler = Scheduler(self, self.status, self.evaluator, batch)
        self._unchanged: dict[Child, Any] = {}  # copies, which `evaluate` cannot write into

    # The steps

    def prepare(self) -> None:
        self.scheduler.require_pool()
        if self.evaluator.dispatcher is None and self.fitness.users_map is not None:
            raise refuse_map("toolbox.map", self.fitness.users_map)
        for operator in self.scope.bridge.operators.values():
            require_steady(operator.component)
        super().prepare()
        history = self.history
        if history.population is not None and history.steady is not None:
            # A loaded history has copies of the individuals, but parents are followed by identity.
            history.population = self.lineage.members(self.population[: len(history.population)])

    @property
    def under_way(self) -> bool:
        return self.scheduler.under_way

    def propose(self) -> None:
        self.scheduler.propose()

    def evaluate(self, most: int | None) -> None:
        is_in_process = self.evaluator.dispatcher is None
        with self.scope.global_random(interruptible=True) if is_in_process else nullcontext():
            self.scheduler.evaluate(most)

    def collect_values(self) -> bool:
        return self.scheduler.collect_values()

    def finish_generation(self) -> None:
        self.scheduler.finish_generation()

    def log_partial_generation(self) -> None:
        self.scheduler.log_partial_generation()

    # What the scheduler asks

    @property
    def history(self) -> History:
        return self.lineage.history

    def first_population(self) -> tuple[list[Child], int]:
        if self.pending is None:
            self.begin_from([])
        starts = list({id(individual): individual for individual in self.pending or ()}.values())
        self.pending = None
        self.is_first = False
        self.consider(list(filter(weighted, starts)))
        return self._as_children(starts), len(self.population)

    def extra_starts(self, n: int) -> list[Child]:
        return []  # only the user makes individuals from nothing

    def breed(self, members: Population) -> list[Child]:
        self.fitness.renew_objective()
        self.history.evaluations = self.status.nfev
        self.history.progress = self.budget.progress(self.status)
        with self.scope.entered():
            individuals = self.reproduction.breed(members)
        order_sets(individuals)
        return self._as_children(individuals)

    def request_for(self, child: Child) -> Request:
        if self.evaluator.awaits_first_point or is_watched(self.evaluator):
            self._unchanged[child] = clone(child.point)
        return Request([child.point], len(child.point.fitness.weights))

    def child_of(self, row: State) -> Child | None:
        assert self.evaluator.rows is not None
        genes = row[self.evaluator.rows.columns.get("x", "x")]
        individual = clone(self.population[0])
        del individual.fitness.values
        set_outputs(individual, None)
        if attributes_of(individual) or not self._restore_genes(individual, genes):
            return None
        with self.scope.global_random():  # or the next children could be those of the record
            seed_globals(self.scope.rng)
        key = b"" if self.evaluator.store is None else self.fitness.keys.of(individual)
        return Child(individual, key=key)

    def _restore_genes(self, individual: Any, cell: Any) -> bool:
        """Overwrite an individual with a row's cell. Return False if that cannot show it whole."""
        if is_tree(individual):
            try:
                cell = self.scope.bridge.rebuild_tree(cell)
            except ValueError:
                return False
        elif (
            not isinstance(cell, list)
            or isinstance(individual, set)
            or (
                not IMMUTABLE.issuperset(map(type, individual))
                and read_numbers([individual]) is None
            )
        ):
            return False
        overwrite(individual, cell)
        return True

    def take_values(self, children: list[Child], evaluated: Evaluated) -> Population:
        individuals = [child.point for child in children]
        copies = [self._unchanged.pop(child, None) for child in children]
        keys = {id(child.point): child.key for child in children}
        if is_watched(self.evaluator) and all(copy is not None for copy in copies):
            note_changes(self.evaluator, individuals, copies)
        self.fitness.take(individuals, copies, evaluated, keys)
        members = self.lineage.members(individuals)
        self.consider(individuals, members)
        return members

    def survivors(self, members: Population, newcomers: Population) -> Population:
        with self.scope.entered():
            return self.reproduction.join(members, newcomers)

    def set_population(self, members: Population) -> None:
        """Until the first population is evaluated, the user's list keeps those that still wait."""
        self.history.population = members
        state = self.scheduler.state
        room = 0 if self.status.generations else max(0, state.size - len(members))
        waiting = [child.point for child in state.waiting[:room]]
        self.population[:] = individuals_of(members) + waiting

    def log_generation(self, newcomers: list[Child]) -> None:
        evaluated = [child.point for child in newcomers]
        if self.status.generations and not self.under_way:
            with self.scope.entered():
                injected = self.reproduction.inject(self.population)
                self.consider(injected)
            evaluated += injected
            self.set_population(self.lineage.members(list(self.population)))
        self.lineage.advance([])  # which lets go of the children that it has followed
        self._close_generation(list(self.population), evaluated)

    def _as_children(self, individuals: list[Any]) -> list[Child]:
        self.fitness.begin(individuals)
        unknown = set(map(id, self.fitness.unknown(individuals)))
        keys = self.fitness.keys.of_waiting  # `unknown` has computed them, if there is a cache
        children = []
        for individual in individuals:
            if id(individual) in unknown:
                children.append(Child(individual, key=keys.get(id(individual), b"")))
            else:
                member = self.lineage.members([individual])
                children.append(Child(individual, member=member, can_join=is_evaluated(individual)))
        return children
