"""The mixture's trees equal LightGBM's, and all that the mixture offers stays true with them."""

import io
import json
import sys
import zipfile

import lightgbm
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from ccai import (
    CCAIClassifier,
    ConformalClassifier,
    CredalMixtureClassifier,
    DataWarning,
    hide_cells,
    load,
    save,
)
from ccai.mixture.pooling import cascade
from ccai.mixture.trees import early_stopping
from ccai.mixture.trees.bins import learn_bins
from ccai.mixture.trees.forest import read_dumps


def loans(n_rows, seed):
    """Rows, labels and each row's true chance. The rule is made of thresholds, a difference and a category."""
    rng = np.random.default_rng(seed)
    income = rng.lognormal(3, 0.5, n_rows)
    table = pd.DataFrame({"income": income, "spending": income + rng.normal(0, 1, n_rows)})
    table = table.assign(age=rng.integers(18, 80, n_rows), noise=rng.normal(size=n_rows))
    table["town"] = rng.choice(list("abcdefghijkl"), n_rows)
    risky = np.where(table["age"] > 50, table["town"].isin(list("bfk")), table["spending"] > income + 0.3)
    chance = expit(np.where(risky, 3, -3))
    return table, np.where(rng.random(n_rows) < chance, "late", "good"), chance


TRAIN, Y, _ = loans(2000, 0)
NEW, TRUTH, CHANCE = loans(3000, 1)
GAPPY = hide_cells(NEW, share=0.3)


@pytest.fixture(scope="module")
def model():
    return CredalMixtureClassifier().fit(TRAIN, Y)


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("train_gaps", [0, 0.2])
def test_both_forms_equal_lightgbms_own_prediction(n_classes, train_gaps):
    rng, sizes = np.random.default_rng(0), np.array([0, 0, 0, 0, 3, 300])
    numbers, kinds = (
        rng.normal(size=(4000, 4)),
        np.column_stack([rng.integers(k, size=4000) for k in sizes[4:]]),
    )
    table = np.column_stack([numbers[:, :2], numbers[:, 0] + numbers[:, 2] / 4, numbers[:, 3].round(), kinds])
    y = (
        (numbers > 0).sum(axis=1) * (rng.random(4000) < 0.8) + kinds[:, 0] + (kinds[:, 1] % 7 == 0)
    ) % n_classes
    train = hide_cells(table[:3000], share=train_gaps)
    bins, settings = learn_bins(train, sizes), {"num_leaves": 127, "min_data_in_leaf": 3, "verbose": -1}
    settings |= (
        {"objective": "binary"} if n_classes == 2 else {"objective": "multiclass", "num_class": n_classes}
    )
    data = lightgbm.Dataset(bins.codes(train), y[:3000], categorical_feature=[4, 5])
    boosters = [
        lightgbm.train(settings | {"cat_smooth": k, "min_data_per_group": 5}, data, 8) for k in (1, 5)
    ]
    forest = read_dumps([booster.dump_model() for booster in boosters], bins, n_classes)
    assert len(bins.pairs) == 1 and (forest.splits > 0).all()

    new = np.vstack([hide_cells(table[3000:], count=np.arange(1000) % 7), [[1e308, 0, -1e308, 0, 2, 299]]])
    expected = np.mean([booster.predict(bins.codes(new), raw_score=True) for booster in boosters], axis=0)
    expected = expected if n_classes > 2 else np.column_stack([0 * expected, expected])
    wanted = rng.random(expected.shape) < 0.9
    for form in (forest.log_density, forest.compiled_log_density()):
        assert_allclose(form(new, wanted), expected * wanted, rtol=0, atol=1e-12)
        assert form(new[:0], wanted[:0]).shape == (0, n_classes)


def test_trees_are_kept_where_they_help_and_only_there(model):
    plain = CredalMixtureClassifier(trees=False).fit(TRAIN, Y)
    ours, theirs = (np.abs(each.predict_proba(NEW)[:, 1] - CHANCE).mean() for each in (model, plain))
    assert model.trees_ and not plain.trees_ and ours < 0.6 * theirs

    y = np.arange(1200) % 3
    normal = np.random.default_rng(0).normal(y[:, None], 2, (1200, 6))
    assert not CredalMixtureClassifier().fit(normal, y).trees_


def test_trees_for_many_classes_are_given_up_after_a_trial_that_adds_nothing(monkeypatch):
    checks = []
    advance = early_stopping._advance_all
    monkeypatch.setattr(early_stopping, "_advance_all", lambda *state: checks.append(advance(*state)))
    rng = np.random.default_rng(0)
    y = np.arange(1000) % 8
    normal = (rng.normal(size=(1000, 10)) + rng.normal(size=(8, 10))[y]) @ rng.normal(size=(10, 10))
    assert not CredalMixtureClassifier().fit(normal, y).trees_
    assert len(checks) * early_stopping.ROUNDS_PER_CHECK == 30

    cells = rng.random((1000, 10))
    assert CredalMixtureClassifier().fit(cells, (cells[:, :3] > 0.5) @ [1, 2, 4]).trees_


@pytest.mark.parametrize("share", [0, 0.3, 0.7])
def test_probabilities_are_calibrated(model, share):
    rows, truth, _ = loans(20_000, 2)
    probabilities = model.predict_proba(hide_cells(rows, share=share))[:, 1]
    bands = pd.DataFrame({"said": probabilities, "was": truth == "late"}).groupby(
        pd.qcut(probabilities, 5, duplicates="drop")
    )
    assert_allclose(bands["said"].mean(), bands["was"].mean(), atol=0.05)


@pytest.mark.parametrize("n_rows", [8000, 70_000], ids=["grown again on all rows", "the fold's own model"])
def test_a_rare_class_keeps_its_prior_in_a_long_table(n_rows, monkeypatch):
    monkeypatch.setattr(early_stopping, "MAX_HELD_OUT_SHARE", 0.05 if n_rows < 10_000 else 1)
    rng = np.random.default_rng(0)
    rows = rng.random((n_rows, 2))
    chance = np.where(rows[:, 0] > 0.9, 0.4, 0.02)
    model = CredalMixtureClassifier(trees=True).fit(rows, rng.random(n_rows) < chance)
    said = model.predict_proba(rows)[:, 1]
    assert_allclose([said[chance > 0.1].mean(), said[chance < 0.1].mean()], [0.4, 0.02], rtol=0.2)


def test_the_kernel_threads_and_a_second_fit_change_nothing(model, monkeypatch):
    expected = model.predict_proba(GAPPY[:200])
    assert_array_equal(CredalMixtureClassifier(n_jobs=2).fit(TRAIN, Y).predict_proba(GAPPY[:200]), expected)
    for small_job in (-1, np.inf):
        monkeypatch.setattr(cascade, "SMALL_JOB", small_job)
        assert_allclose(model.predict_proba(GAPPY[:200]), expected, rtol=0, atol=1e-9)


@pytest.mark.filterwarnings("ignore:.*no values in training")
@pytest.mark.parametrize("trees", [True, False])
def test_column_order_and_constant_columns_change_nothing(trees):
    def rearranged(table):
        return table.assign(site="north", year=2024, never=np.nan).iloc[:, ::-1]

    train, new = (
        rows.assign(again=rows["age"]) for rows in (hide_cells(TRAIN[:400], share=0.1), GAPPY[:100])
    )
    new = new.assign(again=NEW["age"][:100])
    first = CredalMixtureClassifier(trees=trees).fit(train, Y[:400])
    second = CredalMixtureClassifier(trees=trees).fit(rearranged(train), Y[:400])
    other = rearranged(new).assign(site=None, year=1990)
    assert_array_equal(second.predict_proba(other), first.predict_proba(new))
    assert second.explain(other)["key_features"].equals(first.explain(new)["key_features"])
    pd.testing.assert_frame_equal(second.impute(other)[new.columns], first.impute(new))
    assert (second.impute(other)["site"] == "north").all()
    values = second.measurement_value(other)
    pd.testing.assert_frame_equal(values[new.columns], first.measurement_value(new))
    assert (values["site"] == 0).all() and values["year"].isna().all()


def test_units_do_not_matter(model):
    def converted(table):
        return table.assign(income=table["income"] * 1e6, age=table["age"] / 7 + 273)

    other = CredalMixtureClassifier().fit(converted(TRAIN), Y)
    assert_allclose(other.predict_proba(converted(GAPPY)), model.predict_proba(GAPPY), atol=1e-6)


def test_trees_count_gaps_as_evidence_only_if_asked():
    rng = np.random.default_rng(0)
    train = TRAIN.assign(noise=TRAIN["noise"].mask((Y == "late") & (rng.random(len(Y)) < 0.9)))
    shifts = {}
    for on in (True, False):
        model = CredalMixtureClassifier(trees=True, informative_gaps=on).fit(train, Y)
        shifts[on] = (model.predict_proba(NEW.assign(noise=np.nan)) - model.predict_proba(NEW))[:, 1].mean()
    assert shifts[True] > 0.2 and abs(shifts[False]) < 0.02


def test_explanations_and_advice_follow_the_trees_rule(model):
    old = NEW[(NEW["age"] > 60) & NEW["town"].isin(list("bfk"))][:50]
    assert model.explain(old)["key_features"].str.match(r"(town|age) \(\+").all()
    assert (model.measurement_value(old.assign(town=None, noise=np.nan)).idxmax(axis=1) == "town").all()
    filled = model.impute(NEW.assign(spending=np.nan))["spending"]
    assert (filled - NEW["spending"]).abs().median() < 1.5


def test_without_lightgbm_a_model_still_answers_and_a_fit_says_so(model, tmp_path, monkeypatch):
    save(model, tmp_path / "model")
    monkeypatch.setitem(sys.modules, "lightgbm", None)
    assert_array_equal(load(tmp_path / "model").predict_proba(GAPPY), model.predict_proba(GAPPY))
    with pytest.warns(UserWarning, match="No trees are grown"):
        assert not CredalMixtureClassifier().fit(TRAIN[:300], Y[:300]).trees_


@pytest.mark.parametrize("kind", [CCAIClassifier, CredalMixtureClassifier, ConformalClassifier])
def test_an_empty_column_gets_one_notice(kind):
    table = TRAIN[:100].assign(never=np.nan, blank=" ", patient_id=[f"P{k}" for k in range(100)])
    with pytest.warns(DataWarning) as notices:
        kind().fit(table, Y[:100])
    assert [str(each.message) for each in notices if "no values" in str(each.message)] == [
        "Left out of the features, as they have no values in training: 'never', 'blank'."
    ]


def forest_members(description):
    """The archive's member for each array of the forest and its bins."""
    experts = description["model"]["fitted"]["model_"]["fields"]["experts"]["fields"]["joint"]
    fields = dict(zip(experts["keys"], experts["values"]))["trees"]["fields"]
    return {name: value["file"] for name, value in (fields.pop("bins")["fields"] | fields).items()}


def test_damaged_tree_arrays_are_refused(model, tmp_path):
    def poked(array, value):
        array.flat[array.size // 2 if array.ndim == 1 else 1] = value
        return array

    save(model, path := tmp_path / "model")
    with zipfile.ZipFile(path) as archive:
        contents = {name: archive.read(name) for name in archive.namelist()}
    members = forest_members(json.loads(contents["model.json"]))
    del members["indicated"]  # empty, as this table has no informative gaps; test_uncollected.py damages it
    assert len(members) == 11
    for member in members.values():
        array = np.load(io.BytesIO(contents[member]))
        values = {"f": [np.nan, np.inf], "i": [-1, 10**9], "u": [0, 255]}[array.dtype.kind]
        damaged = [
            array[:-1],
            array[None],
            array.astype(np.float32),
            *(poked(array.copy(), v) for v in values),
        ]
        for version in damaged:
            np.save(file := io.BytesIO(), version)
            with zipfile.ZipFile(path, "w") as archive:
                for name, content in (contents | {member: file.getvalue()}).items():
                    archive.writestr(name, content)
            with pytest.raises(ValueError, match="damaged"):
                load(path)
