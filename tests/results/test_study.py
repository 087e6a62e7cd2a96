import json
import random

import numpy as np
import optuna
import pytest
from deap import base, creator, tools
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

import deap_ext
from deap_ext import Bits, Choice, Integer, Permutation, Real

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
RUN = {"algorithm": "ga", "max_evals": 60, "seed": 1, "record": True}
SPACE = {
    "rate": Real(1e-5, 1, log=True),
    "n": Integer(1, 8, step=2),
    "w": Real([0, 0.1], [1, 2], step=0.3),
    "kind": Choice([None, (1, 2), "a", np.float64(0.5), abs]),
    "pair": Choice(["p", "q"], size=2),
    "bit": Bits(1),
    "order": Permutation(2),
    "route": Permutation(["u", "v"]),
}


def loss(p):
    if p["rate"] > 0.2:
        raise RuntimeError("diverged")
    return 10 * np.log(p["rate"]) + p["n"], {"over": 3 - p["n"]}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "run.jsonl"
    deap_ext.minimize(loss, SPACE, constraints=["over"], on_error="skip", **RUN | {"record": path})
    return path


def test_a_stored_study_has_the_variables_failures_constraints_and_outputs(path, tmp_path):
    result = deap_ext.load(path)
    storage = optuna.storages.RDBStorage(f"sqlite:///{tmp_path / 'runs.db'}")
    result.to_optuna(storage, "first")
    study = optuna.load_study(study_name="first", storage=storage)
    best = study.best_trial
    assert (best.value, best.params["rate"]) == (result.fun, result.x["rate"])
    assert best.user_attrs["over"] == result.data["over"]
    assert set(best.distributions.pop("kind").choices) == {None, "[1, 2]", "a", 0.5, "abs"}
    assert best.distributions == {
        "rate": FloatDistribution(1e-5, 1, log=True),
        "n": IntDistribution(1, 7, step=2),
        "w[0]": FloatDistribution(0, 0.9, step=0.3),
        "w[1]": FloatDistribution(0.1, 1.9, step=0.3),
        "bit[0]": CategoricalDistribution([False, True]),
        **{f"pair[{i}]": CategoricalDistribution(["p", "q"]) for i in (0, 1)},
        **{f"order[{i}]": IntDistribution(0, 1) for i in (0, 1)},
        **{f"route[{i}]": CategoricalDistribution(["u", "v"]) for i in (0, 1)},
    }
    for trial, row in zip(study.trials, result.record, strict=True):
        if row["error"]:
            assert trial.state.name == "FAIL" and "diverged" in trial.user_attrs["error"]
        else:
            assert trial.system_attrs["constraints"] == [row["violation"]]
    assert result.failures and any(row["violation"] for row in result.record)
    with pytest.raises(ValueError, match="name='first' is not allowed"):
        result.to_optuna(storage, "first")
    storage.engine.dispose()


def test_optuna_ranks_and_draws_the_variables(path):
    import matplotlib
    from matplotlib import pyplot
    from optuna.visualization import matplotlib as plots

    matplotlib.use("Agg")
    study = deap_ext.load(path).to_optuna()
    assert next(iter(optuna.importance.get_param_importances(study))) == "rate"
    assert plots.plot_slice(study, ["rate", "kind"])[1].get_xscale() == "log"
    assert plots.plot_contour(study, ["rate", "n"]).collections
    assert plots.plot_optimization_history(study).collections
    pyplot.close("all")


def test_a_front_is_the_studys_best_trials():
    ways = {"cost": "min", "gain": "max"}
    front = deap_ext.pareto(lambda x: (x @ x, x[0]), [(0, 1)] * 2, ways, max_evals=60, record=True)
    study = front.to_optuna()
    assert study.metric_names == ["cost", "gain"]
    assert {tuple(t.values) for t in study.best_trials} == set(map(tuple, front.fun.tolist()))


def test_open_bounds_give_way_to_the_range_of_the_rows():
    result = deap_ext.minimize(lambda x: x @ x, [(0, None)], x0=[1], max_evals=20, record=True)
    up = max(row["x0"] for row in result.record)
    assert result.to_optuna().trials[0].distributions == {"x0": FloatDistribution(0, up)}


def test_a_record_that_does_not_describe_its_variables_has_its_rows_ranges(tmp_path):
    space = {"a": Real(0, 1), "n": Integer(1, 3), "kind": Choice(["p", "q"])}
    deap_ext.minimize(lambda p: p["a"], space, **RUN | {"record": tmp_path / "r"})
    description = json.loads((meta := tmp_path / "r.meta").read_text())
    del description["space"]
    meta.write_text(json.dumps(description))
    result = deap_ext.load(tmp_path / "r")
    found, a = result.to_optuna().trials[0].distributions, [row["a"] for row in result.record]
    assert (found["a"], found["n"]) == (FloatDistribution(min(a), max(a)), IntDistribution(1, 3))
    assert set(found["kind"].choices) == {"p", "q"}


def evolved(lengths):
    if not hasattr(creator, "StudyIndividual"):
        creator.create("StudyFitness", base.Fitness, weights=(1.0,))
        creator.create("StudyIndividual", list, fitness=creator.StudyFitness)
    toolbox, rng = base.Toolbox(), random.Random(1)
    toolbox.register("evaluate", lambda genes: (sum(genes),))
    toolbox.register("mate", tools.cxOnePoint)
    toolbox.register("mutate", tools.mutFlipBit, indpb=0.3)
    toolbox.register("select", tools.selTournament, tournsize=2)
    population = [creator.StudyIndividual(rng.choices([0, 1], k=n)) for n in lengths]
    return deap_ext.evolve(population, toolbox, 0.5, 0.5, 2, seed=1, record=True)[1].result


def test_plain_individuals_are_variables_if_they_have_one_length():
    result = evolved([3] * 8)
    assert result.to_optuna().best_params == {f"x{i}": gene for i, gene in enumerate(result.x)}
    with pytest.raises(ValueError, match="not lists of numbers of one length"):
        evolved([3, 4] * 4).to_optuna()
