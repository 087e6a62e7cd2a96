"""The default algorithm."""

import deap_ext


@deap_ext.hookimpl
def deap_ext_register(registry: deap_ext.Registry) -> None:
    pass
