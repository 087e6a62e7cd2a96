import csv
import json
import pickle
import random

import pytest
from deap import base, gp

import deap_ext
from kit import bowl, individual_class, toolbox_with
from small_programs import run_loop

both_routes = pytest.mark.parametrize("route", ["evolve", "iterate"])


@both_routes
def test_a_noisy_result_is_a_fresh_mean(route):
    toolbox, _ = toolbox_with(lambda x: bowl(x) + random.gauss(0, 1))
    _, log = run_loop(route, toolbox, toolbox.population(n=30), None, noisy=True, max_evals=2000)
    assert log.result.nfev == sum(log.select("nevals")) == 2000
    assert abs(log.result.fun - bowl(log.result.x)) < 3 * log.result.standard_error < 1


def test_the_result_is_saved_and_its_logbook_pickles_whatever_the_individuals(tmp_path):
    with pytest.warns(RuntimeWarning):
        (pset := gp.PrimitiveSet("LAMBDA", 1)).addEphemeralConstant("unpicklable", lambda: 1)
    pset.addPrimitive(max, 2)
    toolbox, _ = toolbox_with(len, mate="subtree", mutate="hoist", adapt="fuzzy")
    trees = [individual_class(gp.PrimitiveTree)(gp.genFull(pset, 2, 3)) for _ in range(10)]
    _, log = run_loop("evolve", toolbox, trees)
    assert pickle.loads(pickle.dumps(log)).result.fun == log.result.fun
    for suffix in ("csv", "json", "png"):
        log.result.save(tmp_path / f"run.{suffix}")
    rows = list(csv.DictReader((tmp_path / "run.csv").read_text().splitlines()))
    assert (float(rows[-1]["best"]), int(rows[-1]["nfev"])) == (log.result.fun, log.result.nfev)
    assert json.loads((tmp_path / "run.json").read_text())["x"] == str(log.result.x)
    assert (tmp_path / "run.png").read_bytes()[1:4] == b"PNG"


def test_several_objectives_give_the_front_of_all_that_was_evaluated(tmp_path):
    def go(ngen, **keywords):
        toolbox, _ = toolbox_with(cls=individual_class("list", (-1.0, 1.0)), survive="nsga2")
        toolbox.register("evaluate", lambda x: seen.append(v := (bowl(x), x[0])) or v)
        return run_loop("evolve", toolbox, toolbox.population(n=8), ngen, **keywords)[1].result

    seen, saving = [], {"checkpoint": tmp_path / "run", "resume": True}
    go(4, **saving)
    front = go(10, **saving)
    best = {a for a in seen if not any(b[0] <= a[0] and b[1] >= a[1] and a != b for b in seen)}
    assert set(map(tuple, front.fun.tolist())) == best and len(best) > 8
    assert [one.fitness.values for one in front.x] == list(map(tuple, front.fun.tolist()))
    front.save(tmp_path / "front.csv")


@pytest.mark.parametrize("loop", [deap_ext.evolve, deap_ext.evolve_islands])
def test_a_callback_gets_the_front_and_stall_waits_for_a_point_to_join_it(loop):
    whole = {"bounds": [(0, 3)] * 2, "integrality": True}
    cls, seen = individual_class("list", (-1.0, -1.0)), []
    toolbox, _ = toolbox_with(cls=cls, extension=whole, mutate="reset", survive="nsga2")
    toolbox.register("evaluate", lambda x: (x[0], 3 - x[0] + x[1]))
    start = [toolbox.population(n=6) for _ in "ab"]
    settings = {"verbose": False, "seed": 1, "stall": 20, "callback": seen.append}
    _, log = loop(start[0] if loop is deap_ext.evolve else start, toolbox, 1, 1, 500, **settings)
    assert seen[-1].fun.tolist() == log.result.fun.tolist() == [[0, 3], [1, 2], [2, 1], [3, 0]]
    assert 20 <= log.result.nit < 100


@pytest.mark.parametrize("change", ["value", "individual"])
def test_selection_sees_what_a_callback_has_changed(change):
    population = [individual_class()([float(i)]) for i in range(4)]
    toolbox = base.Toolbox()
    toolbox.register("evaluate", lambda x: (x[0],))
    deap_ext.extend(toolbox).register("select", "tournament", tournsize=100)

    def intervene(_):
        if change == "value":
            population[3].fitness.values = (-1.0,)
        else:
            other = individual_class()([3.0])
            other.fitness = population[0].fitness
            population[0] = other

    deap_ext.evolve(population, toolbox, 0, 0, 1, verbose=False, seed=0, callback=intervene)
    assert population == [[3.0]] * 4
