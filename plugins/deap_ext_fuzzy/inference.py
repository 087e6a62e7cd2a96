"""Mamdani inference on a scikit-fuzzy system, as `ControlSystemSimulation` does it but faster.

The system is read once into flat lists. Nothing is written into it, so runs may share one.
"""

import hashlib
from collections.abc import Callable, Mapping
from functools import lru_cache, partial, reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from deap_ext import Array

# A condition is the number of a term, or a function with the conditions that it joins.
_Condition: TypeAlias = "int | tuple[Callable[..., float], list[_Condition]]"


class _Rule(NamedTuple):
    text: str
    condition: _Condition
    consequences: list[tuple[int, float, Callable[[float, float], float]]]  # term, weight, joining


class FuzzyVariable(NamedTuple):
    """A fuzzy variable: its universe, and the membership function of each term by number."""

    universe: Array
    terms: dict[int, Array]
    method: str


class Inference:
    """`inputs` and `consequents` are by label. Consequents that other rules read are `inner`."""

    def __init__(self, system: Any) -> None:
        self._numbers: dict[tuple[bool, str], int] = {}
        self.inputs = {one.label: self._read(one) for one in system.antecedents}
        self.consequents = {one.label: self._read(one) for one in system.consequents}
        self.inner: set[str] = set()
        self._rules = [self._read_rule(rule) for rule in system.rules]

    def outputs(self, signals: Mapping[str, float]) -> dict[str, float]:
        """Return the value of each consequent for which a rule fires."""
        cuts = self._fire(signals)[0]
        found = {label: _defuzzified(own, cuts) for label, own in self.consequents.items()}
        return {label: value for label, value in found.items() if value is not None}

    def strengths(self, signals: Mapping[str, float]) -> list[tuple[str, float]]:
        """Return each rule's text and how strongly it fires, strongest first."""
        pairs = zip((rule.text for rule in self._rules), self._fire(signals)[1], strict=True)
        return sorted(pairs, key=lambda pair: -pair[1])

    def fingerprint(self) -> str:
        """Return a name that changes with any rule, shape or method, and after + any term."""
        variables = {**self.inputs, **self.consequents}
        shapes = {
            label: [
                own.method,
                *(np.round(row, 9).tolist() for row in (own.universe, *own.terms.values())),
            ]
            for label, own in sorted(variables.items())
        }
        rules = sorted(f"{rule.text} {_functions(rule)}" for rule in self._rules)
        names = sorted(self._numbers, key=lambda key: (key[0], key[1].rpartition("[")[0]))
        twins = [
            np.round(row, 9).tolist()
            for label in sorted(self.inputs.keys() & self.consequents)
            for row in (self.inputs[label].universe, *self.inputs[label].terms.values())
        ]
        return f"ControlSystem {_short_hash((shapes, rules))} +{_short_hash((names, twins))}"

    def _fire(self, signals: Mapping[str, float]) -> tuple[dict[int, float], list[float]]:
        degrees: dict[int, float] = {}
        for label, (universe, terms, _) in self.inputs.items():
            for term, shape in terms.items():  # beyond the universe, this gives the nearest end's
                degrees[term] = float(np.interp(signals[label], universe, shape))
        strengths = []
        for _, condition, consequences in self._rules:
            strengths.append(strength := float(_degree(condition, degrees)))
            for term, weight, joined in consequences:
                earlier = degrees.get(term)
                degrees[term] = (
                    strength * weight if earlier is None else joined(strength * weight, earlier)
                )
        return degrees, strengths

    def _read(self, variable: Any) -> FuzzyVariable:
        terms = {
            self._numbers.setdefault(_key(term), len(self._numbers)): np.array(term.mf, float)
            for term in variable.terms.values()
        }
        return FuzzyVariable(
            np.array(variable.universe, float), terms, variable.defuzzify_method.lower()
        )

    def _read_rule(self, rule: Any) -> _Rule:
        joins = {
            "and": _for_floats(rule.and_func),
            "or": _for_floats(rule.or_func),
            "not": _complement,
        }

        def condition(part: Any) -> _Condition:
            if not hasattr(part, "kind"):
                self.inner |= {part.parent.label} if _key(part)[0] else set()
                return self._numbers[_key(part)]
            return joins[part.kind], [
                condition(one) for one in (part.term1, part.term2) if one is not None
            ]

        for one in [one.term for one in rule.consequent if not _key(one.term)[0]]:
            raise ValueError(
                f"A rule sets {_text(one)}, but {one.parent.label!r} is an Antecedent. Declare "
                "what the rules steer as a Consequent."
            )
        consequences = [
            (
                self._numbers[_key(one.term)],
                float(one.weight),
                _for_floats(one.term.parent.accumulation_method),
            )
            for one in rule.consequent
        ]
        results = (
            _text(one.term) + f" % {one.weight:g}" * bool(one.weight != 1)
            for one in rule.consequent
        )
        return _Rule(
            f"IF {_text(rule.antecedent)} THEN {', '.join(results)}",
            condition(rule.antecedent),
            consequences,
        )


def _key(term: Any) -> tuple[bool, str]:
    """Tell terms apart, even if an antecedent and a consequent have one label."""
    return hasattr(term.parent, "accumulation_method"), _text(term)


def _short_hash(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def _text(part: Any, outer: str = "") -> str:
    if not hasattr(part, "kind"):
        return f"{part.parent.label}[{part.label}]"
    if part.kind == "not":
        return f"NOT {_text(part.term1, 'not')}"
    text = f"{_text(part.term1, part.kind)} {part.kind.upper()} {_text(part.term2, part.kind)}"
    return text if outer in ("", part.kind) else f"({text})"


def _degree(condition: _Condition, degrees: dict[int, float]) -> float:
    if isinstance(condition, int):
        return degrees.get(condition, 0.0)
    join, parts = condition
    return join(*[_degree(part, degrees) for part in parts])


def _complement(degree: float) -> float:
    return 1.0 - degree


def _for_floats(function: Any) -> Any:
    """NumPy's functions take a microsecond on two floats, and Python's a tenth of that."""
    from skfuzzy.control import accumulation_max

    fast = {np.fmin: min, np.fmax: max, accumulation_max: max}
    return fast.get(function) or partial(_on_numpy_floats, function)


def _on_numpy_floats(function: Any, first: float, second: float) -> float:
    """scikit-fuzzy passes NumPy's floats, for which 0 / 0 is NaN. That fires nothing."""
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(function(np.float64(first), np.float64(second))))


def _functions(rule: _Rule) -> list[str]:
    """Stand for a rule's "and", "or" and accumulation by what each makes of two numbers."""
    joins: list[Any] = [join for _, _, join in rule.consequences]
    waiting = [rule.condition]
    while waiting:
        if not isinstance(condition := waiting.pop(), int):
            joins.append(condition[0])
            waiting += condition[1]
    return [f"{join(0.3, 0.6):.9f}" for join in joins if join is not _complement]


def _defuzzified(variable: FuzzyVariable, cuts: dict[int, float]) -> float | None:
    """Cut each term at its degree, join them, and return one value by the variable's method."""
    from skfuzzy import defuzz, interp_universe

    universe, terms, method = variable
    fired = [(shape, cuts[term]) for term, shape in terms.items() if cuts.get(term, 0) > 0]
    if not fired:
        return None
    corners = [x for shape, cut in fired for x in interp_universe(universe, shape, cut)]
    x = np.union1d(universe, corners)
    y = reduce(
        np.maximum, (np.minimum(np.interp(x, universe, shape, 0, 0), cut) for shape, cut in fired)
    )
    if not y.any():
        return None
    if "centroid" not in method or len(x) == 1:
        return float(defuzz(x, y, method))
    # The centroid of the trapezoids under y. scikit-fuzzy adds them up in a loop of Python.
    widths, left, right = x[1:] - x[:-1], y[:-1], y[1:]
    areas = widths * (left + right) / 2
    moment = areas @ x[:-1] + (widths * widths) @ (left + 2 * right) / 6
    return float(moment / max(areas.sum(), np.finfo(float).eps))


@lru_cache(maxsize=32)
def inference_of(system: Any) -> Inference:
    """Return the inference of a system that will not change, such as a bundled one."""
    return Inference(system)
