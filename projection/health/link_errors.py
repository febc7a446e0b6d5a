"""The uncertainty of a link: the error of its coefficients, and how much of its slope carries over time."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from projection.core.arrays import Array, on_every_path
from projection.core.draws import Draws
from projection.core.notes import assumption
from projection.core.spreads import HEALTH


@dataclass(frozen=True)
class LinkErrors:
    """Errors of the (intercept, slope) of each (sex, state).

    `root` (2, 2, sex, state) is the Cholesky factor of the coefficients' covariance. Exclusive states were fitted to
    the same people, so their errors are correlated as in a multinomial with the `typical` proportions (sex, state).
    """

    root: Array
    typical: Array | None

    @classmethod
    def of(cls, line: xr.Dataset, log_mx: Array, typical: Array | None) -> "LinkErrors":
        """From one year's coefficients (sex, state), and typical log rates (age, sex) at the link's ages."""
        a_se, b_se = (np.nan_to_num(line[name].values) for name in ("intercept_se", "slope_se"))
        covariance = line["covariance"].values
        if np.any(np.isnan(covariance) & (a_se * b_se > 0)):
            assumption(
                "links.covariance_assumed",
                "The links give no covariance of intercept and slope. It is taken to be that of a least-squares line "
                "through the study's death rates.",
            )
        correlation = -log_mx.mean(axis=0) / np.sqrt((log_mx**2).mean(axis=0))
        covariance = np.where(np.isnan(covariance), correlation[:, np.newaxis] * a_se * b_se, covariance)
        along = np.divide(covariance, a_se, out=np.zeros_like(a_se), where=a_se > 0)
        return cls(np.array([[a_se, 0 * along], [along, np.sqrt(np.maximum(b_se**2 - along**2, 0))]]), typical)

    def of_coefficients(self, draws: Draws) -> Array:
        """Errors (2, sex, state, path)."""
        sexes, states = self.root.shape[2:]
        normals = draws.normal("links/coefficients", 2, sexes, states + 1)
        z = normals[:, :, :-1] if self.typical is None else _multinomial(normals, self.typical)
        return np.asarray((on_every_path(self.root) * z).sum(axis=1))


def carried_over(draws: Draws) -> Array:
    """A factor (path) on the slope over time. Its median is 1, and its 95% interval reaches 0: constant prevalence."""
    z = draws.normal("carry_over/share")
    return np.asarray(1 + z * np.where(z < 0, HEALTH.carry_over_below, HEALTH.carry_over_above))


def _multinomial(normals: Array, typical: Array) -> Array:
    """Standard normals (..., state, path) correlated like a multinomial's counts, from one more than the states."""
    named = typical / np.maximum(typical.sum(axis=-1, keepdims=True), 1)
    p = on_every_path(np.concatenate([named, np.maximum(1 - named.sum(axis=-1, keepdims=True), 0)], axis=-1))
    counts = np.sqrt(p) * normals
    counts -= p * counts.sum(axis=-2, keepdims=True)
    return np.asarray(counts / np.sqrt(np.maximum(p * (1 - p), 1e-12)))[..., :-1, :]
