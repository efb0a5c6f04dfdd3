"""CCAI on the paper's real data, against figures from a separate reading of its equations."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import RepeatedStratifiedKFold

from ccai import CCAIClassifier, metrics
from ccai.tables.gaps import hide_cells

CELLS = {
    "hepatitis": [0],
    "breast": [3, 6, 7],
    "iris": [1, 2, 3],
    "seeds": [2, 4, 6],
    "wine": [3, 7, 11],
    "knowledge": [1, 2, 3],
    "heart": [1, 5],
    "vehicle": [5, 9],
    "yeast": [1, 3],
}


@cache
def fitted_splits(path):
    table = pd.read_csv(path)
    table = table[~table["class"].isin(["VAC", "POX", "ERL"])]
    X, y = table.drop(columns="class").to_numpy(float), table["class"].to_numpy()
    complete = ~np.isnan(X).any(axis=1)
    folds = RepeatedStratifiedKFold(n_splits=2, n_repeats=10, random_state=0)
    splits = [(complete, ~complete)] if path.stem == "hepatitis" else folds.split(X, y)
    return [(CCAIClassifier().fit(X[train], y[train]), X[test], y[test]) for train, test in splits]


def mean_score(path, n_missing, strategy, scorer):
    return 100 * np.mean(
        [
            scorer(model.set_params(strategy=strategy), hide_cells(X, count=n_missing, random_state=seed), y)
            for seed, (model, X, y) in enumerate(fitted_splits(path))
        ]
    )


@pytest.mark.parametrize(
    ("name", "n_missing", "error"),
    [("iris", 1, 6.4), ("seeds", 4, 10.7), ("vehicle", 5, 51.5), ("yeast", 1, 46.6)],
)
def test_step_one_error(data_dir, name, n_missing, error):
    measured = -mean_score(data_dir / "uci" / f"{name}.csv", n_missing, "direct", metrics.neg_error_scorer)
    assert measured == pytest.approx(error, abs=1.5)


def test_mean_u65_of_the_defaults(data_dir):
    cells = [(data_dir / "uci" / f"{name}.csv", n) for name, counts in CELLS.items() for n in counts]
    assert len(cells) == 22
    assert np.mean([mean_score(*cell, "adaptive", metrics.u65_scorer) for cell in cells]) == pytest.approx(
        78.1, abs=1
    )
