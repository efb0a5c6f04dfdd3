"""Threads on shared cores, after a fork, in overlapping fits, and under Dask. No test asserts a time."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import joblib
import lightgbm
import numpy as np
import pytest
from sklearn.datasets import load_iris
from threadpoolctl import threadpool_info, threadpool_limits

from ccai import CredalMixtureClassifier
from ccai.core.threads import thread_count
from ccai.mixture import classifier
from ccai.mixture.answers import typicality
from ccai.mixture.trees import boosting

X, Y = load_iris(return_X_y=True)


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_only_a_large_table_gets_lightgbms_threads_and_the_trees_are_the_same(monkeypatch, capfd):
    def fit(n_jobs):
        counts.clear()
        return CredalMixtureClassifier(trees=True, n_jobs=n_jobs).fit(X, Y).predict_proba(X)

    def noting_threads(booster):
        counts.add(booster.params["num_threads"])
        return update(booster)

    counts = set()
    update = lightgbm.Booster.update
    monkeypatch.setattr(lightgbm.Booster, "update", noting_threads)
    expected = fit(None)
    assert np.array_equal(fit(2), expected) and counts == {1}
    monkeypatch.setattr(boosting, "MIN_CELLS_FOR_OPENMP", 0)
    assert np.array_equal(fit(2), expected) and counts == {2}
    assert capfd.readouterr().out == ""


FORK = """
import multiprocessing
from sklearn.datasets import load_iris
from ccai import CredalMixtureClassifier
from ccai.mixture.trees import boosting

def fit():
    return CredalMixtureClassifier(trees=True, n_jobs=2).fit(*load_iris(return_X_y=True)).trees_

boosting.MIN_CELLS_FOR_OPENMP = 0
fit()
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(fit).get(timeout=300))  # the limit only ends a deadlock
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
def test_a_fit_after_a_fork_ends():
    environment = os.environ | {"OMP_WAIT_POLICY": "passive"}
    assert subprocess.check_output([sys.executable, "-c", FORK], env=environment, text=True) == "True\n"


def test_overlapping_fits_leave_blas_as_it_was(monkeypatch):
    """The first fit to start is also the first to end."""

    def learn_in_turn(*arguments):
        if first_started.is_set():
            second_started.set()
            first.result()
            assert blas_threads() <= {1}
        else:
            first_started.set()
            second_started.wait()
        return learn_model(*arguments)

    first_started, second_started = Event(), Event()
    learn_model = classifier.learn_model
    monkeypatch.setattr(classifier, "learn_model", learn_in_turn)
    with ThreadPoolExecutor(2) as pool:
        before = blas_threads()
        first = pool.submit(CredalMixtureClassifier().fit, X, Y)
        first_started.wait()
        pool.submit(CredalMixtureClassifier().fit, X, Y).result()
        assert blas_threads() == before


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_a_long_prediction_does_not_start_blas_threads(monkeypatch, n_jobs):
    def noting_threads(*arguments):
        counts.update(blas_threads())
        return nonconformity(*arguments)

    counts = set()
    nonconformity = typicality.nonconformity
    monkeypatch.setattr(typicality, "nonconformity", noting_threads)
    model = CredalMixtureClassifier(trees=False, n_jobs=n_jobs).fit(X, Y)
    with threadpool_limits(2, user_api="blas"):
        before = blas_threads()
        model.typicality(np.tile(X, (60, 1)))
        assert counts == ({1} if before else set())  # some platforms have no BLAS that can be limited
        assert blas_threads() == before


def test_a_dask_worker_does_not_take_the_clusters_threads(dask_client):
    with joblib.parallel_config(backend="dask"):
        assert joblib.Parallel(-1)(joblib.delayed(thread_count)(n_jobs) for n_jobs in (None, 1, 3)) == [
            1,
            1,
            3,
        ]
