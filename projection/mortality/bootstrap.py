"""The uncertainty of a model's parameters, from refits to resampled data."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import xarray as xr

from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.errors import InputError, require_choice
from projection.core.messages import Message
from projection.core.notes import collect_notes, finding
from projection.mortality.forecast import MortalityFit, MortalityForecast, Parameters
from projection.mortality.residuals import deaths_with_residuals, raw_residuals
from projection.mortality.surface import Surface

Resampling = Literal["poisson", "residual"]

_MOST_REFITS = 10_000
# The refits' forecasts are held in memory, and this many numbers take 1 GiB.
_MOST_CELLS = 2**28
_ESTIMATED = ("ax", "bx", "kt", "gc")


def bootstrapped(
    fit: MortalityFit, refit: Callable[[Surface], MortalityFit], count: int, method: Resampling | None, seed: int
) -> "BootstrapFit":
    """Refit a model to `count` samples: by default Poisson ones if there are counts, otherwise of residuals."""
    if not 2 <= count <= _MOST_REFITS:
        raise InputError(f"bootstrap is {count:,}. Give 2 to {_MOST_REFITS:,} refits (200 is usual), or 0 for none.")
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number, 0 or more.")
    surface = fit._surface
    method = method or ("residual" if surface.deaths is None else "poisson")
    require_choice(method, ["poisson", "residual"], "resampling method")
    sample = _poisson_sampler(surface) if method == "poisson" else _residual_sampler(surface, fit._fitted_rates())
    refits, failure = [], Message()
    # The notes on a sample are not about the user's data.
    with collect_notes():
        for number in range(count):
            try:
                # The sample itself is not kept, as a refit's forecast needs only its parameters.
                refits.append(replace(refit(sample(np.random.default_rng([seed, number]))), _surface=surface))
            except InputError as error:
                failure = error.message
    if len(refits) < max(2, count / 2):
        raise InputError("Most bootstrap samples could not be fitted. ", failure)
    if len(refits) < count:
        finding(
            "mortality.bootstrap_failures",
            "{failed} of {count} bootstrap samples could not be fitted and were left out, so the prediction "
            "intervals may be narrow.",
            failed=count - len(refits),
            count=count,
        )
    return BootstrapFit(surface, fit, tuple(refits), method)


def _with_deaths(surface: Surface, deaths: Array, exposure: Array) -> Surface:
    return replace(surface, deaths=deaths, mx=deaths / np.where(exposure > 0, exposure, np.nan))


def _poisson_sampler(surface: Surface) -> Callable[[np.random.Generator], Surface]:
    """Deaths drawn from Poisson distributions whose means are the observed deaths."""
    deaths, exposure = surface.counts("The Poisson bootstrap")
    return lambda rng: _with_deaths(surface, rng.poisson(deaths).astype(float), exposure)


def _residual_sampler(surface: Surface, fitted: Array) -> Callable[[np.random.Generator], Surface]:
    """Residuals drawn from the years of the same age and series, since their spread differs greatly by age."""
    residuals = raw_residuals(surface, fitted)
    known = np.isfinite(residuals)
    # Sorting puts the missing ones last, out of reach of the draw.
    pool, available = np.nan_to_num(np.sort(residuals)), np.maximum(known.sum(axis=2, keepdims=True), 1)

    def sample(rng: np.random.Generator) -> Surface:
        drawn = np.take_along_axis(pool, rng.integers(available, size=pool.shape), axis=2)
        if surface.exposure is None:
            return replace(surface, mx=np.where(known, fitted * np.exp(drawn), surface.mx))
        deaths = deaths_with_residuals(drawn, np.where(known, surface.exposure, 1) * fitted)
        return _with_deaths(surface, deaths, np.where(known, surface.exposure, 0))

    return sample


@dataclass(frozen=True)
class BootstrapFit(MortalityFit):
    """A fit with its refits. Each of its paths gains the departure of one refit's forecast from their mean."""

    _fit: MortalityFit = field(repr=False)
    _refits: tuple[MortalityFit, ...] = field(repr=False)
    resample: Resampling

    @property
    def refits(self) -> xr.Dataset:
        """Every refit's parameters, along the dimension `refit`."""
        return self._label(self._stacked())

    def summary(self) -> str:
        """The fit in a few lines."""
        return f"{self._fit.summary()}\n  parameter uncertainty from {len(self._refits):,} {self.resample} refits"

    def _stacked(self) -> Parameters:
        each = [refit._parameters() for refit in self._refits]
        return {
            name: (np.array([one[name][0] for one in each]), ("refit", *dims)) for name, (_, dims) in each[0].items()
        }

    def _coords(self) -> dict[str, Array]:
        return self._fit._coords()

    def _parameters(self) -> Parameters:
        errors = {
            f"{name}_se": (values.std(axis=0, ddof=1), dims[1:])
            for name, (values, dims) in self._stacked().items()
            if name in _ESTIMATED
        }
        return self._fit._parameters() | errors

    def _fitted_rates(self) -> Array:
        return self._fit._fitted_rates()

    def _check_interval(self, to: int) -> None:
        self._fit._check_interval(to)

    def _forecast(self, years: Array) -> MortalityForecast:
        plain = self._fit._forecast(years)
        shape = (*self._surface.mx.shape[:2], len(years))
        if len(self._refits) > (most := _MOST_CELLS // int(np.prod(shape))):
            raise InputError(f"So many series and years leave room for {most:,} bootstrap refits. Ask for no more.")
        ratios = np.empty((*shape, len(self._refits)), dtype=np.float32)
        with collect_notes():
            for number, refit in enumerate(self._refits):
                ratios[..., number] = np.log(refit._forecast(years)._rates(Draws.central())[..., 0])
        ratios -= ratios.mean(axis=-1, keepdims=True, dtype=float)
        np.exp(ratios, out=ratios)

        def rates(draws: Draws) -> Array:
            mx = plain._rates(draws)
            if draws.active("mortality/refit"):
                mx *= ratios[..., (draws.uniform("mortality/refit") * len(self._refits)).astype(int)]
            return mx

        # Without the error of the trend, an interval from the parameters alone would mislead.
        return MortalityForecast(self._surface, years, rates, plain.has_limits)
