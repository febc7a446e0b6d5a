"""What every mortality model gives: a fit, and from it a forecast that can be simulated."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from projection.core import option
from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.errors import InputError, listing, require_choice
from projection.core.limits import check_horizon, check_paths
from projection.core.messages import Message
from projection.core.notes import finding
from projection.core.parallel import in_threads
from projection.core.plotting import charts
from projection.core.tails import Tails
from projection.core.user_facing import UserFacing
from projection.lifetable import kernel
from projection.lifetable.cut_short import SMALLEST_EXCESS, level_and_rising, reported_row
from projection.mortality.residuals import Grouping, grouped_residuals
from projection.mortality.surface import Surface

JumpOff = Literal["observed", "fitted"]
# Each parameter's values, and the names of their axes.
Parameters = dict[str, tuple[Array, tuple[str, ...]]]

# Heavy-tailed paths can leave the range of floating point. Rates this far out give the same life table either way.
_LOG_RATE_RANGE = (-40.0, 10.0)
_CELLS_PER_CHUNK = 1_000_000


def rates_from_logs(log_rates: Array) -> Array:
    """Simulated log rates as rates, in place, kept inside the range of floating point."""
    np.clip(log_rates, *_LOG_RATE_RANGE, out=log_rates)
    return np.asarray(np.exp(log_rates, out=log_rates))


def starts_observed(jump_off: JumpOff) -> bool:
    """Whether a forecast starts from the observed rates; refuses an unknown choice."""
    require_choice(jump_off, ["observed", "fitted"], "jump-off")
    return jump_off == "observed"


def require_change(changes: Array) -> None:
    """Refuse data in which some series never changes. `changes` are (age, series, year) or (age, year)."""
    if np.any(np.abs(np.nan_to_num(changes)).max(axis=(0, -1)) < 1e-12):
        raise InputError("The death rates are the same in every year, so there is no trend to fit. Check the years.")


def flag_no_interval(degrees_of_freedom: float) -> None:
    """Say so if the data leave nothing from which to estimate an error."""
    if not degrees_of_freedom:
        finding(
            "mortality.two_dates",
            "Two dates give a trend but no measure of its error, so the mortality forecast has no prediction interval.",
        )


def flag_rising(surface: Surface, trend: Array) -> None:
    """Name the ages whose long-run trend (age, series) is upward."""
    if (rising := trend > 0).any():
        finding(
            "mortality.upward_trend",
            "The long-run trend is upward ({series}) at ages {ages}, so forecast mortality there rises for ever.",
            series=listing(np.array(surface.names)[rising.any(axis=0)]),
            ages=listing(np.array(surface.ages.labels)[rising.any(axis=1)]),
        )


@dataclass(frozen=True)
class MortalityForecast(UserFacing):
    """Death rates for every whole year after the jump-off."""

    _surface: Surface = field(repr=False)
    years: Array
    _rates: Callable[[Draws], Array] = field(repr=False)
    has_limits: bool = True
    # If each rate moves with one index alone: the index's paths (series, year, path), and the rates at given values.
    _one_index: tuple[Callable[[Draws], Array], Callable[[Array], Array]] | None = field(default=None, repr=False)
    # Why no paths may be drawn. The central forecast is still given.
    _refusal: Message | None = field(default=None, repr=False)

    def _check_paths(self, paths: int) -> None:
        check_paths(paths)
        if self._refusal and paths > 1:
            raise InputError(self._refusal)

    def _flag_closed_last_age(self) -> None:
        """The harm of a closed last age taken as open grows as more people reach it, so give it for the final year."""
        if (ages := self._surface.closed_ages) is None:
            return
        row = reported_row(ages)
        level, rising = level_and_rising(self._rates(Draws.central())[..., -1, 0], ages, row)
        excess = np.nan_to_num(level - rising)
        if excess.max() >= SMALLEST_EXCESS:
            finding(
                "mortality.cut_short",
                "If people older than {age} were left out of the data, the forecast of life expectancy at {at} in "
                "{year} ({series}) is about {excess:.1f} years too high. Close the table with {option}.",
                age=int(ages.ends[-1]) - 1,
                at=ages.starts[row],
                year=self.years[-1],
                series=self._surface.names[excess.argmax()],
                excess=excess.max(),
                option=option.KANNISTO,
            )

    @property
    def mx(self) -> xr.DataArray:
        """The central forecast: one path without noise."""
        return self._labelled(Draws.central()).isel(path=0)

    def sample(self, paths: int, *, seed: int = 0) -> xr.DataArray:
        """Simulated death rates, with a `path` dimension.

        Parameters
        ----------
        paths
            The number of simulated futures.
        seed
            The seed of the simulation.

        Returns
        -------
        Death rates per person-year by `age`, `year` and `path`, and by any `sex` or `region`.
        """
        self._check_paths(paths)
        return self._labelled(Draws(seed, 0, paths))

    def life_expectancy(
        self, at_age: int | Iterable[int] | None = None, *, paths: int = 10_000, seed: int = 0
    ) -> xr.Dataset:
        """Central forecast and 95% prediction interval of period life expectancy.

        Parameters
        ----------
        at_age
            One or several exact ages in years at which groups start; by default the first.
        paths
            The number of simulated futures behind the interval. With fewer than two, its bounds are missing.
        seed
            The seed of the simulation.

        Returns
        -------
        `value`, and the bounds `lower` and `upper`, in years, by `age`, `year` and any `sex` or `region`.
        """
        ages, male = self._surface.ages, self._surface.male[:, None, None]
        wanted = [int(age) for age in np.atleast_1d(ages.starts[0] if at_age is None else at_age)]  # type: ignore[arg-type]
        rows = [ages.position(age) for age in wanted]

        def expectancy(rates: Array) -> Array:
            return kernel.expectancy_at(rates, ages, rows, male)

        return self._dataset(*self._with_interval(expectancy, paths, seed, self._ages_move_together()), age=wanted)

    def rate_limits(self, *, paths: int = 10_000, seed: int = 0) -> xr.Dataset:
        """Central forecast and 95% prediction interval of each death rate.

        Parameters
        ----------
        paths
            The number of simulated futures behind the interval. With fewer than two, its bounds are missing.
        seed
            The seed of the simulation.

        Returns
        -------
        `value`, and the bounds `lower` and `upper`, per person-year, by `age`, `year` and any `sex` or `region`.
        """
        return self._dataset(*self._with_interval(np.asarray, paths, seed, monotone=True))

    def plot(
        self, at_age: int | None = None, *, ax: Any = None, paths: int = 1000, seed: int = 0, **labels: Any
    ) -> Any:
        """Draw life expectancy, observed and forecast with its 95% prediction interval, and return the axes.

        Parameters
        ----------
        at_age
            The exact age in years at which a group starts; by default the first.
        ax
            The Matplotlib axes to draw on; by default those of a new figure.
        paths
            The number of simulated futures behind the interval. With fewer than two, its bounds are missing.
        seed
            The seed of the simulation.
        **labels
            Labels such as `sex="female"`, which choose among the series.
        """
        observed = self._surface.label(self._surface.mx, "age", "series", "year")
        return charts().plot_fan(observed, self.life_expectancy(at_age, paths=paths, seed=seed), ax, labels)

    def _overview(self) -> tuple[str, pd.DataFrame]:
        surface, central = self._surface, self.life_expectancy(paths=0)["value"].values.reshape(-1, len(self.years))
        text = (
            f"Mortality forecast for {self.years[0]} to {self.years[-1]}\nFitted to {surface.extent}.\n"
            f"Central life expectancy at age {surface.ages.starts[0]}:"
        )
        shown = np.linspace(0, len(self.years) - 1, 4).round().astype(int)
        return text, pd.DataFrame({"series": surface.names} | {str(self.years[i]): central[:, i] for i in shown})

    def _labelled(self, draws: Draws) -> xr.DataArray:
        return self._surface.label(self._rates(draws), "age", "series", "year", "path", year=self.years).rename("mx")

    def _ages_move_together(self) -> bool:
        """Whether one index moves all the rates of each series the same way."""
        if self._one_index is None:
            return False
        index, rates_at = self._one_index
        change = np.diff(rates_at(index(Draws.central()) + np.array([0, 1])))
        return bool(np.all((change > 0).all(axis=0) | (change < 0).all(axis=0)))

    def _with_interval(
        self, measure: Callable[[Array], Array], paths: int, seed: int, monotone: bool
    ) -> tuple[Array, Array, Array]:
        """A measure of the rates and its bounds. If it is `monotone` in one index, only the index is simulated."""
        self._check_paths(paths)
        central = self._rates(Draws.central())
        value = measure(central)[..., 0]
        if not self.has_limits or paths < 2:
            return value, np.full_like(value, np.nan), np.full_like(value, np.nan)
        tails = Tails(paths)

        def simulate(work: Callable[[Draws], Array], cells: int) -> None:
            size = max(50, _CELLS_PER_CHUNK // cells // 50 * 50)
            for batch in in_threads(work, Draws(seed, 0, paths).chunks(size)):
                tails.add(batch)

        if monotone and self._one_index:
            index, rates_at = self._one_index
            simulate(index, central[0].size)
            return value, *tails.limits(lambda ends: measure(rates_at(ends)))
        simulate(lambda draws: measure(self._rates(draws)), central.size)
        return value, *tails.limits()

    def _dataset(self, value: Array, lower: Array, upper: Array, **coords: object) -> xr.Dataset:
        columns = {"value": value, "lower": lower, "upper": upper}
        arrays = {name: (values, ("age", "series", "year")) for name, values in columns.items()}
        return self._surface.dataset(arrays, year=self.years, **coords)


@dataclass(frozen=True)
class MortalityFit(UserFacing, ABC):
    """A fitted mortality model."""

    _surface: Surface = field(repr=False)

    @property
    def parameters(self) -> xr.Dataset:
        """The model's parameters and measures of fit, labelled."""
        return self._label(self._parameters())

    @property
    def observed(self) -> xr.DataArray:
        """The death rates that the model was fitted to."""
        return self._surface.label(self._surface.mx.copy(), "age", "series", "year").rename("mx")

    @property
    def fitted(self) -> xr.DataArray:
        """The model's death rates in the fitted years."""
        return self._surface.label(self._fitted_rates(), "age", "series", "year").rename("mx")

    @property
    def residuals(self) -> xr.DataArray:
        """ln(observed / fitted); missing where nobody died."""
        observed = self.observed
        return xr.DataArray(np.log(observed.where(observed > 0) / self.fitted)).rename("residual")

    def diagnostics(self, by: Grouping = "age") -> xr.Dataset:
        """The `mean`, `rms` and number of `cells` of the standardised residuals, by `age`, `year` or `cohort`.

        They are deviance residuals if there are counts, otherwise those of the log rates, scaled to a mean square of 1.
        Without a pattern, the mean lies within about 2 / sqrt(cells) of 0, and the rms is near 1.

        Parameters
        ----------
        by
            What the residuals are grouped by: `age`, `year` or `cohort`.
        """
        return grouped_residuals(self._surface, self._fitted_rates(), by)

    def forecast(self, to: int) -> MortalityForecast:
        """The forecast for each year after the last fitted one, up to `to`.

        Parameters
        ----------
        to
            The final calendar year.

        Returns
        -------
        The forecast, with its central death rates `mx`, `life_expectancy()` and `sample(paths)`.
        """
        forecast = self._unchecked_forecast(to)
        forecast._flag_closed_last_age()
        try:
            self._check_interval(to)
        except InputError as error:
            return replace(forecast, _refusal=error.message)
        return forecast

    @abstractmethod
    def summary(self) -> str:
        """The fit in a few lines."""

    def plot(self, parameter: str | None = None, *, ax: Any = None, at_age: int | None = None, **labels: Any) -> Any:
        """Draw observed and fitted life expectancy, or a parameter such as `kt`, and return the Matplotlib axes.

        Parameters
        ----------
        parameter
            A name in `parameters`. By default life expectancy is drawn.
        ax
            The Matplotlib axes to draw on; by default those of a new figure.
        at_age
            The exact age in years at which a group starts; by default the first.
        **labels
            Labels such as `sex="female"`, which choose among the series.
        """
        if parameter is None:
            return charts().plot_fit(self, ax, at_age, labels)
        return charts().plot_fit_parameter(self, ax, parameter, labels)

    def _overview(self) -> tuple[str, None]:
        return self.summary(), None

    def _unchecked_forecast(self, to: int) -> MortalityForecast:
        last = self._surface.years[-1]
        check_horizon(last, to)
        return self._forecast(np.arange(int(last) + 1, to + 1))

    def _check_interval(self, to: int) -> None:
        """Refuse or flag an interval that nobody should publish, in a model that can give such."""

    def _label(self, parameters: Parameters) -> xr.Dataset:
        copies = {name: (values.copy(), dims) for name, (values, dims) in parameters.items()}
        return self._surface.dataset(copies, **self._coords())

    def _coords(self) -> dict[str, Array]:
        """Labels for the parameters' axes other than age, series and year."""
        return {}

    @abstractmethod
    def _parameters(self) -> Parameters:
        """The parameters as plain arrays."""

    @abstractmethod
    def _fitted_rates(self) -> Array:
        """Rates (age, series, year)."""

    @abstractmethod
    def _forecast(self, years: Array) -> MortalityForecast:
        """The forecast for these whole years."""
