"""The tables behind "After a shock" in docs/backtests.md: forecasts from 2020 on, for every series that reaches 2021.

    python benchmarks/after_shock.py

It needs the reference data (PROJECTION_REFERENCE_DIR, by default ../shared). `auto`'s estimated constants rest on data
to 2019, so none of them has seen these outcomes. Its worst growth of a shock was chosen on the series by single age.
"""

import runpy
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import brentq

from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.notes import collect_notes
from projection.io.read import read_mortality
from projection.mortality.backtest import backtest, overall
from projection.mortality.catalogue import fit_mortality
from projection.mortality.models import auto, auto_shock
from projection.mortality.models.auto_shock import Shock

BACKTESTS = runpy.run_path(str(Path(__file__).with_name("backtests.py")))
DATA, show = BACKTESTS["SHARED"] / "data", BACKTESTS["show"]
FIRST_ORIGIN = 2020
SEXES = ["female", "male"]
# Eurostat rounds life expectancy to 0.1 years, so it gives usable death rates only in wide groups of old ages.
EUROSTAT_AGES = {"Y60": "60-69", "Y70": "70-79", "Y80": "80-84", "Y_GE85": "85+"}
EUROSTAT_WIDTHS = (10, 10, 5)
FEWEST_YEARS = 15
# The countries that are also among the series by single age.
IN_BOTH = ["BE", "BG", "CZ", "ES", "FR", "NL", "SE"]


class FullRebound(Shock):
    """A rival: none of the excess stays in the central forecast, and half of it is a lasting standard deviation."""

    def sample(self, horizons: Array, draws: Draws) -> Array:
        return 0.5 * self.excess[:, :, None, None] * draws.normal("mortality/jump-off", 1, 1)


# Each rule's model, and what it changes in `auto`. The fading is 1.6 when it is estimated without Russia.
RULES = {
    "auto": ("auto", nullcontext()),
    "auto, fading 1.6": ("auto", patch.object(auto, "EXPERIENCE", replace(auto.EXPERIENCE, shock_fading=1.6))),
    "auto, growth 1": ("auto", patch.object(auto_shock, "WORST_GROWTH", 1)),
    "auto, growth 2": ("auto", patch.object(auto_shock, "WORST_GROWTH", 2)),
    "full rebound": ("auto", patch.object(auto, "Shock", FullRebound)),
    "no-change": ("no-change", nullcontext()),
}


def national_series() -> dict[str, xr.Dataset]:
    """The series by single age that go beyond the first origin. Japan and France each have two sources."""
    formats = DATA / "formats"
    with collect_notes():
        series = {file.name[:3]: read_mortality(file) for file in sorted((DATA / "hmd").rglob("*.csv.gz"))}
        series["Japan, JMD"] = read_mortality(
            formats / "JPN_Deaths_1x1.txt", exposure=formats / "JPN_Exposures_1x1.txt"
        )
        series["France, Insee"] = read_mortality(DATA / "france" / "mortality.csv")
    return {name: data.sel(sex=SEXES) for name, data in series.items() if data["year"].max() > FIRST_ORIGIN}


def rates_from_expectancy(ex: Array) -> list[float]:
    """The constant death rates m that solve e(x) = (1 - exp(-m n)) / m + exp(-m n) e(x + n), and 1 / e at the end."""

    def gap(mx: float, width: int, at_start: float, at_end: float) -> float:
        survival = np.exp(-mx * width)
        return float((1 - survival) / mx + survival * at_end - at_start)

    closed = [brentq(gap, 1e-6, 5, args=(width, ex[i], ex[i + 1])) for i, width in enumerate(EUROSTAT_WIDTHS)]
    return [*closed, 1 / ex[-1]]


def eurostat_series() -> dict[str, xr.DataArray]:
    """Death rates from 60, derived from Eurostat's life expectancies, in each country's last unbroken run of years."""
    table = pd.read_csv(DATA / "formats" / "eurostat_demo_mlexpec.tsv.gz", sep="[\t,]", engine="python", dtype=str)
    table.columns = ["freq", "unit", "sex", "age", "country", *map(int, table.columns[5:])]
    # Longer codes are unions of countries, or second versions of one.
    table = table[table["age"].isin(EUROSTAT_AGES) & (table["country"].str.len() == 2)]
    cells = table.drop(columns=["freq", "unit"]).melt(["country", "sex", "age"], var_name="year")
    cells["value"] = cells["value"].str.extract(r"([\d.]+)", expand=False).astype(float)
    expectancy = cells.astype({"year": int}).set_index(["country", "sex", "year", "age"])["value"].to_xarray()
    series = {}
    for country in expectancy["country"].values:
        ex = expectancy.sel(country=country, sex=["F", "M"], age=list(EUROSTAT_AGES)).dropna("year")
        years = ex["year"].values
        years = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)[-1]
        if len(years) >= FEWEST_YEARS and years[-1] > FIRST_ORIGIN:
            mx = np.apply_along_axis(rates_from_expectancy, 2, ex.sel(year=years).values)
            series[country] = xr.DataArray(mx, {"sex": SEXES, "year": years, "age": list(EUROSTAT_AGES.values())})
    return series


def scores(series: dict, age: int, rules: Iterable[str] = RULES, paths: int = 1000) -> pd.DataFrame:
    """The scores of life expectancy at an age: a row for each rule, series, origin and horizon."""
    tables = []
    for rule in rules:
        model, change = RULES[rule]
        for name, data in series.items():
            origins = range(FIRST_ORIGIN, int(data["year"].max()))
            with change, collect_notes():
                table = backtest(
                    data, models=[model], origins=origins, at_age=age, by=["origin", "horizon"], paths=paths
                )
            tables.append(table.assign(model=rule, series=name))
    return pd.concat(tables)


def shocked_origins(series: dict) -> set[tuple[str, int]]:
    """The series and origins at which `auto` notes a shock at the jump-off."""
    found = set()
    for name, data in series.items():
        for origin in range(FIRST_ORIGIN, int(data["year"].max())):
            with collect_notes() as notes:
                fit_mortality(data, "auto", last_year=origin)
            if any(note.code == "auto.shock_carried" for note in notes):
                found.add((name, origin))
    return found


def main() -> None:
    national = national_series()
    for title, series, age in (
        ("Series by single age", national, 0),
        ("Series by single age", national, 60),
        ("Eurostat", eurostat_series(), 60),
    ):
        table = scores(series, age)
        show(f"{title} ({len(series)}), life expectancy at {age}", overall(table))
        shocked = shocked_origins(series)
        table["shock"] = [case in shocked for case in zip(table["series"], table["origin"], strict=True)]
        show("By a shock at the origin", overall(table, ["shock"]).sort_values("shock", kind="stable"))
        show("By origin", overall(table, ["origin"]).sort_values("origin", kind="stable"))
        if series is national:
            show("By series", overall(table, ["series"]).sort_values("series", kind="stable"))
        else:
            others = table[~table["series"].isin(IN_BOTH)]
            show(f"The {others['series'].nunique()} other countries", overall(others, ["shock"]))


if __name__ == "__main__":
    main()
