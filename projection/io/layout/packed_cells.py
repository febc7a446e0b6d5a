"""Cells that hold several things, spread over a column for each; and a period that is spread over two, joined."""

import re
from dataclasses import replace

import numpy as np

from projection.core.arrays import Array
from projection.io.cells.numbers import WITH_INTERVAL
from projection.io.cells.sheets import Sheet


def split_packed_keys(sheet: Sheet) -> Sheet:
    """Eurostat's TSV packs its keys into the first column, as in `unit,sex,age,geo\\TIME_PERIOD`."""
    corner = sheet.cells[0, 0]
    if not re.fullmatch(r"\w+(,\w+)+\\\w+", corner):
        return sheet
    count = corner.count(",") + 1
    keys = np.array([(text.split(",") + [""] * count)[:count] for text in sheet.cells[:, 0]], dtype=object)
    return replace(sheet, cells=np.hstack([keys, sheet.cells[:, 1:]]))


def with_bound_columns(header: Array, body: Sheet) -> tuple[Array, Sheet]:
    """Two more columns, under the same heading, for each column of cells such as `1.3 (0.9-1.8)`."""
    for i in [i for i, cells in enumerate(body.cells[:200].T) if any(map(WITH_INTERVAL.fullmatch, cells))]:
        found = [WITH_INTERVAL.fullmatch(text) for text in body.cells[:, i]]
        bounds = np.array([match.groups()[2:] if match else ("", "") for match in found], dtype=object)
        headings = header[:, [i, i]]
        headings[-1] += np.array([" lower", " upper"], dtype=object)
        header, body = np.hstack([header, headings]), replace(body, cells=np.hstack([body.cells, bounds]))
    return header, body


def with_periods_joined(header: Array, body: Sheet) -> tuple[Array, Sheet]:
    """`Year1` and `Year2`, the ends of a period, as one column."""
    names = [text.casefold() for text in header[-1]]
    if not {"year1", "year2"} <= set(names) or "year" in names:
        return header, body
    first, last = names.index("year1"), names.index("year2")
    header, cells = header.copy(), body.cells.copy()
    header[-1, [first, last]] = "year"
    cells[:, first] = np.where(cells[:, last] == "", cells[:, first], cells[:, first] + "-" + cells[:, last])
    return header, replace(body, cells=cells)
