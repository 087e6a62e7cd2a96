"""The user's callback, in our form or SciPy's."""

import inspect
from collections.abc import Callable
from typing import Any, TypeAlias

from deap_ext.errors import not_allowed

Callback: TypeAlias = Callable[..., object]

_ALLOWED = "a function of one argument, the result so far"


def read_callback(callback: Callback | None) -> Callable[[Any], bool] | None:
    """Return a function of the result so far that says whether to stop."""
    if callback is None:
        return None
    if not callable(callback):
        raise not_allowed("callback", callback, _ALLOWED)
    by_keyword = not _takes(callback, None)
    if by_keyword and not _takes(callback, intermediate_result=None):
        older = " (SciPy's older callback(xk, convergence) is not supported)"
        raise not_allowed("callback", callback, _ALLOWED + older)

    def stops(result: Any) -> bool:
        try:
            return bool(callback(intermediate_result=result) if by_keyword else callback(result))
        except StopIteration:
            return True

    return stops


def _takes(function: Callback, *arguments: Any, **keywords: Any) -> bool:
    try:
        inspect.signature(function, follow_wrapped=False).bind(*arguments, **keywords)
    except TypeError:
        return False
    except ValueError:  # some built-in functions have no signature
        pass
    return True
