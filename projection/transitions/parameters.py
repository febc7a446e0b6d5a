"""Estimates with their uncertainty: a covariance, or the refits of a bootstrap."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from projection.core.arrays import Array
from projection.core.draws import Draws, mix

Z95 = 1.959963984540054


@dataclass(frozen=True, eq=False)
class Parameters:
    """A vector of estimates, its covariance and, after a bootstrap, its replicates (parameter, replicate)."""

    estimate: Array
    covariance: Array
    replicates: Array | None = None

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
        return np.asarray(self.estimate[:, None] + mix(self._factor, draws.normal(stream, len(self.estimate))))

    def sample(self, draws: int, seed: int, stream: str) -> Array:
        """The estimate, followed by that many draws or, after a bootstrap, by every replicate."""
        if not draws:
            return self.estimate[:, None]
        others = self.paths(Draws(seed, 0, draws), stream) if self.replicates is None else self.replicates
        return np.column_stack([self.estimate, others])

    @cached_property
    def _factor(self) -> Array:
        # The symmetric root of the correlations is unique, allows a singular matrix and ignores the terms' units.
        sd = np.sqrt(np.maximum(np.diag(self.covariance), 0))
        unit = np.where(sd > 0, sd, 1.0)
        values, vectors = np.linalg.eigh(self.covariance / np.outer(unit, unit))
        return np.asarray(sd[:, None] * (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)


def with_limits(values: Array) -> dict[str, Array]:
    """Value and 95% limits from a last axis that holds the estimate and then the draws, if any."""
    if values.shape[-1] == 1:
        lower = upper = np.full(values.shape[:-1], np.nan)
    else:
        lower, upper = np.quantile(values[..., 1:], [0.025, 0.975], axis=-1)
    return {"value": values[..., 0], "lower": lower, "upper": upper}
