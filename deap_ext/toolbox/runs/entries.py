"""What a run asks of a toolbox's `mate` and `mutate` before it calls them."""

from typing import Any

from deap_ext.components.returns import n_parents_of
from deap_ext.toolbox.conventions import Variation
from deap_ext.toolbox.misfits import require_all_fit
from deap_ext.toolbox.operators import undecorated


def parents_per_child(toolbox: Any) -> int:
    if (ours := undecorated(toolbox, "mate", Variation)) is None:
        return 2
    operator, keywords = ours
    if not operator.has_n_parents:  # a component is slow to find that it lacks an attribute
        return 2
    return n_parents_of(operator.binding(keywords).steered_component())


def require_operators_fit(toolbox: Any, population: list[Any]) -> None:
    """Refuse a population that one of our operators cannot work on."""
    for alias in ("mate", "mutate"):
        if ours := undecorated(toolbox, alias, Variation):
            operator, keywords = ours
            require_all_fit(population, operator.binding(keywords), operator.env.genes)
