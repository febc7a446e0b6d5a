"""The errors that published totals leave open, or bring with them. docs/uncertainty.md gives the method."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from projection.chain.build import Chain
from projection.chain.parts.totals.fitted import Adjustment, FittedTotals
from projection.chain.parts.totals.shifts import Shift, Subject
from projection.chain.totals.evidence import OwnData, lasts
from projection.core.arrays import Array, on_every_path
from projection.core.draws import Draws
from projection.core.spreads import DEGREES_OF_FREEDOM, FERTILITY, TOTALS
from projection.lifetable.ages import age_bounds

# For each quantity, the standard deviations in logs of a year's lasting change, and of its one-off part.
_USUAL = {
    "mortality": (TOTALS.mortality_step, TOTALS.mortality_one_off),
    "fertility": (FERTILITY.step, 0.0),
    "health": (TOTALS.health_step, TOTALS.health_one_off),
    "states": (TOTALS.health_step, TOTALS.health_one_off),
}
# Mortality at old ages departs from the rest over these ages.
_OLD_AGES = (60, 85)
_USUAL_GROUP = 5
# Chosen.
_YEARS_TO_A_CENSUS = 10
# No cohort is taken to be further off than this, in logs.
_LARGEST_COHORT_ERROR = 0.7


def error_shifts(chain: Chain, fitted: FittedTotals, draws: Draws) -> dict[Subject, list[Shift]]:
    """Each path's errors, as shifts on top of those that meet the totals."""
    errors: dict[Subject, list[Shift]] = defaultdict(list)
    for subject, adjustment in fitted.adjustments.items() if draws.active("totals") else []:
        steps = adjustment.steps(fitted.sizes[subject][:, 0], chain.earlier_years)
        if subject == (None, "people"):
            errors[subject] += _cohort_errors(chain, adjustment, steps, draws)
            errors[subject] += _coverage_error(chain, adjustment, draws)
        elif subject[1] != "people":
            errors[subject] += _one_off_years(chain, subject, adjustment, steps, draws)
        if subject == (None, "mortality"):
            errors[subject] += _old_age_errors(chain, adjustment, draws)
    return {subject: shifts for subject, shifts in errors.items() if shifts}


def other_source_right(chain: Chain, fitted: FittedTotals, subject: Subject, draws: Draws) -> Array:
    """The change (total, path) to the log of each total, on the half of the paths where published deaths are right."""
    adjustment, (region, quantity) = fitted.adjustments[subject], subject
    own = {series: by_year for series, by_year in fitted.gaps.items() if series[0] == region}
    if quantity != "mortality" or not own or not draws.active("totals"):
        return np.zeros((len(adjustment.totals), 1))
    years, ages = [total.year for total in adjustment.totals], chain.mortality.ages.starts
    covered = {}
    for series in own:
        (start, end), sexes = age_bounds(series[3]), [series[2] in (sex, "total") for sex in chain.mortality.sexes]
        covered[series] = np.outer((ages >= start) & (ages < end), sexes).ravel()
    # Each cell has the gap of the narrowest series of deaths that covers it.
    gaps = np.zeros(adjustment.weights.shape)
    for series in sorted(own, key=lambda series: -covered[series].sum()):
        by_year = dict(sorted(own[series].items()))
        gaps[:, covered[series]] = on_every_path(np.interp(years, list(by_year), list(by_year.values())))
    # Deaths that were met as published, such as those of infants, are not in dispute.
    disputed = [total.measure != "deaths" or total.series in own for total in adjustment.totals]
    return np.outer((adjustment.weights * gaps).sum(axis=1) * disputed, draws.uniform("totals/deaths") < 0.5)


def _one_off_years(
    chain: Chain, subject: Subject, adjustment: Adjustment, steps: Array, draws: Draws
) -> Iterator[Shift]:
    """Part of the last total was its year's alone, or its own noise. Each later year has such a part too."""
    data = OwnData.of(chain, subject)
    if not (lasting := [total for total in adjustment.totals if lasts(total, data)]):
        return
    step, one_off = _USUAL[subject[1]]
    surprises = steps[
        _follow_a_year_on(adjustment) & [total.series == lasting[0].series for total in adjustment.totals]
    ]
    # A year's surprise holds a lasting change and two one-off parts.
    variance, freedom = _updated(step**2 + 2 * one_off**2, surprises)
    if (sd := np.sqrt(max(variance - step**2, 0) / 2)) == 0:
        return
    last_total = np.full(adjustment.patterns.shape[0], -1)
    for total, cells in zip(adjustment.totals, sparse.csr_array(adjustment.patterns.T), strict=True):
        # A shift of every state alike would be none, so the first total's state stands for them.
        if total in lasting and total.state == lasting[0].state:
            last_total[cells.indices] = np.maximum(last_total[cells.indices], chain.earlier_years + total.nearest)
    lasts_at, stream = np.unique(last_total[last_total >= 0]), f"totals/{subject[1]} {subject[0]}"
    of_rates, years = subject[1] in ("mortality", "fertility"), np.arange(len(chain.mortality.years))
    parts = sd * draws.normal(stream, len(years)) * draws.heavy_tails(f"{stream} size", freedom)
    # The noise of a later survey is no part of the prevalence that it measures.
    sizes = np.array([on_every_path(years > last) * (parts * of_rates - parts[last]) for last in lasts_at])
    patterns = sparse.csr_array(1.0 * np.equal.outer(last_total, lasts_at))
    yield Shift(patterns, adjustment.shape, sizes if of_rates else sizes[:, : lasts_at[-1] + 2])


def _coverage_error(chain: Chain, adjustment: Adjustment, draws: Draws) -> Iterator[Shift]:
    """Yearly totals share the error of the count that they carry on. The next census shows it, some ten years on."""
    part, last = chain.population, chain.earlier_years + max(total.nearest for total in adjustment.totals)
    if part is None or part.controls or not part.base.error_of_total:
        return
    error = (
        part.base.error_of_total
        * draws.normal("totals/coverage")
        * draws.heavy_tails("totals/coverage size", DEGREES_OF_FREEDOM)
    )
    years = np.arange(min(last + _YEARS_TO_A_CENSUS + 1, len(chain.mortality.years)))
    covered = sparse.csr_array(on_every_path(1.0 * (adjustment.patterns.sum(axis=1) > 0)))
    yield Shift(covered, adjustment.shape, np.outer((years > last) / _YEARS_TO_A_CENSUS, error)[np.newaxis])


def _old_age_errors(chain: Chain, adjustment: Adjustment, draws: Draws) -> Iterator[Shift]:
    """A total of all ages leaves open how mortality is shared between the old and the rest."""
    data, ages = OwnData.of(chain, (None, "mortality")), chain.mortality.ages.starts
    wide = [total for total in adjustment.totals if lasts(total, data) and ages[total.cells.ages.start] < _OLD_AGES[0]]
    if not (wide := [total for total in wide if total.cells.ages.stop == len(ages)]):
        return
    last = max(wide, key=lambda total: total.nearest)
    weights = adjustment.weights[[adjustment.totals.index(last)]].toarray().reshape(len(ages), -1).sum(axis=1)
    oldness = np.interp(ages, _OLD_AGES, [0, 1])
    # The younger ages make up for the old, so that the total itself stays nearly as it is.
    mean = weights @ oldness / weights.sum()
    sexes = {sex for total in wide for sex in range(adjustment.shape[1])[total.cells.sexes]}
    pattern = np.outer(
        (oldness - mean) / max(1 - mean, 0.5), [sex in sexes for sex in range(adjustment.shape[1])]
    ).ravel()
    unseen = np.maximum(np.arange(-chain.earlier_years, last.nearest + 1) - data.years[-1], 0)
    sd = np.sqrt(chain.mortality.level_sd**2 + TOTALS.old_age_step**2 * unseen)
    sizes = np.outer(sd, draws.normal("totals/old ages"))
    yield Shift(sparse.csr_array(on_every_path(pattern)), adjustment.shape, sizes[np.newaxis])


def _cohort_errors(chain: Chain, adjustment: Adjustment, steps: Array, draws: Draws) -> Iterator[Shift]:
    """Single ages that were drawn from groups are off, though each group is not. A band gains one of them a year."""
    assert chain.population is not None
    base, first = chain.population.base, chain.mortality.ages.starts[0]
    people = base.people[None][first:].sum(axis=1) + 1e-9
    surprises, nearby = [], np.zeros(len(people), bool)
    for index in np.flatnonzero(_follow_a_year_on(adjustment)):
        band = adjustment.totals[index].cells.ages
        if base.first_row < band.start < len(people) - 1 and band.stop == len(people):
            by_age = adjustment.weights[[index]].toarray().reshape(len(people), -1).sum(axis=1)
            # The cohorts that have entered the band, or will have before the next census.
            entering = adjustment.totals[index].nearest + _YEARS_TO_A_CENSUS
            nearby[max(band.start - entering, 0) : band.start] = True
            surprises.append(steps[index] / max(by_age[band.start], 1e-9))
    usual = 0.0 if base.groups.is_single else TOTALS.single_ages
    variance, freedom = _updated(usual**2, np.clip(surprises, -_LARGEST_COHORT_ERROR, _LARGEST_COHORT_ERROR))
    if variance == 0:
        return
    ages = chain.mortality.ages.starts
    group = ages // _USUAL_GROUP if base.groups.is_single else np.searchsorted(base.groups.starts, ages, "right")
    sd = on_every_path(np.where(nearby, np.sqrt(variance), usual))
    errors = sd * draws.normal("totals/cohorts", len(ages)) * draws.heavy_tails("totals/cohorts size", freedom)
    factors = np.exp(np.clip(errors, -_LARGEST_COHORT_ERROR, _LARGEST_COHORT_ERROR))
    members = sparse.csr_array((group == np.unique(group)[:, np.newaxis]) * people)
    factors /= ((members @ factors) / on_every_path(members.sum(axis=1)))[np.unique(group, return_inverse=True)[1]]
    sizes = np.zeros((len(ages), chain.earlier_years + 1, draws.count))
    sizes[:, -1] = np.log(factors)
    yield Shift(sparse.csr_array(np.repeat(np.eye(len(ages)), adjustment.shape[1], axis=0)), adjustment.shape, sizes)


def _follow_a_year_on(adjustment: Adjustment) -> Array:
    """Which totals have the same figure a year before them. Their steps are the study's own errors a year ahead."""
    dates = {(total.series, total.nearest) for total in adjustment.totals}
    return np.array([(total.series, total.nearest - 1) in dates for total in adjustment.totals])


def _updated(usual_variance: float, surprises: Array) -> tuple[float, int]:
    """The expected variance and its degrees of freedom, from a prior whose mean is the usual one and the surprises."""
    freedom = DEGREES_OF_FREEDOM + len(surprises)
    return float((DEGREES_OF_FREEDOM - 2) * usual_variance + np.square(surprises).sum()) / (freedom - 2), freedom
