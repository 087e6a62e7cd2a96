from collections import Counter
from fractions import Fraction
from functools import partial

import numpy as np

import deap_ext
from kit import bowl, toolbox_with

evolve = partial(deap_ext.evolve, verbose=False, seed=1)


def test_attributes_come_back_with_their_types(tmp_path):
    extras = {
        "a": np.arange(3, dtype=np.int8),
        "f": Fraction(1, 3),
        "c": Counter("aab"),
        "s": {(1, 2)},
    }

    def run(ngen):
        toolbox, _ = toolbox_with(lambda x: vars(x).update(extras) or bowl(x))
        return evolve(
            toolbox.population(n=4), toolbox, 1, 1, ngen, checkpoint=tmp_path / "run", resume=True
        )[0]

    run(1)
    assert repr({key: getattr(run(1)[0], key) for key in extras}) == repr(extras)
