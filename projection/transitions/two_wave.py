"""The two-wave model: in each age band, a logit for death and an ordered logit for the state of survivors."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit

from projection.core.arrays import Array
from projection.lifetable.ages import AgeGroups
from projection.transitions.covariates import Profile
from projection.transitions.generators import report_repairs, valid_generators
from projection.transitions.model import DEAD, TransitionModel, check_living_states, checked_sexes, linear
from projection.transitions.schedule import Schedule

BANDS = (65, 75, 85, 95)
# The ages over which the people of an open band are taken to be spread.
_OPEN_WIDTH = 10
# An intensity that changes over tenfold in ten years shows a transition that is all but absent, and not a trend.
_STEEPEST = np.log(10) / 10


def cut_points(raw: Array) -> Array:
    """Cut points from the first and the logs of the gaps, which keeps them in order in any draw."""
    return np.cumsum(np.concatenate([raw[:1], np.exp(np.minimum(raw[1:], 50))]), axis=0)


def ordered_shares(index: Array, cuts: Array) -> Array:
    """The probability of each state (state, case), where P(state <= k) = expit(cut_k - index)."""
    below = expit(cuts - index)
    return np.asarray(np.diff(below, axis=0, prepend=0, append=1))


def parameter_names(states: tuple[str, ...], terms: list[str]) -> list[tuple[str, str]]:
    """The equation and term of each parameter of one band."""
    slopes = [*(f"from_{state}" for state in states[1:]), *terms]
    cuts = [f"cut_{k}" for k in range(1, len(states))]
    return [("death", term) for term in ["intercept", *slopes]] + [("state", term) for term in [*slopes, *cuts]]


def coefficient_name(band: str, equation: str, term: str) -> str:
    """A coefficient's name, such as `65-74, death: sex`. Saved models list `unidentified` by it: its form must stay."""
    return f"{band}, {equation}: {term}"


def split_equations(band: Array, states: int) -> tuple[Array, Array, Array]:
    """One band's parameters as the logit's (intercept first), the ordered logit's slopes and its raw cut points."""
    slopes = (len(band) - states) // 2
    return band[: slopes + 1], band[slopes + 1 : 2 * slopes + 1], band[2 * slopes + 1 :]


@dataclass(frozen=True, eq=False, kw_only=True)
class TwoWaveModel(TransitionModel):
    """Matrices over `years`, by the age band at the earlier wave: P = P(survive) P(state | survive).

    People who are aged x at one wave are x + `years` / 2 midway to the next, so a band's intensities are those of its
    middle age plus that much. The intensities of each year of age lie on the log-linear line between the bands'.
    """

    states: tuple[str, ...]
    bands: AgeGroups
    years: float

    def __post_init__(self) -> None:
        check_living_states(self.states)

    @property
    def living_states(self) -> list[str]:
        """The living states, from best to worst."""
        return list(self.states)

    def summary(self) -> pd.DataFrame:
        """The coefficients of each band. In both equations a positive one means a worse outcome."""
        names = parameter_names(self.states, self.covariates.terms)
        rows = [(band, *name) for band in self.bands.labels for name in names]
        table = pd.DataFrame(rows, columns=["age", "equation", "term"])
        estimate, jacobian = self.parameters.estimate.copy(), np.eye(len(table))
        for cuts in np.arange(len(table)).reshape(len(self.bands), -1)[:, 1 - len(self.states) :]:
            jacobian[np.ix_(cuts, cuts)] = np.tri(len(cuts)) * np.r_[1, np.exp(estimate[cuts[1:]])]
            estimate[cuts] = cut_points(estimate[cuts])
        replicates = self.parameters.replicates
        covariance = self.parameters.covariance if replicates is None else np.cov(replicates)
        se = np.sqrt(np.maximum(np.diag(jacobian @ covariance @ jacobian.T), 0))
        identified = [coefficient_name(*row) not in self.unidentified for row in rows]
        return table.assign(estimate=estimate, se=np.where(identified, se, np.nan))

    def wave_matrices(self, *, sexes: Mapping[str, Profile] | None = None) -> xr.DataArray:
        """The transition probabilities from one wave to the next, as estimated and without any repair.

        Parameters
        ----------
        sexes
            The covariates of `female` and `male`, or of `total`, such as `{"female": {"sex": 2}, "male": {"sex": 1}}`.
            A model without covariates needs none.

        Returns
        -------
        Probabilities over `years`, by `sex`, `age` band at the earlier wave, `from` and `to`.
        """
        sexes = checked_sexes(sexes)
        design = np.hstack([self.covariates.profile(profile) for profile in sexes.values()])
        values = self._matrices(self.parameters.estimate[:, None], design).transpose(3, 2, 0, 1)
        coords = {"sex": list(sexes), "age": self.bands.labels, "from": list(self.states), "to": [*self.states, DEAD]}
        return xr.DataArray(values, coords=coords, dims=list(coords), name="probability")

    def check_use(self, ages: Array, design: Array) -> None:
        """Refuse ages below the first band, and report the repairs that the estimate's generators need.

        Parameters
        ----------
        ages
            The exact ages that results are for, in years.
        design
            The values (term, case) of the covariates' terms, as `covariates.profile` gives them.
        """
        super().check_use(ages, design)
        self.bands.containing(ages, "The two-wave model")
        matrices = self._matrices(self.parameters.estimate[:, None], design)
        flat = matrices.reshape(*matrices.shape[:2], -1)
        report_repairs(flat, *valid_generators(flat, self.years), self.years)

    def schedule(self, parameters: Array, design: Array) -> Schedule:
        """The transition intensities of some cases, over age.

        Parameters
        ----------
        parameters
            Values (parameter, case) of the model's parameters, as `sample` gives them.
        design
            The values (term, case) of the covariates' terms, as `covariates.profile` gives them.

        Returns
        -------
        A `Schedule` of log intensities per person-year.
        """
        matrices, count = self._matrices(parameters, design), len(self.states)
        intensities = valid_generators(matrices.reshape(count, count + 1, -1), self.years)[0].reshape(matrices.shape)
        transitions = tuple((a, b) for a in range(count) for b in range(count + 1) if a != b)
        level = np.log(np.maximum([intensities[transition] for transition in transitions], 1e-300))
        starts, middles = self.bands.starts, self._middles()
        if len(starts) == 1:
            return Schedule(count, transitions, np.empty(0), level, None)
        ages = np.arange(starts[0], middles[-1] + _OPEN_WIDTH / 2) + 0.5
        band = np.searchsorted(starts[1:], ages - self.years / 2, side="right")
        # Each half of a band leans towards the band on its side, and the outer halves carry the line on.
        pair = np.clip(band - (ages < middles[band]), 0, len(starts) - 2)
        slopes = np.diff(level, axis=1) / np.maximum(np.diff(middles), 0.5)[:, None]
        slopes[np.abs(slopes) > _STEEPEST] = 0
        level = level[:, band] + slopes[:, pair] * (ages - middles[band])[:, None]
        return Schedule(count, transitions, ages[1:] - 0.5, level, None)

    def _middles(self) -> Array:
        """The age that each band's intensities describe."""
        edges = np.r_[self.bands.starts, self.bands.starts[-1] + _OPEN_WIDTH].astype(float)
        if self.observed_ages:
            edges[0] = np.clip(self.observed_ages[0], *edges[:2])
            edges[-1] = np.clip(self.observed_ages[1], *edges[-2:])
        return np.asarray((edges[:-1] + edges[1:] + self.years) / 2)

    def _usual_ages(self) -> AgeGroups:
        return self.bands

    def _year_of_open_group(self, start: float) -> float:
        return start if start < self.bands.starts[-1] else max(start, self._middles()[-1] - 0.5)

    def _matrices(self, parameters: Array, design: Array) -> Array:
        """(from, to, band, case)."""
        count, cases = len(self.states), max(parameters.shape[1], design.shape[1])
        result = np.empty((count, count + 1, len(self.bands), cases))
        for band, values in enumerate(np.split(parameters, len(self.bands))):
            logit, slopes, cuts = split_equations(values, count)
            for origin, dummies in enumerate(np.eye(count)[:, 1:]):
                x = np.concatenate([np.repeat(dummies[:, None], design.shape[1], axis=1), design])
                dying = expit(logit[0] + linear(logit[1:], x))
                result[origin, :-1, band] = (1 - dying) * ordered_shares(linear(slopes, x), cut_points(cuts))
                result[origin, -1, band] = dying
        return result
