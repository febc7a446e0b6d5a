"""A study's chain, made to pass through its published totals."""

from collections.abc import Container
from dataclasses import replace

import numpy as np

from projection.chain.batch import Batch
from projection.chain.build import Chain
from projection.chain.parts.totals.fitted import FittedTotals, Gaps
from projection.chain.parts.totals.rows import Quantity, Total
from projection.chain.totals import outcome
from projection.chain.totals.evidence import OwnData
from projection.chain.totals.reading import is_settled_by, readings_apart, readings_as_reported
from projection.chain.totals.search import Solution, early_years, solved, values_of
from projection.core.draws import Draws
from projection.core.errors import InputError

# A count this many times the projection's, or this small a part of it, is in other units or of another place.
_LARGEST_FACTOR = {"all": 2, "by state": 30}
# Deaths at the ages that carry more than this part of a life expectancy set the same level of mortality.
_SAME_LEVEL = 0.5
# Chosen. Deaths that begin this soon after a life expectancy differ from it more by their source than by the year.
_YEARS_TO_COMPARE = 2


def through_totals(chain: Chain) -> Chain:
    """The chain with the shifts that meet its totals, and with a note of each that is not met."""
    totals = chain.published
    if not totals and chain.carried.table.empty:
        return chain
    if not totals:
        return replace(chain, totals=FittedTotals({}, {}, {}, {}, outcome.table_of(chain, [], [], [], {}), {}))
    batch = early_years(chain, totals, Draws.central())
    unadjusted = values_of(totals, readings_as_reported(batch))[:, 0]
    for total, projected in zip(totals, unadjusted, strict=True):
        _check_size(total, projected)
    aside = _set_aside(chain, totals)
    solution, gaps = _with_standing_gaps(batch, totals, aside)
    chain = replace(chain, shifts=solution.shifts(chain))
    batch = batch.with_shifts(chain.shifts)
    projected = values_of(totals, readings_as_reported(batch))[:, 0]
    table = outcome.table_of(chain, totals, unadjusted, projected, aside)
    outcome.note_implausible_steps(chain, solution)
    met = solution.totals
    levels = solution.split(np.log(values_of(met, readings_apart(batch, met)))) if met else {}
    last: dict[Quantity, int] = {}
    for total in (total for total in totals if not total.is_carried and aside.get(total) != "superseded"):
        last[total.quantity] = max(last.get(total.quantity, 0), is_settled_by(total))
    return replace(chain, totals=FittedTotals(solution.adjustments, solution.sizes, levels, gaps, table, last))


def _check_size(total: Total, projected: float) -> None:
    largest = _LARGEST_FACTOR["all" if total.state == "all" else "by state"]
    if not total.is_carried and not projected / largest < total.value < projected * largest:
        raise InputError(
            f"Row {total.row}: the {total.measure} of {total.year} is {total.value:,.6g}, and the projection has "
            f"{projected:,.6g}. Give counts in persons, and check that the totals are of the study's country; if they "
            "are not, remove [totals].",
            code="totals.of_another_place",
        )


def _set_aside(chain: Chain, totals: list[Total]) -> dict[Total, outcome.Reason]:
    """The totals that are not to be met, each with its reason."""
    data = {subject: OwnData.of(chain, subject) for subject in {(one.region, one.quantity) for one in totals}}
    aside: dict[Total, outcome.Reason] = {}
    on_forecast_rates = len(chain.mortality.ages)
    if chain.states and not chain.states.settings.align:
        on_forecast_rates -= len(chain.states.mix)
    for total in totals:
        if data[total.region, total.quantity].replaces(total):
            aside[total] = "superseded"
        elif total.measure == "deaths" and total.cells.ages.stop > on_forecast_rates:
            aside[total] = "deaths of the matrices"
    return aside


def _with_standing_gaps(batch: Batch, totals: list[Total], aside: dict[Total, outcome.Reason]) -> tuple[Solution, Gaps]:
    """Meet the totals, with deaths kept at whatever gap stands between them and the other evidence on mortality.

    Up to the last life expectancy, deaths give way to it. Later deaths then move mortality only as they change.
    `aside` gains both.
    """
    compared = {*batch.chain.carried.gaps, *(one.series for one in aside if aside[one] == "superseded")}
    beside = _beside_life_expectancy(batch, [one for one in totals if one not in aside], compared)
    aside |= dict.fromkeys(beside, "standing gap")
    measured = [one for one in totals if one.measure == "deaths" and aside.get(one) in ("superseded", "standing gap")]
    gaps = {series: dict(by_year) for series, by_year in batch.chain.carried.gaps.items()}
    with_gap = {*gaps, *(total.series for total in measured)}
    later = [total for total in totals if total.series in with_gap and total not in aside and not total.is_carried]
    targets = {total: total.value for total in totals if total not in aside and total not in later}
    solution = solved(batch, targets)
    if measured:
        shifted = batch.with_shifts(solution.shifts(batch.chain))
        for total, value in zip(measured, values_of(measured, readings_as_reported(shifted))[:, 0], strict=True):
            gaps.setdefault(total.series, {})[total.year] = float(np.log(total.value / value))
    if not later:
        return solution, gaps
    aside |= dict.fromkeys(later, "standing gap")
    targets |= {total: total.value / np.exp(gaps[total.series][max(gaps[total.series])]) for total in later}
    return solved(batch, {total: targets[total] for total in totals if total in targets}), gaps


def _beside_life_expectancy(batch: Batch, totals: list[Total], compared: Container[object]) -> list[Total]:
    """The deaths, up to the year of a life expectancy, that are mostly of the ages that it rests on.

    So is the first year of a series that begins soon after, unless it has been `compared` with other evidence.
    """
    in_order = sorted(totals, key=lambda total: total.year)
    last = {total.series: total for total in in_order}
    first = {total.series: total for total in reversed(in_order) if total.series not in compared}
    expectancies = [total for total in last.values() if total.measure == "life_expectancy"]
    deaths, beside = [total for total in totals if total.measure == "deaths" and not total.is_carried], []
    for region, reading in readings_apart(batch, expectancies):
        for expectancy in (total for total in expectancies if total.region == region):
            by_age = np.zeros(len(batch.chain.mortality.ages))
            by_age[expectancy.cells.ages] = reading.weights(expectancy).sum(axis=(1, 2))
            beside += [
                total
                for total in deaths
                if total.region == region
                and total.year <= expectancy.year + (_YEARS_TO_COMPARE if first.get(total.series) is total else 0)
                and ("total" in (total.sex, expectancy.sex) or total.sex == expectancy.sex)
                and by_age[total.cells.ages].sum() / by_age.sum() > _SAME_LEVEL
            ]
    return beside
