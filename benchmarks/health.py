"""Do forecasts of health and of care hold what later happened? Every figure of docs/health.md.

    python benchmarks/health.py [limitation] [care] [japan]

Each forecast is a study run by `pj.run`, with the constants estimated again without its country.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import projection as pj
from benchmarks.ranges import scores
from projection.core import spreads
from scripts import health_series as series
from scripts.estimate_health import ESTIMATES

PATHS = 400
LINKS = ("auto", "constant", "anchored")
SURVEY_ORIGINS, CARE_ORIGINS = (2006, 2008, 2010, 2012, 2014), (2005, 2012)
# The OECD counts users and not those in need. So the users are the study's state of health, and this share of them is
# its care, which leaves that room to rise. The results are divided by it again.
SHARE_IN_CARE = 0.25
# Everyone who reaches 65 within a forecast of care is at least this old at its origin.
YOUNGEST = 50
# For each forecast of care: its keys under [health] and [care], and its paths.
CARE_FORECASTS = {
    "auto": ({"link": "auto"}, {}, PATHS),
    "auto, movement = false": ({"link": "auto", "movement": False}, {}, PATHS),
    "auto, use_error = false": ({"link": "auto"}, {"use_error": False}, PATHS),
    "constant": ({"link": "constant"}, {}, PATHS),
    "anchored": ({"link": "anchored"}, {}, 0),
}
# Japan's health ministry, 2024, as reported: the prevalence of dementia at these ages.
JAPANS_DEMENTIA = {"65-69": 0.011, "75-79": 0.071, "90+": 0.503}


@contextmanager
def left_out(country: str) -> Iterator[None]:
    """Have the product use the constants that the other countries give."""
    shipped = {name: asdict(getattr(spreads, name)) for name in ESTIMATES}
    try:
        for name, estimate in ESTIMATES.items():
            vars(getattr(spreads, name)).update(estimate([country]))
        yield
    finally:
        for name, constants in shipped.items():
            vars(getattr(spreads, name)).update(constants)


def run(keys: dict[str, object], paths: int) -> pj.Results:
    """In this process, where the constants were changed."""
    with pj.collect_notes():
        return pj.run(keys, paths=paths, workers=1)


def limitation_forecasts(country: str) -> pd.DataFrame:
    """Years at 65 with limitation, from the surveys, breaks and deaths known at each origin, and what was then seen."""
    surveys = series.limitation().query("country == @country").drop(columns="country").assign(state="limited")
    deaths = pd.read_csv(series.deaths_file(country), dtype={"age": str}).query("year >= 1985")
    deaths = deaths[deaths["age"].str.rstrip("+").astype(int) >= series.FIRST_AGE]
    breaks, last = series.survey_breaks(country), int(surveys["year"].max())
    wanted = "measure == 'health_expectancy' and state == 'limited' and age == '65' and sex != 'total'"

    def study(origin: int, link: str) -> dict[str, object]:
        mortality = {"file": deaths[deaths["year"] <= origin], "model": "auto", "quality": "register"}
        health = {"file": surveys[surveys["year"] <= origin], "breaks": [year for year in breaks if year <= origin]}
        return {"to": last + 1, "mortality": mortality | {"backtest": False}, "health": health | {"link": link}}

    seen = run(study(last, "constant"), 0).tables["observed"].query(wanted)
    seen, found = seen[["year", "sex", "value"]].rename(columns={"value": "outcome"}), []
    for origin in SURVEY_ORIGINS:
        if origin not in surveys["year"].values or origin + series.LEAST_HORIZON > last:
            continue
        next_break = min((year for year in breaks if year > origin), default=np.inf)
        for link in LINKS:
            rows = run(study(origin, link), PATHS).table.query(wanted)
            rows = rows[rows["year"] >= origin + series.LEAST_HORIZON].merge(seen)
            found.append(rows.assign(country=country, forecast=link, unbroken=rows["year"] < next_break))
    return pd.concat(found)


def care_forecasts(country: str, measure: str, origin: int) -> Iterator[pd.DataFrame]:
    """Beds or recipients at 65 and over, from their past and the people of an origin, given the true mortality."""
    outcomes = series.care_outcomes(country, measure, origin)
    outcomes = outcomes[outcomes.index >= origin + series.LEAST_HORIZON]
    if outcomes.empty:
        return
    counted = {year: use * series.people_in_care_groups(country, year)[1:].sum() for year, use in outcomes.items()}
    past = series.care_use().query("country == @country and measure == @measure and year <= @origin")
    shares = {row.year: series.care_shares(country, row.year, row.per_person) for row in past.itertuples()}
    users = _long(pd.concat(shares, names=["year", "age"]), "proportion").assign(state="user")
    rates = series.un_death_rates(country).loc[1990 : series.LAST_YEAR + 1].stack("age")
    rates = _long(rates, "mx").query("age >= @YOUNGEST")
    breaks = [year for year in [series.CARE_BREAKS[measure].get(country)] if year and year <= origin]
    care = pd.DataFrame({"state": ["user"], "setting": "any", "share": SHARE_IN_CARE})
    people = _long(_people(country, origin), "population").assign(year=origin)
    keys = {
        "to": int(outcomes.index[-1]),
        "bands": ["65+"],
        "mortality": {"file": rates, "last_observed_year": origin, "quality": "register", "backtest": False},
        "population": {"file": people, "date": "07-01", "quality": "register"},
    }
    for name, (health_keys, care_keys, paths) in CARE_FORECASTS.items():
        own = {"health": {"file": users, "breaks": breaks} | health_keys, "care": {"file": care} | care_keys}
        rows = run(keys | own, paths).select("care_recipients", state="all", sex="total", age="65+")
        rows = (rows.set_index("year")[["value", "lower", "upper"]] / SHARE_IN_CARE).loc[outcomes.index]
        yield np.log(rows.assign(outcome=pd.Series(counted))).assign(country=country, measure=measure, forecast=name)


def limitation() -> pd.DataFrame:
    """Years at 65 with limitation, five or more years ahead. Scores are in years."""
    found = []
    for country in series.limitation()["country"].unique():
        with left_out(country):
            found.append(limitation_forecasts(country))
    rows = pd.concat(found)
    return _scored({"all": rows, "no break between": rows[rows["unbroken"]]})


def care() -> pd.DataFrame:
    """Beds and recipients of established systems, five or more years ahead. Scores are on logs."""
    found = []
    for country, own in series.care_use().groupby("country"):
        with left_out(country):
            for measure in own["measure"].unique():
                found += [rows for origin in CARE_ORIGINS for rows in care_forecasts(country, measure, origin)]
    rows = pd.concat(found)
    return _scored(dict(list(rows.groupby("measure"))) | {"together": rows})


def japan() -> pd.DataFrame:
    """Japan's cases of dementia in 2050, from the ministry's prevalence and the UN's people and death rates."""
    prevalence = pd.DataFrame({"age": list(JAPANS_DEMENTIA), "proportion": list(JAPANS_DEMENTIA.values())})
    health = {"file": prevalence.assign(year=2022, sex="total", state="dementia"), "smooth": "logit", "first_age": 65}
    cases = {}
    with TemporaryDirectory() as folder, pj.collect_notes():
        study = pj.init(Path(folder, "japan"), country="Japan")
        for link in LINKS:
            results = pj.run(study, paths=0, changes={"health": health | {"link": link}})
            rows = results.select("population", state="dementia", sex="total", age="65+")
            cases[link] = rows.set_index("year")["value"][[2022, 2050]]
    millions = pd.DataFrame(cases).T / 1e6
    return millions.assign(of_constant=millions[2050] / millions.loc["constant", 2050])


def _people(country: str, year: int) -> pd.DataFrame:
    """People by single age. The data start at 60, so younger cohorts are traced back from their number at that age."""
    mx, younger = series.un_death_rates(country).loc[year].unstack(0), {}
    for age in range(YOUNGEST, series.FIRST_AGE):
        at_60 = series.older_people(country, year + series.FIRST_AGE - age).loc[series.FIRST_AGE]
        younger[age] = at_60 * np.exp(mx.loc[np.arange(age, series.FIRST_AGE) // 5 * 5].sum())
    return pd.concat([pd.DataFrame(younger).T, series.older_people(country, year)]).rename_axis("age")


def _long(by_sex: pd.DataFrame, name: str) -> pd.DataFrame:
    return by_sex.rename_axis(columns="sex").stack().rename(name).reset_index()


def _scored(tests: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The scores of each forecast in each test, with its bias and its error over that of constant prevalence."""
    tables = {}
    for test, rows in tests.items():
        by_forecast = rows.assign(error=rows["value"] - rows["outcome"]).groupby("forecast", sort=False)
        table = by_forecast.apply(scores)
        tables[test] = table.assign(
            coverage=table["coverage"].where(table["median width"].notna()),
            over_constant=table["mean error"] / table.loc["constant", "mean error"],
            bias=by_forecast["error"].mean(),
            countries=by_forecast["country"].nunique(),
        )
    return pd.concat(tables)


if __name__ == "__main__":
    tests = {"limitation": limitation, "care": care, "japan": japan}
    for name in sys.argv[1:] or tests:
        print(f"\n{tests[name].__doc__}\n{tests[name]().round(3).to_string()}", flush=True)
