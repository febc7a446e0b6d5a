"""A link carried on in odds, where no state can reach 100%; and with its steep slopes shrunk, as `auto` has it.

Each state k, and the rest of the population, has a slope b(k) of ln p in ln mx. Its weight is p(base) (m / m(base))^b,
and the weights are scaled to sum to 1. The slope of the rest is the one that keeps that sum steady over all ages
together, so a state's overall prevalence sets off at the pace of its log link.
"""

import numpy as np

from projection.core.arrays import Array
from projection.health.links import Form
from projection.health.odds import with_odds_moved

# The slope of the rest is a small difference over a small share if the named states leave almost nobody. It is held to
# this size, which is above those of care and of dementia.
_STEEPEST_REST = 1.5
_STATE = 1


def carried_in_odds(
    start: Array,
    base_log_mx: Array,
    change: Array,
    slope: Array,
    form: Form,
    *,
    exclusive: bool,
    steepest: float = np.inf,
) -> Array:
    """Proportions (age, sex, state, year, path) after a `change` in ln mx from the rates at which they were `start`.

    `slope` (sex, state, any year, path) is that of the named states, on the scale of `form`. Exclusive states cover
    everyone, so `start` may have one more, the rest. No state rises with mortality at a slope above `steepest`.
    """
    survivors = np.exp(-np.exp(base_log_mx).cumsum(axis=0))
    overall = (survivors * start).sum(axis=0) / survivors.sum(axis=0)
    if form == "logit":
        slope = slope * (1 - overall[:, : slope.shape[_STATE]])
    overall, slope = (np.broadcast_to(one, (*one.shape[:-1], change.shape[-1])) for one in (overall, slope))
    if exclusive:
        return with_odds_moved(start, _slopes_of_all(slope, overall, steepest) * change, exclusive=True)
    against_absence = []
    for own_slope, own in zip(slope.swapaxes(0, _STATE), overall.swapaxes(0, _STATE), strict=True):
        both = _slopes_of_all(own_slope[:, np.newaxis], np.stack([own, 1 - own], axis=_STATE), steepest)
        against_absence.append(both[:, 0] - both[:, 1])
    return with_odds_moved(start, np.stack(against_absence, axis=_STATE) * change, exclusive=False)


def _slopes_of_all(named: Array, overall: Array, steepest: float) -> Array:
    """The slopes of states that cover everyone. Those that gain as mortality falls are slowed with those that lose."""
    slopes = named
    if overall.shape[_STATE] > named.shape[_STATE]:
        rest = -(overall[:, :-1] * named).sum(axis=_STATE, keepdims=True) / np.maximum(overall[:, -1:], 1e-12)
        slopes = np.concatenate([named, np.clip(rest, -_STEEPEST_REST, _STEEPEST_REST)], axis=_STATE)
    if np.isinf(steepest):
        return slopes
    shrunk = np.minimum(slopes, steepest)
    lost, gained = ((overall * np.maximum(one, 0)).sum(axis=_STATE, keepdims=True) for one in (shrunk, -slopes))
    kept = np.divide(lost, gained, out=np.ones_like(lost), where=gained > lost)
    return np.where(slopes > 0, shrunk, slopes * kept)
