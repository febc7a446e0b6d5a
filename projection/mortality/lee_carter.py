"""The Lee-Carter model: ln m(x, t) = a(x) + b(x) k(t)."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import xarray as xr
from scipy.special import ndtri, stdtrit

from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.errors import InputError, listing, require_choice
from projection.core.limits import check_horizon
from projection.core.notes import finding
from projection.mortality.adjust import Adjustment, adjusted_index
from projection.mortality.arima import Arima, Order, fit_index
from projection.mortality.forecast import MortalityFit, MortalityForecast, rates_from_logs
from projection.mortality.random_walk import RandomWalk
from projection.mortality.surface import Surface

JumpOff = Literal["observed", "fitted"]


def lee_carter(
    mortality: xr.DataArray | xr.Dataset,
    *,
    adjust: Adjustment | None = None,
    jump_off: JumpOff = "fitted",
    order: Order = (0, 1, 0),
    first_year: float | None = None,
    last_year: float | None = None,
    exclude_years: Iterable[float] = (),
    max_age: int | None = 100,
) -> "LeeCarterFit":
    """Fit Lee-Carter by singular value decomposition, with b(x) summing to 1.

    Parameters
    ----------
    mortality
        Rates, or deaths and exposure, by `age` and `year`. Each sex or region is fitted apart, and their indices are
        forecast together, with correlated errors.
    adjust
        What k(t) is re-solved to match in each year. By default total deaths if there are counts, otherwise nothing.
    jump_off
        Whether the forecast starts from the last year's fitted or observed rates.
    order
        The ARIMA order of k(t), always with drift, or `auto` to choose it by AICc.
    first_year, last_year, exclude_years
        The years to fit. They need not be evenly spaced.
    max_age
        Older ages are pooled into the open group.
    """
    require_choice(jump_off, ["observed", "fitted"], "jump-off")
    surface = Surface.of(
        mortality, first_year=first_year, last_year=last_year, exclude_years=exclude_years, max_age=max_age
    )
    rates = surface.positive_rates()
    ax, bx, kt, explained = first_component(np.log(rates))
    adjust = adjust or ("none" if surface.deaths is None else "deaths")
    kt = adjusted_index(surface, rates, ax, bx, kt, adjust)
    index = fit_index(kt, surface.years, order)
    start = np.log(rates[..., -1]) if jump_off == "observed" else ax + bx * kt[:, -1]
    _flag(surface, bx, index)
    return LeeCarterFit(surface, ax, bx, kt, explained, index, start, adjust, jump_off)


def first_component(log_rates: Array) -> tuple[Array, Array, Array, Array]:
    """a and b (age, series), k (series, year) and the share of variance explained, from (age, series, year)."""
    ax = log_rates.mean(axis=2)
    left, singular, right = np.linalg.svd((log_rates - ax[..., None]).swapaxes(0, 1), full_matrices=False)
    if np.any(singular[:, 0] < 1e-12):
        raise InputError("The death rates are the same in every year, so there is no trend to fit. Check the years.")
    total = left[:, :, 0].sum(axis=1, keepdims=True)
    if np.any(np.abs(total) < 1e-9):
        raise InputError("Rises and falls in mortality cancel over age, so b(x) cannot sum to 1. Use another model.")
    explained = singular[:, 0] ** 2 / (singular**2).sum(axis=1)
    return ax, (left[:, :, 0] / total).T, right[:, 0] * singular[:, :1] * total, explained


@dataclass(frozen=True)
class LeeCarterFit(MortalityFit):
    """A fitted Lee-Carter model."""

    _ax: Array = field(repr=False)
    _bx: Array = field(repr=False)
    _kt: Array = field(repr=False)
    _explained: Array = field(repr=False)
    _index: RandomWalk | Arima = field(repr=False)
    _start: Array = field(repr=False)
    adjust: Adjustment
    jump_off: JumpOff

    @property
    def parameters(self) -> xr.Dataset:
        """`ax`, `bx`, `kt`, the index's `drift`, `drift_se` and `sigma` a year, and `variance_explained`."""
        label = self._surface.label
        return xr.Dataset(
            {
                "ax": label(self._ax, "age", "series"),
                "bx": label(self._bx, "age", "series"),
                "kt": label(self._kt, "series", "year"),
                "drift": label(self._index.drift, "series"),
                "drift_se": label(self._index.drift_se, "series"),
                "sigma": label(self._index.sigma, "series"),
                "variance_explained": label(self._explained, "series"),
            }
        ).copy(deep=True)

    def forecast_index(self, to: int) -> xr.Dataset:
        """k(t) to a final year: `value`, and 95% limits `lower` and `upper` that include the drift's error."""
        last = self._surface.years[-1]
        check_horizon(last, to)
        years = np.arange(int(last) + 1, to + 1)
        value = self._kt[:, -1:] + self._index.changes(years - last, Draws.central())[..., 0]
        df = self._index.df
        margin = self._index.sd(years - last) * (ndtri(0.975) if np.isinf(df) else stdtrit(df, 0.975))
        limits = {"value": value, "lower": value - margin, "upper": value + margin}
        return xr.Dataset({name: self._surface.label(k, "series", "year", year=years) for name, k in limits.items()})

    def summary(self) -> str:
        """The fit in a few lines."""
        surface, index = self._surface, self._index
        lines = [
            f"Lee-Carter, {len(surface.years)} years from {surface.years[0]:g} to {surface.years[-1]:g}, ages "
            f"{surface.ages.labels[0]} to {surface.ages.labels[-1]}; adjustment: {self.adjust}; "
            f"jump-off: {self.jump_off}"
        ]
        lines += [
            f"  {name}: ARIMA{index.orders[i]}, drift {index.drift[i]:.4g} a year (s.e. {index.drift_se[i]:.3g}), "
            f"{self._explained[i]:.1%} of variance explained"
            for i, name in enumerate(surface.names)
        ]
        return "\n".join(lines)

    def _fitted_rates(self) -> Array:
        return np.asarray(np.exp(self._ax[..., None] + self._bx[..., None] * self._kt))

    def _forecast(self, years: Array) -> MortalityForecast:
        horizons = years - self._surface.years[-1]

        def rates(draws: Draws) -> Array:
            log_rates = self._bx[..., None, None] * self._index.changes(horizons, draws)
            log_rates += self._start[..., None, None]
            return rates_from_logs(log_rates)

        return MortalityForecast(self._surface, years, rates, has_limits=self._index.df > 0)


def _flag(surface: Surface, bx: Array, index: RandomWalk | Arima) -> None:
    if not index.df:
        finding("Two dates give a trend but no measure of its error, so the mortality forecast has no interval.")
    for name, b, drift in zip(surface.names, bx.T, index.drift, strict=True):
        if drift > 0:
            finding("Mortality ({series}) rose over the fitted years, and the forecast continues that.", series=name)
        elif np.any(b < 0):
            finding(
                "b(x) is negative ({series}) at ages {ages}, so forecast mortality there rises for ever.",
                series=name,
                ages=listing(np.array(surface.ages.labels)[b < 0]),
            )
