"""The recorded results: against the paper, a separate reading of its equations, and a fresh computation."""

from dataclasses import replace

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ccai import CCAIClassifier
from ccai.evaluation.protocol import KEYS, score_splits, summarise
from ccai.experiments import Reproduction, load_dataset
from ccai.experiments.causes import PrintedStepOne
from ccai.experiments.designs import CELLS, real_splits, uniform_split
from ccai.experiments.results import published
from ccai.experiments.runner import SUITES


@pytest.fixture(scope="module")
def recorded():
    return Reproduction.load()


def splits_of(name):
    return real_splits(name, *load_dataset(name, download=False))


def measure(methods, splits):
    return summarise(score_splits([(methods, split) for split in splits])).set_index(KEYS)


@pytest.fixture(scope="module")
def defaults(data_dir):
    """CCAI as a user gets it, and its first step, on all 22 cases."""

    def methods(split):
        model = CCAIClassifier(random_state=split.repeat).fit(split.X_train, split.y_train)
        yield "ccai@scaled", model
        yield "ccai-step1@scaled", model.set_params(strategy="direct")

    return measure(methods, [split for name in CELLS for split in splits_of(name)])


def assert_recorded(fresh, run):
    suffixes = run.results["scaled"].map({True: "@scaled", False: ""})
    results = run.results.assign(method=run.results["method"] + suffixes)
    curves = run.curves.assign(method=run.curves["method"] + "@" + run.curves["setting"])
    columns = ["error_pct", "imprecision_pct", "u65_pct"]
    expected = pd.concat([results, curves]).set_index(KEYS).loc[fresh.index, columns]
    # Training and ties between neighbours can magnify another machine's rounding. CCAI has neither.
    ours = fresh.index.get_level_values("method").str.startswith("ccai")
    assert_allclose(fresh.loc[ours, columns], expected[ours], atol=0.006)
    assert_allclose(fresh.loc[~ours, columns], expected[~ours], atol=1)


@pytest.mark.parametrize(
    ("name", "n_missing", "error"),
    [("iris", "1", 6.4), ("seeds", "4", 10.7), ("vehicle", "5", 51.5), ("yeast", "1", 46.6)],
)
def test_step_one_error(defaults, name, n_missing, error):
    # These figures come from other splits, and on Vehicle a repeat's error has a deviation of 1.7.
    assert defaults.loc[(name, n_missing, "ccai-step1@scaled"), "error_pct"] == pytest.approx(error, abs=2)


@pytest.mark.parametrize("name", ["iris", "seeds", "wine", "knowledge", "vehicle"])
def test_step_one_equals_the_printed_equations_on_the_same_splits(defaults, name):
    printed = measure({"ccai-step1@scaled": PrintedStepOne()}, splits_of(name))["error_pct"]
    assert_allclose(defaults.loc[printed.index, "error_pct"], printed)


def test_mean_u65_of_the_defaults(defaults):
    cases = defaults.xs("ccai@scaled", level="method")["u65_pct"]
    assert len(cases) == 22 and cases.mean() == pytest.approx(78.1, abs=1)


def test_every_published_figure_has_ours(recorded):
    verdicts = recorded.verdicts()
    assert verdicts[KEYS].equals(published()[KEYS])
    assert verdicts[["error_pct", "imprecision_pct", "error_sd"]].notna().all(axis=None)
    assert verdicts["predict_seconds"].notna().equals(verdicts["published_predict_seconds"].notna())


def test_step_one_matches_the_paper_in_most_cases(recorded):
    cases = recorded.verdicts().query("experiment == 3 and method == 'ccai-step1'")
    assert len(cases) == 22 and (cases["verdict"] == "matches").sum() >= 14


def test_ccai_is_as_recorded_in_every_case(defaults, recorded):
    assert_recorded(defaults, recorded)


def test_experiment_one_is_as_recorded(recorded):
    assert_recorded(measure(SUITES[1], map(uniform_split, range(10))), recorded)


def test_iris_is_as_recorded(recorded):
    methods = replace(SUITES[3], classifiers=("eknn",), scaled=False, curves=False)
    assert_recorded(measure(methods, splits_of("iris")), recorded)
