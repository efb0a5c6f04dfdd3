"""How well `typicality` finds a class that training never saw, and how often a deciding gap is named.

See docs/coverage.md.
"""

import warnings

import numpy as np
import pandas as pd
from pages import publish
from sklearn.metrics import roc_auc_score
from sklearn.metrics.pairwise import nan_euclidean_distances
from sklearn.preprocessing import StandardScaler
from splits import halves, read
from threadpoolctl import threadpool_limits

from ccai import CredalMixtureClassifier, hide_cells

TABLES = (
    "uci/iris uci/wine uci/seeds uci/vehicle uci/knowledge uci/yeast field/soybean field/mice_protein field/letter "
    "applied/city_weather applied/storms applied/job_length"
)
MOST_ROWS, MOST_CLASSES = 1500, 3


def neighbour_distance(X: pd.DataFrame, new: pd.DataFrame) -> np.ndarray:
    """The mean distance to the 5 nearest training rows, over the observed cells, standardised and one-hot."""
    both = pd.concat([X, new])
    columns = [
        pd.get_dummies(x, dtype=float).mul(np.where(x.isna(), np.nan, 1), axis=0)
        if x.dtype == "category"
        else x.to_frame()
        for _, x in both.items()
    ]
    points = np.hstack(columns)
    points = StandardScaler().fit(points[: len(X)]).transform(points)
    distances = nan_euclidean_distances(points[len(X) :], points[: len(X)])
    return np.nan_to_num(np.sort(distances, axis=1)[:, :5].mean(axis=1))


def left_out(name: str) -> pd.Series:
    X, new, y, truth = halves(*read(name), seed=0)
    X, y, again = X[:MOST_ROWS], y[:MOST_ROWS], np.resize(np.arange(len(truth)), 1500)
    new, runs = hide_cells(new.iloc[again], share=0.3), []
    for label in pd.unique(truth)[:MOST_CLASSES]:
        known, is_new = X[y != label], truth[again] == label
        values = CredalMixtureClassifier(trees=False).fit(known, y[y != label]).typicality(new)
        ranks = {
            "AUROC": roc_auc_score(is_new, -values),
            "AUROC of 5 neighbours": roc_auc_score(is_new, neighbour_distance(known, new)),
        }
        runs.append(
            ranks
            | {
                "known under 0.05 (%)": 100 * np.mean(values[~is_new] < 0.05),
                "new under 0.05 (%)": 100 * np.mean(values[is_new] < 0.05),
            }
        )
    return pd.DataFrame(runs).mean()


def deciding_gap(n_rows: int, ordered: float) -> float:
    """The percentage of rows without troponin whose reason says so. It is ordered for that share of the sick."""
    rng = np.random.default_rng(0)
    sick = rng.random(n_rows + 1000) < 0.4
    X = pd.DataFrame(rng.normal(0.5 * sick[:, None], 1, (len(sick), 8))).add_prefix("x")
    X["troponin"] = np.where(
        rng.random(len(sick)) < np.where(sick, ordered, 1 - ordered), rng.normal(sick), np.nan
    )
    new = X[n_rows:][X["troponin"][n_rows:].isna()]
    reasons = CredalMixtureClassifier().fit(X[:n_rows], sick[:n_rows]).explain(new)["reason"]
    return 100 * reasons.str.contains("troponin was not measured").mean()


def main() -> None:
    table = pd.DataFrame({name.split("/")[1]: left_out(name) for name in TABLES.split()}).T
    table.loc["**mean**"] = table.mean()
    publish("coverage.md", "typicality", table.rename_axis("table"))
    named = {
        f"{n:,} rows": {f"{share:.0%}": deciding_gap(n, share) for share in (0.8, 0.95)} for n in (300, 3000)
    }
    publish("coverage.md", "named", pd.DataFrame(named).rename_axis("ordered for the sick"))


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):  # unseen categories, and the leak
        main()
