"""What a careless reader would get wrong without a sound, and what a careless writer would destroy."""

import gzip
import io
import os
import zipfile

import numpy as np
import pandas as pd
import pytest
from commands import answers, ccai, refusal, text_answers

from ccai.core.limits import MAX_CATEGORIES, MAX_CLASSES, MAX_COLUMNS

PETS = "kg,cm,pet\n3,24,cat\n5,26,cat\n25,55,dog\n35,65,dog\n"


def classify(text, *options, target="pet"):
    return ccai("classify", "-", "--target", target, *options, stdin=text)


def test_names_that_look_like_gaps_or_numbers_survive():
    rows = "007,NA,1,None\n008,NA,2,None\n009,EU,1,NA\n010,EU,2,NA\n011,NA,,\n012,EU,,\n"
    table = text_answers(classify("tag,region,x,pet\n" + rows))
    assert table[["tag", "region", "prediction"]].to_numpy().tolist() == [
        ["011", "NA", "None"],
        ["012", "EU", "NA"],
    ]
    assert text_answers(classify("x,pet\n1,007\n2,007\n8,7\n9,7\n1,\n"))["prediction"].tolist() == ["007"]
    assert text_answers(classify("x,pet\n1,+\n-,+\n8,-\n9,-\n9,\n"))["prediction"].tolist() == ["-"]


def test_keep_overrides_the_reading_of_a_mark():
    text = "x,metal,pet\nNA,NA,cat\n1,NA,cat\n1,Iron,dog\nNA,Iron,dog\n1,NA,\n"
    assert answers(classify(text))["n_missing"].tolist() == [1]
    assert answers(classify(text, "--keep", "NA"))["n_missing"].tolist() == [0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PETS + "12..5,30,\n", ["'12..5'", "'kg'", "line 6"]),
        (PETS + "4,ND,\n", ["'ND'", "'cm'", "line 6"]),
        ("Title\n\n" + PETS + "4,\n", ["The row in line 8 has 2 cell"]),
        (PETS + '"1,234",30,\n', ["'1,234'", "line 6", "--decimal"]),
        (PETS + '4,30,"cat\n5,31,\n', ["Line 6", "quote"]),
        ("x,pet\n" + "".join(f"{k} kg,{k % 2}\n" for k in range(20)) + "5 lb,\n", ["'5 lb'", "line 22"]),
        (PETS.replace("pet", "pets"), ["closest names are ['pets']"]),
        (PETS.replace("cm", "kg"), ["more than one column named 'kg'"]),
        ("x,pet\n" + "".join(f"{k % 3},{k / 7}\n" for k in range(30)) + "1,\n", ["continuous"]),
        ("kg,cm,pet\n", ["no rows"]),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(32)), ["not text"]),
        (pd.DataFrame({"pet": [1]}).to_parquet()[:-9], ["truncated Parquet"]),
        (gzip.compress(PETS.encode())[:-9], ["truncated gzip"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_a_doubtful_file_is_refused_by_name(text, words):
    message = refusal(classify(text))
    assert all(word in message for word in ["standard input", *words]), message


def test_decimal_settles_a_doubtful_number():
    text = PETS + '"1,234",,\n'
    assert answers(classify(text, "--decimal", ","))["prediction"].tolist() == ["cat"]
    assert answers(classify(text, "--decimal", "."))["prediction"].tolist() == ["dog"]


def test_bystanders_are_left_out_and_copied(tmp_path):
    visits = pd.DataFrame(
        {
            "ref": [f"{k:03}" for k in range(12)],
            "seen": [f"2024-03-{k + 1:02}" for k in range(12)],
            "story": [f"came in on day {k} of the month" for k in range(12)],
            "kg": ["3", "30"] * 6,
            "pet": ["cat", "dog"] * 5 + ["", ""],
        }
    )
    text = visits.to_csv(index=False)
    result = classify(text)
    assert "'ref' (ids); 'seen' (dates or times); 'story' (free text)" in result.stderr
    assert text_answers(result)[list(visits)].equals(visits[10:].reset_index(drop=True))

    def features(*options):
        from ccai import load

        ccai("fit", "-", "--target", "pet", "--skip-unlabelled", "-o", tmp_path / "m", *options, stdin=text)
        return {name: column.kind for name, column in zip(*vars(load(tmp_path / "m").schema_).values())}

    assert features() == {"kg": "number"}
    assert features("--features", "seen,ref") == {"ref": "number", "seen": "number"}
    assert features("--features", "+story", "--ignore", "kg") == {"story": "category"}
    assert features("--categorical", "kg") == {"kg": "category"}


def test_labels_that_nearly_agree_get_a_notice():
    result = classify(PETS + "4,25,Cat\n4,25,\n")
    assert "'Cat' and 'cat'" in result.stderr and "p(Cat)" in answers(result)
    assert list(answers(classify("x,pet\n1,1.0\n2,1\n8,2.0\n9,2.0\n1,\n")))[-2:] == ["p(1)", "p(2)"]


@pytest.mark.parametrize("form", ["csv", "excel", "parquet"])
def test_a_new_row_with_nothing_observed_keeps_its_place(tmp_path, form):
    (tmp_path / "pets.csv").write_text(PETS)
    new = pd.DataFrame({"kg": [4, None, None], "cm": [None, None, 60]})
    getattr(new, f"to_{form}")(file := io.BytesIO(), index=False)
    result = ccai("classify", tmp_path / "pets.csv", "-", "--target", "pet", stdin=file.getvalue())
    assert answers(result)["candidates"].tolist() == ["cat", "cat | dog", "dog"]


@pytest.mark.parametrize(
    ("train", "new"),
    [
        ("x;pet\n1,5;cat\n2;cat\n8;dog\n9;dog\n", "x\n1,5\n8,5\n"),
        ("x,pet\ndark red,cat\ndark red,cat\npale blue,dog\npale blue,dog\n", "x\ndark red\npale blue\n"),
        ("2019,2020,pet\n1,8,cat\n2,9,cat\n8,1,dog\n9,2,dog\n", "2020,2019\n9,1\n1,9\n"),
    ],
    ids=["one column with commas", "one column with spaces", "numbers as names"],
)
def test_training_names_settle_the_shape_of_a_new_file(tmp_path, train, new):
    (tmp_path / "pets.csv").write_text(train)
    table = text_answers(ccai("classify", tmp_path / "pets.csv", "-", "--target", "pet", stdin=new))
    assert table["prediction"].tolist() == ["cat", "dog"] and table.columns[0] == new[: len(table.columns[0])]


@pytest.mark.parametrize(("mark", "cell"), [("-99.9", "-99.90"), ("-9", "-9.000000e+00"), ("-9", "−9")])
def test_a_numeric_mark_is_a_gap_in_any_spelling(mark, cell):
    assert answers(classify(PETS + f"4,{cell},\n", "--missing", mark))["n_missing"].tolist() == [1]


def test_a_class_that_looks_like_a_gap_is_pointed_out():
    assert "'--' is read as a class" in classify(PETS + "4,25,--\n4,25,\n").stderr


def test_a_column_may_be_named_self():
    rows = "a,cat\na,cat\nb,dog\nb,dog\nb,\n"
    for header, target in [("self,pet\n", "pet"), ("x,self\n", "self")]:
        assert answers(classify(header + rows, target=target))["prediction"].tolist() == ["dog"]


def test_missing_labels_stop_a_fit_unless_skipped(tmp_path):
    command = ["fit", "-", "--target", "pet", "-o", tmp_path / "m"]
    assert "missing label in column 'pet', line 6" in refusal(ccai(*command, stdin=PETS + "4,25,\n"))
    assert "from 4 rows" in ccai(*command, "--skip-unlabelled", stdin=PETS + "4,25,\n").stderr


def test_a_column_that_the_new_file_lacks_is_all_gaps(tmp_path):
    (tmp_path / "pets.csv").write_text(PETS)
    command = ["classify", tmp_path / "pets.csv", "-", "--target", "pet"]
    result = ccai(*command, stdin="extra,CM\nx,30\n")
    assert "lacks the training column(s) ['kg']" in result.stderr
    assert answers(result)["p(cat)"].equals(answers(ccai(*command, stdin="kg,cm\n,30\n"))["p(cat)"])


def test_formulas_stay_text_and_our_names_give_way():
    text = "kg,prediction,=who,pet\n-3,a,x,=cat\n-5,a,x,=cat\n25,a,x,@dog\n35,a,x,@dog\n-4.5,mine,-2+cmd|x,\n"
    row = text_answers(classify(text)).iloc[0]
    assert row[["kg", "prediction", "'=who", "ccai_prediction"]].tolist() == [
        "-4.5",
        "mine",
        "'-2+cmd|x",
        "'=cat",
    ]


def test_output_never_replaces_an_input(tmp_path):
    (path := tmp_path / "pets.csv").write_text(PETS + "4,25,\n")
    os.link(path, tmp_path / "hard.csv"), os.symlink(path, tmp_path / "soft.csv")
    for name in ("pets.csv", "hard.csv", "soft.csv"):
        for command in ("classify", "fit"):
            assert "is an input" in refusal(ccai(command, path, "--target", "pet", "-o", tmp_path / name))
    assert path.read_text() == PETS + "4,25,\n"


@pytest.fixture
def long_file(tmp_path):
    """A model with a coded column, and rows enough for three blocks, in which that column changes its look."""
    ccai(
        "fit",
        "-",
        "--target",
        "pet",
        "-o",
        tmp_path / "m",
        stdin="kg,ward,pet\n3,A,cat\n5,07,cat\n4,B,dog\n4,7,dog\n",
    )
    return pd.DataFrame({"kg": 4, "ward": np.repeat([None, "07", "7"], [20_000, 20_000, 10])})


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_a_column_keeps_its_type_in_every_block(tmp_path, long_file, form):
    getattr(long_file, f"to_{form}")(tmp_path / "new", index=False)
    table = text_answers(ccai("predict", tmp_path / "m", tmp_path / "new"))
    assert table["ward"].tolist() == long_file["ward"].fillna("").tolist()
    assert table["n_missing"].tolist() == ["1"] * 20_000 + ["0"] * 20_010
    assert table["prediction"][20_000:].tolist() == ["cat"] * 20_000 + ["dog"] * 10


def test_a_late_fault_leaves_no_partial_output(tmp_path, long_file):
    (tmp_path / "new").write_text(long_file[:20_005].to_csv(index=False) + "oops,A\n")
    (old := tmp_path / "out.csv").write_text("old")
    for options in ([], ["-o", old]):
        assert "line 20007" in refusal(ccai("predict", tmp_path / "m", tmp_path / "new", *options))
    assert old.read_text() == "old" and sorted(os.listdir(tmp_path)) == ["m", "new", "out.csv"]


def test_sheets_of_one_workbook(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "pets.xlsx") as book:
        pd.DataFrame({"kg": [4, 30.5]}).to_excel(book, sheet_name="New", index=False)
        pd.read_csv(io.StringIO(PETS)).to_excel(book, sheet_name="Known", index=False)
    result = ccai("classify", path, path, "--target", "pet", "--sheet", "Known", "--new-sheet", "New")
    assert answers(result)["prediction"].tolist() == ["cat", "dog"]


def test_limits():
    assert "columns, over the limit" in refusal(classify(",".join(["1"] * (MAX_COLUMNS + 1))))
    many = "".join(f"{k % 7},c{k}\n" for k in range(max(MAX_CLASSES, MAX_CATEGORIES) + 1)) * 3
    assert "classes, over the limit" in refusal(classify("x,pet\n" + many + "1,\n"))
    assert "categories, over the limit" in refusal(classify("pet,x\n" + many + ",c1\n"))

    blank = bytes(2**27 + 1)
    assert "unpacks to over" in refusal(classify(gzip.compress(blank, 1)))
    with zipfile.ZipFile(book := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", blank)
    assert "unpacks to over" in refusal(classify(book.getvalue()))
