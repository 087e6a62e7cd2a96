import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import deap_ext
from deap_ext_de.differential import others
from kit import BOX, Individual, bowl, call, members, toolbox_with

PARTS = {"select": "each", "mutate": "shade", "survive": "replace_parent"}


class Watched(deap_ext.Mutation):
    """Hands on to a part, and keeps what it saw."""

    needs_history = True
    part: deap_ext.Mutation = deap_ext.part("shade", "Does the work.")

    def __call__(self, x, context):
        own = context.of(self.part)
        children, parents = own.offspring
        made = context.mutate(self.part, x)
        state = copy.deepcopy(own.state)
        SEEN.append((x.copy(), made, context.population, children, parents, state))
        return made


SEEN = []


def watched(part, ngen, n=8):
    SEEN.clear()
    wide = {"bounds": None}
    toolbox, ext = toolbox_with(**PARTS)
    population = toolbox.population(n=n)
    ext = deap_ext.extend(toolbox, seed=1, **wide)
    ext.register("mutate", Watched(part=part))
    deap_ext.evolve(population, toolbox, 0, 1, ngen, verbose=False, seed=1)
    return SEEN


def test_each_picks_everyone_once_before_anyone_twice():
    chosen = call("each", members(np.eye(5)), 12)
    assert sorted(chosen[:5]) == sorted(chosen[5:10]) == [0, 1, 2, 3, 4]
    assert len(chosen) == 12


@given(st.integers(4, 9), st.integers(0, 99))
def test_the_drawn_members_differ_from_the_parent_and_from_each_other(n, seed):
    own = np.arange(n)
    drawn = others(own, [n, n, n + 3], np.random.default_rng(seed))
    assert all(len(set(row)) == 4 for row in np.column_stack([own, *drawn]).tolist())
    assert max(drawn[0].max(), drawn[1].max()) < n


@pytest.mark.parametrize("base", ["random", "best", "current"])
def test_a_trial_vector_is_a_base_plus_a_difference_of_two_others(base):
    part = deap_ext.create("differential", f=0.7, cr=1, base=base)
    (x, made, population, *_), *_ = watched(part, 1, n=5)
    everyone = population.x
    for parent, child in zip(x, made, strict=True):
        rest = [row for row in everyone if (row != parent).any()]
        bases = {"random": rest, "best": [everyone[population.best]], "current": [parent]}[base]
        possible = [a + 0.7 * (b - c) for a in bases for b in rest for c in rest if b is not c]
        assert np.isclose(possible, child).all(axis=1).any()


def test_with_no_crossover_exactly_one_gene_changes():
    (x, made, *_), *_ = watched(deap_ext.create("differential", cr=0), 1)
    assert (x != made).sum(axis=1).tolist() == [1] * 8


def test_shade_remembers_the_weighted_lehmer_means_of_what_succeeded():
    *_, children, parents, state = watched(deap_ext.create("shade"), 2, n=30)[1]
    gains = [max(0, old - new) for old, new in zip(parents.values, children.values, strict=True)]
    for name, memory in (("shade_f", state["f"]), ("shade_cr", state["cr"])):
        pairs = list(zip(gains, children.data[name], strict=True))
        mean = sum(w * v * v for w, v in pairs) / sum(w * v for w, v in pairs)
        assert memory.tolist() == pytest.approx([mean, *[0.5] * 5])


def test_shade_archives_the_beaten_parents_and_fills_its_memory_in_turn():
    _, second, third = watched(deap_ext.create("shade"), 3, n=30)
    *_, children, parents, state = second
    assert np.array_equal(state["archive"], parents.x[children.values < parents.values])
    assert (third[-1]["f"] != 0.5).tolist() == [True] * 2 + [False] * 4


def shade_trials(genes, archive, **parameters):
    """Return SHADE's first trials for members of a single gene, which is maximised."""

    class Primed(Watched):
        def __call__(self, x, context):
            state = context.of(self.part).state
            state.update(f=np.ones(6), cr=np.ones(6), slot=0, archive=np.reshape(archive, (-1, 1)))
            return super().__call__(x, context)

    mutation = Primed(part=deap_ext.create("shade", **parameters))
    toolbox, _ = toolbox_with(
        lambda x: -x[0], extension={"bounds": BOX[:1]}, **PARTS | {"mutate": mutation}
    )
    population = [Individual([float(gene)]) for gene in genes]
    deap_ext.evolve(population, toolbox, 0, 1, 1, verbose=False, seed=1)
    _, trials, *_ = SEEN[-1]
    return trials


def test_shade_subtracts_a_vector_from_the_population_or_the_archive():
    trials = shade_trials([0] * 200, archive=[-1] * 200)
    assert np.mean(trials > 0) == pytest.approx(0.5, abs=0.1)


def test_shade_steps_towards_the_best_share():
    trials = shade_trials([1] * 2 + [0] * 198, archive=[], p=0.01)
    assert np.mean(trials > 0) > 0.95


def family(values, parent):
    pool = members(np.zeros((len(values), 1)), values)
    pool._children = np.arange(len(values)) >= 3
    pool._descent = np.array([parent, [-1] * len(values)])
    return pool


def test_a_child_replaces_its_own_parent_unless_it_is_worse():
    pool = family([1, 5, 9, 9, 2, 4], [-1, -1, -1, 2, 0, 1])
    assert call("replace_parent", pool, 3).tolist() == [0, 5, 3]
    assert call("replace_parent", pool, 2).tolist() == [0, 5]


def test_the_size_falls_in_a_line():
    toolbox, _ = toolbox_with(**PARTS, adapt="shrink_size")
    population, logbook = deap_ext.evolve(
        toolbox.population(n=44), toolbox, 0, 1, verbose=False, max_evals=1000
    )
    spent = np.cumsum(logbook.select("nevals"))
    assert logbook.select("size")[1:-1] == [round(44 - 40 * n / 1000) for n in spent[:-2]]
    assert (len(population), spent[-1]) == (4, 1000)


def test_lshade_is_precise_on_a_bowl():
    assert deap_ext.minimize(bowl, BOX, algorithm="lshade", max_evals=4000, seed=1).fun < 1e-10


NAMED = {"a": (0, 1), "b": (0, 1), "c": deap_ext.Choice(["x", "y"])}


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("mutation", ["shade", "differential"])
def test_it_works_beside_a_choice_in_a_toolbox(mutation, asynchronous):
    toolbox, _ = toolbox_with(
        lambda p: (p["a"] - 0.3) ** 2 + (p["b"] - 0.6) ** 2 + (p["c"] == "x"),
        extension={"bounds": NAMED},
        **PARTS | {"mutate": mutation},
    )
    _, log = deap_ext.evolve(
        toolbox.population(n=20),
        toolbox,
        0,
        1,
        60,
        verbose=False,
        seed=1,
        asynchronous=asynchronous,
    )
    assert log.result.fun < 1e-5


def test_offspring_keep_their_data_beside_a_choice():
    SEEN.clear()
    toolbox, _ = toolbox_with(
        lambda p: p["a"], extension={"bounds": NAMED}, **PARTS | {"mutate": Watched}
    )
    deap_ext.evolve(toolbox.population(n=10), toolbox, 0, 1, 3, verbose=False, seed=1)
    children = SEEN[-1][3]
    assert children.x.shape[1] == 2
    assert len(children) == (children.data["shade_f"] > 0).sum() > 0


def test_shade_works_on_a_part_of_an_individual():
    toolbox, _ = toolbox_with(
        lambda parts: bowl(parts[0]),
        extension={"bounds": [(-5, 5)] * 2},
        **PARTS | {"mutate": ("mutation_by_key", {"parts": {0: "shade"}})},
    )
    toolbox.unregister("mate")
    population = [Individual([list(genes), "label"]) for genes in toolbox.population(n=20)]
    _, log = deap_ext.evolve(population, toolbox, 0, 1, 40, verbose=False, seed=1)
    assert log.result.fun < 1e-3


@pytest.mark.parametrize("batch", [1, 6])
@pytest.mark.parametrize("route", ["lshade", "evolve"])
def test_children_that_the_cache_knows_have_their_data_and_their_values(route, batch):
    SEEN.clear()
    settings = {"asynchronous": True, "cache": True, "max_evals": 120, "batch": batch, "seed": 1}
    if route == "lshade":
        options = {"size": 10, "mutation": Watched()}
        deap_ext.minimize(bowl, BOX, algorithm=route, options=options, integrality=True, **settings)
    else:
        toolbox, _ = toolbox_with(extension={"integrality": True}, **PARTS | {"mutate": Watched})
        deap_ext.evolve(toolbox.population(n=10), toolbox, 0, 1, verbose=False, **settings)
    broods = list({id(call[3]): call[3] for call in SEEN if len(call[3])}.values())
    assert max(map(len, broods)) > 10  # so some were known
    for children in broods:
        assert (children.data["shade_f"] > 0).all()
        assert children.values == pytest.approx(list(map(bowl, children.x)))


def test_shade_learns_inside_a_local_search_that_rejects_some_trials():
    mutation = deap_ext.create("hill_climb", move="shade", tries=1)
    options = {"size": 20, "cxpb": 1, "mutation": mutation}
    result = deap_ext.minimize(
        bowl, BOX, algorithm="lshade", options=options, max_evals=1500, seed=1
    )
    assert result.fun < 1e-2
