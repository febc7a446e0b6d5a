"""Lasting errors in a base population and in the level of mortality."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from projection.core.arrays import Array
from projection.core.draws import Draws, autoregression
from projection.core.notes import assumption
from projection.core.spreads import DATA, DEGREES_OF_FREEDOM

Source = Literal["register", "census", "estimate"]
# Heavy tails now and then give an error that no data could have. This keeps its exponential finite.
_LARGEST_LOG_ERROR = 3
_OLD_AGE = 75


def relative_size(people: float) -> float:
    """A population over the typical one, within the range that the constants were fitted on."""
    return float(np.clip(people, *DATA.size_range)) / DATA.typical_size


def usual_error(source: Source, infant_mortality: float | None, people: float | None, volume: float | None) -> float:
    """The standard deviation of the error in the log of a total population from such a source.

    `volume` is that of the country's migration, relative to the typical.
    """
    if source != "estimate":
        return DATA.register if source == "register" else DATA.census
    sd = DATA.estimate
    if infant_mortality is None:
        assumption(
            "intervals.typical_estimate",
            "Without infant mortality, the error of an estimate is taken to be that of a typical country.",
        )
    else:
        infancy = np.clip(infant_mortality, *DATA.infant_mortality_range) / DATA.typical_infant_mortality
        sd *= infancy**DATA.by_infant_mortality
    if volume is not None:
        return float(sd * volume**DATA.by_migration)
    return float(sd * (1 if people is None else relative_size(people) ** DATA.by_size))


def level_factor(sd: float, draws: Draws) -> Array:
    """The factor (path) on every death rate. Where old people were overcounted, death rates were understated."""
    if not draws.active("mortality_data"):
        return np.ones(draws.count)
    shared = DATA.mortality_with_old_people
    of_old_people = _over_age(_OLD_AGE + 1, draws.only("population_data"))[-1]
    error = sd * (shared * of_old_people + np.sqrt(1 - shared**2) * draws.normal("mortality_data/level"))
    return _factor(error, draws)


@dataclass(frozen=True)
class CountErrors:
    """Errors in the log of a population by single age from 0: of size `by_age`, and correlated as exp(-gap / reach)."""

    by_age: Array

    @classmethod
    def of(cls, people: Array, total_sd: float) -> "CountErrors":
        """The errors that give the total of `people` (age from 0) this standard deviation, relative to its size."""
        ages = np.arange(len(people))
        shape = np.exp(DATA.growth_with_age * (np.clip(ages, DATA.grows_from, DATA.grows_to) - DATA.grows_from))
        return cls(shape * total_sd / cls(shape).of_total(people))

    def of_total(self, people: Array) -> float:
        """The standard deviation of the total of `people` (age from 0), relative to its size."""
        ages, weights = np.arange(len(people)), self.by_age * (people + 1e-9) / (people + 1e-9).sum()
        return float(np.sqrt(weights @ np.exp(-np.abs(np.subtract.outer(ages, ages)) / DATA.reach) @ weights))

    def factors(self, draws: Draws) -> Array:
        """The factor (age, path) on the counts of both sexes."""
        return _factor(self.by_age[:, np.newaxis] * _over_age(len(self.by_age), draws), draws)


def _over_age(ages: int, draws: Draws) -> Array:
    """Standard normals (age, path) whose correlation fades with the gap between the ages."""
    persistence = np.exp(-1 / DATA.reach)
    shocks = draws.normal("population_data/ages", ages)
    shocks[1:] *= np.sqrt(1 - persistence**2)
    return autoregression(shocks, persistence)


def _factor(errors: Array, draws: Draws) -> Array:
    """A path's counts and deaths come from one statistical system, so they share their heavy tails."""
    errors = errors * draws.only("data").heavy_tails("data/size", DEGREES_OF_FREEDOM)
    return np.asarray(np.exp(np.clip(errors, -_LARGEST_LOG_ERROR, _LARGEST_LOG_ERROR)))
