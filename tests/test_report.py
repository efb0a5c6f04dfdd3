"""The report's figures, its verdicts, and its page in a browser."""

import base64
import html
import re
import shlex
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from browsing import watched_page
from commands import ccai, refusal
from numpy.testing import assert_allclose
from plants import plants
from scipy import stats
from sklearn import metrics
from sklearn.calibration import calibration_curve
from sklearn.datasets import make_classification
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import PredefinedSplit, cross_val_predict, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from ccai import CredalMixtureClassifier, assess, hide_cells
from ccai.estimator import outcome_of
from ccai.evaluation.splines import SplinePeer
from ccai.evaluation.strong import StrongPeer
from ccai.report.verdict import on_peers

pytestmark = pytest.mark.filterwarnings("ignore::ccai.DataWarning")

VALUES, CODES = make_classification(180, 5, n_informative=3, n_classes=3, weights=[0.5, 0.3], random_state=0)
X, Y = (
    hide_cells(pd.DataFrame(VALUES, columns=list("abcde")), share=0.2),
    np.array(["cat", "dog", "hen"])[CODES],
)


@pytest.fixture(scope="module")
def found():
    return assess(X, Y, n_folds=3)


@pytest.fixture(scope="module")
def folds(found):
    return PredefinedSplit(found.tables["out_of_fold"]["fold"])


def table_on(page, name):
    """Each row's heading, and the numbers in it."""
    rows = re.search(rf'<table id="{name}".*?</thead>(.*?)</table>', page, re.DOTALL)[1].split("<tr")[1:]
    parts = [re.match(r".*?<th>(.*?)<td(.*)", row, re.DOTALL).groups() for row in rows]
    return {
        heading.strip(): list(map(float, re.findall(r"-?\d+(?:\.\d+)?", rest))) for heading, rest in parts
    }


def best_set(probabilities):
    """By trying every size."""
    order = np.argsort(-probabilities)
    return order[
        : 1 + np.argmax([probabilities[order[:k]].sum() * (1.6 / k - 0.6 / k**2) for k in (1, 2, 3)])
    ]


def u65(probabilities):
    sets = list(map(best_set, probabilities))
    return 100 * np.array(
        [(g in own) * (1.6 / len(own) - 0.6 / len(own) ** 2) for g, own in zip(CODES, sets)]
    )


def skill(probabilities):
    prevalences = np.tile(np.bincount(CODES) / len(CODES), (len(CODES), 1))
    return 100 * (1 - metrics.log_loss(CODES, probabilities) / metrics.log_loss(CODES, prevalences))


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("ccai mixture", CredalMixtureClassifier()),
        ("spline logistic regression", SplinePeer()),
        ("boosted trees", StrongPeer()),
        (
            "means and logistic regression",
            make_pipeline(StandardScaler(), SimpleImputer(), LogisticRegression()),
        ),
    ],
)
def test_the_pages_figures_are_scikit_learns(found, folds, name, model):
    probabilities = cross_val_predict(model, X, CODES, cv=folds, method="predict_proba")
    right = stats.binomtest(
        int(metrics.accuracy_score(CODES, probabilities.argmax(axis=1), normalize=False)), len(Y)
    )
    shown = table_on(found.to_html(), "methods")[name]
    assert_allclose(
        shown[9:12], 100 * np.array([right.statistic, *right.proportion_ci(method="wilson")]), atol=0.051
    )
    # The solver stops at a slightly different place, which may tip one row into or out of a set.
    assert_allclose(
        found.tables["methods"]["score"][name],
        u65(probabilities).mean(),
        atol=0.051 + 35 / 180 * ("logistic" in name),
    )
    assert_allclose(shown[0], skill(probabilities), atol=0.1)
    assert_allclose(shown[3], metrics.roc_auc_score(CODES, probabilities, multi_class="ovr"), atol=0.0051)
    brier = sum(metrics.brier_score_loss(g == CODES, probabilities[:, g]) for g in range(3)) / 2
    assert_allclose(shown[6], brier, atol=0.00051)


def test_the_other_tables_are_scikit_learns(found, folds):
    fits = cross_validate(CredalMixtureClassifier(), X, CODES, cv=folds, return_estimator=True)["estimator"]

    def out_of_fold(unknown=None):
        by_model = [outcome_of(model, X, unknown=unknown).probabilities for model in fits]
        return np.choose(folds.test_fold[:, None], by_model)

    probabilities, tables = out_of_fold(), found.tables
    is_right, sets = probabilities.argmax(axis=1) == CODES, list(map(best_set, probabilities))
    kinds = pd.Series(
        ["error" if g not in own else "open" if len(own) > 1 else "right" for g, own in zip(CODES, sets)]
    )
    shares = 100 * pd.crosstab(Y, kinds, normalize="index")[["right", "open", "error"]]
    assert_allclose(tables["classes"][["right", "open", "error"]], shares)
    assert_allclose(
        tables["classes"]["first_choice"],
        100 * metrics.recall_score(CODES, probabilities.argmax(1), average=None),
    )
    chosen = probabilities.argmax(axis=1)
    specificity = [metrics.recall_score(g != CODES, g != chosen) for g in range(3)]
    recall, precision = (
        f(CODES, chosen, average=None) for f in (metrics.recall_score, metrics.precision_score)
    )
    shown = [row[1:4] for row in table_on(found.to_html(), "classes").values()]
    assert_allclose(shown, 100 * np.column_stack([recall, specificity, precision]), atol=0.51)
    assert_allclose(tables["coverage_by_class"]["coverage"], 100 - shares["error"])
    assert_allclose(
        tables["coverage_by_gaps"]["coverage"]["none"], 100 * (kinds != "error")[X.notna().all(axis=1)].mean()
    )
    curve = calibration_curve(is_right, probabilities.max(axis=1), n_bins=7, strategy="quantile")
    assert_allclose(tables["reliability"][["right", "confidence"]].T / 100, curve)
    assert_allclose(tables["methods"].loc["commonest class", "right"], 100 * np.mean(Y == "cat"))
    for name in X:
        without = out_of_fold(X.columns == name)
        assert_allclose(tables["column_losses"]["skill"][name], skill(probabilities) - skill(without))
        test = stats.ttest_rel(u65(probabilities), u65(without))
        assert_allclose(
            tables["column_losses"].loc[name, ["low", "high"]], test.confidence_interval(), atol=1e-9
        )


def test_each_fold_is_fitted_once_and_workers_change_nothing(found, monkeypatch):
    assert assess(X, Y, n_folds=3, n_jobs=2).to_html() == found.to_html()
    sizes, fit = [], CredalMixtureClassifier.fit
    monkeypatch.setattr(
        CredalMixtureClassifier, "fit", lambda self, X, y, *_: sizes.append(len(y)) or fit(self, X, y)
    )
    assess(X, [None, None, *Y[2:]], n_folds=2)
    assert sizes[:3] == [178, 89, 89]
    assert sum(sizes[3:]) == 178  # the halves of each fold, which choose among columns


def test_noise_does_no_better_than_the_commonest_class():
    verdict = assess(X, np.random.default_rng(0).permutation(Y), n_folds=3).verdict
    assert verdict[0].startswith("This table does no better than giving every row the same probabilities")


@pytest.mark.parametrize(
    ("name", "lead", "words"),
    [
        ("boosted trees", [-3, -5, -1], "Another method beats ours: boosted trees"),
        ("spline logistic regression", [-3, -5, -1], "simpler, does better"),
        ("spline logistic regression", [0.5, -1, 2], "simpler, does about as well"),
        ("spline logistic regression", [4, -1, 9], "behind, but within chance"),
    ],
)
def test_a_peer_that_wins_is_named(found, name, lead, words):
    leads = found.tables["leads"].copy()
    leads.loc[(name, "skill"), :] = lead
    assert words in on_peers(SimpleNamespace(tables=found.tables | {"leads": leads}))


def test_leaks_open_the_verdict():
    leaky = X.assign(
        cage=CODES + 10, vet=np.where(Y == "dog", X["a"].fillna(0), np.nan), mouse=np.arange(180) // 3
    )
    leaky.iloc[1:40:2] = leaky.iloc[0:40:2]
    found = assess(leaky, np.array(["cat", "dog", "hen"])[leaky["cage"] - 10], n_folds=2)
    signs = found.tables["leaks"]
    assert signs[["kind", "column"]].to_numpy().tolist() == [
        ["alone", "cage"],
        ["gaps", "vet"],
        ["twins", ""],
        ["id", "mouse"],
    ]
    assert signs["figure"][2] == 20 and found.verdict[0].startswith("Check for a leak")


def test_groups_stay_whole_and_undo_a_false_success():
    rng, patient = np.random.default_rng(0), np.arange(180) // 6
    visits, y = (
        rng.normal(size=(30, 4))[patient] + rng.normal(0, 0.05, (180, 4)),
        rng.integers(2, size=30)[patient],
    )
    assert assess(visits, y, n_folds=3).tables["methods"]["skill_low"].iloc[0] > 0
    found = assess(visits, y, patient, n_folds=3)
    assert "does no better" in found.verdict[0]
    assert found.tables["out_of_fold"].groupby(patient)["fold"].nunique().max() == 1


def test_few_groups_leave_a_large_lead_unsure():
    rng, site = np.random.default_rng(0), np.arange(180) // 60
    y = rng.random(180) < np.array([0.2, 0.5, 0.8])[site]
    x = rng.normal(2 * y)[:, None]
    found = assess(x, y, site, n_folds=3)
    assert found.tables["leads"].loc[("commonest class", "skill"), "low"] < 0
    assert "may help to predict the class, but these 3 groups are too few to be sure" in found.verdict[0]


def test_groups_that_cannot_be_tested_are_named():
    site = np.where(Y == "hen", 0, np.arange(180) % 4)
    assert "“hen” lie in one group" in assess(X, Y, site, n_folds=4).notices[0]
    with pytest.raises(ValueError, match="“True” lie in one group"):
        assess(X, Y == "hen", site)
    with pytest.raises(ValueError, match="groups, and there are 4"):
        assess(X, Y, site, coverage=0.9)


def test_a_tiny_class_is_left_out_of_the_auc():
    found = assess(X, ["emu", "emu", *Y[2:]], n_folds=2)
    rows = found.tables["out_of_fold"]
    areas = [
        metrics.roc_auc_score(rows["truth"] == name, rows[f"p({name})"]) for name in ("cat", "dog", "hen")
    ]
    assert_allclose(found.tables["methods"]["auc"].iloc[0], np.mean(areas))
    assert "It leaves out “emu”" in found.to_html()


def test_gaps_that_the_model_was_told_to_ignore_do_not_open_the_verdict():
    table = X.assign(vet=np.where(Y == "dog", X["a"].fillna(0), np.nan))
    found = assess(table, Y, n_folds=2, informative_gaps=False)
    assert not found.tables["leaks"].set_index("kind").loc["gaps", "is_serious"]
    assert "leak" not in found.verdict[0] and "Our model was told to ignore that" in found.to_html()


def test_subtler_leaks():
    table = pd.concat([X, X.assign(a=X["a"] + 1)]).assign(
        coop=np.tile(Y == "hen", 2), site=np.arange(360) % 6
    )
    signs = assess(table, np.tile(Y, 2), n_folds=2).tables["leaks"].set_index("kind")["is_serious"]
    assert signs["class"] and signs["near twins"] and not signs["id"]


def test_the_call_that_repeats_it_names_the_categories():
    page = assess(X.assign(pen=CODES % 2), Y, categorical=["pen"], n_folds=2).to_html()
    assert "categorical=['pen']" in html.unescape(page)


def test_labels_in_another_order_or_none_at_all():
    assert "paired by position" in assess(X, pd.Series(Y)[::-1], n_folds=2).notices[0]
    with pytest.raises(ValueError, match="No row has a label"):
        assess(X, [None] * 180)


def test_a_long_table_is_sampled_with_every_class():
    found = assess(X, ["emu", *Y[1:]], max_rows=60, n_folds=2)
    assert (
        "A random 6" in found.notices[0] and "“emu”" in found.notices[1] and len(found.tables["classes"]) == 4
    )


@pytest.mark.parametrize(
    "options", [{"coverage": 2}, {"per_class": True}, {"n_folds": 1}, {"groups": [1, 2]}]
)
def test_arguments_are_checked(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        assess(X, Y, **options)


def test_the_pages_commands_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plants(150).fillna({"ph": 0}).to_csv("my plants.csv", index=False)
    pd.DataFrame(1 - np.eye(3), *[["rust", "healthy", "blight"]] * 2).mul([5, 1, 1], axis=0).to_csv(
        "costs.csv"
    )
    flags = "--target status --missing-in ph 0 --coverage 0.8 --per-class --loss costs.csv --folds 2 -j 1"
    result = ccai("report", "my plants.csv", *flags.split())
    page = (tmp_path / "report.html").read_text("utf-8")
    assert (
        "80% was asked" in result.stdout
        and "80% was asked for, in each class" in page
        and "cost a row" in page
    )

    answering, repeating = (shlex.split(html.unescape(each)) for each in re.findall("<pre>(.*?)</pre>", page))
    assert ccai(*repeating[1:]).exit_code == 0 and (tmp_path / "report.html").read_text("utf-8") == page
    assert ccai(*answering[1:]).exit_code == 0
    listed = dict(re.findall(r"Line (\d+):</b> <b><bdi>(.*?)<", page))
    assert [listed[str(line)] for line in range(146, 152)] == pd.read_excel("answers.xlsx")[
        "candidates"
    ].tolist()
    assert "is an input" in refusal(
        ccai("report", "my plants.csv", "--target", "status", "-o", "my plants.csv")
    )


MARKUP = [
    "<img src=x onerror=alert(1)>",
    "</pre><script>alert(2)</script>",
    "$a_{$ & {{7*7}}",
    "体重と身長の比を測った結果です",
    "שלום",
]
CLIPPED = """() => {
    const frame = document.documentElement.getBoundingClientRect();
    return [...document.querySelectorAll("text")].filter(text => {
        const range = document.createRange(), letters = text.firstChild;
        range.setStart(letters, Math.max(letters.data.search(/\\S/), 0));
        range.setEnd(letters, letters.length);
        const box = range.getBoundingClientRect();
        return box.left < frame.left || box.top < frame.top || box.right > frame.right || box.bottom > frame.bottom;
    }).map(text => text.textContent);
}"""


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    """A report in which every name, label and cell is markup, mathematics or another script."""
    folder, labels = tmp_path_factory.mktemp("report"), pd.Series(np.array(MARKUP[:3])[CODES])
    table = X.set_axis(MARKUP, axis=1).assign(word=np.resize(MARKUP, 180), id=[f"<b>{k}" for k in range(180)])
    table.assign(**{"<i>y": labels.where(labels.index > 5)}).to_csv(folder / "<u>.csv", index=False)
    ccai(
        "report",
        folder / "<u>.csv",
        "--target",
        "<i>y",
        "--by",
        "word",
        "--folds",
        2,
        "-j",
        1,
        "-o",
        folder / "report.html",
    )
    return folder / "report.html"


@pytest.mark.parametrize("width", [360, 1000])
def test_the_page_loads_nothing_and_lets_no_markup_through(browser, hostile, width):
    page, faults = watched_page(browser, width)
    page.goto(hostile.as_uri())
    text = page.inner_text("body")
    assert faults == [] and all(
        each in text for each in [*MARKUP, "<u>.csv", "<i>y", "id: <b>0", "quotes rows"]
    )
    assert page.locator(".row bdi", has_text="שלום").count() > 0
    assert page.locator("script, i, u, img:not([src^='data:'])").count() == 0
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 7
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_page_with_no_rows_to_answer_fits_a_phone(browser, tmp_path):
    X.assign(pet=Y).to_csv(table := tmp_path / "pets.csv", index=False)
    ccai("report", table, "--target", "pet", "--folds", 2, "-j", 1, "-o", tmp_path / "report.html")
    page, _ = watched_page(browser, 320)
    page.goto((tmp_path / "report.html").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= 320


def test_pictures_hold_their_text_whole(browser, hostile, tmp_path):
    (page, faults), texts = watched_page(browser), ""
    for k, picture in enumerate(re.findall(r'base64,(.*?)"', hostile.read_text("utf-8"))):
        (tmp_path / f"{k}.svg").write_bytes(base64.b64decode(picture))
        page.goto((tmp_path / f"{k}.svg").as_uri())
        assert page.evaluate(CLIPPED) == []
        texts += page.evaluate("document.documentElement.textContent")
    assert faults == [] and all(each in texts for each in (MARKUP[0], MARKUP[2], "体重と身長", MARKUP[4]))


def test_jupyter_shows_the_page_in_a_frame(browser, found):
    page, faults = watched_page(browser)
    page.set_content(found._repr_html_())
    assert found.verdict[0] in page.frame_locator("iframe").locator("#verdict").inner_text() and faults == []
