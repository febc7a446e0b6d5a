"""Tidy tables put on age groups that every year, sex and region can share."""

from collections.abc import Iterable
from itertools import pairwise

import pandas as pd

from projection.io.tidy.series import as_text, keys_of
from projection.lifetable.ages import age_bounds, age_label


def common_groups(labels: Iterable[str]) -> dict[str, str]:
    """For each label, the finest group that holds it and cuts through none of the others."""
    merged: list[tuple[int, float, list[str]]] = []
    for label in sorted(set(labels), key=age_bounds):
        start, end = age_bounds(label)
        if merged and start < merged[-1][1]:
            first, last, members = merged.pop()
            merged.append((first, max(last, end), [*members, label]))
        else:
            merged.append((start, end, [label]))
    return {label: age_label(start, end) for start, end, members in merged for label in members}


def pool_counts(table: pd.DataFrame, groups: dict[str, str], measures: list[str]) -> pd.DataFrame:
    """Counts added up into coarser groups. A group with a missing part, or covered only in part, is missing."""
    bounds = {label: age_bounds(label) for label in (*groups, *groups.values())}
    widths = {label: min(end, 1000) - start for label, (start, end) in bounds.items()}
    table = as_text(table)
    pooled = table.assign(age=table["age"].map(groups), width=table["age"].map(widths))
    grouped = pooled.groupby(keys_of(table), sort=False)
    sums = grouped[[*measures, "width"]].sum()
    whole = sums["width"].to_numpy() == sums.index.get_level_values("age").map(widths)
    complete = grouped[measures].count().eq(grouped.size(), axis=0).to_numpy() & whole[:, None]
    sources = grouped[[name for name in ("place", "row") if name in table]].first()
    return sums[measures].where(complete).join(sources).reset_index()


def split_groups(table: pd.DataFrame) -> pd.DataFrame:
    """Rates on the finest groups in the table: each piece of a wider group takes that group's rate."""
    bounds = {label: age_bounds(label) for label in table["age"].unique()}
    finest = list(pairwise(sorted({age for pair in bounds.values() for age in pair})))
    pieces = {age: [age_label(a, b) for a, b in finest if start <= a < end] for age, (start, end) in bounds.items()}
    return as_text(table).assign(age=table["age"].astype(str).map(pieces)).explode("age", ignore_index=True)


def overlapping(table: pd.DataFrame) -> bool:
    """Whether some series' age groups overlap those of another."""
    return any(label != group for label, group in common_groups(table["age"].unique()).items())
