import numpy as np

from deap_ext.engine.evaluation.pending import Pending


def test_values_that_come_out_of_order_wait_for_their_turn():
    pending = Pending.of(np.arange(5.0)[:, None], 1)
    pending.put_early(np.array([1, 3]), np.array([10.0, 30.0]), np.array([[1.0], [3.0]]))
    assert not len(pending.pop_early()[0])
    assert pending.waiting.ravel().tolist() == [0, 2, 4]

    pending.put_early(pending.waiting_places[:1], np.array([0.5]), np.array([[0.0]]))
    values, margins, _ = pending.pop_early()
    assert (values.tolist(), margins.tolist()) == ([0.5, 10], [[0], [1]])
    pending.set_next_values(values, margins)

    pending.set_next_values(*pending.pop_early(flush=True))
    assert repr(pending.values.tolist()) == "[0.5, 10.0, nan, 30.0, nan]"
    assert pending.waiting.ravel().tolist() == [2, 4]


def test_held_values_are_saved_under_the_names_of_earlier_releases():
    pending = Pending.of(np.arange(3.0)[:, None], 1)
    pending.put_early(np.array([2]), np.array([20.0]), np.array([[2.0]]), [{"a": 2}])
    saved = pending.dump()
    assert saved["early"].tolist() == [False, False, True]
    assert (saved["early_values"][2], saved["early_margins"][2, 0]) == (20, 2)
    assert saved["early_outputs"][2] == {"a": 2}

    loaded = Pending.load(saved)
    assert loaded.waiting.ravel().tolist() == [0, 1]
    loaded.set_next_values(*loaded.pop_early(flush=True))
    assert (loaded.values[2], loaded.margins[2, 0], loaded.outputs[2]) == (20, 2, {"a": 2})
