"""Find the tables in a sheet: the titles above each, its header of one or more rows, and its body."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from projection.core import option
from projection.core.arrays import Array
from projection.core.errors import InputError, listing, suggestion
from projection.core.notes import finding
from projection.core.text import without_marks
from projection.io import account
from projection.io.cells.delimited import WHITESPACE
from projection.io.cells.numbers import is_missing, is_number
from projection.io.cells.sheets import Sheet, clean, each
from projection.io.kinds import KEYS
from projection.io.languages import words
from projection.io.layout.comments import NOTE
from projection.io.layout.packed_cells import split_packed_keys
from projection.io.vocabulary.ages_years_sexes import age_from_date, parse_age, parse_sex, parse_year
from projection.io.vocabulary.measures_and_units import OTHER, key_name, parse_heading

_SEARCHED_ROWS = 200
_MOST_HEADER_ROWS = 5


class NoTableError(InputError):
    """A sheet holds no table of the kind asked for, which is no fault if another sheet does."""


@dataclass(frozen=True)
class FoundTable:
    """One table. `header` has a row for each level, with merged cells repeated across the columns they span."""

    titles: list[list[str]]
    header: Array
    body: Sheet


def find_blocks(sheet: Sheet, columns: Mapping[str, str]) -> Iterator[FoundTable]:
    """The tables of a sheet, top to bottom. A header that is printed again starts a new one."""
    sheet = _without_metadata(split_packed_keys(sheet))
    headings = [clean(heading).casefold() for heading in columns.values() if not heading.isdecimal()]
    named = {*headings, *map(without_marks, headings)}
    span = _header_span(sheet, named)
    if span is None and all(ours in KEYS or not heading.isdecimal() for ours, heading in columns.items()):
        span = _span_by_shape(sheet)
    if span is None:
        yield _numbered_block(sheet, columns)
        return
    top, first = span
    marker = next(((r, c) for r in range(top, first) for c, text in enumerate(sheet.cells[r]) if key_name(text)), None)
    starts = [0]
    if marker:
        again = each(str.casefold, sheet.cells[first:, marker[1]]) == sheet.cells[marker].casefold()
        for row in (first + np.flatnonzero(again)).tolist():
            if _is_header(sheet.cells[row], named):
                while row > first and not _is_data(sheet.cells[row - 1], named):
                    row -= 1
                starts += [row] * bool(row > max(starts[-1], first))
    for start, end in pairwise([*starts, len(sheet.cells)]):
        part = sheet.take(slice(start, end))
        yield from _panels(part, *(_header_span(part, named) or span))


def _panels(sheet: Sheet, top: int, first: int) -> Iterator[FoundTable]:
    """The table, or the tables side by side if the heading of the first key comes again further right."""
    levels = [i for i in range(top, first) if not _is_caption(sheet.cells[i])] or [top]
    titles = sheet.cells[[i for i in range(first) if i not in levels]]
    header = np.array([[text * bool(text.strip("-:")) for text in row] for row in sheet.cells[levels]], dtype=object)
    _join_wrapped_ages(header)
    level: list[str] = next((list(row) for row in header if key_name(row[0])), [])
    starts = [0, *(i for i in range(1, len(level)) if level[i] == level[0] != level[i - 1])]
    account.enter(sheet.place, "row", sheet.rows[levels], "the header")
    if above := [i for i in range(top) if sum(map(is_number, sheet.cells[i][1:])) > 1]:
        rows = listing(sheet.rows[above], 5)
        finding(
            "reader.numbers_above_header",
            "{file}: rows {rows} hold numbers, but stand above the header and were not read.",
            rows=rows,
        )
    # A word alone below the header, such as `Males`, heads the first of the body's sections.
    first = first if any(map(is_number, sheet.cells[levels[-1] + 1 : first].ravel())) else levels[-1] + 1
    # A unit that is printed once, in a corner, holds for all the tables side by side.
    units = [text for text in titles.ravel() if len(starts) > 1 and parse_heading(text).times]
    for left, right in pairwise([*starts, header.shape[1]]):
        body = replace(sheet, cells=sheet.cells[:, left:right]).take(slice(first, None))
        if len(starts) > 1:
            body = body.take((body.cells != "").any(axis=1))
        lines = [[text for text in row if text] for row in titles[:, left:right]] + [units] * (len(units) == 1)
        yield FoundTable(list(filter(None, lines)), _fill_merged(_align_sexes(header[:, left:right])), body)


def _join_wrapped_ages(header: Array) -> None:
    """Join an age that runs over two rows, as `Under` above `20` does, and give it to both."""
    for upper, lower in pairwise(header):
        for i, text in enumerate(upper + " " + lower):
            if upper[i] and lower[i] and not key_name(upper[i]) and parse_age(text):
                upper[i] = lower[i] = text


def _names_columns(row: Array, named: set[str]) -> bool:
    """Whether a row holds the name of a key or of a measure, or is a line of labels beside an empty corner."""
    cells = [text for text in row if text]
    if NOTE.match(cells[0]):
        return False
    if any(key_name(text) or key_name(text, codes=True) or text.casefold() in named for text in cells):
        return len(cells) > 1 or bool(row[0])
    headings = [parse_heading(text) for text in cells]
    if not row[0] and all(heading.is_label for heading in headings):
        return len(cells) > 1
    # A measure beside one number, however often, is a row of data.
    names_a_measure = any(said.measure not in (None, OTHER) and not said.rest for said in headings[1:])
    return names_a_measure and len({*filter(is_number, cells)}) != 1


def _numbers_are_labels(row: Array) -> bool:
    """Whether the numbers in a row could all be headings: years, or ages in rising order."""
    numbers = [text for text in row if is_number(text) and not (len(text) == 5 and age_from_date(text))]
    if all(parse_year(text) for text in numbers):
        return True
    ages = [int(text) for text in numbers if text.isdecimal() and len(text) <= 3]
    return len(ages) == len(numbers) and all(b - a in (1, 4, 5, 10) or b == ages[0] for a, b in pairwise(ages))


def _is_header(row: Array, named: set[str]) -> bool:
    return _numbers_are_labels(row) and _names_columns(row, named)


def _is_data(row: Array, named: set[str]) -> bool:
    cells = [text for text in row if text]
    if len(cells) < 2 or _is_header(row, named):
        return False
    if NOTE.match(cells[0]):
        return cells[0].startswith("#") and len(cells) > len(row) / 2 and any(map(is_number, cells))
    if not row[0] and all(parse_heading(text).is_label or not is_number(text) for text in cells):
        return not _numbers_are_labels(row)
    if all(is_missing(text) or text.startswith("(") for text in cells):
        return False
    has_an_age = any(parse_age(text) and re.search(r"\d", text) for text in cells[:3])
    return has_an_age or any(is_number(text) or is_missing(text) for text in cells[1:])


def _is_caption(row: Array) -> bool:
    """Whether a row is one cell of text that names no column."""
    cells = [text for text in row if text]
    return bool(NOTE.match(cells[0])) or (len(cells) == 1 and not (row[0] and key_name(cells[0])))


def _header_span(sheet: Sheet, named: set[str]) -> tuple[int, int] | None:
    """The first row of the header and the first of the body, found by walking up from the first row of data."""
    cells = sheet.cells[:_SEARCHED_ROWS]
    anchor = next((i for i, row in enumerate(cells) if _is_header(row, named)), None)
    if anchor is None:
        return None
    filled = np.count_nonzero(cells != "", axis=1).tolist()
    least = min(3, max(filled))
    # Lines such as `Table | 3` may stand among the titles, so look for a row of some width first.
    below = sorted(range(anchor + 1, len(cells)), key=lambda i: filled[i] < least)
    first = next((i for i in below if _is_data(cells[i], named)), None)
    if first is None:
        raise NoTableError(
            f"{sheet.at([anchor])}: there is a header, but no rows of numbers below it. "
            "Check that the file is complete."
        )
    top = max(i for i in range(anchor, first) if _is_header(cells[i], named))
    opens_section = (i for i in range(top + 1, first) if _is_caption(cells[i]) and cells[i][0])
    first = min(next(opens_section, first), next(i for i in range(top + 1, first + 1) if _is_data(cells[i], named)))
    while top and first - top < _MOST_HEADER_ROWS and sheet.separator != WHITESPACE:
        if not _continues_header(cells[top - 1], cells[top:first]):
            break
        top -= 1
    return top, first


def _span_by_shape(sheet: Sheet) -> tuple[int, int] | None:
    """A header with no word that is known: a row of years, or the text above the first row with an age and a number."""
    for first, row in enumerate(sheet.cells[:_SEARCHED_ROWS]):
        if (len(row) > 2 or not row[0]) and all(map(parse_year, row[1:])) and not parse_age(row[0]):
            return first, first + 1
        if _is_data(row, set()) and any(map(parse_age, row[:-1])):
            above = [text for text in sheet.cells[first - 1] if text and first]
            is_header = len(above) >= np.count_nonzero(row != "") / 2 and _numbers_are_labels(np.array(above))
            return (first - 1, first) if is_header and len(above) > 1 else None
    return None


def _continues_header(row: Array, below: Array) -> bool:
    """Whether a row is an upper level of a header, rather than a title or a line such as `SEX | Females`."""
    if not row[0] or (row[0] == below[0, 0] and not _is_caption(row)):
        return True
    if not key_name(row[0]):
        # A well-filled row belongs if some column would have no heading without it.
        filled = row != ""
        return bool(filled.sum() > max(2, len(row) / 2) and (filled & (below == "").all(axis=0)).any())
    others = [text for text in row[1:] if text]
    if not any(lower[0] and not parse_sex(lower[0]) for lower in below):
        return True
    if len(others) < 2 and np.count_nonzero(below != "") > 1 and row[0] not in below[:, 0]:
        return False
    return (key_name(row[0]) == "region" and len(others) > 1) or any(not parse_heading(text).rest for text in others)


def _align_sexes(header: Array) -> Array:
    """Put each upper heading over its run of total, male and female.

    Tables copied from web pages lose their merged cells, which packs both rows to the left, and some workbooks centre
    a heading over its three columns without merging them.
    """
    if len(header) < 2:
        return header
    upper, lower = header[-2], header[-1]
    keys = next((i for i, text in enumerate(upper) if not key_name(text)), 0)
    if keys and parse_sex(lower[0]) and not any(lower[-keys:]):
        lower = np.roll(lower, keys)
    sexes = [parse_sex(text) for text in lower]
    opening = next((sex for sex in sexes if sex), None)
    starts = [i for i in range(keys, len(lower)) if lower[i] and sexes[i] in (opening, None) and not key_name(lower[i])]
    groups = [text for text in upper[keys:] if text]
    # Two headings over one run of sexes, or one over a plain column, are already where they belong.
    headed = np.flatnonzero(upper != "")[keys:]
    misplaced = not all(upper[i] for i in starts if sexes[i]) or not all(lower[headed])
    if {"female", "male"} <= set(sexes) and misplaced and len(groups) == len(starts):
        upper = np.where(np.arange(len(upper)) < keys, upper, "")
        upper[starts] = groups
    return np.array([*header[:-2], upper, lower], dtype=object)


def _fill_merged(header: Array) -> Array:
    """Repeat a heading to the right over the columns that have a heading of their own below it."""
    filled = header.copy()
    for level in range(len(header) - 1):
        for column in range(1, header.shape[1]):
            below = [text for text in header[level + 1 :, column] if text]
            # A column of flags repeats its neighbour's unit, which may be `years`.
            is_key = all(map(key_name, below)) and header[-1, column] != header[-1, column - 1]
            if below and not any(header[: level + 1, column]) and not is_key:
                filled[level, column] = filled[level, column - 1]
    return filled


def _numbered_block(sheet: Sheet, columns: Mapping[str, str]) -> FoundTable:
    """A table with no header, whose columns the user has named by their numbers."""
    if columns and all(position.isdecimal() for position in columns.values()):
        first = next((i for i, row in enumerate(sheet.cells[:_SEARCHED_ROWS]) if _is_data(row, set())), 0)
        header = np.array([[f"column {i + 1}" for i in range(sheet.cells.shape[1])]], dtype=object)
        return FoundTable([], header, sheet.take(slice(first, None)))
    first_rows = [text for text in sheet.cells[:10].ravel() if text and not is_number(text)]
    for heading in columns.values():
        if not heading.isdecimal() and clean(heading).casefold() not in map(str.casefold, first_rows):
            raise NoTableError(f"{sheet.place}: there is no column '{heading}'. {suggestion(heading, first_rows)}")
    start = ", ".join(text for text in sheet.cells[0][:4] if text)[:80]
    raise NoTableError(
        f"{sheet.place}: found no header row that names the columns; the table starts '{start}'. Add a first row "
        "such as `year,sex,age,deaths,exposure`, or say what each column holds, by its heading or its number: ",
        option.COLUMNS.to(1, "age"),
        ", ",
        option.COLUMNS.to(6, "male deaths"),
        " and so on.",
    )


def _without_metadata(sheet: Sheet) -> Sheet:
    """Rows that describe or number the columns go, as `Series ID` does; a row of units stays in the header."""
    described = np.zeros(len(sheet.rows), dtype=bool)
    for i, (above, row) in enumerate(pairwise(sheet.cells[:20]), 1):
        cells = [text.strip("(-)") for text in row if text]
        counts_up = len(cells) > 4 and all(text == str(n) for n, text in enumerate(cells, 1))
        if counts_up and np.count_nonzero(above != "") > len(cells) / 2:
            return sheet.without(sheet.rows == sheet.rows[i], "set aside: it numbers the columns")
        described[i] = bool(words("metadata").fullmatch(row[0]))
    if described.sum() < 2:
        return sheet
    for row in sheet.cells[: np.flatnonzero(described)[-1] + 2]:
        if key_name(row[0]) == "unit":
            row[:] = ["", *("thousands" if text == "000" else text for text in row[1:])]
    return sheet.without(described, "set aside: it describes the columns")
