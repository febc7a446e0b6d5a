"""Intensities over age, and the probabilities and years of life that follow from them.

Small matrices lie along the first two axes and the batch along the rest, so that the arithmetic is on long vectors.
Each matrix of a batch is worked out on its own terms: no result depends on what else is in the batch.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from projection.core.arrays import Array

_TAYLOR_TERMS = 8
_TAYLOR_NORM = 0.25
# A stay of exp(-25) years is over at once; the cap keeps a wild parameter draw from overflowing.
MOST_LOG_HAZARD = 25.0


def half_steps(log_intensity: Array, slope: Array, width: Array) -> tuple[Array, Array]:
    """The log hazards of two constant pieces that stand for a step in which ln q(t) = log_intensity + slope t.

    Each piece takes the intensity a sixth of the way from its end of the step, and both are scaled to the step's
    cumulative hazard. That is a commutator-free Magnus step, whose error falls with the fourth power of the width.
    """
    rise = slope * width
    common = log_intensity + np.log(width / 2) - rise**2 / 72
    return common + rise / 6, common + 5 * rise / 6


def product(left: Array, right: Array) -> Array:
    """The matrix products of two batches."""
    result = left[:, 0, None] * right[0]
    for k in range(1, len(right)):
        result += left[:, k, None] * right[k]
    return np.asarray(result)


def exponential(matrix: Array) -> tuple[Array, Array]:
    """exp(A) and the integral of exp(A u) over u from 0 to 1, by Taylor's series with scaling and squaring.

    A holds the intensities among the living, so no row's absolute sum is more than twice its diagonal.
    """
    size = len(matrix)
    flat = matrix.reshape(size, size, -1)
    identity = np.eye(size)[..., None]
    norm = 2 * np.abs(np.einsum("iin->in", flat)).max(axis=0)
    squarings = np.maximum(np.frexp(norm / _TAYLOR_NORM)[1], 0)
    scaled = flat * np.ldexp(1.0, -squarings)
    integral = identity + scaled / (_TAYLOR_TERMS + 1)
    for term in range(_TAYLOR_TERMS, 1, -1):
        integral = product(scaled, integral)
        integral /= term
        integral += identity
    power = identity + product(scaled, integral)
    for done in range(squarings.max(initial=0)):
        more = np.flatnonzero(squarings > done)
        p, i = power.take(more, axis=2), integral.take(more, axis=2)
        integral[..., more], power[..., more] = (i + product(p, i)) / 2, product(p, p)
    return power.reshape(matrix.shape), integral.reshape(matrix.shape)


def row_sums(matrices: Array) -> Array:
    """Sums over the second axis, in an order that no batch size changes."""
    return np.asarray(sum(matrices.swapaxes(0, 1)))


def with_deaths(living: Array) -> Array:
    """Probabilities among the living, with a last column for those who died."""
    return np.concatenate([living, np.maximum(1 - row_sums(living), 0)[:, None]], axis=1)


@dataclass(frozen=True, eq=False)
class Schedule:
    """The yearly transition intensities of a batch of cases.

    ln q(age) = level[transition, band, case] + slope[transition, case] age.

    `transitions` pairs the indices of states; index `states`, one past the living, is death. `breaks` are the ages at
    which a new band begins. Without a slope, intensities are constant within a band.
    """

    states: int
    transitions: tuple[tuple[int, int], ...]
    breaks: Array
    level: Array
    slope: Array | None

    def band(self, ages: Array) -> Array:
        """The index of the band that holds each age."""
        return np.searchsorted(self.breaks, ages, side="right")

    def levels(self, starts: Array, widths: Array | float) -> Array:
        """The levels (transition, step, case) in steps of age. A step over several bands has their mean intensity."""
        ends = starts + widths
        level = self.level[:, self.band(starts)]
        for step in np.flatnonzero(np.searchsorted(self.breaks, ends) > self.band(starts)):
            edges = np.clip(np.r_[-np.inf, self.breaks, np.inf], starts[step], ends[step])
            shares = np.diff(edges) / (ends[step] - starts[step])
            parts = [self.level[:, band] + np.log(share) for band, share in enumerate(shares) if share]
            level[:, step] = reduce(np.logaddexp, parts)
        return np.asarray(level)

    def steps(self, starts: Array, widths: Array) -> tuple[Array, Array]:
        """Probabilities among the living, and years lived, in steps of age: both (from, to, step, case)."""
        if self.slope is None:
            # Steps of one width inside one band are the same step.
            crossing = np.searchsorted(self.breaks, starts + widths) > self.band(starts)
            kinds = [self.band(starts), widths, np.where(crossing, np.arange(1, len(starts) + 1), 0)]
            _, first, index = np.unique(kinds, axis=1, return_index=True, return_inverse=True)
            width = widths[first, None]
            probabilities, lived = self.constant(self.levels(starts[first], widths[first]) + np.log(width), width)
            return probabilities[:, :, index.ravel()], lived[:, :, index.ravel()]
        slope = self.slope[:, None]
        return self.gompertz(self.levels(starts, widths) + slope * starts[:, None], slope, widths[:, None])

    def gompertz(self, log_intensity: Array, slope: Array, width: Array) -> tuple[Array, Array]:
        """Probabilities and years lived in steps that open with the log intensities (transition, ...) given."""
        (p1, lived1), (p2, lived2) = (
            self.constant(half, width / 2) for half in half_steps(log_intensity, slope, width)
        )
        return product(p1, p2), lived1 + product(p1, lived2)

    def constant(self, log_hazard: Array, width: Array) -> tuple[Array, Array]:
        """Probabilities and years lived in steps with constant intensities, given the log hazards (transition, ...)."""
        hazards = np.exp(np.minimum(log_hazard, MOST_LOG_HAZARD))
        matrix = np.zeros((self.states, self.states, *hazards.shape[1:]))
        for (origin, target), hazard in zip(self.transitions, hazards, strict=True):
            matrix[origin, origin] -= hazard
            if target < self.states:
                matrix[origin, target] += hazard
        probabilities, share = exponential(matrix)
        return probabilities, share * width
