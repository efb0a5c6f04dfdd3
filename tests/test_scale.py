"""Large calls, threads and Dask give the answers of a small, plain call."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.datasets import load_wine

from ccai import CCAIClassifier, CredalMixtureClassifier
from ccai.tables.gaps import hide_cells

WINE = load_wine(as_frame=True)
Y = np.array(["a", "b", "c"])[WINE.target]
NUMBERS = hide_cells(WINE.data, share=0.6)
MIXED = NUMBERS.assign(colour=np.where(WINE.data["hue"] > 1, "pale", "dark")).set_axis(
    WINE.data.index * 3 + 100
)


@pytest.fixture(
    scope="module",
    params=[CCAIClassifier(), CredalMixtureClassifier(), CredalMixtureClassifier(trees=True)],
    ids=repr,
)
def unfitted(request):
    return request.param


@pytest.fixture(scope="module")
def model(unfitted):
    return clone(unfitted).fit(MIXED, Y)


def test_a_large_call_equals_a_small_one_on_any_number_of_threads(model):
    rows = np.random.default_rng(0).integers(len(MIXED), size=20_000)
    large = MIXED.iloc[rows]
    one, two = (model.set_params(n_jobs=n_jobs).predict_proba(large) for n_jobs in (1, 2))
    assert_array_equal(one, two)
    assert_allclose(one, model.predict_proba(MIXED)[rows], rtol=0, atol=1e-9)
    assert_array_equal(model.predict_set(large), model.predict_set(MIXED)[rows])
    assert_array_equal(model.predict(large), model.classes_[one.argmax(axis=1)])


def test_an_error_in_a_late_block_names_its_row(model):
    large = MIXED.iloc[np.zeros(20_000, dtype=int)].reset_index(drop=True)
    large.loc[19_999, "hue"] = np.inf
    with pytest.raises(ValueError, match="column 'hue', row 19999"):
        model.set_params(n_jobs=2).predict_set(large)


def test_many_threads_may_call_one_model(model):
    batches = [MIXED.sample(size, replace=True, random_state=size) for size in (1, 50, 10_000, 12_000) * 2]
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(model.set_params(n_jobs=2).predict_proba, batches))
    for batch, probabilities in zip(batches, together):
        assert_array_equal(probabilities, model.predict_proba(batch))


def test_a_small_job_loads_no_compiler(unfitted):
    program = (
        "import sys, ccai; from sklearn.datasets import load_wine; X, y = load_wine(return_X_y=True)\n"
        f"model = ccai.{type(unfitted).__name__}().fit(X, y); model.predict_set(X); model.explain(X)\n"
        "print(sorted({'numba', 'dask', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "[]\n"


def test_dask_frames(model, dask_client):
    lazy = dd.from_pandas(MIXED, npartitions=4)
    assert model.predict(lazy).compute().to_dict() == dict(zip(MIXED.index, model.predict(MIXED)))
    for method in (model.predict_proba, model.predict_set):
        expected = pd.DataFrame(method(MIXED), index=MIXED.index, columns=model.classes_)
        assert_frame_equal(method(lazy).compute(), expected)
    assert_frame_equal(model.explain(lazy).compute(), model.explain(MIXED), check_dtype=False)
    assert_frame_equal(
        model.predict_credal(lazy).compute().to_frame(), model.predict_credal(MIXED).to_frame()
    )

    with_empty_partitions = lazy[lazy.index.to_series() > 500]
    assert_array_equal(model.predict_set(with_empty_partitions).compute(), model.predict_set(MIXED.loc[501:]))
    assert len(dask_client.nthreads()) == 2


def test_dask_results_declare_their_types(model, tmp_path):
    rows = MIXED.assign(proline=MIXED["proline"].round().astype("Int64"))
    rows = pd.concat([model.schema_.fill(rows[:40], np.zeros((40, 14))).astype(rows.dtypes), rows[40:]])
    lazy = dd.from_pandas(rows, npartitions=5)
    filled = model.impute(lazy) if hasattr(model, "impute") else model.impute_per_class(lazy)["a"]
    results = [model.explain(lazy), model.predict(lazy).to_frame(), model.predict_set(lazy), filled]
    for k, result in enumerate(results):
        assert all(part.compute().dtypes.equals(result.dtypes) for part in result.partitions)
        result.to_parquet(tmp_path / str(k))
        assert len(pd.read_parquet(tmp_path / str(k))) == len(rows)


def test_dask_arrays(unfitted, dask_client):
    X = NUMBERS.to_numpy()
    model, lazy = clone(unfitted).fit(X, Y), da.from_array(X, chunks=(50, 5))
    for method in (model.predict, model.predict_set):
        assert method(lazy).shape == method(X).shape
        assert_array_equal(method(lazy).compute(), method(X))
    assert_frame_equal(model.explain(lazy).compute(), model.explain(X), check_dtype=False)
    with pytest.raises(ValueError, match="X has 3 features"):
        model.predict(lazy[:, :3])


def test_dask_work_waits_and_ignores_later_changes(dask_client):
    model, lazy = (
        CCAIClassifier().fit(dd.from_pandas(MIXED, npartitions=2), Y),
        dd.from_pandas(MIXED, npartitions=3),
    )
    pending, expected = model.predict_set(lazy), model.predict_set(MIXED)
    assert_frame_equal(
        model.impute_per_class(lazy)["b"].compute(), model.impute_per_class(MIXED)["b"], check_dtype=False
    )
    assert (model.set_params(strategy="direct").predict_set(MIXED) != expected).any()
    assert_array_equal(pending.compute(), expected)

    doomed = model.predict(lazy.assign(hue=np.inf))
    with pytest.raises(ValueError, match="infinity"):
        doomed.compute()
