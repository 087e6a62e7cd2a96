import numpy as np
from deap import base

import deap_ext


def bare(**components):
    ext = deap_ext.extend(toolbox := base.Toolbox(), seed=1)
    ext.register("select", "tournament")
    for alias, spec in components.items():
        name, parameters = spec if isinstance(spec, tuple) else (spec, {})
        ext.register(alias, name, **parameters)
    return toolbox


class Tallying(deap_ext.Mutation):
    def __call__(self, x, context):
        context.state["calls"] = context.state.get("calls", 0) + 1
        return np.full_like(x, context.state["calls"])


def test_two_operators_or_parts_never_share_a_state():
    class Twice(deap_ext.Mutation):
        first: deap_ext.Mutation = Tallying()
        second: deap_ext.Mutation = Tallying()

        def __call__(self, x, context):
            return context.mutate(self.first, x) + context.mutate(self.second, x)

    toolbox = bare(mutate=Tallying, other=Tallying, both=(Twice, {"second": Tallying()}))
    assert [toolbox.mutate([0.0]), toolbox.other([0.0]), toolbox.both([0.0])] == [
        ([1],),
        ([1],),
        ([2],),
    ]
