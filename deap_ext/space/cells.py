"""Values as files and tables hold them, and the way back."""

import array
import ast
import contextlib
import json
import math
import re
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from deap_ext.space.arrays import as_floats
from deap_ext.space.content import in_order, is_tree

FORMULA = re.compile(r"\s*[=+@-]|[\t\r]")
GROUPED = re.compile(r"\s*[+-]?[1-9]\d{0,2}[.,]\d{3}\s*")  # 1,234 may be over a thousand
_WORDS = {"": None, "none": None, "null": None, "true": True, "false": False}


def as_plain(data: Any, keeps_infinity: bool = False) -> Any:
    """Return what JSON can hold. NaN is None, a tree is its text, and an object is its name."""
    if type(data) is float:
        return data if math.isfinite(data) or (keeps_infinity and data == data) else None
    if is_tree(data):
        return str(data)
    if isinstance(data, (np.ndarray, np.generic, array.array)):
        data = data.tolist()
    if isinstance(data, (set, frozenset)):
        data = in_order(data)
    if isinstance(data, Mapping):
        return {str(key): as_plain(value, keeps_infinity) for key, value in data.items()}
    if isinstance(data, (list, tuple, deque)):
        return [as_plain(value, keeps_infinity) for value in data]
    if isinstance(data, float):
        return as_plain(float(data), keeps_infinity)
    if data is None or isinstance(data, (int, str)):
        return data
    return getattr(data, "__name__", None) or repr(data)


def unquoted(text: str) -> str:
    """Drop the quote that our CSV puts before text that looks like a formula."""
    return text[1:] if text.startswith("'") and FORMULA.match(text, 1) else text


def value_of_cell(cell: Any) -> Any:
    """Return the number, truth value, None, list or dict that a cell spells, or else its text."""
    if isinstance(cell, list):
        return list(map(value_of_cell, cell))
    if not isinstance(cell, str):
        return None if type(cell).__name__ == "NAType" else cell  # pandas' missing value
    text = unquoted(cell).strip()
    number = text.replace("\N{MINUS SIGN}", "-")
    with contextlib.suppress(ValueError):
        return int(number)
    with contextlib.suppress(ValueError):
        return float(number if GROUPED.fullmatch(number) else number.replace(",", "."))
    if text.startswith(("[", "(", "{")):
        for parse in (json.loads, ast.literal_eval):  # pandas writes Python's spelling
            with contextlib.suppress(ValueError, SyntaxError, TypeError, RecursionError):
                if isinstance(value := parse(text), (list, tuple, dict, set)):  # not (0.5)
                    return value
    return _WORDS.get(text.lower(), text)


def numbers_of_cell(cell: Any, low: Any, up: Any) -> Any:
    """Return a cell's numbers. pandas may misread a last digit, and so move one past its bound."""
    numbers = as_floats(value := value_of_cell(cell))
    if numbers is None or np.shape(low) not in ((), numbers.shape):
        return value
    inside = numbers.clip(low, up)
    return inside if np.allclose(inside, numbers, 1e-14, 0) else value
