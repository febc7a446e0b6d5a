"""Tables as CSV that a spreadsheet cannot mistake for formulas."""

import csv
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd

from projection.io.staging import write_whole

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "＝", "＋", "－", "＠")
_ROWS_AT_ONCE = 100_000


def as_text(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and (value.startswith("'") or value.lstrip(" \n").startswith(_FORMULA_STARTS)):
        return f"'{value}"
    return value


def from_text(value: object) -> object:
    """Undo `as_text`."""
    return value[1:] if isinstance(value, str) and value.startswith("'") and as_text(value[1:]) == value else value


def csv_text(table: pd.DataFrame) -> str:
    """A table as CSV, with numbers to twelve significant digits."""
    text = StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(as_text, table.columns))
    for start in range(0, len(table), _ROWS_AT_ONCE):
        writer.writerows(
            zip(*(_cells(column) for _, column in table[start : start + _ROWS_AT_ONCE].items()), strict=True)
        )
    return text.getvalue()


def _cells(column: pd.Series) -> list[object]:
    """Several times faster than pandas' own writer, which asks of each number in turn whether it is missing."""
    if column.dtype.kind == "f":
        return ["" if value != value else f"{value:.12g}" for value in column.to_numpy(float, na_value=np.nan).tolist()]
    if column.dtype == object:
        # Factorising would take True for 1.
        return [None if absent else as_text(value) for value, absent in zip(column, column.isna(), strict=True)]
    codes, values = pd.factorize(column)
    return list(np.array([*map(as_text, values), None], object)[codes])


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table as UTF-8 CSV, whole or not at all."""
    write_whole(path, csv_text(table).encode())
