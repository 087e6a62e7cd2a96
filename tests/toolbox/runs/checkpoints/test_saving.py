import random

import numpy as np
import pytest

import deap_ext
from deap_ext import CheckpointError
from kit import BOX, Individual, deaps_toolbox, start, toolbox_with


def test_a_loops_own_state_is_refilled_in_place(tmp_path):
    class Walker:
        def __init__(self):
            self.steps = []

        def move(self, member):
            self.steps.append(random.random() + np.random.random())
            member[0] += sum(self.steps)
            del member.fitness.values
            return member

    def run(ngen, **keywords):
        toolbox, walker = toolbox_with()[0], Walker()
        toolbox.register("move", walker.move)
        population, logbook = deap_ext.iterate(
            lambda members, _: list(map(toolbox.move, members)), toolbox.population(n=3), toolbox,
            ngen, verbose=False, state={"walker": walker}, seed=1, **keywords,
        )  # fmt: skip
        return population, walker.steps, list(logbook)

    run(2, checkpoint=tmp_path / "run")
    assert run(5, checkpoint=tmp_path / "run", resume=True) == run(5)


def test_an_installed_algorithm_resumes_between_generate_and_update_in_its_own_bounds(saving):
    def run(ngen, bounds=BOX, **keywords):
        toolbox, ext = toolbox_with(extension={"bounds": bounds})
        for alias in ("select", "mate", "mutate"):
            toolbox.unregister(alias)
        ext.install("ga", container=Individual, size=10)

        def step(population, _):
            if population:
                toolbox.update(population)
            return toolbox.generate()

        return deap_ext.iterate(step, [], toolbox, ngen, verbose=False, **keywords)[0]

    run(3, **saving)
    assert run(6, **saving) == run(6, seed=1)
    with pytest.raises(CheckpointError, match="bounds"):
        run(9, [(2, 5)] * 3, **saving)


def test_an_entry_of_the_state_that_cannot_be_saved_is_named(saving):
    with pytest.raises(CheckpointError, match=r"state\['pool'\]"):
        deap_ext.evolve(start(), deaps_toolbox(), 0.5, 0.5, 1, state={"pool": print}, **saving)


def test_a_population_in_an_operators_state_keeps_its_rows(saving):
    class Archiving(deap_ext.Mutation):
        needs_history = True

        def __call__(self, x, context):
            best, kept = context.population[context.population.order[:1]], context.state.get("kept")
            context.state["kept"] = best if kept is None else kept + best
            return (x + context.state["kept"].x.mean(axis=0)) / 2

    def run(ngen, **keywords):
        toolbox, _ = toolbox_with(mutate=Archiving)
        return deap_ext.evolve(start(), toolbox, 0.5, 1, ngen, verbose=False, **keywords)[0]

    run(3, **saving)
    assert run(6, **saving) == run(6, seed=1)
