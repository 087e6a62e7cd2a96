"""Elite breeding on the six-hump camel: generations until f is within 1e-6 of -1.031628."""

from protocol import arguments, table

import deap_ext

PAPER = {
    "elite breeding": {400: "12.5", 4000: "10.2"},
    "plain GA": {400: "295.8", 4000: "28.7"},
    "random search": {400: "0 of 10 solved", 4000: "1 of 10 solved"},
}
# The paper's baseline is JGAP, with settings that it does not state. This one is a textbook GA.
PLAIN = {"selection": "roulette", "crossover": "arithmetic", "mutation": "reset", "mutpb": 0.2}


def algorithms(total):
    only_newcomers = {"size": 1, "crossings": 0, "mutations": 0, "newcomers": total}
    return {
        "elite breeding": ("elite_ga", {"size": total // 4}),
        "plain GA": ("ga", {"size": total} | PLAIN),
        "random search": ("elite_ga", only_newcomers),
    }


def main():
    given, rows = arguments(__doc__, seeds=50), []
    camel = deap_ext.create("camel")
    problem = {"fun": camel, "bounds": camel.bounds, "optimum": -1.031628, "vectorized": True}
    for total in (400, 4000):
        comparison = deap_ext.compare(
            algorithms(total),
            problem,
            seeds=given.seeds,
            max_generations=20 if given.quick else 1000,
            workers=given.workers,
        )
        for row in comparison.rows:
            name = row["algorithm"]
            ours = f"{row['T']:.1f}", f"{row['success_rate']:.0%}"
            rows.append([f"{total:,}", name, PAPER[name][total], *ours])
    table(["4n", "Method", "Paper: generations", "Ours: generations", "Ours: solved"], rows)


if __name__ == "__main__":
    main()
