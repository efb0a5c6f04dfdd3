"""CredalMixtureClassifier's promises: scikit-learn's conventions, and properties that hold on any table."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import logsumexp, softmax
from sklearn.utils.estimator_checks import parametrize_with_checks
from test_awkward_input import AWKWARD, NEW, X, Y
from test_classifier import not_for_sampling_weights, random_problem

from ccai import CredalMixtureClassifier, metrics
from ccai.mixture.experts.student_density import DEGREES
from ccai.mixture.pooling import cascade
from ccai.tables.gaps import hide_cells

strict = pytest.mark.filterwarnings("error")


@parametrize_with_checks(
    [CredalMixtureClassifier(), CredalMixtureClassifier(trees=True)],
    expected_failed_checks=not_for_sampling_weights,
)
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("seed", range(4))
def test_the_five_methods_agree(seed):
    train, y, new = random_problem(seed)
    model = CredalMixtureClassifier().fit(train, y)
    credal, probabilities, sets = model.predict_credal(new), model.predict_proba(new), model.predict_set(new)
    classes = model.classes_
    subsets = np.array([np.isin(classes, A) for k in classes + 1 for A in combinations(classes, k)])
    masses, sizes = np.column_stack([credal.mass(classes[A]) for A in subsets]), subsets.sum(axis=1)

    assert_allclose(masses @ (subsets / sizes[:, None]), probabilities, atol=1e-12)
    assert_allclose(probabilities.sum(axis=1), 1)
    assert_array_equal(
        sets, subsets[(probabilities @ subsets.T * (1.6 / sizes - 0.6 / sizes**2)).argmax(axis=1)]
    )
    assert_array_equal(model.predict(new), probabilities.argmax(axis=1))
    explained = model.explain(new)
    assert_array_equal(explained["prediction"], model.predict(new))
    assert explained["candidates"].tolist() == [" | ".join(map(str, classes[kept])) for kept in sets]


@pytest.mark.parametrize("seed", range(3))
def test_fitted_marginal_densities_equal_scipys(seed):
    train, y, new = random_problem(seed)
    model = CredalMixtureClassifier(trees=False).fit(train, y).model_
    experts, new = model.experts, new[:, model.columns]
    points = experts.space.place(experts.scales.warp(new[~np.isnan(new).all(axis=1)][:10]))
    for mixture in map(experts.density, ("pooled", "own", "local")):
        ours = mixture.log_density(points, np.ones((len(points), y.max() + 1), dtype=bool))
        for (i, g), value in np.ndenumerate(ours):
            seen, own = ~np.isnan(points[i]), slice(*mixture.starts[g : g + 2])
            student = stats.multivariate_t(
                shape=mixture.shapes[g % len(mixture.shapes)][np.ix_(seen, seen)], df=DEGREES
            )
            logs = np.atleast_1d(student.logpdf((points[i] - mixture.nodes[own])[:, seen]))
            assert value == pytest.approx(logsumexp(logs, b=mixture.weights[own]), abs=1e-9)


def test_probabilities_come_near_the_true_posterior():
    rng = np.random.default_rng(0)
    means, covariance, prior = rng.normal(size=(3, 5)), 0.4 * np.eye(5) + 0.6, [0.6, 0.3, 0.1]
    y = rng.choice(3, 1300, p=prior)
    rows = means[y] + rng.multivariate_normal(np.zeros(5), covariance, 1300)
    new = hide_cells(rows[1000:], count=np.arange(300) % 5)
    truth = [
        softmax(
            np.log(prior)
            + stats.multivariate_normal(cov=covariance[np.ix_(seen, seen)]).logpdf((row - means)[:, seen])
        )
        for row, seen in zip(new, ~np.isnan(new))
    ]
    model = CredalMixtureClassifier().fit(hide_cells(rows[:1000], count=1), y[:1000])
    assert np.abs(model.predict_proba(new) - truth).mean() < 0.025


@pytest.mark.filterwarnings("error", "ignore:.*(no values in training|gaps alone)")
@pytest.mark.parametrize("trees", [False, True])
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_training_gives_finite_answers_in_both_forms(case, trees, monkeypatch):
    train, labels = AWKWARD[case]
    model = CredalMixtureClassifier(trees=trees, informative_gaps=not trees).fit(train, labels)
    rows = np.vstack([train, NEW, [[np.nan] * 3, [1e12, np.nan, 0], [-1e308, 1e308, np.nan]]])
    probabilities = model.predict_proba(rows)
    assert (probabilities >= 0).all()
    assert_allclose(probabilities.sum(axis=1), 1)
    assert model.predict_set(rows)[np.arange(len(rows)), probabilities.argmax(axis=1)].all()
    assert model.explain(rows).notna().all(axis=None)
    assert np.isfinite(model.impute(rows)[:, ~np.isnan(train).all(axis=0)]).all()
    assert_array_equal(model.measurement_value(rows) >= 0, np.isnan(rows))

    monkeypatch.setattr(cascade, "SMALL_JOB", -1)
    assert_allclose(model.predict_proba(rows), probabilities, atol=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_the_kernel_equals_numpy(seed, monkeypatch):
    train, y, new = random_problem(seed)
    # A category, a copy of a column, and a constant; odd seeds also have tied values.
    train, new = (np.column_stack([np.sign(t[:, 0]), t, t[:, 1], np.ones(len(t))]) for t in (train, new))
    new = np.vstack([new, hide_cells(train, count=np.arange(len(train)) % (train.shape[1] + 1))])
    model = CredalMixtureClassifier(categorical=[0]).fit(train, y)
    sets, masses = model.predict_set(new), model.predict_credal(new).to_frame()

    monkeypatch.setattr(cascade, "SMALL_JOB", -1)
    assert_array_equal(model.predict_set(new), sets)
    assert_allclose(model.predict_credal(new).to_frame(), masses, atol=1e-9, rtol=0)
    assert_allclose(model.fit(train, y).predict_credal(new).to_frame(), masses, atol=1e-7, rtol=0)


@pytest.mark.parametrize("seed", range(4))
def test_edits_that_share_work_give_the_reasons_and_gains_of_numpy(seed, monkeypatch):
    train, y, new = random_problem(seed)
    train, new = (np.column_stack([np.sign(t[:, 0]), t, np.ones(len(t))]) for t in (train, new))
    new = np.vstack([new, hide_cells(train[:40], count=np.arange(len(train[:40])) % (train.shape[1] + 1))])
    model = CredalMixtureClassifier(categorical=[0]).fit(train, y)
    monkeypatch.setattr(cascade, "SMALL_JOB", np.inf)
    keys, gains = model.explain(new)["key_features"], model.measurement_value(new)

    monkeypatch.setattr(cascade, "SMALL_JOB", -1)
    assert_array_equal(model.explain(new)["key_features"], keys)
    assert_allclose(model.measurement_value(new), gains, atol=1e-9)
    assert keys.str.len().max() > 0 and gains.max(axis=None) > 0


@pytest.mark.parametrize(("n_features", "n_classes"), [(1, 2), (16, 16), (17, 17), (40, 9)])
def test_the_kernel_equals_numpy_across_whole_and_partial_lanes(n_features, n_classes, monkeypatch):
    rng = np.random.default_rng(0)
    y = np.repeat(np.arange(n_classes), np.resize([16, 17, 1, 33], n_classes))
    rows = rng.normal(size=(len(y), n_features)) + rng.normal(0, 0.5, (n_classes, n_features))[y]
    new = hide_cells(rng.normal(size=(90, n_features)), count=np.arange(90) % (n_features + 1))
    monkeypatch.setattr(cascade, "SMALL_JOB", -1)
    model = CredalMixtureClassifier().fit(hide_cells(rows, share=0.1), y)
    compiled = model.predict_proba(new)
    monkeypatch.setattr(cascade, "SMALL_JOB", np.inf)
    assert_allclose(model.predict_proba(new), compiled, atol=1e-10, rtol=0)


@pytest.mark.parametrize(
    ("n_features", "n_classes", "limit"),
    [(2, 251, "250 classes"), (1001, 100, "100,000 features times classes")],
)
def test_too_large_a_table_is_refused(n_features, n_classes, limit):
    rows = np.random.default_rng(0).normal(size=(3 * n_classes, n_features))
    with pytest.raises(ValueError, match=f"at most {limit}.*CCAIClassifier"):
        CredalMixtureClassifier().fit(rows, np.arange(len(rows)) % n_classes)


@pytest.fixture(scope="module")
def model():
    return CredalMixtureClassifier().fit(X, Y)


@pytest.mark.parametrize("small_job", [-1, np.inf])
def test_threads_change_nothing(small_job, monkeypatch):
    monkeypatch.setattr(cascade, "SMALL_JOB", small_job)
    rows = hide_cells(np.random.default_rng(0).normal(2, 2, (10_000, 3)), share=0.3)
    alone = CredalMixtureClassifier().fit(X, Y).predict_proba(rows)
    threaded = CredalMixtureClassifier(n_jobs=3).fit(X, Y)
    with ThreadPoolExecutor(2) as pool:
        for probabilities in pool.map(threaded.predict_proba, [rows, rows]):
            assert_array_equal(probabilities, alone)


def test_a_small_job_loads_no_compiler():
    script = """
import sys
from sklearn.datasets import load_wine
from ccai import CredalMixtureClassifier
X, y = load_wine(return_X_y=True)
CredalMixtureClassifier().fit(X, y).explain(X)
sys.exit("numba" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_units_do_not_matter(model):
    def convert(rows):
        return rows * [1e-6, 1, 1e9] + [0, 273, 0]

    other = CredalMixtureClassifier().fit(convert(X), Y)
    assert_allclose(other.predict_proba(convert(NEW)), model.predict_proba(NEW), atol=1e-6)
    assert_allclose(other.impute(convert(NEW)), convert(model.impute(NEW)), rtol=1e-4)


def test_nothing_observed_gives_the_weighted_prior():
    labels, empty = np.where(np.arange(30) < 24, "common", "rare"), [[np.nan] * 3]
    model = CredalMixtureClassifier().fit(X, labels)
    assert model.explain(empty).loc[0, "step"] == "none"
    for weights, expected in [(None, 0.8), ("balanced", 0.5), ({"rare": 6}, 0.4)]:
        assert_allclose(
            model.set_params(class_weight=weights).predict_proba(empty), [[expected, 1 - expected]]
        )


def test_more_caution_only_adds_classes():
    train, y, new = random_problem(2)
    model = CredalMixtureClassifier().fit(train, y)
    bold, middle, careful = (model.set_params(caution=value).predict_set(new) for value in (0, 0.5, 1))
    assert (bold <= middle).all() and (middle <= careful).all()
    assert len(new) == bold.sum() < middle.sum() < careful.sum()


def test_gaps_count_as_evidence_only_if_asked():
    rng = np.random.default_rng(0)
    y, rows = np.arange(400) % 2, rng.normal(size=(400, 4))
    rows[(y == 1) & (rng.random(400) < 0.9), 0] = np.nan
    with_gaps, without = (
        CredalMixtureClassifier(informative_gaps=on).fit(rows[:200], y[:200]) for on in (True, False)
    )
    assert with_gaps.score(rows[200:], y[200:]) > 0.9
    assert without.score(rows[200:], y[200:]) < 0.7


def test_more_features_than_rows():
    rng = np.random.default_rng(0)
    y = np.arange(140) % 2
    rows = rng.normal(size=(140, 200)) + 1.5 * y[:, None] * (np.arange(200) >= 185)
    model, new = CredalMixtureClassifier().fit(rows[:40], y[:40]), hide_cells(rows[40:], share=0.3)
    assert model.score(new, y[40:]) > 0.85
    assert np.isfinite(model.impute(new[:2])).all()
    assert model.measurement_value(np.full((1, 200), np.nan)).idxmax(axis=1).item() >= 185


def test_noise_gives_no_confidence():
    rows, y = np.random.default_rng(0).normal(size=(300, 10)), np.arange(300) % 2
    model = CredalMixtureClassifier().fit(rows[:100], y[:100])
    assert metrics.imprecision_rate(model.predict_set(rows[100:])) > 0.6


@pytest.fixture(scope="module")
def clinic():
    """The class is whether `left` and `right` agree; `dose` follows `left`, and `noise` is noise."""
    rng = np.random.default_rng(0)
    left, right = rng.choice(["up", "down"], (2, 400))
    table = pd.DataFrame(
        {"left": left, "right": right, "noise": rng.normal(size=400)}, index=np.arange(400) + 50
    )
    table["dose"] = np.where(left == "up", 10, 20) + rng.normal(size=400)
    return table, CredalMixtureClassifier().fit(table, np.where(left == right, "same", "other"))


@strict
def test_categories_interact_and_explain_names_them(clinic):
    table, model = clinic
    explained = model.explain(table.assign(dose=np.nan))
    assert explained.index.equals(table.index)
    assert_array_equal(explained["candidates"] == "same", table["left"] == table["right"])
    assert explained["key_features"].str.match(r"(left|right) \(\+[\d.]+\), (left|right) \(\+").all()
    assert model.explain(table)["unusual"].mean() < 0.02
    assert model.explain(table.assign(dose=500))["reason"].str.contains("unlike any class").all()


@strict
def test_impute_keeps_the_frame_and_uses_the_other_cells(clinic):
    table, model = clinic
    assert_allclose(
        model.impute(table.assign(dose=np.nan))["dose"], np.where(table["left"] == "up", 10, 20), atol=1.5
    )
    pd.testing.assert_frame_equal(model.impute(table.assign(left=None)), table, check_dtype=False)


@strict
def test_the_measurement_that_settles_the_class_is_worth_most(clinic):
    table, model = clinic
    rows = table.head(20).assign(right=None, noise=np.nan, dose=np.nan)
    value = model.measurement_value(rows)
    assert value.index.equals(rows.index) and value.columns.equals(table.columns)
    assert value["left"].isna().all()
    assert_allclose(value["right"], 1 - 0.65, atol=0.02)
    assert_allclose(value[["noise", "dose"]], 0, atol=0.02)
    for costs in ({"right": 4}, [1, 4, 1, 1], pd.Series({"right": 4.0})):
        assert_allclose(model.measurement_value(rows, costs), value / [1, 4, 1, 1])


@pytest.mark.parametrize("costs", [[1, 2], [1, 0, 1], [1, np.nan, 1], {7: 1}, {0: "dear"}, "cheap", 3])
def test_bad_costs_are_named(model, costs):
    with pytest.raises(ValueError, match="^costs "):
        model.measurement_value(NEW, costs)


@strict
def test_no_rows_give_no_answers(model):
    assert model.predict_set(X[:0]).shape == model.impute(X[:0]).shape == (0, 3)
    assert model.measurement_value(X[:0]).shape == (0, 3)
    assert len(model.explain(X[:0])) == len(model.predict_credal(X[:0]).to_frame()) == 0


BAD_ARGUMENTS = {
    "caution": [-0.1, 1.1, np.nan, "high", True],
    "class_weight": ["even", {0: 0}, {0: -1}, {7: 2}, [1, 2, 3]],
    "informative_gaps": ["no", None],
    "random_state": [-1],
    "n_jobs": [0],
    "trees": ["yes", 1, None, [True]],
    "categorical": [["colour"]],
}


@pytest.mark.parametrize(
    ("name", "value"), [(name, v) for name, values in BAD_ARGUMENTS.items() for v in values]
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=f"^{name} "):
        CredalMixtureClassifier(**{name: value}).fit(X, Y)
