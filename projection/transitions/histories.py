"""Individual life histories, drawn exactly in continuous time, and panels that observe them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from projection.core.arrays import Array
from projection.core.errors import InputError, require_choice
from projection.transitions.covariates import label_column, number_column, require_columns
from projection.transitions.model import DEAD, TransitionModel
from projection.transitions.schedule import MOST_LOG_HAZARD, Schedule

_MOST_TRANSITIONS = 2000


class Spells(NamedTuple):
    """Stays in a state, each person's in order. `then` is the next state, or the same if no transition ended it."""

    person: Array
    state: Array
    start: Array
    end: Array
    then: Array


def generator_for(seed: int) -> np.random.Generator:
    """The random numbers of a seed."""
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number, 0 or more.")
    return np.random.default_rng(seed)


def draw_spells(
    schedule: Schedule, case: Array, state: Array, age: Array, until: Array, rng: np.random.Generator
) -> Spells:
    """Follow people, each with a case of the schedule, from a state and age to death or to the age `until`.

    Every transition out of the present state gets a waiting time by inverting its cumulative hazard; the first one
    happens.
    """
    person, band_ends = np.arange(len(state)), np.append(schedule.breaks, np.inf)
    rounds: list[Spells] = []
    while len(person):
        if len(rounds) > _MOST_TRANSITIONS:
            raise InputError(
                f"Simulated people change state more than {_MOST_TRANSITIONS:,} times. The intensities are implausibly "
                "high at some ages: check the coefficients and how age is centred, or lower the maximum age."
            )
        band = schedule.band(age)
        end, then = np.minimum(band_ends[band], until[person]), state.copy()
        for transition, (origin, target) in enumerate(schedule.transitions):
            at = np.flatnonzero(state == origin)
            whose, now = case[person[at]], age[at]
            slope = np.zeros(len(at)) if schedule.slope is None else schedule.slope[transition, whose]
            intensity = np.exp(
                np.clip(schedule.level[transition, band[at], whose] + slope * now, -600, MOST_LOG_HAZARD)
            )
            when = now + _waiting_time(rng.standard_exponential(len(at)) / intensity, slope)
            first = when < end[at]
            end[at[first]], then[at[first]] = when[first], target
        rounds.append(Spells(person, state, age, end, then))
        going_on = (then < schedule.states) & (end < until[person])
        person, state, age = person[going_on], then[going_on], end[going_on]
    return Spells(*(np.concatenate(column) for column in zip(*rounds, strict=True)))


def _waiting_time(plain: Array, slope: Array) -> Array:
    """t with (exp(slope t) - 1) / slope = plain. A hazard that falls with age may never be met."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(slope == 0, plain, np.log1p(np.maximum(slope * plain, -1)) / slope)


def simulate_panel(
    model: TransitionModel, people: pd.DataFrame, *, follow_ups: Sequence[float], seed: int = 0
) -> pd.DataFrame:
    """A simulated long panel, to try a design or a method on.

    Parameters
    ----------
    model
        A transition model, from `fit_panel`, `fit_two_waves`, `model_from_coefficients` or `load_model`.
    people
        A row for each person, with the exact `age` in years, the `state` and the covariates at entry.
    follow_ups
        The years from entry to each later wave, rising, such as `[3, 6]`.
    seed
        The seed of the random numbers: a whole number, 0 or more.

    Returns
    -------
    A row for each visit or death: `id`, `age` in years, `state`, the covariates, and `simulated`, which is 1. A death
    before the last wave is recorded at its exact age.
    """
    source, living, waves = "The table of people", model.living_states, np.array([0, *follow_ups], dtype=float)
    require_columns(people, ["age", "state"], source)
    entry, states = number_column(people["age"], source).to_numpy(), label_column(people["state"]).fillna("")
    if len(waves) < 2 or not (np.diff(waves) > 0).all() or not np.isfinite(waves[-1]):
        raise InputError("Give the follow-ups as rising numbers of years after entry, such as [3, 6].")
    if people.empty or np.isnan(entry).any():
        raise InputError(f"{source} is empty or has an empty age. Give everyone an age.")
    for name in states.unique():
        require_choice(name, living, "starting state")
    schedule = model.schedule(model.parameters.estimate[:, None], model.covariates.profiles(people))
    first, everyone = states.map(living.index).to_numpy(int), np.arange(len(people))
    # The last spell must outlast the last wave for that wave to see it.
    spells = draw_spells(schedule, everyone, first, entry, entry + waves[-1] + 1e-9, generator_for(seed))
    visits = entry[spells.person, None] + waves
    spell, wave = np.nonzero((spells.start[:, None] <= visits) & (visits < spells.end[:, None]))
    died = np.flatnonzero(spells.then == len(living))
    person = spells.person[np.r_[spell, died]]
    table = pd.DataFrame({"id": person + 1, "age": np.r_[visits[spell, wave], spells.end[died]]})
    table["state"] = np.array([*living, DEAD])[np.r_[spells.state[spell], spells.then[died]]]
    table = table.join(people[model.covariates.names].iloc[person].reset_index(drop=True))
    return table.assign(simulated=1).sort_values(["id", "age"], ignore_index=True)
