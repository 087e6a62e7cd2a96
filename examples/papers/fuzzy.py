"""The published fuzzy control against fixed rates: runs solved to 1e-3, and mean generations."""

from protocol import arguments, table

import deap_ext

READINGS = {
    "fixed rates": ("fuzzy_ga", {"controller": None}),
    "fuzzy, pm up to 0.25": "fuzzy_ga",
}
UNCAPPED = {"fuzzy, pm up to 1": ("fuzzy_ga", {"controller.max_mutation": 1})}
PAPER = ["90%, 1,538", "", "90%, 1,205", "95%, 977", ""]


def upside_down(name):
    """The paper maximises F6, whose best value is then 1."""
    f6 = deap_ext.create(name)
    settings = {"optimum": 1, "maximize": True, "vectorized": True}
    return {"fun": lambda x: 1 - f6(x), "bounds": f6.bounds} | settings


def main():
    given = arguments(__doc__, seeds=30, uncapped="also let pm reach 1; takes half as long again")
    readings = READINGS | UNCAPPED if given.uncapped or given.quick else READINGS
    rastrigin = {"dim": 5, "amplitude": 3}
    problems = {
        "F6": upside_down("schaffer_f6"),
        "shifted F6": upside_down("shifted_schaffer_f6"),
        "Rosenbrock": ("rosenbrock", {"dim": 2}),
        "Rastrigin": ("rastrigin", rastrigin),
        "shifted Rastrigin": ("shifted_rastrigin", rastrigin),
    }
    comparison = deap_ext.compare(
        readings,
        problems,
        seeds=given.seeds,
        max_generations=20 if given.quick else 3000,
        tolerance=1e-3,
        workers=given.workers,
    )
    rows = {name: [name] for name in readings}
    for row in comparison.rows:
        rows[row["algorithm"]].append(f"{row['success_rate']:.0%}, {row['T']:,.0f}")
    table(["Solved, mean generations", *problems], [["paper", *PAPER], *rows.values()])
    for test in comparison.tests:
        if test["first"] == "fixed rates":
            print(f"{test['problem']}, {test['second']}: {test['better'] or 'no evidence'}")


if __name__ == "__main__":
    main()
