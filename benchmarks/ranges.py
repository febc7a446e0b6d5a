"""Do the ranges hold what later happened? Every figure of docs/uncertainty.md, from the reference data.

python benchmarks/ranges.py [countries] [france]
"""

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import tomli_w

import projection as pj

DATA = Path(os.environ.get("PROJECTION_REFERENCE_DIR", Path(__file__).resolve().parents[2] / "shared")) / "data"
BANDS = {"0+": 0, "65+": 65, "80+": 80}
KINDS = ("population", "mortality", "fertility", "migration")
HINDCAST = {
    "to": 2020,
    "paths": 1000,
    "bands": list(BANDS),
    "mortality": {"file": "hindcast", "model": "auto", "quality": "estimate"},
    "population": {"file": "hindcast", "quality": "estimate"},
    "fertility": {"file": "hindcast", "forecast": True},
    "migration": {"file": "hindcast", "forecast": True},
}


def scores(rows: pd.DataFrame) -> pd.Series:
    """From the columns `value`, `lower`, `upper` and `outcome`. The interval score is that of a 95% range."""
    missed_by = (rows["lower"] - rows["outcome"]).clip(lower=0) + (rows["outcome"] - rows["upper"]).clip(lower=0)
    width, error = rows["upper"] - rows["lower"], (rows["value"] - rows["outcome"]).abs()
    return pd.Series(
        {
            "forecasts": len(rows),
            "coverage": rows["outcome"].between(rows["lower"], rows["upper"]).mean(),
            "interval score": (width + 40 * missed_by).mean(),
            "median width": width.median(),
            "mean error": error.mean(),
        }
    )


def hindcast(countries: Iterable[str] | None = None, keys: dict[str, object] = HINDCAST) -> pd.DataFrame:
    """Each country's people in 2020: from what the UN knew of 2010, as it projected them, and as it now estimates."""
    # The files are read once, not once for each country, so the study is built from their arrays.
    from projection.chain.build import Chain
    from projection.chain.gather import gather
    from projection.chain.scenarios import plans_of
    from projection.study.inputs import Inputs
    from projection.study.settings import Settings

    chosen, found = {"region": list(countries)} if countries else {}, []
    with pj.collect_notes():
        data = {kind: getattr(pj, f"read_{kind}")(DATA / f"hindcast/{kind}.csv.gz", **chosen) for kind in KINDS}
        for country in data["population"]["region"].values:
            inputs = Inputs(**{kind: values.sel(region=country, drop=True) for kind, values in data.items()})
            chain = Chain.build(Settings.model_validate(keys), inputs)
            table = gather(chain, plans_of(chain), chunk_size=500)["results"]
            found.append(
                table.query("measure == 'population' and year == 2020 and sex == 'total'").assign(region=country)
            )
    table = pd.concat(found).set_index(["region", "age"])[["value", "lower", "upper"]]
    return table.assign(un=_in_2020("un_forecast_2020"), outcome=_in_2020("outcome"))


def countries() -> pd.DataFrame:
    """The hindcast's scores, on the logs of the counts, and its median errors beside the UN's."""
    table = hindcast()
    errors = (table[["value", "un"]].div(table["outcome"], axis=0) - 1).abs().groupby("age").median()
    return np.log(table).groupby("age").apply(scores).join(errors.set_axis(["median error", "the UN's"], axis=1))


def french_health(origins: Iterable[int] = range(2009, 2024), link: str = "auto") -> pd.DataFrame:
    """Years at 65 free of limitation, up to ten years after each origin, beside what the survey then showed."""
    survey = pd.read_csv(DATA / "france/limitation_prevalence.csv")
    survey = survey.set_axis(["year", "sex", "age", "state", "proportion"], axis=1)
    wanted = "measure == 'health_expectancy' and state == 'other' and age == '65' and sex != 'total'"
    found = []
    with TemporaryDirectory() as folder, pj.collect_notes():

        def run(last_year: int, paths: int) -> pj.Results:
            mortality = {"file": str(DATA / "france/mortality.csv"), "jump_off": "observed", "backtest": False}
            keys = {
                "to": last_year + 10,
                "mortality": mortality | {"last_year": last_year},
                "health": {"file": "health.csv", "last_year": last_year, "link": link},
            }
            Path(folder, "study.toml").write_text(tomli_w.dumps(keys), encoding="utf-8")
            return pj.run(folder, paths=paths)

        for state in ("gali_incl_moderate", "gali_severe"):
            survey[survey["state"] == state].to_csv(Path(folder, "health.csv"), index=False)
            outcome = run(2024, 0).tables["observed"].query(wanted)[["year", "sex", "value"]]
            for origin in origins:
                forecast = run(origin, 400).table.query(f"{wanted} and year > {origin}")
                found.append(forecast.merge(outcome.rename(columns={"value": "outcome"})).assign(state=state))
    return pd.concat(found)


def france() -> pd.DataFrame:
    """The scores of the French forecasts, in years, for any limitation and for severe limitation."""
    return french_health().groupby("state").apply(scores)


def _in_2020(name: str) -> pd.Series:
    rows = pd.read_csv(DATA / f"hindcast/{name}.csv.gz").query("year == 2020")
    starts = rows["age"].str.extract(r"(\d+)")[0].astype(int)
    sums = {band: rows[starts >= age].groupby("region")["population"].sum() for band, age in BANDS.items()}
    return pd.DataFrame(sums).rename_axis(columns="age").stack()


if __name__ == "__main__":
    tests = {"countries": countries, "france": france}
    for name in sys.argv[1:] or tests:
        print(f"\n{tests[name].__doc__}\n{tests[name]().round(3).to_string()}")
