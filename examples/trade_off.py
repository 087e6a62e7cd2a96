"""Two objectives: the lightest truss for each level of stress."""

import deap_ext

truss = deap_ext.create("truss")
front = deap_ext.pareto(
    truss.evaluate, truss.bounds, ["min", "min"],
    constraints=truss.constraints, vectorized=True, max_evals=4000, seed=1,
)  # fmt: skip
for weights in ([1, 0], [1, 1], [0, 1]):
    volume, stress = front.fun[front.pick(weights)]
    print(f"weights {weights}: volume {volume:.4f}, stress {stress:,.0f}")
print(f"best: {front.fun[:, 0].min() / 0.004 - 1:.4f} above the least possible volume")
