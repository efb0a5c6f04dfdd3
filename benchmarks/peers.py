"""The four stock methods that ccai is measured against, as estimators with `predict_set`."""

import warnings
from functools import partial

import numpy as np
from lightgbm import LGBMClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from ccai.estimator import TableClassifier
from ccai.metrics import best_sets
from ccai.tables.gaps import hide_cells


def one_hot(matrix, n_categories):
    """An indicator for each category. A missing category is missing in all its indicators."""
    if not n_categories.any():
        return matrix
    columns = [
        np.where(np.isnan(column), np.nan, column == np.arange(size)) if size else column
        for column, size in zip(matrix.T[:, :, None], n_categories)
    ]
    return np.hstack(columns)


def with_masked_copies(matrix, labels, rng):
    """The rows, then 3 to 30 copies (about 20,000 rows) in which each row loses 0 to 90% of its cells."""
    n_copies = int(np.clip(20_000 // len(matrix), 3, 30))
    copies = np.tile(matrix, (n_copies, 1))
    copies = hide_cells(copies, share=rng.uniform(0, 0.9, len(copies)), random_state=rng)
    return np.vstack([matrix, copies]), np.tile(labels, n_copies + 1)


class Peer(TableClassifier):
    """One of the recipes in `PEERS`. Its sets follow the same rule as the mixture's."""

    def __init__(self, recipe="lightgbm-masked", n_jobs=1, random_state=0):
        self.recipe = recipe
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _build(self):
        seed = self.random_state
        if self.recipe == "lightgbm-masked":
            return LGBMClassifier(n_jobs=self.n_jobs, random_state=seed, verbose=-1)
        steps = {
            "mice+logreg": [
                IterativeImputer(max_iter=5, random_state=seed),
                LogisticRegression(max_iter=1000),
            ],
            "knn+svm": [KNNImputer(), SVC(C=3, probability=True, random_state=seed)],
            "knn+forest": [KNNImputer(), RandomForestClassifier(100, n_jobs=self.n_jobs, random_state=seed)],
        }
        return make_pipeline(StandardScaler(), *steps[self.recipe])

    def fit(self, X, y):
        matrix, labels = self._learn_table(X, y)
        if self.recipe == "lightgbm-masked":
            matrix, labels = with_masked_copies(matrix, labels, np.random.default_rng(self.random_state))
        # The recipes stop the imputer early, and use SVC's own Platt scaling, on purpose.
        with warnings.catch_warnings(action="ignore"):
            self.model_ = self._build().fit(one_hot(matrix, self.schema_.n_categories), labels)
        return self

    def predict_proba(self, X):
        with warnings.catch_warnings(action="ignore"):
            return self.model_.predict_proba(one_hot(self._read_table(X)[0], self.schema_.n_categories))

    def predict(self, X):
        return self.classes_[self.predict_proba(X).argmax(axis=1)]

    def predict_set(self, X):
        return best_sets(self.predict_proba(X))


PEERS = {name: partial(Peer, name) for name in ("mice+logreg", "knn+svm", "knn+forest", "lightgbm-masked")}
