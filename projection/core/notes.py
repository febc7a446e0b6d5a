"""Notes: what was repaired, found or assumed on the way to a result.

A note has a stable code, by which programs, reports and translations know it, and an English template with its values.
Inside `collect_notes` notes are gathered; outside it, those of one call are issued as one `DataNote` warning.
"""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from textwrap import shorten
from typing import Any, Literal

from projection.core.errors import ShownError
from projection.core.messages import Listing, Message, Option, Spelling

Kind = Literal["repair", "finding", "assumption"]
Value = str | int | float | Message

_BY_URGENCY = ("finding", "repair", "assumption")
_LONGEST_EXCERPT = 160


class DataNote(UserWarning):
    """A repair, finding or assumption that the user should know of."""


@dataclass(frozen=True)
class Note:
    """One repair, finding or assumption.

    `code` is its stable name, such as `totals.not_met`; the wording may change. `set_by` points the analyst to the key
    of the study that is behind it, and is left out of a report. `suspect` marks a finding that may mean a slip in an
    input.
    """

    kind: Kind
    code: str
    template: str
    values: dict[str, Value] = field(default_factory=dict)
    set_by: str = ""
    suspect: bool = False

    @property
    def text(self) -> str:
        """The note in English."""
        return self.spelt("argument")

    def spelt(self, spelling: Spelling) -> str:
        """The note in English, with any options as flags, keys or arguments."""
        values = {
            name: each.spelt(spelling) if isinstance(each, Message) else each for name, each in self.values.items()
        }
        text = self.template.format(**values)
        return f"{text} See {self.set_by}." if self.set_by else text

    def with_options(self, change: Callable[[Option], Option | str]) -> "Note":
        """The note with each option replaced by another, or by text."""
        values = dict(self.values)
        for name, value in values.items():
            if isinstance(value, Message):
                changed = value.with_options(change)
                values[name] = changed if changed.options else str(changed)
        return replace(self, values=values)


_collector: ContextVar[list[Note] | None] = ContextVar("notes", default=None)


@contextmanager
def collect_notes() -> Iterator[list[Note]]:
    """Gather the notes made inside a `with` block, each once, instead of warning.

    Returns
    -------
    A list that fills as the block runs. Each note has a `kind` (`finding`, `repair` or `assumption`), a stable `code`,
    and its `text`.
    """
    notes: list[Note] = []
    token = _collector.set(notes)
    try:
        yield notes
    finally:
        _collector.reset(token)


def pass_on(notes: Iterable[Note], *, warn: bool = True, in_results: bool = False) -> None:
    """Hand notes to the enclosing collector or, if there is none, give one warning at the caller's caller."""
    collector = _collector.get()
    gathered = [] if collector is None else collector
    for note in notes:
        if note not in gathered:
            gathered.append(note)
    if collector is None and gathered and warn:
        warnings.warn(_digest(gathered, in_results), DataNote, stacklevel=3)


@contextmanager
def respelling(change: Callable[[Option], Option | str]) -> Iterator[None]:
    """Replace each option that the block's notes and errors name, where the user sets it in another way."""
    try:
        with collect_notes() as notes:
            yield
    except ShownError as error:
        error.reword(error.message.with_options(change))
        raise
    finally:
        pass_on(note.with_options(change) for note in notes)


def tally(notes: Iterable[Note]) -> str:
    """How many notes there are of each kind, as in `1 finding, 3 repairs`."""
    counts = Counter[str](note.kind for note in notes)
    return ", ".join(counted(counts[kind], kind) for kind in _BY_URGENCY if counts[kind])


def counted(count: int, noun: str) -> str:
    """A number with its noun, as in `3 repairs`."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def repair(code: str, template: str, /, **values: Any) -> None:
    """Say that data were changed: filled, pooled, rescaled or dropped."""
    pass_on([Note("repair", code, template, _plain(values))])


def finding(code: str, template: str, /, **values: Any) -> None:
    """Say that something looks wrong or deserves attention; nothing was changed."""
    pass_on([Note("finding", code, template, _plain(values))])


def suspicion(code: str, template: str, /, **values: Any) -> None:
    """Make a finding that may mean a slip in an input. A run's closing lines give these first."""
    pass_on([Note("finding", code, template, _plain(values), suspect=True)])


def assumption(code: str, template: str, /, *, set_by: str = "", **values: Any) -> None:
    """Say what was assumed where the input is silent, or as the key `set_by` asks."""
    pass_on([Note("assumption", code, template, _plain(values), set_by)])


def omission(code: str, text: str) -> Note:
    """Something that the prediction intervals leave out, as an item of a list."""
    return Note("assumption", code, text)


def _digest(notes: list[Note], in_results: bool) -> str:
    """The opening of the most urgent note, a count of them all, and where to read them."""
    text = min(notes, key=lambda note: _BY_URGENCY.index(note.kind)).text
    if len(text) > _LONGEST_EXCERPT:
        text = shorten(re.split(r"(?<=\.) (?=[A-Z])", text)[0], _LONGEST_EXCERPT, placeholder=" ...")
    where = "see the results' `.notes`" if in_results else "use `with pj.collect_notes() as notes:`"
    return f"{text} [{tally(notes)}; for the full list, {where}]"


def _plain(values: dict[str, Any]) -> dict[str, Value]:
    """Values as numbers or text, apart from the options among them."""

    def plain(value: Any) -> Value:
        if isinstance(value, Option | Message):
            message = Message(value)
            return message if message.options else str(message)
        value = value.item() if hasattr(value, "item") else value
        return value if isinstance(value, int | float | Listing) else str(value)

    return {name: plain(value) for name, value in values.items()}
