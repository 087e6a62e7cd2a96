import pytest
from deap import tools

import deap_ext
from kit import BOX, Counted, Individual, bowl, deaps_toolbox, individual_class, start, toolbox_with

ORDERINGS = [Individual([0, 1, 2]), Individual([2, 0, 1])]


@pytest.mark.parametrize(
    ("population", "keywords", "message"),
    [
        (ORDERINGS, {"algorithm": "ga"}, r"algorithm='ga', variables=deap_ext.Permutation\(3\)\)"),
        (start(), {"algorithm": "lshade"}, r"needs `variables`.*\[\(low, up\)\] \* 3"),
        (start(), {"variables": deap_ext.Bits(3)}, r"population\[0\]=.*whole.*algorithm='steady'"),
        (ORDERINGS, {"variables": BOX[:2]}, r"sequence of 2 numbers.*Permutation\(3\)"),
        (start(), {"variables": [(3, 1)] * 3}, r"variables\[0\]=\(3, 1\)"),
        (start(), {"variables": BOX, "algorithm": None}, "variables=.* along with an algorithm"),
        (start(), {"options": {"rewart": 1}}, "Did you mean 'reward'"),
        (start(), {"options": {"steady": "ga"}}, "steady must be an algorithm that acts on indiv"),
        (start(), {"options": {"extra": "steady"}}, "extra must be an algorithm that acts on rows"),
        (start(), {"elite": 1}, "elite=1 .* left out with an algorithm"),
        (start(), {"scheme": "plus"}, "scheme='plus'"),
        (start(), {"cxpb": 7}, "cxpb=7"),
        (start(), {"algorithm": "lshade", "variables": BOX, "max_time": 9}, "needs a limit"),
        (start(), {"batch": 0}, "batch=0"),
        (
            start(individual_class(weights=(1.0, 1.0))),
            {"algorithm": "cma_es", "variables": BOX},
            "cannot search for several objectives",
        ),
    ],
)
def test_what_cannot_work_is_refused_before_any_evaluation(population, keywords, message):
    toolbox = deaps_toolbox()
    toolbox.register("evaluate", counted := Counted())
    with pytest.raises(ValueError, match=message):
        deap_ext.evolve(list(population), toolbox, **{"algorithm": "auto"} | keywords)
    assert not counted.values


def test_an_injector_is_refused_and_not_ignored():
    toolbox, _ = toolbox_with(inject="immigrants")
    with pytest.raises(ValueError, match=r"toolbox.unregister\('inject'\)"):
        deap_ext.evolve(start(), toolbox, algorithm="auto")


def test_an_algorithm_on_individuals_needs_evolve():
    with pytest.raises(ValueError, match=r"evolve\(population, toolbox, algorithm='steady'\)"):
        deap_ext.minimize(bowl, BOX, algorithm="steady")


def test_the_bounds_of_extend_serve_with_their_own_meaning():
    space = {"kind": deap_ext.Choice(["a", "b"]), "x": deap_ext.Real(1, 100, log=True)}
    toolbox, _ = toolbox_with(lambda p: p["x"] + (p["kind"] == "a"), extension={"bounds": space})
    for alias in ("mate", "mutate"):
        toolbox.unregister(alias)
    settings = {"algorithm": "cma_es", "ngen": 40, "verbose": False, "seed": 1}
    _, logbook = deap_ext.evolve(toolbox.population(n=10), toolbox, **settings)
    assert logbook.result.x == pytest.approx([1, 0], abs=1e-3)  # a position, and a logarithm
    with pytest.raises(ValueError, match="individuals are their genes"):
        deap_ext.evolve(toolbox.population(n=10), toolbox, variables=space, **settings)


def test_bounds_may_be_infinite():
    toolbox = deaps_toolbox()
    toolbox.register("evaluate", lambda x: sum((gene - 300) ** 2 for gene in x))
    _, logbook = deap_ext.evolve(
        start(), toolbox, algorithm="auto", variables=[(0, None)] * 3, max_evals=2000,
        verbose=False, seed=1,
    )  # fmt: skip
    assert logbook.result.x == pytest.approx([300] * 3)


def test_under_lexicase_the_values_are_cases():
    toolbox = deaps_toolbox()
    toolbox.register("evaluate", lambda x: ((x[0] - 1) ** 2, (x[0] - 3) ** 2))
    toolbox.register("select", tools.selLexicase)
    population = start(individual_class(weights=(-1.0, -1.0)))
    _, logbook = deap_ext.evolve(
        population, toolbox, algorithm="auto", variables=BOX, ngen=30, verbose=False, seed=1
    )
    assert logbook.result.x[0] == pytest.approx(2, abs=0.01)
