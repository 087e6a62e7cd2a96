"""What every component must get right, and how to mend it if it does not."""

import inspect
import itertools
import pickle
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from deap_ext.components.component import Component
from deap_ext.components.global_random import borrowed_globals, global_state
from deap_ext.components.kinds import is_on_individuals
from deap_ext.components.returns import BrokenSort, acts_on
from deap_ext.engine.observing.events import EVENTS
from deap_ext.registry.building import Spec, build, class_of, label
from deap_ext.registry.discovery import plugins
from deap_ext.registry.names import entries
from deap_ext.space.arrays import State
from deap_ext.space.variables import SORTS
from deap_ext.testing import direction
from deap_ext.testing.individuals import individual_algorithm_checks
from deap_ext.testing.observers import observer_faults
from deap_ext.testing.rig import Rig, Scenario


@dataclass(frozen=True)
class Failure:
    check: str
    fault: str
    remedy: str
    place: str = ""

    def __str__(self) -> str:
        place = f"\n    In {self.place}" if self.place else ""
        return f"  {self.check}: {self.fault}\n    To mend it: {self.remedy}{place}"


def check(component: Spec, /, **parameters: Any) -> None:
    """Check a `component`, or a whole plugin by its name. Raise AssertionError on a fault.

    The `parameters` are the component's. An operator with `acts_on = "individuals"` also
    needs `samples`, a list of individuals to try it on, unless its `check_arguments` has them.
    Any other operator, and an algorithm on individuals, is tried on `samples` if there are some.
    Any other algorithm is tried on each sort of variable that it accepts. With `allow_pickle=True`,
    the component's state may hold any object.
    """
    __tracebackhide__ = True
    reports = [
        "\n".join([f"{name} does not conform:", *map(str, failures)])
        for name, failures in examine(component, parameters)
        if failures
    ]
    if reports:
        raise AssertionError("\n".join(reports))


def examine(spec: Spec, parameters: Mapping[str, Any]) -> Iterator[tuple[str, list[Failure]]]:
    """Yield the name and the failures of each component that `spec` stands for."""
    named = [p for p in plugins() if isinstance(spec, str) and spec in (p.name, p.distribution)]
    if not named or parameters:
        yield label(spec), _failures(*_built(spec, parameters))
        return
    for plugin in named:
        if plugin.status != "loaded":
            yield plugin.name, [Failure("loading", plugin.trouble, "Remove that cause.")]
        for entry in [entry for entry in entries() if entry.plugin is plugin]:
            try:
                built = _built(entry.full_name, {})
            except ValueError as error:
                remedy = "Give each parameter a valid default, or a value in check_arguments()."
                yield entry.name, [Failure("defaults", str(error), remedy, _place(entry.cls))]
            else:
                yield entry.name, _failures(*built)


def _built(spec: Spec, parameters: Mapping[str, Any]) -> tuple[Component, State]:
    cls = class_of(spec)
    usual = cls.check_arguments() if cls else {}
    if isinstance(spec, Component):
        usual = {key: value for key, value in usual.items() if key not in type(spec).model_fields}
    given = usual | {**parameters}
    samples = () if cls and "samples" in cls.model_fields else tuple(given.pop("samples", ()))
    allow_pickle = "allow_pickle" not in getattr(cls, "model_fields", ()) and given.pop(
        "allow_pickle", False
    )
    component = build(spec, given)
    is_varied = component.kind in ("crossover", "mutation")
    if is_varied and getattr(component, "acts_on", None) == "individuals" and not samples:
        raise ValueError(
            f"{label(spec)} has acts_on='individuals', so it needs some to be tried on: pass "
            "samples=[...], or return them as 'samples' from its classmethod check_arguments()."
        )
    return component, {"samples": samples, "allow_pickle": allow_pickle}


def _place(cls: type[Any], error: Exception | None = None) -> str:
    """Return the line of the component's own code that raised, or else where that code begins."""
    methods = (getattr(cls, name, None) for name in ("ask", *EVENTS, "__call__"))
    function = getattr(cls, "_recipe", [None])[0] or next(filter(None, methods))
    code = getattr(inspect.unwrap(getattr(function, "func", function)), "__code__", None)
    if code is None:
        return ""
    frames = traceback.extract_tb(error.__traceback__) if error else []
    lines = [frame.lineno for frame in frames if frame.filename == code.co_filename]
    return f"{code.co_filename}, line {lines[-1] if lines else code.co_firstlineno}"


def _failures(component: Component, given: State) -> list[Failure]:
    new = partial(_new, component)
    if component.kind == "observer":
        return _failures_in(observer_faults(new, given["allow_pickle"]), component)
    if is_on_individuals(component):
        return _failures_in(individual_algorithm_checks(new, **given), component)
    for i, scenario in enumerate(_scenarios(component, Scenario().but(**given))):
        checks = _checks_in(scenario, component, only=_ON_EVERY_SORT if i else None)
        failures = _failures_in(checks, component)
        if failures:  # the other sorts would mostly repeat these
            where = "" if scenario.variables == "real" else f"With {scenario.variables} variables: "
            return [replace(failure, fault=where + failure.fault) for failure in failures]
    return []


def _failures_in(checks: Iterable[tuple[str, str, Any]], component: Component) -> list[Failure]:
    failures = []
    for name, remedy, test in checks:
        place = _place(type(component))
        try:
            with borrowed_globals():
                fault = test()
        except Exception as error:
            fault, place = f"{type(error).__name__}: {error}", _place(type(component), error)
        if fault:
            failures.append(Failure(name, fault, remedy, place))
            if name in ("sort", "shapes", "finite values", "events", "runs"):
                break  # the rest would only repeat this
    return failures


def _checks_in(
    scenario: Scenario, component: Component, only: tuple[str, ...] | None
) -> Iterator[tuple[str, str, Any]]:
    for name, test, remedy in _CHECKS:
        if only is None or name in only:
            strict = np.errstate(divide="raise", invalid="raise")(test)
            yield name, remedy, partial(strict, component, scenario)


def _scenarios(component: Component, usual: Scenario) -> list[Scenario]:
    """Return one scenario or, for an algorithm, one for each sort of variable that it accepts."""
    sorts = (*SORTS, "mixed") if component.kind == "algorithm" else ("real",)
    fitting = (_fitting_scenario(component, usual.but(variables=sort)) for sort in sorts)
    # If it accepts none, the checks say why, for a sort that it has declared.
    declared = next(iter(getattr(component, "sorts", ())), "real")
    fallback = usual.but(variables=declared) if component.kind == "algorithm" else usual
    return list(filter(None, fitting)) or [fallback]


def _fitting_scenario(component: Component, usual: Scenario) -> Scenario | None:
    """Return the first scenario that the component's own `check` accepts."""
    encodings = [entry.full_name for entry in entries() if entry.cls.kind == "encoding"]
    for encoding in (None,) if component.kind == "algorithm" else (None, *encodings):
        for dim, objectives in itertools.product((4, 3, 2), (1, 3, 2)):
            scenario = usual.but(
                bounds=usual.bounds[:dim], encoding=encoding, objectives=objectives
            )
            if _accepts(component, scenario):
                return scenario
    return None


def _accepts(component: Component, scenario: Scenario) -> bool:
    try:
        Rig(_new(component), scenario)
    except Exception:
        return False
    return True


def _new(component: Component) -> Component:
    """Return an instance with the same parameters and nothing else."""
    return type(component)(**dict(component))


def _played(component: Component, scenario: Scenario) -> Rig:
    return Rig(_new(component), scenario).play()


def _differ(first: Rig, second: Rig) -> bool:
    return len(first.outputs) != len(second.outputs) or not all(
        map(direction.is_same_output, first.outputs, second.outputs)
    )


def _sort(component: Component, scenario: Scenario) -> str:
    if acts_on(component) == "numbers":
        return ""
    try:
        with np.errstate(all="ignore"):
            _played(component, scenario.but(size=100))
    except BrokenSort as error:
        return str(error)
    except Exception:
        pass  # reported by the next check
    return ""


def _several(component: Component, scenario: Scenario) -> str:
    is_declared = component.kind == "survival" or getattr(component, "several_objectives", False)
    if not is_declared or not _accepts(component, scenario.but(objectives=3)):
        return ""
    changes: list[dict[str, Any]] = [{}, {"with_nan": True}, {"identical": True}]
    return "".join(_finite(component, scenario.but(objectives=3, **more)) for more in changes)


def _shapes(component: Component, scenario: Scenario) -> str:
    with np.errstate(all="ignore"):
        _played(component, scenario)
        _played(component, scenario.but(size=1))  # as a toolbox calls it
    return ""


def _finite(component: Component, scenario: Scenario) -> str:
    outputs = _played(component, scenario).outputs
    finite = all(isinstance(output, str) or np.isfinite(output).all() for output in outputs)
    return "" if finite else "It returned NaN or infinity."


def _finite_with(**changes: Any) -> Callable[[Component, Scenario], str]:
    def test(component: Component, scenario: Scenario) -> str:
        changed = scenario.but(**changes)
        return _finite(component, changed) if _accepts(component, changed) else ""

    return test


def _direction(component: Component, scenario: Scenario) -> str:
    if component.kind in ("problem", "encoding"):
        return ""
    only_chooses = component.kind in ("selection", "survival")
    if only_chooses and _accepts(component, scenario.but(size=100)):
        scenario = scenario.but(size=100)  # enough to tell a preference from chance
    return direction.direction_fault(
        lambda **changes: _played(component, scenario.but(**changes)), only_chooses
    )


def _inputs(component: Component, scenario: Scenario) -> str:
    return (
        "It changed a parent, or an array it was given."
        * _played(component, scenario).changed_input
    )


def _repeatable(component: Component, scenario: Scenario) -> str:
    instance = _new(component)
    differ = _differ(Rig(instance, scenario).play(), Rig(instance, scenario).play())
    return "Two runs with one seed differ." * differ


def _globals(component: Component, scenario: Scenario) -> str:
    before = pickle.dumps(global_state())
    _played(component, scenario)
    return "It drew from, or seeded, a global generator." * (pickle.dumps(global_state()) != before)


def _pickles(component: Component, scenario: Scenario) -> str:
    from deap_ext.workers.pickling import dumps

    cls, instance = type(component), _new(component)
    importable = getattr(sys.modules.get(cls.__module__), cls.__qualname__, None) is cls
    # What the author must pass in, such as a primitive set, is not theirs to make picklable.
    is_plain = importable and not any(field.is_required() for field in cls.model_fields.values())
    copy = pickle.loads(pickle.dumps(instance) if is_plain else dumps(instance))
    Rig(copy, scenario).play()
    return ""


def _resumes(component: Component, scenario: Scenario) -> str:
    whole, resumed = _played(component, scenario), Rig(_new(component), scenario)
    if _differ(whole, _played(component, scenario)):
        return ""  # reported as not repeatable
    for _ in range(resumed.generations):
        resumed.play(1).resume_as(_new(component))
    return "A run that is saved and resumed differs." * _differ(whole, resumed)


_ON_EVERY_SORT = (
    "shapes",
    "finite values",
    "untouched inputs",
    "repeatability",
    "global random state",
    "maximising",
    "saved state",
)
_ONLY_RNG = "Draw only from context.rng"
_CHECKS: list[tuple[str, Callable[[Component, Scenario], str], str]] = [
    ("sort", _sort, "Return only what acts_on promises, or declare another acts_on."),
    ("shapes", _shapes, "Follow the signature of your base class, for any number of rows."),
    ("finite values", _finite, "Guard divisions, roots and logarithms."),
    ("untouched inputs", _inputs, "Work on a copy: x = x.copy()."),
    ("repeatability", _repeatable, f"{_ONLY_RNG}, and keep memory in context.state."),
    ("global random state", _globals, f"{_ONLY_RNG}, or wrap the function with from_deap."),
    ("pickling", _pickles, "Keep lambdas, locks and open files out of its fields and attributes."),
    ("identical parents", _finite_with(identical=True), "Allow for a distance or spread of zero."),
    (
        "one dimension",
        _finite_with(bounds=((-3.0, 5.0),)),
        "Allow for d = 1, or refuse in check().",
    ),
    (
        "fixed variables",
        _finite_with(bounds=((1.0, 1.0), (0.0, 2.0), (0.0, 0.0))),
        "Allow for context.low == context.up: do not divide by the range.",
    ),
    (
        "failed evaluations",
        _finite_with(with_nan=True, maximize=True),
        "Values may be NaN: rank by population.keys, order or best.",
    ),
    ("maximising", _direction, direction.REMEDY),
    (
        "constraints",
        _finite_with(constrained=True),
        "Allow for population.violations and margins, or rank by keys, order or best.",
    ),
    (
        "several objectives",
        _several,
        "Read population.objectives, fronts, crowding or order; or in an algorithm, set "
        "several_objectives = False.",
    ),
    (
        "saved state",
        _resumes,
        "Keep all that changes in context.state, as arrays, Populations and JSON values. "
        "For other objects, pass allow_pickle=True.",
    ),
]
