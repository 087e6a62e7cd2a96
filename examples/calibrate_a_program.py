"""Calibrates an external program, keeps every run of it, and goes on with a larger population."""

import json
import subprocess
import sys
from pathlib import Path

import deap_ext

# A stand-in for your simulator: a reservoir that fills with rain and drains into a river.
Path("reservoir.py").write_text("""
import json, sys
share, outflow = map(float, sys.argv[1:])
if outflow > 0.9:
    sys.exit("The solver has diverged.")
stored, flows = 0.0, []
for rain in (0, 8, 20, 3, 0, 0, 12, 0):
    stored += share * rain
    flows.append(outflow * stored)
    stored -= flows[-1]
print(json.dumps(flows))
""")
MEASURED = [0.0, 1.44, 4.61, 3.77, 2.64, 1.85, 3.45, 2.42]


def simulate(p):
    command = [sys.executable, "-IS", "reservoir.py", str(p["share"]), str(p["outflow"])]
    flows = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    misfit = sum((a - b) ** 2 for a, b in zip(flows, MEASURED, strict=True))
    return misfit, {"peak": max(flows), "flood": max(flows) - 5}


space = {"share": (0, 1), "outflow": (0.01, 1)}
costly = {"constraints": "flood", "on_error": "skip", "timeout": 30, "workers": 2, "seed": 1}

first = deap_ext.minimize(
    simulate, space, batch=2, max_evals=40,
    record="first.jsonl", checkpoint="first.ckpt", resume=True, **costly,
)  # fmt: skip
print("failures:", first.failure_kinds, "of", len(first.record))

second = deap_ext.minimize(
    simulate, space, algorithm="ga", options={"size": 20}, max_evals=40,
    start_from="first.jsonl", **costly,
)  # fmt: skip
print("best:", second.fun, second.x, second.data)
