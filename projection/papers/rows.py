"""A printed figure beside ours."""

from typing import SupportsFloat


def relative_row(
    paper: str, quantity: str, printed: SupportsFloat, computed: SupportsFloat, tolerance: float
) -> dict[str, object]:
    """One row of `projection reproduce`, judged by its relative difference."""
    difference = float(computed) / float(printed) - 1
    return {
        "paper": paper,
        "quantity": quantity,
        "printed": round(float(printed), 4),
        "computed": round(float(computed), 4),
        "difference": round(100 * difference, 2),
        "tolerance": 100 * tolerance,
        "unit": "%",
        "within": abs(difference) <= tolerance,
    }
