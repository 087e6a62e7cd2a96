"""IDCO against arithmetic crossover: fitting a - b * c**x, whose true parameters are all 0.5."""

import numpy as np
from protocol import arguments, table

import deap_ext

X = np.arange(1, 6)
OBSERVED = 0.5 - 0.5 * 0.5**X

BOXES = {
    "[0, 1]": (0, 1),
    "[0, 1], shifted": (0.2, 1.2),
    "[0, 10]": (0, 10),
    "[-10, 10]": (-10, 10),
}
READINGS = {
    "arithmetic": {"crossover": "arithmetic", "injector": None},
    "IDCO": {},
    "IDCO, equation (2) only": {"injector": None},
    "IDCO, free to leave the box": {"repair": "none"},
    "arithmetic, 5 elites": {"crossover": "arithmetic", "injector": None, "elite": 5},
    "IDCO, 5 elites": {"elite": 5},
}


def squared_residuals(parameters):
    a, b, c = parameters.T[:, :, None]
    with np.errstate(over="ignore", invalid="ignore"):
        return ((a - b * c**X - OBSERVED) ** 2).sum(axis=1)


def cell(box, options, seeds, generations):
    settings = {"algorithm": "idco_ga", "options": options, "max_generations": generations}
    runs = [
        deap_ext.minimize(
            squared_residuals, [box] * 3, vectorized=True, seed=seed, progress=False, **settings
        )
        for seed in range(1, seeds + 1)
    ]
    errors = np.array([run.x - 0.5 for run in runs])
    converged = (np.abs(errors) <= 0.1).all(axis=1).sum()
    return f"{converged} ({np.median((errors**2).sum(axis=1)):.0e})"


def main():
    given = arguments(__doc__, seeds=30)
    generations = 10 if given.quick else 100
    rows = [
        [name, *(cell(box, options, given.seeds, generations) for box in BOXES.values())]
        for name, options in READINGS.items()
    ]
    table([f"Converged of {given.seeds} (median error)", *BOXES], rows)
    print("Paper: a tie in the small box and a clear win in the large ones. Its tables are lost.")


if __name__ == "__main__":
    main()
