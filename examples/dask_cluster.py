"""A slow objective on a Dask cluster, and how busy it keeps the workers. It needs the `dask` extra.

Give the seconds that one evaluation takes as an argument.
"""

import sys
import time

from distributed import Client, LocalCluster

import deap_ext

SECONDS = float(sys.argv[1]) if len(sys.argv) > 1 else 0.01
THREADS, BUDGET = 16, 480


def simulation(x):
    time.sleep(SECONDS)
    return (x[0] - 1) ** 2 + 30 * (x[1] - x[0] / 2) ** 2 + (x[2] + x[1]) ** 2


if __name__ == "__main__":
    settings = {
        "n_workers": 2,
        "threads_per_worker": THREADS // 2,
        "dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(host="127.0.0.1", silence_logs=50, **settings) as cluster,
        Client(cluster) as client,
    ):
        ends = []
        result = deap_ext.minimize(
            simulation, [(-5, 5)] * 3, workers=client, batch=THREADS, max_evals=BUDGET, seed=1,
            callback=lambda so_far: ends.append((time.perf_counter(), so_far.nfev)),
        )  # fmt: skip
    (start, before), (end, after) = ends[0], ends[-1]  # the first round also pays for imports
    busy = (after - before) * SECONDS / THREADS / (end - start)
    print(f"The workers were busy {busy:.0%} of the time.")
    print(f"best: {result.fun:.3g}")
