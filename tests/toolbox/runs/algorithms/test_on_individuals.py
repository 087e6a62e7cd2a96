import operator
import random

import numpy as np
import pytest
from deap import base, gp, tools

import deap_ext
from kit import BOX, Counted, Individual, bowl, deaps_toolbox, individual_class, start, toolbox_with


class Climber(deap_ext.Algorithm):
    """Mutants of the best, by a part or by the toolbox's own mutation."""

    acts_on = "individuals"
    move: deap_ext.Mutation | None = None

    def ask(self, context):
        best = context.population.individuals[context.population.best]
        return context.mutate(self.move, [best] * 5)

    def tell(self, batch, context):
        pool = context.population + batch
        return pool[pool.order[:1]]


def run(toolbox, algorithm=Climber, population=None, **keywords):
    settings = {"ngen": 30, "verbose": False, "seed": 1} | keywords
    return deap_ext.evolve(population or start(), toolbox, algorithm=algorithm, **settings)


@pytest.mark.parametrize("move", [None, ("gaussian", {"sigma": 0.3})])
def test_operators_get_copies_of_the_members(move):
    toolbox = deaps_toolbox()
    toolbox.register("evaluate", bowl)
    population, logbook = run(toolbox, options={"move": move})
    assert logbook.result.fun < 0.05
    assert all(member.fitness.values == (bowl(member),) for member in population)


def test_a_part_hands_its_data_on_to_the_children():
    toolbox = deaps_toolbox()
    population, _ = run(toolbox, options={"move": ("self_adaptive", {"sigma": 0.5})})
    assert len({tuple(member.strategy) for member in population}) == 12


def test_decorators_and_operators_that_return_new_content_are_followed():
    def whole_numbers(mutate):
        return lambda x, **keywords: ([round(gene) for gene in mutate(x, **keywords)[0]],)

    toolbox = deaps_toolbox()
    toolbox.register("evaluate", counted := Counted())
    toolbox.decorate("mutate", whole_numbers)
    _, logbook = run(toolbox, ngen=2)
    assert {type(gene) for x in counted.points[12:] for gene in x} == {int}
    assert type(logbook.result.x) is Individual


def test_variables_hold_the_toolboxs_own_operators_to_their_bounds():
    toolbox = deaps_toolbox()
    toolbox.register("evaluate", counted := Counted())
    assert run(toolbox, variables=[(0, 1)] * 3)[1].result.x == [1, 1, 1]
    assert np.max(counted.points) == 1
    orderings = [Individual([0, 1, 2]) for _ in range(4)]
    with pytest.raises(ValueError, match=r"toolbox.mutate made a child .* an ordering"):
        run(toolbox, population=orderings, variables=deap_ext.Permutation(3))


@pytest.mark.parametrize("noisy", [False, True])
def test_seen_tells_known_individuals_and_repeats(noisy):
    answers = []

    class Asker(Climber):
        def ask(self, context):
            member, new = context.population.individuals[0], Individual([7.0, 7.0, 7.0])
            answers.append(context.seen([member, new, new]).tolist())
            return [member, [7.0, 7.0, 7.0]]

    toolbox = deaps_toolbox()
    toolbox.register("evaluate", counted := Counted())
    _, logbook = run(toolbox, Asker, ngen=1, noisy=noisy)
    assert answers[:2] == ([[False] * 3] * 2 if noisy else [[True, False, True], [True] * 3])
    assert counted.points.count([7.0] * 3) == (6 if noisy else 1)
    assert noisy or "nothing new to evaluate" in logbook.result.message


@pytest.mark.parametrize("mate", ["idco", "simplex", "elite_blend"])
@pytest.mark.parametrize("mutate", ["shade", "hill_climb", "self_adaptive"])
def test_our_operators_serve_too(mate, mutate):
    toolbox, _ = toolbox_with(counted := Counted(), mate=mate, mutate=mutate)
    population, logbook = run(toolbox, "steady", ngen=None, max_evals=400)
    assert logbook.result.fun < min(counted.values[:12]) / 2
    assert np.abs(counted.points).max() <= 5
    assert all(member.fitness.values == (bowl(member),) for member in population)


def test_an_operator_learns_how_its_children_fared():
    lessons = []

    class Marker(deap_ext.Mutation):
        needs_history = True

        def __call__(self, x, context):
            children, parents = context.offspring
            lessons.append((children.x.copy(), children.values, parents.values))
            return x + context.rng.normal(size=x.shape)

    class Picky(Climber):
        def ask(self, context):
            return super().ask(context)[3:1:-1]

    toolbox, _ = toolbox_with(counted := Counted(), mutate=Marker)
    run(toolbox, Picky, ngen=1)
    x, values, parents = lessons[1]
    assert sorted(x.tolist()) == sorted(counted.points[12:14])
    assert values.tolist() == list(map(bowl, x))
    assert parents.tolist() == [min(counted.values[:12])] * 2


PRIMITIVES = gp.PrimitiveSet("GROWN", 1)
PRIMITIVES.addPrimitive(operator.add, 2)
PRIMITIVES.addPrimitive(operator.mul, 2)


def trees(toolbox):
    toolbox.register("evaluate", lambda tree: abs(gp.compile(tree, PRIMITIVES)(3) - 1234))
    toolbox.register("mate", gp.cxOnePoint)
    toolbox.register("grow", gp.genGrow, min_=0, max_=2)
    toolbox.register("mutate", gp.mutUniform, expr=toolbox.grow, pset=PRIMITIVES)
    for alias in ("mate", "mutate"):
        toolbox.decorate(alias, gp.staticLimit(len, 30))
    return [individual_class(gp.PrimitiveTree)(gp.genFull(PRIMITIVES, 1, 2)) for _ in range(10)]


def sets(toolbox):
    def swap_item(items):
        items.remove(random.choice(list(items)))  # which depends on the set's order
        items.update(random.sample(range(500), 6 - len(items)))
        return (items,)

    toolbox.register("evaluate", lambda items: abs(sum(items) - 2500.5))
    toolbox.register("mutate", swap_item)
    return [individual_class(set)(random.sample(range(500), 5)) for _ in range(10)]


@pytest.mark.parametrize("program", [trees, sets])
def test_trees_and_sets_improve_and_resume_exactly(program, saving):
    def outcome(**keywords):
        random.seed(1)
        population = program(toolbox := base.Toolbox())
        population, logbook = run(toolbox, "auto", population, ngen=20, **keywords)
        return list(map(str, population)), list(logbook), logbook.result.fun

    early = outcome(callback=lambda result: result.nit == 1, **saving)
    outcome(callback=lambda result: result.nit == 7, **saving)
    assert (resumed := outcome(**saving)) == outcome()
    assert resumed[2] < early[2]


@pytest.mark.parametrize(
    ("method", "returned", "message"),
    [("ask", None, "must return a list of individuals"), ("tell", [], "must return a Population")],
)
def test_a_wrong_return_is_named(method, returned, message):
    class Broken(Climber):
        pass

    setattr(Broken, method, lambda *_: returned)
    with pytest.raises(TypeError, match=message):
        run(deaps_toolbox(), Broken)


def test_only_such_an_algorithm_may_pass_none_for_an_operator():
    class OnRows(deap_ext.Algorithm):
        def ask(self, context):
            assert context.toolbox is None
            return context.mutate(None, np.zeros((1, 3)))

        tell = Climber.tell

    with pytest.raises(TypeError, match="acts_on='individuals'"):
        deap_ext.minimize(bowl, BOX, algorithm=OnRows)


def test_the_hall_of_fame_and_statistics_need_no_selection():
    toolbox, hall = deaps_toolbox(), tools.HallOfFame(1)
    toolbox.unregister("select")
    assert run(toolbox, halloffame=hall)[1].result.x == hall[0]


def test_a_child_that_its_operator_has_just_evaluated_counts_as_new():
    answers = []

    class Asker(Climber):
        def ask(self, context):
            children = context.mutate(None, context.population.individuals[:1])
            answers.append((context.seen(children)[0], children[0] in start()))
            return children

    toolbox, _ = toolbox_with(mutate=("hill_climb", {"move": "gaussian", "tries": 30}))
    run(toolbox, Asker, ngen=1)
    assert answers[0] == (False, False)
