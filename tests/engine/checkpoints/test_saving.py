import pytest

import deap_ext
from deap_ext.checkpoint.classes import Classes
from deap_ext.checkpoint.file import CheckpointFile
from kit import Counted, Individual, toolbox_with

GRID = {"bounds": [(0, 5)] * 3, "integrality": True}


def run(route, fun, budget, **keywords):
    settings = {"asynchronous": True, "batch": 8, "cache": True, "seed": 1, "max_evals": budget}
    if route == "minimize":
        deap_ext.minimize(fun, algorithm="ga", options={"size": 20}, **GRID, **settings, **keywords)
    else:
        toolbox, _ = toolbox_with(fun, extension=GRID)
        population = toolbox.population(n=20)
        deap_ext.evolve(population, toolbox, 0.8, 0.5, verbose=False, **settings, **keywords)


@pytest.mark.parametrize("route", ["minimize", "evolve"])
def test_children_as_release_1_3_0_saved_them_go_on_with_no_point_evaluated_twice(route, tmp_path):
    run(route, whole := Counted(), 70)
    saving = {"checkpoint": tmp_path / "run.ckpt", "resume": "unchecked"}
    counted = Counted()

    def interrupted(x):
        if len(counted.points) == 33:
            raise KeyboardInterrupt
        return counted(x)

    with pytest.raises(KeyboardInterrupt):
        run(route, interrupted, 70, **saving)
    file = CheckpointFile(saving["checkpoint"], Classes([Individual]))
    saved = file.read()
    for child in saved["history"]["steady"].born:
        key, can_join = vars(child).pop("key"), vars(child).pop("can_join")
        if not can_join:
            child.genes = None
        elif route == "evolve":
            child.genes = key
    file.write(saved)

    run(route, counted, 70, **saving)
    assert counted.points == whole.points
    assert len(set(map(tuple, counted.points))) == 70
