"""The operators that reach into the rest of the toolbox: `adapt` and `inject`."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from deap_ext.components.binding import Binding
from deap_ext.components.generation import Rates
from deap_ext.components.kinds import Initializer
from deap_ext.components.member_data import offer
from deap_ext.components.returns import acts_on, are_permutations
from deap_ext.space.arrays import State
from deap_ext.space.population import Population
from deap_ext.toolbox.cloning import as_child, clone
from deap_ext.toolbox.fitness import individuals_of
from deap_ext.toolbox.lineage import current
from deap_ext.toolbox.operators import Operator, root_of


class Adapt(Operator):
    def __call__(
        self, population: Sequence[Any], cxpb: float, mutpb: float, **overrides: Any
    ) -> tuple[float, float]:
        members = self.members(population)
        current(self.lineage).observe(population)
        rates = self.steer(members, {"cxpb": cxpb, "mutpb": mutpb}, overrides)
        return rates["cxpb"], rates["mutpb"]

    def steer(self, members: Population, rates: Rates, overrides: State) -> Rates:
        """Return the next rates, and put what else the controller set into the toolbox."""
        lineage = current(self.lineage)
        binding = self.prepared(individuals_of(members), overrides)
        try:
            adapted = root_of(binding).adapt(binding.component, members, rates)
        finally:
            lineage.keywords.apply(lineage.history.steered)
        lineage.history.log.update(adapted)
        return {name: adapted[name] for name in rates}

    def prepared(self, population: Sequence[Any], overrides: State) -> Binding:
        """Return the controller's binding, once it has seen what the toolbox offers to steer."""
        lineage = current(self.lineage)
        binding = self.binding(overrides)
        self.models, self.table = population, None
        lineage.keywords.withdraw(lineage.history.steered)
        is_new = binding.env.parameters is None
        binding.env.parameters = lineage.keywords.find(lineage.toolbox, genes_in(population))
        if is_new:
            binding.begin_steering()
        return binding


def genes_in(population: Sequence[Any]) -> int | None:
    return len(population[0]) if len(population) and hasattr(population[0], "__len__") else None


class _FromToolbox(Initializer):
    """Stands in for an injector's default initializer in a toolbox that has no bounds."""

    acts_on = "individuals"
    toolbox: Any

    def __call__(self, n: int, context: Any) -> list[Any]:
        if hasattr(self.toolbox, "individual"):
            return [self.toolbox.individual() for _ in range(n)]
        entry = self.toolbox.population  # called past its wrapper, which would start a new history
        return list(partial.__call__(entry, n=n) if isinstance(entry, partial) else entry(n=n))


class Inject(Operator):
    def __call__(self, population: list[Any], **overrides: Any) -> list[Any]:
        members = self.members(population)
        if candidates := self.offer(population, overrides):
            admitted = self.admit(members, self._evaluate(candidates), overrides)
            population[:] = individuals_of(admitted)
        return population

    def require_source(self, injector: Any) -> None:
        toolbox = self.lineage.toolbox
        has_source = hasattr(toolbox, "individual") or hasattr(toolbox, "population")
        if self._needs_toolbox_source(injector) and not has_source:
            raise ValueError(
                f"{self.__name__} needs bounds, an `initializer`, or a toolbox.individual or "
                "toolbox.population to make its newcomers, and has none of them."
            )

    def offer(self, population: Sequence[Any], overrides: State) -> list[Any]:
        """Return the injector's candidates as individuals with no fitness."""
        binding = self.binding(overrides)
        injector = binding.component
        self.models, self.table = population, None
        if self._needs_toolbox_source(injector):
            self.require_source(injector)
            source = _FromToolbox(toolbox=current(self.lineage).toolbox)
            injector = injector.model_copy(update={"initializer": source})
        sort = acts_on(injector)
        assert binding.caller is not None
        binding.caller.space = None if sort == "permutation" else self.env.genes
        made, data = offer(binding.caller, injector)
        # A candidate is made from a copy of a member, but is no child, and inherits no data.
        model = clone(population[0])
        for name in binding.env.history.data_names:
            vars(model).pop(name, None)
        if sort == "individuals":
            candidates = [as_child(content, clone(model)) for content in made]
        else:
            # Computed from `population.x`, which holds codes where the individuals are orderings.
            if self.lineage.items is not None and are_permutations(made):
                sort = "permutation"
            elif sort == "genes":
                sort = "numbers"
            self.models = [model]
            candidates = self.individuals_from(made, sort)
        for candidate, attributes in zip(candidates, data, strict=True):
            del candidate.fitness.values
            self.set_data(candidate, attributes)
        return candidates

    def admit(self, population: Population, candidates: Population, overrides: State) -> Population:
        binding = self.binding(overrides)
        staying = root_of(binding).admit(binding.component, population, candidates)
        return (population + candidates)[staying]

    def _needs_toolbox_source(self, injector: Any) -> bool:
        """Return True if its initializer is the default one, and lacks the bounds it needs."""
        is_default = hasattr(injector, "initializer") and injector.initializer.needs_bounds
        return (
            self.env.genes is None and is_default and "initializer" not in injector.model_fields_set
        )

    def _component_to_check(self) -> Any:
        if not self._needs_toolbox_source(self.component):
            return self.component
        return self.component.model_copy(update={"initializer": _FromToolbox(toolbox=None)})
