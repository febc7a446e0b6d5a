"""The Lee-Carter model: ln m(x, t) = a(x) + b(x) k(t)."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import xarray as xr
from scipy.special import ndtri, stdtrit

from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.errors import InputError, listing
from projection.core.limits import check_horizon
from projection.core.notes import finding
from projection.mortality.arima import Arima, Order, fit_index
from projection.mortality.cautions import check_lower_bound, flag_fitted_jump_off, flag_fitted_shocks
from projection.mortality.forecast import (
    JumpOff,
    MortalityFit,
    MortalityForecast,
    Parameters,
    flag_no_interval,
    require_change,
    starts_observed,
)
from projection.mortality.likelihood import Link, predictor_from_rates, rates_from_predictor
from projection.mortality.models.adjust import Adjustment, adjusted_index
from projection.mortality.models.rotation import rotation, ultimate_bx
from projection.mortality.random_walk import RandomWalk
from projection.mortality.surface import Surface


def lee_carter(
    mortality: xr.DataArray | xr.Dataset,
    *,
    adjust: Adjustment | None = None,
    jump_off: JumpOff = "fitted",
    order: Order = (0, 1, 0),
    rotate: bool = False,
    first_year: float | None = None,
    last_year: float | None = None,
    exclude_years: Iterable[float] = (),
    max_age: int | None = 100,
) -> "LeeCarterFit":
    """Fit Lee-Carter by singular value decomposition, with b(x) summing to 1.

    Parameters
    ----------
    mortality
        Death rates per person-year, or deaths and exposure, by `age` and `year`. Each sex or region is fitted apart,
        and their indices are forecast together, with correlated errors.
    adjust
        What k(t) is re-solved to match in each year: `none`, `deaths`, `poisson` or `life-expectancy`. By default
        total deaths if there are counts, otherwise nothing.
    jump_off
        Whether the forecast starts from the last year's `fitted` or `observed` rates.
    order
        The ARIMA order of k(t), always with drift, or `auto` to choose it by AICc.
    rotate
        Whether b(x) turns toward old age as life expectancy rises from 80 to 102.
    first_year, last_year, exclude_years
        The years to fit. They need not be evenly spaced.
    max_age
        Older ages are pooled into the open group.

    Returns
    -------
    The fit, with its `parameters`, `summary()` and `forecast(to)`.

    Examples
    --------
    >>> us = pj.read_mortality(pj.example("us") / "inputs/mortality.csv")
    >>> fit = pj.lee_carter(us.sel(sex="female"), first_year=1950, last_year=2019)
    >>> round(fit.parameters["drift"].item(), 2)
    -1.36
    """
    surface = Surface.of(
        mortality, first_year=first_year, last_year=last_year, exclude_years=exclude_years, max_age=max_age
    )
    refit = partial(classic, "Lee-Carter", adjust=adjust, jump_off=jump_off, order=order, rotate=rotate)
    fit = refit(surface)
    flag_fitted_shocks(fit, refit)
    if jump_off == "fitted":
        flag_fitted_jump_off(fit)
    return fit


def classic(
    name: str,
    surface: Surface,
    *,
    adjust: Adjustment | None = None,
    jump_off: JumpOff = "fitted",
    order: Order = (0, 1, 0),
    rotate: bool = False,
) -> "LeeCarterFit":
    """Lee-Carter by singular value decomposition of a surface."""
    rates = surface.positive_rates()
    ax, bx, kt, explained = first_component(np.log(rates))
    adjust = adjust or ("none" if surface.deaths is None else "deaths")
    kt = adjusted_index(surface, rates, ax, bx, kt, adjust)
    measures: Parameters = {"variance_explained": (explained, ("series",))}
    estimate = LeeCarterTerms(f"{name}; adjustment: {adjust}", ax, bx, kt, measures)
    return LeeCarterFit.of(surface, estimate, jump_off, order, rotate)


def first_component(log_rates: Array) -> tuple[Array, Array, Array, Array]:
    """a and b (age, series), k (series, year) and the share of variance explained, from (age, series, year)."""
    ax = log_rates.mean(axis=2)
    require_change(log_rates - ax[..., None])
    left, singular, right = np.linalg.svd((log_rates - ax[..., None]).swapaxes(0, 1), full_matrices=False)
    total = left[:, :, 0].sum(axis=1, keepdims=True)
    if np.any(np.abs(total) < 1e-9):
        raise InputError("Rises and falls in mortality cancel over age, so b(x) cannot sum to 1. Use another model.")
    explained = singular[:, 0] ** 2 / (singular**2).sum(axis=1)
    return ax, (left[:, :, 0] / total).T, right[:, 0] * singular[:, :1] * total, explained


@dataclass(frozen=True)
class LeeCarterTerms:
    """a and b (age, series) and k (series, year), however they were found, with measures of their fit."""

    method: str
    ax: Array
    bx: Array
    kt: Array
    measures: Parameters
    link: Link = "log"

    @property
    def predictor(self) -> Array:
        """a(x) + b(x) k(t), as (age, series, year)."""
        return np.asarray(self.ax[..., None] + self.bx[..., None] * self.kt)


@dataclass(frozen=True)
class LeeCarterFit(MortalityFit):
    """A fitted Lee-Carter model."""

    _estimate: LeeCarterTerms = field(repr=False)
    _index: RandomWalk | Arima = field(repr=False)
    _start: Array = field(repr=False)
    _ultimate_bx: Array | None = field(repr=False)
    jump_off: JumpOff

    @classmethod
    def of(
        cls, surface: Surface, estimate: LeeCarterTerms, jump_off: JumpOff, order: Order, rotate: bool
    ) -> "LeeCarterFit":
        """Add to an estimate what its forecast needs."""
        start = estimate.ax + estimate.bx * estimate.kt[:, -1]
        if starts_observed(jump_off):
            observed = predictor_from_rates(surface.positive_rates()[..., -1], estimate.link)
            start = np.where(np.isnan(observed), start, observed)
        index = fit_index(estimate.kt, surface.years, order)
        _flag(surface, estimate.bx, index)
        ultimate = ultimate_bx(estimate.bx, surface.ages) if rotate else None
        return cls(surface, estimate, index, start, ultimate, jump_off)

    def forecast_index(self, to: int) -> xr.Dataset:
        """Central forecast of k(t), and its 95% prediction interval, which includes the drift's error.

        Parameters
        ----------
        to
            The final calendar year.

        Returns
        -------
        `value`, and the bounds `lower` and `upper`, by `year` and any `sex` or `region`. The index has no unit.
        """
        last = self._surface.years[-1]
        check_horizon(last, to)
        years = np.arange(int(last) + 1, to + 1)
        value = self._estimate.kt[:, -1:] + self._index.changes(years - last, Draws.central())[..., 0]
        df = self._index.df
        margin = self._index.sd(years - last) * (ndtri(0.975) if np.isinf(df) else stdtrit(df, 0.975))
        columns = {"value": value, "lower": value - margin, "upper": value + margin}
        return xr.Dataset({name: self._surface.label(k, "series", "year", year=years) for name, k in columns.items()})

    def summary(self) -> str:
        """The fit in a few lines."""
        index, measures = self._index, self._estimate.measures
        rotated = "" if self._ultimate_bx is None else "; b(x) rotated"
        lines = [f"{self._estimate.method}; {self._surface.extent}; jump-off: {self.jump_off}{rotated}"]
        for i, name in enumerate(self._surface.names):
            quality = (
                f"deviance {measures['deviance'][0][i]:,.1f} with {measures['parameter_count'][0][i]} parameters"
                if "deviance" in measures
                else f"{measures['variance_explained'][0][i]:.1%} of variance explained"
            )
            trend = f"drift {index.drift[i]:.4g} a year (s.e. {index.drift_se[i]:.3g})"
            lines.append(f"  {name}: ARIMA{index.orders[i]}, {trend}, {quality}")
        return "\n".join(lines)

    def _parameters(self) -> Parameters:
        return {
            "ax": (self._estimate.ax, ("age", "series")),
            "bx": (self._estimate.bx, ("age", "series")),
            "kt": (self._estimate.kt, ("series", "year")),
            "drift": (self._index.drift, ("series",)),
            "drift_se": (self._index.drift_se, ("series",)),
            "sigma": (self._index.sigma, ("series",)),
            **self._estimate.measures,
        }

    def _fitted_rates(self) -> Array:
        return rates_from_predictor(self._estimate.predictor, self._estimate.link)

    def _check_interval(self, to: int) -> None:
        if not self._index.df:
            return
        horizon, bx = np.array([to - self._surface.years[-1]]), self._estimate.bx[..., None]
        # Rotation is left out, as it keeps central life expectancy and the noise as they are.
        central, sd = self._index.changes(horizon, Draws.central())[..., 0], self._index.sd(horizon)

        def rates_at(deviations: Array) -> Array:
            return rates_from_predictor(self._start[..., None] + bx * (central + sd * deviations), self._estimate.link)

        check_lower_bound(self._surface, to, rates_at, self._index.df)

    def _forecast(self, years: Array) -> MortalityForecast:
        surface, bx, link = self._surface, self._estimate.bx, self._estimate.link
        changes = partial(self._index.changes, years - surface.years[-1])
        start = self._start[..., None]
        if self._ultimate_bx is not None:
            central = changes(Draws.central())[..., 0]
            start = start + rotation(self._start, bx, self._ultimate_bx, central, surface.ages, surface.male, link)

        def rates_at(change: Array) -> Array:
            predictor = bx[..., None, None] * change
            predictor += start[..., None]
            return rates_from_predictor(predictor, link)

        return MortalityForecast(
            surface, years, lambda draws: rates_at(changes(draws)), self._index.df > 0, (changes, rates_at)
        )


def _flag(surface: Surface, bx: Array, index: RandomWalk | Arima) -> None:
    flag_no_interval(index.df)
    for name, b, drift in zip(surface.names, bx.T, index.drift, strict=True):
        if drift > 0:
            finding(
                "mortality.rising",
                "Mortality ({series}) rose over the fitted years, and the forecast continues that.",
                series=name,
            )
        elif np.any(b < 0):
            finding(
                "mortality.negative_bx",
                "b(x) is negative ({series}) at ages {ages}, so forecast mortality there rises for ever.",
                series=name,
                ages=listing(np.array(surface.ages.labels)[b < 0]),
            )
    if (unclear := np.abs(index.drift) < index.drift_se).any():
        finding(
            "mortality.weak_trend",
            "The trend of mortality ({series}) is smaller than its standard error, so the forecast is mostly chance. "
            "Add years, or use auto, which is steadier on few deaths.",
            series=listing(np.array(surface.names)[unclear]),
        )
