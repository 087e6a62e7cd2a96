"""Draws the pictures of the docs into this folder. Those of runs come from the pages' own code."""

import contextlib
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import deap_ext

HERE = Path(__file__).resolve().parent
BLOCK = re.compile(r"^```python(.*)\n((?s:.*?))^```$", re.MULTILINE)


def from_page(page, picture, last_line=""):
    """Run a page's code in an empty folder, and keep the picture that it saves."""
    code = "".join(block for _, block in BLOCK.findall((HERE / page).read_text()))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        # The tutorial's plugin is not installed here, so its class stands in for its name.
        code = code.replace(
            '"mutate", mutation', '"mutate", Leap if mutation == "leap" else mutation'
        )
        subprocess.run([sys.executable, "-c", code + last_line], check=True)
        shutil.copy(picture, HERE)


if __name__ == "__main__":
    from_page("../../README.md", "run.png", 'logbook.result.save("run.png")')
    from_page("../fuzzy-control.md", "steered.png")
    from_page("../genetic-programming.md", "formula.png")
    from_page("../many-answers.md", "map.png")
    from_page("../plugin-tutorial.md", "leap.png")
    for name in ("fuzzy", "fuzzy_balance"):
        deap_ext.create(name).plot(HERE / f"{name}.png")
    deap_ext.compare(
        ["auto", "ga", "grid_ga", "elite_ga", "idco_ga", "complex_ga", "fuzzy_ga"],
        {"camel": "camel", "5-D Ackley": ("shifted_ackley", {"dim": 5})},
        seeds=30,
        max_evals=10_000,
        tolerance=1e-3,
    ).save(HERE / "comparison.png")
