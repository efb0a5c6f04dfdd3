"""The baselines, against published figures, another library, and scikit-learn's conventions."""

from functools import reduce
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from evtools.combinations import dempster
from evtools.dsvector import DSVector
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_iris
from sklearn.frozen import FrozenEstimator
from sklearn.neighbors import KNeighborsClassifier
from sklearn.utils.estimator_checks import parametrize_with_checks

from ccai.baselines import EKNNClassifier, ENNClassifier, FCMImputer, PCCClassifier, SOMImputer
from ccai.tables.gaps import hide_cells

SMALL_ENN = ENNClassifier(max_iter=15)


@parametrize_with_checks(
    [EKNNClassifier(), SMALL_ENN, PCCClassifier(), FCMImputer(), SOMImputer(grid=(2, 2))]
)
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


def test_eknn_makes_the_ionosphere_errors_that_evclass_publishes(data_dir):
    table = pd.read_csv(data_dir / "checks" / "ionosphere.csv")
    X, y = table.drop(columns="class"), table["class"]
    five, eight = (EKNNClassifier(k).fit(X[:176], y[:176]) for k in (5, 8))
    assert round(176 * five.loo_error_) == 19
    assert (five.predict(X[176:]) != y[176:]).sum() == 20
    assert (eight.predict(X[176:]) != y[176:]).sum() == 16


def overlapping(seed, n_classes=3):
    rng = np.random.default_rng(seed)
    y = np.array(list("abcde"))[np.arange(60) % n_classes]
    return rng.normal(size=(60, 3)) + (np.arange(60) % n_classes)[:, None], y, rng.normal(1, 1, (8, 3))


def assert_is_dempster_of(sources, model, row):
    combined = reduce(dempster, [DSVector.from_focal(list("abc"), source) for source in sources])
    expected, credal = {tuple(sorted(focal)): mass for focal, mass in combined}, model.predict_credal([row])
    for focal in [("a",), ("b",), ("c",), ("a", "b"), ("a", "b", "c")]:
        assert credal.mass(focal) == pytest.approx(expected.get(focal, 0), abs=1e-8)


def test_eknn_masses_equal_another_librarys_dempster():
    X, y, new = overlapping(0)
    model = EKNNClassifier(5).fit(X, y)
    gamma = dict(zip("abc", model.gamma_))
    for row in new:
        d = np.linalg.norm(X - row, axis=1)
        sources = [{y[i]: 0.95 * np.exp(-((gamma[y[i]] * d[i]) ** 2))} for i in d.argsort()[:5]]
        assert_is_dempster_of(sources, model, row)


def test_enn_masses_equal_another_librarys_dempster():
    X, y, new = overlapping(1)
    model = ENNClassifier(4, max_iter=10).fit(X, y)
    for row in new:
        sources = []
        for w, beta, gamma, xi in zip(*model.network_):
            s = 0.99 / (1 + np.exp(-xi)) * np.exp(-(gamma**2) * np.sum((row - w) ** 2) / 2)
            sources.append(dict(zip("abc", s * beta**2 / np.sum(beta**2))))
        assert_is_dempster_of(sources, model, row)


def test_enn_reaches_the_iris_loss_that_evclass_publishes():
    X, y = load_iris(return_X_y=True)
    errors = ENNClassifier(6).fit(X[:, 2:], y).predict_proba(X[:, 2:]) - np.eye(3)[y]
    assert np.square(errors).sum() / 300 == pytest.approx(0.021, abs=0.003)


@pytest.mark.parametrize("inner", [EKNNClassifier(), SMALL_ENN])
@pytest.mark.parametrize("n_classes", [2, 3, 5])
def test_pccs_methods_agree(inner, n_classes):
    X, y, _ = overlapping(n_classes, n_classes)
    model, new = (
        PCCClassifier(inner).fit(hide_cells(X, share=0.1), y),
        hide_cells(X, share=0.6, random_state=1),
    )
    credal, sets = model.predict_credal(new), model.predict_set(new)
    subsets = [A for k in range(1, n_classes + 1) for A in combinations(model.classes_, k)]
    assert_allclose(sum(credal.mass(A) for A in subsets), 1)
    assert_allclose(credal.pignistic(), model.predict_proba(new))
    assert sets[model.predict(new)[:, None] == model.classes_].all()
    cautious = model.set_params(epsilon=1).predict_set(new)
    assert (cautious.sum(axis=1) > 1).sum() >= (sets.sum(axis=1) > 1).sum()
    assert (cautious.sum(axis=1) > 1).any()


def test_pcc_reuses_a_frozen_classifier():
    X, y, new = overlapping(0)
    inner, new = EKNNClassifier().fit(X, y), hide_cells(new, count=1)
    reused = PCCClassifier(FrozenEstimator(inner)).fit(X, y)
    assert_array_equal(reused.predict_proba(new), PCCClassifier().fit(X, y).predict_proba(new))
    with pytest.raises(ValueError, match="fitted on the classes"):
        reused.fit(X, np.char.upper(y))


@pytest.mark.parametrize("imputer", [FCMImputer(), SOMImputer()])
def test_imputers_keep_observed_cells_and_beat_the_mean(imputer):
    X = load_iris(as_frame=True).data
    gappy = hide_cells(X[1::2], count=1)
    filled = imputer.set_output(transform="pandas").fit(hide_cells(X[::2], share=0.05)).transform(gappy)
    pd.testing.assert_frame_equal(filled.mask(gappy.isna()), gappy)
    misses = [np.square(each - X[1::2]).to_numpy().sum() for each in (filled, gappy.fillna(X.mean()))]
    assert misses[0] < misses[1] / 3


@pytest.mark.parametrize(
    ("estimator", "name"),
    [
        (EKNNClassifier(0), "n_neighbors"),
        (EKNNClassifier(fit_gamma="no"), "fit_gamma"),
        (ENNClassifier(2.5), "n_prototypes"),
        (ENNClassifier(max_iter=0), "max_iter"),
        (FCMImputer(0), "n_clusters"),
        (FCMImputer(fuzzifier=1), "fuzzifier"),
        (SOMImputer(grid=6), "grid"),
        (SOMImputer(radius=-1), "radius"),
        (PCCClassifier(epsilon=2), "epsilon"),
        (PCCClassifier(KNeighborsClassifier()), "classifier"),
    ],
)
def test_a_bad_argument_is_named(estimator, name):
    with pytest.raises(ValueError, match=f"^{name} must be"):
        estimator.fit(*overlapping(0)[:2])
