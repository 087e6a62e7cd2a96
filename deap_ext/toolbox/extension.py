"""`extend`: registering components into a DEAP toolbox by name."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from deap_ext.components.draws import Seed, read_seed
from deap_ext.engine.rows.search import RowSearch
from deap_ext.errors import not_allowed, whole_number
from deap_ext.registry.building import Spec, build, class_of
from deap_ext.registry.fitting import make_environment
from deap_ext.space.repair import Repair
from deap_ext.space.space import Space
from deap_ext.toolbox import conventions, operators, steering
from deap_ext.toolbox.bridge import Bridge
from deap_ext.toolbox.coding import Coder
from deap_ext.toolbox.installed import Installed
from deap_ext.toolbox.lineage import current
from deap_ext.toolbox.stream import BranchingGenerator

_OPERATORS: dict[str, type[operators.Operator]] = {
    "initializer": conventions.MakePopulation,
    "selection": conventions.Select,
    "survival": conventions.Select,
    "crossover": conventions.Mate,
    "mutation": conventions.Mutate,
    "problem": conventions.Evaluate,
    "controller": steering.Adapt,
    "injector": steering.Inject,
}
_USUAL_KINDS = {
    "population": "initializer",
    "select": "selection",
    "survive": "survival",
    "mate": "crossover",
    "mutate": "mutation",
    "evaluate": "problem",
    "adapt": "controller",
    "inject": "injector",
}
_COUNT_ARGUMENTS = {"initializer": "n", "selection": "k", "survival": "k"}
_ELSEWHERE = {"algorithm": "ext.install(...)", "encoding": "extend(..., encoding=...)"}
_CONTAINER = "the class of your individuals, such as creator.Individual"


def extend(
    toolbox: Any,
    *,
    bounds: Any = None,
    integrality: Any = None,
    repair: Repair = "clip",
    encoding: Spec | None = None,
    seed: Seed = None,
) -> "Extension":
    """Return the object through which components are registered into `toolbox`.

    Args:
        toolbox: A `deap.base.Toolbox`. Its default `clone` is replaced by `deap_ext.clone`.
        bounds: One `(low, up)` pair per variable. Optional for components that need none. With
            variables such as `Choice`, individuals are genes, and `evaluate` receives the point.
        integrality: One boolean per variable, true for integers.
        repair: What to do with a child outside the bounds: clip, reflect, midpoint, retry or none.
        encoding: Individuals are then genotypes, and `evaluate` receives decoded variables.
        seed: Seeds our components. DEAP's own loops and operators also need `random.seed`.
    """
    if not callable(getattr(type(toolbox), "register", None)):
        raise not_allowed("toolbox", toolbox, "a deap.base.Toolbox")
    if bounds is None and integrality is not None:
        raise not_allowed("bounds", None, "given along with integrality")
    space = None if bounds is None else Space(bounds, integrality)
    built = None if encoding is None else build(encoding, kind="encoding")
    stream = BranchingGenerator(None if seed is None else read_seed(seed))
    return Extension(Bridge.of(toolbox), space, repair, built, stream)


class Extension:
    """What `extend` returns."""

    def __init__(
        self,
        bridge: Bridge,
        space: Space | None,
        repair: str,
        encoding: Any,
        stream: BranchingGenerator,
    ) -> None:
        self._bridge, self._stream = bridge, stream
        self._env = make_environment(space, repair, encoding, stream.rng)
        self._installed: Installed | None = None
        bridge.attach()
        if space is not None:
            bridge.env = self._env
            is_coded = encoding is not None or space.layout is not None
            bridge.set_coder(Coder(self._env, stream) if is_coded else None)
        bridge.reset()

    def register(self, alias: str, component: Spec, /, **parameters: Any) -> None:
        """Register a component as `toolbox.<alias>`, with these parameters.

        Args:
            alias: The entry's name in the toolbox, such as "mate".
            component: A component's name, its class or an instance.
            **parameters: The component's parameters. An initializer also takes `container`, the
                class of the individuals, and a default `n`. A selection or a survival also takes
                a default `k`.
        """
        if not isinstance(alias, str):
            raise not_allowed("alias", alias, "a name, such as 'mate'")
        if isinstance(component, Mapping):
            name = "crossover_by_key" if alias == "mate" else "mutation_by_key"
            line = f"ext.register({alias!r}, {name!r}, parts={component!r})"
            raise not_allowed(
                "component", component, f"one component. For one per key, write {line}"
            )
        container = parameters.pop("container", None)
        kind, cls = _USUAL_KINDS.get(alias), class_of(component)
        if cls is not None and {kind, cls.kind} == {"selection", "survival"}:
            kind = cls.kind
        count_name = cls and _COUNT_ARGUMENTS.get(cls.kind)
        defaults = {}
        if cls is not None and count_name in parameters and count_name not in cls.model_fields:
            defaults[count_name] = whole_number(count_name, parameters.pop(count_name), 0)
        built = build(component, parameters, kind)
        if built.kind in _ELSEWHERE:
            raise ValueError(f"{component!r} is an {built.kind}. Use {_ELSEWHERE[built.kind]}.")
        lineage = self._bridge.lineage
        operator = _OPERATORS[built.kind](alias, built, self._env, lineage, self._stream)
        if isinstance(operator, conventions.MakePopulation):
            if not callable(container):
                raise not_allowed("container", container, _CONTAINER)
            operator.container = container
        elif container is not None:
            raise not_allowed("container", container, "left out, except for an initializer")
        if built.kind == "initializer" or conventions.listed_items(built) is not None:
            lineage.items = conventions.listed_items(built)
        self._bridge.operators[alias] = operator
        self._bridge.toolbox.register(alias, operator, **defaults)

    def install(
        self,
        algorithm: Spec,
        /,
        *,
        container: Any,
        options: Mapping[str, Any] | None = None,
        x0: Any = None,
        **parameters: Any,
    ) -> None:
        """Register an algorithm as the `generate` and `update` that `eaGenerateUpdate` calls.

        Args:
            algorithm: An algorithm's name, its class or an instance.
            container: The class of the individuals. Its fitness's weights give the directions.
            options: The algorithm's parameters, as a dict.
            x0: A point to start from, or several.
            **parameters: The algorithm's parameters, as keywords. They override `options`.
        """
        space = self._env.variables
        if space is None:
            raise not_allowed("bounds", None, "given to extend() before an algorithm is installed")
        if self._env.encoding is not None:
            raise ValueError(
                "An installed algorithm hands out decoded points. Leave `encoding` out of "
                "extend(), and give it to the algorithm: install('ga', encoding=...)."
            )
        model: Any = None
        if callable(container):
            model = operators.make_individuals(container, space.low[np.newaxis], space)[0]
        if not hasattr(model, "fitness"):
            raise not_allowed("container", container, _CONTAINER)
        weights = model.fitness.weights
        directions = ["max" if weight > 0 else "min" for weight in weights]
        start = partial(
            RowSearch,
            space.given,
            algorithm=algorithm,
            options={**(options or {}), **parameters},
            x0=x0,
            seed=read_seed(self._stream.seed),
            integrality=None if space.layout else space.integrality,
            maximize=directions == ["max"],
            objectives=directions if len(weights) > 1 else None,
        )
        self._installed = self._bridge.installed = Installed(start, container, space, self._stream)
        self._bridge.toolbox.register("generate", self._installed.generate)
        self._bridge.toolbox.register("update", self._installed.update)

    def observe(self, population: Sequence[Any]) -> None:
        """Tell the operators of a new, evaluated generation, where `toolbox.select` does not.

        Args:
            population: The generation's individuals, each with a fitness.
        """
        if not len(population) or not all(member.fitness.valid for member in population):
            raise not_allowed("population", population, "evaluated individuals, at least one")
        current(self._bridge.lineage).observe(population)

    def reset(self) -> None:
        """Forget the history, undo any steering, and restart an installed algorithm."""
        self._bridge.reset()
        if self._installed is not None:
            self._installed.restart()

    def result(self) -> Any:
        """Return the best point that the installed algorithm has seen."""
        if self._installed is None:
            raise RuntimeError("There is no result: no algorithm was installed with install().")
        return self._installed.search.result_so_far()
