"""Putting a run together, and letting its components refuse it before it starts."""

import numpy as np

from deap_ext.contracts.component import Component, walk
from deap_ext.contracts.context import Context, root_context
from deap_ext.contracts.kinds import Encoding
from deap_ext.contracts.run import Run
from deap_ext.contracts.sorts import acts_on
from deap_ext.errors import one_of
from deap_ext.mechanics.arrays import check_size
from deap_ext.mechanics.repair import REPAIRS
from deap_ext.mechanics.space import Space
from deap_ext.registry.fitting import mismatch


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


def check_fit(run: Run, component: Component) -> None:
    for part in walk(component):
        context = Context(run, part, {})
        if part.needs_bounds:
            context._bounded()
        if component.kind == "algorithm" and hasattr(part, "acts_on"):
            space = context._bounded()
            are_bits = space.integrality.all() and (space.low == 0).all() and (space.up == 1).all()
            sorts = {"numbers", "genes", "bits"} if are_bits else {"numbers", "genes"}
            if acts_on(part) not in sorts:
                raise mismatch(part, sorts, "these variables")
        part.check(context)
