"""A refresh equals a fresh run on the same final data."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import projection as pj
from projection.core.notes import collect_notes
from projection.release.refresh import refreshed_study
from projection.release.series import joined_series
from projection.study.input_tables import input_table

INPUTS = pj.example() / "inputs"
FORMAT_1 = Path(__file__).parent / "release_format_1"
YEARS = st.lists(st.integers(2015, 2035), min_size=1, max_size=6, unique=True).map(sorted)


def rows(years, values, regions=("A",), ages=("0-59", "60+")):
    cells = [(r, y, a, v) for y, v in zip(years, values, strict=True) for r in regions for a in ages]
    return pd.DataFrame(cells, columns=["region", "year", "age", "net_migration"])


@given(YEARS, YEARS, st.sampled_from([("A",), ("A", "B")]), st.sampled_from([("0-59", "60+"), ("0+",)]))
def test_inside_its_span_a_new_path_is_all_there_is_and_elsewhere_the_old_stands(old, new, regions, ages):
    values = np.random.default_rng(new).uniform(1, 2, len(new))
    before = rows(old, [-1.0] * len(old), ("A", "B"))
    with collect_notes() as notes:
        joined = joined_series(before, rows(new, values, regions, ages), "migration", -np.inf)
    inside = joined["year"].between(new[0], new[-1]) & joined["region"].isin(regions)
    assert joined.loc[inside, "net_migration"].tolist() == pytest.approx(np.interp(joined["year"][inside], new, values))
    untouched = ~(before["year"].between(new[0], new[-1]) & before["region"].isin(regions))
    assert joined[~inside].to_numpy().tolist() == before[untouched].to_numpy().tolist()
    assert set(joined.loc[joined["region"] == "A", "year"]) >= set(joined["year"])
    skipped = [year for year in old if new[0] < year < new[-1] and year not in new]
    assert bool(skipped) == any("lie between" in note.text for note in notes)


def test_observed_years_that_a_new_file_skips_are_kept_with_a_note():
    with collect_notes() as notes:
        joined = joined_series(rows([2015, 2020, 2025], [1, 1, 1]), rows([2010, 2030], [2, 2]), "mortality", 2020)
    assert joined["year"].unique().tolist() == [2010, 2015, 2020, 2030]
    assert [(note.kind, note.values["years"]) for note in notes] == [("finding", "2015, 2020"), ("repair", "2025")]


def test_a_refresh_equals_a_fresh_run_on_the_same_final_data(tmp_path):
    generator = np.random.default_rng(1)
    first = int(generator.integers(2021, 2024))
    years = [first, first + int(generator.integers(2, 4)), first + 6]
    files = {kind: {} for kind in ("old", "new", "final")}
    for name, column in {"mortality": "mx", "fertility": "asfr", "migration": "net_migration"}.items():
        table = pd.read_csv(INPUTS / f"{name}.csv")
        base = table[table["year"] == 2020]
        old = pd.concat([table[table["year"] <= 2020], *(base.assign(year=year) for year in range(2021, 2031))])
        new = pd.concat(base.assign(year=y, **{column: base[column] * generator.uniform(0.8, 1)}) for y in years)
        final = pd.concat([old[~old["year"].between(years[0], years[-1])], new])
        for kind, content in {"old": old, "new": new, "final": final}.items():
            files[kind][name] = tmp_path / f"{kind}_{name}.csv"
            content.to_csv(files[kind][name], index=False)

    def run(kind, out=None):
        keys = {name: {"file": file} for name, file in files[kind].items()}
        keys["mortality"]["backtest"] = False
        # New files would supersede totals, which a fresh run cannot know; tests/random_studies has those cases.
        keys |= dict.fromkeys(["health", "links", "transitions", "state_mix", "care", "scenarios", "totals"])
        return pj.run(pj.example(), out, paths=0, changes=keys | {"to": 2032}, report=False)

    run("old", tmp_path / "old")
    refreshed = pj.refresh(tmp_path / "old", tmp_path / "new", inputs=files["new"], report=False)
    assert_frame_equal(refreshed.table, run("final").table, check_dtype=False, rtol=1e-8)
    assert {note.values["input"] for note in refreshed.notes if "lie between" in note.text} == set(files["new"])


def test_a_total_does_not_revise_rows_by_sex():
    by_sex, total = (rows([2025], [1]).assign(sex=sex) for sex in ("female", "total"))
    with pytest.raises(pj.InputError, match="replace_series=True"):
        joined_series(by_sex, total, "control_totals", -np.inf)


@pytest.mark.parametrize("old_regions", [["A", "B"], ["China"]])
def test_a_file_of_one_region_revises_that_region_and_not_the_nation(tmp_path, old_regions):
    def saved(name, regions, years):
        table = pd.concat([rates.assign(region=region, year=year) for region in regions for year in years])
        table.to_csv(tmp_path / name, index=False)
        return tmp_path / name

    rates, opened = pd.read_csv(INPUTS / "fertility.csv").query("year == 2020"), pj.open_release(FORMAT_1)
    study = opened.study.changed({"fertility": {"file": saved("old.csv", old_regions, [2020, 2021, 2022])}})
    old = replace(opened, study=study, facts=replace(opened.facts, regions=["A", "B"]))
    rates = rates.assign(asfr=rates["asfr"] * 2)
    new = refreshed_study(old, {"fertility": saved("new.csv", ["A"], [2020, 2022])})
    totals = input_table(new, "fertility").groupby(["region", "year"])["asfr"].sum() / rates["asfr"].sum()
    assert totals["A"].tolist() == pytest.approx([1] * len(totals["A"]))
    assert totals[old_regions[-1]].tolist() == pytest.approx([0.5] * 3)
