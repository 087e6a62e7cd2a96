import deap_ext
from kit import BOX, bowl


def run(fun=bowl, bounds=BOX, **keywords):
    return deap_ext.minimize(fun, bounds, **{"algorithm": "ga", "seed": 1} | keywords)


def test_replacing_a_presets_part_drops_that_parts_options():
    result = run(algorithm="grid_ga", options={"selection": "tournament"}, max_evals=1)
    assert "selection.scaling" not in result.options
    assert result.options["mutation.indpb"] == 0.2
