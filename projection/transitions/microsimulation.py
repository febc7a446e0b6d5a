"""A simulated cohort, for what an expectancy hides: who is ever disabled, from what age, how often and how long."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from projection.core.arrays import Array
from projection.core.errors import InputError, listing, require_choice
from projection.core.plotting import charts
from projection.core.text import spelt_as
from projection.core.user_facing import UserFacing
from projection.transitions.cohort import Cohort, Start
from projection.transitions.covariates import Profile, label, names_of
from projection.transitions.expectancy import MAX_AGE, checked_ages, report_survivors
from projection.transitions.histories import Spells, draw_spells, generator_for
from projection.transitions.model import TransitionModel

MAX_LIVES = 10_000_000
_LIVES_AT_ONCE = 50_000
_QUANTILES = {"p10": 0.1, "p25": 0.25, "median": 0.5, "p75": 0.75, "p90": 0.9}


def unhealthy_states(model: TransitionModel, unhealthy: str | Sequence[str]) -> Array:
    """Which living states count as unhealthy: those named, or else all but the first."""
    living = model.living_states
    names = [spelt_as(label(name), living) for name in names_of(unhealthy)] or living[1:]
    for name in names:
        require_choice(name, living, "state")
    if not 0 < len(names) < len(living):
        raise InputError(f"Some of the living states ({listing(living)}) must be healthy and some unhealthy.")
    return np.isin(living, names)


@dataclass(frozen=True, eq=False)
class Microsimulation(UserFacing):
    """Simulated lives, one a row: years in each state, and the episodes of ill health.

    Someone who starts unhealthy has an episode, but an age at onset only if they recover and fall ill again.
    """

    lives: pd.DataFrame = field(repr=False)

    def summary(self) -> pd.DataFrame:
        """Each measure's mean, its Monte Carlo standard error, and its quantiles over the lives that have it.

        The mean of `ever_unhealthy` is the lifetime risk. No figure here includes the uncertainty of the model.
        """
        lives = self.lives.astype(float)
        lives["unhealthy_years_if_any"] = lives["unhealthy_years"].where(self.lives["ever_unhealthy"])
        quantiles = lives.quantile(list(_QUANTILES.values())).set_axis(list(_QUANTILES)).T
        quantiles.loc["ever_unhealthy"] = np.nan
        table = pd.DataFrame({"lives": lives.count(), "mean": lives.mean(), "monte_carlo_se": lives.sem()})
        return table.join(quantiles).rename_axis("measure").reset_index()

    def distribution(self) -> pd.DataFrame:
        """The share of lives by unhealthy years: none, under 1, 1 to 2, ... 10 or more."""
        years = self.lives["unhealthy_years"].to_numpy()
        names = ["0", *(f"{year}-{year + 1}" for year in range(10)), "10+"]
        counts = np.bincount(np.ceil(years).clip(max=len(names) - 1).astype(int), minlength=len(names))
        return pd.DataFrame({"unhealthy_years": names, "share": counts / len(years)})

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the distribution of unhealthy years, and return the Matplotlib axes.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default new ones.
        """
        return charts().plot_unhealthy_years(self.distribution(), ax)

    def _overview(self) -> tuple[str, pd.DataFrame]:
        return f"Microsimulation of {len(self.lives):,} lives", self.summary()[["measure", "mean", "monte_carlo_se"]]


def microsimulate(
    model: TransitionModel,
    age: float,
    *,
    profile: Profile | None = None,
    cohort: pd.DataFrame | None = None,
    start: Start = None,
    unhealthy: str | Sequence[str] = (),
    lives: int = 100_000,
    seed: int = 0,
    max_age: float = MAX_AGE,
) -> Microsimulation:
    """Simulate lives from an exact age, in continuous time, at the model's estimates.

    Parameters
    ----------
    model
        A transition model, from `fit_panel`, `fit_two_waves`, `model_from_coefficients` or `load_model`.
    age
        The exact age at the start, in years.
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
    lives
        The number of lives, from 2 to 10 million.
    seed
        The seed of the random numbers: a whole number, 0 or more.
    max_age
        The exact age at which the calculation ends, in years.

    Returns
    -------
    A `Microsimulation`. Its `lives` has a row for each: the years in each state, the number of `episodes` of ill
    health, and the `age_at_onset`.
    """
    if not 2 <= lives <= MAX_LIVES:
        raise InputError(f"{lives:,} lives were asked for; the limit is 2 to {MAX_LIVES:,}. 100,000 is usual.")
    people, is_unhealthy = Cohort.of(model, profile, cohort, start), unhealthy_states(model, unhealthy)
    people.require_start()
    model.check_use(checked_ages(age, max_age), people.design)
    model.note_healthy(age, people.design, is_unhealthy)
    schedule, rng = model.schedule(model.parameters.estimate[:, None], people.design), generator_for(seed)
    below = people.starting_shares(age, np.arange(len(people.share))).cumsum(axis=0)[:-1]
    batches, survivors = [], 0
    for done in range(0, lives, _LIVES_AT_ONCE):
        count = min(_LIVES_AT_ONCE, lives - done)
        kind = rng.choice(len(people.share), count, p=people.share)
        state = (rng.random(count) >= below[:, kind]).sum(axis=0)
        spells = draw_spells(schedule, kind, state, np.full(count, float(age)), np.full(count, float(max_age)), rng)
        batches.append(_life_summaries(spells, is_unhealthy[state], is_unhealthy, model.living_states))
        survivors += int((spells.end >= max_age).sum())
    if survivors > 0.01 * lives:
        report_survivors(survivors / lives, max_age)
    return Microsimulation(pd.concat(batches, ignore_index=True))


def _life_summaries(spells: Spells, starts_unhealthy: Array, is_unhealthy: Array, living: list[str]) -> pd.DataFrame:
    count = len(starts_unhealthy)
    cells = spells.state * count + spells.person
    years = np.bincount(cells, spells.end - spells.start, len(living) * count).reshape(-1, count)
    is_onset = ~is_unhealthy[spells.state] & np.append(is_unhealthy, False)[spells.then]
    episodes = starts_unhealthy + np.bincount(spells.person[is_onset], minlength=count)
    onset = np.full(count, np.nan)
    np.fmin.at(onset, spells.person[is_onset], spells.end[is_onset])
    columns = {"years_of_life": years.sum(axis=0), "healthy_years": years[~is_unhealthy].sum(axis=0)}
    columns["unhealthy_years"] = years[is_unhealthy].sum(axis=0)
    columns |= {f"years_in_{state}": values for state, values in zip(living, years, strict=True)}
    return pd.DataFrame(columns | {"ever_unhealthy": episodes > 0, "episodes": episodes, "age_at_onset": onset})
