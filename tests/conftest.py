import os
import random
import subprocess
import sys
import warnings

import hypothesis
import pytest

hypothesis.settings.register_profile(
    "quick", max_examples=40, derandomize=True, deadline=None, database=None
)
hypothesis.settings.load_profile("quick")
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
# Hundreds of processes are started, and each would otherwise compile the source anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.fixture
def cli(tmp_path):
    """Run the real command in a temporary folder."""

    def run(*arguments, status=0, **environment):
        done = subprocess.run(
            [sys.executable, "-m", "deap_ext", *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | environment,
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def control():
    with warnings.catch_warnings(action="ignore"):
        from skfuzzy import control
    return control


@pytest.fixture
def saving(tmp_path):
    return {"checkpoint": tmp_path / "run", "resume": True, "seed": 1}


MODEL = """
from helper import CENTRE
def f(x):
    print("chatter")
    return ((x - CENTRE) ** 2).sum()
def hill(x):
    return -((x - CENTRE) ** 2).sum(axis=1)
def g(x):
    return x[0] - 0.5
def broken(x):
    return 1 / 0
"""


@pytest.fixture
def model(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "helper.py").write_text("CENTRE = 1.2")


@pytest.fixture
def seeded():
    random.seed(1)
