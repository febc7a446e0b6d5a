"""The tables behind docs/backtests.md: `auto` on 20 countries, and every mortality model on six.

    python benchmarks/backtests.py

The series are under PROJECTION_REFERENCE_DIR (default ../shared), except that of the United States, which is bundled.
"""

import json
import os
import runpy
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Literal
from unittest.mock import patch

import pandas as pd
import xarray as xr

from projection.core.bundled import bundled
from projection.core.notes import collect_notes
from projection.io.read import read_mortality
from projection.mortality.backtest import backtest, overall
from projection.mortality.models import auto

SHARED = Path(os.environ.get("PROJECTION_REFERENCE_DIR", Path(__file__).resolve().parents[2] / "shared"))
ON_RATES = ["no-change", "drift", "lee-carter", "lee-miller", "auto"]
ON_COUNTS = ["booth-maindonald-smith", "weighted-lee-carter", "poisson-lee-carter"]
OLD_AGE = ["cbd", "apc", "m7", "plat", "renshaw-haberman"]
IN_R = {"lee-carter": "LC", "lee-miller": "LM", "booth-maindonald-smith": "BMS", "poisson-lee-carter": "PoissonLC"}
HMD_ORIGINS = range(1985, 2011, 5)
EASTERN_EUROPE = ["BGR", "CZE", "HUN", "LVA", "RUS", "UKR"]
# Where auto's constants come from: the package, the 19 other countries, or all 20 up to the origin.
Constants = Literal["shipped", "other countries", "past"]


def hmd_backtest(model: str = "auto", constants: Constants = "shipped", paths: int = 1000) -> pd.DataFrame:
    """Life expectancy at 60, 1 to 15 years ahead and to 2019: a row for each of 20 countries and each origin."""
    script = runpy.run_path(str(Path(__file__).parents[1] / "scripts" / "estimate_auto.py"))
    hmd, un = script["read_countries"]()
    histories, estimate = script["histories"], script["estimate"]

    def score(country: str, origins: Iterable[int], experience: object) -> pd.DataFrame:
        with patch.object(auto, "EXPERIENCE", experience), collect_notes():
            table = backtest(hmd[country], models=[model], origins=origins, last_year=2019, by=["origin"], paths=paths)
        return table.assign(country=country)

    if constants == "shipped":
        return pd.concat(score(country, HMD_ORIGINS, auto.EXPERIENCE) for country in hmd)
    if constants == "past":
        known = {year: estimate(histories(hmd.values(), year), histories(un.values(), year)) for year in HMD_ORIGINS}
        return pd.concat(score(country, [year], known[year]) for country in hmd for year in HMD_ORIGINS)
    low, high = histories(hmd.values()), histories(un.values())
    return pd.concat(
        score(country, HMD_ORIGINS, estimate(low[:i] + low[i + 1 :], high)) for i, country in enumerate(hmd)
    )


def by_origins(table: pd.DataFrame) -> pd.DataFrame:
    """`hmd_backtest` pooled into two rows, as the fall of mortality slowed after 2010."""
    origins = ["2010" if year == 2010 else "1985-2005" for year in table["origin"]]
    return overall(table.assign(origins=origins), ["origins"]).drop(columns="age")


def hmd_scores(model: str = "auto", constants: Constants = "shipped", paths: int = 1000) -> pd.DataFrame:
    """The scores of `backtest` on 20 countries, in a row for the `origins` 1985-2005 and one for 2010."""
    return by_origins(hmd_backtest(model, constants, paths))


def show_hmd() -> None:
    """Print the tables of the 20 countries."""
    runs = {
        ("auto", constants): hmd_backtest("auto", constants) for constants in ("shipped", "other countries", "past")
    }
    runs |= {(model, ""): hmd_backtest(model) for model in ("lee-miller", "lee-carter")}
    table = pd.concat(by_origins(run).assign(constants=constants) for (_, constants), run in runs.items())
    table.insert(1, "constants", table.pop("constants"))
    show("Twenty countries", table.sort_values("origins", kind="stable").drop(columns="forecasts"))
    early = runs["auto", "other countries"].query("origin < 2010")
    parts = ["eastern Europe" if country in EASTERN_EUROPE else "the rest" for country in early["country"]]
    for column in ("part", "country"):
        show(f"By {column}", overall(early.assign(part=parts), [column]).drop(columns=["model", "age"]))


def by_sex(data: xr.Dataset, origins: Iterable[int], **options: int) -> pd.DataFrame:
    """Every model that the data allow. Each sex is fitted apart, as in R, except by Li-Lee."""
    sexes = [sex for sex in data["sex"].values if sex != "total"]
    models = ON_RATES + (ON_COUNTS + OLD_AGE if "exposure" in data else [])
    tables = [backtest(data.sel(sex=[sex]), models=models, origins=origins, by=["sex"], **options) for sex in sexes]
    if len(sexes) > 1:
        tables.append(backtest(data.sel(sex=sexes), models=["li-lee"], origins=origins, by=["sex"], **options))
    return pd.concat(tables)


def show(title: str, table: pd.DataFrame) -> None:
    """Print a table in Markdown."""
    print(f"\n### {title}\n\n| {' | '.join(table.columns)} |\n|{'---|' * table.shape[1]}")
    for row in table.to_dict("records"):
        cells = (
            format(value, ".1%" if "coverage" in name else ".3f") if isinstance(value, float) else str(value)
            for name, value in row.items()
        )
        print(f"| {' | '.join(cells)} |", flush=True)


def ranked(table: pd.DataFrame) -> pd.DataFrame:
    """The models that every series has, lowest error first."""
    pooled = overall(table).sort_values("mae")
    return pooled[pooled["forecasts"] == pooled["forecasts"].max()].drop(columns=["age", "forecasts"])


def main() -> None:
    if not (SHARED / "data").is_dir():
        sys.exit(f"{SHARED} holds no data. Set PROJECTION_REFERENCE_DIR.")
    warnings.simplefilter("ignore")
    show_hmd()
    series, formats = SHARED / "data" / "series", SHARED / "data" / "formats"
    design = pd.concat(
        [
            by_sex(read_mortality(series / "france.csv"), range(1976, 2002, 5)),
            by_sex(read_mortality(series / "ew_male.csv"), range(1981, 2007, 5)),
        ]
    )
    show("France, and men of England and Wales", ranked(design))
    recorded = pd.DataFrame(json.loads((SHARED / "reference" / "backtest.json").read_text())["summary"])
    recorded = recorded.query("pop == 'pooled' and fit_from_age == 0").set_index("method").loc[list(IN_R.values())]
    beside = overall(design).set_index("model").loc[list(IN_R), ["mae", "bias", "coverage"]]
    beside[["mae in R", "bias in R", "coverage in R"]] = recorded[["mae_e60", "bias_e60", "cover95"]].to_numpy()
    show("Beside R", beside.reset_index())

    countries = {
        "Japan": read_mortality(formats / "JPN_Deaths_1x1.txt", exposure=formats / "JPN_Exposures_1x1.txt"),
        "United Kingdom, women": read_mortality(formats / "GBR_fltper_1x1.txt"),
        "Canada": read_mortality(formats / "CAN_Mx_5x1.txt"),
        "United States": read_mortality(bundled("us", "inputs", "mortality.csv")),
    }
    modern = {}
    for name, data in countries.items():
        modern[name] = by_sex(data, range(1971, int(data["year"].max()) - 4, 5), first_year=1950)
        show(f"{name} ({overall(modern[name])['forecasts'].max()} forecasts)", ranked(modern[name]))

    pair = ["lee-miller", "auto"]
    each = pd.concat(table[table["model"].isin(pair)].assign(country=name) for name, table in modern.items())
    show("By sex", overall(each, ["country", "sex"]).sort_values(["country", "sex"]).drop(columns="age"))
    early = [
        backtest(data.drop_sel(sex="total", errors="ignore"), models=pair, origins=range(1935, 1966, 5)).assign(
            country=name
        )
        for name, data in countries.items()
        if data["year"].min() < 1925
    ]
    show(
        "Origins 1935 to 1965, fitted from each series' start",
        overall(pd.concat(early), ["country"]).drop(columns="age"),
    )


if __name__ == "__main__":
    main()
