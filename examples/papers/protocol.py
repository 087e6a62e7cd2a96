"""What the five experiments share: their arguments and their tables."""

import argparse


def arguments(description, seeds, **switches):
    """Read the command line. `switches` are a script's own flags, each with its help."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seeds", type=int, default=seeds)
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--quick", action="store_true", help="two short runs, to see that it works")
    for name, text in switches.items():
        parser.add_argument(f"--{name}", action="store_true", help=text)
    given = parser.parse_args()
    if given.quick:
        given.seeds, given.workers = 2, 1
    return given


def table(header, rows):
    for line in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(line), "|")
    print(flush=True)


def verdict(comparison, problem, first, second):
    """Say who is better by the comparison's own corrected test."""
    names = problem, {first, second}
    test = next(t for t in comparison.tests if (t["problem"], {t["first"], t["second"]}) == names)
    return f"{test['better'] or 'no evidence'} (p = {test['p']:.1g})"
