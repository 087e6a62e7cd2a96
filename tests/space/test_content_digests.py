"""Checkpoints store digests, so their bytes are pinned."""

import operator

import pytest
from deap import gp

from deap_ext.space.content import digest

PRIMITIVES = gp.PrimitiveSet("M", 1)
PRIMITIVES.addPrimitive(operator.add, 2)
TREE = gp.PrimitiveTree.from_string("add(ARG0, add(2, 0.5))", PRIMITIVES)


@pytest.mark.parametrize("most", [float("inf"), 1000])  # only the first takes the short cut
@pytest.mark.parametrize(
    ("value", "pinned"),
    [
        (TREE, "f3ef9095de95ef8275931e276e154173"),
        ([1, 2.5, "a", None], "7413bfbc8ae0f1bdf91e692e8114c61b"),
        ([[1, 2], [3.0, (4, {"k": 5})]], "c7e325e64436a4fe4e59ffd197c6cbb0"),
    ],
)
def test_a_digest_never_changes(value, pinned, most):
    assert digest(value, most).hex() == pinned
