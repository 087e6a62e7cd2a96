import itertools
import random
from collections import deque

import numpy as np
import pytest
from deap import gp, tools

import deap_ext
from kit import bowl, deaps_toolbox, individual_class, start


class Annealed:
    def __init__(self):
        self.sigma, self.rng = 1.0, random.Random(5)

    def __call__(self, one):
        self.sigma *= 0.97
        one[0] += self.rng.gauss(0, self.sigma)
        return (one,)


def with_object(toolbox):
    toolbox.register("mutate", Annealed())
    return {}, lambda: toolbox.mutate.func.sigma


class Slotted:
    __slots__ = ("sigma",)

    def __init__(self):
        self.sigma = 1.0

    def __call__(self, one):
        self.sigma *= 0.97
        return tools.mutGaussian(one, 0, self.sigma, 1)


def with_slots(toolbox):
    toolbox.register("mutate", Slotted())
    return {}, lambda: toolbox.mutate.func.sigma


def with_class_default(toolbox):
    class Cooling:
        sigma = 1.0

        def mutate(self, one):
            self.sigma *= 0.97
            return tools.mutGaussian(one, 0, self.sigma, 1)

    toolbox.register("mutate", (cooling := Cooling()).mutate)
    return {}, lambda: cooling.sigma


def with_table_of_methods(toolbox):
    class Walking:
        def __init__(self):
            self.count, self.moves = 0, {"on": self.count_on}

        def count_on(self):
            self.count += 1

        def __call__(self, one):
            before = self.count
            self.moves["on"]()
            assert self.count == before + 1, "the method is bound to a copy"
            return tools.mutGaussian(one, 0, 1 / self.count, 1)

    toolbox.register("mutate", walking := Walking())
    return {}, lambda: walking.count


def with_function_attribute(toolbox):
    def mutate(one):
        mutate.sigma *= 0.97
        return tools.mutGaussian(one, 0, mutate.sigma, 1)

    mutate.sigma = 1.0
    toolbox.register("mutate", mutate)
    return {}, lambda: mutate.sigma


def with_history(toolbox):
    toolbox.decorate("mate", (history := tools.History()).decorator)
    return {}, lambda: history.genealogy_tree


def with_schedule(toolbox):
    def cool(result):
        toolbox.register("mutate", tools.mutGaussian, mu=0, sigma=0.7**result.nit, indpb=0.5)

    return {"callback": cool}, lambda: toolbox.mutate.keywords


def with_our_schedule(toolbox):
    (ext := deap_ext.extend(toolbox)).register("mutate", "gaussian", sigma=1)

    def cool(result):
        ext.register("mutate", "gaussian", sigma=0.7**result.nit)

    return {"callback": cool}, lambda: None


def with_global_generators(toolbox):
    toolbox.register("attribute", random.uniform, -1, 1)
    toolbox.register("other", np.random.uniform, -1, 1)
    return {}, lambda: None


def with_own_generators(toolbox):
    def mate(a, b, rng):
        a[0] += rng.random()
        return a, b

    toolbox.register("mate", mate, rng=(shared := random.Random(3)))
    toolbox.register("step", (other := np.random.default_rng(3)).normal, 0, 1)
    toolbox.register("mutate", lambda one: one.__setitem__(1, toolbox.step()))
    return {}, lambda: (shared.random(), other.random())


def with_seeded_noise(toolbox):
    rng = np.random.default_rng(3)
    toolbox.register("evaluate", lambda x, rng: (sum(x) + rng.normal(),), rng=rng)
    return {}, rng.random


def with_state(toolbox):
    state = {"sigma": 1.0, "archive": tools.ParetoFront()}

    def mutate(one):
        state["sigma"] *= 0.97
        return tools.mutGaussian(one, 0, state["sigma"], 1)

    toolbox.register("mutate", mutate)
    watch = {"state": state, "callback": lambda result: state["archive"].update([result.x])}
    return watch, lambda: (state["sigma"], list(state["archive"]))


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize(
    "setup",
    [
        *(with_object, with_history, with_schedule, with_our_schedule, with_state),
        *(with_global_generators, with_own_generators, with_seeded_noise),
        *(with_slots, with_class_default, with_function_attribute, with_table_of_methods),
    ],
)
@pytest.mark.filterwarnings("error")
def test_what_the_run_changed_in_the_toolbox_is_restored(setup, killed, saving):
    path, copies = saving["checkpoint"], []

    def run(ngen, **keywords):
        extras, read = setup(toolbox := deaps_toolbox())
        inner = extras.get("callback", lambda _: None)

        def callback(result):
            copies.append(keywords.get("checkpoint") and path.read_bytes())  # as a kill leaves it
            inner(result)

        keywords |= extras | {"callback": callback, "verbose": False}
        return deap_ext.evolve(start(), toolbox, 0.6, 0.5, ngen, **keywords)[0], read()

    for ngen in (3, 6):
        run(ngen, checkpoint_every=0, **saving)
        if killed:
            path.write_bytes(copies[-2])
    assert run(10, **saving) == run(10, seed=1)


def test_another_function_that_a_callback_registered_is_named(saving):
    def run(ngen):
        def switch(result):
            toolbox.register("mate", tools.cxOnePoint)

        toolbox = deaps_toolbox()
        deap_ext.evolve(start(), toolbox, 0.6, 0.5, ngen, verbose=False, callback=switch, **saving)

    run(2)
    with pytest.warns(RuntimeWarning, match=r"toolbox\.mate: its function.*state="):
        run(4)


def test_islands_neither_copy_nor_roll_back_the_objectives_object():
    class Model:
        def __init__(self):
            self.weight, self.points = 1.0, []

        def __call__(self, x):
            self.points.append(x)
            return (self.weight * bowl(x),)

    (toolbox := deaps_toolbox()).register("evaluate", model := Model())
    _, log = deap_ext.evolve_islands([start(), start()], toolbox, 1, 1, 6, verbose=False, every=2)
    assert len(model.points) == log.result.nfev


def test_islands_follow_a_callback_that_changes_an_operators_table():
    class Setting:
        def __init__(self):
            self.table = [0.0]

        def __call__(self, one):
            one[0] = self.table[0]
            return (one,)

    for workers in (1, 2):
        (toolbox := deaps_toolbox()).register("mutate", operator := Setting())
        follow = lambda result, own=operator: own.table.__setitem__(0, result.nit)  # noqa: E731
        settings = {"verbose": False, "every": 2, "callback": follow, "workers": workers}
        islands, _ = deap_ext.evolve_islands([start(), start()], toolbox, 0, 1, 6, **settings)
        assert {one[0] for island in islands for one in island} == {4}


@pytest.mark.parametrize(
    "sigmas",
    [
        lambda: itertools.count(1),
        lambda: itertools.cycle([1, 2, 3]),
        lambda: (0.9**i for i in range(999)),
    ],
    ids=["count", "cycle", "generator"],
)
def test_an_iterator_that_an_operator_draws_from_is_named(sigmas, saving):
    def mutate(one, schedule):
        return tools.mutGaussian(one, 0, next(schedule), 1)

    def run(ngen):
        (toolbox := deaps_toolbox()).register("mutate", mutate, schedule=sigmas())
        deap_ext.evolve(start(), toolbox, 0.6, 0.5, ngen, verbose=False, **saving)

    run(2)
    with pytest.warns(RuntimeWarning, match=r"toolbox\.mutate: schedule.*state="):
        run(4)


def on_islands(setup, ngen, **keywords):
    setup(toolbox := deaps_toolbox())
    keywords |= {"verbose": False, "every": 2}
    return deap_ext.evolve_islands([start(), start()], toolbox, 0.6, 0.5, ngen, **keywords)[0]


def with_keyword_memory(toolbox):
    def mutate(one, recent):
        recent.append(one[0])
        return tools.mutGaussian(one, 0, 0.01 * abs(sum(recent)), 1)

    toolbox.register("mutate", mutate, recent=deque(maxlen=5))


def with_one_generator_for_two(toolbox):
    def mate(first, second, rng):
        first[0] += rng.random()
        return first, second

    def mutate(one, rng):
        one[1] -= rng.random()
        return (one,)

    toolbox.register("mate", mate, rng=(shared := random.Random(3)))
    toolbox.register("mutate", mutate, rng=shared)


@pytest.mark.parametrize(
    "setup", [with_slots, with_function_attribute, with_keyword_memory, with_one_generator_for_two]
)
@pytest.mark.filterwarnings("error")
def test_islands_resume_with_what_their_operators_remember(setup, saving):
    on_islands(setup, 4, **saving)
    assert on_islands(setup, 8, **saving) == on_islands(setup, 8, seed=1)


@pytest.mark.parametrize(
    "setup", [with_one_generator_for_two, with_class_default, with_table_of_methods]
)
@pytest.mark.filterwarnings("error")
def test_no_island_sees_what_another_has_changed(setup):
    assert on_islands(setup, 4, seed=1, workers=2) == on_islands(setup, 4, seed=1)


@pytest.mark.parametrize("islands", [False, True])
@pytest.mark.filterwarnings("error")
def test_a_trees_primitives_still_drive_the_users_own_simulator(islands, saving):
    class Robot:
        steps = 0

        def step(self):
            self.steps += 1

    def run(ngen):
        robot, pset, toolbox = Robot(), gp.PrimitiveSet("ROBOT", 0), deaps_toolbox()
        pset.addPrimitive(lambda first, second: lambda: (first(), second()), 2, "both")
        pset.addTerminal(robot.step, "step")
        pset.addTerminal(lambda: robot.step(), "other_step")

        def steps(tree):
            robot.steps = 0
            gp.compile(tree, pset)()
            assert robot.steps == (len(tree) + 1) // 2, "a primitive drives a copy"
            return (-robot.steps,)

        toolbox.register("evaluate", steps)
        toolbox.register("mate", gp.cxOnePoint)
        toolbox.register("mutate", gp.mutInsert, pset=pset)
        trees = [individual_class(gp.PrimitiveTree)(gp.genFull(pset, 1, 2)) for _ in range(12)]
        loop = deap_ext.evolve_islands if islands else deap_ext.evolve
        settings = saving | {"allow_pickle": True, "verbose": False}
        return loop(
            [trees[:6], trees[6:]] if islands else trees, toolbox, 0.5, 0.5, ngen, **settings
        )

    run(2)
    assert run(4)[1].result.nit == 4


def test_a_keyword_that_islands_change_on_workers_is_named():
    with pytest.warns(RuntimeWarning, match=r"toolbox\.mutate: recent, of which each worker"):
        on_islands(with_keyword_memory, 2, workers=2)


def test_deaps_nsga3_keeps_its_memory(saving):
    def run(ngen, **keywords):
        toolbox = deaps_toolbox()
        toolbox.register("evaluate", lambda x: (bowl(x), x[0] ** 2, x[1] ** 2))
        toolbox.register("select", tools.selNSGA3WithMemory(tools.uniform_reference_points(3, 3)))
        population = start(individual_class("list", (-1.0,) * 3))
        settings = {"scheme": "plus", "verbose": False} | keywords
        return deap_ext.evolve(population, toolbox, 0.5, 0.5, ngen, **settings)[0]

    run(8, **saving)
    assert run(16, **saving) == run(16, seed=1)
