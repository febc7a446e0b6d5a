"""The tables of docs/backtests.md: every mortality model on six countries.

    python benchmarks/backtests.py

The series are under PROJECTION_REFERENCE_DIR (default ../shared), except that of the United States, which is bundled.
"""

import json
import os
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import xarray as xr

from projection.core.bundled import bundled
from projection.io.read import read_mortality
from projection.mortality.backtest import backtest, overall

SHARED = Path(os.environ.get("PROJECTION_REFERENCE_DIR", Path(__file__).resolve().parents[2] / "shared"))
ON_RATES = ["no-change", "drift", "lee-carter", "lee-miller", "auto"]
ON_COUNTS = ["booth-maindonald-smith", "weighted-lee-carter", "poisson-lee-carter"]
OLD_AGE = ["cbd", "apc", "m7", "plat", "renshaw-haberman"]
IN_R = {"lee-carter": "LC", "lee-miller": "LM", "booth-maindonald-smith": "BMS", "poisson-lee-carter": "PoissonLC"}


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
