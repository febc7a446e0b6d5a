"""planner.xlsx against the engine: as it is stored, and as LibreOffice recalculates it."""

import subprocess
from zipfile import ZipFile

import numpy as np
import openpyxl
import pytest

import projection as pj
from projection.report.planner.write import planner_workbook
from projection.report.view import View
from tests.planning import CARE

SCENARIO = {
    "start_year": 2022,
    "phase_in_years": 4,
    "coverage_change": 0.15,
    "care_shifts": [{"from": "institution", "to": "home", "share": 0.1}],
    "cost_growth": 0.05,
    "payer_shares": {"insurance": 0.8},
    "contribution_rate": 0.006,
}
CELLS = {key: value for key, value in SCENARIO.items() if isinstance(value, int | float)}
CELLS |= {"shift_share": 0.1, "shift_from": "Institution", "shift_to": "Home", "payer_share": 0.8}
MEASURES = ["recipients", "beds", "beds_existing", "beds_gap", "staff", "cost"]
MEASURES = [f"care_{name}" for name in MEASURES]
MEASURES += [f"fund_{name}" for name in ("contributors", "income", "spending", "balance", "balancing_rate")]


def named(book, name):
    ((sheet, cells),) = book.defined_names[name].destinations
    found = book[sheet][cells]
    return [row[0] for row in found] if isinstance(found, tuple) else found


def written(results, path, language="en"):
    path.write_bytes(planner_workbook(View(results, language), results.study.settings.care))
    return path


@pytest.fixture(scope="module")
def cases(province, tmp_path_factory, program):
    """By name: the results, scenario and region that a workbook should equal, and the workbook with its values."""
    folder = tmp_path_factory.mktemp("planner")
    results = pj.run(province, changes={"scenarios": {"changed": SCENARIO}})
    demo = pj.run(pj.example(), paths=0, changes={"mortality": {"backtest": False}, "totals": None, "scenarios": None})
    (folder / "care.csv").write_text(CARE.replace("0.3,0.9,60000", "0.35,0.9,60000"))
    edited = pj.run(province, changes={"care": {"file": folder / "care.csv"}, "insurance": {"income": 47000}})
    province_file, demo_file = written(results, folder / "a.xlsx"), written(demo, folder / "b.xlsx", "zh")
    wanted = {
        "as written": (province_file, {}, results, "baseline", "Province"),
        "in Chinese": (demo_file, {}, demo, "baseline", "China"),
        "a scenario": (province_file, CELLS, results, "changed", "Province"),
        "the town": (province_file, CELLS | {"region": "Town"}, results, "changed", "Town"),
        "the country": (province_file, {"region": "Country"}, results, "baseline", "Country"),
        "other assumptions": (province_file, {}, edited, "baseline", "Province"),
        "impossible": (province_file, {"coverage_change": 0.5}, None, "", ""),
    }
    for name, (file, cells, *_) in wanted.items():
        # Saved by openpyxl, a workbook has no values, so every one that comes back was calculated.
        book = openpyxl.load_workbook(file)
        for key, value in cells.items():
            named(book, key).value = value
        if name == "other assumptions":
            rows = list(book["Assumptions"].iter_rows())
            next(row for row in rows if row[0].value == "Town")[5].value = 0.35
            next(row for row in rows if row[3].value == 40000)[3].value = 47000
        book.save(folder / f"{name}.xlsx")
    office = [program("soffice", "libreoffice"), f"-env:UserInstallation={(folder / 'profile').as_uri()}", "--headless"]
    files = [f"{name}.xlsx" for name in wanted]
    subprocess.run([*office, "--convert-to", "xlsx", "--outdir", "out", *files], cwd=folder, check=True, timeout=300)
    found = {name: (*rest[2:], folder / "out" / f"{name}.xlsx") for name, rest in wanted.items()}
    return found | {
        "as stored": (results, "baseline", "Province", province_file),
        "the demo as stored": (demo, "baseline", "China", demo_file),
    }


@pytest.mark.parametrize(
    "case",
    [
        "as stored",
        "the demo as stored",
        "as written",
        "in Chinese",
        "a scenario",
        "the town",
        "the country",
        "other assumptions",
    ],
)
def test_the_workbook_equals_the_engine(cases, case):
    results, scenario, region, file = cases[case]
    book = openpyxl.load_workbook(file, data_only=True)
    rows = results.table.query("scenario == @scenario and region == @region and sex == 'total' and state == 'all'")
    for measure in MEASURES:
        own = rows[rows["measure"] == measure].drop_duplicates("year")
        got = [cell.value for cell in named(book, measure) if cell.value not in (None, "")]
        assert got == pytest.approx(own["value"].tolist(), rel=1e-9), measure
    fund = results.tables["fund"].set_index(["scenario", "region"]).loc[scenario, region]
    short = rows.loc[(rows["measure"] == "care_beds_gap") & (rows["value"] > 0), "year"].min()
    for name, value in {
        "level_rate": fund["level_rate"],
        "run_out_year": fund["run_out_year"],
        "beds_short_from": short,
    }.items():
        got = named(book, name).value
        assert (got if isinstance(got, int | float) else np.nan) == pytest.approx(value, rel=1e-9, nan_ok=True), name
    assert not named(book, "warning").value
    assert not [cell.coordinate for sheet in book for row in sheet for cell in row if cell.data_type == "e"]


def test_shares_past_everyone_are_pointed_out(cases):
    assert "impossible" in named(openpyxl.load_workbook(cases["impossible"][-1], data_only=True), "warning").value


def test_it_has_native_charts_and_says_what_it_leaves_out(cases):
    file = cases["as stored"][-1]
    assert len([name for name in ZipFile(file).namelist() if name.startswith("xl/charts/chart")]) == 3
    first = openpyxl.load_workbook(file).worksheets[0]
    assert "central forecast alone" in first["A2"].value and "illustrative" in first["A4"].value
