"""Notes: what was repaired, found or assumed on the way to a result.

A note is a literal English template and its values, kept apart so that a report can translate the template. Inside
`collect_notes` notes are gathered; outside it, those of one call are issued as one `DataNote` warning.
"""

import re
import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from textwrap import shorten
from types import FrameType
from typing import Any, Literal

Kind = Literal["repair", "finding", "assumption"]

_BY_URGENCY = ("finding", "repair", "assumption")
_LONGEST_EXCERPT = 160


class DataNote(UserWarning):
    """A repair, finding or assumption that the user should know of."""


@dataclass(frozen=True)
class Note:
    """One repair, finding or assumption."""

    kind: Kind
    template: str
    values: dict[str, str | int | float] = field(default_factory=dict)

    @property
    def text(self) -> str:
        """The note in English."""
        return self.template.format(**self.values)


_collector: ContextVar[list[Note] | None] = ContextVar("notes", default=None)


@contextmanager
def collect_notes() -> Iterator[list[Note]]:
    """Gather the notes made inside the block, each once, instead of warning."""
    notes: list[Note] = []
    token = _collector.set(notes)
    try:
        yield notes
    finally:
        _collector.reset(token)


def pass_on(notes: Iterable[Note], *, warn: bool = True, in_results: bool = False) -> None:
    """Hand notes to the enclosing collector or, if there is none, give one warning at the user's own line."""
    collector = _collector.get()
    gathered = [] if collector is None else collector
    for note in notes:
        if note not in gathered:
            gathered.append(note)
    if collector is None and gathered and warn:
        frame, level = sys._getframe(), 1
        while frame.f_back and (is_ours(frame) or frame.f_globals.get("__name__") == "contextlib"):
            frame, level = frame.f_back, level + 1
        warnings.warn(_digest(gathered, in_results), DataNote, stacklevel=level)


def is_ours(frame: FrameType) -> bool:
    """Whether a frame runs the package's own code."""
    return str(frame.f_globals.get("__name__")).startswith("projection.")


def tally(notes: Iterable[Note]) -> str:
    """How many notes there are of each kind, as in `1 finding, 3 repairs`."""
    counts = Counter[str](note.kind for note in notes)
    return ", ".join(f"{counts[kind]} {kind}{'s' * (counts[kind] > 1)}" for kind in _BY_URGENCY if counts[kind])


def repair(template: str, /, **values: Any) -> None:
    """Say that data were changed: filled, pooled, rescaled or dropped."""
    pass_on([_note("repair", template, values)])


def finding(template: str, /, **values: Any) -> None:
    """Say that something looks wrong or deserves attention; nothing was changed."""
    pass_on([_note("finding", template, values)])


def assumption(template: str, /, **values: Any) -> None:
    """Say what was assumed where the input is silent."""
    pass_on([_note("assumption", template, values)])


def _digest(notes: list[Note], in_results: bool) -> str:
    """The opening of the most urgent note, a count of them all, and where to read them."""
    text = min(notes, key=lambda note: _BY_URGENCY.index(note.kind)).text
    if len(text) > _LONGEST_EXCERPT:
        text = shorten(re.split(r"(?<=\.) (?=[A-Z])", text)[0], _LONGEST_EXCERPT, placeholder=" ...")
    where = "see the results' `.notes`" if in_results else "use `with pj.collect_notes() as notes:`"
    return f"{text} [{tally(notes)}; for the full list, {where}]"


def _note(kind: Kind, template: str, values: dict[str, Any]) -> Note:
    plain = {name: value.item() if hasattr(value, "item") else value for name, value in values.items()}
    return Note(kind, template, {k: v if isinstance(v, int | float) else str(v) for k, v in plain.items()})
