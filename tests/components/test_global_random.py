from concurrent.futures import ThreadPoolExecutor
from functools import partial

from deap import tools

import deap_ext
from kit import BOX, bowl, outcome

minimize = partial(deap_ext.minimize, max_evals=400)


def test_runs_on_threads_equal_serial_runs():
    options = {"size": 10, "crossover": deap_ext.from_deap(tools.cxBlend, "crossover", alpha=0.3)}

    def run(seed):
        return outcome(minimize(bowl, BOX, algorithm="ga", options=options, seed=seed))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, range(8))) == list(map(run, range(8)))
