"""A plain table with one header row, such as a survey panel, whose columns the caller interprets."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd

from projection.core import option
from projection.core.arrays import Array
from projection.core.errors import InputError, listing
from projection.core.notes import repair
from projection.io.cells.formats import read_survey
from projection.io.cells.numbers import is_missing, is_number, parse_numbers
from projection.io.cells.sheets import Sheet, each, open_sheets
from projection.io.layout.comments import comment_rows, starts_as_note
from projection.io.messages import RowError
from projection.io.sources import Source
from projection.io.vocabulary.ages_years_sexes import is_total

# Digits that are a name, not an amount: leading zeros, or more of them than a float can hold.
_IDENTIFIER = re.compile(r"0\d+|\d{16,}")


def plain_table(path: Source, sheet: str | int | None) -> pd.DataFrame:
    """The table in a file, indexed by each row's number in it."""
    if (survey := read_survey(path, labelled=False)) is not None:
        return survey.set_axis(pd.RangeIndex(1, len(survey) + 1, name="row"))
    sheets = open_sheets(path, sheet)
    tables = [table for table in sheets if min(table.cells.shape) > 1] or sheets[:1]
    if len(tables) > 1:
        found = [table.name for table in tables]
        raise InputError(
            f"{path} has several sheets ({listing(found)}). Choose one with ", option.SHEET.to(found[0]), "."
        )
    names, body = _header_and_body(tables[0])
    given = {i: [text for text in pd.unique(body.cells[:, i]) if not is_missing(text)] for i in names}
    numeric = [i for i in names if all(is_number(text) and not _IDENTIFIER.fullmatch(text) for text in given[i])]
    numbers = parse_numbers(body, numeric)
    table = {}
    for i, values in zip(numeric, (numbers.values / numbers.per).T, strict=True):
        table[i] = values.astype(np.int64) if np.all(np.abs(values) < 2**53) and np.all(values % 1 == 0) else values
    for i in set(names) - set(numeric):
        table[i] = each(lambda text: None if text in ("", "NA", "NaN", "#N/A", ".") else text, body.cells[:, i])
    return pd.DataFrame({name: table[i] for i, name in names.items()}, index=pd.Index(body.rows, name="row"))


def _header_and_body(sheet: Sheet) -> tuple[dict[int, str], Sheet]:
    """The columns' names and the rows of data. Comments, footnotes and repeated headers are left out."""
    sheet = _from_header(sheet)
    header = sheet.cells[0]
    names = {i: str(text) for i, text in enumerate(header) if text}
    if all(map(is_number, names.values())):
        raise InputError(f"{sheet.place}: found no header row. Add a first row that names the columns.")
    if twice := [name for name, count in Counter(names.values()).items() if count > 1]:
        raise InputError(f"{sheet.place}: more than one column is headed {listing(twice)}. Rename or delete one.")
    start, end, width = 1, len(sheet.rows), _usual_width(sheet)
    while end > start and width > 1 and _is_footnote(sheet.cells[end - 1], width):
        end -= 1
    if end > start and all(is_missing(text) or re.fullmatch(r"\(\D+\)", text) for text in sheet.cells[start]):
        start += 1
    if end > start + 1 and is_total(sheet.cells[end - 1, 0]) and all(map(is_number, sheet.cells[start : end - 1, 0])):
        end -= 1
        repair("reader.total_row_left_out", "{file}: the total in row {row} was left out.", row=sheet.rows[end])
    body = sheet.take(slice(start, end))
    body = body.take(~(body.cells == header).all(axis=1))
    if not len(body.rows):
        raise InputError(f"{sheet.place}: there is a header, but no rows below it. Check that the file is complete.")
    if (slipped := (body.cells[:, max(names) + 1 :] != "").any(axis=1)).any():
        raise RowError(
            f"{body.at(slipped)}: more cells than the header has. Put quotes round numbers and "
            "names that contain the separator, or give every column a heading."
        )
    return names, body


def _usual_width(sheet: Sheet) -> int:
    return int(np.percentile(np.count_nonzero(sheet.cells[:200] != "", axis=1), 80, method="higher"))


def _from_header(sheet: Sheet) -> Sheet:
    """The header, which is the first row about as wide as the table, and the rows below it that are not remarks."""
    if (noted := starts_as_note(sheet)).all():
        noted[:] = False
    plain = np.flatnonzero(~noted)
    filled, width = np.count_nonzero(sheet.cells != "", axis=1), _usual_width(sheet.take(plain[:200]))
    wide = (filled > 0.75 * width) | ((sheet.cells[:, 0] == "") & (filled >= max(2, width - 1)))
    top = plain[np.argmax(wide[plain])]
    body = sheet.take(slice(top + 1, None))
    comments = comment_rows(body, _shape_test(body.cells[:200], sheet.cells[top]))
    return sheet.take(np.r_[top, top + 1 + np.flatnonzero(~comments)])


def _shape_test(sample: Array, header: Array) -> Callable[[Array], bool]:
    """A test of whether a row has numbers where the sample's rows do, or else all of their words."""
    records = [row for row in sample if any(map(is_number, row[1:]))]
    columns = np.flatnonzero(header[1:] != "") + 1
    numeric = [i for i in columns if sum(is_number(row[i]) for row in records) > len(records) / 2]

    def has_shape_of_data(row: Array) -> bool:
        if numeric and sum(is_number(row[i]) for i in numeric) >= len(numeric) / 2:
            return True
        return any(row[1:]) and all(is_missing(row[i]) if i in numeric else row[i] for i in columns)

    return has_shape_of_data


def _is_footnote(row: Array, width: int) -> bool:
    """Whether a row is a sentence, perhaps cut at its commas, rather than a record with few values."""
    cells = [text for text in row if text]
    return len(cells) <= max(1, width / 2) and not any(map(is_number, cells)) and (len(cells) == 1 or " " in cells[0])
