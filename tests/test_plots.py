"""Every plot keeps matplotlib's conventions, and keeps its labels apart with 2 classes and with 26."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from ccai import CCAIClassifier, plots
from ccai.tables.gaps import hide_cells


def intervals(names):
    return pd.DataFrame({"score": 5, "low": 4, "high": np.arange(len(names)) + 6}, names)


PLOTS = {
    "caution_curve": lambda model, X, y, **ax: plots.caution_curve(
        y, model.predict_proba(X), model.classes_, **ax
    ),
    "reliability_diagram": lambda model, X, y, **ax: plots.reliability_diagram(
        y, model.predict_proba(X), model.classes_, **ax
    ),
    "hiding_curve": lambda model, X, y, **ax: plots.hiding_curve(intervals([0, 30, 60]), floor=1, **ax),
    "interval_chart": lambda model, X, y, **ax: plots.interval_chart(
        intervals(model.classes_), "score", **ax
    ),
    "class_maps": lambda model, X, y, **ax: plots.class_maps(model, X, y, **ax),
    "confusion_matrix": lambda model, X, y, **ax: plots.confusion_matrix(
        y, model.predict_set(X), model.classes_, **ax
    ),
    "decision_map": lambda model, X, y, **ax: plots.decision_map(model, X, y, **ax),
    "error_imprecision_curve": lambda model, X, y, **ax: plots.error_imprecision_curve(model, X, y, **ax),
    "gap_pattern": lambda model, X, y, **ax: plots.gap_pattern(X, **ax),
    "row_masses": lambda model, X, y, **ax: plots.row_masses(model.predict_credal(X), **ax),
}


@pytest.fixture(autouse=True)
def no_window(monkeypatch):
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("a plot called show"))
    yield
    plt.close("all")


@pytest.fixture(scope="module", params=[2, 26])
def problem(request):
    rng, codes = np.random.default_rng(0), np.arange(520) % request.param
    X = pd.DataFrame(
        rng.normal(size=(520, 3)) + 2 * rng.normal(size=(26, 3))[codes], columns=["$a_{$", "b", "c"]
    )
    y = np.array([f"${k}^$" for k in range(26)])[
        codes
    ]  # invalid as mathtext, so drawing fails unless escaped
    return CCAIClassifier(grid=(2, 2)).fit(X, y), hide_cells(X, share=0.3), y


@pytest.mark.parametrize("name", plots.__all__)
def test_labels_are_present_and_apart(name, problem):
    ax = PLOTS[name](*problem)
    ax.figure.draw_without_rendering()
    assert ax.get_xlabel() and ax.get_ylabel()
    labels = [*ax.texts, *ax.get_yticklabels(), *(panel.title for panel in ax.child_axes), ax.xaxis.label]
    boxes = [label.get_window_extent().padded(-0.5) for label in labels if label.get_text()]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


@pytest.mark.parametrize("problem", [2], indirect=True)
@pytest.mark.parametrize("name", plots.__all__)
def test_a_given_ax_is_used_and_returned(name, problem):
    _, (left, right) = plt.subplots(1, 2)
    assert PLOTS[name](*problem, ax=right) is right
    assert len(plt.get_fignums()) == 1 and not left.has_data()
