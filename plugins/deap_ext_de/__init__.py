"""Differential evolution, from the classic form to L-SHADE, as parts of a GA."""

import deap_ext
from deap_ext_de.differential import Differential, Each, ReplaceParent
from deap_ext_de.shade import LShade, Shade, ShrinkSize

__all__ = ["Differential", "Each", "LShade", "ReplaceParent", "Shade", "ShrinkSize"]


@deap_ext.hookimpl
def deap_ext_register(registry: deap_ext.Registry) -> None:
    registry.add("each", Each)
    registry.add("differential", Differential)
    registry.add("shade", Shade)
    registry.add("replace_parent", ReplaceParent)
    registry.add("shrink_size", ShrinkSize)
    registry.add("lshade", LShade)
