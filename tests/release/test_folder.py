import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal

import projection as pj
from projection.io import staging
from projection.release import folder as release
from projection.study.study_file import file_hash


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def written(china, tmp_path_factory):
    folder = tmp_path_factory.mktemp("written") / "release"
    return china({"region": "=1+1", "scenarios": {"-less": {"incidence_trend": -0.01}}}, paths=50, out=folder), folder


@pytest.fixture
def earlier(written, tmp_path):
    return Path(shutil.copytree(written[1], tmp_path / "release"))


def test_a_release_opens_as_it_was_written(written):
    results, folder = written
    opened = pj.open_release(folder)
    assert (opened.facts, opened.notes, opened.left_out) == (results.facts, results.notes, results.left_out)
    assert opened.tables.keys() == results.tables.keys()
    for name, table in results.tables.items():
        assert_frame_equal(opened.tables[name], table, check_dtype=False, rtol=1e-11)
    xr.testing.assert_equal(opened.arrays, results.arrays)


def test_the_manifest_and_the_results_follow_the_format(written):
    manifest = json.loads((written[1] / "manifest.json").read_text(encoding="utf-8"))
    assert (manifest["format_version"], manifest["seed"]) == (2, 1)
    assert manifest["input_hashes"]["mortality"] == file_hash(pj.example() / "inputs/mortality.csv")
    files = {path.as_posix() for path in contents(written[1])} - {"manifest.json"}
    assert manifest["file_hashes"] == {name: file_hash(written[1] / name) for name in files}
    assert (written[1] / "results.csv").read_bytes().startswith(b"scenario,")
    table = pd.read_csv(written[1] / "results.csv")
    assert ",".join(table) == "scenario,region,year,sex,age,measure,state,value,lower,upper"
    assert not table.duplicated(list(table.columns[:7])).any()
    assert "care_cost" in (written[1] / "ILLUSTRATIVE.txt").read_text()


def test_names_never_become_formulas_in_a_csv(written):
    table = pd.read_csv(written[1] / "results.csv")
    assert set(table["region"]) == {"'=1+1"} and set(table["scenario"]) == {"baseline", "'-less"}


def test_a_moved_release_runs_again_to_the_same_results(earlier, tmp_path):
    pj.run(earlier, tmp_path / "again", report=False)
    assert (tmp_path / "again/results.csv").read_bytes() == (earlier / "results.csv").read_bytes()


def test_only_a_release_is_replaced_and_only_with_force(china, earlier, tmp_path):
    before = contents(earlier)
    with pytest.raises(pj.InputError, match="force=True"):
        china(out=earlier)
    (earlier / "my notes.txt").write_text("mine")
    with pytest.raises(pj.InputError, match="my notes"):
        china(out=earlier, force=True)
    (earlier / "my notes.txt").unlink()
    with pytest.raises(pj.InputError, match="not a release"):
        china(out=tmp_path, force=True)
    assert contents(earlier) == before


@pytest.mark.parametrize("can_swap", [True, False])
def test_a_release_can_be_run_again_in_place(earlier, monkeypatch, can_swap):
    if not can_swap:
        monkeypatch.setattr(staging, "_exchange", lambda one, other: False)
    pj.run(earlier, earlier, paths=0, force=True, report=False)
    assert pj.open_release(earlier).facts.paths == 0
    assert list(earlier.parent.iterdir()) == [earlier]


def test_bad_input_or_a_full_disk_leaves_the_earlier_release_whole(china, earlier, monkeypatch):
    def full(table, path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    before = contents(earlier)
    with pytest.raises(pj.InputError):
        china({"population": {"file": "absent.csv"}}, out=earlier, force=True)
    monkeypatch.setattr(release, "write_csv", full)
    with pytest.raises(OSError, match="No space"):
        china(out=earlier, force=True)
    assert contents(earlier) == before and list(earlier.parent.iterdir()) == [earlier]


def test_a_killed_run_leaves_the_earlier_release_whole(earlier):
    before = contents(earlier)
    script = (
        "import os, sys, projection as pj, projection.release.folder as release\n"
        "release.write_csv = lambda table, path: os._exit(9)\n"
        "pj.run(sys.argv[1], sys.argv[1], paths=0, force=True, report=False)"
    )
    assert subprocess.run([sys.executable, "-c", script, earlier], capture_output=True).returncode == 9
    assert contents(earlier) == before


def test_the_loser_of_a_race_leaves_the_winner_whole(china, written, tmp_path):
    def finish_first(done, total):
        shutil.copytree(written[1], tmp_path / "out")

    with pytest.raises(pj.InputError, match="already holds a release"):
        china(paths=10, out=tmp_path / "out", progress=finish_first)
    assert contents(tmp_path / "out") == contents(written[1])


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("manifest.json", '"format_version": 2', '"format_version": 99', "Upgrade"),
        ("manifest.json", '"format_version": 2', '"format_version": 1', "edited: manifest.json"),
        ("manifest.json", '"base_year": 2020', '"base_year": 2021', "edited: manifest.json"),
        ("results.csv", "\n", "\r\n", "edited: results.csv"),
        ("manifest.json", "{", "", "not a release"),
        ("inputs/population.csv", "2020", "2021", "not the file that it was made from"),
        ("study.toml", "inputs/population.csv", "../population.csv", "outside"),
        ("results.csv", "2020", "MMXX", "damaged"),
    ],
)
def test_a_damaged_or_later_release_is_refused_by_name(earlier, name, old, new, message):
    (earlier / name).write_text((earlier / name).read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")
    with pytest.raises(pj.InputError, match=message):
        pj.open_release(earlier)


def test_any_one_changed_byte_in_the_results_or_inputs_is_noticed(earlier):
    generator = np.random.default_rng(12)
    files = [path for path in sorted(contents(earlier)) if path.suffix in (".csv", ".nc", ".toml")]
    assert len(files) > 15
    for file in files:
        whole = (earlier / file).read_bytes()
        for at in [0, len(whole) - 1, *generator.integers(len(whole), size=1)]:
            other = bytes([(whole[at] + generator.integers(1, 256)) % 256])
            for changed in (other, b"", other + whole[at : at + 1]):
                (earlier / file).write_bytes(whole[:at] + changed + whole[at + 1 :])
                with pytest.raises(pj.InputError, match=f"(?s)damaged or edited: .*{file.name}"):
                    pj.open_release(earlier)
        (earlier / file).unlink()
        with pytest.raises(pj.InputError, match=f"damaged or edited: .*{file.name}"):
            pj.open_release(earlier)
        (earlier / file).write_bytes(whole)
    pj.open_release(earlier)


def test_an_edited_report_is_never_replaced_and_does_not_stop_the_release_opening(china, written, tmp_path):
    out = tmp_path / "out"
    with release.new_release(out) as folder:
        release.write_release(written[0], folder, lambda _, folder: (folder / "report.docx").write_text("ours"))
    (out / "report.docx").write_text("mine")
    with pytest.raises(pj.InputError, match=r"edited after the run: report\.docx"):
        china(out=out, force=True)
    assert pj.open_release(out).facts == written[0].facts
    (out / "report.docx").rename(tmp_path / "mine.docx")
    with release.new_release(out, force=True):
        pass


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_a_checkout_that_converts_line_ends_leaves_a_release_as_it_is(earlier, tmp_path):
    before = contents(earlier)
    for arguments in (["init"], ["add", "-f", "release"], ["checkout-index", "-a", "--prefix=copy/"]):
        subprocess.run(["git", "-c", "core.autocrlf=true", *arguments], cwd=tmp_path, check=True, capture_output=True)
    assert contents(tmp_path / "copy/release") == before
