"""A controller goes by its rules as they are, whatever scikit-fuzzy lets them be."""

import math

import numpy as np
import pytest
from skfuzzy import control, trimf

import deap_ext
from kit import toolbox_with

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:invalid value")
NAMES = ["low", "mid", "high"]


def variable(kind, label, names=NAMES):
    (made := kind(np.linspace(0, 1, 21), label)).automf(names=names)
    return made


def theirs(system, **inputs):
    (simulation := control.ControlSystemSimulation(system)).inputs(inputs)
    simulation.compute()
    return pytest.approx(simulation.output["mutpb"], abs=0.01)


def rates(rules, ngen=1, **keywords):
    toolbox, _ = toolbox_with(adapt=rules)
    _, logbook = deap_ext.evolve(toolbox.population(n=8), toolbox, 1, 0.2, ngen, seed=1, **keywords)
    return logbook.select("mutpb")[1:]


def test_a_run_explain_and_a_copy_follow_a_changed_system():
    distinct, rate = variable(control.Antecedent, "distinct"), variable(control.Consequent, "mutpb")
    system = control.ControlSystem([control.Rule(distinct["high"], rate["high"])])
    rules = deap_ext.create("fuzzy_rules", system=system)
    before = rates(rules)
    rate["high"].mf = trimf(rate.universe, [0.2, 0.3, 0.4])
    system.addrule(control.Rule(distinct["high"], rate["mid"]))
    assert rules.explain(distinct=1).outputs["mutpb"] == theirs(system, distinct=1)
    assert rates(rules.model_copy()) == rates(rules) == [theirs(system, distinct=1)] != before


def test_changing_a_bundled_system_changes_no_other_controller():
    before = deap_ext.create("fuzzy_step").explain(better=0, worse=1).outputs
    system = deap_ext.create("fuzzy_step").control_system()
    for term in next(iter(system.consequents)).terms.values():
        term.mf[:] = 1
    changed = deap_ext.create("fuzzy_step", system=system).explain(better=0, worse=1).outputs
    assert changed != before == deap_ext.create("fuzzy_step").explain(better=0, worse=1).outputs


def test_a_steered_parameter_can_be_read_and_terms_may_be_numbers():
    now, then = (
        variable(kind, "mutpb", [1, 2, 3]) for kind in (control.Antecedent, control.Consequent)
    )
    system = control.ControlSystem([control.Rule(now[i], then[4 - i]) for i in (1, 2, 3)])
    first, second = rates(deap_ext.create("fuzzy_rules", system=system), 2)
    assert (first, second) == (theirs(system, mutpb=0.2), theirs(system, mutpb=first))


def test_the_hamacher_product_of_two_zeros_fires_nothing():
    a, b = (variable(control.Antecedent, name) for name in ("diversity", "distinct"))
    rate = variable(control.Consequent, "mutpb")
    system = control.ControlSystem(
        [
            control.Rule(
                a[term] & b[term], rate["high"], and_func=lambda p, q: p * q / (p + q - p * q)
            )
            for term in ("low", "high")
        ]
    )
    at = {"diversity": 0.1, "distinct": 0.2}
    assert deap_ext.create("fuzzy_rules", system=system).explain(**at).outputs["mutpb"] == theirs(
        system, **at
    )


def one_rule(names=NAMES, kind=control.Consequent, label="mutpb"):
    rule = control.Rule(
        variable(control.Antecedent, "distinct")["high"], variable(kind, label, names)["low"]
    )
    return deap_ext.create("fuzzy_rules", system=control.ControlSystem([rule]))


def test_a_resume_compares_the_terms_names(tmp_path):
    rates(one_rule(), checkpoint=tmp_path / "run.ckpt")
    with pytest.raises(deap_ext.CheckpointError, match="system"):
        rates(one_rule(NAMES[::-1]), checkpoint=tmp_path / "run.ckpt", resume=True)


def test_a_wrong_variable_is_named_and_a_limit_may_be_open():
    with pytest.raises(ValueError, match=r"'mutpb' is an Antecedent.*Consequent"):
        rates(one_rule(kind=control.Antecedent))
    with pytest.raises(ValueError, match=r"'eta'.*mutate\.eta"):
        rates(one_rule(label="eta"))
    toolbox, _ = toolbox_with(
        mutate="gaussian", adapt=("fuzzy_step", {"limits": {"mutate.sigma": (9, math.inf)}})
    )
    assert deap_ext.evolve(toolbox.population(n=8), toolbox, 1, 1, 2)[1][-1]["mutate.sigma"] >= 9
