"""A component bound to a run: the core's side of a `Context`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from deap_ext.components.component import Component, is_by_key, parts_of
from deap_ext.components.environment import Environment, History
from deap_ext.components.returns import acts_on
from deap_ext.components.steering import INDPB, steered_columns, with_steered
from deap_ext.errors import Mismatch
from deap_ext.space.arrays import Array, Indices, Mask, State, taken
from deap_ext.space.members import with_genes
from deap_ext.space.population import NoRows, Population
from deap_ext.space.space import Space

VARIATIONS = ("crossover", "mutation")
_MOST_CACHED = 64  # bindings of parts, which a component may make anew at every call

# The parents of each input, or a function that looks them up when they are wanted.
Parents: TypeAlias = tuple[Population, ...] | Callable[[], tuple[Population, ...]]


class Contribution(NamedTuple):
    """The children of one call that an operator, or one of its parts, worked on."""

    operator: str  # the path of its binding
    rows: Indices  # of the pairs, or of the mutants
    changed: Mask  # a row for the first children, and one for the second


class PartCall(NamedTuple):
    """An operator's call of a part. If `rows` is None, the contents serve to find them."""

    rows: Any  # which of the operator's rows the part got
    given: list[bytes]
    made: list[bytes]
    contributions: list[Contribution]


class ChildData(NamedTuple):
    """What `context.set_data` gave to some `rows` of one of the arrays of children."""

    array: int
    rows: Indices
    name: str
    values: Any

    def add_to(self, updates: dict[int, State], places: Indices) -> None:
        """Note the values by the children's places, which `places` has for the whole array."""
        values = self.values.tolist() if self.values.ndim == 1 else self.values
        for place, value in zip(places[self.rows].tolist(), values, strict=True):
            updates.setdefault(place, {})[self.name] = value


@dataclass(slots=True)
class Call:
    """A component's latest call. Only a crossover or mutation under way has `inputs`."""

    inputs: tuple[Any, ...] = ()
    parents: Parents = ()
    rows_of_caller: Any = None  # which of the calling operator's rows these are, if known
    calls_of_parts: list[PartCall] = field(default_factory=list)
    contributions: list[Contribution] = field(default_factory=list)
    data: list[ChildData] = field(default_factory=list)
    # How long `calls_of_parts` and `data` were before the latest call of a part.
    before_part: tuple[int, int] = (0, 0)
    pool: Population | None = None  # a survival's, while it chooses

    def known_parents(self) -> tuple[Population, ...]:
        if callable(self.parents):
            self.parents = self.parents()
        return self.parents


class Binding:
    """A component with its state and its place among the parts of a run.

    Attributes:
        context: The `Context` that the component is called with.
        caller: The binding of the component that has this one as a part.
        key: Where its state lies in the caller's. `path` joins all such keys from the top.
        space: The bounds of the rows that it gets.
        sort: What it gets: its `acts_on`, unless a toolbox must give it individuals.
    """

    def __init__(
        self,
        env: Environment,
        component: Component | None,
        state: State,
        context_class: type,
        caller: "Binding | None" = None,
    ) -> None:
        self.env, self.state, self.caller = env, state, caller
        self.component: Any = component
        self.key = self.path = ""
        self.log_prefix: str = caller.log_prefix if caller else ""
        kind = component and component.kind
        self.sees_variables = kind in ("initializer", "encoding")
        self.space = env.variables if self.sees_variables else env.genes
        self.sort = acts_on(component)
        if component is not None and kind in VARIATIONS:
            if env.toolbox is not None and not env.is_within:
                self.sort = _sort_in_toolbox(component)
            if self.sort == "individuals" and self.variables and is_by_key(component):
                self.sort = "numbers"
        self.call = Call()
        self.breeder: Any = None  # a genetic algorithm's `RowOperators`
        self._parts: dict[Any, Any] = {}  # their bindings, kept because making one takes time
        self._steered_values: dict[str, float] = {}
        self._steered_component: Any = component  # with those values
        self.context: Any = context_class(self)

    @property
    def name(self) -> str:
        return type(self.component).__name__

    @property
    def variables(self) -> dict[Any, slice]:
        """The genes of each named variable, or of each one in a list of variables."""
        layout = self.env.genes and self.env.genes.layout
        return {key: genes for key, _, genes in layout.blocks if key is not None} if layout else {}

    def genes_of(self, key: Any) -> Indices:
        if (genes := self.variables.get(key)) is None:
            raise no_such_key(self.name, key, "the variables", self.variables)
        return np.arange(genes.start, genes.stop)

    def at(self, key: Any) -> "Binding":
        """Return this binding for one part of each individual."""
        if (inner := self._parts.get(("at", key))) is None:
            env = replace(self.env, keys=(*self.env.keys, key))
            inner = Binding(env, self.component, self.state, type(self.context), self)
            inner.path = self.path
            self._parts["at", key] = inner
        return inner

    def part(self, part: Component, key: str | None = None) -> "Binding":
        """Return a part's binding. Its state lies under `key`, or by default under its kind."""
        inner: Binding | None = self._parts.get(key or id(part))
        if (
            inner is None
            or inner.component is not part
            or inner.state is not self.state.get(inner.key)
        ):
            inner = self._new_part(part, key)
        if not inner.sees_variables or self.space is None:
            inner.space = self.space
        return inner

    def within(self, genes: Indices, low: Array | None, up: Array | None) -> "Binding":
        """Return this binding for only some genes, and in narrower bounds if those are given."""
        box = [None if ends is None else ends.tobytes() for ends in (low, up)]
        inner: Binding
        key = genes.tobytes()
        known_box, inner = self._parts.get(key, (None, None))
        if known_box != box:
            whole = self.bounded()
            space = whole.part(genes, low, up)
            env = replace(self.env, variables=space, genes=space, encoding=None, x0=None)
            env.is_within = True
            env.sigma0 = None if env.sigma0 is None else env.sigma0[genes]
            if len(genes) != whole.dim:
                env.columns = genes if env.columns is None else env.columns[genes]
                env.linear = None
            inner = Binding(env, self.component, self.state, type(self.context), self)
            inner.path = self.path
            self._parts[key] = box, inner
        return inner

    def nested(self, algorithm: Any, key: str) -> "Binding":
        """Return the binding of an inner algorithm, which has a history of its own at `key`."""
        history = self.state.get(key) or self.state.setdefault(key, History())
        inner: Binding | None = self._parts.get(("nested", key))
        if inner is None or inner.env.history is not history:
            env = replace(self.env, history=history, columns=None, parameters=None)
            env.repair = getattr(algorithm, "repair", "clip")
            env.evaluate = self.context.evaluate
            inner = Binding(env, algorithm, history.state, type(self.context))
            self._parts["nested", key] = inner
        history.progress = self.env.history.progress
        return inner

    def invoke(self, *arguments: Any) -> Any:
        try:
            return self.steered_component()(*arguments, self.context)
        except NoRows as error:
            raise TypeError(f"{self.name} {error}") from None

    def steered_component(self) -> Any:
        """Return the component with any parameters that a controller has set."""
        if (values := self.env.history.steered) != self._steered_values:
            aliases = self.env.aliases
            self._steered_component = with_steered(self.component, values, aliases, self.context)
            self._steered_values = dict(values)
        return self._steered_component

    def begin_steering(self) -> None:
        """Let a controller refuse the parameters on offer, and log those that it starts from."""
        self.component.check(self.context)
        if self.component.steers == "indpb":
            self.context.steered[INDPB] = self.context.steered[INDPB]  # only what is set is logged
        self.log_steered()

    def log_steered(self) -> None:
        history = self.env.history
        columns = steered_columns(history.steered, self.env.parameters)
        if self.component.steers == "indpb" and INDPB in columns:
            columns["indpb"] = columns.pop(INDPB)
        history.log.update(columns)

    def operator(self) -> "Binding | None":
        """Return the crossover or mutation whose call is under way: this one, or a caller."""
        if self.call.inputs:
            return self
        return self.caller and self.caller.operator()

    def bounded(self) -> Space:
        if self.space is None:
            raise ValueError(
                f"{self.name} needs bounds, but bounds=None. "
                "Give one pair per variable: extend(toolbox, bounds=[(low, up), ...])."
            )
        return self.space

    def history(self) -> History:
        """Return the run's history, if the component has declared that it reads it."""
        if self.component is not None and not self.component.needs_history:
            owner = self.caller and self.caller.operator()
            if owner is None or not owner.component.needs_history:
                raise TypeError(
                    f"{self.name} reads the run's history. Set needs_history = True in its class, "
                    "so that a toolbox knows to keep one."
                )
        return self.env.history

    def history_of_run(self, name: str) -> History:
        """Return the history for a name that DEAP's own loops cannot supply."""
        if self.env.toolbox is not None:
            self.env.toolbox.require_run(name)
        return self.env.history

    def narrowed(self, members: Population | None) -> Population | None:
        """Return the members with only the genes that this component works on."""
        if members is None:
            return None
        if self.env.keys and self.env.toolbox is not None:
            narrowed = with_genes(members, self.env.toolbox.rows_at(members, self.env.keys))
        elif self.env.columns is not None:
            narrowed = with_genes(members, members.x[:, self.env.columns])
        else:
            return members
        narrowed.individuals = members.individuals  # which hold the members' data
        return narrowed

    def with_other_genes(self, x: Any) -> Any:
        """Complete the rows of an operator that has only some genes, from its caller's rows."""
        rows, owner = np.arange(len(x)), self.operator()
        while owner is not None and len(owner.call.inputs[0]) > rows.max(initial=0):
            if self.env.keys and not owner.env.keys and self.env.toolbox is not None:
                wholes = taken(owner.call.inputs[0], rows)
                return self.env.toolbox.with_parts(wholes, x, self.env.keys)
            if owner.env.columns is None and not owner.env.keys:
                whole: Array = owner.call.inputs[0][rows]
                whole[:, self.env.columns] = x
                return whole
            is_partial = owner is self.operator() and len(owner.call.inputs[0]) != len(rows)
            if owner.call.rows_of_caller is None or is_partial:
                break
            rows = np.asarray(owner.call.rows_of_caller)[rows]
            owner = owner.caller and owner.caller.operator()
        raise ValueError(
            f"{self.name} has only some of the variables, so it must evaluate one row for each "
            "that it was given."
        )

    def _new_part(self, part: Component, key: str | None) -> "Binding":
        fields = () if self.component is None else parts_of(self.component)
        name = next((name for name, held in fields if held is part), type(part).__name__)
        if (state_key := key) is None:
            # The first part of a kind is under that kind, as it is in older checkpoints.
            is_first = self.state.setdefault(f"first {part.kind}", name) == name
            state_key = part.kind if is_first else f"{part.kind} {name}"
        state = self.state.setdefault(state_key, {})
        inner = Binding(self.env, part, state, type(self.context), self)
        inner.key, inner.path = state_key, f"{self.path}/{state_key}"
        if name.count(".") == 1:  # it is in a list or a dict, as "parts.0" is
            inner.log_prefix = f"{self.log_prefix}.{name}".lstrip(".")
        if len(self._parts) > _MOST_CACHED:
            self._parts = {k: v for k, v in self._parts.items() if not isinstance(k, int)}  # ids
        self._parts[key or id(part)] = inner
        return inner


def no_such_key(name: str, key: Any, whose: str, keys: Iterable[Any]) -> Mismatch:
    known = ", ".join(map(repr, keys)) or "none"
    return Mismatch(f"{name} has a part for the key {key!r}. The keys of {whose} are: {known}.")


def _sort_in_toolbox(operator: Component) -> str:
    """Return what an operator gets there. A part that is a plain function wants individuals."""
    is_whole = type(operator).__dict__.get("_takes_anything") or any(
        _sort_in_toolbox(part) == "individuals"
        for _, part in parts_of(operator)
        if acts_on(type(operator)) == "parts"
    )
    return "individuals" if is_whole else acts_on(operator)
