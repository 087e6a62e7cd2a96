"""How many rows a second the record takes, with 10 variables and a function that costs nothing."""

import argparse
import tempfile
import time

import deap_ext

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--rows", type=int, default=200_000)
rows = parser.parse_args().rows

with tempfile.TemporaryDirectory() as folder:
    settings = {"algorithm": "ga", "max_evals": rows, "seed": 1, "record": f"{folder}/run.jsonl"}
    start = time.perf_counter()
    deap_ext.minimize(lambda x: x @ x, [(-5, 5)] * 10, **settings)
    print(f"| A run with a record | {rows / (time.perf_counter() - start):,.0f} rows a second |")
