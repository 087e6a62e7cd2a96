from functools import partial

import pytest

import deap_ext
from deap_ext import CheckpointError
from kit import BOX, bowl, deaps_toolbox, start, toolbox_with


def test_a_changed_bound_is_named_by_its_variable(saving):
    deap_ext.minimize(lambda p: p["depth"], {"depth": (1, 9)}, max_evals=5, **saving)
    with pytest.raises(CheckpointError, match=r"\['depth'\]\['low'\] is 1.0 there and 2.0"):
        deap_ext.minimize(lambda p: p["depth"], {"depth": (2, 9)}, max_evals=9, **saving)


def test_another_space_is_refused_with_deaps_own_operators(saving):
    def run(options):
        toolbox = deaps_toolbox()
        deap_ext.extend(toolbox, bounds=[deap_ext.Choice(options)] * 3)
        toolbox.register("evaluate", lambda point: (point.count("a"),))
        deap_ext.evolve(start(), toolbox, 0.5, 0.5, 2, verbose=False, **saving)

    run(["a", "b"])
    with pytest.raises(CheckpointError, match=r"\['options'\]\[0\] is 'a' there and 'b' here"):
        run(["b", "a"])


def test_a_label_is_never_taken_for_a_tag(tmp_path):
    optimizer = deap_ext.Optimizer(deap_ext.Choice(["named", "$", "'named'"]), seed=1)
    optimizer.save(tmp_path / "run")
    assert deap_ext.Optimizer.load(tmp_path / "run").ask() == optimizer.ask()


minimize = partial(deap_ext.minimize, seed=1)
evolve = partial(deap_ext.evolve, verbose=False, seed=1)


def test_another_objective_and_a_changed_decorated_operator_are_refused(tmp_path):
    minimize(bowl, BOX, max_evals=20, checkpoint=tmp_path / "a")
    with pytest.raises(deap_ext.CheckpointError, match="now has"):
        minimize(lambda x: x @ x, BOX, checkpoint=tmp_path / "a", resume=True)

    def run(eta):
        toolbox, _ = toolbox_with(mate=("sbx", {"eta": eta}))
        toolbox.decorate("mate", lambda inner: lambda *pair: inner(*pair))
        evolve(toolbox.population(n=4), toolbox, 1, 1, 1, checkpoint=tmp_path / "b", resume=True)

    run(2)
    with pytest.raises(deap_ext.CheckpointError, match="belongs to another run"):
        run(3)
