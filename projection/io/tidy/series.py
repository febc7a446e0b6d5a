"""Quick grouping of a long table by its keys, and the ages of its rows."""

from typing import Any

import numpy as np
import pandas as pd

from projection.core.arrays import Array
from projection.io.kinds import KEYS
from projection.lifetable.ages import age_bounds


def keys_of(table: pd.DataFrame, *, without: tuple[str, ...] = ()) -> list[str]:
    """The keys that a table has, in their usual order."""
    return [key for key in KEYS if key in table and key not in without]


def coded(column: pd.Series) -> tuple[Array, list[Any]]:
    """A number for each row's label, and the labels in order of appearance. A small hash table is much the quicker."""
    known = column.dtype == "category"
    codes, used = pd.factorize((column.cat.codes if known else column).to_numpy(), size_hint=100)
    return codes, list(column.cat.categories[used] if known else used)


def ranked(column: pd.Series, key: str) -> tuple[Array, list[Any]]:
    """Each row's place in the order of a key, and the labels in that order. Regions and states keep the table's."""
    codes, labels = coded(column)
    order = sorted(labels, key=age_bounds) if key == "age" else sorted(labels) if key in ("year", "sex") else labels
    return pd.Index(order).get_indexer(labels).astype(np.min_scalar_type(len(labels)))[codes], order


def series_of(table: pd.DataFrame, *, across: tuple[str, ...] = (), more: tuple[str, ...] = ()) -> Array:
    """A number for each row, from 0 in order of appearance, shared by the rows whose keys differ only `across` some."""
    numbers, count = np.zeros(len(table), dtype=np.int32), 1
    for column in (table[key] for key in (*keys_of(table, without=across), *more)):
        known = column.dtype == "category"
        codes, labels = (column.cat.codes.to_numpy(), column.cat.categories) if known else coded(column)
        size = len(labels) + int(codes.min(initial=0) < 0)
        if (count := count * size) > 4 * len(table):
            numbers, count = pd.factorize(numbers.astype(np.int64) * size + codes)[0], len(table)
        else:
            numbers *= size
            numbers += codes
    # Far quicker than hashing: each number's first row, and then the rank of that.
    first, rows = np.full(count, len(table), dtype=np.int32), np.arange(len(table), dtype=np.int32)
    np.minimum.at(first, numbers, rows)
    present = np.flatnonzero(first < len(table))
    first[present[np.argsort(first[present], kind="stable")]] = rows[: len(present)]
    return np.asarray(first[numbers])


def first_rows(series: Array) -> Array:
    """Whether each row is the first of its series."""
    return np.asarray(np.diff(np.maximum.accumulate(series), prepend=-1) > 0)


def age_edges(table: pd.DataFrame) -> tuple[Array, Array]:
    """The exact ages at which each row's group starts and ends."""
    ages = table["age"].astype("category").cat
    codes, labels = ages.codes.to_numpy(), ages.categories
    starts, ends = np.array([age_bounds(label) for label in labels]).reshape(-1, 2).T
    return starts.astype(int)[codes], ends[codes]


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """A table with plain labels. Categorical ones are quick to group, but awkward to change."""
    return table.astype({name: str for name in table if table[name].dtype == "category"})


def age_starts(table: pd.DataFrame) -> pd.Series:
    """The first age of each row's group."""
    return pd.Series(age_edges(table)[0], table.index)


def is_oldest(table: pd.DataFrame) -> pd.Series:
    """Whether each row is the last age group of its series."""
    starts = age_starts(table)
    return starts == starts.groupby(series_of(table, across=("age",))).transform("max")


def with_open_ages(table: pd.DataFrame, rows: pd.Series) -> pd.DataFrame:
    """The table with the age groups of some rows relabelled as open ones."""
    opened = age_starts(table[rows]).astype(str) + "+"
    return table.assign(age=table["age"].astype(object).mask(rows, opened).astype("category")) if rows.any() else table
