"""The statistics of a risk, against other libraries and at their edges, and their pictures."""

import io

import dcurves
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from patsy import dmatrix
from scipy import stats
from scipy.special import expit, logit
from sklearn import metrics

from ccai.evaluation.calibration import calibration_curve, risk_table
from ccai.evaluation.discrimination import auc
from ccai.evaluation.logistic import fit_logistic
from ccai.evaluation.risks import Risks, risk_spread
from ccai.evaluation.skill import skill, skill_difference
from ccai.evaluation.thresholds import default_thresholds, net_benefit_table, threshold_table
from ccai.plots.risk import calibration_plot, decision_curve

THRESHOLDS = [0.05, 0.1, 0.3]
N_ROWS = 400


@pytest.fixture(params=["plain", "weighted"])
def rows(request):
    """Events, risks with many ties, and whole weights, which a library without weights can take as copies."""
    rng = np.random.default_rng(0)
    log_odds = rng.normal(-2, 1.2, N_ROWS)
    y = rng.random(N_ROWS) < expit(log_odds)
    weights = rng.integers(1, 9, N_ROWS) if request.param == "weighted" else np.ones(N_ROWS, dtype=int)
    return y, expit(0.5 + 1.3 * log_odds).round(2).clip(0.01, 0.99), weights


def logistic(y, design, weights, offset=None):
    return sm.GLM(y.astype(float), design, sm.families.Binomial(), offset=offset, freq_weights=weights)


def all_tables(risks):
    return (
        risk_table(risks),
        calibration_curve(risks),
        threshold_table(risks, THRESHOLDS),
        net_benefit_table(risks, THRESHOLDS),
        risk_spread(risks),
    )


def test_the_figures_are_those_of_scikit_learn_and_statsmodels(rows):
    y, p, w = rows
    prevalences = np.full(N_ROWS, np.average(y, weights=w))
    own_loss, baseline = (metrics.log_loss(y, risks, sample_weight=w) for risks in (p, prevalences))
    expected = {
        "skill": 100 * (1 - own_loss / baseline),
        "auc": metrics.roc_auc_score(y, p, sample_weight=w),
        "brier": metrics.brier_score_loss(y, p, sample_weight=w),
        "slope": logistic(y, sm.add_constant(logit(p)), w).fit().params[1],
        "intercept": logistic(y, np.ones(N_ROWS), w, offset=logit(p)).fit().params[0],
        "observed_to_expected": (w @ y) / (w @ p),
    }
    assert risk_table(Risks.of(y, p, weights=w / 7))["value"].to_dict() == pytest.approx(expected, abs=1e-7)


def test_the_slopes_variance_is_statsmodels_cluster_robust_one(rows):
    y, p, w = rows
    design = sm.add_constant(logit(p))
    groups = np.arange(N_ROWS) // 4
    copies = np.arange(N_ROWS).repeat(w)
    options = {"groups": groups[copies], "use_correction": False}
    expected = logistic(y[copies], design[copies], None).fit(cov_type="cluster", cov_kwds=options).bse[1]
    risks = Risks.of(y, p, groups, w)
    error = risks.error(fit_logistic(risks, design[None]).influences[:, 1])
    assert_allclose(error.variance * (1 - 1 / error.n_units), expected**2, rtol=1e-5)


def test_the_curve_is_statsmodels_fit_of_a_natural_spline(rows):
    y, p, w = rows
    risks = Risks.of(y, p, weights=w)
    low, middle, high = logit(risks.quantiles([0.1, 0.5, 0.9]))
    design = dmatrix(f"cr(z, knots=[{middle}], lower_bound={low}, upper_bound={high}) - 1", {"z": logit(p)})
    expected = logistic(y, np.asarray(design), w).fit().fittedvalues
    assert_allclose(calibration_curve(risks, at=p)["observed"], expected, atol=1e-7)


def test_net_benefit_is_that_of_dcurves(rows):
    y, p, w = rows
    copies = pd.DataFrame({"y": y.repeat(w).astype(int), "model": p.repeat(w)})
    curves = dcurves.dca(copies, "y", ["model"], thresholds=THRESHOLDS)
    expected = curves.pivot(index="threshold", columns="model", values="net_benefit")
    found = net_benefit_table(Risks.of(y, p, weights=w), THRESHOLDS)
    assert_allclose(found[expected.columns], expected, atol=1e-12)
    assert_allclose(found["over_all"], expected["model"] - expected["all"], atol=1e-12)


def test_the_threshold_table_is_scikit_learns_confusion_matrix(rows):
    y, p, w = rows
    for threshold, found in threshold_table(Risks.of(y, p, weights=w), THRESHOLDS).iterrows():
        tn, fp, fn, tp = metrics.confusion_matrix(y, p >= threshold, sample_weight=w, normalize="all").ravel()
        assert_allclose(found[["flagged", "found", "missed", "false_alarms"]] / 1000, [tp + fp, tp, fn, fp])
        rates = [tp / (tp + fn), tn / (tn + fp), tp / (tp + fp), tn / (tn + fn)]
        assert_allclose(found[["sensitivity", "specificity", "ppv", "npv"]] / 100, rates)


def test_a_plain_sensitivity_has_wilsons_interval():
    found = threshold_table(Risks.of([1] * 9 + [0] * 20, [0.6] * 7 + [0.1] * 22), [0.5]).iloc[0]
    expected = stats.binomtest(7, 9).proportion_ci(method="wilson")
    assert_allclose(found[["sensitivity_low", "sensitivity_high"]] / 100, expected)


def test_repeats_and_grouped_copies_do_not_narrow_the_intervals(rows):
    y, p, w = rows
    each = np.arange(N_ROWS)
    once = all_tables(Risks.of(y, p, each, w))
    for repeated, expected in zip(all_tables(Risks.of(y, [p] * 3, each, w)), once):
        assert_allclose(repeated, expected, atol=1e-7)
    copies = each.repeat(3)
    assert_allclose(risk_table(Risks.of(y[copies], p[copies], copies, w[copies])), once[0], atol=1e-7)


def test_repeats_are_scored_one_by_one(rows):
    y, p, w = rows
    repeats = np.array([p, np.roll(p, 1)])
    areas = [metrics.roc_auc_score(y, risks, sample_weight=w) for risks in repeats]
    assert_allclose(auc(Risks.of(y, repeats, weights=w)).value, np.mean(areas))
    probabilities = np.dstack([1 - repeats, repeats])
    first, second = (skill(y.astype(int), one, weights=w).value for one in probabilities)
    lead = skill_difference(y.astype(int), probabilities[0], probabilities, weights=w)
    assert_allclose(lead.value, (first - second) / 2)


@pytest.mark.parametrize(
    ("y", "p", "lacking"),
    [
        ([0, 0, 1, 1], [0.1, 0.2, 0.7, 0.8], {"slope"}),  # separated
        ([0, 0, 1, 1], [0.1, 0.4, 0.4, 0.8], {"slope"}),  # separated but for a tie
        ([0, 1, 0, 1], [0.3] * 4, {"slope"}),
        ([0, 1, 0, 1, 1], [0, 0, 1, 1, 1], {"slope", "intercept"}),
        ([0, 1, 0, 1], [0] * 4, {"slope", "intercept", "observed_to_expected"}),
        ([0] * 4, [0.1, 0.2, 0.3, 0.4], {"skill", "auc", "slope", "intercept"}),
        ([1] * 4, [0.1, 0.2, 0.3, 0.4], {"skill", "auc", "slope", "intercept"}),
    ],
)
def test_what_cannot_be_estimated_is_nan(y, p, lacking):
    figures, curve, *_ = all_tables(Risks.of(y, p))
    assert set(figures.index[figures["value"].isna()]) == lacking and curve.empty


def test_awkward_rows_give_ordered_intervals():
    rng = np.random.default_rng(0)
    for _ in range(60):
        n = rng.choice([1, 2, 5, 30, 200])
        p = expit(rng.normal(rng.choice([-8, -2, 3]), rng.choice([1e-9, 1, 30]), (rng.choice([1, 3]), n)))
        y = rng.random(n) < (p[0] if rng.random() < 0.5 else 0.2)
        groups = rng.integers(rng.choice([1, 3, 50]), size=n) if rng.random() < 0.5 else None
        weights = rng.lognormal(0, rng.choice([0, 1, 4]), n)
        figures, curve, counts, benefits, _ = all_tables(Risks.of(y, p, groups, weights))
        for table in (figures, curve, counts, benefits[benefits.columns[:6]]):
            value, low, high = table.to_numpy().reshape(-1, 3).T
            assert (np.isnan(value) | ((low <= value) & (value <= high))).all()


def test_no_missed_event_is_not_proof_of_none_and_is_bounded_by_the_events():
    y = np.arange(300) < 10
    found = threshold_table(Risks.of(y, y * 0.5, weights=np.where(y, 1, 20)), [0.1]).iloc[0]
    assert found["missed"] == 0 < found["missed_high"] < found["found"]


@pytest.mark.parametrize("prevalence", [0, 0.00001, 0.02, 0.5, 0.97, 1])
def test_default_thresholds_are_four_risks_in_order(prevalence):
    for chosen in (None, 0.1, 0.123, 0.999):
        thresholds = default_thresholds(prevalence, chosen)
        assert (np.diff([0, *thresholds, 1]) > 0).all() and len(thresholds) == 4
        assert chosen is None or chosen in thresholds


@pytest.mark.parametrize("p", [[0.1, 0.3, 0.2, 0.4], [0.2] * 4, [0, 0, 1, 1], [0] * 4])
def test_the_pictures_print_names_as_they_are(p):
    risks = Risks.of([0, 0, 1, 1], p)
    _, (left, right) = plt.subplots(1, 2)
    calibration_plot(calibration_curve(risks), risk_spread(risks), r"$\bad{$", "$1 to $5", ax=left)
    decision_curve(net_benefit_table(risks), threshold=0.1, ax=right)
    with plt.rc_context({"svg.fonttype": "none"}):
        plt.savefig(picture := io.StringIO(), format="svg")
    plt.close()
    assert r"predicted risk of “$\bad{$”" in picture.getvalue() and "$1 to $5" in picture.getvalue()


def test_none_missed_of_few_events_is_bounded_no_more_tightly_than_any_count_of_zero():
    risks = Risks.of(np.arange(1000) < 3, np.where(np.arange(1000) < 50, 0.5, 0.01))
    exact = stats.binomtest(0, 1000).proportion_ci().high
    assert exact < threshold_table(risks, [0.1])["missed_high"].item() / 1000 < 1.5 * exact
