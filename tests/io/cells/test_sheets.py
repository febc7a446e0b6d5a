"""One clean file, saved in every way, gives the same table or a message that names the cause."""

import gzip
import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from projection.core.errors import InputError
from projection.io import limits
from projection.io.cells.numbers import parse_numbers
from projection.io.cells.sheets import Sheet
from projection.io.read import read_table

ROWS = [
    (2020, "female", "0-59", 1234567, 12.5),
    (2020, "female", "60+", 45678, 987.25),
    (2020, "male", "0-59", 2345678, 31.0),
    (2020, "male", "60+", 34567, 1210.75),
]
HEADER = ["year", "sex", "age", "exposure", "deaths"]
EXPECTED = [(*row[:3], row[4], row[3]) for row in ROWS]


def text(separator=",", number=str, header=HEADER):
    rows = [header, *([str(row[0]), *row[1:3], *map(number, row[3:])] for row in ROWS)]
    return "".join(separator.join(row) + "\n" for row in rows)


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


FULL_WIDTH = str.maketrans("0123456789.-+", "０１２３４５６７８９．－＋")
CHINESE = (
    text(header=["年 份", "性别", "年   龄", "平均人口", "死亡人口"]).replace("female", "女").replace("male", "男")
)
SAVED = {
    "tabs": text("\t"),
    "spaces": text(" "),
    "aligned": "Deaths, by year and age\n\n" + text("     "),
    "spaces and thousands": text("  ", lambda x: f"{x:,}"),
    "pipes": text(" | "),
    "markdown": "|" + text("|").replace("\n", "|\n|").replace("\n", "\n|---|---|---|---|---|\n", 1),
    "decimal commas": text(";", lambda x: str(x).replace(".", ",")),
    "german": text(";", lambda x: f"{x:,}".translate(str.maketrans(",.", ".,"))),
    "french": text(";", lambda x: f"{x:,}".replace(",", "\u202f").replace(".", ",")),
    "swiss": text(";", lambda x: f"{x:,}".replace(",", "’")),
    "quoted thousands": text(",", lambda x: f'"{x:,}"'),
    "declared separator": "sep=;\n" + text(";"),
    "full width": text().translate(FULL_WIDTH),
    "full-width commas": CHINESE.replace(",", "，"),
    "upper case": text().upper(),
    "stray spaces": text(" , ").replace("\n", "\u3000\n"),
    "blank rows": "\n\n" + text().replace("\n", "\n,,,,\n\n"),
    "empty columns": ",," + text().replace("\n", ",,\n,,"),
    "row numbers": "".join(f"{i or ''},{line}\n" for i, line in enumerate(text().splitlines())),
    "titles and footnotes": "Table 3\nDeaths by age, sex, year\n\n"
    + text()
    + "\nSource: made up, 2021\n* a note\n1,See p. 4\n",
    "comments": "# made up, for a test\n" + text().replace("\n2020,male", "\n# men\n2020,male", 1),
    "repeated header": text().replace("\n2020,male", "\n" + ",".join(HEADER) + "\n2020,male", 1),
    "units row": text().replace("\n", "\n-,-,(years),(persons),(persons)\n", 1),
    "total row": text() + "Total,,,3660490,2241.5\n",
    "flags": text("\t", lambda x: f"{x} ep"),
    "windows lines": text().replace("\n", "\r\n").encode(),
    "old mac lines": text().replace("\n", "\r").encode(),
    **{name: text().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{f"chinese {name}": CHINESE.encode(name) for name in ("utf-8", "utf-16", "gbk", "gb18030")},
    "windows-1252": text(";", header=["Année", "Sexe", "Âge", "exposure", "Décès"]).encode("cp1252"),
    "gzip": gzip.compress(text().encode(), mtime=0),
    "zip": zipped(table=text()),
    "xlsx": {"Notes": [["Made up"]], "Data": [["A title"], [], HEADER, *ROWS]},
}


@pytest.mark.parametrize("way", SAVED)
def test_same_table_however_saved(read, way):
    assert read(SAVED[way], "mortality") == EXPECTED


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_stata_and_spss_use_labels_for_tidy_tables_and_codes_for_plain_ones(read, tmp_path, write):
    table = pd.DataFrame(ROWS, columns=HEADER).assign(sex=[2, 2, 1, 1])
    write(table, str(tmp_path / "survey"), variable_value_labels={"sex": {1: "Male", 2: "Female"}})
    assert read(tmp_path / "survey", "mortality") == EXPECTED
    assert read_table(tmp_path / "survey")["sex"].to_dict() == {1: 2, 2: 2, 3: 1, 4: 1}


def test_survey_files_name_the_extra(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert "pip install pyreadstat" in refusal(b"<stata_dta><header>")


def test_a_short_gbk_file_is_chinese(read):
    assert read("年龄,男\n0+,5\n".encode("gbk"), year=2020) == [(2020, "male", "0+", 5)]
    regions = "year,region,age,male\n2020,{},0+,5\n2020,{},0+,7\n"
    assert [row[0] for row in read(regions.format("北京", "上海").encode("gbk"))] == ["北京", "上海"]
    assert [row[0] for row in read(regions.format("Réunion", "Île").encode("cp1252"))] == ["Réunion", "Île"]
    assert "windows-1252" in read.notes


@pytest.mark.parametrize("mark", ["", ".", "..", "...", "…", ":", ": c", "-", "—", "NA", "n/a", "[x]", "Suppressed"])
def test_marks_for_missing(read, mark):
    rows = read(f"year,sex,age,mx\n2020,male,90,0.2\n2020,male,91+,{mark}\n", "mortality")
    assert pd.isna(rows[1][3])
    assert "missing" in read.notes


def test_a_mark_that_could_be_decimal_or_thousands(read, refusal):
    assert "12.345 or 12345" in refusal("year;age;male\n2020;0;12.345\n2020;1+;987\n")
    assert read("year;age;male\n2020;0;12.345\n2020;1+;1.000.000\n")[0][3] == 12345
    assert read('year,age,male\n2020,0,"12,345"\n2020,1+,987\n')[0][3] == 12345
    assert "thousands" in read.notes
    assert read({"a": [["year", "age", "male"], [2020, 0, 12.345], [2020, "1+", "1,5"]]}, unit=1000)[0][3] == 12345


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        ("year,sex,age,population\n", "no rows"),
        ("<html><table><tr><td>1</td></tr></table></html>", "web page"),
        (b"%PDF-1.4\n\0\1\2" + bytes(range(256)), "a PDF document"),
        (bytes(range(256)), "not text"),
        (gzip.compress(text().encode(), mtime=0)[:-20], "damaged"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0 cut short", "damaged"),
        (b"$FL2 cut short", "SPSS"),
        (zipped(a="1", b="2"), "holds a, b"),
        (CHINESE.encode() + b"\xff", "encoding"),
        (text().replace("2020,male,0", '2020,"male,0'), "row 4: a quotation mark"),
        (text().replace(",45678", ",45,678"), "row 3: more cells"),
        (text().replace(",45678", ",4567B"), "row 3: '4567B'"),
        (text().replace("2020,male,0", "#REF!,male,0"), "row 4: cannot read the year"),
        (text("  ").replace("  45678", ""), "row 3"),
        (text().replace("2020,male,60+,34567,", "2020;male;60+;34567;"), "row 5"),
    ],
)
def test_a_broken_file_is_refused_by_its_cause(refusal, content, cause):
    assert cause in refusal(content, "mortality")


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(10**9), 10**9), max_size=6))
def test_the_quick_number_parser_agrees_with_the_general_one(values):
    def parsed(*more):
        cells = np.array([[text] for text in ("0.5", "", *map(repr, values), *more)], dtype=object)
        return parse_numbers(Sheet("", "", cells, np.arange(len(cells)), ","), [0]).values.ravel()

    np.testing.assert_array_equal(parsed(), [0.5, np.nan, *values])
    np.testing.assert_array_equal(parsed("NA")[:-1], parsed())


def test_paths_that_are_not_files(refusal, tmp_path):
    assert "no such file" in refusal(tmp_path / "absent.csv")
    assert "folder" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("limit", "content", "cause"),
    [
        ("MAX_FILE_BYTES", text(), "its size"),
        ("MAX_UNPACKED_BYTES", gzip.compress(text().encode(), mtime=0), "unpacked size"),
        ("MAX_UNPACKED_BYTES", SAVED["xlsx"], "unpacked size"),
        ("MAX_CELLS", text(), "cells"),
        ("MAX_ROWS", text() * 3, "15 rows"),
        ("MAX_COLUMNS", "a," * 11 + "b", "12 columns"),
    ],
)
def test_limits(refusal, monkeypatch, limit, content, cause):
    monkeypatch.setattr(limits, limit, 10)
    assert cause in refusal(content)


def test_one_far_cell_in_a_workbook_is_refused_before_loading(refusal, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "age")
        sheet.write("XFD1048576", 1)
    assert "17,179,869,184 cells" in refusal(tmp_path / "far.xlsx")


def test_plain_table(file):
    table = read_table(file("A title\n\n id ;code;score;group\n1;007;1,5;None\n\n2;010;NA;b\nSource: made up\n"))
    assert table.index.tolist() == [4, 6]
    assert table["id"].dtype == "int64"
    assert table["code"].tolist() == ["007", "010"]
    assert table["score"].fillna(-1).tolist() == [1.5, -1]
    assert table["group"].tolist() == ["None", "b"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1,2\n3,4\n", "no header"),
        ("a,a\n1,2\n", "more than one column"),
        ("a,b\n1,2\n1,2\n1,2\n1,2\n1,2,3\n", "row 6"),
        ({"x": [["a", "b"], [1, 2]], "y": [["a", "b"], [3, 4]]}, 'sheet="x"'),
    ],
)
def test_plain_table_refusals(file, content, cause):
    with pytest.raises(InputError, match=cause):
        read_table(file(content))


def test_true_and_false_in_a_workbook_are_not_one_and_zero(file):
    table = read_table(file({"a": [["female", "state"], [True, 1], [False, 0], [True, 2]]}))
    assert table.to_dict("list") == {"female": ["True", "False", "True"], "state": [1, 0, 2]}
