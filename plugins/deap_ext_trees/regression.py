"""A tree's error on some data, once its terms' weights and its constants are fitted."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from deap_ext import Array
from deap_ext_trees.columns import Interpreter
from deap_ext_trees.data import names_in, read_data, usual_set
from deap_ext_trees.formulas import signs_of
from deap_ext_trees.model import Model
from deap_ext_trees.nodes import is_adjustable, subtree_at, with_value
from deap_ext_trees.primitives import Value

_EXACT = 1e-20  # an unexplained share of the variance, below which only the size counts
_RIDGE = 1e-13  # so that terms which are alike can share a weight
_TUNED_PERCENT = 3
_STEPS = 4
_TRIED = 12  # of the shorter trees, those that have their constants fitted again


class Fit(NamedTuple):
    """Each row of `basis` is a term's values, centred and divided by their length."""

    error: float  # the share of the variance that is unexplained
    residuals: Array
    basis: Array
    weights: Array  # of the terms as they are
    means: tuple[float, ...]


class Regression:
    """A `toolbox.evaluate` for trees that should predict `y` from the rows of `X`.

    Each term that the top of a tree adds or subtracts gets a weight by least squares. In about one
    tree in thirty the constants are fitted too, and written back. The value, to be minimised, is
    the logarithm of the unexplained share of the variance, plus a price for each node.

    Args:
        pset: The trees' primitive set. None is arithmetic, sin, cos, exp, log and sqrt.
        X: An array or a data frame, with a column for each argument.
        y: The wanted value for each row.
        cases: Return each row's absolute error instead, for `lexicase`.
    """

    def __init__(self, pset: Any, X: Any, y: Any, *, cases: bool = False) -> None:
        self._names, self._cases = names_in(X, pset), cases
        columns, target = read_data(X, y, self._names)
        self.pset = usual_set(self._names) if pset is None else pset
        self._values, self._n = Interpreter(self.pset, columns), len(target)
        self._sums = {name for name, sign in signs_of(self.pset).items() if sign in "+-"}
        self._mean, self._scale = float(target.mean()), math.hypot(*(target - target.mean()))
        self._target = (target - self._mean) / self._scale
        self._ones = np.ones(self._n)
        self._price = 0.5 * math.log(self._n) / self._n  # half of BIC's

    def __call__(self, tree: Any) -> tuple[float, ...]:
        with np.errstate(all="ignore"):
            fit = self._fit(tree, terms := self._terms(tree))
            # The constants themselves decide, so a tree gets the same value again, in any process.
            while fit and (places := self._constants(tree, terms)):
                if hash((len(tree), *[tree[i].value for i, _ in places])) % 100 >= _TUNED_PERCENT:
                    break
                before, fit = fit, self._tuned(tree, terms, fit, _STEPS)
                if fit is before:
                    break
        if self._cases:
            errors = np.full(self._n, np.inf) if fit is None else abs(fit.residuals) * self._scale
            return tuple(errors.tolist())
        return (math.inf if fit is None else self._score(fit, _size(terms)),)

    def model(self, tree: Any) -> Model:
        """Return the tree's fitted formula, without the parts and digits that do not pay."""
        with np.errstate(all="ignore"):
            fit = self._fit(nodes := list(tree), terms := self._terms(tree))
            if fit is None:
                raise ValueError(f"The tree {tree} has no finite value on some rows of X.")
            fit = self._tuned(nodes, terms, fit, 30)
            while shorter := self._pruned(nodes, fit):
                nodes, fit = shorter
            fit = self._tuned(nodes, terms := self._terms(nodes), fit, 30)
            if self._score(fit, _size(terms)) >= 0 and (flat := self._fit(nodes, [])):
                fit, terms = flat, []  # the mean alone does as well
            return self._rounded([nodes[term] for term in terms], fit)

    def _pruned(self, nodes: list[Any], fit: Fit) -> tuple[list[Any], Fit] | None:
        """Let one primitive give way to an argument of its own, if that lowers the score."""
        found = []
        for i, node in enumerate(nodes):
            end, inner = subtree_at(nodes, i).stop, slice(i, i + 1)
            for _ in range(node.arity):
                inner = subtree_at(nodes, inner.stop)
                trial = nodes[:i] + nodes[inner] + nodes[end:]
                if issubclass(nodes[inner.start].ret, node.ret) and (
                    own := self._fit(trial, terms := self._terms(trial))
                ):
                    found.append((self._score(own, _size(terms)), trial, terms, own))
        # The end result pays the whole of BIC's price.
        score = self._score(fit, 2 * _size(self._terms(nodes)))
        for _, trial, terms, own in sorted(found, key=lambda one: one[0])[:_TRIED]:
            if self._score(own := self._tuned(trial, terms, own, _STEPS), 2 * _size(terms)) < score:
                return trial, own
        return None

    def _score(self, fit: Fit, size: int) -> float:
        return math.log(fit.error + _EXACT) + self._price * size

    def _terms(self, nodes: Any) -> list[slice]:
        terms, i = [], 0
        while i < len(nodes):
            if nodes[i].arity == 2 and nodes[i].name in self._sums:
                i += 1
            else:
                terms.append(subtree_at(nodes, i))
                i = terms[-1].stop
        return terms

    def _constants(self, nodes: Any, terms: list[slice]) -> list[tuple[int, int]]:
        """Return the place of each constant inside a term, with the term's number."""
        return [
            (i, t)
            for t, term in enumerate(terms)
            for i in range(term.start + 1, term.stop)
            if type(getattr(nodes[i], "value", None)) is float
            and is_adjustable(nodes[i], self.pset)
        ]

    def _column(self, nodes: list[Any]) -> Any:
        return self._numbers(self._values.value(nodes))

    def _numbers(self, value: Value) -> Any:
        _, data, sort, failed = value
        if failed is not None:
            return math.nan
        try:
            return data if sort == "floats" else np.asarray(data, float)
        except (TypeError, OverflowError):  # a complex number, or an enormous integer
            return math.nan

    def _standardised(self, value: Value) -> tuple[Array, float, float]:
        """Return a term's values with the mean 0 and the length 1, and their mean and length."""
        column = self._numbers(value) * self._ones
        mean = float(column @ self._ones) / self._n
        column -= mean
        length = math.sqrt(column @ column)
        if not math.isfinite(length):
            return column, math.nan, math.nan
        if length <= 1e-10 * abs(mean) + 1e-150:  # it is constant but for rounding
            length = math.inf
        return column / length, mean, length

    def _fit(self, nodes: Any, terms: list[slice]) -> Fit | None:
        found = [self._values.derived(nodes[term], self._standardised) for term in terms]
        rows, means, lengths = zip(*found, strict=True) if found else ((), (), ())
        if math.isnan(sum(means)):
            return None
        basis = np.array(rows).reshape(-1, self._n)
        shares = _solved(basis, self._target, _RIDGE)
        residuals = self._target - shares @ basis
        return Fit(float(residuals @ residuals), residuals, basis, shares / lengths, means)

    def _tuned(self, nodes: Any, terms: list[slice], fit: Fit, steps: int) -> Fit:
        """Take Levenberg-Marquardt steps on the constants, in place, while they clearly help."""
        places, damping = self._constants(nodes, terms), 1e-4
        for _ in range(steps if places else 0):
            if fit.error < _EXACT:
                break
            slopes = np.empty((len(places), self._n))
            for row, (i, t) in enumerate(places):
                term, value = nodes[terms[t]], nodes[i].value
                before, step = self._column(term), 1e-7 * (abs(value) + 1e-3)
                term[i - terms[t].start] = with_value(nodes[i], value + step)
                slopes[row] = (self._column(term) - before) * (fit.weights[t] / step)
            slopes -= slopes.sum(axis=1, keepdims=True) / self._n
            lengths = np.sqrt(np.einsum("ij,ij->i", slopes, slopes))
            if not math.isfinite(lengths.sum()):
                break
            lengths[lengths < 1e-12] = np.inf
            both, k = np.vstack([fit.basis, slopes / lengths[:, None]]), len(terms)
            for _ in range(3):
                ridge = np.repeat([_RIDGE, damping], [k, len(places)])
                moves, trial = _solved(both, fit.residuals, ridge)[k:] / lengths, list(nodes)
                for (i, _), move in zip(places, moves.tolist(), strict=True):
                    trial[i] = with_value(nodes[i], nodes[i].value + move)
                found = self._fit(trial, terms)
                if found and found.error < 0.999 * fit.error:
                    break
                damping *= 30
            else:
                break
            list.__setitem__(nodes, slice(None), trial)
            fit, damping = found, max(damping / 30, 1e-11)
        return fit

    def _rounded(self, terms: list[list[Any]], fit: Fit) -> Model:
        """Return the model with the fewest digits that fit about as well."""
        weights = (fit.weights * self._scale).tolist()
        offset, allowed = self._mean - float(np.dot(fit.means, weights)), 1.001 * fit.error + 1e-16
        wanted = self._target * self._scale + self._mean

        def error(terms: list[tuple[float, list[Any]]], offset: float) -> float:
            left = (wanted - offset - sum(w * self._column(t) for w, t in terms)) / self._scale
            return float(left @ left)

        for digits in range(2, 18):
            short = [
                (_short(weight, digits), [_short_node(node, digits) for node in term])
                for weight, term in zip(weights, terms, strict=True)
            ]
            for own in (0.0, _short(offset, digits)):
                if error(short, own) <= allowed:
                    return Model(self.pset, self._names, short, own)
        return Model(self.pset, self._names, list(zip(weights, terms, strict=True)), offset)


def _solved(rows: Array, target: Array, ridge: Any) -> Array:
    """Return the least-squares weights of rows that have the length 1 or 0."""
    if len(rows) <= 1:
        return rows @ target
    gram = rows @ rows.T
    gram.ravel()[:: len(rows) + 1] += ridge
    _, weights, failed = _cholesky_solver()(gram, rows @ target)
    return np.zeros(len(rows)) if failed else weights


@cache
def _cholesky_solver() -> Any:
    from scipy.linalg.lapack import dposv  # on so few terms, NumPy's `solve` is mostly overhead

    return dposv


def _size(terms: list[slice]) -> int:
    return sum(term.stop - term.start + 3 for term in terms)  # each has a weight, a * and a +


def _short(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _short_node(node: Any, digits: int) -> Any:
    is_float = type(getattr(node, "value", None)) is float
    return with_value(node, _short(node.value, digits)) if is_float else node
