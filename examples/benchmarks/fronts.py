"""What each paper's method gains or costs under `nsga2_ga`, on the bundled ZDT and DTLZ problems.

A cell is the median hypervolume over the seeds, as `compare` scores it. Larger is better.
"""

import argparse

import deap_ext

PROBLEMS = ["zdt1", "zdt3", "zdt4", "dtlz2", "dtlz7"]
VARIANTS = {
    "`nsga2_ga`": {},
    "`grid`": {"initializer": "grid"},
    "`idco`": {"crossover": "idco"},
    "`complex`": {
        "encoding": "complex",
        "crossover": "complex_arithmetic",
        "mutation": "complex_polar",
    },
    "`fuzzy`": {"controller": "fuzzy"},
    "`fuzzy_balance`": {"controller": "fuzzy_balance", "controller.steers": "indpb"},
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=11)
    parser.add_argument("--budget", type=int, default=3000)
    given = parser.parse_args()
    algorithms = {label: ("nsga2_ga", options) for label, options in VARIANTS.items()}
    rows = deap_ext.compare(algorithms, PROBLEMS, seeds=given.seeds, max_evals=given.budget).rows
    print("| With |", " | ".join(PROBLEMS), "|\n" + "|---" * (len(PROBLEMS) + 1) + "|")
    for label in VARIANTS:
        cells = [f"{row['median']:.3f}" for row in rows if row["algorithm"] == label]
        print(f"| {label} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
