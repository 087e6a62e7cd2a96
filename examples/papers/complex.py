"""Complex against real genes on 2-D Ackley: 30 real generations, then 30 more in each encoding."""

import numpy as np
from deap import base, creator
from protocol import arguments, table
from scipy.stats import wilcoxon

import deap_ext

creator.create("Fitness", base.Fitness, weights=(1.0,))
creator.create("Individual", list, fitness=creator.Fitness)

REAL = {"encoding": None, "crossover": "arithmetic", "mutation": "multilevel"}
COMPLEX = {"mutation.f_max": 20}
PER_GENE = {"mutpb": 1, "mutation.indpb": 0.5}
PRINTED = {"crossover.reading": "printed"}
UPRIGHT = {"encoding.angle": "imaginary"}
RANK = {"selection.scaling": "rank"}
# Each reading, and the one that it is tested against.
READINGS = {
    "real": (REAL, None),
    "complex, prose": (COMPLEX, "real"),
    "complex, printed": (COMPLEX | PRINTED, "real"),
    "complex, prose, encoded at +-90 degrees": (COMPLEX | UPRIGHT, "real"),
    "complex, printed, encoded at +-90 degrees": (COMPLEX | PRINTED | UPRIGHT, "real"),
    "real, pm per gene": (REAL | PER_GENE, None),
    "complex, prose, pm per gene": (COMPLEX | PER_GENE, "real, pm per gene"),
    "complex, printed, pm per gene": (COMPLEX | PRINTED | PER_GENE, "real, pm per gene"),
    "real, rank roulette": (REAL | RANK, None),
    "complex, prose, rank roulette": (COMPLEX | RANK, "real, rank roulette"),
    "complex, printed, rank roulette": (COMPLEX | PRINTED | RANK, "real, rank roulette"),
}


def common_start(ackley, seed):
    toolbox = base.Toolbox()
    toolbox.register("evaluate", lambda x: (20 - ackley(x),))
    ext = deap_ext.extend(toolbox, bounds=ackley.bounds, seed=seed)
    ext.register("population", "uniform_random", container=creator.Individual)
    ext.register("select", "roulette", scaling="proportional")
    ext.register("mate", "arithmetic")
    ext.register("mutate", "multilevel")
    settings = {"elite": 2, "seed": seed, "verbose": False, "progress": False}
    return deap_ext.evolve(toolbox.population(n=100), toolbox, 0.5, 0.5, 30, **settings)[0]


def final_value(ackley, start, options, seed):
    result = deap_ext.maximize(
        lambda x: 20 - ackley(x), ackley.bounds, algorithm="complex_ga", options=options,
        x0=start, seed=seed, max_generations=30, vectorized=True, progress=False,
    )  # fmt: skip
    return ackley(result.x)


def column(problem, seeds):
    ackley = deap_ext.create(problem, dim=2)
    starts = {seed: common_start(ackley, seed) for seed in range(1, seeds + 1)}
    values = {
        name: np.array(
            [final_value(ackley, start, options, seed) for seed, start in starts.items()]
        )
        for name, (options, _) in READINGS.items()
    }
    tests = 2 * sum(rival is not None for _, rival in READINGS.values())
    for name, (_, rival) in READINGS.items():
        finding = ""
        if rival is not None and (values[name] != values[rival]).any():
            ratios = np.log(values[name] + 1e-15) - np.log(values[rival] + 1e-15)
            if wilcoxon(ratios).pvalue * tests < 0.05:  # Bonferroni's correction
                finding = ", better" if np.median(ratios) < 0 else ", worse"
        yield f"{np.median(values[name]):.1e}{finding}"


def main():
    seeds = arguments(__doc__, seeds=100).seeds
    columns = [column(problem, seeds) for problem in ("ackley", "shifted_ackley")]
    table(["Median final value", "Ackley", "Shifted"], zip(READINGS, *columns, strict=True))
    print("Paper, in one run: real 5.3e-04, complex 2.9e-05.")


if __name__ == "__main__":
    main()
