"""Files as their owners published them, against clean copies made without our reader."""

import re

import pandas as pd
import pytest
from commands import answers, ccai, refusal

from ccai import CCAIClassifier, DataWarning, read_table
from ccai.files.training import read_training

pytestmark = pytest.mark.filterwarnings("ignore::ccai.DataWarning")


def assert_same(training, clean):
    assert training.features.shape == (len(clean), clean.shape[1] - 1)
    for (_, ours), (_, theirs) in zip(training.features.items(), clean.items()):
        kind = float if pd.api.types.is_numeric_dtype(theirs) else object
        assert ours.astype(kind).fillna(-1).tolist() == theirs.astype(kind).fillna(-1).tolist()
    assert pd.factorize(training.labels)[0].tolist() == pd.factorize(clean["class"])[0].tolist()


def read_clean(path):
    return pd.read_csv(path, keep_default_na=False, na_values=[""])


@pytest.mark.parametrize(
    ("raw", "target", "missing", "clean"),
    [
        ("bank-additional.csv", "y", ("unknown",), "field/bank"),
        ("mammographic_masses.data", "Severity", (), "field/mammographic"),
        ("processed.hungarian.data", "X14", ("-9",), "field/heart_hungarian"),
        ("seeds_dataset.txt", "8", (), "uci/seeds"),
        ("vote.arff", "Class", (), "field/house_votes"),
        ("soybean.arff", "class", (), "field/soybean"),
    ],
)
def test_raw_files_hold_the_clean_values(data_dir, raw, target, missing, clean):
    assert_same(
        read_training(data_dir / "raw" / raw, target, missing=missing), read_clean(data_dir / f"{clean}.csv")
    )


def test_an_unnamed_mark_is_pointed_out(data_dir):
    with pytest.warns(DataWarning, match="-9 looks like a mark"):
        read_training(data_dir / "raw/processed.hungarian.data", "X14")


def test_horse_colic(data_dir):
    training = read_training(data_dir / "raw/horse-colic.data", "24")
    assert len(training.labels) == 300 and len(training.layout.columns) == 28
    assert set(training.layout.columns) - set(training.features) == {"3", "24"}


def test_kidney_stops_only_at_its_doubled_comma(data_dir, tmp_path):
    path = data_dir / "raw/chronic_kidney_disease_full.arff"
    assert "The row in line 515 has 26 cell" in refusal(ccai("classify", path, path, "--target", "class"))
    (tmp_path / "mended").write_bytes(path.read_bytes().replace(b",,", b","))
    assert_same(read_training(tmp_path / "mended", "class"), read_clean(data_dir / "field/kidney.csv"))


def test_penguins(data_dir):
    path = data_dir / "raw/penguins_raw.csv"
    result = ccai("classify", path, path, "--target", "species")
    left_out = re.findall(r"'(.+?)'", re.search("Left out.*", result.stderr)[0])
    assert sorted(left_out) == ["Comments", "Date Egg", "Individual ID", "Sample Number"]
    assert len(answers(result)) == 344
    assert read_training(path, "Species").features["Sex"].cat.categories.tolist() == ["FEMALE", "MALE"]


def test_knowledge_workbook(data_dir):
    path, clean = data_dir / "raw/user_knowledge.xls", read_clean(data_dir / "uci/knowledge.csv")
    assert_same(read_training(path, "UNS"), clean[:258])
    assert_same(read_training(path, "UNS", sheet="Test_Data"), clean[258:])
    result = ccai(
        "classify", path, path, "--target", "UNS", "--sheet", "Training_Data", "--new-sheet", "Test_Data"
    )
    assert len(answers(result)) == 145 and "'Very Low' and 'very_low'" in result.stderr


@pytest.mark.parametrize(
    ("name", "target", "shape", "n_unlabelled", "categories", "left_out"),
    [
        ("titanic_train.csv", "Survived", (891, 7), 0, {"Sex": 2}, "Ticket"),
        ("loan_train.csv", "Loan_Status", (588, 11), 0, {"Dependents": 4}, "Loan_ID"),
        ("pima.csv", "9", (768, 8), 0, {}, None),
        ("water.csv", "is_safe", (498, 20), 3, {}, None),
        ("readmission.csv", "readmitted", (500, 47), 0, {"diag_1": 152}, "rowID"),
        ("film_survey.csv", "Gender", (354, 36), 46, {"Which character shot first?": 3}, "RespondentID"),
        ("heart_disease.tab", "diameter narrowing", (303, 13), 0, {"exerc ind ang": 2}, None),
        ("bankloan.sav", "default", (700, 11), 150, {"ed": 5}, None),
        ("hotel.dta", "v1", (17, 4), 0, {"v2": 5}, None),
    ],
)
def test_files_as_people_keep_them(data_dir, name, target, shape, n_unlabelled, categories, left_out):
    training = read_training(data_dir / "raw" / name, target, unlabelled="keep")
    assert (training.features.shape, len(training.unlabelled_cells)) == (shape, n_unlabelled)
    assert {name: len(training.features[name].cat.categories) for name in categories} == categories
    assert left_out in training.left_out if left_out else not training.left_out


@pytest.mark.parametrize(
    ("name", "target", "n_rows"), [("titanic", "Survived", 418), ("loan", "Loan_Status", 26)]
)
def test_a_competitions_two_files(data_dir, name, target, n_rows):
    files = (data_dir / "raw" / f"{name}_{part}.csv" for part in ("train", "test"))
    assert len(answers(ccai("classify", *files, "--target", target))) == n_rows


def test_pimas_zeros(data_dir):
    with pytest.warns(DataWarning, match="--missing-in 2,3,4,5,6 0"):
        read_training(data_dir / "raw/pima.csv", "9")
    gaps = read_table(data_dir / "raw/pima.csv", missing_in={range(2, 7): 0}).isna().sum()
    assert gaps.tolist() == [0, 5, 35, 227, 374, 11, 0, 0, 0]


def test_grades_beside_other_in_a_frame(data_dir):
    table = pd.read_csv(data_dir / "applied/youth_survey.csv.gz")
    model = CCAIClassifier().fit(table[["grade", "age"]], table["class"])
    assert sorted(model.schema_.columns[0].categories) == ["10", "11", "12", "9", "other"]
