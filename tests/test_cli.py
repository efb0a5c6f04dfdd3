"""The command line, as a user runs it."""

import subprocess
import sys

import pandas as pd
import pytest
from commands import answers, ccai
from sklearn.datasets import load_iris

from ccai import CCAIClassifier
from ccai.tables.gaps import hide_cells


@pytest.fixture(scope="module")
def flowers():
    iris = load_iris(as_frame=True)
    return iris.data[::2].assign(species=iris.target_names[iris.target[::2]]), hide_cells(
        iris.data[1::2], count=3
    )


def test_both_forms_give_the_librarys_answers(flowers, tmp_path):
    train, new = flowers
    for name, table in {"train": train, "new": new, "both": pd.concat([train, new]).sort_index()}.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    expected = CCAIClassifier().fit(train.drop(columns="species"), train["species"]).explain(new)
    assert expected["candidates"].str.contains(" | ", regex=False).any()

    two_files = answers(ccai("classify", tmp_path / "train.csv", tmp_path / "new.csv", "--target", "species"))
    one_file = answers(ccai("classify", tmp_path / "both.csv", "--target", "species"))
    assert list(two_files)[:6] == [*new, "prediction", "candidates"]
    for table in (two_files, one_file):
        pd.testing.assert_frame_equal(table[list(new)], new.reset_index(drop=True))
        assert table["prediction"].tolist() == expected["prediction"].tolist()
        assert table["candidates"].tolist() == expected["candidates"].tolist()

    result = ccai("classify", tmp_path / "both.csv", "--target", "species", "-o", tmp_path / "out.csv")
    assert result.stdout == ""
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out.csv"), one_file)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b,y\n1,2,p\n3,inf,q\n5,,\n", ["infinity", "'b'", "line 3"]),
        ("a,b,y\n1,2,p\n3,4,p\n5,,\n", ["one class"]),
        ("a,b,y\n1,2,p\n3,4,q\n5,6,7,8\n", ["line 4"]),
        ("a,b,z\n1,2,p\n3,4,q\n5,,\n", ["'y'"]),
        ("a,b,y\n1,2,p\n3,4,q\n", ["blank"]),
        ("", ["table.csv"]),
    ],
)
def test_bad_input_exits_2_and_names_the_cause(tmp_path, text, words):
    (tmp_path / "table.csv").write_text(text)
    result = ccai("classify", tmp_path / "table.csv", "--target", "y")
    assert (result.exit_code, result.stdout) == (2, "")
    assert all(word in result.stderr for word in words), result.stderr


@pytest.mark.parametrize(("name", "n_rows"), [("uci/hepatitis.csv", 155), ("field/horse_colic.csv", 300)])
def test_real_tables_with_natural_gaps(data_dir, name, n_rows):
    table = answers(ccai("classify", data_dir / name, data_dir / name, "--target", "class"))
    assert len(table) == n_rows
    assert (table["prediction"] == table["class"]).mean() > 0.7


def test_the_default_method_is_pointed_out(flowers, tmp_path):
    command, text = ("fit", "-", "--target", "species", "-o", tmp_path / "m"), flowers[0].to_csv(index=False)
    assert "--method mixture is far more accurate" in ccai(*command, stdin=text).stderr
    assert "Notice" not in ccai(*command, "--method", "ccai", stdin=text).stderr


def test_help_imports_no_heavy_library():
    program = (
        "import sys, ccai.cli.main as cli; cli.main(['--help'], standalone_mode=False); print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "classify" in loaded
    assert not {"numpy", "pandas", "sklearn", "numba"} & set(loaded)
