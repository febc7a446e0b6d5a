"""Any supported file or table to sheets of cleaned text cells. The content decides the format, not the file's name."""

import datetime
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from projection.core.arrays import Array
from projection.core.errors import suggestion
from projection.core.held_files import File
from projection.core.text import has_marks, plain_text, spelt_as
from projection.io import account, limits
from projection.io.cells.delimited import split_text
from projection.io.cells.formats import data_frames, read_survey
from projection.io.cells.marks import without_footnote_marks
from projection.io.cells.unpack import unpacked
from projection.io.messages import FileError, at_rows, opening
from projection.io.sources import NamedTable, Source
from projection.io.write import as_text, from_text

WORKBOOK = "workbook"

_CHUNK_ROWS = 500
_ALREADY_CLEAN = re.compile(r"[\w.+-]*", re.ASCII)


@dataclass(frozen=True)
class Sheet:
    """A rectangle of text without its blank rows; `rows` holds each row's number in the file."""

    file: str
    name: str
    cells: Array
    rows: Array
    separator: str

    @property
    def place(self) -> str:
        """The file, and the sheet if there are several, for messages."""
        return f"{self.file}, sheet '{self.name}'" if self.name else self.file

    def at(self, index: Array | list[Any]) -> str:
        """The opening of a message about some of the rows."""
        return at_rows(self.place, self.rows[index])

    def without(self, rows: Array, fate: str) -> "Sheet":
        """The sheet without the rows of a mask, whose fate goes into the account."""
        account.enter(self.place, "row", self.rows[rows], fate)
        return self.take(~rows) if rows.any() else self

    def take(self, index: Array | slice) -> "Sheet":
        """Some of the rows."""
        return replace(self, cells=self.cells[index], rows=self.rows[index])


def clean(cell: object) -> str:
    """A cell as plain text: half-width, without stray spaces, and with numbers and dates in one spelling."""
    if isinstance(cell, str):
        if _ALREADY_CLEAN.fullmatch(cell):
            return cell
        return str(from_text(re.sub(r'^="(.*)"$', r"\1", plain_text(cell))))
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, float):
        text = f"{cell:.0f}" if cell.is_integer() else repr(float(cell))
        # A stored number is never in doubt, so keep it from looking like 1.234 for 1234.
        return text + "0" if text[-4:-3] == "." else text
    return cell.strftime("%Y-%m-%d") if isinstance(cell, datetime.date) else str(cell)


def each(function: Callable[[str], object], cells: Array) -> Array:
    """A function of every cell, worked out once for each distinct one."""
    codes, words = pd.factorize(cells)
    return np.take(np.array([function(word) for word in words], dtype=object), np.asarray(codes))


def column_cells(column: pd.Series) -> Array:
    """A DataFrame's column as text, with every digit of its numbers and a blank for each missing value."""
    if column.dtype == object:
        # Factorising would take True for 1.
        return np.array([_cell_text(cell) for cell in column.to_numpy(object, na_value=None)], dtype=object)
    codes, values = pd.factorize(column)
    # A missing value has the code -1, which picks the last text.
    return np.take(np.array([*map(_cell_text, values.astype(object)), ""], dtype=object), np.asarray(codes))


def heading_cells(headings: pd.Index) -> list[str]:
    """A DataFrame's headings as text, without those that pandas makes up for the columns that had none."""
    return [re.sub(r"^Unnamed: \d+\w*$", "", _cell_text(heading)) for heading in headings]


def table_rows(table: NamedTable) -> Iterator[Sequence[str]]:
    """A DataFrame's headings, if it has any, and its rows as text."""
    for level in range(table.header_rows):
        yield heading_cells(table.frame.columns.get_level_values(level))
    yield from zip(*(column_cells(column) for _, column in table.frame.items()), strict=True)


def _cell_text(cell: object) -> str:
    """Text is guarded as in a CSV file that we write. Cleaning takes the guard off, and leaves the user's own marks."""
    return str(as_text(cell)) if isinstance(cell, str) else clean(cell)


def open_sheets(source: Source, sheet: str | int | None = None) -> list[Sheet]:
    """The sheets of a file that are not empty, or the one asked for. A text file or a table in memory has one."""
    sheets = [_table_sheet(source, sheet)] if isinstance(source, NamedTable) else _file_sheets(source, sheet)
    sheets = [each for each in sheets if each.cells.size]
    if not sheets:
        what = "table" if isinstance(source, NamedTable) else "file" if sheet is None else "sheet"
        raise FileError(f"the {what} is empty. Give one that holds a table.")
    return sheets


def _table_sheet(table: NamedTable, sheet: str | int | None) -> Sheet:
    """Its rows are numbered, and any numbers that it holds as text are read, as in a comma-separated file."""
    if sheet is not None:
        raise FileError(f"sheet '{sheet}' was asked for, but this is a single table. Leave the sheet out.")
    limits.check_shape(*table.frame.shape)
    if table.frame.shape[1] == 1:
        # pandas leaves each line whole if it was not told the file's separator.
        separator, lines = split_text("\n".join(row[0] for row in table_rows(table)).encode(), table.name)
        return _sheet(table.name, "", lines, separator)
    return _sheet(table.name, "", enumerate(table_rows(table), 1), ",")


def _file_sheets(path: str | File, sheet: str | int | None) -> list[Sheet]:
    name = str(path)
    survey = read_survey(path, labelled=True)
    data = unpacked(path) if survey is None else b""
    if frames := data_frames(data) if survey is None else {"": survey}:
        titles = _chosen(list(frames), sheet if len(frames) > 1 else None)
        sheets = [_sheet(name, title * (len(frames) > 1), _rows(frames[title]), WORKBOOK) for title in titles]
    elif data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        sheets = list(_workbook(data, name, sheet))
    elif sheet is not None:
        raise FileError(f"sheet '{sheet}' was asked for, but this is a text file. Leave the sheet out.")
    else:
        # Counting is quick, so a table past the limits is refused before any of it is parsed.
        limits.check_shape(max(data.count(b"\n"), data.count(b"\r")), 1)
        limits.check_cells(max(map(data.count, b",;\t|")))
        separator, lines = split_text(data, name)
        sheets = [_sheet(name, "", lines, separator)]
    return sheets


def _rows(frame: pd.DataFrame) -> Iterator[tuple[int, Sequence[Any]]]:
    return enumerate([list(frame.columns), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()])


def _workbook(data: bytes, name: str, sheet: str | int | None) -> Iterator[Sheet]:
    from python_calamine import CalamineWorkbook

    with opening("workbook"):
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for title in _chosen(book.sheet_names, sheet):
        with opening("workbook"):
            rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        yield _sheet(name, title if len(book.sheet_names) > 1 else "", enumerate(rows, 1), WORKBOOK)


def _chosen(titles: list[str], sheet: str | int | None) -> list[str]:
    """The sheet with a name or a number, or all of them."""
    if sheet is None:
        return titles
    if (wanted := spelt_as(str(sheet), titles)) in titles:
        return [wanted]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(titles):
        return [titles[int(wanted) - 1]]
    raise FileError(f"there is no sheet '{wanted}'. {suggestion(wanted, titles)}")


def _sheet(file: str, name: str, rows: Iterator[tuple[int, Sequence[Any]]], separator: str) -> Sheet:
    """Gather rows a chunk at a time, so that equal cells share one string and are cleaned once."""
    chunks, numbers, lengths, width = [np.array([], dtype=object)], [], [], 0
    while batch := list(islice(rows, _CHUNK_ROWS)):
        numbers += [number for number, _ in batch]
        lengths += [len(cells) for _, cells in batch]
        limits.check_shape(len(numbers), width := max(width, *lengths[-len(batch) :]))
        chunks.append(_cleaned([cell for _, cells in batch for cell in cells], stored=separator == WORKBOOK))
    grid = np.full((len(numbers), width), "", dtype=object)
    grid[np.arange(width) < np.array(lengths, dtype=int)[:, None]] = np.concatenate(chunks)
    if any(has_marks("".join(chunk)) for chunk in chunks):
        grid = without_footnote_marks(grid)
    filled = grid != ""
    keep, used = filled.any(axis=1), np.flatnonzero(filled.any(axis=0))
    grid = grid[keep, used[0] : used[-1] + 1] if used.size else grid[keep]
    return Sheet(file, name, grid, np.array(numbers, dtype=int)[keep], separator)


def _cleaned(cells: list[Any], *, stored: bool) -> Array:
    """The cells as text. Among `stored` values TRUE equals 1, so as keys the two would be one word."""
    cells = [str(cell) if type(cell) is bool else cell for cell in cells] if stored else cells
    words: dict[Any, Any] = {}
    shared = list(map(words.setdefault, cells, cells))
    if changed := {word: text for word in words if (text := clean(word)) != word}:
        shared = list(map(changed.get, shared, shared))
    return np.array(shared, dtype=object)
