"""The notes that stand beside the figures that they qualify, and not in the lists at the end of the report."""

from projection.core.notes import Note
from projection.report.view import View

# For each place, the codes of its notes. A study can have such a note only if its report has that place.
_PLACES = {
    "simulated_panel": ["panel.simulated"],
    "assumed_change": ["links.assumed_fall", "links.assumed_rise"],
    "steady_years": ["links.slope_near_one"],
    "care": ["care.far_from_actual_recipients", "care.far_from_actual_beds"],
    "totals": ["totals.scaled", "totals.carried", "totals.superseded"],
    "totals_missed": [
        "totals.deaths_not_met",
        "totals.deaths_of_matrices",
        "totals.not_met",
        "totals.implausible_step",
    ],
}


def placed(view: View, place: str) -> str:
    """The notes of one place, as a paragraph."""
    return view.sentences(*(view.note(note) for note in view.results.notes if note.code in _PLACES[place]))


def is_placed(note: Note) -> bool:
    """Whether a note stands beside a figure."""
    return any(note.code in codes for codes in _PLACES.values())
