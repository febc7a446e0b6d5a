"""Small files in publishers' layouts, with made-up figures: what is read from each, or what the refusal advises."""

import shlex
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from projection.cli.main import app

CASES = Path(__file__).with_name("cases")
LAYOUTS = tomllib.loads(Path(__file__).with_name("publishers.toml").read_text(encoding="utf-8"))
QX = {"unit": "qx"}


def as_text(rows):
    return [",".join(cell if isinstance(cell, str) else f"{cell:.9g}" for cell in row) for row in rows]


def case(number):
    return next(CASES.glob(f"{number}_*"))


# One in five is enough for every run.
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * bool(i % 5)) for i, name in enumerate(LAYOUTS)]
)
def test_a_publishers_layout(read, name):
    layout = LAYOUTS[name]
    rows = as_text(read(layout["text"], layout["kind"], **layout.get("options", {})))
    assert layout["row"] in rows
    assert len(rows) == layout["count"]


@pytest.mark.parametrize(
    ("number", "kind", "options", "count", "row"),
    [
        ("01", "mortality", QX | {"sex": "female"}, 12, "2020,female,1,0.0008"),
        ("01b", "population", {}, 8, "2020,female,80+,300"),
        ("04", "prevalence", {}, 6, "2021,female,80-84,Dementia,0.15,0.12,0.18"),
        ("05", "prevalence", {}, 6, "2021,female,80+,Dementia,0.15,0.12,0.18"),
        ("05b", "prevalence", {}, 6, "2021,male,40-44,Dementia,0.000205,0.000164,0.000246"),
        ("06", "population", {}, 2, "2020,female,0-59,800"),
        ("07", "population", {}, 12, "2021,female,2,1210"),
        ("08", "population", {}, 9, "2023,total,20-64,6200"),
        ("09", "population", {}, 8, "2020,female,3+,31000"),
        ("09b", "population", {}, 12, "2022,male,0,2150"),
        ("10", "mortality", {"sex": "female"}, 3, "2020,female,0,0.005,79"),
        ("10b", "mortality", {}, 3, "2020,total,0,0.005"),
        ("10c", "mortality", QX, 3, "2020,total,0,0.00498,79"),
        ("11", "population", {}, 12, "2022,male,2+,231000"),
        ("12", "population", {}, 6, "2015,male,10+,19000"),
        ("12b", "population", {}, 6, "2015,female,5-9,1080"),
        ("12c", "population", {}, 6, "가나시 (1100000000),2020,total,2+,8790"),
        ("14", "population", {}, 12, "甲省,2020,male,1-4,260"),
        ("14b", "population", {}, 6, "2020,total,15-64,6500"),
        ("14c", "population", {}, 12, "2021,male,2+,9100"),
        ("14d", "population", {}, 8, "2023,female,5+,972"),
        ("15", "population", {}, 6, "2020,male,15-64,650000"),
        ("16", "population", {}, 6, "2020,female,0,1071"),
        ("17", "population", {}, 10, "1985,female,15+,500000"),
        ("18", "mortality", {}, 3, "2020,male,60+,0.05"),
        ("19", "mortality", QX, 12, "2020,male,0,0.0048"),
        ("19b", "mortality", {}, 3, "2020,female,0,0.003"),
        ("20", "mortality", {}, 4, "2020,total,0,0.005"),
        ("22", "population", {}, 6, "2030,male,15-64,13200100"),
        ("24", "prevalence", {}, 12, "2018,female,70+,A domicile,0.11"),
        ("25", "fertility", {}, 3, "2019,20-24,0.0805"),
        ("26", "fertility", {}, 4, "BBB,2020,20,0.04"),
    ],
)
def test_a_clear_file_needs_no_help(read, number, kind, options, count, row):
    rows = as_text(read(case(number), kind, **options))
    assert row in rows
    assert len(rows) == count


@pytest.mark.parametrize(
    ("number", "kind", "options", "cause"),
    [
        ("03", "fertility", {}, "shares of a total"),
        ("03", "fertility", {"unit": "per 1000"}, "shares of a total"),
        ("20", "mortality", {"unit": "qx per 100000"}, "(lx)"),
        ("23", "population", {}, "PC-Axis"),
    ],
)
def test_what_cannot_be_read_is_named_and_no_option_is_offered(refusal, number, kind, options, cause):
    message = refusal(case(number), kind, **options)
    assert cause in message
    assert "--" not in message


def advised(*arguments):
    """The output of each command that a refusal shows."""
    refused = CliRunner().invoke(app, ["read", *map(str, arguments)])
    assert refused.exit_code == 2
    commands = [shlex.split(line)[1:] for line in refused.stderr.splitlines() if line.startswith("    projection ")]
    return [CliRunner().invoke(app, command).stdout.splitlines() for command in commands]


def test_a_periods_migrants_are_asked_about():
    whole, yearly = advised(case("02"), "--kind", "migration", "--sex", "female")
    assert ("2022.5,female,20-59,10101" in whole, "2022.5,female,20-59,50505" in yearly) == (True, True)


def test_a_periods_deaths_are_asked_about():
    deaths, exposure = CASES / "21_deaths_for_period.csv", CASES / "21_exposure.csv"
    assert advised(deaths, "--kind", "mortality", "--exposure", exposure)[0][-1] == "2017.5,female,80+,20000,200000"


def test_a_total_with_unknown_ages_is_spread_or_left(file):
    across = file("year,sex,Total,0-14,15-64,65+\n2015,male,10200,1500,6500,2000\n")
    for path in (case("13"), across):
        spread, kept = advised(path, "--kind", "population")
        assert (spread[1], kept[1]) == ("2015,male,0-14,1530", "2015,male,0-14,1500")


def test_codes_for_the_sexes_are_offered_only_where_there_is_a_standard(file):
    table = "year,sex,age,population\n2020,{},0+,5\n2020,{},0+,7\n"
    assert advised(file(table.format(1, 2)), "--kind", "population")[0][1:] == ["2020,female,0+,7", "2020,male,0+,5"]
    assert advised(file(table.format(0, 1)), "--kind", "population") == [[]]


@pytest.mark.parametrize(("size", "given"), [(1000, []), (100_000, []), (100_000, ["--unit", "qx per 1000"])])
def test_the_unit_that_is_advised_fits_the_rates(file, size, given):
    path = file(f"year,sex,age,qx\n2020,male,70,{0.02 * size}\n2020,male,71,{0.025 * size}\n")
    assert advised(path, "--kind", "mortality", *given)[0][1:] == ["2020,male,70,0.02", "2020,male,71,0.025"]


def test_a_mistyped_rate_gets_no_unit(file):
    path = file("year,sex,age,mx\n2020,male,70,0.02\n2020,male,71,22\n2020,male,72,0.024\n")
    assert advised(path, "--kind", "mortality") == []


@pytest.mark.parametrize("size", [100, 1000, 10_000])
def test_the_unit_that_is_advised_gives_a_credible_fertility(file, size):
    path = file(f"year,age,asfr\n2020,15-29,{0.07 * size:g}\n2020,30-44,{0.05 * size:g}\n")
    assert advised(path, "--kind", "fertility")[0][1] == "2020,15-29,0.07"


def test_a_choice_of_rows_keeps_every_cell(file):
    rows = "2010,male,0+,census,5\n2010,male,0+,survey,6\n2020,male,0+,register,7\n"
    chosen = advised(file("year,sex,age,basis,population\n" + rows), "--kind", "population")[-1]
    assert chosen[1:] == ["2010,male,0+,5", "2020,male,0+,7"]
