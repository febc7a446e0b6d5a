"""How a run ends on the terminal: a few rounded figures, the findings, and where the rest is."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from projection.core.notes import Note, counted
from projection.locale.catalogue import ENGLISH

if TYPE_CHECKING:
    from projection.chain.results import Results

MOST_LINES = 12


def closing_lines(
    results: "Results", notes: Sequence[Note], out: Path, report: bool, remarks: Sequence[str]
) -> list[str]:
    """At most twelve lines. `notes` are those still to be shown, and `remarks` must all fit."""
    from projection.report.lead import leads
    from projection.report.sections.findings import tiles
    from projection.report.view import View

    view = View(results, ENGLISH)
    lines = [f"{one.label}: {view.bracket(one.value, one.interval)} {one.when}" for one in tiles(view, leads(view))]
    lines += remarks
    # A finding that may mean a slip in an input comes before those that only inform.
    findings = sorted((note for note in notes if note.kind == "finding"), key=lambda note: not note.suspect)
    shown = findings[: MOST_LINES - len(lines) - 2]
    lines += [f"finding: {' '.join(note.spelt('flag').split())}" for note in shown]
    rest = {
        kind: sum(note.kind == kind and note not in shown for note in notes)
        for kind in ("finding", "repair", "assumption")
    }
    if counts := [counted(count, kind) for kind, count in rest.items() if count]:
        where = "the report" if report else out / "manifest.json"
        lines.append(f"Also {view.listing(counts)}: see {where}, or run with --verbose.")
    return [*lines, f"Wrote {out}." + (f" Open {out / 'report.html'}" if report else "")]
