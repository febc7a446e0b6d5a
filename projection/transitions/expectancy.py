"""Years to be lived in each state: e(r, s) = the integral of P(r, s) over age, with age advancing on the way."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import xarray as xr

from projection.core import option
from projection.core.arrays import Array
from projection.core.errors import InputError, listing
from projection.core.limits import MAX_HORIZON
from projection.core.notes import finding
from projection.transitions.cohort import Cohort, Shares, Start
from projection.transitions.covariates import Profile
from projection.transitions.model import TransitionModel
from projection.transitions.parameters import with_confidence_bounds
from projection.transitions.schedule import Schedule, product

MAX_AGE = 120.0
STEP = 0.5
_MATRICES_AT_ONCE = 8192
_NOTABLE_SURVIVAL = 0.01


def state_expectancies(
    model: TransitionModel,
    ages: float | Iterable[float],
    *,
    profile: Profile | None = None,
    cohort: pd.DataFrame | None = None,
    start: Start = None,
    draws: int = 500,
    seed: int = 0,
    max_age: float = MAX_AGE,
    step: float = STEP,
    observed: bool = False,
) -> xr.Dataset:
    """Expected years in each state from exact ages, with 95% confidence intervals.

    The years in the healthy state are healthy life expectancy or, if the other states are those of disability,
    disability-free life expectancy.

    Parameters
    ----------
    model
        A transition model, from `fit_panel`, `fit_two_waves`, `model_from_coefficients` or `load_model`.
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
    draws
        The number of parameter draws for the confidence intervals; 0 gives none. A bootstrapped model uses its
        replicates instead.
    seed
        The seed of the random numbers: a whole number, 0 or more.
    max_age
        The exact age at which the calculation ends, in years.
    step
        The step of the integral, in years, from 0.001 to 5. The error falls with the fourth power of the step.
    observed
        For a model with misclassification, give the years in each state as the survey would see it. Starting states are
        always true ones.

    Returns
    -------
    `value` in years, with `lower` and `upper`, the bounds of its 95% confidence interval, by `age`, `start` and
    `state`. The state `all` is life expectancy; the start `all` is the average over the starting mix, and is there if a
    mix is known.

    Examples
    --------
    >>> panel = pj.example_panel()  # simulated
    >>> fit = pj.fit_panel(panel, "1-2,2-1,1-3,2-3", covariates="age,female", exact_death="dead")
    >>> years = pj.state_expectancies(fit, 65, profile={"female": 1}, draws=0)
    >>> round(years["value"].sel(start="healthy", state="healthy").item(), 1)
    14.0
    """
    people, at = Cohort.of(model, profile, cohort, start), checked_ages(ages, max_age)
    if observed and not model.errors:
        raise InputError(
            "The model has no misclassification, so its states are the observed ones. Remove ", option.OBSERVED, "."
        )
    model.note_healthy(at[0], people.design)
    years = expected_years(people, at, draws, seed, max_age, step)
    if observed:
        years = np.einsum("astd,tod->asod", years, model.seen_as(model.sample(draws, seed)[0]))
    years = np.concatenate([years, years.sum(axis=2, keepdims=True)], axis=2)
    living = model.living_states
    starts = [*living, "all"] if people.has_start else living
    coords = {"age": [f"{age:g}" for age in at], "start": starts, "state": [*living, "all"]}
    return xr.Dataset(
        {name: (list(coords), values) for name, values in with_confidence_bounds(years).items()}, coords=coords
    )


def checked_ages(ages: float | Iterable[float], max_age: float) -> Array:
    """Distinct ages in rising order, all before the end of the integral."""
    several = list(ages) if isinstance(ages, Iterable) and not isinstance(ages, str) else [ages]
    at = np.unique(np.array(several, float))
    if not len(at) or not at[-1] < max_age <= at[0] + MAX_HORIZON:
        raise InputError(
            f"The ages ({listing(f'{age:g}' for age in at) or 'none'}) must lie below the maximum age, {max_age:g}, "
            f"and within {MAX_HORIZON} years of it. Change the ages or the maximum age."
        )
    return at


def expected_years(people: Cohort, ages: Array, draws: int, seed: int, max_age: float, step: float = STEP) -> Array:
    """Years (age, start, state, sample), by e(x) = L(x) + P(x) e(x + h). The last start is the mix, if known."""
    if not 0.001 <= step <= 5:
        raise InputError(f"The step is {step:g} years. Give a step from 0.001 to 5.")
    people.model.check_use(ages, people.design)

    def integrate(schedule: Schedule, shares: Shares) -> Array:
        count, cases = schedule.states, schedule.level.shape[-1]
        # One more column carries the probability of being alive at the end.
        years, found = np.zeros((count, count + 1, cases)), {}
        years[:, -1] = 1
        for age, probabilities, lived in _steps(schedule, ages, max_age, step, backward=True):
            years = product(probabilities, years)
            years[:, :-1] += lived
            if age in ages:
                found[age] = np.concatenate([years, product(shares(age)[None], years)]) if people.has_start else years
        return np.array([found[age] for age in ages])

    result = people.average(integrate, draws, seed)
    if (alive := result[:, :, -1, 0].max()) > _NOTABLE_SURVIVAL:
        report_survivors(alive, max_age)
    return result[:, :, :-1]


def report_survivors(share: float, max_age: float) -> None:
    """Say that the end of the calculation cuts lives short."""
    finding(
        "multistate.survivors_at_end",
        "Up to {share:.0%} are still alive at age {age:g}, where the calculation ends. Later years are not counted.",
        share=share,
        age=max_age,
    )


def years_by_age(people: Cohort, age: float, draws: int, seed: int, max_age: float) -> Array:
    """Years lived (step of age, state, sample) by one person who starts at an age."""
    people.require_start()
    people.model.check_use(np.array([age]), people.design)

    def follow(schedule: Schedule, shares: Shares) -> Array:
        alive, years = shares(age)[None], []
        for _, probabilities, lived in _steps(schedule, np.array([age]), max_age, STEP, backward=False):
            years.append(product(alive, lived)[0])
            alive = product(alive, probabilities)
        return np.array(years)

    return people.average(follow, draws, seed)


def _steps(
    schedule: Schedule, ages: Array, max_age: float, step: float, backward: bool
) -> Iterator[tuple[float, Array, Array]]:
    """Each step's starting age, probabilities and years lived. Steps also end at the ages and at the bands' edges."""
    breaks = schedule.breaks[(schedule.breaks > ages[0]) & (schedule.breaks < max_age)]
    edges = np.unique(np.concatenate([np.arange(ages[0], max_age - 1e-9, step), ages, breaks, [max_age]]))
    order = np.arange(len(edges) - 1)
    if backward:
        order = order[::-1]
    at_once = max(_MATRICES_AT_ONCE // schedule.level.shape[-1], 1) if schedule.slope is not None else 512
    for first in range(0, len(order), at_once):
        chosen = order[first : first + at_once]
        probabilities, lived = schedule.steps(edges[chosen], edges[chosen + 1] - edges[chosen])
        for place, age in enumerate(edges[chosen]):
            yield age, probabilities[:, :, place], lived[:, :, place]
