import operator
import random

from deap import base, gp

import deap_ext
from kit import individual_class

TYPED = gp.PrimitiveSetTyped("TYPED", [float], float)
TYPED.addPrimitive(operator.add, [float, float], float)
TYPED.addPrimitive(operator.lt, [float, float], bool)
TYPED.addPrimitive(lambda test, a, b: a if test else b, [bool, float, float], float, name="pick")
TYPED.addTerminal(True, bool)
TYPED.addEphemeralConstant("typed_share", random.random, float)


def extended(**components):
    toolbox = base.Toolbox()
    ext = deap_ext.extend(toolbox, seed=1)
    for alias, spec in components.items():
        name, parameters = spec if isinstance(spec, tuple) else (spec, {})
        ext.register(alias, name, **parameters)
    return toolbox


def trees():
    low = {"max_height": 4}
    toolbox = extended(mate=("subtree", low), mutate=("regrow", low | {"pset": TYPED}))
    cls = individual_class(gp.PrimitiveTree)
    toolbox.register("population", lambda n=40: [cls(gp.genFull(TYPED, 1, 2)) for _ in range(n)])

    def is_sound(tree):
        wanted = [float]
        for node in tree:
            if node.ret is not wanted.pop():
                return False
            wanted += reversed(getattr(node, "args", ()))
        return not wanted and tree.height <= 4

    return toolbox, lambda tree: abs(gp.compile(tree, TYPED)(1.0) - 9.3), is_sound


def test_hoist_only_shrinks():
    random.seed(1)
    tree = gp.PrimitiveTree(gp.genFull(TYPED, 3, 3))
    before = str(tree), len(tree)
    (hoisted,) = extended(mutate="hoist").mutate(tree)
    assert len(hoisted) < before[1]
    assert isinstance(gp.compile(hoisted, TYPED)(1.0), float)


def test_hoist_keeps_a_typed_tree_sound():
    is_sound, toolbox = trees()[2], extended(mutate="hoist")
    random.seed(1)
    originals = [gp.PrimitiveTree(gp.genFull(TYPED, 3, 3)) for _ in range(100)]
    mutants = [toolbox.mutate(gp.PrimitiveTree(tree))[0] for tree in originals]
    assert all(map(is_sound, mutants))
    assert sum(map(len, mutants)) < 0.9 * sum(map(len, originals))
