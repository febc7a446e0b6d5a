"""A study's published totals, matched to its regions, years, ages and states."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from projection.chain.parts.classification import Basis, Classification
from projection.chain.parts.geography import Geography
from projection.core.dates import part_of_year
from projection.core.errors import InputError, listing
from projection.core.measures import declared
from projection.core.notes import assumption, suspicion
from projection.core.text import spelt_as
from projection.io.published_totals import MEASURES
from projection.io.vocabulary.nations import is_nation
from projection.lifetable.ages import AgeGroups, age_bounds

Quantity = Literal["people", "fertility", "mortality", "health", "states"]
_QUANTITIES: dict[str, Quantity] = {
    "population": "people",
    "births": "fertility",
    "life_expectancy": "mortality",
    "deaths": "mortality",
}


@dataclass(frozen=True)
class Total:
    """A row of the file. `index` is its year's, and `position` the place of its date among the projection's dates."""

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
    index: int
    position: float

    @property
    def ages(self) -> tuple[int, float]:
        """The exact ages between which it is counted."""
        start, end = age_bounds(self.age)
        return start, np.inf if declared(self.measure).is_expectancy else end

    @property
    def is_count(self) -> bool:
        """Whether it adds up over regions."""
        return declared(self.measure).adds_up

    @property
    def priority(self) -> tuple[int, bool, float, int]:
        """The order in which totals are met: by measure, both sexes before one, wide bands before narrow ones."""
        return list(MEASURES).index(self.measure), self.sex != "total", -min(self.ages[1], 200) + self.ages[0], self.row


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

    def _total(self, row: Any) -> Total | None:
        geography, state, quantity = self.geography, row.state, _QUANTITIES.get(row.measure)
        whole = [name for name in (geography.total, geography.only) if name]
        region: str | None = spelt_as(row.region, [*whole, *geography.names])
        if geography.only and not region:
            raise InputError(
                f"The population is that of {geography.only} alone, and row {row.Index} names no region, so it may be "
                "the nation's. Give the totals a `region` column, or remove [totals]."
            )
        if region in whole or not region or (region not in geography.names and geography.names and is_nation(region)):
            region = None
        elif region not in geography.names:
            return None
        ages = self.rates if declared(row.measure).is_expectancy else self.people
        first_age = ages.starts[0] if ages else 0
        if state != "all":
            quantity = None
            for basis, one in self.classifications.items():
                if spelt_as(state, one.members) in one.members and (basis == "health" or ages is self.people):
                    state, quantity, first_age = spelt_as(state, one.members), basis, max(first_age, one.first_age)
        index, (start, end) = int(row.year - self.years[0]), age_bounds(row.age)
        position = index + part_of_year(row.date) - self.elapsed if row.date else index
        if ages is self.people and not self.births:
            # Without births, only the cohorts that were there at the start are projected.
            first_age = max(first_age, self._youngest_alive(row.measure, position))
        in_ages = ages and first_age <= start <= ages.starts[-1] and not ages.starts[-1] < end < np.inf
        if not (quantity and in_ages and row.sex in [*self.sexes, *(["total"] if len(self.sexes) > 1 else [])]):
            return None
        labels = row.year, row.date, row.measure, row.sex, row.age, state
        return Total(row.Index, region, *labels, row.value, quantity, index, position)

    def _youngest_alive(self, measure: str, position: float) -> int:
        first = self.people.starts[0] if self.people else 0
        return int(first + np.ceil(position) + (declared(measure).timing != "stock"))


def last_national_year(totals: list[Total], quantity: Quantity) -> int:
    """The year of the nation's last total of a kind; 0 if there is none."""
    return max((total.year for total in totals if total.region is None and total.quantity == quantity), default=0)
