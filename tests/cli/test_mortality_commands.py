import io

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from projection.cli.main import app


def call(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def table_and_notes(*arguments):
    result = call(*arguments)
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout), dtype={"age": str}), result.stderr


def made_up(last_age, years=(2000, 2010, 2020), sex="male", level=0.005):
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


def e65(path, *flags):
    table, notes = table_and_notes("lifetable", path, *flags)
    return table.loc[table["age"].str.startswith("65"), "ex"].iloc[-1], notes


@pytest.mark.parametrize("flags", [[], ["--max-age", 80]])
def test_a_closed_last_age_is_flagged_with_the_size_of_its_error(file, flags):
    (cut, warning), (whole, notes) = (e65(file(made_up(last)), *flags) for last in (89, 110))
    size = float(warning.split("at 65 is too high, by up to about ")[1].split()[0])
    assert size == pytest.approx(cut - whole, abs=0.1) and size > 0.4
    assert "finding" not in notes and "110, is taken to hold everyone" in notes


def test_a_closed_forecast_matches_that_of_the_whole_table(file):
    def forecast(last_age, *flags):
        table, notes = table_and_notes("forecast", file(made_up(last_age)), "--to", 2040, "--paths", 0, *flags)
        return table["value"].iloc[-1], notes

    (whole, _), (cut, warning), (closed, notes) = forecast(110), forecast(89), forecast(89, "--kannisto-from", 70)
    assert cut > whole + 1 and "--kannisto" in warning
    assert closed == pytest.approx(whole, abs=0.02)
    assert "fitted from age 70" in notes and "taken to hold" not in notes


def test_a_closed_backtest_matches_that_of_the_whole_table(file):
    def bias(last_age, *flags):
        table, _ = table_and_notes("backtest", file(made_up(last_age)), "--model", "no-change", "--paths", 0, *flags)
        return table["bias"].item()

    assert bias(89, "--kannisto") == pytest.approx(bias(110), abs=0.005)


def test_groups_that_end_at_85_can_be_closed(file):
    single = made_up(120, years=[2020])
    groups = single["age"].map(lambda age: "85+" if age >= 85 else f"{age // 5 * 5}-{age // 5 * 5 + 4}")
    grouped = file(single.assign(age=groups).groupby(["year", "sex", "age"], as_index=False).sum())
    whole, _ = e65(file(single))
    for flags, age in [(["--kannisto"], 75), (["--kannisto-from", 65], 65)]:
        closed, notes = e65(grouped, *flags)
        assert closed == pytest.approx(whole, abs=0.1) and f"fitted from age {age}" in notes
    refused = call("lifetable", grouped, "--kannisto-from", 80)
    assert refused.exit_code == 2 and "lower age (--kannisto-from)" in refused.stderr


def test_a_table_for_both_sexes_is_that_of_their_summed_counts(file):
    counts = pd.concat([made_up(100, [2020]), made_up(100, [2020], "female", 0.003)])
    table, _ = table_and_notes("lifetable", file(counts), "--both-sexes")
    sums = counts.groupby("age")[["deaths", "exposure"]].sum()
    assert set(table["sex"]) == {"total"}
    assert table["mx"].tolist() == pytest.approx((sums["deaths"] / sums["exposure"]).tolist())
