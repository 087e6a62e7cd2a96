"""Putting a run together, and letting its components refuse it before it starts."""

import numpy as np

from deap_ext.contracts.component import Component, walk
from deap_ext.contracts.context import Context, root_context
from deap_ext.contracts.kinds import Encoding
from deap_ext.contracts.run import Run
from deap_ext.contracts.sorts import acts_on
from deap_ext.errors import one_of, whole_number
from deap_ext.mechanics.arrays import check_size
from deap_ext.mechanics.repair import REPAIRS
from deap_ext.mechanics.space import Space
from deap_ext.registry.fitting import mismatch, require_searchable


def make_run(
    space: Space | None, repair: str, encoding: Encoding | None, seed: "int | np.random.Generator"
) -> Run:
    run = Run(np.random.default_rng(seed), space, space, one_of("repair", repair, REPAIRS))
    if encoding is not None:
        check_fit(run, encoding)
        low, up = encoding.gene_bounds(root_context(run, encoding))
        check_size(2, len(low))
        run.genes = Space(np.column_stack([low, up]).astype(float), encoding.integer_genes)
        run.encoding = encoding
    return run


def read_batch(batch: int | None, genes: int) -> int:
    check_size(size := 1 if batch is None else whole_number("batch", batch, 1), genes)
    return size


def check_fit(run: Run, component: Component) -> None:
    if component.kind == "algorithm" and run.variables is not None:
        require_searchable(component, set(run.variables.sorts.tolist()), run.objectives)
    for part in walk(component):
        context = Context(run, part, {})
        if part.needs_bounds:
            context._bounded()
        if component.kind == "algorithm" and hasattr(part, "acts_on"):
            sorts = _operator_sorts(context._bounded(), every=part.kind == "initializer")
            if acts_on(part) not in sorts:
                raise mismatch(part, sorts, "these variables")
        part.check(context)


def _operator_sorts(space: Space, every: bool) -> set[str]:
    """Return each `acts_on` that fits some of the variables, or `every` one."""
    sorts = {"numbers", "genes"}
    are_bits = space.integrality.all() and (space.low == 0).all() and (space.up == 1).all()
    if are_bits or (not every and "bit" in space.sorts):
        sorts.add("bits")
    if space.orderings and (not every or space.orderings[0] == slice(0, space.dim)):
        sorts.add("permutation")
    return sorts
