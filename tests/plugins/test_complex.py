import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import deap_ext
from deap_ext import testing
from kit import BOX, call, members, toolbox_with

ONE_GENE = {"bounds": [(0, 20)], "encoding": "complex"}  # R = 10


def polar(value, draws, maximize, population=(), **parameters):
    """Mutate the gene 3 + 4i, and return its modulus and angle."""
    parent = members([[3, 4]], [value], maximize=maximize)
    generations = [members(np.zeros((len(population), 2)), population, maximize=maximize)]
    ((x, y),) = call(
        "complex_polar", parent.x, draws=[0, *draws], parameters=parameters, parents=[parent],
        generations=generations, **ONE_GENE,
    )  # fmt: skip
    return math.hypot(x, y), math.atan2(y, x)


def test_decoding():
    toolbox, _ = toolbox_with(extension={"bounds": [(0, 20)] * 3, "encoding": "complex"})
    assert toolbox.decode([3, 3, -2, 4, -4, 0]) == approx([15, 5, 12])


@given(st.lists(st.floats(-5, 5), min_size=3, max_size=3), st.sampled_from(["random", "imaginary"]))
def test_decode_undoes_encode(point, angle):
    toolbox, _ = toolbox_with(extension={"encoding": deap_ext.create("complex", angle=angle)})
    assert toolbox.decode(toolbox.encode(point)) == approx(point, abs=1e-12)


def test_the_start_is_uniform_in_modulus_and_angle():
    toolbox, _ = toolbox_with(extension=ONE_GENE)
    x, y = np.transpose(toolbox.population(n=8000))
    assert np.histogram(np.hypot(x, y), 4, (0, 10))[0] == approx([2000] * 4, rel=0.08)
    assert np.histogram(np.arctan2(y, x), 4, (-np.pi, np.pi))[0] == approx([2000] * 4, rel=0.08)


@pytest.mark.parametrize(
    ("reading", "children"),
    [("prose", [[[4.0, 6.5]], [[2.0, 3.5]]]), ("printed", [[[6.25, 4.25]], [[2.75, 2.75]]])],
)
def test_crossover_readings(reading, children):
    made = call(
        "complex_arithmetic", [[1, 2]], [[5, 8]], draws=[0.25], parameters={"reading": reading},
        **ONE_GENE,
    )  # fmt: skip
    assert np.array(made) == approx(np.array(children))


def test_modulus_mutation_as_in_the_paper():
    # T = 1 - 10/20, so r = 1/16 gives D(y) = y * (1 - (1/16) ** 0.25) = y / 2.
    settings = {"maximize": True, "f_max": 20, "mutates": "modulus"}
    assert polar(10, [1 / 16, 0.1], **settings) == approx((7.5, math.atan2(4, 3)))
    assert polar(10, [1 / 16, 0.9], **settings)[0] == approx(2.5)
    assert polar(10, [1 / 16, 0.9], True, [20, 1], mutates="modulus")[0] == approx(2.5)


def test_modulus_mutation_for_any_other_fitness():
    settings = {"maximize": False, "population": [-4, 2], "mutates": "modulus"}
    assert polar(-1, [1 / 16, 0.9], **settings)[0] == approx(2.5)  # halfway to the worst
    assert polar(-4, [1 / 16, 0.9], **settings)[0] == 5
    assert polar(np.nan, [1 / 16, 0.9], **settings)[0] == approx(5 / 16)


def test_angle_mutation_and_multilevel_step():
    levels_1_and_2 = [0.9, 0.0, 0.0]
    _, angle = polar(1, [levels_1_and_2, 0.1], False, mutates="angle", tau=2)
    assert angle == approx(math.atan2(4, 3) + 0.2 * math.pi * 0.11)
    draws = [1, levels_1_and_2, 0.9]
    mutant = call("multilevel", [[0, 0, 0]], draws=draws, parameters={"tau": 2}, bounds=BOX)
    assert mutant[0] == approx([0, -0.11, 0])


@given(st.integers(0, 1000), st.sampled_from(["prose", "printed"]))
def test_the_modulus_never_exceeds_the_radius(seed, reading):
    angles = np.random.default_rng(seed).uniform(0, 7, (2, 20, 1))
    a, b = 9.999 * np.concatenate([np.cos(angles), np.sin(angles)], axis=2)
    children = call(
        "complex_arithmetic", a, b, parameters={"reading": reading}, seed=seed, **ONE_GENE
    )
    mutants = call("complex_polar", a, parents=[members(a, range(20))], seed=seed, **ONE_GENE)
    assert np.hypot(*np.vstack([*children, mutants]).T).max() <= 10


def test_complex_operators_ask_for_their_encoding():
    with pytest.raises(ValueError, match="needs encoding='complex'"):
        testing.make_context(deap_ext.create("complex_polar"), BOX)
