"""Rows that sum up, describe or frame a table, and their innocent look-alikes."""

import io

import numpy as np
import pandas as pd
import pytest
import xlwt
from commands import ccai
from plants import cells, plants, read

PLANTS = plants(90).dropna(subset="status").sort_values("status", kind="stable").reset_index(drop=True)
PLANTS = PLANTS[["status", "height", "ph", "leaves", "soil"]]
HEADER, _, BODY = (CLEAN := PLANTS.to_csv(index=False)).partition("\n")
NUMERIC = ["height", "ph", "leaves"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "plants.csv"


def summary(rows, label, statistic="sum"):
    return rows[NUMERIC].agg(statistic).round(4).to_frame().T.assign(status=label)


@pytest.mark.parametrize(
    ("label", "grand", "statistic"),
    [
        ("{} Total", "Grand Total", "sum"),
        ("{} Average", "Grand Average", "mean"),
        ("{} Count", "Grand Count", "count"),
        ("{} Ergebnis", "Gesamtergebnis", "sum"),
        ("Total {}", "Total général", "sum"),
        ("Mean for {}", "Keskiarvo", "mean"),
    ],
)
@pytest.mark.parametrize("on_top", [False, True])
def test_subtotals_are_skipped(path, label, grand, statistic, on_top):
    parts = [
        part
        for name, rows in PLANTS.groupby("status")
        for part in [rows, summary(rows, label.format(name), statistic)][:: -1 if on_top else 1]
    ]
    table = pd.concat([*parts, summary(PLANTS, grand, statistic)])[list(PLANTS)]
    frame, notices = read(path, table.to_csv(index=False), target="status")
    assert cells(frame) == cells(PLANTS) and "subtotals" in notices


def test_a_class_that_is_named_like_a_subtotal_is_data(path):
    table = PLANTS.replace({"blight": "healthy total"})
    for rows in (table, table.sample(frac=1, random_state=0), table.drop(columns="soil")):
        assert cells(read(path, rows.to_csv(index=False), target="status")[0]) == cells(rows)


@pytest.mark.parametrize(
    "under",
    [
        summary(PLANTS, "Total").reindex(columns=list(PLANTS)).to_csv(index=False, header=False),
        "1,2,3,4,5\n",
        "(1),(2),(3),(4),(5)\n",
        ",30-60,5.5-8,10-40,\n",
        ",degrees_north,1e-3,mg m-3,\n",
        "discrete,continuous,continuous,continuous,discrete\nclass,,,,\n",
    ],
)
def test_rows_on_top_are_skipped(path, under):
    frame, notices = read(path, f"{HEADER}\n{under}{BODY}", target="status")
    assert cells(frame) == cells(PLANTS) and " 2 " in notices


def test_a_first_row_of_rising_scores_is_data(path):
    scores = pd.DataFrame(np.random.default_rng(0).integers(1, 6, (60, 5)), columns=list("abcde"))
    scores.iloc[0] = range(1, 6)
    assert cells(read(path, scores.to_csv(index=False))[0]) == cells(scores)


def test_seconds_are_no_type_of_oranges(path):
    text = PLANTS[NUMERIC].to_csv(index=False, sep="\t").replace("\n", "\ns\tC\tt\n\n", 1)
    assert read(path, text)[0].dtypes.tolist() == [float] * 3


@pytest.mark.parametrize(
    "footer",
    [
        "---\nCaveats:\n" + "A rate is flagged when it rests on fewer than\ntwenty.\n" * 40,
        ",,,,\nKey:,,,,\nsand,light soil,,,\n".replace("sand", "S"),
        ",,,,\nSummary,,,,\nkind,n,tallest,,\nrust,28,50.1,,\nblight,28,58.0,,\n",
        ",,,,\nMean rust,45.2,6.0,24,\nMean blight,53.3,7.0,25,\n",
    ],
)
def test_long_footers_are_skipped(path, footer):
    frame, notices = read(path, CLEAN + footer, target="status")
    assert cells(frame) == cells(PLANTS) and "skipped with the rows below it" in notices


@pytest.mark.parametrize(
    "footer",
    [
        f"Toplam,,,{PLANTS['leaves'].sum()},\n",
        f",,,{PLANTS['leaves'].sum()},Total\n",
        "Quelle: Amt,,,,\n",
        "n=84,,,,\n",
    ],
)
def test_short_footers_are_skipped(path, footer):
    assert cells(read(path, CLEAN + footer, target="status")[0]) == cells(PLANTS)


def test_a_long_files_totals_are_skipped(path):
    table = pd.concat([PLANTS] * 1500)
    text = pd.concat([table, summary(table, "Yhteensä")]).to_csv(index=False)
    assert len(text) > 2**21 and len(read(path, text)[0]) == len(table)


@pytest.mark.parametrize(
    "last",
    [
        "Min,40,6,10,\nAverage,47,6.1,20,\nMax,58,7,39,\n",
        "SD,45,6,20,1\nSE,46,6,20,2\n",
        "STD,45,6,20,\n",
        "Total,45,6,20,1\n",
        "Pixel,45,6,20,1\nPixel Max,46,,21,\n",
        "Anna de Vries,,,,\n",
    ],
)
def test_rows_with_unlucky_names_are_data(path, last):
    table = PLANTS.assign(status=[f"P{k}" for k in PLANTS.index], soil=PLANTS.index % 3)
    assert len(read(path, table.to_csv(index=False) + last)[0]) == len(table) + last.count("\n")


def test_new_rows_below_an_empty_row_are_data(path):
    frame, _ = read(path, CLEAN + ",,,,\n,45.2,6.0,24,sand\n,53.3,NA,NA,\n", target="status")
    assert frame["height"].tolist()[-2:] == [45.2, 53.3]


def test_exports_that_were_joined_repeat_their_units(path):
    top = f"{HEADER}\n,cm,pH,count,\n"
    assert cells(read(path, top + BODY + top + BODY)[0]) == cells(pd.concat([PLANTS, PLANTS]))


@pytest.mark.parametrize(("bar", "rule"), [("|", "+------+------+"), ("│", "├──────┼──────┤")])
def test_a_table_in_a_box(path, bar, rule):
    first, *rest = (f"{bar} {line.replace(',', f' {bar} ')} {bar}" for line in CLEAN.splitlines())
    assert cells(read(path, "\n".join([rule, first, rule, *rest, rule]))[0]) == cells(PLANTS)


def test_three_rows_of_names(path):
    top = "status,Size,,,\n,May,,June,\n,cm,kg,cm,kg\n"
    frame, _ = read(path, top + "rust,1,2,3,4\nblight,5,6,7,8\n" * 5, target="status")
    assert list(frame) == ["status", *(f"Size - {a} - {b}" for a in ("May", "June") for b in ("cm", "kg"))]


def test_a_line_of_words_is_refused_with_the_flag_that_skips_it(path):
    lines = CLEAN.splitlines(keepends=True)
    text = "".join([*lines[:30], "rust,second,visit,2024,\n", *lines[30:]])
    with pytest.raises(ValueError, match="--skip-rows 31-31$"):
        read(path, text)
    assert cells(read(path, text, skip_rows=[31])[0]) == cells(PLANTS)


def test_other_units_in_the_new_file_get_a_notice(path):
    path.write_text(f"{HEADER}\n,kg,pH,count,\n{BODY}")
    result = ccai("classify", path, "-", "--target", "status", stdin=f"{HEADER}\n,lb,pH,count,\n{BODY}")
    assert "['lb'], where training had ['kg']" in result.stderr


@pytest.mark.parametrize("form", ["openpyxl", "odf", "xls"])
def test_a_merged_cell_stands_for_each_of_its_rows(path, form):
    file, table = io.BytesIO(), PLANTS[["status", *NUMERIC]].fillna(7)
    if form == "xls":
        sheet = (book := xlwt.Workbook()).add_sheet("Plants")
        for (k, j), value in np.ndenumerate(np.vstack([NUMERIC, table[NUMERIC].to_numpy(object)])):
            sheet.write(k, j + 1, value)
        sheet.write(0, 0, "status")
        for name, rows in table.groupby("status"):
            sheet.write_merge(int(rows.index[0]) + 1, int(rows.index[-1]) + 1, 0, 0, name)
        book.save(file)
    else:
        table.set_index(["status", "height"]).to_excel(file, engine=form)
    frame, notices = read(path, file.getvalue(), target="status")
    assert cells(frame) == cells(table) and "merged" in notices
