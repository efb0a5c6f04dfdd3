"""What trees add to a fit where they cost most, and what threads cost on a busy machine. See docs/speed.md."""

import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from pages import publish
from sklearn.datasets import make_classification
from sklearn.model_selection import train_test_split
from splits import read

from ccai import CredalMixtureClassifier, hide_cells, metrics
from ccai.evaluation.timing import time_calls

N_BUSY = 5  # processes that compete for the cores


def by_rules(n_rows: int, n_columns: int, n_classes: int) -> tuple[np.ndarray, np.ndarray]:
    """Each class is favoured by three rules, each of which asks that two columns pass a threshold."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_rows, n_columns))
    columns = rng.integers(n_columns // 2, size=(n_classes, 3, 2))
    n_met = (X[:, columns] > rng.normal(0.15, 0.5, columns.shape)).all(axis=3).sum(axis=2)
    return X, (6 * n_met + rng.gumbel(size=n_met.shape)).argmax(axis=1)


def tables() -> Iterator[tuple[str, int, Any, np.ndarray]]:
    """Each table's name, the rows to train on, and its features and labels."""
    yield "simulated, rules", 1271, *by_rules(3271, 50, 32)
    many = {"n_informative": 15, "n_classes": 20, "n_clusters_per_class": 1}
    yield "simulated, normal", 2000, *make_classification(4000, 30, **many, random_state=0)
    yield "the same, longer", 6000, *make_classification(9000, 30, **many, random_state=0)
    wide = {"n_informative": 10, "n_clusters_per_class": 4}
    yield "simulated, wide", 1500, *make_classification(3000, 400, **wide, random_state=0)
    yield "city_weather", 1271, *read("applied/city_weather")
    yield "letter", 2000, *read("field/letter")


def seconds_to_fit(model: Any, X: Any, y: np.ndarray, repeats: int) -> float:
    return float(np.median(time_calls(lambda: model.fit(X, y), most=repeats, budget=np.inf)))


def cost_of_trees(n_rows: int, X: Any, y: np.ndarray) -> dict[str, Any]:
    X, new, y, truth = train_test_split(X, y, train_size=n_rows, stratify=y, random_state=0)
    new = hide_cells(new, share=0.3)
    plain, default = CredalMixtureClassifier(trees=False), CredalMixtureClassifier()
    plain.fit(X, y)  # loads the compiled kernels
    without, seconds = (seconds_to_fit(model, X, y, repeats=1) for model in (plain, default))
    before, after = (
        100 * metrics.u65(truth, model.predict_set(new), model.classes_) for model in (plain, default)
    )
    return {
        "rows, columns, classes": f"{n_rows:,}, {X.shape[1]}, {len(default.classes_)}",
        "no trees (s)": without,
        "default (s)": seconds,
        "ratio": seconds / without,
        "u65 gained": f"{after - before:+.2f}" if default.trees_ else "trees dropped",
    }


@contextmanager
def busy_machine() -> Iterator[None]:
    processes = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(N_BUSY)]
    try:
        yield
    finally:
        for process in processes:
            process.kill()
            process.wait()


def cost_of_threads() -> dict[str, float]:
    X, y = make_classification(600, 10, random_state=0)
    with busy_machine():
        one, every = (seconds_to_fit(CredalMixtureClassifier(n_jobs=n), X, y, repeats=5) for n in (1, -1))
    return {"one thread (s)": one, "every core (s)": every, "ratio": every / one}


def main() -> None:
    costs = {name: cost_of_trees(*table) for name, *table in tables()}
    publish("speed.md", "cost of trees", pd.DataFrame(costs).T.rename_axis("table"))
    threads = pd.DataFrame([cost_of_threads()], index=["600 rows, 10 columns"])
    publish("speed.md", "busy", threads.rename_axis(f"a fit beside {N_BUSY} busy processes"))


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):  # categories not seen in training
        main()
