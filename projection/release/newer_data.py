"""What a refresh writes into the study so that its newer data win, and what they leave alone is kept.

Dates cannot say which of a total and a file for the same year came later, nor whether a path of assumed rates was made
before a total or after it. A refresh knows, and records it as `supersedes_totals`.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from projection.chain.parts.totals.rows import Quantity
from projection.chain.prepare import prepared
from projection.chain.results import Results
from projection.core.notes import collect_notes, repair
from projection.io.published_totals import LABELS
from projection.lifetable.ages import age_bounds
from projection.study.input_tables import input_table
from projection.study.inputs import read_inputs
from projection.study.study_file import Study

_SPEAKS_OF = ("population", "mortality", "fertility", "health")


def superseding(old: Results, before: Study, new: Study, fresh: Collection[str]) -> dict[str, dict[str, Any]]:
    """The changes to a study's keys that its `fresh` files call for, before they join the old rows."""
    changes: dict[str, dict[str, Any]] = {}
    with collect_notes():
        totals = input_table(before, "totals") if before.settings.totals else None
        news = _new_totals(totals, input_table(new, "totals")) if "totals" in fresh else None
        for name in (name for name in _SPEAKS_OF if getattr(new.settings, name)):
            year = given = getattr(new.settings, name).supersedes_totals
            rows = input_table(new, name) if name in fresh and totals is not None else None
            if rows is not None and _is_of_the_whole(rows, old) and (years := _years_about(totals, name, old)):
                year = max(min(int(rows["year"].max()), max(years)), year or 0)
            if year is not None and news is not None and (years := _years_about(news, name, old)):
                year = min(year, min(years) - 1)
            if year != given:
                changes[name] = {"supersedes_totals": year}
    return changes


def with_shift_kept(rows: pd.DataFrame, new_rows: pd.DataFrame, before: Study, new: Study, name: str) -> pd.DataFrame:
    """Old rows of assumed rates, with the totals' shift built into the years and regions that no newer file has."""
    table = getattr(before.settings, name)
    since = getattr(new.settings, name).supersedes_totals if name in ("mortality", "fertility") else None
    if since is None or since == table.supersedes_totals:
        return rows
    years, regions = rows["year"].to_numpy(), np.asarray(rows.get("region", [""] * len(rows)))
    spanned = (years >= new_rows["year"].min()) & (years <= new_rows["year"].max())
    later = (years > since) & ~spanned
    of_other_regions = spanned & ~np.isin(regions, np.asarray(new_rows.get("region", [""])))
    if not (later | of_other_regions).any():
        return rows
    with collect_notes():
        chain = prepared(before.settings, read_inputs(before))
    quantity: Quantity = "mortality" if name == "mortality" else "fertility"
    kept = of_other_regions & (years > table.last_observed(years, chain.carried.origin or chain.years[0]))
    # A later total goes on setting the level of the later years.
    if not any(total.quantity == quantity and total.year > since for total in chain.published):
        kept |= later
    factors, mortality = np.ones(len(rows)), chain.mortality
    for region in np.unique(regions[kept]):
        own = kept & (regions == region)
        shift = chain.shifts.of(region if region in chain.geography.names else None, quantity, len(mortality.years))
        year = np.clip(years[own] - mortality.years[0], 0, len(mortality.years) - 1).astype(int)
        if shift is not None and quantity == "fertility":
            factors[own] = np.exp(shift[0, 0, 0, year, 0])
        elif shift is not None:
            first, last = mortality.ages.starts[[0, -1]]
            age = np.clip([age_bounds(label)[0] for label in rows["age"][own]], first, last) - first
            sex = [mortality.sexes.index(one) if one in mortality.sexes else 0 for one in rows["sex"][own]]
            factors[own] = np.exp(shift[age, sex, 0, year, 0])
    if np.all(factors == 1):
        return rows
    repair(
        "refresh.shift_kept",
        "{input}: the earlier values for the years after {year} that the new file lacks keep the level that the "
        "published totals had given them.",
        input=name,
        year=since,
    )
    scaled = {column: rows[column] * factors for column in ("asfr", "mx", "deaths") if column in rows}
    return rows.assign(**scaled, **({"qx": 1 - (1 - rows["qx"]) ** factors} if "qx" in rows else {}))


def _new_totals(old: pd.DataFrame | None, new: pd.DataFrame | None) -> pd.DataFrame | None:
    """The rows that were not there before, or had another value."""
    if old is None or new is None:
        return new
    both = new.merge(old[[*LABELS, "value"]], how="left", indicator=True)
    return both[both["_merge"] == "left_only"]


def _is_of_the_whole(rows: pd.DataFrame, old: Results) -> bool:
    named = set(rows["region"]) if "region" in rows else {rows.attrs.get("only_region")}
    return not named <= set(old.facts.regions) or named == set(old.facts.regions)


def _years_about(totals: pd.DataFrame, name: str, old: Results) -> list[int]:
    """The years of the totals that are about the same quantity as an input."""
    of_everyone, health = totals["state"] == "all", old.study.settings.health
    about = {
        "population": (totals["measure"] == "population") & of_everyone,
        "mortality": totals["measure"].isin(["life_expectancy", "deaths"]),
        "fertility": totals["measure"] == "births",
        "health": totals["state"].isin([*old.facts.health_states, *(health.groups if health else [])]),
    }
    return list(map(int, totals.loc[about[name], "year"]))
