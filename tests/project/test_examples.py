import re
import subprocess
import sys

import pytest

from kit import ROOT

EXAMPLES = ROOT / "examples"
# What the last "best:" that each script prints must be below.
GOALS = {
    "calibrate_a_program": 0.5,
    "complex_encoding": 0.05,
    "elite_breeding": -1.031627,
    "dask_cluster": 1e-3,
    "feature_mask": 0.5,
    "job_schedule": 0.02,
    "knapsack_of_sets": 0.03,
    "named_cities": 0.001,
    "own_loop": 1e-3,
    "symbolic_regression": 1e-3,
    "flexible_job_shop": 14,
    "neural_controller": 0.4,
    "trade_off": 0.05,
    "tune_a_model": 0.06,
    "fit_a_model": 1,
    "fuzzy_control": 1,
    "fuzzy_rules": 1,
    "islands": 1,
    "grid_start": 0.05,
    "idco_crossover": 1e-6,
    "upgrade_a_script": 0.1,
}


def output_of(script, *arguments, folder):
    command = [sys.executable, script, *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=200)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_each_short_script_reaches_its_goal(script, tmp_path):
    best = re.findall(r"^best: (\S+)", output_of(script, folder=tmp_path), re.MULTILINE)
    assert float(best[-1]) < GOALS[script.stem]


@pytest.mark.benchmark_smoke
@pytest.mark.parametrize("paper", ["complex", "elite", "fuzzy", "grid", "idco"])
def test_each_experiment_prints_the_rows_of_its_table_in_the_docs(paper, tmp_path):
    output = output_of(EXAMPLES / "papers" / f"{paper}.py", "--quick", folder=tmp_path)
    labels = re.findall(r"^\| [^|]+ \|", output, re.MULTILINE)[2:]
    assert len(labels) > 3
    assert [label for label in labels if label not in (ROOT / "docs/papers.md").read_text()] == []


TOY_NIST = """
y = b1*(1-exp[-b2*x])  +  e
b1 = 1 2 3.0 0.1
b2 = 1 2 0.6931471805599453 0.1
Residual Sum of Squares: 1e-12
Data: y x
1.5 1
2.25 2
2.625 3
"""


@pytest.mark.benchmark_smoke
@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("bbob.py auto,de=none --dim 2 --instances 1 --marks 50", "| auto,de=none | 0."),
        ("batches.py auto --instances 1 --marks 1", "| auto | 0."),
        ("noise.py auto --instances 1 --budget 30", "| auto | 0."),
        ("mixed.py ga --choices --instances 1 --marks 20", "| ga | 0."),
        ("trade_offs.py auto --marks 30", "| auto | 0."),
        ("toolbox.py --size 6 --generations 1 --repeats 1", "| Trees: `subtree`, `regrow` |"),
        ("steps.py --seeds 1 --budget 120 --problems ellipsoid", "| steered |"),
        ("local_search.py --seeds 2 --budgets 80 --workers 1", "hill_climb, 5 tries"),
        ("islands.py quality --seeds 2 --budget 300 --workers 1", "four of 50"),
        ("one_line.py --seeds 1 --budget 150", "| A set: the cheapest team"),
        ("nist.py . auto --seeds 1", "| auto | 1 of 1 |"),
        ("rates.py --seeds 1 --budget 300 --problems trees --rates 0.1", "| fuzzy_balance |"),
        ("individuals.py --repeats 1 --generations 1 --cases 5", "| `lexicase`"),
        ("asynchronous.py --seeds 1 --time 3", "| `ga`, asynchronous |"),
        ("trees.py --generations 0", "With NumPy primitives"),
        ("papers_at_work.py --seeds 2 --budget 90 --problems shifted_ackley", "with fuzzy_balance"),
        ("record.py --rows 200", "rows a second"),
        ("nsga2.py --repeats 1 --sizes 8", "| pareto |"),
        ("fronts.py --seeds 1 --budget 300", "| `idco` |"),
        ("overheads.py --quick", "| `deap-ext list` |"),
        ("workers.py --quick", "100 workers beat one process"),
        ("speed.py --repeats 1 --quick --only evolve minimize", "| `minimize`, vectorized |"),
    ],
)
def test_the_benchmarks_run(command, expected, tmp_path):
    (tmp_path / "Toy.dat").write_text(TOY_NIST)
    script, *arguments = command.split()
    assert expected in output_of(EXAMPLES / "benchmarks" / script, *arguments, folder=tmp_path)
