import numpy as np

import deap_ext
from kit import BOX, bowl


def test_a_nested_algorithm_keeps_its_recommendation_and_its_log():
    class Sure(deap_ext.Algorithm):
        def ask(self, context):
            context.log["mood"] = "sure"
            return context.rng.uniform(context.low, context.up, (5, context.dim))

        def tell(self, batch, context):
            context.recommend(deap_ext.Population(np.full((1, 3), 4.0), np.zeros(1)))
            return batch

    result = deap_ext.minimize(
        bowl, BOX, options={"noise": Sure}, noisy=True, max_evals=200, seed=1
    )
    assert (result.x.tolist(), result.logbook[-1]["mood"]) == ([4.0] * 3, "sure")
