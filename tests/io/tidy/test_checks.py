"""Units, totals and the other checks, and the arrays that come out."""

import numpy as np
import pytest
from typer.testing import CliRunner

from projection.cli.main import app
from projection.core.errors import InputError
from projection.core.notes import collect_notes
from projection.io import read as reader
from projection.lifetable.regroup import prepare_mortality
from projection.lifetable.table import life_table


def men(heading, rows, title=""):
    """A table for men in 2020, from rows such as `0,10 1+,20`."""
    return f"{title}year,sex,age,{heading}\n" + "".join(f"2020,male,{row}\n" for row in rows.split())


@pytest.mark.parametrize(
    ("heading", "title", "unit", "persons"),
    [
        ("population (thousands)", "", None, 1250),
        ("Population ('000)", "", None, 1250),
        ("人口（万人）", "", None, 12500),
        ("pop_10k", "", None, 12500),
        ("population", "单位：百人\n", None, 125),
        ("population", "Unit: thousands\n", None, 1250),
        ("population", "", "万人", 12500),
        ("population", "", 1000, 1250),
        ("population (thousands)", "", "persons", 1.25),
    ],
)
def test_units_of_counts(read, heading, title, unit, persons):
    assert read(men(heading, "0+,1.25", title), unit=unit)[0][3] == persons


@pytest.mark.parametrize(
    ("heading", "value", "unit"),
    [
        ("死亡率(‰)", "25", None),
        ("死亡率(1/10万)", "2500", None),
        ('"Death rate per 100,000"', "2500", None),
        ("deaths per 1000", "25", None),
        ("mx (%)", "2.5", None),
        ("mx", "25‰", None),
        ("mx", "25", "per 1000"),
        ("mx", "2500", 100_000),
        ("value", "25", "mx per 1000"),
    ],
)
def test_units_of_rates(read, heading, value, unit):
    assert read(men(heading, f"60+,{value}"), "mortality", unit=unit)[0][3] == 0.025


@pytest.mark.parametrize(
    ("kind", "table", "words"),
    [
        ("population", men("population", "0,7461.199 1+,812.5"), "--unit thousands"),
        ("population", men("population", "0,10 1+,-5"), "row 3: population is negative"),
        ("population", men("population", "0,10 1,5 0,11 2+,3"), "rows 2, 4: more than one value"),
        ("population", men("population", "0-4,10 10+,5"), "5-9 missing"),
        ("population", men("population", "0-5,10 4-9,5 10+,5"), "4-9 overlaps 0-5"),
        ("population", men("population", "0-4,10 0,2 1,2 3,2 4,2 5+,5"), "ages 2 are missing"),
        ("population", men("population", "0-1,100 0,40 1,50 2+,5"), "row 2: the total for 2020, male, 0-1 is 100"),
        ("population", men("population", "total,100 0,40 1+,50"), "sum of its ages is 90"),
        ("population", "year,age,male,female,total\n2020,0+,40,50,100\n", "sum of its sexes is 90"),
        ("population", men("population", "0,10 1,.. 2+,5"), "row 3: population is missing"),
        ("population", men("population", "0,10 1+,5").replace("male", "1"), "female, male or total"),
        ("population", men("value", "0,10 1+,5", "Deaths by age\n"), "holds deaths"),
        ("population", men("population", "0,40% 1+,60%"), "not counts"),
        ("population", men("population (lakh)", "0+,5"), "'(lakh)', that is not known"),
        ("mortality", men("1000qx", "20,0.9"), "seems to give a unit"),
        ("mortality", men("mx", "0+,0.01", "Death rates (cohort 1x1)\n"), "year of birth"),
        ("mortality", men("value", "0,0.01 1+,0.02"), "--unit mx"),
        ("mortality", men("mx", "60,12.5 61+,50"), "per 1000"),
        ("mortality", men("qx", "90,0.5 91+,1.5"), "qx is above 1"),
        ("mortality", men("deaths", "0,10 1+,20"), "--exposure FILE"),
        ("mortality", men("deaths,exposure", "60-64,48210,3127 65+,1,9"), "--exposure-unit 1000"),
        ("mortality", men("deaths,exposure", "60-79,4,31270 80+,1,9000"), "--unit thousands"),
        ("prevalence", men("state,proportion", "60+,ill,12.5"), "--unit percent"),
        ("prevalence", men("mild,severe", "60+,12,5"), "counts of people or percentages"),
        ("prevalence", men("state,count", "60+,ill,120"), "sample_size"),
        ("prevalence", men("state,count,sample_size", "60+,ill,120,100"), "above 1"),
        ("fertility", "year,age,asfr\n2020,20-24,85.2\n", "per 1000"),
        ("transitions", men("from,well,dead", "60+,well,0.9,0.2"), "row 2: the probabilities do not sum to 1"),
        ("transitions", men("from,well,ill,dead", "60+,well,0.9,0.05,0.05"), "must be the states of origin"),
        ("transitions", men("from,well,dead", "60+,well,0.9,0.1 60+,dead,0.5,0.5"), "transition from death"),
    ],
)
def test_refusals(refusal, kind, table, words):
    assert words in refusal(table, kind)


def test_rounded_totals_pass_and_slight_gaps_are_found(read):
    assert len(read(men("population (thousands)", "total,10.1 0,5.0 1+,5.0"))) == 2
    assert "differ" not in read.notes
    assert len(read(men("population", "total,100101 0,50001 1+,50000"))) == 2
    assert "gap is 100" in read.notes


def test_unknown_ages_are_spread(read):
    assert [row[3] for row in read(men("population", "0,10 1+,30 unknown,4 total,44"))] == [11, 33]
    assert "4 people" in read.notes


def test_a_total_alone_is_kept(read):
    assert read("year,sex,age,population\n2020,both,0+,5\n") == [(2020, "total", "0+", 5)]


def test_lost_rows_are_noticed(file, read):
    table = men("population", "88,9 89,8 90,20") + "2020,female,88,9\n2020,female,89,8\n"
    read(table)
    assert "fewer ages" in read.notes
    with pytest.raises(InputError, match=r"female, age 90\+"):
        reader.read_population(file(table))


@pytest.mark.parametrize("name", ["全国", "Utopia"])
def test_a_total_region_is_found_by_name_or_by_sums(file, read, name):
    table = (
        f"region,year,age,male\nA,2020,0,1\nA,2020,1+,2\n{name},2020,0,4\n{name},2020,1+,7\nB,2020,0,3\nB,2020,1+,5\n"
    )
    population = reader.read_population(file(table))
    assert population.dims == ("region", "sex", "age", "year")
    assert (population.attrs["total_region"], population["region"].values.tolist()) == (name, ["A", name, "B"])
    assert {row[0] for row in read(table)} == {"A", "B"}
    assert "region" not in reader.read_population(file(table), region=name).coords


def test_a_region_may_lack_a_year(file):
    table = "region,year,sex,age,mx\nA,2010,male,0+,0.02\nA,2020,male,0+,0.01\nB,2020,male,0+,0.03\n"
    np.testing.assert_array_equal(reader.read_mortality(file(table))["mx"].squeeze(), [[0.02, 0.01], [np.nan, 0.03]])


def test_an_open_group_that_changes_between_years_is_harmonised(file, read):
    table = "age,2000,2010\n80-84,1,2\n85+,3,\n85-89,,4\n90+,,5\n"
    assert [row[2] for row in read(table)] == ["80-84", "85+", "80-84", "85-89", "90+"]
    with collect_notes() as notes:
        population = reader.read_population(file(table), sex="male")
    assert population.values.tolist() == [[[1, 2], [3, 9]]]
    assert "ending in 85+" in notes[0].text


@pytest.mark.parametrize(
    ("heading", "values"), [("mx", ["0.1", "0.2", "0.4"]), ("deaths,exposure", ["10,100", "12,60", "8,20"])]
)
def test_harmonised_mortality_keeps_its_life_expectancy(file, heading, values):
    fine = men(heading, f"80-84,{values[0]} 85-89,{values[1]} 90+,{values[2]}")
    both = reader.read_mortality(file(fine + f"2010,male,80-84,{values[0]}\n2010,male,85+,{values[1]}\n"))
    assert both["age"].values.tolist() == ["80-84", "85+"]
    assert both["mx"].sel(year=2010).values.tolist() == [[0.1, 0.2]]
    e85 = life_table(reader.read_mortality(file(fine)))["ex"].sel(age="85-89").item()
    assert both["mx"].sel(year=2020, age="85+").item() == pytest.approx(1 / e85 if heading == "mx" else 20 / 80)


def test_an_open_groups_rate_comes_out_as_it_went_in(file):
    table = life_table(prepare_mortality(reader.read_mortality(file(men("mx", "60-79,0.02 80+,0.1234")))))
    assert table["mx"].values.ravel().tolist() == [0.02, 0.1234]
    assert table["ex"].values.ravel()[-1] == pytest.approx(1 / 0.1234)


def test_high_rates_and_zero_deaths_give_a_valid_table(file):
    table = life_table(reader.read_mortality(file(men("mx", "20-79,0.01 80-84,0 85-89,0.6 90,1.4 91,2.5 92+,3"))))
    assert ((table["qx"] >= 0) & (table["qx"] <= 1) & (table["lx"] >= 0) & np.isfinite(table["ex"])).all()


def test_zero_exposure_at_the_oldest_ages_is_pooled(file):
    with collect_notes() as notes:
        pooled = prepare_mortality(
            reader.read_mortality(file(men("deaths,exposure", "99,5,10 100,2,4 101,0,0 102+,.,0")))
        )
    assert pooled["age"].values.tolist() == ["99", "100+"]
    assert "pooled" in notes[-1].text


def test_periods_and_uneven_years(file):
    table = "period,age,male mx\n" + "".join(f"{year},0+,0.02\n" for year in ("2000", "2020", "2005-2010"))
    assert reader.read_mortality(file(table))["year"].values.tolist() == [2000, 2007.5, 2020]


@pytest.mark.parametrize(("heading", "first", "last"), [("qx,ex", ",9", ",4"), ("qx,lx,Lx", ",9,9", ",50,200")])
def test_qx_takes_the_open_groups_rate_from_the_file(file, heading, first, last):
    mortality = reader.read_mortality(file(men(heading, f"80-84,0.4{first} 85+,1{last}")))
    table = life_table(mortality).squeeze()
    assert (table["qx"][0].item(), table["mx"][1].item()) == pytest.approx((0.4, 0.25))


def test_qx_alone_continues_the_rise(file):
    hazard = 0.1 * np.exp(0.08 * (np.arange(0, 60, 0.001) + 0.0005))
    survivors = np.exp(-np.cumsum(hazard) * 0.001)
    with collect_notes() as notes:
        mx = reader.read_mortality(file(men("qx", f"84,{1 - survivors[999]} 85+,1")))["mx"]
    assert 1 / mx.values.ravel()[1] == pytest.approx(survivors[1000:].sum() * 0.001 / survivors[999], rel=0.002)
    assert "open group" in notes[0].text


def test_exposure_on_other_age_groups_and_in_other_units(file, read, refusal):
    exposure = file(men("population", "0,1 1,2 2+,3"), "exposure.csv")
    rows = read(men("deaths", "0-1,6 2+,90"), "mortality", exposure=exposure, exposure_unit="thousands")
    assert [row[2:] for row in rows] == [("0-1", 6, 3000), ("2+", 90, 3000)]
    assert "2020" in refusal(men("deaths", "0+,9").replace("2020", "1999"), "mortality", exposure=exposure)


def test_fertility_from_births_and_from_rates_per_thousand(file, read):
    women = file("year,age,male,female\n2020,0-19,9,9\n2020,20-24,900,1000\n2020,25+,9,9\n", "women.csv")
    assert read("year,age,births\n2020,20-24,85\n", "fertility", exposure=women) == [(2020, "20-24", 0.085)]
    assert read("年份,年龄,生育率(‰)\n2020,20-24,85\n", "fertility") == [(2020, "20-24", 0.085)]
    uneven = "year,age,asfr\n2010,20-21,0.1\n2020,20,0.1\n2020,21,0.2\n2020,22,0.3\n"
    assert reader.read_fertility(file(uneven)).values.T.tolist() == [[0.1, 0.1, 0], [0.1, 0.2, 0.3]]


def test_open_fertility_groups_are_given_their_customary_width(read):
    rows = read("year,age,asfr\n2020,Under 20,0.01\n2020,20-24,0.1\n2020,25-44,0.05\n2020,45+,0.001\n", "fertility")
    assert [row[1] for row in rows] == ["15-19", "20-24", "25-44", "45-49"]
    assert "taken as that of 15-19" in read.notes


def test_migration_may_be_negative(file):
    assert reader.read_migration(file(men("net_migration", "0,−5 1,(7) 2+,3"))).values.ravel().tolist() == [-5, -7, 3]


@pytest.mark.parametrize(
    "table",
    [
        men("state,proportion", "60-64,well,0.75 60-64,ill,0.25 80-84,well,0.5 80-84,ill,0.5"),
        men("state,prevalence (%)", "60-64,well,75 60-64,ill,25 80-84,well,50 80-84,ill,50"),
        men("state,n", "60-64,well,30 60-64,ill,10 80-84,well,7 80-84,ill,7"),
        men("state,count,percent", "60-64,well,30,75 60-64,ill,10,25 80-84,well,7,50 80-84,ill,7,50"),
        men("well,ill", "60-64,75,25 80-84,50,50"),
        men("well,ill,n", "60-64,0.75,0.25,400 80-84,0.5,0.5,140"),
        men("well,ill,total", "60-64,30,10,40 80-84,7,7,14"),
        men("well,well (%),ill,ill (%)", "60-64,300,75,100,25 80-84,70,50,70,50"),
    ],
)
def test_prevalence_from_shares_or_counts(file, table):
    proportion = reader.read_prevalence(file(table))["proportion"]
    assert proportion.dims == ("state", "sex", "age", "year")
    assert proportion["state"].values.tolist() == ["well", "ill"]
    assert proportion.squeeze().values.tolist() == [[0.75, 0.5], [0.25, 0.5]]


def test_states_keep_their_order_past_a_missing_cell(file):
    table = men("state,proportion", "60,well,NA 60,ill,0.2 61,well,0.7 61,ill,0.3")
    assert reader.read_prevalence(file(table))["state"].values.tolist() == ["well", "ill"]


@pytest.mark.parametrize(
    "table",
    [
        men("from,well,ill,dead", "65+,well,0.8,0.15,0.05 65+,ill,0,0.7,0.3"),
        men("from,Death,Well,Ill,Total", "65+,well,5,80,15,100 65+,ill,30,,70,100"),
        men("from,health,M,dead", "65+,health,0.8,0.15,0.05 65+,M,0,0.7,0.3"),
        men("from,1,2,3", "65+,1,0.8,0.15,0.05 65+,2,0,0.7,0.3 65+,3,0,0,1"),
        men(
            "from,to,probability", "65+,well,well,.8 65+,well,ill,.15 65+,well,dead,.05 65+,ill,ill,.7 65+,ill,dead,.3"
        ),
    ],
)
def test_transition_matrices(file, table):
    matrix = reader.read_transitions(file(table))
    assert matrix.dims == ("sex", "age", "from", "to")
    assert matrix["to"].values.tolist() == [*matrix["from"].values, "dead"]
    np.testing.assert_allclose(matrix[0, 0], [[0.8, 0.15, 0.05], [0, 0.7, 0.3]])


def test_rows_off_by_rounding_are_rescaled(read):
    assert sum(read(men("from,well,dead", "65+,well,0.951,0.05"), "transitions")[0][3:]) == pytest.approx(1)
    assert "rescaled" in read.notes


def test_the_command_prints_what_it_can_read_again(file):
    path = file("Area,V1,男,女\nall,0-59,1.5,2\nall,60+,3,4\ntown,0-59,1,1\ntown,60+,1,1\n")
    options = ["--year", "2020", "--column", "age=V1", "--unit", "万人", "--where", "Area=all", "--check"]
    first = CliRunner().invoke(app, ["read", str(path), "--kind", "population", *options])
    assert first.stdout.splitlines()[:2] == ["year,sex,age,population", "2020,female,0-59,20000"]
    assert "finding: The sex ratio" in first.stderr
    again = CliRunner().invoke(app, ["read", str(file(first.stdout)), "--kind", "population"])
    assert (again.stdout, again.stderr) == (first.stdout, "")


@pytest.mark.parametrize(
    "options", [["--kind", "people"], ["--kind", "population", "--where", "x"], ["--kind", "mortality"]]
)
def test_the_command_refuses_with_status_two(file, options):
    result = CliRunner().invoke(app, ["read", str(file(men("population", "0+,5"))), *options])
    assert (result.exit_code, result.stdout, result.stderr[:6]) == (2, "", "error:")
