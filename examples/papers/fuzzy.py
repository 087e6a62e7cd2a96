"""The published fuzzy control against fixed rates: runs solved, and mean generations."""

from protocol import arguments, table

import deap_ext

# The paper cites Michalewicz for its mutation, which redraws one gene of a chosen individual.
PER_INDIVIDUAL = {"mutpb": 0.05, "mutation": "reset_one", "controller.steers": "mutpb"}
READINGS = {
    "per individual": PER_INDIVIDUAL | {"selection.scaling": "inverse_plus_one"},
    "per gene": {},
}
TOLERANCES = {"per individual": (1e-2, 1e-3), "per gene": (1e-3,)}
PAPER = ["90%, 1,538", "", "90%, 1,205", "95%, 977", ""]


def upside_down(name):
    """The paper maximises F6, whose best value is then 1."""
    f6 = deap_ext.create(name)
    settings = {"optimum": 1, "maximize": True, "vectorized": True}
    return {"fun": lambda x: 1 - f6(x), "bounds": f6.bounds} | settings


RASTRIGIN = {"dim": 5, "amplitude": 3}
PROBLEMS = {
    "F6": upside_down("schaffer_f6"),
    "shifted F6": upside_down("shifted_schaffer_f6"),
    "Rosenbrock": ("rosenbrock", {"dim": 2}),
    "Rastrigin": ("rastrigin", RASTRIGIN),
    "shifted Rastrigin": ("shifted_rastrigin", RASTRIGIN),
}


def cells(options, problem, tolerance, given):
    """Return the cells of fixed rates and of the control, and which needs fewer evaluations."""
    if problem.endswith("F6"):
        options = options | {"selection.scaling": "proportional"}
    fixed = {key: value for key, value in options.items() if not key.startswith("controller")}
    comparison = deap_ext.compare(
        {"fixed": ("fuzzy_ga", fixed | {"controller": None}), "fuzzy": ("fuzzy_ga", options)},
        {problem: PROBLEMS[problem]},
        seeds=given.seeds,
        max_generations=20 if given.quick else 3000,
        tolerance=tolerance,
        workers=given.workers,
    )
    results = [f"{row['success_rate']:.0%}, {row['T']:,.0f}" for row in comparison.rows]
    return *results, comparison.tests[0]["better"] or "no evidence"


def main():
    given = arguments(__doc__, seeds=30)
    rows, verdicts = [["paper", *PAPER]], []
    for reading, options in READINGS.items():
        for tolerance in TOLERANCES[reading]:
            label = f"pm {reading}, to {tolerance}"
            columns = [cells(options, problem, tolerance, given) for problem in PROBLEMS]
            fixed, fuzzy, better = zip(*columns, strict=True)
            rows += [[f"{label}: fixed", *fixed], [f"{label}: fuzzy", *fuzzy]]
            verdicts.append(f"Better with {label}: {', '.join(better)}")
    table(["Solved, mean generations", *PROBLEMS], rows)
    print(*verdicts, sep="\n")


if __name__ == "__main__":
    main()
