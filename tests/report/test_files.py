import os
import re
import subprocess
from base64 import b64decode
from io import BytesIO
from uuid import UUID
from xml.etree import ElementTree
from zipfile import ZipFile

import docx
import openpyxl
import pandas as pd
import pytest
from fontTools.ttLib import TTFont

import projection as pj
from projection.core.notes import collect_notes
from projection.report.document import Table
from projection.report.word_tables import table_xml
from projection.report.write import write_report

MARKUP, FORMULA, MATHS = "<script>alert(1)</script>{{7*7}}", "=SUM(1,2)", r"$\nothing{$ --> ]]> 𠮷"


def han(text):
    return {ord(character) for character in re.findall("[\u4e00-\u9fff]", text)}


def test_the_folder_holds_each_chart_twice_and_a_small_page(chinese_report):
    svg, png = ({path.stem for path in chinese_report.glob(f"figures/*.{kind}")} for kind in ("svg", "png"))
    page = (chinese_report / "report.html").read_text(encoding="utf-8")
    assert svg == png and len(svg) == page.count('role="img"') > 20
    assert len(page.encode()) < 1_000_000
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(ids) == len(set(ids)) and set(re.findall(r'(?:href="|url\()#([^")]+)', page)) <= set(ids)


def test_the_workbook_has_others_figures_and_ours_in_full(demo, chinese_report):
    sheet = pd.read_excel(chinese_report / "results.xlsx", "其他来源数据", header=3, engine="calamine")
    (row,) = sheet[(sheet["发布者"] == "Li等（2021）") & (sheet["年份"] == 2050)].to_dict("records")
    assert [row[name] for name in ("来源数值", "来源下限", "来源上限", "来源口径")] == [
        48.98e6,
        38.02e6,
        61.73e6,
        "痴呆患者",
    ]
    ours = demo.select("population", state="impaired", age="65+", sex="total", year=2050).iloc[0]
    assert [row["本预测"], row["下限"], row["上限"]] == pytest.approx([ours["value"], ours["lower"], ours["upper"]])


def test_the_page_carries_every_chinese_character_that_it_uses(chinese_report):
    page = (chinese_report / "report.html").read_text(encoding="utf-8")
    font = TTFont(BytesIO(b64decode(re.search(r"font/ttf;base64,([^)]+)", page)[1])))
    assert han(" ".join(re.findall(r">([^<]+)<", page))) <= set(font.getBestCmap())


def test_the_word_file_carries_them_too(chinese_report):
    with ZipFile(chinese_report / "report.docx") as file:
        key = UUID(re.search(r'fontKey="\{(.*?)\}"', file.read("word/fontTable.xml").decode())[1])
        data, text = bytearray(file.read("word/fonts/font1.odttf")), file.read("word/document.xml").decode()
    for index in range(32):
        data[index] ^= key.bytes[15 - index % 16]
    assert han(" ".join(re.findall(r">([^<]+)<", text))) <= set(TTFont(BytesIO(data)).getBestCmap())
    assert len(han(text)) > 300


def test_the_workbook_holds_the_results_and_marks_the_illustrative(demo, chinese_report):
    sheets = pd.read_excel(chinese_report / "results.xlsx", sheet_name=["基准情景"], header=3, engine="calamine")
    table = sheets["基准情景"]
    rows = table[(table["指标"] == "预期寿命") & (table["年龄"].astype(str) == "60") & (table["性别"] == "男性")]
    expected = demo.select("life_expectancy", age=60, sex="male", year=2030)[["value", "lower", "upper"]]
    assert rows["2030"].tolist() == pytest.approx(expected.iloc[0].tolist())
    assert all(
        bool(re.search("照护|床位|基金|费率|缴费", name)) == ("示意性" in name) for name in table["指标"].unique()
    )
    assert table.loc[table["统计量"] == "数值", "2020":].count().sum() == (demo.table["scenario"] == "baseline").sum()


def test_the_page_loads_with_no_errors_and_no_requests(chinese_report, tmp_path, program):
    browser = program("chromium", "chromium-browser")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    flags += " --disable-component-update --enable-logging=stderr --dump-dom"
    flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""

    def load(page):
        command = [browser, *flags.split(), f"--user-data-dir={tmp_path / page.stem}"]
        run = subprocess.run([*command, page.as_uri()], capture_output=True, encoding="utf-8", timeout=120, check=True)
        return run.stdout, [line for line in run.stderr.splitlines() if ":CONSOLE" in line]

    page, errors = load(chinese_report / "report.html")
    assert "主要结论" in page and errors == []
    # The page's policy blocks every request and reports it on the console, so an empty console means that it made none.
    (tmp_path / "broken.html").write_text(page.replace("<main>", '<main><img src="absent.png">'), encoding="utf-8")
    assert "Content Security Policy" in "".join(load(tmp_path / "broken.html")[1])


def test_names_stay_text(tmp_path):
    links = pd.read_csv(pj.example("china-2010") / "inputs/links.csv")
    links.replace({"healthy": MATHS, "dependent": FORMULA}).to_csv(tmp_path / "links.csv", index=False)
    changes = {
        "title": MARKUP + "\x07",
        "region": MARKUP,
        "links": {"file": str(tmp_path / "links.csv"), "source": FORMULA},
        "population": None,
        "mortality": {"backtest": False},
        "scenarios": {"@" + MATHS: {"life_expectancy_shift": 1, "description": MARKUP}},
    }
    results = pj.run(pj.example("china-2010"), paths=0, changes=changes)
    with collect_notes() as notes:
        write_report(results, tmp_path)
    assert ["U+20BB7" in note.text for note in notes] == [True]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;alert(1)&lt;/script&gt;{{7*7}}" in page and "U+20BB7" in page
    for path in tmp_path.glob("figures/*.svg"):
        assert "".join(ElementTree.parse(path).getroot().itertext()).strip().startswith("*{stroke")
        assert "nothing" not in path.read_text()
    word = docx.Document(tmp_path / "report.docx")
    assert word.paragraphs[0].text == MARKUP
    assert {FORMULA, MATHS} <= {cell.text for table in word.tables for row in table.rows for cell in row.cells}
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "results.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"} and FORMULA in {cell.value for cell in cells}


def test_a_long_word_table_leaves_no_row_alone_at_a_page_break():
    rows = [["A"], *[["a", "1"]] * 3, ["B"], *[["b", "1"]] * 8, ["C"], ["c", "1"]]
    written = table_xml(Table("", ["", "2020"], rows), 6).split("<w:tr>")[2:]
    assert [index for index, row in enumerate(written) if "keepNext" not in row] == [9, 10, 12, 14]
