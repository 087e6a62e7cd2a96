import numpy as np
import pytest

import deap_ext


def test_the_plot_shows_the_tables_figures_and_flatters_nobody(monkeypatch, tmp_path):
    figures = []
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda f, *a, **k: figures.append(f))
    hopeless = ("ga", {"size": 2, "cxpb": 0, "mutpb": 0})
    comparison = deap_ext.compare(
        ["auto", "elite_ga", hopeless], ["camel"], seeds=5, max_evals=4000, tolerance=1e-2
    )
    comparison.save(tmp_path / "plot.png")
    bands, _, plane = figures[0].axes
    x, y = bands.lines[0].get_data()
    assert y[-1] == pytest.approx(comparison.rows[0]["median"] - deap_ext.create("camel").optimum)
    assert x[-1] == pytest.approx(np.median([run["nfev"] for run in comparison.runs[:5]]))
    assert len(plane.lines) == 2
    assert "no ranking" in plane.get_title()
