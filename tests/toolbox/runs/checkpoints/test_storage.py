from functools import partial

import pytest

import deap_ext
from small_programs import trees, with_controller

evolve = partial(deap_ext.evolve, verbose=False, seed=1)


def test_trees_whose_set_the_toolbox_lacks_need_an_opt_in_to_pickle(tmp_path):
    def without_set():
        population, toolbox = with_controller(trees)
        toolbox.register("mutate", lambda tree: (tree,))
        toolbox.register("evaluate", lambda tree: (len(tree),))
        return population, toolbox

    population, toolbox = without_set()
    with pytest.raises(deap_ext.CheckpointError, match="allow_pickle=True"):
        evolve(population, toolbox, 0.5, 0.2, 1, checkpoint=tmp_path / "run")
    assert not population[0].fitness.valid
    evolve(population, toolbox, 0.5, 0.2, 1, checkpoint=tmp_path / "run", allow_pickle=True)
    population, toolbox = without_set()
    with pytest.raises(deap_ext.CheckpointError, match="allow_pickle=True"):
        evolve(population, toolbox, 0.5, 0.2, 2, checkpoint=tmp_path / "run", resume=True)
