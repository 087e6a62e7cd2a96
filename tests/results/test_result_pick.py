import pytest

import deap_ext


@pytest.fixture(scope="module")
def front():
    def design(x):
        return x[0], x[0] ** 0.5, {"sag": 1 - x[0], "note": "text"}

    ways = {"cost": "min", "strength": "max"}
    return deap_ext.pareto(design, [(0, 1)], ways, max_evals=100, seed=1)


def test_weights_may_go_by_name(front):
    assert front.pick({"strength": 0.3, "cost": 0.7}) == front.pick([0.7, 0.3]) != front.pick()
    assert front.pick({"strength": 1}) == len(front) - 1


def test_limits_hold_and_the_index_is_into_the_whole_front(front):
    cost, strength = front.fun.T
    assert cost[front.pick([1, 0], {"strength": (0.8, None)})] == cost[strength >= 0.8].min()
    assert cost[front.pick([1, 0], {"sag": (None, 0.5)})] == cost[cost >= 0.5].min()
    assert front.pick(within={"cost": (cost[3], cost[3]), "sag": (0, 1)}) == 3
    assert front.pick(within={"cost": (0.3, None)}) == front.pick()


@pytest.mark.parametrize(
    ("weights", "within", "message"),
    [
        ({"cots": 1}, None, "Did you mean 'cost'"),
        (None, {"sagg": (0, 1)}, "Did you mean 'sag'"),
        (None, {"note": (0, 1)}, "one number for each point"),
        (None, {"sag": 1}, r"within\['sag'\]=1"),
        (None, {"sag": (1, 0)}, "low, up"),
        (None, [0, 1], "a dict"),
        (None, {"cost": (2, None)}, "No point is within .* cost from "),
    ],
)
def test_bad_names_and_limits_are_refused(front, weights, within, message):
    with pytest.raises(ValueError, match=message):
        front.pick(weights, within)
