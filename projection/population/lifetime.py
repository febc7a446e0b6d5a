"""A multi-state period life table: the years in each state, and the risk of ever entering it."""

import numpy as np

from projection.core.arrays import Array
from projection.population.states import AnnualTransitions, after_transitions, state_survival

# The open group is followed a year at a time for this long; the few who remain keep their state.
_YEARS_IN_OPEN_GROUP = 10

# px and Lx / lx (age, sex, path), by single age to an open group.
LifeTable = tuple[Array, Array]


def lifetime(
    entrants: Array, transitions: AnnualTransitions, sets: Array, life_table: LifeTable | None
) -> tuple[Array, Array]:
    """Years lived (age, sex, state, path) and lifetime risk (sex, set, path), for a person at the first age.

    With a life table's px and Lx / lx, deaths are aligned to it and the years add up to its life expectancy.
    Otherwise the matrices' own deaths apply. The risk includes those already in the set at the first age.
    """
    varying = [entrants, transitions.hazard, transitions.probabilities, *(life_table or [])]
    ages, paths = len(transitions.hazard), max(values.shape[-1] for values in varying)
    shares = np.broadcast_to(entrants, (*entrants.shape[:-1], paths))
    years = np.zeros((ages, *shares.shape))
    # Those who have never been in each set are followed apart, as (set, sex, state, path).
    outside = ~sets[:, np.newaxis, :, np.newaxis]
    never = shares * outside
    risk = 1 - never.sum(axis=2)
    lx = np.ones_like(shares[:, 0])
    for age in range(ages + _YEARS_IN_OPEN_GROUP):
        row = min(age, ages - 1)
        target, lived = year_of_age(life_table, row) if life_table else (None, None)
        survival = state_survival(shares, transitions.hazard[row], target)
        alive = shares * survival
        px = alive.sum(axis=1)
        lived = (1 + px) / 2 if lived is None else lived
        following = after_transitions(alive, transitions.probabilities[row]) / px[:, None]
        years[row] += (lx * lived)[:, None] * (shares + following) / 2
        at_risk = after_transitions(never * survival, transitions.probabilities[row])
        never = at_risk * outside
        risk += (at_risk - never).sum(axis=2)
        shares, lx = following, lx * px
    left = life_table[1][-1] if life_table else lived / (1 - px)
    years[-1] += (lx * left)[:, None] * shares
    return years, risk.swapaxes(0, 1)


def year_of_age(life_table: LifeTable, row: int) -> tuple[Array, Array]:
    """px and Lx / lx of one year of age. From the open group on, the hazard is constant."""
    px, lived = life_table
    if row < len(px) - 1:
        return px[row], lived[row]
    return np.exp(-1 / lived[-1]), -np.expm1(-1 / lived[-1]) * lived[-1]
