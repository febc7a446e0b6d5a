"""Gaps between groups, and years lost to risk factors, from a transition model.

Every variant is worked out on the same draws of the parameters, so a difference's confidence interval is that of the
difference itself. A comparison is a plain table: `comparison`, `measure`, `group`, `age`, `value`, `lower`, `upper`.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from projection.core.arrays import Array
from projection.core.errors import InputError
from projection.core.notes import assumption
from projection.transitions.cohort import Cohort, Start
from projection.transitions.covariates import Profile
from projection.transitions.expectancy import MAX_AGE, checked_ages, expected_years
from projection.transitions.microsimulation import unhealthy_states
from projection.transitions.model import TransitionModel
from projection.transitions.parameters import with_confidence_bounds

MEASURES = ["healthy_years", "unhealthy_years", "life_expectancy", "healthy_percent"]
TOGETHER = "all together"


@dataclass(frozen=True, eq=False, kw_only=True)
class ComparisonBasis:
    """Whom a comparison is about, and how its confidence intervals are drawn.

    Parameters
    ----------
    ages
        The exact age, or ages, from which years are counted.
    profile
        Values of the covariates other than age, in the units of the panel's columns, such as `{"female": 1}`.
    cohort
        A mix of people: a row for each, with the covariates that `profile` does not set and optionally a `share`, on
        any scale.
    start
        The starting mix: a state, proportions by state that sum to 1, or `cohort` for the cohort's `state` column. By
        default it is the logit that was fitted to the panel's first visits.
    unhealthy
        The names of the states that count as ill health; by default, all but the first.
    draws
        The number of parameter draws for the confidence intervals; 0 gives none. A bootstrapped model uses its
        replicates instead.
    seed
        The seed of the random numbers: a whole number, 0 or more.
    max_age
        The exact age at which the calculation ends, in years.
    """

    ages: float | Iterable[float] = 65
    profile: Profile | None = None
    cohort: pd.DataFrame | None = None
    start: Start = None
    unhealthy: str | Sequence[str] = ()
    draws: int = 500
    seed: int = 0
    max_age: float = MAX_AGE

    def __post_init__(self) -> None:
        object.__setattr__(self, "ages", checked_ages(self.ages, self.max_age))

    def with_values(self, model: TransitionModel, values: Profile) -> Cohort:
        """These people, if all of them had these values of the covariates.

        Parameters
        ----------
        model
            A transition model, from `fit_panel`, `fit_two_waves`, `model_from_coefficients` or `load_model`.
        values
            Values of covariates that everyone is given, such as `{"smoker": 0}`. They replace those of the profile and
            the cohort.

        Returns
        -------
        The people's covariates, their shares and their starting states.
        """
        people = Cohort.of(model, {**(self.profile or {}), **values}, self.cohort, self.start)
        people.require_start()
        model.note_healthy(np.asarray(self.ages)[0], people.design, unhealthy_states(model, self.unhealthy))
        return people

    def measures(self, model: TransitionModel, values: Profile) -> Array:
        """The four measures with these values of the covariates.

        Parameters
        ----------
        model
            A transition model, from `fit_panel`, `fit_two_waves`, `model_from_coefficients` or `load_model`.
        values
            Values of covariates that everyone is given, such as `{"smoker": 0}`. They replace those of the profile and
            the cohort.

        Returns
        -------
        An array (measure, age, sample): healthy life expectancy, unhealthy years and life expectancy, in years, and the
        healthy percentage of life. The first sample is the estimate, and the rest are draws.
        """
        people, is_unhealthy = self.with_values(model, values), unhealthy_states(model, self.unhealthy)
        years = expected_years(people, np.asarray(self.ages), self.draws, self.seed, self.max_age)[:, -1]
        healthy, total = years[:, ~is_unhealthy].sum(axis=1), years.sum(axis=1)
        return np.array([healthy, total - healthy, total, 100 * healthy / total])

    def rows(self, values: Array, comparison: str, group: str, **labels: object) -> pd.DataFrame:
        """Measures as rows of a comparison.

        Parameters
        ----------
        values
            An array (measure, age, sample) from `measures`, or a difference of two.
        comparison, group
            The texts of the columns with these names.
        **labels
            Further columns, each with one value.

        Returns
        -------
        A row for each measure and age: `value`, in the measure's unit, with `lower` and `upper`, the bounds of its 95%
        confidence interval.
        """
        ages = np.asarray(self.ages)
        keys = {"comparison": comparison, "measure": np.repeat(MEASURES, len(ages)), "group": group}
        bounds = {name: column.ravel() for name, column in with_confidence_bounds(values).items()}
        return pd.DataFrame(keys | labels | {"age": np.tile(ages, len(MEASURES))} | bounds)


def compare_groups(
    model: TransitionModel,
    groups: Mapping[str, Profile],
    basis: ComparisonBasis,
    *,
    birth_years: Iterable[float] = (),
    birth_year: str = "birth_year",
) -> pd.DataFrame:
    """Each group's healthy life expectancy, and its difference from the first group, over age and birth cohort.

    Parameters
    ----------
    model
        A transition model, from `fit_panel`, `fit_two_waves`, `model_from_coefficients` or `load_model`.
    groups
        Each group's name with the covariates that define it, such as `{"men": {"female": 0}, "women": {"female": 1}}`.
        The first is the reference. With a cohort, everyone in it takes a group's values in turn, so the other
        covariates are standardised.
    basis
        A `ComparisonBasis`: the ages, the people compared and the draws.
    birth_years
        The birth cohorts to trace, as values of the covariate `birth_year`. By default none.
    birth_year
        The name of the covariate that holds the year of birth.

    Returns
    -------
    A table of `value`, with `lower` and `upper`, the bounds of its 95% confidence interval, by `group`, `age` and
    `measure`: `healthy_years` (healthy life expectancy), `unhealthy_years` and `life_expectancy` in years, and
    `healthy_percent` out of 100. `quantity` is `level`, or `difference` from the `reference`.
    """
    reference, tables = require_groups(groups), []
    for cohort in [{birth_year: year} for year in birth_years] or [{}]:
        levels = {name: basis.measures(model, {**values, **cohort}) for name, values in groups.items()}
        gaps = {name: values - levels[reference] for name, values in levels.items() if name != reference}
        labels = {"reference": reference} | ({"birth_year": cohort[birth_year]} if cohort else {})
        for quantity, found in (("level", levels), ("difference", gaps)):
            tables += [
                basis.rows(values, "groups", name, quantity=quantity, **labels) for name, values in found.items()
            ]
    return pd.concat(tables, ignore_index=True)


def remove_risk_factors(model: TransitionModel, factors: Mapping[str, Profile], basis: ComparisonBasis) -> pd.DataFrame:
    """The years gained if nobody had a risk factor: each alone and, if there are several, all together.

    Parameters
    ----------
    model
        A transition model, from `fit_panel`, `fit_two_waves`, `model_from_coefficients` or `load_model`.
    factors
        Each factor's name with the values that mean being free of it, such as `{"smoking": {"smoker": 0}}`.
    basis
        A `ComparisonBasis`. Its cohort says how common the factors are; a profile alone gives the gain to one such
        person.

    Returns
    -------
    A table of the gains as `value`, with `lower` and `upper`, the bounds of its 95% confidence interval, by `group`,
    `age` and `measure`: `healthy_years` (healthy life expectancy), `unhealthy_years` and `life_expectancy` in years,
    and `healthy_percent` out of 100. The group is the factor.
    """
    if not factors or not all(factors.values()):
        raise InputError("Name each risk factor with the values that mean being free of it, such as smoker = 0.")
    removals = dict(factors)
    if len(factors) > 1:
        removals[TOGETHER] = {name: value for values in factors.values() for name, value in values.items()}
    assumption(
        "comparisons.causal_effects",
        "The years gained by removing a risk factor take its fitted effects as causal, and as reversible.",
    )
    as_they_are = basis.measures(model, {})
    gains = {name: basis.measures(model, values) - as_they_are for name, values in removals.items()}
    return pd.concat([basis.rows(gain, "risk-factors", name) for name, gain in gains.items()], ignore_index=True)


def require_groups(groups: Mapping[str, Profile]) -> str:
    """The name of the reference group, once it is sure that there is another."""
    if len(groups) < 2:
        raise InputError("A comparison needs two groups or more. The first is the reference.")
    return next(iter(groups))
