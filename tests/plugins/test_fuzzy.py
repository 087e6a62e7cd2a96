from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import deap_ext
from deap_ext import testing
from kit import BOX, bowl, members, outcome

# The paper's tables 1 (in 1e-2) and 2 (in 1e-3). Rows are ds, and columns df, from -0.8 to 0.8.
PRINTED = """
     0  2  2  4  4  6  6  8  8     -8 -6 -6 -4 -4 -2 -2  0  0
     0  0  2  2  4  4  6  6  8     -6 -6 -4 -4 -2 -2  0  0  2
    -2  0  0  2  2  4  4  6  6     -6 -4 -4 -2 -2  0  0  2  2
    -2 -2  0  0  2  2  4  4  6     -4 -4 -2 -2  0  0  2  2  4
    -4 -2 -2  0  4  2  2  4  4     -4 -2 -2  0  4  2  2  4  4
    -4 -4 -2 -2  0  0  2  2  4     -2 -2  0  0  2  2  4  4  6
    -6 -4 -4 -2 -2  0  0  2  2     -2  0  0  2  2  4  4  6  6
    -6 -6 -4 -4 -2 -2  0  0  2      0  0  2  2  4  4  6  6  8
    -8 -6 -6 -4 -4 -2 -2  0  0      0  2  2  4  4  6  6  8  8
"""
ALL_PL = ["PL " * 9] * 9


def rates_after(*generations, maximize=False, **parameters):
    controller = deap_ext.create("fuzzy", **parameters)
    context, rates = testing.make_context(controller), (0.5, 0.05)
    for values in generations:
        population = members(np.zeros((len(values), 0)), values, maximize=maximize)
        rates = controller(population, *rates, context)
    return rates


def test_inference_gives_all_162_printed_cells():
    printed = np.loadtxt(PRINTED.strip().splitlines())
    dpc, dpm = deap_ext.create("fuzzy").tables()
    assert np.hstack([dpc * 100, dpm * 1000]) == approx(printed, abs=1e-9)


def test_inputs_follow_the_equations():
    # The mean falls from 10 to 4 (df = 0.6), and the deviation rises from 1.6 to 2 (ds = -0.2).
    assert rates_after([8.4, 11.6], [2, 6]) == approx((0.54, 0.052))
    assert rates_after([-8.4, -11.6], [-2, -6], maximize=True) == approx((0.54, 0.052))
    assert rates_after([2, 6], [8.4, 11.6], maximize=True) == approx((0.52, 0.054))


def test_inputs_past_the_last_node_use_the_outer_terms():
    assert rates_after([1, 1], [-50, -70]) == approx((0.58, 0.05))


def test_linear_lookup():
    # df = 0.3 lies halfway between the cells 4 and 2 of dpc, in the row ds = -0.2.
    assert rates_after([8.4, 11.6], [3, 7], lookup="linear") == approx((0.54, 0.052))
    assert rates_after([6, 14], [3, 11], lookup="linear") == approx((0.52, 0.052))
    assert rates_after([6, 14], [5, 13], lookup="linear") == approx((0.53, 0.053))


@given(
    st.lists(st.lists(st.floats(), min_size=1, max_size=4), min_size=1, max_size=6), st.booleans()
)
def test_rates_stay_within_limits_for_any_values(generations, maximize):
    crossover, mutation = rates_after(*generations, maximize=maximize, max_mutation=0.06)
    assert 0.1 <= crossover <= 1
    assert 0.001 <= mutation <= 0.06


def test_a_stalled_population_drives_the_rates_to_their_limits():
    assert rates_after(*[[0, 0]] * 100, steers="indpb") == (1.0, 0.25)


@pytest.mark.parametrize(
    "table", [ALL_PL, [["PL"] * 9] * 9, "\ufeff" + "\r\n".join(["pl, " * 9] * 9) + "\r\n\r\n"]
)
def test_a_rule_table_of_ones_own(table):
    assert rates_after([1, 2], [1, 2], crossover_rules=table) == approx((0.56, 0.054))


def test_a_faulty_rule_table_names_the_row():
    with pytest.raises(ValueError, match="Row 9 is 'XX'"):
        deap_ext.create("fuzzy", mutation_rules=[*ALL_PL[:8], "XX"])


def own_system(control, label="df"):
    """Raises pm by 0.01 when the mean falls; otherwise no rule fires."""
    from skfuzzy import trimf

    df = control.Antecedent(np.linspace(-1, 1, 21), label)
    dpm = control.Consequent(np.linspace(0, 0.02, 21), "dpm")
    df["falling"] = trimf(df.universe, [0.1, 1, 1])
    dpm["more"] = trimf(dpm.universe, [0, 0.01, 0.02])
    return control.ControlSystem([control.Rule(df["falling"], dpm["more"])])


def test_a_control_system_of_ones_own(control):
    system = own_system(control)
    assert rates_after([10], [4], system=system) == approx((0.5, 0.06))
    assert rates_after([10], [4], [10], system=system) == approx((0.5, 0.06))
    with pytest.raises(ValueError, match=r"leads from \['speed'\]"):
        deap_ext.create("fuzzy", system=own_system(control, "speed"))


def test_a_resume_notices_another_system(control, tmp_path):
    def run(system):
        return deap_ext.minimize(
            bowl, BOX, algorithm="fuzzy_ga", options={"controller.system": system},
            max_generations=2, checkpoint=tmp_path / "run", resume=True,
        )  # fmt: skip

    assert outcome(run(own_system(control))) == outcome(run(own_system(control)))
    with pytest.raises(deap_ext.CheckpointError, match=r"controller\.system"):
        run(None)


def test_threads_get_the_serial_results():
    def run(seed):
        return outcome(deap_ext.minimize(bowl, BOX, algorithm="fuzzy_ga", seed=seed, max_evals=900))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, range(4))) == list(map(run, range(4)))
