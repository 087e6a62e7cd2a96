"""Keeping Dask's background threads from drawing a run's random numbers.

Dask calls `random` to size and compress its messages, in the client and in each worker, at any
moment. DEAP's operators draw from the same generator, so a seed would not repeat a run.
"""

import random
import sys
from functools import cache
from types import BuiltinMethodType, MethodType, SimpleNamespace
from typing import Any


def keep_dask_off(generator: random.Random) -> None:
    """If Dask is loaded, give its messaging a generator of its own in place of this one."""
    if "distributed.nanny" in sys.modules:  # the package's name alone could be a user's
        _replace(generator)


@cache
def _replace(generator: random.Random) -> None:
    private = random.Random()

    def rebound(value: Any) -> Any:
        if type(value) in (BuiltinMethodType, MethodType) and value.__self__ is generator:
            return getattr(private, value.__name__)
        return value

    stand_in = SimpleNamespace(**{name: rebound(value) for name, value in vars(random).items()})
    for name, module in list(sys.modules.items()):
        if module is not None and (name == "dask.sizeof" or name.startswith("distributed.")):
            for key, value in list(vars(module).items()):
                if (own := stand_in if value is random else rebound(value)) is not value:
                    setattr(module, key, own)
