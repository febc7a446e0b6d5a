"""Notes: what was repaired, found or assumed on the way to a result.

A note is a literal English template and its values, kept apart so that a report can translate the template. Inside
`collect_notes` notes are gathered; outside it they are issued as `DataNote` warnings.
"""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Literal

Kind = Literal["repair", "finding", "assumption"]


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


def pass_on(notes: Iterable[Note]) -> None:
    """Hand notes to the enclosing collector, or warn if there is none."""
    collector = _collector.get()
    for note in notes:
        if collector is None:
            warnings.warn(note.text, DataNote, stacklevel=4)
        elif note not in collector:
            collector.append(note)


def repair(template: str, /, **values: Any) -> None:
    """Say that data were changed: filled, pooled, rescaled or dropped."""
    pass_on([_note("repair", template, values)])


def finding(template: str, /, **values: Any) -> None:
    """Say that something looks wrong or deserves attention; nothing was changed."""
    pass_on([_note("finding", template, values)])


def assumption(template: str, /, **values: Any) -> None:
    """Say what was assumed where the input is silent."""
    pass_on([_note("assumption", template, values)])


def _note(kind: Kind, template: str, values: dict[str, Any]) -> Note:
    plain = {name: value.item() if hasattr(value, "item") else value for name, value in values.items()}
    return Note(kind, template, {k: v if isinstance(v, int | float) else str(v) for k, v in plain.items()})
