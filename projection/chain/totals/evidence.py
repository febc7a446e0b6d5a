"""Evidence in the order of time: which totals the study's own data supersede, and when each total's shift holds."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import floor

import numpy as np

from projection.chain.build import Chain
from projection.chain.parts.totals.rows import SAME_DATE, Quantity, Total
from projection.chain.parts.totals.shifts import Subject
from projection.core.arrays import Array
from projection.study.settings import Fertility, Health, Mortality, Population

# A date with less than this weight in a total's figure is not changed for it.
_LEAST_WEIGHT = 0.05


@dataclass(frozen=True)
class OwnData:
    """The `years` in which a study's own data observe a quantity, as indices of the projection's years.

    The data are newer than the totals of the calendar years up to `newer_than`. A region that has no data of its own
    `borrows` the nation's, which say nothing of how it differs from the nation. `continued` are the measure, sex,
    age and state of the figures that have totals from before the base population.
    """

    years: Array
    newer_than: int | None
    borrows: bool
    continued: frozenset[tuple[str, ...]]

    @classmethod
    def of(cls, chain: Chain, subject: Subject) -> "OwnData":
        """The data of one quantity: a region's own, or else the nation's."""
        (region, quantity), settings, base = subject, chain.settings, chain.years[0]
        table: Population | Mortality | Fertility | Health | None = None
        years, is_own, is_behind = np.array([base]), False, False
        if quantity == "people":
            table, is_own = settings.population, True
        elif quantity == "mortality":
            mortality = chain.mortality
            given = mortality.observed.partial.get(region or "", mortality.history)["year"].values
            projected = mortality.follows_projection & (given > mortality.last_observed)
            years = given[~projected] if not projected.all() else np.array([mortality.last_observed])
            table, is_own = settings.mortality, mortality.has_own(region or "")
            is_behind = given[-1] < mortality.history["year"].values[-1]
        elif quantity == "fertility" and chain.population and (fertility := chain.population.fertility):
            years = fertility.behind.get(region or "", fertility.observed_years)
            table, is_own, is_behind = settings.fertility, fertility.has_own(region or ""), region in fertility.behind
        elif quantity == "health" and chain.health:
            anchor = chain.health.anchors.get(region)
            earlier = [one.years[-1] for one in chain.health.earlier.get(region if anchor else None, [])]
            years = np.array([*earlier, anchor.years[-1] if anchor else chain.health.origin])
            table, is_own, is_behind = settings.health, anchor is not None, years[-1] < chain.health.origin
        elif quantity == "states" and chain.states:
            years = base + np.array([0, *chain.states.later])
        # Newer data for the nation alone leave a region's own totals standing.
        newer_than = table.supersedes_totals if table and not is_behind else None
        continued = frozenset(
            (row.measure, row.sex, row.age, row.state)
            for row in chain.carried.table.itertuples()
            if row.region == (region or chain.geography.total)
        )
        borrows = region is not None and not is_own
        return cls(np.floor(years).astype(int) - base, newer_than, borrows=borrows, continued=continued)

    def replaces(self, total: Total) -> bool:
        """Whether the data speak for the total's own date, and are the later word on it."""
        newer = self.newer_than is not None and total.year <= self.newer_than
        if total.quantity == "people":
            return (newer and total.nearest == 0) or total.position < -SAME_DATE
        # The surveys before the last are those that the totals were set against in the first place.
        years = self.years[-1:] if total.quantity == "health" else self.years
        return newer and total.nearest in years and not self.borrows

    def outlasts(self, total: Total) -> bool:
        """Whether the data are the later word on the years after the total."""
        newer = self.newer_than is not None and total.year <= self.newer_than
        return (newer or total.nearest < self.years[-1]) and not self.borrows


def timing(totals: list[Total], data: OwnData, years: Array) -> Array:
    """The part (total, year) of each total's shift that holds in some years, given as indices of the projection's.

    A gap opens steadily, from the last total of the same figure or from the data's last year before it. It lasts until
    later data supersede it, and has closed by their year. For people, the result is the part added in each year.
    """
    parts = np.zeros((len(totals), len(years)))
    by_series: dict[object, list[int]] = {}
    for index in sorted(range(len(totals)), key=lambda index: totals[index].position):
        by_series.setdefault(totals[index].series, []).append(index)
    for indices in by_series.values():
        own = [totals[index] for index in indices]
        superseded = _superseded(own, data)
        for place, (index, total) in enumerate(zip(indices, own, strict=True)):
            after = [other.nearest for other in own[:place][-1:]]
            if total.nearest > data.years[-1] or (total.nearest not in data.years and not data.borrows):
                after += list(data.years[data.years < total.nearest][-1:])
            is_first = place == 0 and total.series[1:] not in data.continued
            parts[index] = _opening(total, max(after, default=None), years, is_first=is_first)
            if total in superseded:
                last = superseded[-1].nearest
                closed = next((year for year in data.years if year > last), last + 1)
                parts[index] *= np.interp(years, [last, closed], [1, 0])
    if totals[0].quantity == "people":
        return np.diff(parts * (years >= 0), prepend=0)
    return parts


def lasts(total: Total, data: OwnData) -> bool:
    """Whether a total's shift goes on after its year."""
    return total.quantity == "people" or not data.outlasts(total)


def later_regional_data(chain: Chain, quantities: Iterable[Quantity]) -> dict[Subject, int]:
    """The regions whose own data are later than the nation's, with that year's index among the mortality's."""
    surveyed = [region for region in chain.health.anchors if region] if chain.health else []
    own = {"mortality": list(chain.mortality.observed.partial), "health": surveyed}
    found: dict[Subject, int] = {}
    for quantity in quantities:
        national = OwnData.of(chain, (None, quantity)).years[-1]
        for region in own.get(quantity, []):
            if (last := OwnData.of(chain, (region, quantity)).years[-1]) > national:
                found[region, quantity] = max(int(last) + chain.earlier_years, 0)
    return found


def _superseded(series: list[Total], data: OwnData) -> list[Total]:
    """The totals of one figure whose shift ends. A total in the data's last year keeps the gap to those before it."""
    if any(total.nearest == data.years[-1] and lasts(total, data) for total in series):
        return []
    return [total for total in series if not lasts(total, data)]


def _opening(total: Total, after: int | None, years: Array, *, is_first: bool) -> Array:
    """From 0 at the index `after` to 1 at the total. With nothing before it, the gap is between two sources."""
    if after is None:
        return np.ones(len(years))
    # Both dates on either side of a lone total get its whole shift. Otherwise the later would have to overshoot.
    before = floor(total.position)
    reached = before if after < before or (is_first and after == before == 0) else total.nearest
    if total.position - before > 1 - _LEAST_WEIGHT:
        reached = total.nearest
    return np.asarray(np.interp(years, [min(after, reached - 1), reached], [0, 1]))
