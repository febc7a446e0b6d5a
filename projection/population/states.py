"""People moving between health states, a year at a time. Arrays are (age, sex, state, path)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np

from projection.core.arrays import Array, for_each_state, on_every_path
from projection.health.odds import with_odds_moved
from projection.lifetable.shifts import as_if_younger

# These and the last reach rounding error for real matrices. A fixed count keeps a path's result apart from its chunk's.
_ROUGH_STEPS = 2
# A state that nobody dies in, or that nobody survives, still needs a finite hazard to be scaled.
_SURVIVAL_RANGE = (1e-12, 1 - 1e-9)
# The axis of the destination, in matrices (age, sex, from, to, path).
_TO = 3


class TransitionChange(NamedTuple):
    """Factors on the transitions to worse and to better states, which run from best to worst; and onset's delay."""

    incidence: float = 1
    recovery: float = 1
    delay: float = 0


@dataclass(frozen=True)
class AnnualTransitions:
    """Annual matrices in two parts: each state's hazard of death, and survivors' transition probabilities.

    A continuous-time model also knows the `entries` (age, sex, from, set, path) into each set of states during the
    year, among them those of people who leave again, or die, before its end.
    """

    hazard: Array
    probabilities: Array
    entries: Array | None = None

    @classmethod
    def of(cls, matrices: Array, entries: Array | None = None) -> "AnnualTransitions":
        """Split matrices (age, sex, from, to, path) whose last destination is death."""
        living = matrices[..., :-1, :]
        survival = living.sum(axis=_TO, keepdims=True)
        stay = np.broadcast_to(on_every_path(np.eye(living.shape[_TO])), living.shape)
        probabilities = np.divide(living, survival, out=stay.copy(), where=survival > 0)
        return cls(-np.log(np.clip(survival.squeeze(_TO), *_SURVIVAL_RANGE)), probabilities, entries)

    def towards(self, factors: Array, sets: Array | None = None) -> "AnnualTransitions":
        """The matrices with the odds of each destination multiplied by factors (age, sex, destination, path).

        Entries into some `sets` of states change as the chances of ending the year in them do.
        """
        probabilities = self.probabilities * factors[:, :, np.newaxis]
        probabilities /= probabilities.sum(axis=_TO, keepdims=True)
        if self.entries is None or sets is None:
            return AnnualTransitions(self.hazard, probabilities)
        before, after = entry_chances(self.probabilities, sets), entry_chances(probabilities, sets)
        ratio = np.divide(after, before, out=np.ones_like(after), where=before > 0)
        return AnnualTransitions(self.hazard, probabilities, self.entries * ratio)

    def changed(self, change: TransitionChange) -> "AnnualTransitions":
        """The matrices under a scenario."""
        incidence, recovery, delay = change
        stay = np.eye(self.probabilities.shape[_TO])
        worse = on_every_path(np.triu(1 - stay))
        better = worse.swapaxes(0, 1)
        onset = as_if_younger(self.probabilities, delay) if delay else self.probabilities
        probabilities = onset * (worse * incidence)
        probabilities += self.probabilities * (better * recovery)
        # No more can leave a state than are in it.
        leaving = probabilities.sum(axis=_TO, keepdims=True)
        probabilities /= np.maximum(leaving, 1)
        probabilities += on_every_path(stay) * np.maximum(1 - leaving, 0)
        return AnnualTransitions(self.hazard, probabilities)


@dataclass(frozen=True)
class StateModel:
    """How states are carried from `first_row` of the age axis on.

    `transitions` gives the matrices of each step. `sets` (set, state) marks the sets of states whose new cases are
    counted. From the step `hold_from` on, the mix at each age stays as it is.

    To meet published totals, the log odds of the first years move by `odds` (age, sex, state, year, path). The `mix`
    holds at the start. `later` has the mix and the entrants of each later index of the years that has a survey.
    """

    first_row: int
    mix: Array
    entrants: Array
    transitions: Callable[[int], AnnualTransitions]
    sets: Array
    align: bool = True
    hold_from: int | None = None
    odds: Array | None = None
    later: Mapping[int, tuple[Array, Array]] = field(default_factory=dict)


def state_survival(shares: Array, hazard: Array, target: Array | None) -> Array:
    """Each state's survival S_s^theta, with theta such that sum w_s S_s^theta is the target.

    The state is the second axis from the end. Without a target, theta is 1.
    """
    if target is None:
        return np.asarray(np.exp(-hazard))
    target = np.maximum(target, _SURVIVAL_RANGE[0])
    log_target = np.log(target)
    # ln(sum w exp(-theta h)) is convex and falling, so Newton's steps from theta = 0 rise to the root. The first
    # need only single precision, in which exp is many times faster.
    w, h, wanted = (values.astype(np.float32) for values in (shares, hazard, log_target))
    wh = w * h
    minus_theta = wanted / wh.sum(axis=-2)
    for _ in range(_ROUGH_STEPS):
        rough = np.exp(minus_theta[..., None, :] * h)
        total = _over_states(w, rough)
        minus_theta += (wanted - np.log(total)) * total / _over_states(wh, rough)
    survival = np.exp(minus_theta[..., None, :].astype(float) * hazard)
    alive = shares * survival
    total = alive.sum(axis=-2)
    last_step = (total - target) / _over_states(alive, hazard)
    # The step is so small that 1 + x stands for exp(x).
    survival /= 1 + last_step[..., None, :] * hazard
    survival *= (target / _over_states(shares, survival))[..., None, :]
    return np.asarray(survival)


def _over_states(weights: Array, values: Array) -> Array:
    return np.asarray(np.einsum("...kp,...kp->...p", weights, values))


def after_transitions(alive: Array, probabilities: Array) -> Array:
    """Survivors (..., from, path) by their new state."""
    return np.asarray(np.einsum("...fp,...ftp->...tp", alive, probabilities))


def entry_chances(probabilities: Array, sets: Array) -> Array:
    """The chance (age, sex, from, set, path) that a survivor moves into each set of states from outside it."""
    chances = np.zeros((*probabilities.shape[:3], len(sets), probabilities.shape[-1]))
    for index, members in enumerate(sets):
        for origin, state in product(np.flatnonzero(~members), np.flatnonzero(members)):
            chances[:, :, origin, index] += probabilities[:, :, origin, state]
    return chances


class StateProjection:
    """The mix of states through a projection, with deaths and new cases per person at the start of each step.

    Shares, not counts, are carried. Migrants and adjustments therefore take the mix of their age and sex, and the
    states add up to the population by construction. Results are (age, sex, state or set, year, path).
    """

    def __init__(self, model: StateModel, steps: int, paths: int) -> None:
        self.model = model
        ages, sexes, states, _ = model.mix.shape
        self.shares = np.empty((ages, sexes, states, steps + 1, paths))
        self.deaths = np.empty((ages, sexes, states, steps, paths))
        self.new_cases = np.empty((ages, sexes, len(model.sets), steps, paths))
        self.shares[..., 0, :] = model.mix
        self._entrants = model.entrants
        self._settle(0)
        self._entry: tuple[AnnualTransitions, Array] | None = None

    def step(self, step: int, people: Array, forecast_survival: Array) -> Array:
        """Advance a year, and return the survival (age, sex, path) of the states together."""
        model, transitions = self.model, self.model.transitions(step)
        hold = model.hold_from is not None and step >= model.hold_from
        shares = np.ascontiguousarray(self.shares[..., step, :])
        alive = shares * state_survival(shares, transitions.hazard, forecast_survival if model.align else None)
        together = alive.sum(axis=2)
        survival = forecast_survival if model.align else together
        self.deaths[..., step, :] = shares - alive
        self.new_cases[..., step, :] = np.nan if hold else self._entering(transitions, shares, alive)
        following = self.shares[..., step + 1, :]
        if hold:
            following[:] = shares
            return survival
        moved = after_transitions(alive, transitions.probabilities) / for_each_state(together)
        following[0], following[1:] = self._entrants, moved[:-1]
        # The open group mixes those who reach it with those who were in it already.
        arriving, staying = people[-2:] * survival[-2:]
        kept = np.divide(staying, arriving + staying, out=np.zeros_like(staying), where=staying > 0)
        following[-1] += kept[:, None] * (moved[-1] - moved[-2])
        self._settle(step + 1)
        return survival

    def _settle(self, year: int) -> None:
        model = self.model
        if model.odds is not None and year < model.odds.shape[-2]:
            odds = model.odds[..., year, :]
            self.shares[..., year, :] = with_odds_moved(self.shares[..., year, :], odds, exclusive=True)
            # The entrants keep the change, or the states would drift back as new cohorts come in.
            self._entrants = with_odds_moved(self._entrants[np.newaxis], odds[:1], exclusive=True)[0]
        if year in model.later:
            mix, entrants = model.later[year]
            shift = np.zeros_like(mix) if model.odds is None else model.odds[..., : year + 1, :].sum(axis=-2)
            self.shares[..., year, :] = with_odds_moved(mix, shift, exclusive=True)
            self._entrants = with_odds_moved(entrants[np.newaxis], shift[:1], exclusive=True)[0]

    def _entering(self, transitions: AnnualTransitions, shares: Array, alive: Array) -> Array:
        """New cases (age, sex, set, path) for each person at the step's start."""
        if transitions.entries is not None:
            # Alignment changes the time at risk, which is about the mean of those alive at the start and at the end.
            return after_transitions((shares + alive) / (1 + np.exp(-transitions.hazard)), transitions.entries)
        if self._entry is None or self._entry[0] is not transitions:
            self._entry = transitions, entry_chances(transitions.probabilities, self.model.sets)
        return after_transitions(alive, self._entry[1])
