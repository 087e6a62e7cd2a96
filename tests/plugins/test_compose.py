"""Operators that are made of others, evaluate for themselves, or learn from their outcomes."""

import operator
import random
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from deap import algorithms, base, gp, tools

import deap_ext
from deap_ext_idco import Idco
from kit import BOX, Counted, Individual, bowl, individual_class, outcome, toolbox_with

evolve = partial(deap_ext.evolve, verbose=False, seed=1)
PRIMITIVES = gp.PrimitiveSet("COMPOSE", 1)
PRIMITIVES.addPrimitive(operator.add, 2)


class Add(deap_ext.Mutation):
    by: float

    def __call__(self, x, context):
        context.log["calls"] = context.state["calls"] = context.state.get("calls", 0) + 1
        return x + self.by


def bare(**components):
    ext = deap_ext.extend(toolbox := base.Toolbox(), seed=1)
    ext.register("select", "tournament")
    for alias, (name, parameters) in components.items():
        ext.register(alias, name, **parameters)
    return toolbox


def test_a_mix_follows_its_weights_and_a_chain_its_order():
    def double(one):
        one[0] *= 2

    mix = bare(mutate=("mutation_mix", {"parts": [Add(by=1), (Add, {"by": 2})], "weights": [3, 1]}))
    assert np.mean([mix.mutate([0.0])[0][0] for _ in range(1000)]) == pytest.approx(1.25, abs=0.04)
    chain = bare(mutate=("mutation_chain", {"parts": [Add(by=1), double, Add(by=3)]}))
    assert chain.mutate(Individual([1.0])) == ([7],)


def trees(rng):
    random.seed(rng.random())
    return individual_class(gp.PrimitiveTree)(gp.genFull(PRIMITIVES, 1, 2))


SORTS = {  # a new individual, its cost, two crossovers and two mutations
    "numbers": (
        lambda rng: Individual(rng.uniform(-5, 5) for _ in range(3)),
        bowl,
        ["blend", "uniform"],
        [("gaussian", {"sigma": 0.3}), partial(tools.mutGaussian, mu=0, sigma=0.1, indpb=0.5)],
    ),
    "bits": (
        lambda rng: Individual(rng.choices([0, 1], k=20)),
        sum,
        ["uniform", tools.cxTwoPoint],
        ["flip", "exchange"],
    ),
    "orderings": (
        lambda rng: Individual(rng.sample("abcdefgh", 8)),
        lambda x: (
            sum(abs(ord(item) - 97 - i) for i, item in enumerate(x)) + 99 * (len(set(x)) != 8)
        ),
        ["order", "partially_matched"],
        ["swap", "invert"],
    ),
    "trees": (
        trees,
        lambda tree: abs(gp.compile(tree, PRIMITIVES)(1) - 23),
        ["subtree", gp.cxOnePoint],
        [("regrow", {"pset": PRIMITIVES}), "hoist"],
    ),
}


@pytest.mark.parametrize("mutate", ["mutation_mix", "mutation_chain", "hill_climb"])
@pytest.mark.parametrize("sort", SORTS)
def test_each_on_each_sort_in_deaps_loop_and_in_a_resumed_evolve(sort, mutate, tmp_path):
    new, cost, crossovers, mutations = SORTS[sort]
    settings = (
        {"move": mutations[0], "tries": 2} if mutate == "hill_climb" else {"parts": mutations}
    )

    def start():
        toolbox = bare(mate=("crossover_mix", {"parts": crossovers}), mutate=(mutate, settings))
        toolbox.register("evaluate", lambda x: (cost(x),))
        rng = random.Random(1)
        return [new(rng) for _ in range(16)], toolbox

    def run(ngen, **keywords):
        population, log = evolve(*start(), 0.6, 0.4, ngen, **keywords)
        return population, list(log)

    saving = {"checkpoint": tmp_path / "run", "resume": True, "allow_pickle": True}
    run(4, **saving)
    resumed = run(10, **saving)
    assert resumed == run(10)
    for population in (resumed[0], algorithms.eaSimple(*start(), 0.6, 0.4, 10, verbose=False)[0]):
        assert all(one.fitness.values == (cost(one),) for one in population)
        assert min(map(cost, population)) < min(map(cost, start()[0]))


@pytest.mark.parametrize(
    ("space", "options"),
    [
        (BOX, {"mutation": "hill_climb", "crossover": "crossover_mix"}),
        ([*BOX, deap_ext.Choice([0, 1, 2])], {"mutation": "hill_climb"}),
        (deap_ext.Bits(30), {"mutation": "mutation_chain", "mutation.parts": ["flip", "exchange"]}),
        (deap_ext.Permutation(9), {"mutation": "hill_climb", "mutation.move": "swap"}),
        (BOX, {"mutation": "mutation_mix", "mutation.parts": ["reset", SORTS["numbers"][3][1]]}),
    ],
)
def test_in_a_resumed_ga_every_call_is_counted(space, options, tmp_path):
    def cost(x):
        return bowl(np.asarray(x, float) * np.linspace(1, 2, len(x)))

    def run(generations, **keywords):
        settings = {"algorithm": "ga", "options": options | {"size": 12}, "seed": 1} | keywords
        return deap_ext.minimize(counted, space, max_generations=generations, **settings)

    counted, saving = Counted(cost), {"checkpoint": tmp_path / "run", "resume": True}
    run(3, **saving)
    resumed = run(6, **saving)
    assert (resumed.nfev + 2, resumed.fun) == (len(counted.values), min(counted.values))
    assert (
        list(resumed.logbook) == list(run(6).logbook) and resumed.fun < resumed.logbook[0]["best"]
    )


def test_from_the_command_line(cli):
    sets = "mutation=mutation_mix", 'mutation.parts=["swap","invert"]', "mutation.parts.0.indpb=0.1"
    done = cli(
        "run", "tour", "-a", "ga", *(f"--set={one}" for one in sets), "--max-evals=300", "--json"
    )
    assert '"mutation.parts.0.indpb": 0.1' in done.stdout


@pytest.mark.parametrize("route", ["evolve", "ga"])
def test_hill_climb_evaluates_nothing_twice_and_keeps_within_the_budget(route):
    counted, climb = Counted(), {"move": ("gaussian", {"indpb": 1, "sigma": 0.01}), "tries": 5}
    if route == "ga":
        options = {"mutation": deap_ext.create("hill_climb", **climb), "size": 10, "cxpb": 0}
        result = deap_ext.minimize(
            counted, BOX, algorithm="ga", options=options, max_evals=333, seed=1
        )
    else:
        toolbox, _ = toolbox_with(counted, mutate=("hill_climb", climb))
        result = evolve(toolbox.population(n=10), toolbox, 0, 0.5, max_evals=333)[1].result
    assert result.nfev == len(set(map(tuple, counted.points))) == len(counted.points) == 333
    assert result.fun == min(counted.values)


def test_hill_climb_keeps_only_what_is_no_worse_and_sends_whole_batches():
    batches = []
    for by, expected in ((1, [3.0] * 3), (-0.5, [1.0] * 3)):
        toolbox, _ = toolbox_with(mutate=("hill_climb", {"move": Add(by=by), "tries": 9}))
        assert toolbox.mutate(Individual([3.0] * 3)) == (expected,)
    toolbox, _ = toolbox_with(mutate=("hill_climb", {"move": ("reset", {"indpb": 1}), "tries": 2}))
    toolbox.register("map", lambda f, items: batches.append(len(items)) or map(f, items))
    serial = evolve(population := toolbox.population(n=8), toolbox, 0, 1, 0)[0]
    start = list(map(toolbox.clone, population))
    evolve(serial, toolbox, 0, 1, 1)
    assert batches == [8, 8, 8]
    with ThreadPoolExecutor(2) as pool:
        assert evolve(start, toolbox, 0, 1, 1, workers=pool)[0] == serial


class Watching(deap_ext.Mutation):
    """Hands every other row to each part, without saying which, and logs their outcomes."""

    acts_on = "parts"
    needs_history = True
    parts: list[deap_ext.Mutation] = deap_ext.parts(Add(by=-0.01), Add(by=0.01))

    def __call__(self, x, context):
        for i, one in enumerate(self.parts):
            SEEN[i].update(context.of(one).outcomes.tolist())
        picks, mutants = context.rng.integers(2, size=len(x)), x.copy()
        for i in np.unique(picks):
            mutants[picks == i] = context.mutate(self.parts[i], x[picks == i])
        return mutants


class Sinking(deap_ext.Crossover):
    needs_history = True

    def __call__(self, a, b, context):
        SEEN[2].update(context.outcomes.tolist())
        return a - 0.1, b - 0.1


SEEN = [set(), set(), set()]


@pytest.mark.parametrize("route", ["evolve", "plus", "ga", "eaSimple", "iterate"])
@pytest.mark.parametrize(
    ("rates", "expected"), [((0, 1), [{1}, {-1}, set()]), ((0.9, 0), [set(), set(), {1}])]
)
def test_each_operator_and_part_learns_how_its_own_children_did(route, rates, expected):
    for seen in SEEN:
        seen.clear()
    toolbox, _ = toolbox_with(
        sum, extension={"bounds": [(-1e3, 1e3)]}, mate=Sinking, mutate=Watching
    )
    population = [Individual([float(i)]) for i in range(20)]
    if route == "ga":
        options = {"crossover": Sinking, "mutation": Watching, "cxpb": rates[0], "mutpb": rates[1]}
        deap_ext.minimize(
            sum, [(-1e6, 1e6)], algorithm="ga", options=options, max_generations=4, seed=1
        )
    elif route == "eaSimple":
        algorithms.eaSimple(population, toolbox, *rates, 4, verbose=False)
    elif route == "iterate":

        def step(members, _):
            return algorithms.varAnd(toolbox.select(members, 20), toolbox, *rates)

        deap_ext.iterate(step, population, toolbox, 4, verbose=False)
    else:
        log = evolve(
            population, toolbox, *rates, 4, scheme="plus" if route == "plus" else "simple"
        )[1]
        assert rates[0] or log[-1]["parts.0.calls"] == log[-1]["parts.1.calls"] == 4
    assert expected == SEEN


@pytest.mark.parametrize("route", ["evolve", "ga", "eaMuPlusLambda"])
def test_a_survival_can_tell_children_from_parents(route):
    class Counting(deap_ext.Survival):
        def __call__(self, population, k, context):
            flags.append(population.is_child.tolist())
            return population.order[:k]

    flags = []
    toolbox, _ = toolbox_with(select=Counting)
    if route == "ga":
        options = {"survival": Counting, "size": 4, "lambda_": 6, "elite": 0}
        deap_ext.minimize(bowl, BOX, algorithm="ga", options=options, max_generations=3)
    elif route == "evolve":
        evolve(toolbox.population(n=4), toolbox, 0.4, 0.3, 3, scheme="plus", lambda_=6)
    else:
        algorithms.eaMuPlusLambda(
            toolbox.population(n=4), toolbox, 4, 6, 0.4, 0.3, 3, verbose=False
        )
    assert flags == [[False] * 4 + [True] * 6] * 3


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"parts": []}, r"parts=\[\]"),
        ({"parts": ["swap", "sbx"]}, "of kind crossover, not mutation"),
        ({"parts": ["swap", "gaussian"]}, "act on numbers and permutation"),
        ({"weights": [1]}, "must be 2 numbers"),
        ({"parts.2.eta": 1}, "below 2"),
    ],
)
def test_bad_parts_are_refused_at_once(parameters, message):
    with pytest.raises(ValueError, match=message):
        toolbox_with(mutate=("mutation_mix", parameters))


def test_a_variant_of_a_papers_operator_does_not_cite_the_paper(cli):
    class Mine(Idco):
        beta: float = 0.4

    assert Idco.reference and not Mine.reference
    assert "from deap_ext_idco import Idco" in cli("describe", "idco").stdout


def test_an_algorithm_may_keep_any_object_if_pickle_is_allowed(tmp_path):
    class Foreign(deap_ext.Algorithm):
        def ask(self, context):
            return context.state.setdefault("library", np.random.RandomState(1)).rand(4, 3)

        def tell(self, batch, context):
            return batch

    run = partial(deap_ext.minimize, bowl, BOX, algorithm=Foreign, seed=1)
    saving = {"checkpoint": tmp_path / "run", "resume": True}
    with pytest.raises(deap_ext.CheckpointError, match="allow_pickle=True"):
        run(max_evals=8, **saving)
    run(max_evals=8, allow_pickle=True, **saving)
    assert outcome(run(max_evals=40, allow_pickle=True, **saving)) == outcome(run(max_evals=40))


def test_hill_climb_crosses_a_plateau():
    toolbox, _ = toolbox_with(lambda x: 1.0, mutate=("hill_climb", {"move": Add(by=1), "tries": 3}))
    assert toolbox.mutate(Individual([0.0, 0.0, 0.0])) == ([3, 3, 3],)


class Tagged(deap_ext.Mutation):
    """Notes the first gene of each mutant, and checks that of the point that it starts from."""

    needs_history = True

    def __call__(self, x, context):
        tags = context.parents[0].data["tag"]
        assert ((tags == x[:, 0]) | np.isnan(tags)).all()
        mutants = (x + context.rng.normal(0, 0.3, x.shape)).clip(-5, 5)
        context.set_data("tag", mutants[:, 0])
        return mutants


def unchanged(individual):
    return (individual,)


@pytest.mark.parametrize("loop", [deap_ext.evolve, algorithms.eaSimple, "ga"])
@pytest.mark.parametrize("others", [[], [unchanged]], ids=["rows", "individuals"])
def test_a_local_search_keeps_only_the_data_of_the_tries_that_it_keeps(loop, others):
    move = deap_ext.create("mutation_chain", parts=[Tagged(), *others])
    climb, seen = deap_ext.create("hill_climb", move=move, tries=4), []
    if loop == "ga":

        class Seeing(deap_ext.Observer):
            def generation_finished(self, population):
                seen[:] = population.data["tag"], population.x[:, 0]

        options = {"size": 10, "elite": 0, "cxpb": 0, "mutpb": 1, "mutation": climb}
        deap_ext.minimize(
            bowl,
            BOX,
            algorithm="ga",
            options=options,
            max_generations=3,
            observers=[Seeing()],
            seed=1,
        )
    else:
        toolbox, _ = toolbox_with(mutate=climb)
        population, _ = loop(toolbox.population(n=10), toolbox, 0, 1, 3, verbose=False)
        seen = [getattr(one, "tag", np.nan) for one in population], [one[0] for one in population]
    tags, genes = map(np.array, seen)
    is_tagged = ~np.isnan(tags)
    assert is_tagged.sum() > 5
    assert tags[is_tagged].tolist() == genes[is_tagged].tolist()


def test_a_rejected_try_gets_no_credit_for_a_kept_one():
    outcomes = []

    class BadThenGood(deap_ext.Mutation):
        needs_history = True

        def __call__(self, x, context):
            outcomes[:] = context.outcomes.tolist()
            is_bad = context.state["is bad"] = not context.state.get("is bad")
            return np.full(x.shape, -5.0) if is_bad else (x + 1.2) / 2

    toolbox, _ = toolbox_with(mutate=("hill_climb", {"move": BadThenGood(), "tries": 2}))
    evolve(toolbox.population(n=4), toolbox, 0, 1, 3)
    assert outcomes == [0] * 4 + [1] * 4
