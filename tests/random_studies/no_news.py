"""A release's own forecast of each input, to give back to it at full detail.

Some new data rightly change a fit: more years of death rates change a trend, and a new survey changes the links that
are fitted to it. Only the years that the data themselves settle are then compared. An input is left out where the
study would not take its own forecast as it stands, as when it corrects the rates that it is given.
"""

from dataclasses import dataclass

import pandas as pd

from tests.random_studies import made_up
from tests.random_studies.bulletins import COLUMNS, SERIES
from tests.random_studies.features import FINAL
from tests.random_studies.figures import Figures


@dataclass(frozen=True)
class Forecast:
    """An input, and the last year in which giving it back must change nothing."""

    table: pd.DataFrame
    holds_to: int = FINAL


def _rows(values, name):
    rows = values.drop_vars("scenario", errors="ignore").to_dataframe(name).reset_index()
    return rows.dropna(subset=name)


def _baseline(results, group, name):
    return results.arrays[group][name].sel(scenario="baseline")


def _first_forecast(results, name):
    """The first year of an input that was not observed."""
    table = getattr(results.study.settings, name)
    last = min(pd.read_csv(results.study.folder / table.file)["year"].max(), getattr(table, "last_year", None) or 9999)
    return (results.facts.base_year if last > FINAL else last) + 1


def population(draft, results, year):
    # Without births the youngest ages are not projected, and a census that lacks them is of another population.
    if "fertility" not in draft.keys:
        return None
    people = (
        results.arrays["regions"]["population"] if draft.regions else _baseline(results, "population", "population")
    )
    return Forecast(_rows(people.sel(year=[year]), "population"))


def _later_rates(draft, results, last):
    keys = draft.keys["mortality"]
    if {"completeness", "calibrate", "closure", "max_age"} & set(keys):
        return None
    rates = _baseline(results, "mortality", "mx").sel(year=slice(_first_forecast(results, "mortality"), last))
    return _rows(rates, "mx") if rates.size else None


def mortality(draft, results, year):
    if (rows := _later_rates(draft, results, year)) is None:
        return None
    has_no_trend = draft.keys["mortality"].get("model") == "no-change"
    return Forecast(rows, FINAL if has_no_trend else year)


def projected_mortality(draft, results, year):
    rows = _later_rates(draft, results, FINAL)
    return None if rows is None else Forecast(rows)


def fertility(draft, results, year):
    if "fertility" not in draft.keys:
        return None
    # The nation's new years take the place of a region's own forecast.
    if draft.keys["fertility"].get("forecast") and "region" in draft.keys["fertility"]["file"]():
        return None
    rates = Figures(results).series("total_fertility_rate", "", "total", "0+", "all")
    if (rates := rates.loc[_first_forecast(results, "fertility") : year]).empty:
        return None
    table = made_up.fertility(rates.to_dict(), draft.detail["fertility"])
    return Forecast(table, year if draft.keys["fertility"].get("forecast") else FINAL)


def migration(draft, results, year):
    if "migration" not in draft.keys or draft.keys["migration"].get("forecast"):
        return None
    return Forecast(made_up.migration([year], draft.detail["migration"]))


def control_totals(draft, results, year):
    if "control_totals" not in draft.keys:
        return None
    people = {sex: Figures(results).series("population", "", sex, "80+", "all")[year] for sex in made_up.SEXES}
    return Forecast(pd.DataFrame({"year": year, "sex": list(people), "age": "80+", "population": people.values()}))


def health(draft, results, year):
    keys = draft.keys.get("health")
    if keys is None or keys.get("link") == "fitted" or "anchor_surveys" in keys:
        return None
    rows = _rows(_baseline(results, "health", "proportion").sel(year=[year]), "proportion").query("state != 'other'")
    is_refitted = keys.get("link") != "constant" and "links" not in draft.keys
    return Forecast(rows, year if is_refitted else FINAL)


def state_mix(draft, results, year):
    if "transitions" not in draft.keys or "smooth" in draft.keys["transitions"]:
        return None
    people = _baseline(results, "states", "population").sel(year=[year])
    return Forecast(_rows(people / people.sum("state"), "proportion").replace({"state": {"able": "intact"}}))


def recipients(draft, results, year):
    if "care" not in draft.keys:
        return None
    counts = [
        Figures(results).series("care_recipients", "", "total", "60+", one)[year] for one in ("home", "institution")
    ]
    return Forecast(made_up.recipients(*counts).assign(year=year))


def totals(draft, results, year):
    figures, rows = Figures(results), []
    for name, (needs, measure, sex, age, state, _) in SERIES.items():
        is_flow = measure in ("births", "deaths")
        if set(needs.split()) <= set(draft.keys) and not is_flow and draft.choices.chance(f"own {name}", 0.5):
            rows.append(("", year, measure, sex, age, state, figures.series(measure, "", sex, age, state)[year]))
    return Forecast(pd.DataFrame(rows, columns=[*COLUMNS, "value"]).assign(date=figures.day)) if rows else None


# Each forecast, with the input that it is given as.
FORECASTS = {
    population: "population",
    mortality: "mortality",
    projected_mortality: "mortality",
    fertility: "fertility",
    migration: "migration",
    control_totals: "control_totals",
    health: "health",
    state_mix: "state_mix",
    recipients: "recipients",
    totals: "totals",
}


def forecasts(draft, results, year, name):
    """A random few of the forecasts, by input."""
    chosen = {}
    for forecast_of, table in FORECASTS.items():
        probability = 0.6 if forecast_of is population else 0.25
        if draft.choices.chance(f"{name}: own {forecast_of.__name__}", probability):
            chosen[table] = forecast_of(draft, results, year)
    chosen = {table: forecast for table, forecast in chosen.items() if forecast}
    if "state_mix" in chosen and not _mix_holds_the_totals(results, "population" in chosen):
        del chosen["state_mix"]
    return chosen


def _mix_holds_the_totals(results, with_census):
    """Whether one national mix can stand for the totals of states. test_faults_found.py shows why not."""
    if (totals := results.tables.get("totals")) is None:
        return True
    of_states = totals[totals["state"].isin(results.facts.states)]
    return of_states.empty or (with_census and (of_states["region"] == results.facts.region).all())
