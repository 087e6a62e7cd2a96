"""From `evolve`'s `algorithm`, `options` and `variables` to a run, and to what saves it."""

import warnings
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from deap_ext.checkpoint.encoding import Bundle, unbundled
from deap_ext.components.kinds import Algorithm, is_on_individuals
from deap_ext.engine.checkpoints.saving import is_default_option
from deap_ext.engine.options import RunOptions
from deap_ext.errors import CheckpointError, Mismatch, not_allowed
from deap_ext.registry.building import build, label
from deap_ext.registry.names import versions
from deap_ext.registry.parameters import options_of
from deap_ext.space.arrays import State
from deap_ext.space.space import Space, bounds_completed_by_x0
from deap_ext.toolbox.bridge import Bridge
from deap_ext.toolbox.forms import GeneForm, ValueForm, misfit_advice, model_of, suggested_variables
from deap_ext.toolbox.rows import read_numbers
from deap_ext.toolbox.runs.algorithms.evolution import AlgorithmEvolution
from deap_ext.toolbox.runs.algorithms.on_individuals import IndividualProposer
from deap_ext.toolbox.runs.algorithms.on_rows import RowProposer
from deap_ext.toolbox.runs.bounds import bounded_environment
from deap_ext.toolbox.runs.checkpoints.description import describe_genes, describe_toolbox
from deap_ext.toolbox.runs.checkpoints.saving import EvolutionSaver
from deap_ext.toolbox.runs.checkpoints.storage import Storage
from deap_ext.toolbox.runs.options import AlgorithmOptions, LoopOptions
from deap_ext.toolbox.runs.search import order_sets

# Below this size, members do not affect what stands in for an infinite bound. A resume then finds
# the same bounds, whatever population it is given.
_LARGEST_ORDINARY_GENE = 1e9


def create_algorithm_run(
    population: list[Any],
    toolbox: Any,
    given: AlgorithmOptions,
    loop: LoopOptions,
    options: RunOptions,
    storage: Storage,
    seed: int,
) -> tuple[AlgorithmEvolution, EvolutionSaver]:
    _require_usable_toolbox(toolbox)
    named: Algorithm = build(given.algorithm, given.options, "algorithm")
    form = _form_of(population, toolbox, given.variables, is_on_individuals(named))
    algorithm = named if form is not None else named.without_variables()
    if algorithm is None:
        raise _needs_variables(label(given.algorithm), population)
    if is_on_individuals(algorithm):
        make_proposer: Any = partial(IndividualProposer, algorithm, form, given.batch)
        described = describe_toolbox(toolbox) | {"variables given": form and form.space.record()}
    else:
        assert form is not None
        make_proposer = partial(RowProposer, algorithm, form, given.batch)
        described = describe_genes(toolbox) | form.space.record()
    evolution = AlgorithmEvolution(
        population, toolbox, loop, options, seed, make_proposer, given.batch is not None
    )

    evolution.describe("evolve", described | {"batch": given.batch or 1})
    evolution.settings["algorithm"] = label(given.algorithm, lasting=True)
    evolution.settings |= options_of(named, "option ", lasting=True)
    provenance, name = evolution.status.provenance, label(given.algorithm)
    provenance["algorithm"], provenance["options"] = name, options_of(named) | described
    provenance["versions"] |= versions(named, names=(name,))
    return evolution, _AlgorithmSaver(evolution, named, storage, options.checkpoint)


def _require_usable_toolbox(toolbox: Any) -> None:
    if not callable(getattr(toolbox, "evaluate", None)):
        raise ValueError("The toolbox has no 'evaluate'. Register one before calling evolve.")
    for alias in ("adapt", "inject"):
        if hasattr(toolbox, alias):
            raise ValueError(
                f"toolbox.{alias} belongs to evolve's own generations, and algorithm= replaces "
                f"those. Leave algorithm out, or call toolbox.unregister({alias!r})."
            )


def _form_of(
    population: list[Any], toolbox: Any, variables: Any, is_optional: bool
) -> GeneForm | None:
    """Return how the individuals hold the variables, or else the bounds given to `extend`."""
    bridge = Bridge.of(toolbox)
    if variables is None:
        env = None if is_optional else bounded_environment(bridge)
        if env is None or env.genes is None:
            return None
        form_class, space, source = GeneForm, env.genes, "the bounds that were given to extend()"
    elif bridge.coder is not None:
        reason = "extend() was given variables or an encoding, so the individuals are their genes"
        raise not_allowed("variables", variables, f"left out: {reason}")
    else:
        space, source = _read_variables(variables, population[0]), "`variables`"
        form_class = GeneForm if space.layout is None else ValueForm
    try:
        form = form_class(space, model_of(population))
        for i, member in enumerate(population):
            form.read(member, f"population[{i}]")
    except ValueError as error:
        advice = misfit_advice(population)
        raise Mismatch(f"A member does not fit {source}. {error} {advice}") from None
    form.require_room()
    _warn_of_integers_as_reals(population, space)
    return form


def _warn_of_integers_as_reals(population: list[Any], space: Space) -> None:
    if space.has_integers or read_numbers(population) is None:
        return
    genes = list(chain(*population))
    if len(set(genes)) > 1 and all(isinstance(gene, int) for gene in genes):
        warnings.warn(
            "The population holds only integers, and the variables are real, so new individuals "
            f"will hold floats. For integers, write variables={suggested_variables(population)}.",
            RuntimeWarning,
            stacklevel=2,
        )


def _read_variables(variables: Any, member: Any) -> Space:
    if (start := read_numbers([member])) is not None:
        start = np.where(np.abs(start) > _LARGEST_ORDINARY_GENE, start, 1.0)
    try:
        return Space(bounds_completed_by_x0(variables, start))
    except ValueError as error:
        raise ValueError(str(error).replace("bounds", "variables", 1)) from None


def _needs_variables(name: str, population: list[Any]) -> Mismatch:
    call = f"evolve(population, toolbox, algorithm={name!r}, variables="
    suggestion = suggested_variables(population)
    example = "" if suggestion is None else f", as in {call}{suggestion})"
    return Mismatch(
        f"algorithm={name!r} makes its own individuals, so it needs `variables`, which says what "
        f"any individual may hold{example}. To search with only the toolbox's mate and mutate, "
        "write evolve(population, toolbox, algorithm='auto')."
    )


class _AlgorithmSaver(EvolutionSaver):
    def __init__(
        self, evolution: AlgorithmEvolution, algorithm: Algorithm, storage: Storage, path: Any
    ) -> None:
        super().__init__(evolution, {"toolbox": evolution.scope.toolbox}, storage, path)
        self._search, self._algorithm = evolution, algorithm

    def dump(self) -> State:
        search = self._search
        return super().dump() | {
            "algorithm": search.proposer.dump(),
            "newcomers": Bundle(search.newcomers),
            "size": search.size,
        }

    def load(self, saved: State) -> None:
        given = self._search.size
        super().load(saved)
        # The run may have left fewer members in the user's list, and be given that list again.
        if given not in (saved["size"], len(self._search.population)):
            raise CheckpointError(
                f"{self._path} belongs to another run: its population had {saved['size']} members, "
                f"and this one has {given}."
            )
        self._search.size = saved["size"]
        self._search.newcomers = unbundled(saved["newcomers"])
        order_sets(self._search.newcomers)
        self._search.proposer.load(saved["algorithm"])

    def is_optional(self, setting: str, is_older: bool) -> bool:
        return is_default_option(self._algorithm, setting) or super().is_optional(setting, is_older)
