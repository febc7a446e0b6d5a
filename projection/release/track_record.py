"""How an older forecast did against what a newer release knows."""

import numpy as np
import pandas as pd

from projection.chain.build import Chain
from projection.chain.gather import gather
from projection.chain.parts.totals.rows import Scope
from projection.chain.prepare import prepared
from projection.chain.results import Results
from projection.chain.scenarios import plans_of
from projection.chain.sources import study_draws
from projection.chain.totals.on_paths import shifts_on
from projection.chain.totals.reading import readings_as_reported
from projection.chain.totals.search import early_years, values_of
from projection.core.arrays import Array
from projection.core.dates import at_time, part_of_year
from projection.core.draws import Draws
from projection.core.measures import declared
from projection.core.notes import collect_notes, finding, suspicion
from projection.core.tails import Tails
from projection.study.inputs import read_inputs
from projection.study.settings import BASELINE

_SERIES = ["sex", "age", "measure", "state"]
_LABELS = ["year", *_SERIES]
_FORECAST = ["forecast", "lower", "upper"]
_EVENTS = ["births", "deaths"]
_CHUNK = 100
# Stored results have twelve digits.
_ROUNDING = 1e-9


def track_record(old: Results, new: Results) -> pd.DataFrame:
    """The older baseline beside what the newer release has observed, or has totals for, and the older had not."""
    results = _whole(old, "results")
    forecast = results[results["scenario"] == BASELINE].rename(columns={"value": "forecast"})
    table = _against_observed(old, new, forecast[[*_LABELS, *_FORECAST]])
    if published := _against_totals(old, new, forecast):
        table = pd.concat([pd.DataFrame(published, columns=table.columns), *([table] if len(table) else [])])
        table = table.drop_duplicates(_LABELS).reset_index(drop=True)
    inside = table["observed"].between(table["lower"], table["upper"]).map({True: "yes", False: "no"})
    return table.assign(
        error=table["forecast"] - table["observed"], inside=inside.where(table["lower"] < table["upper"])
    ).astype({"year": int})


def calendar_forecast(chain: Chain, events: pd.DataFrame, paths: int) -> pd.DataFrame:
    """The `forecast`, `lower` and `upper` of the whole's births and deaths, as registers count them.

    `events` has a `year`, `measure`, `sex` and `age` for each; those that the study does not project are left out.
    The results' own rows are of the twelve months up to the population's date, with deaths by age at their start.
    So these are read from the same paths again, as a published total is.
    """
    assert chain.population is not None
    base, mortality = chain.population.base, chain.mortality
    scope = Scope(
        geography=chain.geography,
        years=chain.years,
        sexes=mortality.sexes,
        rates=mortality.ages,
        people=base.ages,
        elapsed=base.elapsed,
        births=chain.population.fertility is not None,
        classifications={},
    )
    totals = scope.totals(events.assign(region=chain.geography.total, date="", state="all", value=np.nan))
    if not totals:
        return pd.DataFrame(columns=_FORECAST, dtype=float)

    def on(draws: Draws) -> Array:
        batch = early_years(chain, [*totals, *chain.published], draws).with_shifts(shifts_on(chain, draws))
        return values_of(totals, readings_as_reported(batch))

    table = pd.DataFrame(np.nan, [total.row for total in totals], _FORECAST)
    table["forecast"] = on(Draws.central())[:, 0]
    if paths:
        tails = Tails(paths)
        for draws in study_draws(chain, paths).chunks(_CHUNK):
            tails.add(on(draws))
        table["lower"], table["upper"] = tails.limits()
    return table


def _whole(results: Results, name: str) -> pd.DataFrame:
    table = results.tables[name]
    return table[table["region"] == results.facts.region].astype({"year": float})


def _new_rows(old: Results, new: Results, name: str) -> pd.DataFrame:
    """The whole's rows of a table that the older release had not."""
    rows = _whole(new, name)
    if name not in old.tables:
        return rows
    return rows[~pd.MultiIndex.from_frame(rows[_LABELS]).isin(pd.MultiIndex.from_frame(_whole(old, name)[_LABELS]))]


def _against_observed(old: Results, new: Results, forecast: pd.DataFrame) -> pd.DataFrame:
    seen = _new_rows(old, new, "observed")
    table = forecast.merge(seen[[*_LABELS, "value"]].rename(columns={"value": "observed"}))
    before, after = old.study.settings.population, new.study.settings.population
    people = table[table["measure"] == "population"]
    if before and after and before.date != after.date and len(people):
        finding(
            "refresh.other_date",
            "The earlier population was projected to {old} of each year, and the new one is counted on {new}.",
            old=before.date,
            new=after.date,
        )
        series = forecast.groupby(_SERIES)
        for row, count in people.iterrows():
            own = series.get_group(tuple(count[_SERIES]))
            table.loc[row, _FORECAST] = _between_rows(own, count["year"] + after.elapsed - before.elapsed)
    if len(people) and not 0.5 < (ratio := people["observed"].sum() / people["forecast"].sum()) < 2:
        suspicion(
            "refresh.far_from_projection",
            "The new population is {ratio:.3g} times what was projected. Check its unit and its region.",
            ratio=ratio,
        )
    return table


def _against_totals(old: Results, new: Results, forecast: pd.DataFrame) -> list[list[object]]:
    """Each new total beside the forecast of the same thing: a stock at its date, and events in their calendar year."""
    if "totals" not in new.tables:
        return []
    elapsed = old.study.settings.population.elapsed if old.study.settings.population else 0
    totals, series, rows = _new_rows(old, new, "totals"), forecast.groupby(_SERIES), []
    events = _forecast_events(old, totals[totals["measure"].isin(_EVENTS)])
    for total in totals.itertuples():
        labels = total.sex, total.age, total.measure, total.state
        if total.Index in events.index:
            rows.append([total.year, *labels, *events.loc[total.Index], total.published])
            continue
        if labels not in series.indices or total.year not in (own := series.get_group(labels))["year"].values:
            continue
        # The results' deaths are by age at the start of twelve months, so only those of all ages are comparable.
        if total.measure == "deaths" and total.age != "0+":
            continue
        year = total.year
        if declared(total.measure).timing == "flow":
            # The results' flows are of the twelve months up to the population's date.
            year += 1 - elapsed
        elif declared(total.measure).timing == "stock":
            year += part_of_year(total.date) - elapsed
        rows.append([total.year, *labels, *_between_rows(own, year), total.published])
    return rows


def _between_rows(series: pd.DataFrame, year: float) -> Array:
    """A series' forecast and bounds at a fractional year, on the line through its two nearest rows."""
    values = series[_FORECAST].to_numpy()
    # A year that had no prediction interval counts with its value, so that the interval can open from it.
    values = np.where(np.isnan(values), values[:, :1], values)
    return np.asarray(at_time(values, year - series["year"].iloc[0]) if len(series) > 1 else values[0])


def _forecast_events(old: Results, events: pd.DataFrame) -> pd.DataFrame:
    """The older release's forecast of some published births and deaths; none if its paths cannot be had again."""
    if len(events) and old.study.settings.population:
        with collect_notes():
            chain = prepared(old.study.settings, read_inputs(old.study))
            if _gives_stored_events(chain, old):
                return calendar_forecast(chain, events.astype({"year": int}), old.facts.paths)
        finding(
            "refresh.events_from_rows",
            "The earlier release's inputs no longer give its stored births and deaths. Its forecast of a calendar "
            "year's is taken between its two nearest rows, and deaths by age are left out of the track record.",
        )
    return pd.DataFrame(columns=_FORECAST)


def _gives_stored_events(chain: Chain, old: Results) -> bool:
    again = gather(chain, {BASELINE: plans_of(chain)[BASELINE]}, central_only=True, workers=1)["results"]
    both = again[again["measure"].isin(_EVENTS)].merge(old.table, on=["scenario", "region", *_LABELS])
    return bool(np.allclose(both["value_x"], both["value_y"], rtol=_ROUNDING))
