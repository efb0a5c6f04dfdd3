"""Accuracy and coverage when the gaps depend on the values or on the class.

See docs/accuracy.md and docs/coverage.md.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from accuracy import run
from pages import publish
from splits import CELLS, PEERS, cached, halves, read
from threadpoolctl import threadpool_limits

from ccai import CCAIClassifier, ConformalClassifier, CredalMixtureClassifier, metrics
from ccai.evaluation.splits import Split

SEEDS = range(2)
OURS = {
    "mixture": CredalMixtureClassifier(),
    "mixture, gaps ignored": CredalMixtureClassifier(informative_gaps=False),
    "CCAI": CCAIClassifier(),
}


def chances_of_loss(X, y):
    """For each mechanism, each cell's chance of being hidden: from 0 to 60%, and about 30% on average."""
    ranks, features = X.rank(pct=True).fillna(0.5).to_numpy(), np.arange(X.shape[1])
    labels = np.unique(y, return_inverse=True)[1][:, None]
    return {
        "on nothing": np.full(X.shape, 0.3),
        "on an observed value": 0.6 * ranks[:, :1] * (features > 0),
        "on the hidden value": 0.6 * ranks,
        "on the class": np.where((labels + features) % 2, 0.5, 0.1),
    }


def scenarios(X, y, seed):
    """The training gaps' name, and a split with a test for each mechanism that it is scored on."""
    draws = np.random.default_rng(seed).random(X.shape)
    versions = {name: halves(X.mask(draws < loss), y, seed) for name, loss in chances_of_loss(X, y).items()}
    X_train, _, y_train, truth = halves(X, y, seed)
    yield "new rows only", Split(X_train, y_train, {name: part[1] for name, part in versions.items()}, truth)
    for name, (X_train, X_test, *_) in versions.items():
        yield "training too", Split(X_train, y_train, {name: X_test}, truth)


def measure(split):
    scores = {method: run(model, split) for method, model in OURS.items()}
    scores |= {method: cached(run)(make(), split) for method, make in PEERS.items()}
    conformal = ConformalClassifier().fit(split.X_train, split.y_train)
    for name, rows in split.tests.items():
        missed = metrics.error_rate(split.y_test, conformal.predict_set(rows), conformal.classes_)
        yield (
            name,
            {method: own[name]["u65"] for method, own in scores.items()} | {"coverage": 100 - 100 * missed},
        )


def main():
    records = []
    for table in CELLS:
        print(table, file=sys.stderr)
        for seed in SEEDS:
            for where, split in scenarios(*read(f"uci/{table}"), seed):
                records += [{"gaps in": where, "they depend": name} | row for name, row in measure(split)]
    groups = pd.DataFrame(records).groupby(["gaps in", "they depend"], sort=False)
    means = groups.mean().map("{:.1f}".format)
    publish("accuracy.md", "mechanisms", means.drop(columns="coverage"))
    errors = groups["coverage"].sem().map(" ± {:.1f}".format)
    publish("coverage.md", "mechanisms", (means["coverage"] + errors).unstack(0, sort=False))


if __name__ == "__main__":
    with (
        threadpool_limits(1),
        warnings.catch_warnings(action="ignore"),
    ):  # rare classes, and approximate matches
        main()
