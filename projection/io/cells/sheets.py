"""Any supported file to sheets of cleaned text cells. The content decides the format, not the file's name."""

import datetime
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from projection.core.arrays import Array
from projection.core.errors import suggestion
from projection.core.text import has_marks, plain_text, spelt_as
from projection.io import limits
from projection.io.cells.delimited import split_text
from projection.io.cells.formats import data_frames, read_survey
from projection.io.cells.marks import without_footnote_marks
from projection.io.cells.unpack import unpacked
from projection.io.messages import FileError
from projection.io.write import from_text

WORKBOOK = "workbook"

_CHUNK_CELLS = 50_000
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


def open_sheets(path: str | Path, sheet: str | int | None = None) -> list[Sheet]:
    """The sheets of a file that are not empty, or the one asked for. A text file has one."""
    name = str(path)
    survey = read_survey(path, labelled=True)
    data = unpacked(path) if survey is None else b""
    if frames := data_frames(data) if survey is None else {"": survey}:
        titles = list(frames) if sheet is None or len(frames) == 1 else [_find_sheet(list(frames), str(sheet))]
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
    sheets = [each for each in sheets if each.cells.size]
    if not sheets:
        raise FileError(f"the {'file' if sheet is None else 'sheet'} is empty. Give one that holds a table.")
    return sheets


def _rows(frame: pd.DataFrame) -> Iterator[tuple[int, Sequence[Any]]]:
    return enumerate([list(frame.columns), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()])


def _workbook(data: bytes, name: str, sheet: str | int | None) -> Iterator[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = book.sheet_names
        chosen = titles if sheet is None else [_find_sheet(titles, str(sheet))]
        for title in chosen:
            rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            yield _sheet(name, title if len(titles) > 1 else "", enumerate(rows, 1), WORKBOOK)
    except BaseException as error:
        # On some damaged files the library panics, with an exception that cannot be imported.
        if not isinstance(error, CalamineError | OSError) and type(error).__name__ != "PanicException":
            raise
        raise FileError(
            f"the workbook is damaged, has a password or is another kind of document ({error}). "
            "Save it again as xlsx or CSV."
        ) from None


def _find_sheet(titles: list[str], wanted: str) -> str:
    if (title := spelt_as(wanted, titles)) in titles:
        return title
    if wanted.isdecimal() and 1 <= int(wanted) <= len(titles):
        return titles[int(wanted) - 1]
    raise FileError(f"there is no sheet '{wanted}'. {suggestion(wanted, titles)}")


def _sheet(file: str, name: str, rows: Iterator[tuple[int, Sequence[Any]]], separator: str) -> Sheet:
    """Gather rows a chunk at a time, so that equal cells share one string and are cleaned once."""
    chunks: list[Array] = []
    pending: list[Any] = []
    numbers, lengths, width, marked = [], [], 0, set[str]()
    for number, cells in rows:
        # TRUE equals 1, so as keys they would be one word.
        pending += [str(cell) if type(cell) is bool else cell for cell in cells] if separator == WORKBOOK else cells
        numbers.append(number)
        lengths.append(len(cells))
        if len(cells) > width or len(pending) > _CHUNK_CELLS:
            width = max(width, len(cells))
            limits.check_shape(len(numbers), width)
            chunks.append(_cleaned(pending, marked))
            pending = []
    limits.check_shape(len(numbers), width)
    chunks.append(_cleaned(pending, marked))
    grid = np.full((len(numbers), width), "", dtype=object)
    grid[np.arange(width) < np.array(lengths, dtype=int)[:, None]] = np.concatenate(chunks)
    if marked:
        grid = without_footnote_marks(grid)
    filled = grid != ""
    keep, used = filled.any(axis=1), np.flatnonzero(filled.any(axis=0))
    grid = grid[keep, used[0] : used[-1] + 1] if used.size else grid[keep]
    return Sheet(file, name, grid, np.array(numbers, dtype=int)[keep], separator)


def _cleaned(cells: list[Any], marked: set[str]) -> Array:
    """The cells as text. Those with raised or circled digits are added to `marked`."""
    words: dict[Any, Any] = {}
    shared = list(map(words.setdefault, cells, cells))
    marked.update(word for word in words if isinstance(word, str) and not word.isascii() and has_marks(word))
    if changed := {word: text for word in words if (text := clean(word)) != word}:
        shared = list(map(changed.get, shared, shared))
    return np.array(shared, dtype=object)
