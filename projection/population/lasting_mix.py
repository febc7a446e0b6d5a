"""Changing annual transition probabilities, as little as it takes, so that a mix of states lasts as cohorts age."""

import numpy as np

from projection.core.arrays import Array
from projection.health.odds import with_odds_moved
from projection.population.states import AnnualTransitions, after_transitions

_ROUNDS = 60
# Where no transition leads to the mix that is wanted, the factors stop here.
_LARGEST_FACTOR = 1e4


def factors_for_shift(transitions: AnnualTransitions, mix: Array, shift: Array) -> Array:
    """The factors (age, sex, destination, case) under which a mix keeps a shift of its log odds from year to year.

    `mix` is (age, sex, state, 1), and `shift` has a case for each set of factors. A year on, the shifted mix is then
    what the plain one would have become, with the shift of the next age.
    """
    survival = np.exp(-transitions.hazard)
    plain = after_transitions(_as_shares(mix * survival), transitions.probabilities)
    next_age = np.concatenate([shift[1:], shift[-1:]])
    alive = _as_shares(with_odds_moved(mix, shift, exclusive=True) * survival)
    return factors_to_reach(transitions, alive, with_odds_moved(plain, next_age, exclusive=True))


def factors_to_reach(transitions: AnnualTransitions, alive: Array, wanted: Array) -> Array:
    """The factors on each destination that take survivors' shares (age, sex, state, case) to the `wanted` ones.

    This is iterative proportional fitting, so every odds ratio of the matrices stays as it is.
    """
    factors = np.ones_like(wanted)
    for _ in range(_ROUNDS):
        reached = after_transitions(alive, transitions.towards(factors).probabilities)
        factors *= np.divide(wanted, reached, out=np.ones_like(wanted), where=(reached > 0) & (wanted > 0))
        factors = np.clip(factors / factors[:, :, :1], 1 / _LARGEST_FACTOR, _LARGEST_FACTOR)
    return factors


def _as_shares(counts: Array) -> Array:
    return np.asarray(counts / counts.sum(axis=2, keepdims=True))
