"""Setting up a run, and refusing a component that does not fit it."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from deap_ext.components.component import Component, is_by_key, parts_of, walk
from deap_ext.components.context import bind, root_context
from deap_ext.components.environment import Environment, History
from deap_ext.components.kinds import Crossover, Encoding, is_on_individuals
from deap_ext.components.returns import acts_on, n_parents_of
from deap_ext.errors import Mismatch, one_of, whole_number
from deap_ext.registry.building import build, class_of
from deap_ext.registry.discovery import plugins
from deap_ext.registry.names import entries, entry_of, name_of
from deap_ext.space.arrays import check_size
from deap_ext.space.repair import REPAIRS
from deap_ext.space.space import Space


def make_environment(
    space: Space | None, repair: str, encoding: Encoding | None, seed: "int | np.random.Generator"
) -> Environment:
    env = Environment(np.random.default_rng(seed), space, space, one_of("repair", repair, REPAIRS))
    if encoding is not None:
        check_fit(env, encoding)
        low, up = encoding.gene_bounds(root_context(env, encoding))
        check_size(2, len(low))
        env.genes = Space(np.column_stack([low, up]).astype(float), encoding.integer_genes)
        env.encoding = encoding
    return env


def read_batch(batch: int | None, genes: int) -> int:
    size = 1 if batch is None else whole_number("batch", batch, 1)
    check_size(size, genes)
    return size


def check_fit(env: Environment, component: Component) -> None:
    """Refuse a component, or any of its parts, that cannot work in this environment."""
    is_on_rows = component.kind == "algorithm" and not is_on_individuals(component)
    if is_on_individuals(component):
        _require_toolbox(component, env)
    elif is_on_rows and env.variables is not None:
        require_searchable(component, set(env.variables.sorts.tolist()), env.objectives)
    for part in _parts_in_use(component):
        binding = bind(replace(env, history=History()), part, {})
        if part.needs_bounds:
            binding.bounded()
        if getattr(part, "by_key", False) and (is_on_rows or binding.variables):
            for key, operator in vars(part)["parts"].items():
                inner = binding.within(binding.genes_of(key), None, None)
                sorts = _operator_sorts(inner.bounded(), every=False)
                if acts_on(operator) not in sorts:
                    raise mismatch(operator, sorts, f"the variable {key!r}")
        elif is_on_rows and hasattr(part, "acts_on") and not is_by_key(part):
            sorts = _operator_sorts(binding.bounded(), every=part.kind == "initializer")
            if acts_on(part) not in sorts:
                raise mismatch(part, sorts, "these variables")
        part.check(binding.context)


def _parts_in_use(component: Component) -> Iterator[Component]:
    """Yield a component and its parts, less any algorithm that it keeps for other routes."""
    yield component
    for _, part in parts_of(component):
        if not is_on_individuals(part):
            yield from _parts_in_use(part)


def _require_toolbox(algorithm: Any, env: Environment) -> None:
    if env.toolbox is None:
        argument = f"algorithm={name_of(algorithm)!r}"
        raise Mismatch(
            f"{argument} searches with a toolbox's own individuals and operators. Call "
            f"deap_ext.evolve(population, toolbox, {argument})."
        )
    require_searchable(algorithm, set(), env.objectives)


def fitted_to_variables(operator: Component, env: Environment) -> Component:
    """Return the operator to call on all the variables: see the hook `deap_ext_fit_operator`."""
    is_on_rows = operator.kind in ("crossover", "mutation") and acts_on(operator) != "individuals"
    if not is_on_rows or n_parents_of(operator) != 2:
        return operator
    asked = [plugin for plugin in plugins() if plugin.bundled]
    if (entry := entry_of(operator)) is not None:
        asked.insert(0, entry.plugin)
    context = root_context(replace(env, history=History()))
    for fit in [plugin.fit_operator for plugin in asked if plugin.fit_operator is not None]:
        if (fitted := fit(operator=operator, context=context)) is not None:
            built: Component = build(fitted, kind=operator.kind, path="deap_ext_fit_operator")
            return built
    return operator


def _operator_sorts(space: Space, every: bool) -> set[str]:
    """Return each `acts_on` that fits some of the variables, or `every` one."""
    sorts = {"numbers", "genes"}
    are_bits = space.integrality.all() and (space.low == 0).all() and (space.up == 1).all()
    if are_bits or (not every and "bit" in space.sorts):
        sorts.add("bits")
    if space.orderings and (not every or space.orderings[0] == slice(0, space.dim)):
        sorts.add("permutation")
    return sorts


_NEEDS = {
    "numbers": "flat sequences of numbers, all of one length",
    "bits": "sequences of 0 and 1, or of booleans, all of one length",
    "genes": "sequences of one length",
    "permutation": "orderings of the same items",
    "individuals": "whole individuals of its own sort, in a DEAP toolbox",
}


def mismatch(
    component: Any, sorts: Collection[str], what: str, model: Any = None, has_bounds: bool = True
) -> Mismatch:
    """Return the error for a component that does not fit `what`, which is of these `sorts`."""
    kind, sort = getattr(component, "initializer", component).kind, acts_on(component)
    names = [
        entry.name
        for entry in entries()
        if entry.cls.kind == kind and (has_bounds or not entry.cls.needs_bounds)
        if acts_on(entry.cls) in sorts or _takes(entry.cls, model)
    ]
    needs = getattr(component, "individuals", _NEEDS[sort])
    offer = (
        f"These {kind}s would fit: {', '.join(names)}."
        if names
        else f"No installed {kind} fits. A DEAP-style function will do, and so will a component "
        "with acts_on='individuals'."
    )
    return Mismatch(
        f"{name_of(component)} has acts_on={sort!r}: it needs {needs}, and cannot work "
        f"on {what}. {offer}"
    )


def require_searchable(algorithm: Any, sorts: set[str], objectives: int) -> None:
    """Refuse an algorithm that cannot search these variables or objectives, and say which can."""

    def lacks(cls: Any) -> str:
        """Return the end of the sentence "It cannot search ...", or "" if the class can."""
        while hasattr(cls, "base"):  # a preset
            cls = class_of(cls.base)
        if cls is None:
            return "anything"
        if is_on_individuals(cls) != is_on_individuals(algorithm):
            return "on this route"
        if missing := sorted(sorts - set(cls.sorts)):
            return f"{' or '.join(missing)} variables"
        return "for several objectives" if objectives > 1 and not cls.several_objectives else ""

    if fault := lacks(type(algorithm)):
        able = [e.name for e in entries() if e.cls.kind == "algorithm" and not lacks(e.cls)]
        raise Mismatch(
            f"algorithm={name_of(algorithm)!r} cannot search {fault}. These can: {', '.join(able)}."
        )


def require_steady(component: Component) -> None:
    """Refuse what needs whole generations in an asynchronous run, and say what would do."""

    def is_able(cls: Any) -> bool:
        if hasattr(cls, "base"):  # a preset
            return is_able(class_of(cls.base))
        return cls is not None and not cls.needs_generations

    for part in walk(component):
        if part.needs_generations:
            able = [e.name for e in entries() if e.cls.kind == part.kind and is_able(e.cls)]
            raise Mismatch(
                f"The {part.kind} {name_of(part)!r} needs whole generations, so it cannot run with "
                f"asynchronous=True. These can: {', '.join(able)}."
            )


def _takes(cls: Any, individual: Any) -> bool:
    """Say whether an operator on whole individuals has claimed those like this one."""
    claims = getattr(cls, "takes_individual", Crossover.takes_individual)
    if individual is None or claims is Crossover.takes_individual:
        return False
    return bool(claims(cls.model_construct(), individual))
