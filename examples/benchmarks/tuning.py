"""How well solvers tune scikit-learn models, in few evaluations. The peer `tpe` is Optuna's.

The score is the mean regret, and lower is better. It is 0 at the least loss that any run found, and
1 at the loss that ten random settings reach on average.
"""

import argparse
import itertools
import warnings
from functools import partial

import numpy as np
from contest import in_parallel, ours
from sklearn import datasets, ensemble, linear_model, neighbors, preprocessing, svm, tree

from deap_ext import Choice, Integer, Real

DIABETES = partial(datasets.load_diabetes, return_X_y=True)
CLUSTERS = partial(
    datasets.make_classification, 600, 15, n_informative=6, n_classes=4, random_state=1
)
WAVES = partial(datasets.make_friedman1, 500, 8, noise=0.5, random_state=2)
TASKS = {
    "SVC": (
        partial(svm.SVC, max_iter=3000),
        CLUSTERS,
        {
            "C": Real(1e-2, 1e4, log=True),
            "gamma": Real(1e-5, 10, log=True),
            "kernel": Choice(["rbf", "poly", "sigmoid"]),
            "degree": Integer(2, 5),
            "coef0": Real(-2, 2),
        },
    ),
    "SVR": (
        partial(svm.SVR, max_iter=3000),
        WAVES,
        {
            "C": Real(1e-2, 1e4, log=True),
            "gamma": Real(1e-4, 10, log=True),
            "epsilon": Real(1e-3, 2, log=True),
            "kernel": Choice(["rbf", "poly", "sigmoid", "linear"]),
        },
    ),
    "SGD": (
        partial(linear_model.SGDClassifier, max_iter=15, random_state=0),
        CLUSTERS,
        {
            "alpha": Real(1e-7, 10, log=True),
            "eta0": Real(1e-5, 10, log=True),
            "loss": Choice(["hinge", "log_loss", "modified_huber"]),
            "penalty": Choice(["l1", "l2", "elasticnet"]),
            "learning_rate": Choice(["constant", "optimal", "invscaling"]),
        },
    ),
    "neighbours": (
        neighbors.KNeighborsRegressor,
        DIABETES,
        {
            "n_neighbors": Integer(1, 150),
            "weights": Choice(["uniform", "distance"]),
            "p": Real(1, 5),
        },
    ),
    "tree": (
        partial(tree.DecisionTreeRegressor, random_state=0),
        WAVES,
        {
            "max_depth": Integer(1, 20),
            "min_samples_leaf": Integer(1, 40),
            "max_features": Real(0.1, 1),
            "ccp_alpha": Real(1e-6, 1, log=True),
            "splitter": Choice(["best", "random"]),
        },
    ),
    "boosting": (
        partial(ensemble.GradientBoostingRegressor, n_estimators=15, random_state=0),
        WAVES,
        {
            "learning_rate": Real(1e-3, 2, log=True),
            "max_depth": Integer(1, 7),
            "min_samples_leaf": Integer(1, 50),
            "subsample": Real(0.1, 1),
            "max_features": Choice([None, "sqrt", 1]),
        },
    ),
}


def optuna(sampler, loss, space, budget, seed):
    import optuna

    def suggested(trial, name, variable):
        if isinstance(variable, Choice):
            return trial.suggest_categorical(name, variable.options)
        if isinstance(variable, Integer):
            return trial.suggest_int(name, variable.low, variable.up)
        return trial.suggest_float(name, variable.low, variable.up, log=variable.log)

    optuna.logging.disable_default_handler()
    study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=seed))
    study.optimize(lambda t: loss({k: suggested(t, k, v) for k, v in space.items()}), budget)


def best_losses(task, solver, seed, budget):
    """Return the least loss after each evaluation. Even rows train, and odd rows test."""
    (model, load, space), losses = TASKS[task], []
    x, y = load()
    x, y = preprocessing.scale(x), preprocessing.scale(y) if y.dtype.kind == "f" else y

    def loss(settings):
        fitted = model(**settings).fit(x[::2], y[::2])
        losses.append(1 - max(0, fitted.score(x[1::2], y[1::2])))
        return losses[-1]

    with warnings.catch_warnings(action="ignore"):
        if sampler := {"random": "RandomSampler", "tpe": "TPESampler"}.get(solver):
            optuna(sampler, loss, space, budget, seed)
        else:
            ours(solver, loss, space, seed, max_evals=budget)
    return np.minimum.accumulate(losses)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=["tpe", "auto"])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--marks", type=int, nargs="+", default=[25, 50, 100])
    given = parser.parse_args()
    solvers, seeds = ["random", *given.solvers], range(given.seeds)
    jobs = itertools.product(TASKS, solvers, seeds, [max(given.marks)])
    runs = np.reshape(in_parallel(best_losses, jobs), (len(TASKS), len(solvers), len(seeds), -1))
    regrets = np.array([(own - own.min()) / (own[0, :, 9].mean() - own.min()) for own in runs])
    print("| Evaluations |", " | ".join(map(str, given.marks)), "|")
    for solver, by_seed in zip(solvers, regrets.mean(axis=0), strict=True):
        at_marks = by_seed[:, np.subtract(given.marks, 1)].T
        cells = [f"{own.mean():.2f} ± {own.std() / len(own) ** 0.5:.2f}" for own in at_marks]
        print(f"| {solver} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
