"""How far inputs and assumptions are usually off. docs/uncertainty.md says how each constant is used.

scripts/estimate_spreads.py estimates those that are not marked as chosen, and scripts/estimate_health.py those of
health and care. Sizes are standard deviations.
"""

from dataclasses import dataclass

# Chosen. Errors in data and in migration have the heavy tails of Student's t. With four degrees of freedom, the 95%
# interval is still two standard deviations either way.
DEGREES_OF_FREEDOM = 4


@dataclass(frozen=True)
class DataSpreads:
    """The error in the log of a total population, by the kind of its source."""

    register: float = 0.00054
    census: float = 0.013
    # In a typical country. It goes as these powers of infant mortality and of the volume of migration; size stands in
    # for the volume where that is not known.
    estimate: float = 0.045
    by_infant_mortality: float = 0.69
    by_migration: float = 0.52
    by_size: float = -0.13
    # The error in the level of mortality, as a multiple; and its correlation with that in the count of old people.
    mortality_over_population: float = 1.32
    mortality_with_old_people: float = -0.29
    # The error's log grows by this much a year of age, and its correlation falls to 1/e at ages `reach` years apart.
    growth_with_age: float = 0.038
    reach: float = 12.3
    # Chosen. The formulae are not taken beyond the ages and countries that they were fitted on.
    grows_from: int = 50
    grows_to: int = 90
    typical_infant_mortality: float = 0.02
    typical_size: float = 1e7
    infant_mortality_range: tuple[float, float] = (0.002, 0.14)
    size_range: tuple[float, float] = (5e5, 2.5e8)


@dataclass(frozen=True)
class FertilitySpreads:
    """The yearly change in the log of the total fertility rate at some `levels` of it, and its errors."""

    falls: tuple[float, ...] = (0, -0.019, -0.022, -0.017, -0.0055)
    # The part of a country's own pace, beyond those falls, that is left after each year while fertility is high.
    momentum: float = 0.72
    step: float = 0.038
    step_persistence: float = 0.40
    persistence: float = 0.971
    # The shares of the total at ages 15-19 to 45-49.
    pattern: tuple[float, ...] = (0.086, 0.225, 0.274, 0.225, 0.130, 0.047, 0.013)
    # Chosen.
    levels: tuple[float, ...] = (1.7, 2.5, 3.5, 5.5, 7.5)
    recent_years: int = 10


@dataclass(frozen=True)
class MigrationSpreads:
    """Net migration fades from its recent level to the `lasting` part of its usual one. Rates are per person."""

    persistence: float = 0.89
    lasting: float = 0.54
    # The error that a year's rate settles at. A country's volume is the mean size of its rate, plus the least.
    spread: float = 0.0086
    by_volume: float = 0.66
    by_size: float = -0.25
    # Chosen.
    recent_years: int = 5
    usual_years: int = 30
    least_volume: float = 0.001
    typical_volume: float = 0.004
    most_volume: float = 0.1


@dataclass(frozen=True)
class ProjectedRateSpreads:
    """The error in ln mx at age 70 after h years has the variance step^2 h + drift^2 h^2; `by_age` scales it."""

    step: float = 0.019
    drift: float = 0.0096
    by_age: tuple[float, ...] = (1.34, 1.68, 1, 0.76)
    # Chosen: the middles of the bands that were measured.
    ages: tuple[int, ...] = (10, 40, 70, 87)


@dataclass(frozen=True)
class HealthSpreads:
    """How the log odds of a state of health move, and how far they follow mortality."""

    # The medians of the priors on a year's step, and on a survey's own noise.
    step: float = 0.073
    survey_noise: float = 0.041
    sexes_correlation: float = 0.87
    # The size of a lasting jump, such as a new question brings, and the chance of one in a year.
    jump: float = 0.43
    jump_chance: float = 0.0175
    # Under link = "auto", the steepest slope of ln p in ln mx that is carried from ages over to time.
    steepest_slope: float = 0.35
    # Chosen. The priors' logs have this standard deviation, so either size may be a factor of two off.
    doubt: float = 0.35
    # Chosen. One path in twenty carries none of a link's slope over time, or less; few carry much more than all of it.
    carry_over_below: float = 0.6
    carry_over_above: float = 0.2


@dataclass(frozen=True)
class CareSpreads:
    """A year's step in the log of the use of care at each age."""

    step: float = 0.042


@dataclass(frozen=True)
class TotalsSpreads:
    """What a published total leaves open, in logs."""

    # A year's lasting change in the level of mortality, beyond its trend, and the part that is that year's alone.
    mortality_step: float = 0.013
    mortality_one_off: float = 0.012
    # A year's change in the death rates at 80-89 that neither their trend nor life expectancy at birth accounts for.
    old_age_step: float = 0.014
    # The error in a single age that was drawn from a five-year group, in the typical country.
    single_ages: float = 0.014
    # A year's lasting change in the log odds of a state of health, and the part that is that year's alone.
    health_step: float = 0.058
    health_one_off: float = 0.065


DATA = DataSpreads()
FERTILITY = FertilitySpreads()
MIGRATION = MigrationSpreads()
PROJECTED_RATES = ProjectedRateSpreads()
HEALTH = HealthSpreads()
CARE = CareSpreads()
TOTALS = TotalsSpreads()
