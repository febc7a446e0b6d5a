"""The walk-through of docs/refresh.md: a release on the totals to 2024, refreshed with the bulletin of 2025."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

import projection as pj
from benchmarks.totals import china
from projection.cli.main import app
from projection.core.spreads import FERTILITY
from projection.release.track_record import track_record
from projection.report.document import Table
from projection.report.sections.changes import what_changed
from projection.report.view import View

SMALL = dict.fromkeys(["scenarios", "care", "transitions", "state_mix"]) | {
    "to": 2030,
    "mortality": {"backtest": False},
}


@pytest.fixture(scope="module")
def releases(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bulletin")
    totals = pd.read_csv(pj.example() / "inputs/totals.csv", dtype=str)
    totals[totals["year"] < "2025"].to_csv(folder / "to-2024.csv", index=False)
    totals[totals["year"] == "2025"].drop(columns="date").to_csv(folder / "2025.csv", index=False)
    pj.run(
        pj.example(),
        folder / "old",
        paths=50,
        changes=SMALL | {"totals": {"file": folder / "to-2024.csv"}},
        report=False,
    )
    command = ["refresh", folder / "old", "--out", folder / "new", "--totals", folder / "2025.csv", "--no-report"]
    assert CliRunner().invoke(app, list(map(str, command))).exit_code == 0
    return pj.open_release(folder / "old"), pj.open_release(folder / "new")


def test_a_refresh_equals_a_fresh_run_on_all_the_totals(releases):
    assert_frame_equal(
        releases[1].table, pj.run(pj.example(), paths=50, changes=SMALL).table, check_dtype=False, rtol=1e-7
    )


def test_the_totals_are_the_whole_cause_of_the_revision(releases):
    revision = releases[1].tables["revision"]
    assert set(revision.loc[revision["change"] != 0, "cause"]) == {"published_totals"}
    assert releases[1].tables["changed_inputs"][["input", "change", "detail"]].values.tolist() == [
        ["totals", "new years", "2025"]
    ]


def test_the_last_forecast_is_set_against_the_bulletin_at_the_bulletins_dates(releases):
    old, new = releases
    record = new.tables["track_record"].set_index(["measure", "age"])
    assert set(record["year"]) == {2025} and len(record) == 6
    for measure, age, later in (("population", "65+", 61 / 372), ("life_expectancy", "0", 0)):
        forecast = old.select(measure, age=age, sex="total", state="all").set_index("year")["value"]
        assert record["forecast"][measure, age] == pytest.approx((1 - later) * forecast[2025] + later * forecast[2026])
    assert record.loc[("births", "0"), ["observed", "inside"]].tolist() == [7.92e6, "no"]


def test_the_report_shows_the_bulletins_headlines_and_the_births_that_were_missed(releases):
    (table,) = (b for b in what_changed(View(releases[1])) if isinstance(b, Table) and "Observed" in b.header)
    observed = {row[2] for row in table.rows if len(row) > 1}
    assert sorted(float(text.replace(",", "")) for text in observed) == pytest.approx(
        [7.92, 79.25, 223.65, 1404.89], abs=0.051
    )


@pytest.fixture(scope="module")
def at_mid_year():
    """A study on mid-year dates; made-up births to 2024, with a jump in that year; and made-up totals of 2025."""
    totals = pd.DataFrame(
        [(2022, "births", "0", 9e6), (2023, "births", "0", 9e6), (2024, "births", "0", 11e6)],
        columns=["year", "measure", "age", "value"],
    )
    keys = (
        SMALL
        | dict.fromkeys(["health", "links", "insurance", "headline_year"])
        | {"to": 2026, "population": {"date": "07-01"}}
    )

    def run(rows, paths, **more):
        return pj.run(pj.example(), paths=paths, changes=keys | {"totals": {"file": rows}} | more, workers=1)

    later = pd.DataFrame(
        [(2025, "births", "0", 9e6), (2025, "deaths", "0+", 11e6), (2025, "deaths", "80+", 4.4e6)],
        columns=totals.columns,
    )
    return run, totals, later


def test_the_forecast_of_births_and_deaths_is_no_news_when_it_is_published(at_mid_year):
    run, totals, later = at_mid_year
    old = run(totals, 0)
    record = track_record(old, run(pd.concat([totals, later]), 0))
    assert len(record) == 3
    own = record[["year", "measure", "age"]].assign(value=record["forecast"])
    again = run(pd.concat([totals, own]), 0)
    for measure, age in (("births", "0"), ("deaths", "0+"), ("deaths", "80+")):
        before, after = (one.select(measure, age=age, year=2026, sex="total")["value"].item() for one in (old, again))
        assert after == pytest.approx(before, rel=1e-6)


def test_the_interval_of_a_calendar_years_births_is_that_of_a_years_change_in_fertility(at_mid_year):
    run, totals, _ = at_mid_year
    old = run(totals[:1], 400, to=2024)
    (births,) = track_record(old, run(totals[:2], 0, to=2024)).itertuples()
    # The mothers of 2023 are known from the births of 2022, so little but the year's step in fertility is left.
    assert np.log(births.upper / births.lower) == pytest.approx(2 * 1.96 * FERTILITY.step, rel=0.1)


def test_a_release_that_cannot_be_run_again_is_judged_by_its_stored_rows(at_mid_year):
    run, totals, later = at_mid_year
    old = run(totals, 0)
    stored = replace(old, tables=old.tables | {"results": old.table.assign(value=old.table["value"] * 1.01)})
    with pj.collect_notes() as notes:
        record = track_record(stored, run(pd.concat([totals, later]), 0)).set_index("age")
    assert "refresh.events_from_rows" in [note.code for note in notes]
    assert set(record.index) == {"0", "0+"}
    rows = stored.select("births", sex="total", year=[2025, 2026])
    assert record["forecast"]["0"] == pytest.approx(rows["value"].mean())


def test_a_new_population_is_set_against_the_forecast_at_its_own_date(at_mid_year):
    run, _, _ = at_mid_year
    old = run(None, 0, totals=None)
    census = pd.read_csv(pj.example() / "inputs/population.csv").assign(year=2023)
    new = run(None, 0, totals=None, population={"file": census, "date": "01-01"})
    record = track_record(old, new).query("measure == 'population' and sex == 'total' and age == '65+'")
    rows = old.select("population", sex="total", age="65+", year=[2022, 2023])
    assert record["forecast"].item() == pytest.approx(rows["value"].mean())


@pytest.mark.slow
def test_four_in_five_of_chinas_totals_lie_inside_the_intervals_of_the_year_before(tmp_path):
    record = china(tmp_path)
    assert len(record) == 18
    inside = (record["inside"] == "yes").sum()
    assert inside / 18 >= 0.8
    assert f"{inside} of China's 18 totals" in (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
