"""Climbing a log-likelihood whose terms have been scaled, and reading what the data leave undetermined."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from projection.core.arrays import Array

MOST_ITERATIONS = 100
_SCORING_ITERATIONS = 8
# The gain in twice the log-likelihood that one more step promises.
_NEARLY_THERE, _THERE = 1e-2, 1e-6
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
    """Where the climb ended. `point` holds minus the Hessian there."""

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
        converged = newton and gain < _THERE
        if converged or (newton and iterations >= most_iterations):
            return Maximum(theta, point, iterations, converged)
        scoring = gain > _NEARLY_THERE and iterations < min(_SCORING_ITERATIONS, most_iterations)
        if (newton or scoring) and (found := _climb(objective, theta, step, point.value)):
            (theta, reached), iterations = found, iterations + 1
            point = objective(theta, True) if newton else reached
            if point is None:
                return Maximum(theta, reached, iterations, False)
        elif newton:
            return Maximum(theta, point, iterations, False)
        else:
            point, newton = objective(theta, True), True
    return None


def _step(point: Point) -> tuple[Array, float]:
    values, vectors = np.linalg.eigh(point.information)
    slope = vectors.T @ point.gradient
    # Limiting each direction by itself lets the rest converge while one runs off to infinity.
    lengths = np.clip(np.where(np.abs(values) > 1e-8, slope, 0) / np.maximum(np.abs(values), 1e-8), -1, 1)
    return vectors @ lengths, float(slope @ lengths)


def _climb(objective: Objective, theta: Array, step: Array, value: float) -> tuple[Array, Point] | None:
    for halvings in range(15):
        trial = theta + step / 2**halvings
        if (point := objective(trial, False)) and point.value > value:
            return trial, point
    return None


@dataclass(frozen=True, eq=False)
class Scaling:
    """Centres and scales for the terms of a design whose first row is the intercept."""

    centre: Array
    scale: Array

    @classmethod
    def of(cls, design: Array) -> "Scaling":
        """Centre every term, and bring it to unit variance unless it is an indicator or constant."""
        plain = np.isin(design, (0, 1)).all(axis=1) | (np.ptp(design, axis=1) == 0)
        return cls(np.r_[0, design[1:].mean(axis=1)], np.where(plain, 1, design.std(axis=1)))

    def apply(self, design: Array) -> Array:
        """The scaled design (term, case)."""
        return np.asarray((design - self.centre[:, None]) / self.scale[:, None])

    def to_user(self, equations: int) -> Array:
        """The matrix that turns the scaled coefficients of several equations into those of the user's terms."""
        matrix = np.diag(1 / self.scale)
        matrix[0] -= self.centre / self.scale
        return np.kron(np.eye(equations), matrix)


def sandwich(bread: Array, scores: Array) -> Array:
    """The covariance of weighted estimates, from the inverse information and each person's score."""
    return np.asarray(bread @ (scores.T @ scores) @ bread)
