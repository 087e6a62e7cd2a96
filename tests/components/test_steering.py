"""A controller steers any numeric parameter, on every route."""

from functools import partial

import pytest
from deap import algorithms, tools

import deap_ext
from deap_ext import testing
from kit import BOX, Counted, bowl, outcome, toolbox_with

evolve = partial(deap_ext.evolve, verbose=False, seed=1)
USED = []


class Scaling(deap_ext.Controller):
    name: str = "mutate.sigma"
    factor: float = 0.5

    def __call__(self, population, crossover, mutation, context):
        context.steered[self.name] *= self.factor
        return crossover, mutation


class Noting(deap_ext.Mutation):
    sigma: float = deap_ext.Field(default=8.0, gt=0)

    def __call__(self, x, context):
        USED.append(self.sigma)
        return x + self.sigma * context.rng.standard_normal(x.shape)


def noting(one, sigma=8.0):
    USED.append(sigma)
    return tools.mutGaussian(one, 0, sigma, 1)


def hidden(inner):
    return lambda one: inner(one)


def passing(inner):
    return lambda *given, **keywords: inner(*given, **keywords)


def steered_toolbox(mutation):
    toolbox, ext = toolbox_with(mutate=Noting, adapt=Scaling)
    if mutation == "part":
        ext.register("mutate", "mutation_chain", parts=[Noting])
    elif mutation.startswith("deap"):
        toolbox.register("mutate", noting, **({} if "default" in mutation else {"sigma": 8}))
    if mutation.endswith("decorated"):
        toolbox.decorate("mutate", passing if mutation.startswith("deap") else hidden)
    USED.clear()
    return toolbox


@pytest.mark.parametrize("route", ["evolve", "iterate", "by hand"])
@pytest.mark.parametrize(
    "mutation", ["ours", "ours decorated", "part", "deap", "deap default", "deap decorated"]
)
def test_the_value_reaches_the_operator_is_logged_and_is_put_back(route, mutation):
    toolbox = steered_toolbox(mutation)
    population, keywords = toolbox.population(n=4), dict(toolbox.mutate.keywords)

    def step(members, _):
        rates = toolbox.adapt(members, 0.5, 1.0)
        return algorithms.varAnd(toolbox.select(members, 4), toolbox, *rates)

    if route == "by hand":
        for _ in range(5):
            for one in population:
                one.fitness.values = toolbox.evaluate(one)
            population = step(population, 0)
        population = toolbox.population(n=1)  # a new run
    else:
        start = (
            partial(deap_ext.iterate, step)
            if route == "iterate"
            else partial(evolve, cxpb=0.5, mutpb=1)
        )
        _, log = start(population, toolbox, ngen=5, verbose=False)
        assert log.select("mutate.sigma") == [8, 4, 2, 1, 0.5, 0.25]
    assert list(dict.fromkeys(USED)) == [4, 2, 1, 0.5, 0.25]
    toolbox.mutate(population[0])
    assert (USED[-1], toolbox.mutate.keywords) == (8, keywords)


@pytest.mark.parametrize("space", [BOX, [*BOX, deap_ext.Choice([0, 1])]])
def test_the_same_names_reach_ga_and_resume(space, tmp_path):
    def run(generations, **keywords):
        options = {"mutation": Noting, "controller": Scaling, "mutpb": 1, "size": 20}
        return deap_ext.minimize(
            bowl,
            space,
            algorithm="ga",
            options=options,
            seed=1,
            max_generations=generations,
            **keywords,
        )

    USED.clear()
    run(2, checkpoint=tmp_path / "run")
    resumed = run(4, checkpoint=tmp_path / "run", resume=True)
    assert list(dict.fromkeys(USED)) == resumed.logbook.select("mutate.sigma")[1:] == [4, 2, 1, 0.5]
    assert space is not BOX or outcome(resumed) == outcome(run(4))


@pytest.mark.filterwarnings("ignore:The run changes toolbox.mutate. USED")
@pytest.mark.parametrize("mutation", ["ours", "deap"])
def test_evolve_resumes_the_steered_value(mutation, tmp_path):
    def run(ngen, **keywords):
        toolbox = steered_toolbox(mutation)
        population, log = evolve(toolbox.population(n=6), toolbox, 0.5, 1, ngen, **keywords)
        return population, list(log)

    run(3, checkpoint=tmp_path / "run")
    assert run(6, checkpoint=tmp_path / "run", resume=True) == run(6)


def test_a_whole_number_is_rounded_and_small_changes_add_up():
    toolbox, _ = toolbox_with(adapt=Scaling(name="select.tournsize", factor=1.15))
    sizes = []

    def select(population, k, tournsize):
        sizes.append(tournsize)
        return tools.selTournament(population, k, tournsize)

    toolbox.register("select", select, tournsize=2)
    _, log = evolve(toolbox.population(n=20), toolbox, 0.5, 0.5, 5)
    assert repr(sizes) == repr(log.select("select.tournsize")[1:]) == "[2, 3, 3, 3, 4]"


def test_a_default_of_none_and_a_value_per_gene_are_steered_from_their_mean():
    toolbox, _ = toolbox_with(
        extension={"bounds": [(0, 10), (0, 30)]}, mutate="gaussian", adapt=Scaling
    )
    population = toolbox.population(n=2)
    for one in population:
        one.fitness.values = (0.0,)
    toolbox.adapt(population, 0.5, 0.5)
    assert toolbox.mutate.keywords["sigma"] == (0.5, 1.5)


def test_an_unknown_name_is_refused_with_those_that_exist():
    toolbox, _ = toolbox_with(adapt=Scaling(name="mutate.etta"))
    with pytest.raises(ValueError, match=r"Did you mean 'mutate.eta'.*select.tournsize, mate.eta"):
        evolve(toolbox.population(n=4), toolbox, 1, 1, 1)
    toolbox, _ = toolbox_with(
        counted := Counted(), mutate="reset_one", adapt=("fuzzy", {"steers": "indpb"})
    )
    with pytest.raises(ValueError, match="steers='mutpb'"):
        evolve(toolbox.population(n=4), toolbox, 1, 1, 1)
    assert not counted.points


def test_a_value_that_the_operator_does_not_take_is_refused():
    options = {"mutation": Noting, "controller": Scaling(factor=-1)}
    with pytest.raises(ValueError, match=r"mutate.sigma=-8.*Noting does not take"):
        deap_ext.minimize(bowl, BOX, algorithm="ga", options=options, max_generations=1)


def test_a_steering_controller_passes_the_check():
    testing.check(Scaling)
    with pytest.raises(AssertionError, match="'sigma'"):
        testing.check(Scaling, name="sigma")
