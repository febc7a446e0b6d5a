"""A series over the years, with the rows of a new file laid over the old."""

import numpy as np
import pandas as pd

from projection.core import option
from projection.core.arrays import Array
from projection.core.errors import InputError, listing
from projection.core.notes import finding, repair
from projection.lifetable.ages import age_bounds
from projection.study.input_tables import label_columns


def joined_series(before: pd.DataFrame, after: pd.DataFrame, name: str, assumed_after: float) -> pd.DataFrame:
    """The old rows that still stand, and the new.

    Years later than `assumed_after` are an assumed path. A new path replaces the old one from its first year to its
    last, or the two would alternate. Earlier years are observations, which a file that skips them does not undo.
    """
    labels = [label for label in label_columns(before) if label in after]
    _check_sexes(before, after, name, assumed_after)
    revised, regrouped = _covered(before, after, labels)
    if regrouped.any():
        repair(
            "refresh.age_groups_replaced",
            "{input}: {count} earlier rows gave way to new age groups that overlap them.",
            input=name,
            count=regrouped.sum(),
        )
    before = before[~revised & ~regrouped]
    if "year" not in labels:
        return pd.concat([before, after])
    between = _between_years(after, labels, before["year"].unique())
    skipped = np.logical_or(*_covered(before, between, labels))
    superseded = skipped & (before["year"] > assumed_after).to_numpy()
    if (kept := skipped & ~superseded).any():
        finding(
            "refresh.years_skipped",
            "{input}: the new file skips {years}, for which the earlier values are kept. To drop all the earlier "
            "values, use {option}.",
            input=name,
            years=_years(before[kept]),
            option=option.REPLACE_SERIES,
        )
    if not superseded.any():
        return pd.concat([before, after]).sort_values("year", kind="stable")
    repair(
        "refresh.years_replaced",
        "{input}: the earlier values for {years} lie between the new file's years, and gave way to it.",
        input=name,
        years=_years(before[superseded]),
    )
    rows = pd.concat([before[~superseded], after])
    # A year that stays for other regions, sexes or ages must not be left with holes.
    filling = between[between["year"].isin(rows["year"]) & between["year"].isin(before.loc[superseded, "year"])]
    if len(filling):
        repair(
            "refresh.years_interpolated",
            "{input}: the new values were interpolated to {years}, which other regions, sexes or ages still have.",
            input=name,
            years=_years(filling),
        )
        rows = pd.concat([rows, filling])
    return rows.sort_values("year", kind="stable")


def joined_totals(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """The old totals and the new, which replace those of the same thing. Their age bands are meant to overlap."""
    return (
        pd.concat([before, after]).drop_duplicates(label_columns(after), keep="last").sort_values("year", kind="stable")
    )


def _check_sexes(before: pd.DataFrame, after: pd.DataFrame, name: str, assumed_after: float) -> None:
    """A total and rows by sex cannot revise each other, and the reader would drop the total as a mere sum."""
    if not ({"sex", "year"} <= set(before) & set(after)) or set(before["sex"]) & set(after["sex"]):
        return
    spanned = before["year"].between(after["year"].min(), after["year"].max()) & (before["year"] > assumed_after)
    if "total" in {*before["sex"], *after["sex"]} and (spanned | before["year"].isin(after["year"])).any():
        raise InputError(
            f"The new {name} is for {listing(after['sex'].unique())} and the earlier for "
            f"{listing(before['sex'].unique())}, so one cannot revise the other. Give the same sexes, or drop the "
            "earlier rows with ",
            option.REPLACE_SERIES,
            ".",
        )


def _covered(before: pd.DataFrame, after: pd.DataFrame, labels: list[str]) -> tuple[Array, Array]:
    """The old rows that new ones revise, and the others whose ages new groups overlap."""
    revised = pd.MultiIndex.from_frame(before[labels]).isin(pd.MultiIndex.from_frame(after[labels]))
    if "age" not in labels or after.empty:
        return revised, np.zeros_like(revised)
    others = [label for label in labels if label != "age"]
    pairs = before[labels].assign(row=range(len(before)))[~revised].merge(after[labels], on=others)
    bounds = {age: age_bounds(age) for age in {*before["age"], *after["age"]}}
    old, new = (np.reshape([bounds[age] for age in pairs[column]], (-1, 2)) for column in ("age_x", "age_y"))
    return revised, np.isin(np.arange(len(before)), pairs["row"][(old[:, 0] < new[:, 1]) & (new[:, 0] < old[:, 1])])


def _between_years(rows: pd.DataFrame, labels: list[str], years: Array) -> pd.DataFrame:
    """Rows for those years that a region, sex or state skips, on the line between the years on either side.

    Where the two sides' age groups differ there is no line, and the earlier side's groups have missing values.
    """
    series = [label for label in labels if label not in ("year", "age")]
    cell = [label for label in labels if label != "year"]
    parts = []
    # Series with the same years are taken together, since there may be thousands of regions.
    same_years = rows.groupby(series)["year"].transform(lambda own: str(np.unique(own).tolist())) if series else None
    for _, own in rows.groupby(same_years, sort=False) if series else [(None, rows)]:
        given = np.unique(own["year"])
        for year in years[(years > given[0]) & (years < given[-1]) & ~np.isin(years, given)]:
            first, last = given[given < year][-1], given[given > year][0]
            start, end = (own[own["year"] == side].set_index(cell).select_dtypes("number") for side in (first, last))
            end, weight = end.reindex(start.index), (year - first) / (last - first)
            line = start + weight * (end - start)
            if "mx" in line:
                # Death rates move on the log scale, as they do in the projection.
                line["mx"] = start["mx"] ** (1 - weight) * end["mx"] ** weight
            parts.append(line.assign(year=year).reset_index())
    return pd.concat(parts) if parts else rows.iloc[:0]


def _years(rows: pd.DataFrame) -> str:
    return listing(f"{year:g}" for year in np.unique(rows["year"]))
