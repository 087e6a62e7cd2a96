"""A particle swarm, written by hand, that is stopped and then resumes from its checkpoint."""

import tempfile
from pathlib import Path

import numpy as np
from deap import base, benchmarks, creator

import deap_ext

creator.create("Fitness", base.Fitness, weights=(-1.0,))
creator.create("Particle", np.ndarray, fitness=creator.Fitness, speed=0.0, best=None)
toolbox = base.Toolbox()
toolbox.register("evaluate", benchmarks.sphere)
deap_ext.extend(toolbox, bounds=[(-4, 6)] * 5, seed=1).register(
    "population", "sobol", container=creator.Particle
)
state = {}  # what the loop remembers besides its population


def step(swarm, generation):
    for particle in swarm:
        seen = particle.fitness.values[0], np.array(particle)
        particle.best = min(particle.best or seen, seen, key=lambda pair: pair[0])
        state["best"] = min(state.get("best", seen), seen, key=lambda pair: pair[0])
    for particle in swarm:
        pulls = [best - np.array(particle) for _, best in (particle.best, state["best"])]
        particle.speed = 0.7 * particle.speed + (1.4 * np.random.random((2, 5)) * pulls).sum(axis=0)
        particle += particle.speed
        del particle.fitness.values
    return swarm


with tempfile.TemporaryDirectory() as folder:
    saving = {"checkpoint": Path(folder, "swarm.ckpt"), "resume": True, "seed": 1, "state": state}
    for generations in (30, 80):  # the second call goes on from where the first ended
        state.clear()
        deap_ext.iterate(
            step, toolbox.population(n=16), toolbox, generations, verbose=False, **saving
        )
        print(f"best: {state['best'][0]:.3g} after {generations} generations")
