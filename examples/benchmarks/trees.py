"""How much faster `on_data` makes a GP run's evaluations than `gp.compile`, on 1,000 rows.

The run has the size and the rates of DEAP's tutorial.
"""

import argparse
import math
import operator
import random
import time
from functools import partial

import numpy as np
from deap import base, creator, gp

import deap_ext
from deap_ext_trees import on_data

creator.create("Error", base.Fitness, weights=(-1.0,))
creator.create("Tree", gp.PrimitiveTree, fitness=creator.Error)
X = np.random.default_rng(1).uniform(-3, 3, (1000, 3))
SCALAR = {"div": lambda a, b: a / b if b else 1.0, "sin": math.sin, "cos": math.cos}
NUMPY = {"div": lambda a, b: np.where(b == 0, 1.0, np.divide(a, b)), "sin": np.sin, "cos": np.cos}


def trees_of_a_run(functions, generations):
    pset, trees = gp.PrimitiveSet("MAIN", 3), []
    for function in (operator.add, operator.sub, operator.mul):
        pset.addPrimitive(function, 2)
    for name, function in functions.items():
        pset.addPrimitive(function, 1 + (name == "div"), name)
    pset.addEphemeralConstant("constant", partial(random.uniform, -2, 2))
    values, wanted = on_data(pset, X), 10 * np.sin(X[:, 0] * X[:, 1]) + X[:, 2] ** 3
    toolbox = base.Toolbox()
    toolbox.register("evaluate", lambda t: trees.append(t) or (np.mean(abs(values(t) - wanted)),))
    ext = deap_ext.extend(toolbox, seed=1)
    ext.register("population", "random_trees", container=creator.Tree, pset=pset)
    ext.register("select", "tournament")
    ext.register("mate", "subtree")
    ext.register("mutate", "regrow", pset=pset)
    deap_ext.evolve(
        toolbox.population(n=300), toolbox, 0.5, 0.1, generations, verbose=False, seed=1
    )
    return pset, trees


def by_rows(pset, tree, rows=X.tolist()):  # noqa: B008
    function = gp.compile(tree, pset)
    return [function(*row) for row in rows]


def by_columns(pset, tree):
    return gp.compile(tree, pset)(*X.T)


def seconds(function, trees):
    start = time.process_time()
    for tree in trees:
        function(tree)
    return time.process_time() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--generations", type=int, default=40)
    np.seterr(all="ignore")
    for name, functions, compiled in (("scalar", SCALAR, by_rows), ("NumPy", NUMPY, by_columns)):
        pset, trees = trees_of_a_run(functions, parser.parse_args().generations)
        ratio = seconds(partial(compiled, pset), trees) / seconds(on_data(pset, X), trees)
        size = np.mean(list(map(len, trees)))
        print(
            f"With {name} primitives and {size:.0f} nodes a tree, it is {ratio:.1f} times as fast."
        )
