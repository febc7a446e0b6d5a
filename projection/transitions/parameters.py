"""Estimates with their uncertainty: a covariance, or the refits of a bootstrap."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from projection.core.arrays import Array
from projection.core.draws import Draws, mix

Z95 = 1.959963984540054
# Above this standard error, the confidence bounds of an intensity or odds are a factor of 20 away on either side.
WEAK = 1.5


@dataclass(frozen=True, eq=False)
class Parameters:
    """A vector of estimates, its covariance and, after a bootstrap, its replicates (parameter, replicate).

    A covariance from a survey's sampling units is itself an estimate, with `degrees_of_freedom`.
    """

    estimate: Array
    covariance: Array
    replicates: Array | None = None
    degrees_of_freedom: int | None = None

    @property
    def z95(self) -> float:
        """The number of standard errors from an estimate to the bounds of its 95% confidence interval."""
        return Z95 if self.degrees_of_freedom is None else float(stdtrit(self.degrees_of_freedom, 0.975))

    @property
    def se(self) -> Array:
        """Standard errors, from the replicates if there are any."""
        if self.replicates is not None:
            return np.asarray(self.replicates.std(axis=1, ddof=1))
        return np.asarray(np.sqrt(np.maximum(np.diag(self.covariance), 0)))

    @property
    def is_certain(self) -> bool:
        """Whether nothing is known of the error."""
        return self.replicates is None and not self.covariance.any()

    def paths(self, draws: Draws, stream: str) -> Array:
        """The parameters (parameter, path) of a study's paths."""
        if self.replicates is not None and draws.active(stream):
            # One stream for every part of a model, so that a path takes all its parts from the same refit.
            chosen = draws.uniform("transitions/parameters") * self.replicates.shape[1]
            return self.replicates[:, chosen.astype(int)]
        noise = mix(self._factor, draws.normal(stream, len(self.estimate)))
        return np.asarray(self.estimate[:, None] + noise * (self.z95 / Z95))

    def sample(self, draws: int, seed: int, stream: str) -> Array:
        """The estimate, followed by that many draws or, after a bootstrap, by every replicate."""
        if not draws:
            return self.estimate[:, None]
        others = self.paths(Draws(seed, 0, draws), stream) if self.replicates is None else self.replicates
        return np.column_stack([self.estimate, others])

    def variance(self, rows: Sequence[int], x: Array) -> Array:
        """The variance of x b, where b is these parameters and x (row, ...) their terms' values."""
        covariance, total = self.covariance[np.ix_(rows, rows)], np.zeros(x.shape[1:])
        for one, row in zip(x, covariance, strict=True):
            total += one * sum(value * other for value, other in zip(row, x, strict=True))
        return total

    def overshoot(self, drawn: Array, rows: Sequence[int], x: Array) -> Array:
        """How far (..., case) draws (parameter, case) put a log intensity or log odds x b above what the data allow.

        A variance v above 1 is less than one event's information. The likelihood is then flat towards an intensity of 0
        and near normal in the intensity itself, so a rise d in the logarithm stands for ln(1 + k d) / k, with k = 1 - 1
        / v.
        """
        if self.replicates is not None:
            return np.zeros(x.shape[1:])
        rise = np.maximum(self._change(drawn, rows, x), 0)
        k = 1 - 1 / np.maximum(self.variance(rows, x), 1)
        return np.where(k > 0, rise - np.log1p(k * rise) / np.where(k > 0, k, 1), 0)

    def with_floor(self, drawn: Array, rows: Sequence[int], x: Array) -> Array:
        """Draws in which the other parameters no longer make up for an intensity below 0: a fall of over 1 / k."""
        variance = np.maximum(self.variance(rows, x), 1)
        if self.replicates is not None or (variance == 1).all():
            return drawn
        k = 1 - 1 / variance
        below = np.minimum(1 + k * self._change(drawn, rows, x), 0) / np.where(k > 0, k, 1)
        slopes = sum(self.covariance[:, row, None] * one for row, one in zip(rows, x, strict=True)) / variance
        slopes[list(rows)] = 0
        return np.asarray(drawn - slopes * below)

    def _change(self, drawn: Array, rows: Sequence[int], x: Array) -> Array:
        return np.asarray(sum(one * (drawn[row] - self.estimate[row]) for row, one in zip(rows, x, strict=True)))

    @cached_property
    def _factor(self) -> Array:
        # The symmetric root of the correlations is unique, allows a singular matrix and ignores the terms' units.
        sd = np.sqrt(np.maximum(np.diag(self.covariance), 0))
        unit = np.where(sd > 0, sd, 1.0)
        values, vectors = np.linalg.eigh(self.covariance / np.outer(unit, unit))
        return np.asarray(sd[:, None] * (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)


def with_confidence_bounds(values: Array) -> dict[str, Array]:
    """Value and 95% confidence bounds, from a last axis that holds the estimate and then the draws, if any."""
    if values.shape[-1] == 1:
        lower = upper = np.full(values.shape[:-1], np.nan)
    else:
        lower, upper = np.quantile(values[..., 1:], [0.025, 0.975], axis=-1)
    return {"value": values[..., 0], "lower": lower, "upper": upper}
