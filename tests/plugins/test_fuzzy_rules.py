"""Any scikit-fuzzy rule base: the same outputs as its own simulation, on every route."""

import random
import warnings
from functools import partial

import numpy as np
import pytest
from deap import base, tools
from hypothesis import given
from hypothesis import strategies as st

import deap_ext
from deap_ext import testing
from deap_ext_fuzzy import FuzzyRules
from kit import BOX, Counted, Individual, bowl, members, toolbox_with

evolve = partial(deap_ext.evolve, verbose=False, seed=1)


def random_system(control, rng, method):
    import skfuzzy

    def variable(cls, label, **keywords):
        low = rng.uniform(-5, 5)
        made = cls(
            np.linspace(low, low + rng.uniform(0.1, 9), rng.integers(5, 60)), label, **keywords
        )
        x, width = made.universe, np.ptp(made.universe)
        for name in "abc":
            corners = np.sort(rng.uniform(low - width / 4, low + 1.25 * width, 4))
            made[name] = [
                skfuzzy.trimf(x, corners[:3]),
                skfuzzy.trapmf(x, corners),
                skfuzzy.gaussmf(x, corners[1], width / 5),
                skfuzzy.sigmf(x, corners[2], 9 / width),
            ][rng.integers(4)]
        return made

    def condition(depth):
        if not depth or rng.random() < 0.3:
            return inputs[rng.integers(len(inputs))]["abc"[rng.integers(3)]]
        first, second = condition(depth - 1), condition(depth - 1)
        return [first & second, first | second, ~first][rng.integers(3)]

    inputs = [variable(control.Antecedent, f"in{i}") for i in range(rng.integers(1, 5))]
    outputs = [
        variable(control.Consequent, k, defuzzify_method=method) for k in ("mate.a", "mate.b")
    ]
    if rng.random() < 0.3:
        outputs[0].accumulation_method = control.accumulation_mult
    rules = []
    for _ in range(rng.integers(1, 5)):
        results = [one["abc"[rng.integers(3)]] % rng.choice([1.0, 0.7, 0.2]) for one in outputs]
        joins = {"and_func": np.multiply} if rng.random() < 0.3 else {}
        rules.append(control.Rule(condition(2), results[: rng.integers(1, 3)], **joins))
    return control.ControlSystem(rules)


@given(st.integers(0, 10**6), st.sampled_from(["centroid", "bisector", "mom", "som", "lom"]))
def test_the_outputs_are_those_of_scikit_fuzzys_simulation(control, seed, method):
    rng = np.random.default_rng(seed)
    system = random_system(control, rng, method)
    ours = FuzzyRules(system=system)
    for _ in range(3):
        inputs = {
            one.label: one.universe[0] + np.ptp(one.universe) * rng.uniform(-0.2, 1.2)
            for one in system.antecedents
        }
        with warnings.catch_warnings(action="ignore"):
            (simulation := control.ControlSystemSimulation(system)).inputs(inputs)
            simulation.compute()
            calculate = control.controlsystem.CrispValueCalculator
            fired = [
                c
                for c in system.consequents
                if calculate(c, simulation).find_memberships()[1].any()
            ]
        expected = {
            one.label: pytest.approx(simulation.output[one.label], abs=1e-6 * np.ptp(one.universe))
            for one in fired
        }
        assert ours.explain(**inputs).outputs == expected


def step_system(control, signal="generation", parameter="mutate.eta", value=2.0):
    """It gives `value` from 2 up, and nothing below 1."""
    late = control.Antecedent(np.array([0.0, 1, 2]), signal)
    output = control.Consequent(value * np.array([0.5, 1, 1.5]), parameter)
    late["late"], output["some"] = np.array([0.0, 0, 1]), np.array([0.0, 1, 0])
    return control.ControlSystem([control.Rule(late["late"], output["some"])])


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [20, 20, 2, 2, 2]),
        ({"apply": "add"}, [20, 20, 22, 24, 26]),
        ({"apply": "multiply", "limits": {"mutate.eta": (1, 100)}}, [20, 20, 40, 80, 100]),
    ],
)
def test_how_an_output_is_applied_in_evolve_and_ga(control, settings, expected):
    controller = deap_ext.create("fuzzy_rules", system=step_system(control), **settings)
    toolbox, _ = toolbox_with(adapt=controller)
    options = {"controller": controller, "size": 4}
    for log in (
        evolve(toolbox.population(n=4), toolbox, 1, 1, 4)[1],
        deap_ext.minimize(bowl, BOX, algorithm="ga", options=options, max_generations=4).logbook,
    ):
        assert log.select("mutate.eta") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("signal", "expected"),
    [
        *(("df", 0.25), ("ds", 1 - 0.5**0.5), ("better", 0.25), ("worse", 0.5), ("distinct", 0.75)),
        *(("diversity", 0.5), ("stall", 1), ("generation", 2), ("mine", 4)),
    ],
)
def test_each_signal_worked_by_hand(control, signal, expected):
    class Noting(FuzzyRules):
        def _infer(self, signals):
            seen.append(signals[signal])
            return {}

    seen, system = [], step_system(control, signal, "mutpb")
    controller = Noting(system=system, signals={"mine": lambda population, _: len(population)})
    context = testing.make_context(controller)
    context._binding.env.history.outcomes = np.array([1, -1, -1, 0])
    for spread, values in (
        (2, [2, 2, 6, 6]),
        (1, [1, 3, 3, 5] if signal != "stall" else [2, 3, 3, 4]),
    ):
        context._binding.env.history.advance(
            population := members([[0], [0], [spread], [spread]], values)
        )
        controller(population, 0.5, 0.5, context)
    assert seen[-1] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"signal": "stal"}, "'stal' names no signal. Did you mean 'stall'.*diversity"),
        ({"parameter": "mutate.sigma"}, "'mutate.sigma'.*mutate.eta.*cxpb"),
    ],
)
@pytest.mark.parametrize("route", ["evolve", "iterate", "ga"])
def test_a_wrong_label_is_refused_before_any_evaluation(control, labels, message, route):
    counted, controller = Counted(), FuzzyRules(system=step_system(control, **labels))
    with pytest.raises(ValueError, match=message):
        if route == "ga":
            deap_ext.minimize(counted, BOX, algorithm="ga", options={"controller": controller})
        toolbox, _ = toolbox_with(counted, adapt=controller)
        if route == "iterate":
            deap_ext.iterate(lambda members, _: members, toolbox.population(n=4), toolbox, 1)
        evolve(toolbox.population(n=4), toolbox, 1, 1, 1)
    assert not counted.points


def test_a_resume_is_exact_and_refuses_other_rules_even_in_a_subclass(control, tmp_path):
    def run(ngen, value=1.1, **keywords):
        class Mine(FuzzyRules):
            def control_system(self):
                return step_system(control, "stall", value=value)

        toolbox, _ = toolbox_with(adapt=Mine(apply="multiply"))
        return list(evolve(toolbox.population(n=4), toolbox, 1, 1, ngen, **keywords)[1])

    saving = {"checkpoint": tmp_path / "run", "resume": True}
    run(6, **saving)
    assert run(15, **saving) == (whole := run(15)) and whole[-1]["mutate.eta"] > 20
    with pytest.raises(deap_ext.CheckpointError, match=r"adapt\.system"):
        run(20, 1.2, **saving)


def test_explain_gives_the_papers_cell_and_the_rules_by_strength():
    explained = deap_ext.create("fuzzy").explain(df=0.41, ds=-0.2)
    assert explained.outputs == pytest.approx({"dpc": 0.04, "dpm": 0.002})
    explained = deap_ext.create("fuzzy_step").explain(better=0.03, worse=0.5)
    assert [strength for _, strength in explained.rules[:3]] == pytest.approx([0.8, 0.2, 0])
    assert "0.80  IF better[none] AND worse[some] THEN mutate.sigma[shrink]" in str(explained)
    with pytest.raises(ValueError, match="needs a number for each of: better, worse"):
        deap_ext.create("fuzzy_step").explain(better=0.1)


def test_the_rules_are_drawn(control, tmp_path, cli):
    FuzzyRules(system=step_system(control)).plot(tmp_path / "one.svg")
    assert "mutate.eta" in (tmp_path / "one.svg").read_text()
    cli("describe", "fuzzy_balance", "--plot", "two.png")
    assert (tmp_path / "two.png").read_bytes()[1:4] == b"PNG"
    assert "fuzzy_step" in cli("describe", "sbx", "--plot", "three.png", status=1).stderr


@pytest.mark.parametrize("sigma", [1e-4, 10])
def test_fuzzy_step_solves_the_sphere_from_any_start(sigma):
    toolbox, rng = base.Toolbox(), random.Random(1)
    toolbox.register("evaluate", lambda x: (bowl(x),))
    toolbox.register("select", tools.selTournament, tournsize=3)
    toolbox.register("mate", tools.cxTwoPoint)
    toolbox.register("mutate", tools.mutGaussian, mu=0, sigma=sigma, indpb=0.3)
    deap_ext.extend(toolbox).register("adapt", "fuzzy_step")
    population = [Individual(rng.uniform(-5, 5) for _ in range(10)) for _ in range(50)]
    _, log = evolve(population, toolbox, 0.6, 1, elite=1, target=1e-8, max_evals=12_000)
    assert log.result.success


def test_roulette_on_one_over_one_plus_the_value():
    selection = deap_ext.create("roulette", scaling="inverse_plus_one")
    picks = selection(members([[0]] * 3, [0, 1, 3]), 7000, testing.make_context(selection))
    assert np.bincount(picks) / 7000 == pytest.approx([4 / 7, 2 / 7, 1 / 7], abs=0.02)
