"""How an older forecast did against what a newer release knows."""

import numpy as np
import pandas as pd

from projection.chain.results import Results
from projection.core.dates import at_time, part_of_year
from projection.core.measures import declared
from projection.core.notes import finding, suspicion
from projection.study.settings import BASELINE

_SERIES = ["sex", "age", "measure", "state"]
_LABELS = ["year", *_SERIES]
_FORECAST = ["forecast", "lower", "upper"]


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
    people = table[table["measure"] == "population"]
    if len(people) and not 0.5 < (ratio := people["observed"].sum() / people["forecast"].sum()) < 2:
        suspicion(
            "refresh.far_from_projection",
            "The new population is {ratio:.3g} times what was projected. Check its unit and its region.",
            ratio=ratio,
        )
    before, after = old.study.settings.population, new.study.settings.population
    if before and after and before.date != after.date and (table["measure"] == "population").any():
        finding(
            "refresh.other_date",
            "The earlier population was projected to {old} of each year, and the new one is counted on {new}.",
            old=before.date,
            new=after.date,
        )
    return table


def _against_totals(old: Results, new: Results, forecast: pd.DataFrame) -> list[list[object]]:
    """Each new total beside the forecast at its date, on the line between the two nearest of the older release's."""
    if "totals" not in new.tables:
        return []
    elapsed = old.study.settings.population.elapsed if old.study.settings.population else 0
    series, rows = forecast.groupby(_SERIES), []
    for total in _new_rows(old, new, "totals").itertuples():
        labels = total.sex, total.age, total.measure, total.state
        if labels not in series.indices or total.year not in (own := series.get_group(labels))["year"].values:
            continue
        position = total.year - own["year"].iloc[0]
        if declared(total.measure).timing == "flow":
            # The results' flows are of the twelve months up to the population's date.
            position += 1 - elapsed
        elif declared(total.measure).timing == "stock":
            position += part_of_year(total.date) - elapsed
        values = own[_FORECAST].to_numpy()
        # A year that had no prediction interval counts with its value, so that the interval can open from it.
        values = np.where(np.isnan(values), values[:, :1], values)
        rows.append([total.year, *labels, *(at_time(values, position) if len(own) > 1 else values[0]), total.published])
    return rows
