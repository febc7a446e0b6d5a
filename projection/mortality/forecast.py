"""What every mortality model gives: a fit, and from it a forecast that can be simulated."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.limits import check_horizon, check_paths
from projection.core.parallel import in_parallel
from projection.core.tails import Tails
from projection.lifetable import kernel
from projection.mortality.surface import Surface

# Heavy-tailed paths can leave the range of floating point. Rates this far out give the same life table either way.
_LOG_RATE_RANGE = (-40.0, 10.0)
_CELLS_PER_CHUNK = 1_000_000


def rates_from_logs(log_rates: Array) -> Array:
    """Simulated log rates as rates, in place, kept inside the range of floating point."""
    np.clip(log_rates, *_LOG_RATE_RANGE, out=log_rates)
    return np.asarray(np.exp(log_rates, out=log_rates))


@dataclass(frozen=True)
class MortalityForecast:
    """Death rates for every whole year after the jump-off."""

    _surface: Surface = field(repr=False)
    years: Array
    _rates: Callable[[Draws], Array] = field(repr=False)
    has_limits: bool = True

    @property
    def mx(self) -> xr.DataArray:
        """The central forecast: one path without noise."""
        return self._labelled(Draws.central()).isel(path=0)

    def sample(self, paths: int, *, seed: int = 0) -> xr.DataArray:
        """Simulated death rates, with a `path` dimension."""
        check_paths(paths)
        return self._labelled(Draws(seed, 0, paths))

    def life_expectancy(
        self, at_age: int | Iterable[int] | None = None, *, paths: int = 10_000, seed: int = 0
    ) -> xr.Dataset:
        """Period life expectancy by exact age (the first by default): `value`, and 95% limits `lower` and `upper`."""
        ages, male = self._surface.ages, self._surface.male[:, None, None]
        wanted = [int(age) for age in np.atleast_1d(ages.starts[0] if at_age is None else at_age)]  # type: ignore[arg-type]
        rows = [ages.position(age) for age in wanted]
        return self._summarise(lambda mx: kernel.expectancy(mx, ages, male)[rows], paths, seed, age=wanted)

    def rate_limits(self, *, paths: int = 10_000, seed: int = 0) -> xr.Dataset:
        """Death rates: `value`, and 95% limits `lower` and `upper`."""
        return self._summarise(lambda mx: mx, paths, seed)

    def _labelled(self, draws: Draws) -> xr.DataArray:
        return self._surface.label(self._rates(draws), "age", "series", "year", "path", year=self.years).rename("mx")

    def _summarise(self, measure: Callable[[Array], Array], paths: int, seed: int, **coords: object) -> xr.Dataset:
        check_paths(paths)
        central = self._rates(Draws.central())
        value = measure(central)[..., 0]
        lower = upper = np.full_like(value, np.nan)
        if self.has_limits and paths > 1:
            tails = Tails(paths)
            chunks = Draws(seed, 0, paths).chunks(max(50, _CELLS_PER_CHUNK // central.size // 50 * 50))
            for batch in in_parallel(lambda draws: measure(self._rates(draws)), chunks):
                tails.add(batch)
            lower, upper = tails.limits()
        return xr.Dataset(
            {
                name: self._surface.label(values, "age", "series", "year", year=self.years, **coords)
                for name, values in {"value": value, "lower": lower, "upper": upper}.items()
            }
        )


@dataclass(frozen=True)
class MortalityFit(ABC):
    """A fitted mortality model."""

    _surface: Surface = field(repr=False)

    @property
    @abstractmethod
    def parameters(self) -> xr.Dataset:
        """The model's parameters, labelled."""

    @property
    def observed(self) -> xr.DataArray:
        """The death rates that the model was fitted to."""
        return self._surface.label(self._surface.mx, "age", "series", "year").rename("mx")

    @property
    def fitted(self) -> xr.DataArray:
        """The model's death rates in the fitted years."""
        return self._surface.label(self._fitted_rates(), "age", "series", "year").rename("mx")

    @property
    def residuals(self) -> xr.DataArray:
        """ln(observed / fitted); missing where nobody died."""
        observed = self.observed
        return xr.DataArray(np.log(observed.where(observed > 0) / self.fitted)).rename("residual")

    def forecast(self, to: int) -> MortalityForecast:
        """The forecast for each year after the last fitted one, up to `to`."""
        last = self._surface.years[-1]
        check_horizon(last, to)
        return self._forecast(np.arange(int(last) + 1, to + 1))

    @abstractmethod
    def summary(self) -> str:
        """The fit in a few lines."""

    @abstractmethod
    def _fitted_rates(self) -> Array:
        """Rates (age, series, year)."""

    @abstractmethod
    def _forecast(self, years: Array) -> MortalityForecast:
        """The forecast for these whole years."""
