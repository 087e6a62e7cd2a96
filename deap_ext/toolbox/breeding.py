"""DEAP's `varAnd`, with our operators applied to the whole population at once."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from deap_ext.mechanics.arrays import keep_memory_for
from deap_ext.mechanics.population import Population, without_genes
from deap_ext.mechanics.seeding import pick
from deap_ext.toolbox.bridge import Bridge, ours, uses_deepcopy
from deap_ext.toolbox.cloning import clone, is_plain, with_genes
from deap_ext.toolbox.individuals import (
    Members,
    genes_like,
    overwrite,
    require_one_objective,
    same_genes,
)
from deap_ext.toolbox.operators import Mate, Mutate

_GENES_AT_ONCE = 2000


def cloner(toolbox: Any) -> Callable[[Any], Any]:
    standard = uses_deepcopy(toolbox) or getattr(toolbox.clone, "func", None) is clone
    return clone if standard else toolbox.clone


def breed(
    toolbox: Any, parents: Sequence[Any], cxpb: float, mutpb: float, rng: "np.random.Generator"
) -> list[Any]:
    """Return a child of each parent. One that is unchanged keeps its parent's fitness."""
    mate, mutate = ours(toolbox, "mate", Mate), ours(toolbox, "mutate", Mutate)
    if mate and mutate and mate[0].run is mutate[0].run:
        return _in_arrays(toolbox, parents, parents, mate, cxpb, mutate, mutpb)
    touched: set[int] = set()
    if mate:
        children = _in_arrays(toolbox, parents, parents, mate, cxpb, None, 0.0)
    else:
        children = list(map(cloner(toolbox), parents))
        for i in (2 * pick(rng, len(children) // 2, cxpb)).tolist():
            children[i], children[i + 1] = toolbox.mate(children[i], children[i + 1])
            if children[i] is children[i + 1]:  # as gp.staticLimit may leave them
                children[i] = toolbox.clone(children[i])
            del children[i].fitness.values, children[i + 1].fitness.values
            touched.update((i, i + 1))
    if mutate:
        children = _in_arrays(toolbox, children, parents, None, 0.0, mutate, mutpb)
    else:
        rows, lineage = pick(rng, len(children), mutpb), Bridge.of(toolbox).lineage
        for i in rows.tolist():
            (children[i],) = toolbox.mutate(children[i])
            del children[i].fitness.values
            touched.add(i)
        if lineage.mutants:
            changed = {id(mutant) for mutant, is_changed, _ in lineage.mutants if is_changed}
            flags = np.array([id(children[i]) in changed for i in rows])
            # In the history, unlike the lineage, a checkpoint sees them.
            lineage.history.mutated = rows, flags, without_genes(Members(parents))[rows]
            lineage.mutants.clear()
    for i in touched:
        # Crossing may also have turned a child into its other parent.
        for parent in (parents[i], parents[min(i ^ 1, len(parents) - 1)]):
            if _is_same(children[i], parent):
                children[i].fitness.wvalues = parent.fitness.wvalues
                break
    return children


def _in_arrays(
    toolbox: Any,
    individuals: Sequence[Any],
    parents: Sequence[Any],
    mate: Any,
    cxpb: float,
    mutate: Any,
    mutpb: float,
) -> list[Any]:
    """Return new children of `individuals`, which count with the values of `parents`."""
    for operator, _ in filter(None, (mate, mutate)):
        if operator.needs_history:
            require_one_objective(parents[0], operator.name)
    operator = (mate or mutate)[0]
    space, copy = operator.run.genes, cloner(toolbox)
    # Selection repeats individuals; read each once.
    places: dict[int, int] = {}
    chosen = np.array([places.setdefault(id(one), len(places)) for one in individuals])
    firsts = np.unique(chosen, return_index=True)[1].tolist()
    sources = Members([parents[i] for i in firsts])
    x = Members([individuals[i] for i in firsts], space).x
    pool = Population(x, sources.values, None, sources.maximize)
    varied = operator.context.vary(
        pool, chosen, mate and mate[1], cxpb, mutate and mutate[1], mutpb
    )
    changed = (varied != x[chosen]).any(axis=1)
    keep_memory_for(varied)
    # A few rows at a time, so that they are still in the cache when they are copied into children.
    new, step = varied[changed], _GENES_AT_ONCE // varied.shape[1] + 1
    blocks = (
        genes_like(individuals[0], new[i : i + step], space) for i in range(0, len(new), step)
    )
    genes = chain.from_iterable(blocks)
    # All the genes were just read as numbers, so one look at the kind of individual is enough.
    direct = copy is clone and is_plain(individuals[0])
    children = []
    for individual, is_changed in zip(individuals, changed.tolist(), strict=True):
        if direct and len(vars(individual)) == 1:
            child = with_genes(individual, next(genes) if is_changed else individual)
        else:
            child = copy(individual)
            if is_changed:
                overwrite(child, next(genes))
        if is_changed:
            del child.fitness.values
        children.append(child)
    return children


def _is_same(child: Any, parent: Any) -> bool:
    # Any attribute besides the fitness may bear on its value.
    return len(getattr(child, "__dict__", ())) == 1 and same_genes(child, parent)
