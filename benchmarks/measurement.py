"""What revealing one suggested cell gains, on rows with several candidates. See docs/accuracy.md."""

import sys
import warnings

import numpy as np
import pandas as pd
from pages import publish
from sklearn.model_selection import StratifiedKFold
from splits import EVERY_TABLE, halves, read
from threadpoolctl import threadpool_limits

from ccai import CredalMixtureClassifier
from ccai.metrics import set_reward
from ccai.tables.gaps import hide_cells

SHARE, SEEDS, MOST_ROWS = 0.6, range(2), 1500
N_HIDINGS, MOST_OPEN = 12_000, 800  # where few rows are left open, a small sample would be mostly noise


def utilities(model, rows, truth):
    """Each row's u65, in points."""
    sets = model.predict_set(rows)
    size = sets.sum(axis=1)
    return 100 * (sets & (model.classes_ == truth[:, None])).any(axis=1) * set_reward(size)


def open_rows(model, whole, truth, rng):
    """Hide cells. Return the rows left open, and what revealing each cell gains; NaN if it cannot be revealed."""
    rows = hide_cells(whole, share=SHARE, random_state=rng)
    hidden = (rows.isna() & whole.notna()).to_numpy()
    is_open = (model.predict_set(rows).sum(axis=1) > 1) & hidden.any(axis=1)
    (i, j), gains = np.nonzero(hidden & is_open[:, None]), np.full(rows.shape, np.nan)
    still_hidden = hidden[i] & (np.arange(rows.shape[1]) != j[:, None])
    revealed = whole.iloc[i].reset_index(drop=True).mask(still_hidden)
    gains[i, j] = utilities(model, revealed, truth[i]) - utilities(model, rows, truth)[i]
    return rows[is_open], gains[is_open]


def usefulness(X, y, rng):
    """Each feature's mean gain on open rows, cross-validated within the training rows."""
    gains = []
    for train, held in StratifiedKFold(3).split(X, y):
        repeated = np.resize(held, 1000)
        model = CredalMixtureClassifier().fit(X.iloc[train], y[train])
        gains.append(open_rows(model, X.iloc[repeated].reset_index(drop=True), y[repeated], rng)[1])
    return pd.DataFrame(np.vstack(gains)).mean().fillna(0).to_numpy()


def measure(name, seed):
    """The gains on each open test row. Every strategy chooses among the same cells."""
    X, X_test, y, y_test = halves(*read(name), seed)
    X, y, rng = X[:MOST_ROWS], y[:MOST_ROWS], np.random.default_rng(seed)
    model, repeated = CredalMixtureClassifier().fit(X, y), np.resize(np.arange(len(y_test)), N_HIDINGS)
    rows, gains = open_rows(model, X_test.iloc[repeated].reset_index(drop=True), y_test[repeated], rng)

    rows, gains = rows[:MOST_OPEN], gains[:MOST_OPEN]

    def chosen(values):
        return np.where(np.isnan(gains), -np.inf, values).argmax(axis=1)

    values, every = model.measurement_value(rows).to_numpy(), np.arange(len(rows))
    return pd.DataFrame(
        {
            "forecast": 100 * values[every, chosen(values)],
            "suggested": gains[every, chosen(values)],
            "globally best": gains[every, chosen(usefulness(X, y, rng))],
            "random": np.nanmean(gains, axis=1),
        }
    )


def main():
    means, counts = {}, {}
    for name in EVERY_TABLE:
        print(name, file=sys.stderr)
        gains, table = pd.concat([measure(name, seed) for seed in SEEDS]), name.split("/")[1]
        means[table], counts[table] = gains.mean(), len(gains)
    table = pd.DataFrame(means).T
    table.loc["**mean**"], counts["**mean**"] = table.mean(), ""
    table = table.map("{:.1f}".format).assign(**{"open rows": pd.Series(counts)})
    publish("accuracy.md", "measurement", table.rename_axis("gain in u65"))


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):  # rare categories and classes
        main()
