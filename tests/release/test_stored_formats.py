"""Releases that earlier versions wrote. The fixtures are never regenerated."""

import json
import os
import shutil
from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest

import projection as pj
from projection.locale.catalogue import catalogue
from projection.release.folder import new_release
from projection.report.compose import compose
from projection.report.view import View

FORMAT_1 = Path(__file__).parent / "release_format_1"
FORMAT_2 = Path(__file__).parent / "release_format_2"


@pytest.fixture
def old(tmp_path):
    return Path(shutil.copytree(FORMAT_1, tmp_path / "old", copy_function=shutil.copyfile))


def test_a_stored_release_of_format_1_opens_and_refreshes(tmp_path):
    old = pj.open_release(FORMAT_1)
    assert len(old.table) == len((FORMAT_1 / "results.csv").read_text().splitlines()) - 1
    assert old.select("life_expectancy", year=2022, sex="male", age=65)["value"].item() == pytest.approx(16.1, abs=0.1)
    assert old.arrays["states"]["population"].sizes["state"] == 4
    assert any("illustrative" in note.text for note in old.notes)
    assert pj.refresh(FORMAT_1, tmp_path / "new", report=False).tables["changed_inputs"].empty


def test_a_stored_release_of_format_2_opens_and_refreshes(tmp_path):
    old = pj.open_release(FORMAT_2)
    assert len(old.table) == len((FORMAT_2 / "results.csv").read_bytes().splitlines()) - 1
    people = pd.read_csv(FORMAT_2 / "inputs/population.csv")["population"].sum()
    assert old.select("population", region="北方", year=2020, sex="total", age="0+")["value"].item() == people
    assert pj.refresh(FORMAT_2, tmp_path / "new", report=False).tables["changed_inputs"].empty


@pytest.mark.parametrize("stored", [FORMAT_1, FORMAT_2])
def test_a_release_opens_with_windows_line_ends(stored, tmp_path):
    copy = Path(shutil.copytree(stored, tmp_path / "copy"))
    for path in copy.rglob("*"):
        if path.is_file() and path.suffix != ".nc":
            path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert pj.compare(stored, copy).unchanged


@pytest.mark.parametrize("lines", [0, 1, 799, 1200, -1])
def test_format_1_results_that_are_cut_short_are_refused(old, lines):
    (old / "results.csv").write_bytes(b"".join((old / "results.csv").read_bytes().splitlines(True)[:lines]))
    with pytest.raises(pj.InputError, match=r"damaged or edited: results\.csv"):
        pj.open_release(old)


@pytest.mark.parametrize(
    "rows", ["measure == 'population'", "measure == 'deaths' and state == 'all'", "measure == 'care_places'"]
)
def test_format_1_results_that_are_scaled_are_refused(old, rows):
    table = pd.read_csv(old / "results.csv")
    table.loc[table.eval(rows), "value"] /= 1000
    table.to_csv(old / "results.csv", index=False)
    with pytest.raises(pj.InputError, match=r"damaged or edited: results\.csv does not agree"):
        pj.open_release(old)


@pytest.mark.parametrize(("report", "others", "replaced"), [(0, 0, True), (1, 0, False), (900, 900, False)])
def test_a_format_1_report_is_replaced_only_if_its_date_vouches_for_it(old, report, others, replaced):
    manifest = json.loads((old / "manifest.json").read_bytes())
    (old / "manifest.json").write_text(json.dumps(manifest | {"files": [*manifest["files"], "report.docx"]}))
    (old / "report.docx").write_text("words")
    created = datetime.fromisoformat(manifest["created"]).timestamp()
    for path in old.rglob("*"):
        os.utime(path, (created, created + (report if path.name == "report.docx" else others)))
    if not replaced:
        with pytest.raises(pj.InputError, match=r"edited after the run: report\.docx\."), new_release(old, force=True):
            pass
        (old / "report.docx").unlink()
    with new_release(old, force=True):
        pass
    assert not list(old.iterdir())


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_release_has_its_notes_codes_and_gives_its_report_in_both_languages(version):
    results = pj.open_release(Path(__file__).parent / f"release_format_{version}")
    notes = results.notes + results.left_out
    assert notes and all(note.code in catalogue("zh", "notes") for note in notes)
    for language in ("en", "zh"):
        view = View(results, language)
        text = compose(view).text()
        assert all(view.note(note) in text for note in notes)
