import pandas as pd
import pytest

import projection as pj
from benchmarks.residents import projected
from tests.care.test_fund import series
from tests.planning import CARE

HOME = {"care_shifts": [{"from": "institution", "to": "home", "share": 0.3}], "phase_in_years": 1}


@pytest.fixture(scope="module")
def results(province):
    moving = {"migration_shift": {"Town": 2000, "Country": -1500}, "phase_in_years": 1}
    return pj.run(province, changes={"scenarios": {"home": HOME, "moving": moving}})


def dependent(results, region, sex):
    return results.select("population", region=region, state="dependent", sex=sex, age="60+")["value"].values


def test_each_region_has_its_own_shares_and_beds(results):
    town = dependent(results, "Town", "total") * 0.3 / 0.9
    country = (dependent(results, "Country", "female") * 0.1 + dependent(results, "Country", "male") * 0.08) / 0.8
    for region, beds, existing in (
        ("Town", town, 2000),
        ("Country", country, 800),
        ("Province", town + country, 2800),
    ):
        assert series(results, "care_beds", region).values == pytest.approx(beds)
        assert set(series(results, "care_beds_existing", region)) == {existing}
        assert series(results, "care_beds_gap", region).values == pytest.approx(beds - existing)
    paid = results.select("care_cost_by_payer", sex="total").groupby("year")["value"].sum()
    costs = sum(series(results, "care_cost", region, state="all") for region in ("Town", "Country"))
    assert paid.values == pytest.approx(costs.values)


def test_differences_are_given_by_region(results):
    gaps = (
        results.tables["differences"]
        .query("year == 2030 and sex == 'total'")
        .set_index(["scenario", "measure", "region"])
        .sort_index()
    )
    for region in ("Town", "Country", "Province"):
        assert gaps["value"]["home", "care_beds", region] == pytest.approx(
            -0.3 * series(results, "care_beds", region)[2030]
        )
    moved = gaps["value"]["moving", "fund_contributors"]
    assert moved["Town"] > 0 > moved["Country"] and moved["Province"] == pytest.approx(moved["Town"] + moved["Country"])


def test_a_study_of_one_region_takes_its_own_rows(province, results):
    changes = {"region": "Town", "population": {"region": "Town"}, "care": {"regions": None}, "insurance": None}
    alone = series(pj.run(province, changes=changes), "care_beds", "Town")
    assert alone.values == pytest.approx(series(results, "care_beds", "Town").values, rel=0.02)


def counted(province, tmp_path, text, care=CARE):
    (tmp_path / "recipients.csv").write_text(text)
    (tmp_path / "care.csv").write_text(care)
    files = {name: {"file": tmp_path / f"{name}.csv"} for name in ("recipients", "care")}
    return pj.run(province, changes=files | {"bands": ["60-79", "80+"]})


def test_derived_shares_give_the_counted_recipients_in_their_year(province, tmp_path, results):
    rows = "2022,female,60-79,institution,700\n2022,female,80+,institution,600\n2022,male,60+,institution,900\n"
    derived = counted(province, tmp_path, f"year,sex,age,setting,recipients\n{rows}2022,male,50-59,institution,40\n")
    for sex, age, count in (("female", "60-79", 700), ("female", "80+", 600), ("male", "60+", 900)):
        got = derived.select("care_recipients", state="institution", year=2022, sex=sex, age=age)["value"].item()
        assert got == pytest.approx(count)
    home = [series(one, "care_recipients", state="home", age="60+").values for one in (derived, results)]
    assert home[0] == pytest.approx(home[1])
    assert any("40 recipients under 60" in note.text for note in derived.notes)
    # The derived table is itself a care table.
    derived.tables["care_shares"].to_csv(tmp_path / "derived.csv", index=False)
    again = pj.run(province, changes={"care": {"file": tmp_path / "derived.csv"}})
    assert series(again, "fund_spending").values == pytest.approx(series(derived, "fund_spending").values)


def test_a_care_table_needs_no_shares_if_the_recipients_are_counted(province, tmp_path):
    care = pd.read_csv(province / "care.csv").drop(columns="share").to_csv(index=False)
    rows = "Town,60+,home,3000\nTown,60+,institution,2000\nCountry,60+,home,2500\n"
    derived = counted(province, tmp_path, f"region,age,setting,recipients\n{rows}", care)
    base = derived.select("care_recipients", region=None, year=2020, sex="total", age="60+").set_index(
        ["region", "state"]
    )
    assert base["value"][
        [("Town", "institution"), ("Country", "institution"), ("Province", "all")]
    ].tolist() == pytest.approx([2000, 0, 7500])
    assert any("no care at ages or in settings" in note.text for note in derived.notes)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("60+,home,900000", "of the people who are dependent"),
        ("60+,home,900\n80+,home,400", "count the same people"),
        ("60+,home,900\n60+,home,900", "same labels"),
        ("60+,hme,900", "Did you mean 'home'"),
        ("55-64,home,900", "Split the group"),
        ("60+,home,-1", "negative"),
    ],
)
def test_bad_counts_are_named(province, tmp_path, rows, message):
    with pytest.raises(pj.InputError, match=f"recipients.csv: .*{message}"):
        counted(province, tmp_path, f"age,setting,recipients\n{rows}\n")


@pytest.mark.parametrize(("factor", "findings"), [(1.2, 0), (1.3, 2), (0.75, 2)])
def test_figures_far_from_the_actual_ones_are_findings(province, results, factor, findings):
    recipients = series(results, "care_recipients", "Town", state="home")[2021]
    actual = {
        "year": 2021,
        "recipients": {"home": recipients * factor},
        "beds": series(results, "care_beds", "Town")[2021] * factor,
    }
    notes = pj.check(province, changes={"care": {"regions": {"Town": {"actual": actual}}}})
    far = [note.text for note in notes if note.text.startswith("The care assumptions")]
    assert len(far) == findings and all("Town" in text for text in far)
    assert not far or f"{recipients:,.0f} recipients in 2021" in far[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"care": {"beds": ["hospital"]}}, "under `beds`"),
        ({"care": {"regions": {"City": {"capacity": {"home": 1}}}}}, r"region in \[care.regions\]"),
        ({"scenarios": {"a": {"payer_shares": {"insurance": 0.7, "household": 0.7}}}}, "sum to 1 at most"),
        ({"scenarios": {"a": {"migration_shift": 1e6}}}, "persons a year"),
    ],
)
def test_bad_keys_are_named(province, changes, message):
    with pytest.raises(pj.InputError, match=message):
        pj.check(province, changes=changes)


def test_frances_residents_are_projected_with_the_documented_errors(shared, tmp_path):
    errors = projected(shared / "data" / "france", tmp_path, 2015, "constant", paths=0).set_index("year")["error"]
    assert errors.to_dict() == pytest.approx({2015: 0.001, 2019: 0.104, 2023: 0.254}, abs=0.001)
