"""What two workers gain on a costly objective, and what a Dask cluster costs per generation."""

import argparse
import time

import numpy as np
from distributed import Client, LocalCluster

import deap_ext

SIZE = 100


def costing(seconds):
    def objective(x):
        end = time.process_time() + seconds
        while time.process_time() < end:
            pass
        return x @ x

    return objective


def seconds_per_generation(cost, workers, generations):
    """Time the generations after the first, which pays for starting the workers."""
    ends = []
    deap_ext.minimize(
        costing(cost), [(-5, 5)] * 10, algorithm="ga", options={"size": SIZE}, noisy=True, seed=1,
        max_generations=generations, workers=workers, progress=False,
        callback=lambda _: ends.append(time.perf_counter()),
    )  # fmt: skip
    return float(np.median(np.diff(ends)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="short runs, to see that it runs")
    quick = parser.parse_args().quick
    cost, generations = (0.001, 2) if quick else (0.02, 15)
    serial, parallel = (seconds_per_generation(cost, n, min(4, generations)) for n in (1, 2))
    print(f"At {cost} s per evaluation, two workers give {serial / parallel:.2f} times the rate.")
    alone = seconds_per_generation(0, 1, 30)
    overhead = seconds_per_generation(0, 2, 30) - alone
    print(f"Two local workers add {overhead * 1e3:.1f} ms per generation.")
    # A generation is one task per thread, so 2 x 50 threads get the tasks of 100 workers.
    for threads in (1,) if quick else (1, SIZE // 2):
        settings = {
            "n_workers": 2,
            "threads_per_worker": threads,
            "dashboard_address": "127.0.0.1:0",
        }
        with LocalCluster(host="127.0.0.1", **settings) as cluster, Client(cluster) as client:
            overhead = seconds_per_generation(0, client, generations) - alone
        print(f"Dask with {2 * threads} tasks adds {overhead * 1e3:.0f} ms per generation.")
    # 100 workers take overhead + cost for a generation, and one process takes 100 * cost.
    print(
        f"100 workers beat one process above {overhead / (SIZE - 1) * 1e3:.1f} ms per evaluation,"
    )
    print(f"and are busy half of the time at {overhead * 1e3:.0f} ms.")


if __name__ == "__main__":
    main()
