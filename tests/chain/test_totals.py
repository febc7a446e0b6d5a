"""Made-up totals for the bundled study, checked on the results table alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import projection as pj

INPUTS = pj.example() / "inputs"
SHORT = {"to": 2026, "headline_year": None, "care": None}
PEOPLE_ONLY = SHORT | dict.fromkeys(["health", "links", "transitions", "state_mix"])
COLUMNS = ["year", "measure", "sex", "age", "state", "value"]


@pytest.fixture
def totals(tmp_path):
    def write(*rows, date="12-31", **columns):
        pd.DataFrame(rows, columns=COLUMNS).assign(**columns).to_csv(tmp_path / "totals.csv", index=False)
        return {"totals": {"file": tmp_path / "totals.csv", "date": date, "optional": False}}

    return write


def series(results, measure, sex="total", age="0+", state="all", column="value", **labels):
    return results.select(measure, sex=sex, age=age, state=state, **labels).set_index("year")[column]


def findings(results, words):
    return [note.text for note in results.notes if note.kind == "finding" and words in note.text]


def test_the_notes_start_from_the_prevalence_that_the_totals_set(china, totals):
    rows = [
        (2020, "population", "total", "80+", "all", 4.5e7),
        (2020, "prevalence", "total", "60+", "dependent", 0.04),
        (2020, "prevalence", "total", "65+", "impaired", 0.2),
    ]
    results = china(SHORT | totals(*rows) | {"population": {"date": "12-31"}})
    given = {
        name: note.values[name]
        for note in results.notes
        for name in ("given", "first")
        if "%" in note.text and name in note.values
    }
    assert given == pytest.approx({"first": 0.04, "given": 0.2}, rel=1e-6)


def test_every_kind_of_total_is_met_and_the_ranges_open_after_it(china, totals):
    rows = [
        (2022, "population", "total", "0+", "all", 1.41e9),
        (2022, "population", "total", "65+", "all", 2.1e8),
        (2022, "population", "female", "80+", "all", 2.3e7),
        (2022, "births", "total", "0", "all", 9.5e6),
        (2022, "life_expectancy", "male", "0", "all", 76.5),
        (2022, "life_expectancy", "female", "0", "all", 82.5),
        (2022, "prevalence", "total", "60+", "dependent", 0.04),
        (2022, "health_expectancy", "female", "60", "healthy", 11),
        (2022, "population", "total", "65+", "impaired", 3.5e7),
    ]
    results = china(SHORT | totals(*rows) | {"population": {"date": "12-31"}}, paths=50, chunk_size=20)
    for year, measure, sex, age, state, value in rows:
        labels = results, measure, sex, age, state
        assert series(*labels)[year] == pytest.approx(value, rel=1e-7)
        width = (series(*labels, column="upper") - series(*labels, column="lower")).fillna(0) / value
        assert width[year] == 0 < min(width[year + 1], width[year + 4])
    assert_allclose(results.tables["totals"]["projected"], [row[-1] for row in rows], rtol=1e-7)
    assert not findings(results, "be met")
    whole = china(SHORT | totals(*rows) | {"population": {"date": "12-31"}}, paths=50)
    assert_frame_equal(whole.table, results.table, check_exact=True)


def test_the_projection_comes_to_a_lone_total_steadily_and_goes_on_without_a_jump(china, totals):
    rows = [
        (2024, "population", "total", "65+", "all", 2.25e8),
        (2024, "births", "total", "0", "all", 8e6),
        (2024, "life_expectancy", "total", "0", "all", 80),
        (2024, "prevalence", "total", "60+", "dependent", 0.05),
    ]
    keys = SHORT | {"population": {"date": "12-31"}, "to": 2027}
    free, held = china(keys), china(keys | totals(*rows))
    for _, measure, sex, age, state, _ in rows:
        gap = np.log(series(held, measure, sex, age, state) / series(free, measure, sex, age, state))
        steps = gap.reindex(range(2020, 2028), fill_value=0).diff().dropna() / gap[2024]
        assert_allclose(steps[:4], 0.25, atol=0.06, err_msg=measure)
        assert_allclose(steps[4:], 0, atol=0.12, err_msg=measure)


@pytest.mark.parametrize(("day", "elapsed"), [("01-01", 0), ("07-01", 0.5), ("11-01", 10 / 12)])
def test_stocks_are_met_at_their_own_date_and_flows_in_calendar_years(china, totals, day, elapsed):
    people, births, deaths = [1.42e9, 1.417e9, 1.413e9], [1.05e7, 9.5e6, 9e6], [1.0e7, 1.04e7, 1.11e7]
    rows = [
        (year, measure, "total", "", "all", values[year - 2021])
        for measure, values in (("population", people), ("births", births), ("deaths", deaths))
        for year in (2021, 2022, 2023)
    ]
    results = china(PEOPLE_ONLY | totals(*rows) | {"population": {"date": day}})
    counts = series(results, "population")
    assert_allclose(np.interp(np.arange(2021, 2024) + 371 / 372, counts.index + elapsed, counts), people, rtol=1e-8)
    for flows, published in ((series(results, "births", age="0"), births), (series(results, "deaths"), deaths)):
        in_steps = (1 - elapsed) * np.array(published[:-1]) + elapsed * np.array(published[1:])
        assert_allclose(flows[[2022, 2023]], in_steps, rtol=2e-3)


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        (
            [("population", "total", "0+", 1.41e9), ("population", "male", "0+", 7.2e8)],
            ("population", "female", "0+", 7.2e8),
            "row 4",
        ),
        ([("population", "total", "60+", 2.0e8)], ("population", "total", "65+", 2.6e8), "row 3"),
        ([("life_expectancy", "total", "0", 79)], ("deaths", "total", "0+", 8e6), "life expectancy comes first"),
    ],
)
def test_of_totals_that_disagree_the_later_in_the_order_gives_way_with_a_finding(china, totals, first, second, words):
    rows = [(2020, measure, sex, age, "all", value) for measure, sex, age, value in [*first, second]]
    results = china(PEOPLE_ONLY | totals(*rows, date="07-01"))
    for year, measure, sex, age, _, value in rows[:-1]:
        assert series(results, measure, sex, age)[year] == pytest.approx(value)
    assert len(findings(results, words)) == 1


@pytest.fixture
def regions(tmp_path):
    table, north = pd.read_csv(INPUTS / "population.csv"), np.linspace(0.2, 0.6, 42)
    parts = [
        table.assign(region=name, population=table["population"] * part)
        for name, part in (("north", north), ("south", 1 - north))
    ]
    pd.concat(parts).to_csv(tmp_path / "regions.csv", index=False)
    return {"population": {"file": tmp_path / "regions.csv"}}


def test_the_regions_share_the_nations_totals(china, totals, regions):
    keys = SHORT | totals(
        (2022, "population", "total", "60+", "all", 2.8e8),
        (2022, "births", "total", "0", "all", 9e6),
        (2023, "births", "total", "0", "all", 8e6),
    )
    regional, national = china(keys | regions, paths=20), china(keys, paths=20)
    numbers = ["value", "lower", "upper"]
    assert_allclose(regional.table.query("region == 'China'")[numbers], national.table[numbers], rtol=1e-6)


def test_a_national_age_curve_is_scaled_to_one_provinces_figure(china, totals, regions):
    rows = [(2020, "prevalence", "total", "60+", "dependent", 0.05), (2020, "population", "total", "60+", "all", 1.3e8)]
    free, held = china(SHORT | regions), china(SHORT | regions | totals(*rows, date="07-01", region="north"))
    north = [series(held, "population", age="60+", state=state, region="north") for state in ("dependent", "all")]
    assert (north[0][2020], north[1][2020]) == pytest.approx((0.05 * 1.3e8, 1.3e8))
    assert_frame_equal(*(one.table.query("region == 'south'") for one in (free, held)))
    at_60, at_80 = (
        series(held, "health_expectancy", age=age, state="dependent", region="north")
        / series(held, "life_expectancy", age=age, region="north")
        for age in (60, 80)
    )
    assert at_80[2020] > 2 * at_60[2020]


def test_a_scenario_cannot_change_what_was_published(china, totals):
    keys = totals((2023, "life_expectancy", "total", "0", "all", 79.5)) | {
        "scenarios": {"s": {"life_expectancy_shift": 2}}
    }
    gaps = (
        china(PEOPLE_ONLY | keys)
        .tables["differences"]
        .query("measure == 'life_expectancy' and age == '0' and sex == 'male'")
    )
    assert_allclose(gaps["value"], [0, 0, 0, 0, 0.2, 0.4, 0.6], atol=1e-6)


def test_control_totals_take_over_after_the_published_ones(china, totals, tmp_path):
    (tmp_path / "control.csv").write_text("year,sex,age,population\n2026,female,0+,6.8e8\n2026,male,0+,7e8\n")
    keys = totals((2022, "population", "total", "0+", "all", 1.41e9), date="07-01")
    counts = series(china(PEOPLE_ONLY | keys | {"control_totals": {"file": tmp_path / "control.csv"}}), "population")
    assert (
        counts[[2022, 2026]].tolist() == pytest.approx([1.41e9, 1.38e9]) and counts.loc[2022:].is_monotonic_decreasing
    )


def test_totals_that_the_study_cannot_use_are_named(china, totals):
    rows = [(2010, "births", "total", "0", "all", 1.6e7), (2021, "births", "total", "0", "all", 1e7)]
    rows += [(2021, "prevalence", "total", "60+", "dependant", 0.03), (2021, "population", "total", "0+", "all", 1.4e9)]
    results = china(SHORT | totals(*rows) | {"fertility": None})
    assert findings(results, "rows 3, 4, 5 are of") and "totals" not in results.tables
    assert any("The totals of 2010 lie outside" in note.text for note in results.notes)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ((2021, "population", "total", "0+", "all", 1412.6), r"totals\.csv: Row 2: .* Give counts in persons"),
        ((2021, "prevalence", "total", "60+", "dependent", 6), "write 0.06"),
        ((2021, "life_expectancy", "total", "60+", "all", 21), "exact age"),
        ((2021, "poplation", "total", "0+", "all", 1.4e9), "not one of population"),
        ((2021, "prevalence", "total", "60+", "all", 0.1), "needs a state"),
    ],
)
def test_a_total_that_cannot_be_right_is_refused(china, totals, row, message):
    with pytest.raises(pj.InputError, match=message):
        china(SHORT | totals(row))


def test_one_region_is_refused_totals_that_name_none(china, totals, regions):
    keys = {"population": regions["population"] | {"region": "north"}, "region": "north", "migration": None}
    with pytest.raises(pj.InputError, match="may be the nation's"):
        china(PEOPLE_ONLY | keys | totals((2021, "life_expectancy", "total", "0", "all", 79)))


def test_the_demo_meets_the_official_totals_and_has_believable_ranges():
    keys = {"scenarios": None, "care": None, "transitions": None, "state_mix": None, "mortality": {"backtest": False}}
    results = pj.run(pj.example(), paths=200, changes=keys)
    official = (
        pd.read_csv(INPUTS / "totals.csv", dtype={"age": str})
        .set_index(["measure", "age", "year"])["value"]
        .sort_index()
    )
    for band in ("0+", "60+", "65+"):
        counts, wanted = series(results, "population", age=band), official["population", band]
        dates = np.where(wanted.index == 2020, 2020 + 10 / 12, wanted.index + 1)
        assert_allclose(np.interp(dates, counts.index + 10 / 12, counts), wanted, rtol=2e-4)
    births = official["births", "0"]
    assert_allclose(
        series(results, "births", age="0").loc[2022:2025], (births.shift() / 6 + births * 5 / 6).dropna(), rtol=1e-3
    )
    life = official["life_expectancy", "0"]
    assert_allclose(series(results, "life_expectancy", age=0)[life.index], life)
    healthy = results.select("health_expectancy", age=60, state="healthy", sex="total").set_index("year")
    assert (
        healthy["value"][2020] == pytest.approx(11.66, abs=0.01)
        and 2 < healthy["upper"][2030] - healthy["lower"][2030] < 6
    )
    total = results.select("population", age="0+", sex="total", year=2050).iloc[0]
    assert 100e6 < total["upper"] - total["lower"] < 300e6
