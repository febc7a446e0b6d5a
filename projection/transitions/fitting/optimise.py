"""Maximising a log-likelihood whose terms have been scaled, and reading what the data leave undetermined."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from projection.core.arrays import Array

MOST_ITERATIONS = 100
_SCORING_ITERATIONS = 8
# The gain in twice the log-likelihood that one more step promises.
_BFGS_BELOW, _NEARLY_CONVERGED, _ONE_STEP_AWAY, _CONVERGED = 1.0, 1e-2, 1e-5, 1e-6
# Below this curvature a scaled coefficient has a standard error above 30: the likelihood is flat that way.
_FLAT = 1e-3


class Point(NamedTuple):
    """A log-likelihood with its gradient and an information matrix."""

    value: float
    gradient: Array
    information: Array


Objective = Callable[[Array, bool], Point | None]


@dataclass(frozen=True, eq=False)
class Maximum:
    """Where the search ended. `point` holds minus the Hessian there."""

    theta: Array
    point: Point
    iterations: int
    converged: bool

    def undetermined(self, to_user: Array) -> Array:
        """Which of the user's parameters, each in units of its term's spread, move along a flat direction."""
        values, vectors = np.linalg.eigh(self.point.information)
        return np.asarray(np.linalg.norm(to_user @ vectors[:, values < _FLAT], axis=1) > 0.02)

    @property
    def covariance(self) -> Array:
        """The inverse of the information, in the directions that are not flat."""
        values, vectors = np.linalg.eigh(self.point.information)
        curved = values >= _FLAT
        return np.asarray(vectors[:, curved] / values[curved] @ vectors[:, curved].T)

    @property
    def next_step(self) -> Array:
        """The step that would have come next."""
        return _step(self.point)[0]


def maximise(objective: Objective, start: Array, most_iterations: int = MOST_ITERATIONS) -> Maximum | None:
    """Steps by the outer product of the scores (BHHH), which are cheap, and then Newton's, which finish the job.

    `objective(theta, hessian)` gives None where there is no likelihood; so does this, if that is so at the start.
    """
    theta, newton, converged, iterations = start, False, False, 0
    point = objective(theta, False)
    while point is not None:
        step, gain = _step(point)
        converged = newton and gain < _CONVERGED
        if converged or (newton and iterations >= most_iterations):
            return Maximum(theta, point, iterations, converged)
        # Cheap steps go all the way if they can, since one Hessian is then enough.
        cheap = _SCORING_ITERATIONS * (1 if gain > _NEARLY_CONVERGED else 2)
        scoring = gain > _ONE_STEP_AWAY and iterations < min(cheap, most_iterations)
        if (newton or scoring) and (found := _line_search(objective, theta, step, point.value)):
            reached = found[1] if newton or gain > _BFGS_BELOW else _bfgs_update(point, found[1], found[0] - theta)
            theta, iterations = found[0], iterations + 1
            point = objective(theta, True) if newton else reached
            if point is None:
                return Maximum(theta, reached, iterations, False)
        elif newton:
            return Maximum(theta, point, iterations, False)
        else:
            theta = theta + step if gain <= _ONE_STEP_AWAY else theta
            point, newton = objective(theta, True), True
    return None


def _bfgs_update(before: Point, after: Point, step: Array) -> Point:
    """The later point with the earlier information, corrected by what the step showed of the curvature (BFGS)."""
    seen, expected = before.gradient - after.gradient, before.information @ step
    if not min(seen @ step, expected @ step) > 0:
        return after
    change = np.outer(seen, seen) / (seen @ step) - np.outer(expected, expected) / (expected @ step)
    return after._replace(information=before.information + change)


def _step(point: Point) -> tuple[Array, float]:
    values, vectors = np.linalg.eigh(point.information)
    slope = vectors.T @ point.gradient
    # Limiting each direction by itself lets the rest converge while one runs off to infinity.
    lengths = np.clip(np.where(np.abs(values) > 1e-8, slope, 0) / np.maximum(np.abs(values), 1e-8), -1, 1)
    return vectors @ lengths, float(slope @ lengths)


def _line_search(objective: Objective, theta: Array, step: Array, value: float) -> tuple[Array, Point] | None:
    for halvings in range(15):
        trial = theta + step / 2**halvings
        if (point := objective(trial, False)) and point.value > value:
            return trial, point
    return None


@dataclass(frozen=True, eq=False)
class Scaling:
    """The linear map that centres and scales the terms of a design whose first row is the intercept."""

    matrix: Array
    scale: Array

    @classmethod
    def of(cls, design: Array, products: Array | None = None) -> "Scaling":
        """Centre every term, and bring it to unit variance unless it is an indicator or constant.

        Of the `products`, only what the other terms do not explain is kept: age times sex is nearly sex itself.
        """
        matrix = np.eye(len(design))
        matrix[1:, 0] = -design[1:].mean(axis=1)
        centred = matrix @ design
        spread = centred.std(axis=1)
        for term in [] if products is None else np.flatnonzero(products):
            unit = np.where(spread[:term] > 1e-9, spread[:term], 1)
            explained = np.linalg.lstsq((centred[:term] / unit[:, None]).T, centred[term], rcond=1e-9)[0] / unit
            matrix[term] -= explained @ matrix[:term]
            centred[term] -= explained @ centred[:term]
            spread[term] = left if (left := centred[term].std()) > 1e-9 * spread[term] else 1
        scale = np.where(np.isin(design, (0, 1)).all(axis=1) | (np.ptp(design, axis=1) == 0), 1, spread)
        return cls(matrix / scale[:, None], scale)

    def apply(self, design: Array) -> Array:
        """The scaled design (term, case)."""
        return np.asarray(self.matrix @ design)

    def to_user(self, equations: int) -> Array:
        """The matrix that turns the scaled coefficients of several equations into those of the user's terms."""
        return np.kron(np.eye(equations), self.matrix.T)


@dataclass(frozen=True, eq=False)
class Regression:
    """Estimates on the user's scale, each case's influence on them (case, parameter), and what is undetermined."""

    estimate: Array
    covariance: Array
    influence: Array
    unidentified: Array
    converged: bool

    @classmethod
    def at(cls, top: Maximum, scores: Array, to_user: Array, sizes: Array) -> "Regression":
        """From a maximum and the scores (case, parameter) there. `sizes` are the spreads of the user's terms."""
        bread = to_user @ top.covariance
        flat = top.undetermined(sizes[:, None] * to_user)
        return cls(to_user @ top.theta, bread @ to_user.T, scores @ bread.T, flat, top.converged)
