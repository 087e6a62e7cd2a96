"""Complex-valued encoding (Zheng, Zhang and Qiu)."""

import deap_ext
from deap_ext_complex.encoding import Complex
from deap_ext_complex.operators import ComplexArithmetic, ComplexPolar, Multilevel
from deap_ext_complex.preset import ComplexGA

__all__ = ["Complex", "ComplexArithmetic", "ComplexGA", "ComplexPolar", "Multilevel"]


@deap_ext.hookimpl
def deap_ext_register(registry: deap_ext.Registry) -> None:
    registry.add("complex", Complex)
    registry.add("complex_arithmetic", ComplexArithmetic)
    registry.add("complex_polar", ComplexPolar)
    registry.add("multilevel", Multilevel)
    registry.add("complex_ga", ComplexGA)
