"""What became of each published total, as a table and as notes. All of it is read from the results."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from projection.chain.build import Chain
from projection.chain.parts.totals.rows import Quantity, Total
from projection.chain.totals.search import Solution
from projection.core.arrays import Array
from projection.core.errors import listing
from projection.core.notes import assumption, finding, repair, suspicion

Reason = Literal["superseded", "standing gap", "deaths of the matrices"]

_LABELS = ["year", "date", "measure", "sex", "age", "state"]
# Totals are printed rounded.
_ROUNDING = 1e-3
# Chosen. The largest plausible shift in logs: between two sources, and in one year from the total before.
_PLAUSIBLE: dict[Quantity, tuple[float, float]] = {
    "people": (0.15, 0.05),
    "fertility": (0.5, 0.25),
    "mortality": (0.5, 0.25),
    "health": (1.5, 0.5),
    "states": (1.5, 0.5),
}


def table_of(
    chain: Chain,
    totals: list[Total],
    unadjusted: Sequence[float] | Array,
    projected: Sequence[float] | Array,
    aside: Mapping[Total, Reason],
) -> pd.DataFrame:
    """Each total beside the projection, by its row in the file. Those before the base year are as they were carried."""
    rows = {
        total.row: {"region": total.region or chain.geography.total}
        | {label: getattr(total, label) for label in _LABELS}
        | {"published": total.value, "unadjusted": before, "projected": after}
        | {"outcome": _outcome(after / total.value - 1, aside.get(total)), "reason": aside.get(total)}
        for total, before, after in zip(totals, unadjusted, projected, strict=True)
        if not total.is_carried
    }
    parts = [] if chain.carried.table.empty else [chain.carried.table]
    if parts:
        assumption(
            "totals.carried",
            "The totals of {years} come before the base population. The levels of mortality, fertility and health that "
            "they set are carried on, unless later data supersede them.",
            years=listing(sorted(set(chain.carried.table["year"]))),
        )
    if rows:
        table = pd.DataFrame.from_dict(rows, orient="index")
        _note_outcomes(table)
        parts.append(table.drop(columns="reason"))
    return pd.concat(parts).sort_index()


def note_implausible_steps(chain: Chain, solution: Solution) -> None:
    """Make a finding of each quantity that a total changes by more than it plausibly could."""
    for (_, quantity), adjustment in solution.adjustments.items():
        sizes = solution.sizes[_, quantity][:, 0]
        steps = np.abs(adjustment.steps(sizes, chain.earlier_years))
        first_of_series = {total.series: total for total in sorted(adjustment.totals, key=lambda one: -one.position)}
        between_sources, in_a_year = _PLAUSIBLE[quantity]
        is_first = np.array([first_of_series[total.series] is total for total in adjustment.totals])
        # Totals that nearly contradict each other are met by large shifts of opposite signs.
        excess = np.maximum(np.abs(sizes) * is_first / between_sources, steps / np.where(is_first, np.inf, in_a_year))
        excess *= [not total.is_carried for total in adjustment.totals]
        if excess.max() > 1:
            total = adjustment.totals[excess.argmax()]
            suspicion(
                "totals.implausible_step",
                "The total in row {row} ({measure}, {year}) is far from the data and the totals before it: meeting it "
                "multiplies the counts, rates or odds behind it by {factor:.2f}. Check it, and that it has their "
                "definition.",
                row=total.row,
                measure=total.measure,
                year=total.year,
                factor=np.exp(sizes[excess.argmax()]),
            )


def _outcome(gap: float, reason: Reason | None) -> str:
    if reason == "superseded":
        return "superseded"
    return "met" if abs(gap) <= _ROUNDING else "not met"


def _note_outcomes(table: pd.DataFrame) -> None:
    if len(met := table[table["outcome"] == "met"]):
        repair(
            "totals.scaled",
            "The projection was scaled to meet {count} published totals, the last of {year}. It goes on from them, and "
            "their prediction intervals open from there.",
            count=len(met),
            year=met["year"].max(),
        )
    if len(superseded := table[table["outcome"] == "superseded"]):
        assumption(
            "totals.superseded",
            "The totals in rows {rows} are not used, as the study has newer data for their dates.",
            rows=listing(sorted(superseded.index)),
        )
    missed = table[table["outcome"] == "not met"].assign(gap=lambda rows: rows["projected"] / rows["published"] - 1)
    for (measure, reason), rows in missed.fillna({"reason": ""}).groupby(["measure", "reason"]):
        row = rows["gap"].abs().idxmax()
        year, gap = int(rows["year"][row]), rows["gap"][row]
        if reason == "standing gap":
            finding(
                "totals.deaths_not_met",
                "The published deaths are not met; those of {year} are furthest off, at {gap:+.1%} in the projection. "
                "Deaths and life expectancy both set the level of mortality, and life expectancy comes first. They "
                "disagree if some deaths go unrecorded, or if the age pattern of the death rates is not the true one.",
                year=year,
                gap=gap,
            )
        elif reason == "deaths of the matrices":
            finding(
                "totals.deaths_of_matrices",
                "The published deaths are not met; those of {year} are furthest off, at {gap:+.1%} in the projection. "
                "The old die at the matrices' own rates, which no total changes. To meet them, align the matrices.",
                year=year,
                gap=gap,
            )
        else:
            finding(
                "totals.not_met",
                "{count} of the totals ({measure}) cannot be met beside the others; the furthest is that of {year}, in "
                "row {row}, where the projection differs by {gap:+.1%}. Control totals come first, and so does the "
                "nation if regions are raked to it; otherwise a region's own totals do. Then come population, births, "
                "life expectancy, deaths and health; both sexes before one, and wide age bands before narrow ones.",
                count=len(rows),
                measure=measure,
                year=year,
                row=row,
                gap=gap,
            )
