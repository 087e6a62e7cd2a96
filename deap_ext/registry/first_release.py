"""The short names that 1.0.0 bundled. They keep their meaning whatever else is installed."""

KEPT_NAMES = frozenset(
    """
    ackley arithmetic auto bbob binary blend camel cma_es complex complex_arithmetic complex_ga
    complex_polar elite_blend elite_de elite_ga extrapolate fuzzy fuzzy_balance fuzzy_ga ga
    gaussian grid grid_ga griewank idco idco_ga immigrants latin_hypercube multilevel one_point
    polynomial pressure_vessel quasi_newton rastrigin reset reset_one rosenbrock roulette sbx
    schaffer_f6 shifted_ackley shifted_camel shifted_griewank shifted_rastrigin
    shifted_rosenbrock shifted_schaffer_f6 shifted_sphere sobol sphere spring tournament
    uniform uniform_random
    """.split()  # noqa: SIM905
)
