import tracemalloc

import numpy as np
import pytest

import deap_ext
from deap_ext.workers.fingerprint import fingerprint
from kit import deaps_toolbox, start


def test_workers_follow_a_change_to_one_entry_of_a_matrix():
    def run(workers):
        toolbox, tolls = deaps_toolbox(), np.zeros((300, 300))
        toolbox.register("evaluate", lambda x: (sum(x) + tolls[211, 17],))

        def raise_toll(_):
            tolls[211, 17] += 1

        settings = {"verbose": False, "seed": 1, "callback": raise_toll, "workers": workers}
        population, _ = deap_ext.evolve(start(), toolbox, 0.5, 0.5, 3, **settings)
        return [one.fitness.values for one in population]

    assert run(2) == run(1)


@pytest.mark.parametrize("dtype", [float, np.float32, np.uint8, complex])
def test_a_large_array_is_read_whole_and_where_it_lies(dtype):
    data = np.arange(4_000_000).astype(dtype).reshape(2000, 2000).T
    tracemalloc.start()
    before, peak = fingerprint(lambda: data), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 5
    same = fingerprint([data])
    assert before and same == fingerprint([data])
    data[1234, 567] += 1
    assert same != fingerprint([data])
