"""How the reader's notes and errors say where: in which file, rows and cell."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd

from projection.core import option
from projection.core.errors import InputError, listing
from projection.core.held_files import HeldFile
from projection.core.messages import Message
from projection.core.notes import collect_notes, pass_on
from projection.io.kinds import KEYS
from projection.io.sources import NamedTable, Source


class FileError(InputError):
    """A fault of the whole file that is being read. `reading` opens the message with the file's name."""


class RowError(InputError):
    """A fault in some rows, which the message gives by number. `reading` says how those of a DataFrame are counted."""


@contextmanager
def reading(source: Source) -> Iterator[None]:
    """Give a source's name to each `FileError` in the block, and to the `{file}` of each note that has none."""
    try:
        with collect_notes() as notes:
            yield
    except FileError as error:
        raise InputError(f"{source}: ", error.message, code=error.code) from None
    except RowError as error:
        raise InputError(error.message, _how_rows_are_counted(source), code=error.code) from None
    finally:
        name = source.name if isinstance(source, HeldFile) else str(source)
        pass_on(replace(note, values={"file": name} | note.values) for note in notes)


def _how_rows_are_counted(source: Source) -> str:
    if not isinstance(source, NamedTable):
        return ""
    return f" Rows are counted as in a spreadsheet: row {source.header_rows + 1} is `.iloc[0]`."


@contextmanager
def opening(what: str) -> Iterator[None]:
    """Refuse a file on which a library fails. On a damaged one they raise anything, panics included."""
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt):
        raise
    except BaseException as error:
        advice = "It may be damaged, cut short or locked. Download it again, or save it as CSV."
        raise FileError(f"this {what} cannot be read ({error}). {advice}") from None


def found_no(what: str, ours: str, otherwise: Message | str = "") -> Message:
    """The message for a table that lacks something, which may be under a heading that was not understood."""
    return Message(
        f"found no {what}. If a column holds them, name it with ", option.COLUMNS.to("HEADING", ours), ".", otherwise
    )


def refuse(records: pd.DataFrame, problem: str, advice: Message | str) -> None:
    """Stop if there are any such records. The problem may quote the first one's `{cell}`, or any of its columns."""
    if len(records):
        problem = problem.format(cell=cell_of(records), **records.iloc[0].to_dict())
        raise RowError(f"{rows_of(records)}: {problem}. ", advice)


def at_rows(place: str, rows: Iterable[int]) -> str:
    """The opening of a message about some rows."""
    numbers = sorted(set(rows))
    return f"{place}, row{'s' * (len(numbers) > 1)} {listing(numbers, 5)}"


def rows_of(records: pd.DataFrame) -> str:
    """The opening of a message about some records."""
    place = records["place"].iloc[0]
    return at_rows(place, records["row"][records["place"] == place].tolist())


def cell_of(records: pd.DataFrame, *, without: tuple[str, ...] = ()) -> str:
    """The keys of the first of some records, such as `2015, female, 60-64`."""
    first = {key: records[key].iloc[0] for key in KEYS if key in records and key not in without}
    return ", ".join(f"{label:g}" if key == "year" else str(label) for key, label in first.items())
