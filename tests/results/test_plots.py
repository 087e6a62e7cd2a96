import io
import json

import numpy as np
import pytest

import deap_ext
from deap_ext import Choice, Real

BOX = [(-5, 5)] * 2
RUN = {"algorithm": "ga", "max_evals": 120, "seed": 1, "record": True}


def marks(panel):
    return {line.get_label(): line.get_xydata() for line in panel.lines}


def sphere(x):
    return x @ x


@pytest.mark.parametrize("maximize", [False, True])
def test_the_best_so_far_begins_at_the_first_evaluation_and_is_feasible(maximize):
    ring = [lambda x: abs(x @ x - 15) - 12]
    result = (deap_ext.maximize if maximize else deap_ext.minimize)(
        sphere, BOX, constraints=ring, **RUN
    )
    drawn = marks(result.plot().axes[0])
    feasible = [row for row in result.record if row["violation"] == 0]
    best = (np.maximum if maximize else np.minimum).accumulate([row["fun"] for row in feasible])
    assert drawn["best so far"][:, 0].tolist() == list(range(1, 121))
    assert [drawn["best so far"][row["evaluation"] - 1, 1] for row in feasible] == best.tolist()
    assert len(drawn["infeasible"]) == 120 - len(feasible) > 0


def test_a_plot_goes_by_generations_once_its_record_is_gone(tmp_path):
    result = deap_ext.minimize(sphere, BOX, **RUN | {"record": tmp_path / "r"})
    (tmp_path / "r").unlink()
    assert len(marks(result.plot().axes[0])["best so far"]) == len(result.logbook)


def test_each_variable_has_a_panel_on_its_own_scale():
    def loss(p):
        return p["$a^_$"] + {(1, 2): 1, None: 2}[p["kind"]]

    space = {"$a^_$": Real(1e-4, 1, log=True), "kind": Choice([(1, 2), None, "$b^_$"])}
    result = deap_ext.minimize(loss, space, on_error="skip", **RUN)
    figure = result.plot_variables()
    figure.savefig(io.BytesIO())  # which raises if a name is read as mathematics
    rate, kind = figure.axes
    assert rate.get_xscale() == "log"
    assert [t.get_text() for t in kind.get_xticklabels()] == ["[1, 2]", "None", r"\$b^_\$"]
    assert marks(rate)["best"].tolist() == [[result.x["$a^_$"], result.fun]]
    assert marks(kind)["failed"][:, 0].round().tolist() == [2] * result.failures != []


def test_under_noise_the_answer_is_marked_and_not_the_luckiest_sample():
    noise = np.random.default_rng(0)
    result = deap_ext.minimize(lambda x: x @ x + noise.normal(0, 5), BOX, noisy=True, **RUN)
    assert result.fun > min(row["fun"] for row in result.record)
    assert marks(result.plot_variables().axes[0])["best"].tolist() == [[result.x[0], result.fun]]
    assert marks(result.plot().axes[0])["best so far"][-1, 1] == result.fun


def test_a_front_has_a_panel_for_each_variable_and_objective():
    front = deap_ext.pareto(lambda x: (x @ x, x[0]), BOX, ["min", "max"], max_evals=99, record=True)
    panels = front.plot_variables(["x1"]).axes
    assert len(panels) == 2
    for panel, values in zip(panels, front.fun.T, strict=True):
        assert np.array_equal(marks(panel)["on the front"], np.c_[front.x[:, 1], values])


def test_a_penalty_does_not_flatten_the_other_values():
    result = deap_ext.minimize(lambda x: 1e9 if x[0] > 3 else x[1], BOX, **RUN)
    assert result.plot().axes[0].get_yscale() == "symlog"


def test_unchecked_rows_and_those_of_an_old_objective_are_not_the_best(tmp_path):
    deap_ext.minimize(sphere, BOX, **RUN | {"record": (path := tmp_path / "r")})
    rows = list(map(json.loads, path.read_text().splitlines()))
    rows[50]["violation"] = None
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    result = deap_ext.load(path)
    result._record.description["valid from"] = 41
    drawn = marks(result.plot().axes[0])
    assert drawn["not checked"][:, 0].tolist() == [51]
    assert drawn["evaluated"][:, 0].tolist() == [*range(41, 51), *range(52, 121)]


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(ValueError, match="plot_variables needs a record"):
        deap_ext.minimize(sphere, BOX, max_evals=20).plot_variables()
    with pytest.raises(ValueError, match="one of x0, x1"):
        deap_ext.minimize(sphere, BOX, **RUN).plot_variables(["x2"])
