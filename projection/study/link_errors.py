"""The uncertainty of a link: the error of its coefficients, and how links have moved between surveys."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from projection.core.arrays import Array
from projection.core.draws import Draws, covariance_factor, mix
from projection.core.notes import assumption
from projection.mortality.random_walk import degrees_of_freedom

# Student's t has no variance below three degrees of freedom, so fewer gaps are taken at face value.
FEWEST_GAPS_FOR_T = 3


@dataclass(frozen=True)
class LinkErrors:
    """Errors of the (intercept, slope) of each (sex, state).

    `root` (2, 2, sex, state) is the Cholesky factor of the coefficients' covariance. `movement` (2 x sex x state, rank)
    is the factor of a year's step in a random walk of the coefficients, estimated from `gaps` changes between surveys.
    """

    root: Array
    movement: Array
    gaps: int

    @classmethod
    def of(cls, coefficients: xr.Dataset, log_mx: Array, moving: bool) -> "LinkErrors":
        """From links whose last year is the one in use, and typical log rates (age, sex) at the link's ages."""
        lines = coefficients.transpose("year", "sex", "state").dropna("year", subset=["slope"])
        centre = log_mx.mean(axis=0)[:, None]
        a_se, b_se = (np.nan_to_num(lines[name].values) for name in ("intercept_se", "slope_se"))
        covariance = lines["covariance"].values
        if np.any(np.isnan(covariance) & (a_se * b_se > 0)):
            assumption(
                "The links give no covariance of intercept and slope. It is taken to be that of a least-squares line "
                "through the study's death rates."
            )
        implied = -centre / np.sqrt((log_mx**2).mean(axis=0))[:, None] * a_se * b_se
        covariance = np.where(np.isnan(covariance), implied, covariance)
        along = np.divide(covariance[-1], a_se[-1], out=np.zeros_like(a_se[-1]), where=a_se[-1] > 0)
        root = np.array([[a_se[-1], 0 * along], [along, np.sqrt(np.maximum(b_se[-1] ** 2 - along**2, 0))]])
        gaps = np.diff(lines["year"].values)[:, None, None]
        if not moving or not gaps.size:
            return cls(root, np.zeros((root[0].size, 0)), 0)
        steps = np.diff([lines["intercept"].values, lines["slope"].values], axis=1) / np.sqrt(gaps)
        # Part of each change is sampling noise, which does not build up over the years; only the rest is movement.
        noise = a_se**2 + 2 * centre * covariance + centre**2 * b_se**2
        seen = ((steps[0] + centre * steps[1]) ** 2).mean(axis=0)
        real = np.maximum(seen - ((noise[1:] + noise[:-1]) / gaps).mean(axis=0), 0)
        steps *= np.sqrt(np.divide(real, seen, out=np.zeros_like(seen), where=seen > 0))
        return cls(root, covariance_factor(np.moveaxis(steps, 1, -1).reshape(-1, len(gaps)), len(gaps)), len(gaps))

    @classmethod
    def of_levels(cls, scaled: xr.DataArray) -> "LinkErrors | None":
        """For constant prevalence: a link with no slope, whose level is each survey's mean over age.

        `scaled` holds the proportions on the link's scale. None if fewer than two surveys or ages can be compared.
        """
        scaled = scaled.where(abs(scaled) < np.inf).dropna("year", how="all").dropna("age")
        ages, surveys = scaled.sizes["age"], scaled.sizes["year"]
        if min(ages, surveys) < 2:
            return None
        level = scaled.mean("age")
        residual = scaled - level - (scaled - level).mean("year")
        zero = xr.zeros_like(level)
        se = zero + ((residual**2).sum(["age", "year"]) / ((ages - 1) * (surveys - 1) * ages)) ** 0.5
        lines = xr.Dataset(
            {"intercept": level, "intercept_se": se, "slope": zero, "slope_se": zero, "covariance": zero}
        )
        errors = cls.of(lines, np.ones((1, scaled.sizes["sex"])), moving=True)
        return cls(0 * errors.root, errors.movement, errors.gaps)

    def of_coefficients(self, draws: Draws) -> Array:
        """Errors (2, sex, state, path)."""
        z = draws.normal("links/coefficients", *self.root.shape[1:])
        return np.asarray((self.root[..., None] * z).sum(axis=1))

    def moved(self, elapsed: Array, draws: Draws) -> Array:
        """The coefficients' movement (2, sex, state, year, path) after these numbers of years."""
        rank = self.movement.shape[1]
        steps = np.sqrt(np.diff(elapsed, prepend=0))[:, None, None] * draws.normal("movement/links", len(elapsed), rank)
        df = degrees_of_freedom(self.gaps) if self.gaps >= FEWEST_GAPS_FOR_T else np.inf
        walk = steps.cumsum(axis=0) * draws.t_scale("movement/variance", df)
        return mix(self.movement, walk.swapaxes(0, 1)).reshape(*self.root.shape[1:], len(elapsed), draws.count)
