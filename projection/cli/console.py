"""What the commands share: tables to standard output, notes and errors to standard error."""

import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import typer

from projection.core.calls import inside_the_package
from projection.core.errors import InputError, WorkerError
from projection.core.notes import Note, collect_notes

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS_ON_SCREEN = 400


def tolerate_any_console() -> None:
    """Show ? for a character that the console's encoding lacks. Standard error already escapes them."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")


def say(text: str) -> None:
    """Write a line to standard error."""
    print(text, file=sys.stderr)


@contextmanager
def command(*, quiet: bool = False) -> Iterator[list[Note]]:
    """Run a command's body: show its notes, and turn bad input into a message and exit status 2.

    If it is `quiet` and succeeds, the notes are left in the list for the caller to sum up.
    """
    failure, kept = None, list[Note]()
    with inside_the_package(), collect_notes() as notes:
        try:
            yield kept
            if quiet:
                kept += notes
                notes.clear()
        except (InputError, WorkerError) as error:
            failure = error.message.spelt("flag")
        except MemoryError:
            failure = "The memory ran out. Ask for fewer paths, draws, workers or years, or give a smaller file."
        except BrokenPipeError:
            raise
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            advice = "Check the path, its permissions and the free disk space."
            if isinstance(error, PermissionError):
                advice = "Check its permissions, and close any program that has it open."
            failure = f"{where}{error.strerror or error}. {advice}"
        finally:
            for note in notes:
                say(f"{note.kind}: {note.spelt('flag')}")
    if failure:
        say(f"error: {failure}")
        raise typer.Exit(2)


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """A callback (done, total) that draws a bar on a terminal and nothing elsewhere."""
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as progress:
        task = progress.add_task(description, total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)


def show(table: "pd.DataFrame", *, prose: bool = False) -> None:
    """Print a table: on a terminal aligned, or a line a row if it is `prose`; anywhere else as UTF-8 CSV."""
    from projection.io.write import csv_text

    if sys.stdout.isatty() and prose:
        _print("\n".join(": ".join(row) for row in table.itertuples(index=False)))
    elif sys.stdout.isatty():
        _print(table.to_string(index=False, na_rep="", float_format=_readable, max_rows=_MOST_ROWS_ON_SCREEN))
        if len(table) > _MOST_ROWS_ON_SCREEN:
            say(f"{len(table):,} rows in all. Redirect the output to a file to get them as CSV.")
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(csv_text(table).encode())
        sys.stdout.buffer.flush()


def _print(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    shown = text.encode(encoding, "replace").decode(encoding)
    print(shown)
    if shown != text:
        say(f"Characters that this console ({encoding}) lacks are shown as ?. Redirect the output to a file for UTF-8.")


def _readable(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.5g}"
