"""Published totals: does the next year fall inside the prediction intervals, and what do many totals cost?

    python benchmarks/totals.py [china] [countries] [speed]

`countries` needs the reference data (PROJECTION_REFERENCE_DIR, by default ../shared). The totals of `speed` are
SIMULATED: the China study's own head counts by single age, with a random error of 1%.
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy import stats

import projection as pj
from projection.chain.prepare import prepared
from projection.io.published_totals import checked_totals
from projection.release.track_record import calendar_forecast
from projection.study.inputs import Inputs
from projection.study.settings import Settings

DATA = Path(os.environ.get("PROJECTION_REFERENCE_DIR", Path(__file__).resolve().parents[2] / "shared")) / "data"
# The parts of the China study that have no bearing on its totals of people, births, deaths and life expectancy.
PEOPLE_ONLY = dict.fromkeys(["scenarios", "care", "insurance", "transitions", "state_mix"]) | {
    "mortality": {"backtest": False}
}
BULLETINS = (2023, 2024, 2025)

KINDS = ("population", "mortality", "fertility", "migration")
HINDCAST = {
    "mortality": {"file": "hindcast", "model": "auto", "quality": "estimate"},
    "population": {"file": "hindcast", "quality": "estimate"},
    "fertility": {"file": "hindcast", "forecast": True},
    "migration": {"file": "hindcast", "forecast": True},
    "totals": {"file": "annual"},
}
FIRST_TOTALS, FORECAST_YEARS, PANDEMIC_FROM = 2011, range(2014, 2024), 2020
EVERY_NTH_COUNTRY, COUNTRY_PATHS, RIVAL_YEARS = 5, 200, 20

# Each run has its own process, for its peak memory.
TIMED = """
import json, resource, sys, time, projection as pj
start = time.process_time()
with pj.collect_notes():
    results = pj.run(pj.example(), paths=int(sys.argv[1]), changes=json.loads(sys.argv[2]), workers=1)
assert (results.tables["totals"]["outcome"] == "met").all()
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(time.process_time() - start, peak)
"""
SPEED_YEARS, SPEED_PATHS = range(2021, 2039), 200


def china(folder: Path) -> pd.DataFrame:
    """The track records of the China study, from its totals to 2022, as each later bulletin refreshes it."""
    totals = pd.read_csv(pj.example() / "inputs/totals.csv")
    changes = PEOPLE_ONLY | {"to": 2030, "totals": {"file": totals[totals["year"] < BULLETINS[0]]}}
    records = []
    with pj.collect_notes():
        pj.run(pj.example(), folder / str(BULLETINS[0] - 1), changes=changes, report=False, workers=1)
        for year in BULLETINS:
            bulletin = {"totals": totals[totals["year"] == year]}
            new = pj.refresh(folder / str(year - 1), folder / str(year), inputs=bulletin, report=False, workers=1)
            records.append(new.tables["track_record"])
    return pd.concat(records, ignore_index=True)


def un_totals(annual: pd.DataFrame) -> pd.DataFrame:
    """One country's births, deaths and life expectancies, as a table of totals."""
    columns = {
        "births_thousands": ("births", "total", 1000),
        "deaths_thousands": ("deaths", "total", 1000),
        "e0_female": ("life_expectancy", "female", 1),
        "e0_male": ("life_expectancy", "male", 1),
    }
    series = [
        pd.DataFrame({"year": annual["year"], "measure": measure, "sex": sex, "value": annual[column] * unit})
        for column, (measure, sex, unit) in columns.items()
    ]
    return checked_totals(pd.concat(series, ignore_index=True), "12-31")


def study_forecasts(inputs: Inputs, totals: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Each year's births and deaths beside their forecast from the totals of the years before."""
    settings, fit = Settings.model_validate(HINDCAST | {"to": FORECAST_YEARS[-1] + 2}), None
    for year in FORECAST_YEARS:
        known = totals[totals["year"].between(FIRST_TOTALS, year - 1)]
        chain = prepared(settings, replace(inputs, totals=known), fit)
        fit = chain.mortality.fit
        events = totals[(totals["year"] == year) & totals["measure"].isin(["births", "deaths"])]
        yield events.join(calendar_forecast(chain, events, COUNTRY_PATHS))


def rival_forecasts(totals: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Last year's figure, with Student's t interval from the root mean square of the series' past changes in logs."""
    for measure in ("births", "deaths"):
        series = totals[totals["measure"] == measure].sort_values("year")
        last = series["value"].shift()
        sd = np.sqrt((np.log(series["value"] / last) ** 2).rolling(RIVAL_YEARS).mean().shift())
        factor = np.exp(stats.t.ppf(0.975, RIVAL_YEARS) * sd)
        rows = series.assign(forecast=last, lower=last / factor, upper=last * factor)
        yield rows[rows["year"].isin(FORECAST_YEARS)]


def countries() -> pd.DataFrame:
    """Forecasts a year ahead of the UN's births and deaths, from what it knew of 2010 and its later totals."""
    annual = pd.read_csv(DATA / "un/annual_1950_2023.csv.gz")
    chosen, found = sorted(set(annual["region"]))[::EVERY_NTH_COUNTRY], []
    with pj.collect_notes():
        data = {kind: getattr(pj, f"read_{kind}")(DATA / f"hindcast/{kind}.csv.gz", region=chosen) for kind in KINDS}
        for country in chosen:
            inputs = Inputs(**{kind: values.sel(region=country, drop=True) for kind, values in data.items()})
            totals = un_totals(annual[annual["region"] == country])
            methods = {
                "study": study_forecasts(inputs, totals[totals["measure"] != "life_expectancy"]),
                "study with life expectancy": study_forecasts(inputs, totals),
                "last year's figure": rival_forecasts(totals),
            }
            found += [pd.concat(rows).assign(region=country, method=name) for name, rows in methods.items()]
            print(country, file=sys.stderr, flush=True)
    return pd.concat(found, ignore_index=True)


def scores(forecasts: pd.DataFrame) -> pd.DataFrame:
    """By measure, period and method. Widths, errors and the 95% interval score are in logs times 100, or about %."""
    value, forecast, lower, upper = (100 * np.log(forecasts[name]) for name in ("value", "forecast", "lower", "upper"))
    missed_by = (lower - value).clip(lower=0) + (value - upper).clip(lower=0)
    rows = forecasts.assign(
        period=np.where(forecasts["year"] < PANDEMIC_FROM, "before the pandemic", "in the pandemic"),
        inside=100 * value.between(lower, upper),
        width=upper - lower,
        score=upper - lower + 40 * missed_by,
        error=(forecast - value).abs(),
    )
    return rows.groupby(["measure", "period", "method"]).agg(
        forecasts=("inside", "size"),
        coverage=("inside", "mean"),
        median_width=("width", "median"),
        interval_score=("score", "mean"),
        median_error=("error", "median"),
    )


def simulated_totals(ages: int) -> pd.DataFrame:
    """Head counts for each sex and year, in this many age groups of about equal width."""
    starts = np.linspace(0, 100, ages).round().astype(int)
    ends = starts[1:] - 1
    bands = [str(start) if start == end else f"{start}-{end}" for start, end in zip(starts[:-1], ends, strict=True)]
    bands.append("100+")
    with pj.collect_notes():
        results = pj.run(pj.example(), paths=0, changes=PEOPLE_ONLY | {"totals": None, "bands": bands})
    rows = results.select("population", state="all", age=bands, sex=["female", "male"], year=list(SPEED_YEARS))
    errors = np.random.default_rng(0).lognormal(0, 0.01, len(rows))
    return rows[["year", "measure", "sex", "age"]].assign(value=rows["value"] * errors)


def speed(folder: Path) -> pd.DataFrame:
    """Processor seconds and peak MiB of the China study to 2050, with 360 totals and with 3,636."""
    found = {}
    for ages in (10, 101):
        totals, file = simulated_totals(ages), folder / f"simulated_{ages}.csv"
        totals.to_csv(file, index=False)
        changes = json.dumps(PEOPLE_ONLY | {"totals": {"file": str(file), "date": "11-01"}})
        for paths in (0, SPEED_PATHS):
            printed = subprocess.check_output([sys.executable, "-c", TIMED, str(paths), changes])
            found[paths, len(totals)] = [float(number) for number in printed.split()]
    index = pd.MultiIndex.from_tuples(found, names=["paths", "totals"])
    return pd.DataFrame(list(found.values()), index, ["seconds", "MiB"]).sort_index()


def main(scratch: Path, parts: list[str]) -> None:
    if "china" in parts:
        record = china(scratch)
        print(record.drop(columns=["sex", "state", "error"]).to_string(float_format="{:,.2f}".format, index=False))
        print(f"{(record['inside'] == 'yes').sum()} of {len(record)} lie inside the intervals of the year before.\n")
    if "countries" in parts:
        forecasts = countries()
        print(f"{forecasts['region'].nunique()} countries\n{scores(forecasts).round(1).to_string()}\n")
    if "speed" in parts:
        costs = speed(scratch)
        print(costs.round(1).to_string())
        for paths, own in costs.groupby("paths"):
            time, memory = own.iloc[1] / own.iloc[0]
            print(f"Ten times the totals, {paths} paths: {time:.1f} times the time, {memory:.1f} times the memory")


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        main(Path(folder), sys.argv[1:] or ["china", "countries", "speed"])
