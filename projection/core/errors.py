"""The errors that a user is shown, and help with their wording."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

from projection.core.messages import Message, Option
from projection.core.messages import listing as listing


class ShownError(Exception):
    """An error that is meant for the user. Its message is made of text and the options that it names.

    `code` is a stable name, such as `reader.no_year`, for the errors that a program may want to tell apart. The
    wording may change from one release to the next.
    """

    code = "error"

    def __init__(self, *parts: str | Option | Message, code: str | None = None) -> None:
        super().__init__()
        self.reword(*parts)
        if code is not None:
            self.code = code

    def reword(self, *parts: str | Option | Message) -> None:
        """Replace the message, as when a caller adds where the error arose. The code stays."""
        self.message = Message(*parts)
        self.args = (str(self.message),)


class InputError(ShownError, ValueError):
    """The input cannot be used. The message names the cause and the remedy."""

    code = "input.invalid"


class WorkerError(ShownError, RuntimeError):
    """A worker process ended before its work did."""

    code = "worker.ended"


def suggestion(word: str, valid: Iterable[str]) -> str:
    """A sentence that offers the nearest valid word, or all of them if none is near."""
    choices = list(valid)
    nearest = get_close_matches(word, choices, n=1, cutoff=0.5)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {listing(choices, 30)}."


def require_choice(word: str, valid: Iterable[str], what: str) -> None:
    """Refuse a word that is not among the valid ones."""
    choices = list(valid)
    if word not in choices:
        raise InputError(f"Unknown {what} '{word}'. {suggestion(word, choices)}")


@contextmanager
def naming(*files: str | Path) -> Iterator[None]:
    """Open any error in the block with the names of the files that it concerns, unless it has one already."""
    try:
        yield
    except InputError as error:
        names = [Path(file).name for file in files]
        if names and not any(name in str(error) for name in names):
            error.reword(f"{listing(names)}: ", error.message)
        raise
