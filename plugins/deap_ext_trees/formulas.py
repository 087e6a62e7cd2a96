"""A tree as people write it."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

_BY_FUNCTION = [
    ("+", (operator.add, np.add)),
    ("-", (operator.sub, np.subtract)),
    ("*", (operator.mul, np.multiply)),
    ("/", (operator.truediv, np.divide)),
]
_BY_NAME = {"add": "+", "sub": "-", "subtract": "-", "mul": "*", "multiply": "*"}
SUM, PRODUCT, ATOM = range(3)  # how tightly an expression holds together


def formula(tree: Any, pset: Any = None) -> str:
    """Return the `tree` as a Python expression, with `+`, `-` and `*` between their arguments.

    Those are the primitives named add, sub and mul. Given the `pset`, they are known by their
    functions instead, and so is a plain `/`.
    """
    return written(tree, _BY_NAME if pset is None else signs_of(pset))[0]


def signs_of(pset: Any) -> dict[str, str]:
    """Return the sign of each primitive that is plain arithmetic, by its name."""
    return {
        name: sign
        for name, function in pset.context.items()
        for sign, functions in _BY_FUNCTION
        if any(function is one for one in functions)
    }


def written(nodes: Sequence[Any], signs: dict[str, str]) -> tuple[str, int]:
    """Return the text, and how tightly it holds together."""
    stack: list[tuple[str, int]] = []
    for node in reversed(nodes):
        given = [stack.pop() for _ in range(node.arity)]
        if node.arity == 2 and (sign := signs.get(node.name)):
            level = SUM if sign in "+-" else PRODUCT
            left, right = bracketed(given[0], level), bracketed(given[1], level + 1)
            if level == SUM and right.startswith("-"):
                sign, right = "+-"[sign == "+"], right[1:]
            stack.append((f"{left} {sign} {right}", level))
        elif isinstance(value := getattr(node, "value", None), np.generic):
            stack.append((repr(value.item()), ATOM))
        else:
            stack.append((node.format(*(text for text, _ in given)), ATOM))
    return stack[0]


def bracketed(expression: tuple[str, int], level: int) -> str:
    text, own = expression
    return text if own >= level else f"({text})"
