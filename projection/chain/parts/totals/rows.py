"""A study's published totals, matched to its regions, years, ages and states."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import ceil
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from projection.chain.parts.classification import Basis, Classification
from projection.chain.parts.geography import Geography
from projection.core.arrays import Array
from projection.core.dates import part_of_year
from projection.core.errors import InputError, listing
from projection.core.measures import Measure, declared
from projection.core.notes import assumption, suspicion
from projection.core.text import spelt_as
from projection.io.published_totals import MEASURES
from projection.io.vocabulary.nations import is_nation
from projection.lifetable.ages import AgeGroups, age_bounds

# What a total says something about.
Quantity = Literal["people", "fertility", "mortality", "health", "states"]
_QUANTITIES: dict[str, Quantity] = {
    "population": "people",
    "births": "fertility",
    "life_expectancy": "mortality",
    "deaths": "mortality",
}
# Dates that are this part of a year apart, a few days, count as the same.
SAME_DATE = 0.01


class Cells(NamedTuple):
    """The rows of the mortality's ages, the sexes and the states that a total covers. Without states it has one."""

    ages: slice
    sexes: slice
    states: list[int]


@dataclass(frozen=True, eq=False)
class Total:
    """A row of the file. `position` is the place of its date, or of its calendar year, among the projection's years.

    The position of one that comes before the base year is negative. It then has the `people` (age, sex) of the
    projection that it was first met in.
    """

    row: int
    region: str | None
    year: int
    date: str
    measure: str
    sex: str
    age: str
    state: str
    value: float
    quantity: Quantity
    cells: Cells
    position: float
    people: Array | None = field(default=None, repr=False)

    @property
    def declared(self) -> Measure:
        """The declaration of its measure."""
        return declared(self.measure)

    @property
    def series(self) -> tuple[str | None, str, str, str, str]:
        """What it shares with the same figure of other years."""
        return self.region, self.measure, self.sex, self.age, self.state

    @property
    def nearest(self) -> int:
        """The index of the projection's date that is nearest to its own."""
        nearest = ceil(self.position - 0.5)
        return nearest if self.is_carried else max(nearest, 0)

    @property
    def is_carried(self) -> bool:
        """Whether it comes from before the base population."""
        return self.people is not None

    @property
    def priority(self) -> tuple[int, bool, int, int]:
        """The order in which totals are met: by measure, both sexes before one, wide bands before narrow ones."""
        ages = self.cells.ages
        return list(MEASURES).index(self.measure), self.sex != "total", ages.start - ages.stop, self.row


@dataclass(frozen=True)
class Scope:
    """What a study projects. `people` are the ages that have head counts, and `elapsed` dates those."""

    geography: Geography
    years: np.ndarray
    sexes: list[str]
    rates: AgeGroups
    people: AgeGroups | None
    elapsed: float
    births: bool
    classifications: Mapping[Basis, Classification]

    def totals(self, table: pd.DataFrame) -> list[Total]:
        """The rows that the study can use, in order of priority. Notes name the others."""
        in_years = table["year"].between(self.years[0], self.years[-1])
        if outside := sorted(set(table["year"][~in_years])):
            assumption(
                "totals.outside_years",
                "The totals of {years} lie outside the projection, and are not used.",
                years=listing(outside),
            )
        found = {row.Index: self._total(row) for row in table[in_years].itertuples()}
        if unused := [row for row, total in found.items() if total is None]:
            suspicion(
                "totals.not_projected",
                "The totals in rows {rows} are of ages, sexes, states or regions that the study does not project, and "
                "are not used. Check their spelling.",
                rows=listing(unused),
            )
        return sorted(filter(None, found.values()), key=lambda total: total.priority)

    def of_the_same(self, carried: list[Total]) -> list[Total]:
        """Those of an earlier population's totals that are of regions and sexes that the study still has."""
        shape = len(self.rates), len(self.sexes)
        alike = (total for total in carried if total.people is not None and total.people.shape == shape)
        return [total for total in alike if total.region in (None, *self.geography.names)]

    def _total(self, row: Any) -> Total | None:
        geography, state, quantity = self.geography, row.state, _QUANTITIES.get(row.measure)
        whole = [name for name in (geography.total, geography.only) if name]
        region: str | None = spelt_as(row.region, [*whole, *geography.names]) if row.region else None
        if geography.only and not region:
            raise InputError(
                f"The population is that of {geography.only} alone, and row {row.Index} names no region, so it may be "
                "the nation's. Give the totals a `region` column, or remove [totals].",
                code="totals.of_another_place",
            )
        if region in whole or not region or (region not in geography.names and geography.names and is_nation(region)):
            region = None
        elif region not in geography.names:
            return None
        is_expectancy = declared(row.measure).is_expectancy
        ages = self.rates if is_expectancy else self.people
        first_age, members = ages.starts[0] if ages else 0, [0]
        if state != "all":
            quantity = None
            for basis, one in self.classifications.items():
                if spelt_as(state, one.members) in one.members and (basis == "health" or not is_expectancy):
                    state, quantity, first_age = spelt_as(state, one.members), basis, max(first_age, one.first_age)
                    members = np.flatnonzero(one.members[state]).tolist()
        index, (start, end) = int(row.year - self.years[0]), age_bounds(row.age)
        position = index + part_of_year(row.date) - self.elapsed if row.date else index
        if not is_expectancy and not self.births:
            # Without births, only the cohorts that were there at the start are projected.
            first_age = max(first_age, self._youngest_alive(row.measure, position))
        in_ages = ages and first_age <= start <= ages.starts[-1] and not ages.starts[-1] < end < np.inf
        if not (quantity and in_ages and row.sex in [*self.sexes, *(["total"] if len(self.sexes) > 1 else [])]):
            return None
        first = self.rates.starts[0]
        rows = slice(int(start - first), len(self.rates) if is_expectancy or np.isinf(end) else int(end - first))
        sex = self.sexes.index(row.sex) if row.sex in self.sexes else None
        return Total(
            row=row.Index,
            region=region,
            year=row.year,
            date=row.date,
            measure=row.measure,
            sex=row.sex,
            age=row.age,
            state=state,
            value=row.value,
            quantity=quantity,
            cells=Cells(rows, slice(0, len(self.sexes)) if sex is None else slice(sex, sex + 1), members),
            position=position,
        )

    def _youngest_alive(self, measure: str, position: float) -> int:
        first = self.people.starts[0] if self.people else 0
        # A calendar year's events are read from the twelve months on either side of the population's date.
        return int(first + np.ceil(position) + (2 if declared(measure).timing == "flow" else 0))


def last_national_year(totals: list[Total], quantity: Quantity) -> int:
    """The year of the nation's last total of a kind, at all ages if it is of people; 0 if there is none."""
    national = (total for total in totals if total.region is None and total.quantity == quantity)
    return max((total.year for total in national if quantity != "people" or total.cells.ages.start == 0), default=0)
