import io
import shlex

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from projection.cli.main import app

YEARS = (2000, 2010, 2020)


def call(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def table_and_notes(*arguments):
    result = call(*arguments)
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout), dtype={"age": str}), result.stderr


def made_up(last_age, years=(2020,), sex="male", level=0.005):
    """Logistic rates from 55 that fall by 1.5% a year, in a stationary population."""
    ages, parts = np.arange(55, last_age + 1), []
    for year in years:
        odds = level * np.exp(0.115 * (ages - 55) - 0.015 * (year - 2000))
        mx = odds / (1 + odds)
        exposure = 1e5 * np.exp(mx / 2 - mx.cumsum())
        parts.append(
            pd.DataFrame({"year": year, "sex": sex, "age": ages, "deaths": mx * exposure, "exposure": exposure})
        )
    return pd.concat(parts)


@pytest.fixture
def file(tmp_path):
    def write(table):
        table.to_csv(path := tmp_path / f"{len(list(tmp_path.iterdir()))}.csv", index=False)
        return path

    return write


def true_expectancy(year, age=65):
    mx = made_up(130, [year]).query(f"age >= {age}").eval("deaths / exposure").to_numpy()
    return 0.5 + np.cumprod((2 - mx) / (2 + mx)).sum()


def e65(path, *flags):
    table, notes = table_and_notes("lifetable", path, *flags)
    return table.loc[table["age"].str.startswith("65"), "ex"].item(), notes


def number_after(words, text):
    return float(text.split(words)[1].split()[0])


@pytest.mark.parametrize("flags", [[], ["--max-age", 80]])
def test_a_closed_last_age_is_flagged_with_the_size_of_its_error(file, flags):
    cut, warning = e65(file(made_up(89)), *flags)
    size = number_after("at 65 is too high, by up to about ", warning)
    assert size == pytest.approx(cut - true_expectancy(2020), abs=0.1) and size > 0.4


def test_a_last_age_that_few_reach_is_no_finding(file):
    _, notes = e65(file(made_up(105)))
    assert notes.startswith("assumption: The last age group, 105,") and "finding" not in notes


def test_a_forecast_gives_the_error_of_its_final_year_and_a_closure_removes_it(file):
    command = ["forecast", file(made_up(89, YEARS)), "--to", 2040, "--paths", 0]
    cut, warning = table_and_notes(*command)
    size = number_after("at 65 in 2040 (male) is about ", warning)
    assert size == pytest.approx(cut["value"].iloc[-1] - true_expectancy(2040), abs=0.15) and size > 1
    closed, notes = table_and_notes(*command, "--kannisto-from", 70)
    # Lee-Carter carries on log rates, and the truth is a line in logits, which costs 0.05 years.
    assert closed["value"].iloc[-1] == pytest.approx(true_expectancy(2040), abs=0.1)
    assert "fitted from age 70" in notes and "too high" not in notes


def test_a_closed_backtest_scores_the_true_life_expectancy(file):
    table, _ = table_and_notes("backtest", file(made_up(89, YEARS)), "--model", "no-change", "--paths", 0, "--kannisto")
    assert table["bias"].item() == pytest.approx(true_expectancy(2010, 60) - true_expectancy(2020, 60), abs=0.005)


def test_groups_that_end_at_85_can_be_closed(file):
    single = made_up(120)
    groups = single["age"].map(lambda age: "85+" if age >= 85 else f"{age // 5 * 5}-{age // 5 * 5 + 4}")
    grouped = file(single.assign(age=groups).groupby(["year", "sex", "age"], as_index=False).sum())
    for flags, age in [(["--kannisto"], 75), (["--kannisto-from", 65], 65)]:
        closed, notes = e65(grouped, *flags)
        assert closed == pytest.approx(true_expectancy(2020), abs=0.1) and f"fitted from age {age}" in notes
    refused = call("lifetable", grouped, "--kannisto-from", 80)
    assert refused.exit_code == 2 and "lower age (`--kannisto-from`)" in refused.stderr


def test_a_table_for_both_sexes_is_that_of_their_summed_counts(file):
    counts = pd.concat([made_up(100), made_up(100, sex="female", level=0.003)])
    table, _ = table_and_notes("lifetable", file(counts), "--both-sexes")
    sums = counts.groupby("age")[["deaths", "exposure"]].sum()
    assert set(table["sex"]) == {"total"}
    assert table["mx"].tolist() == pytest.approx((sums["deaths"] / sums["exposure"]).tolist())


@pytest.mark.parametrize(
    "command",
    [
        ["lifetable", "--a0", "andreev-kingkade", "--kannisto"],
        ["forecast", "--to", 2030, "--keep-shocks", "--at-age", 60, "--at-age", 70, "--paths", 50],
        ["backtest", "--model", "lee-carter", "--origin", 2012, "--horizon", 3, "--paths", 50],
    ],
)
def test_a_refusal_ends_with_a_whole_command_that_gives_the_right_table(file, command):
    table = pd.concat([made_up(100, range(2000, 2016)), made_up(100, range(2000, 2016), "female", 0.003)])
    refused = call(command[0], file(table.replace({"sex": {"male": 1, "female": 2}})), *command[1:])
    assert refused.exit_code != 0
    advised = shlex.split(refused.stderr.partition("Try:")[2])
    assert advised[:2] == ["projection", command[0]]
    assert table_and_notes(*advised[1:])[0].equals(table_and_notes(command[0], file(table), *command[1:])[0])


LIFE_TABLE_COLUMNS = ["year", "sex", "age", "mx", "qx", "lx", "Lx", "Tx", "ex"]


@pytest.mark.parametrize("flags", [[], ["--single-ages"], ["--max-age", 90]])
def test_each_regions_life_table_ends_with_its_confidence_interval(file, flags):
    small = made_up(100).assign(region="small")
    large = small.assign(region="large", deaths=small["deaths"] * 4, exposure=small["exposure"] * 4)
    table, _ = table_and_notes("lifetable", file(pd.concat([small, large])), *flags)
    assert list(table) == ["region", *LIFE_TABLE_COLUMNS, "ex_se", "ex_lower", "ex_upper"]
    last = table.groupby("region").last().loc[["small", "large"]]
    deaths = small.loc[small["age"] >= int(last["age"].iloc[0].rstrip("+")), "deaths"].sum()
    assert last["ex_se"].tolist() == pytest.approx((last["ex"] / np.sqrt([deaths, 4 * deaths])).tolist())
    assert (table["ex_upper"] - table["ex_lower"]).tolist() == pytest.approx((3.92 * table["ex_se"]).tolist(), rel=1e-3)


@pytest.mark.parametrize("flag", ["--kannisto", "--single-ages"])
def test_modelled_rates_have_no_confidence_interval_and_a_note_says_so(file, flag):
    counts = made_up(99)
    counts["age"] = [f"{start}-{start + 4}" for start in counts["age"] // 5 * 5]
    grouped = counts.groupby(["year", "sex", "age"], as_index=False).sum()
    table, notes = table_and_notes("lifetable", file(grouped), flag)
    assert list(table) == LIFE_TABLE_COLUMNS and "no confidence interval" in notes
    rates = grouped.assign(mx=grouped["deaths"] / grouped["exposure"]).drop(columns=["deaths", "exposure"])
    table, notes = table_and_notes("lifetable", file(rates), flag)
    assert list(table) == LIFE_TABLE_COLUMNS and "confidence interval" not in notes
