"""Notes as a manifest holds them: with plain values, and in earlier releases without their codes."""

import re
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from projection.core.messages import Listing, Message
from projection.core.notes import Note, Value

# The code of a note that no release of the package is known to have written.
UNKNOWN = "release.unknown_note"
# How a list that was cut short is stored. This is part of the format, and does not follow the wording of messages.
_STORED_LISTING = re.compile(r"(.*) and (\d+) more", re.DOTALL)


def as_entry(note: Note) -> dict[str, Any]:
    """A note for the manifest."""
    entry = {"text": note.text, "kind": note.kind, "code": note.code, "template": note.template}
    entry_values = {name: stored_value(value) for name, value in note.values.items()}
    marks = {"set_by": note.set_by, "suspect": note.suspect}
    return entry | {"values": entry_values} | {name: mark for name, mark in marks.items() if mark}


def from_entry(entry: dict[str, Any]) -> Note:
    """The note that a manifest holds. One that was stored without a code gets that of its template."""
    values = {name: opened_value(value) for name, value in entry["values"].items()}
    if "code" not in entry:
        known = _uncoded().get(entry["template"], {"code": UNKNOWN})
        entry, values = entry | known, known.get("values", {}) | values
    marks = {name: entry[name] for name in ("set_by", "suspect") if name in entry}
    return Note(entry["kind"], entry["code"], entry["template"], values, **marks)


def stored_value(value: Value) -> str | int | float:
    """A note's value, or a cell of a table, as it is stored."""
    if isinstance(value, Listing):
        return f"{value.shown} and {value.more} more"
    return str(value) if isinstance(value, Message) else value


def opened_value(value: Any) -> Any:
    """Undo `stored_value`, as far as a list that was cut short goes."""
    if isinstance(value, str) and (found := _STORED_LISTING.fullmatch(value)):
        return Listing.of(found[1], int(found[2]))
    return value


@cache
def _uncoded() -> dict[str, dict[str, Any]]:
    """For each template that was stored without a code: its code, and whatever else has since changed in its form."""
    known = tomllib.loads(Path(__file__).with_name("uncoded_notes.toml").read_text(encoding="utf-8"))
    return {template: {"code": entry} if isinstance(entry, str) else entry for template, entry in known.items()}
