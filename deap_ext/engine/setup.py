"""Putting a run together from the user's bounds, repair and encoding."""

import numpy as np

from deap_ext.contracts.context import check_fit, root_context
from deap_ext.contracts.kinds import Encoding
from deap_ext.contracts.run import Run
from deap_ext.errors import one_of
from deap_ext.mechanics.repair import REPAIRS
from deap_ext.mechanics.space import Space


def make_run(space: Space | None, repair: str, encoding: Encoding | None, seed: int) -> Run:
    run = Run(np.random.default_rng(seed), space, space, one_of("repair", repair, REPAIRS))
    if encoding is not None:
        check_fit(run, encoding)
        low, up = encoding.gene_bounds(root_context(run, encoding))
        run.genes = Space(np.column_stack([low, up]), encoding.integer_genes)
        run.encoding = encoding
    return run
