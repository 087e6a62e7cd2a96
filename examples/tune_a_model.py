"""Tuning a scikit-learn model over named variables. It needs scikit-learn."""

from sklearn.datasets import load_wine
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC

import deap_ext
from deap_ext import Choice, Integer, Real

data, labels = load_wine(return_X_y=True)
space = {
    "scaler": Choice([StandardScaler, MinMaxScaler]),
    "kernel": Choice(["rbf", "poly", "linear"]),
    "degree": Integer(2, 4),
    "C": Real(1e-2, 1e2, log=True),
    "gamma": Real(1e-3, 1, log=True),
}


def error(point):
    model = make_pipeline(point.pop("scaler")(), SVC(**point))
    return 1 - cross_val_score(model, data, labels, cv=3).mean()


result = deap_ext.minimize(error, space, max_evals=60, seed=1)
print(result.x)
print(f"best: {result.fun:.3f} of the wines misclassified")
