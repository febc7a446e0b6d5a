"""Reading the figure of a published total from a batch's own life tables and head counts."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from projection.chain.batch import Batch, Life
from projection.chain.parts.totals.rows import SAME_DATE, Total
from projection.chain.population_paths import Counts, PopulationPaths, added
from projection.core.arrays import Array, for_each_state
from projection.core.dates import at_time
from projection.lifetable import kernel
from projection.lifetable.sullivan import years_in_states
from projection.population.calendar_years import by_age_at_death, in_calendar_year
from projection.population.cohort import PeriodTables


class Reading:
    """One region's results on a batch of paths. Its arrays are on the mortality's ages, with 0 where it has none."""

    def __init__(self, batch: Batch, region: str | None, life: Life, counts: Counts) -> None:
        self.batch, self.region, self.life, self.counts = batch, region, life, counts
        self.chain, self.first = batch.chain, batch.chain.earlier_years
        # Many totals share a date, and differ only in their ages and sexes.
        self._stock, self._events, self._table = cache(self._stock_at), cache(self._events_in), cache(self._table_of)

    def value(self, total: Total) -> Array:
        """What the projection gives (path) for a total, at its own date."""
        if total.declared.is_expectancy:
            return self._expectancy(total)
        cells = total.cells.ages, total.cells.sexes
        count = self._counted(total)[cells].sum(axis=(0, 1))
        return np.asarray(count if total.declared.adds_up else count / self.people(total)[cells].sum(axis=(0, 1)))

    def weights(self, total: Total) -> Array:
        """About how the log of a total answers to a shift in each of its cells (age, sex, state), on the first path."""
        if total.quantity == "fertility":
            return np.ones((1, 1, 1))
        cells = total.cells.ages, total.cells.sexes
        if total.quantity in ("health", "states"):
            return self._weights_of_states(total)
        if not total.declared.is_expectancy:
            counts = self._counted(total)[cells][..., :1]
            return np.asarray(counts / max(counts.sum(), 1e-300))
        mx, px, lived = self._table(total.nearest)
        ex = kernel.remaining(px, lived)
        at_death = (ex + np.concatenate([ex[1:], ex[-1:]])) / 2
        years = self._person_years(total)
        return np.asarray(-(years * mx * at_death)[cells][..., :1] / years[cells][..., 0].sum())

    def people(self, total: Total) -> Array:
        """The people (age, sex, path) on a total's date; for events, in the middle of its year."""
        if total.people is not None:
            return total.people[..., np.newaxis]
        if total.declared.timing == "stock":
            return self._stock("population", total.position)
        return self._stock("population", total.position + 0.5 - self._elapsed)

    def _counted(self, total: Total) -> Array:
        """The people, cases or events (age, sex, path) of a total."""
        if total.people is not None:
            return self.people(total) * self._rate(total)
        if total.declared.timing == "flow":
            return self._events(total.measure, total.nearest)
        if total.quantity == "people":
            return self.people(total)
        return np.asarray(self._stock(total.quantity, total.position)[:, total.cells.states].sum(axis=1))

    def _rate(self, total: Total) -> Array:
        """For a total from before the base year: what multiplies the people that it was met with."""
        year = self.first + total.nearest
        if total.quantity == "mortality":
            return self.life.all_mx[:, :, year]
        if total.quantity == "health":
            return np.asarray(self._prevalence(total)[:, :, total.cells.states].sum(axis=2))
        shift = self.batch.shifts.of(self.region, "fertility", year + 1)
        return np.ones(1) if shift is None else np.asarray(np.exp(shift[0, 0, 0, year]))

    def _expectancy(self, total: Total) -> Array:
        row, mortality = total.cells.ages.start, self.chain.mortality
        _, px, lived = self._table(total.nearest)
        if total.quantity == "mortality":
            years = kernel.remaining(px[row:], lived[row:])
        else:
            prevalence = self._prevalence(total)[row:, :, total.cells.states].sum(axis=2)
            years = years_in_states(px[row:], lived[row:], prevalence)
        by_sex = mortality.with_both_sexes(years[0][:, np.newaxis], kernel.survivors(px)[row][:, np.newaxis])
        return np.asarray(by_sex[self.chain.sexes.index(total.sex), 0])

    def _weights_of_states(self, total: Total) -> Array:
        cells, members = (total.cells.ages, total.cells.sexes), total.cells.states
        people = (self._person_years(total) if total.declared.is_expectancy else self.people(total))[cells][..., :1]
        prevalence = self._prevalence(total)[cells][..., 0]
        inside = np.isin(np.arange(prevalence.shape[2]), members)
        together = prevalence[:, :, members].sum(axis=2, keepdims=True)
        exclusive = total.quantity == "states" or (self.chain.health and self.chain.health.grid.exclusive)
        slopes = prevalence * (inside - together) if exclusive else prevalence * (1 - prevalence) * inside
        return np.asarray(people * slopes / max((people * together).sum(), 1e-300))

    def _prevalence(self, total: Total) -> Array:
        """The prevalence (age, sex, state, path) on a total's date."""
        if total.quantity == "states":
            people = for_each_state(np.maximum(self.people(total), 1e-300))
            return np.asarray(self._stock("states", total.position).swapaxes(1, 2) / people)
        proportions = self.life.all_proportions
        assert proportions is not None
        return self._on_all_ages(at_time(proportions, self.first + total.position))

    def _person_years(self, total: Total) -> Array:
        _, px, lived = self._table(total.nearest)
        return np.asarray(self.chain.mortality.radix[:, np.newaxis] * kernel.survivors(px) * lived)

    def _table_of(self, year: int) -> PeriodTables:
        """The life table (age, sex, path) at an index of the projection's years."""
        tables = self.chain.mortality.tables(self.life.all_mx[:, :, [self.first + year]])
        return PeriodTables(*(values[:, :, 0] for values in tables))

    def _stock_at(self, name: str, position: float) -> Array:
        return self._on_all_ages(at_time(self.counts[name], position))

    def _events_in(self, measure: str, year: int) -> Array:
        """A calendar year's births, which stand at age 0, or its deaths by age at death."""
        part, life = self.chain.population, self.life
        assert part is not None
        if measure == "births" and part.fertility:
            rate = self.batch.total_fertility_rate(self.region)[: life.mx.shape[2]]
            births = in_calendar_year(self.counts["births"][..., 1:, :], rate, self._elapsed, year)
            return np.concatenate([births[np.newaxis], np.zeros((len(life.mx) - 1, *births.shape))])
        tables = PeriodTables(life.mx, life.px, life.lived).from_row(part.base.first_row)
        newborn = self.counts["births"][..., 1:, :] if part.fertility else None
        deaths = by_age_at_death(self.counts["deaths"][..., 1:, :], newborn, tables, self._elapsed)
        return self._on_all_ages(in_calendar_year(deaths, tables.mx, self._elapsed, year))

    def _on_all_ages(self, values: Array) -> Array:
        younger = len(self.chain.mortality.ages) - len(values)
        return np.concatenate([np.zeros((younger, *values.shape[1:])), values]) if younger else values

    @property
    def _elapsed(self) -> float:
        return self.chain.population.base.elapsed if self.chain.population else 0


def needs_counts(total: Total) -> bool:
    """Whether a total is read from the projected population."""
    return not (total.declared.is_expectancy or total.is_carried)


def readings_apart(batch: Batch, totals: Iterable[Total]) -> Iterable[tuple[str | None, Reading]]:
    """The nation on its own rates, and each region with totals as it is before any raking."""
    counted: dict[str | None, bool] = {}
    for total in totals:
        counted[total.region] = counted.get(total.region, False) or needs_counts(total)
    people = _people(batch)
    for region, with_counts in counted.items():
        life = batch.life(region) if region else batch.national_life
        counts = people.counts_apart(region, life) if people and with_counts else {}
        yield region, Reading(batch, region, life, counts)


def readings_as_reported(batch: Batch) -> Iterable[tuple[str | None, Reading]]:
    """Each region and the whole, as the results have them."""
    people, whole = _people(batch), Counts()
    for region, life, counts in people.regional_counts() if people else []:
        whole = added(whole, counts)
        yield region, Reading(batch, region, life, counts)
    yield None, Reading(batch, None, batch.national_life, whole or (people.national_counts() if people else {}))


def is_settled_by(total: Total) -> int:
    """The index of the projection's last date that is not after a total's."""
    return int(np.floor(total.position + SAME_DATE))


def _people(batch: Batch) -> PopulationPaths | None:
    part = batch.chain.population
    return PopulationPaths(batch, part, part.base.ages) if part else None
