"""Mortality data as a model sees them: plain arrays (age, series, year) with their labels."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from projection.core import option
from projection.core.arrays import Array, cells, require_dims, tidy_years
from projection.core.errors import InputError, listing
from projection.core.notes import repair, respelling
from projection.lifetable.ages import AgeGroups
from projection.lifetable.closure import close_kannisto, with_counts
from projection.lifetable.kernel import male_weight
from projection.lifetable.regroup import as_open, prepare_mortality
from projection.lifetable.table import death_rates

# A pooled window must hold this many cells with deaths, so that its rate is not one death's luck.
_CELLS_WITH_DEATHS = 3
_USUAL_OPEN_AGE = 100


@dataclass(frozen=True)
class Surface:
    """Rates, and counts if known. A series is one combination of the dimensions other than age and year."""

    ages: AgeGroups
    years: Array
    series: dict[str, list[Any]]
    male: Array
    mx: Array
    deaths: Array | None = None
    exposure: Array | None = None
    # The data's own groups, if their last was closed and is only taken as open so that the life table can end.
    closed_ages: AgeGroups | None = None

    @classmethod
    def of(
        cls,
        mortality: xr.DataArray | xr.Dataset,
        *,
        first_year: float | None = None,
        last_year: float | None = None,
        exclude_years: Iterable[float] = (),
        max_age: int | None = _USUAL_OPEN_AGE,
        kannisto: bool = False,
        kannisto_from: int | None = None,
    ) -> "Surface":
        """The years of a fit window, checked, with the oldest ages pooled, and closed if that is asked for."""
        mx = death_rates(mortality)
        require_dims(mx, ["age", "year"], "Mortality")
        order = np.argsort(mx["year"].values)
        chosen = order[_window(mx["year"].values[order], first_year, last_year, list(exclude_years))]
        if not np.array_equal(chosen, np.arange(len(order))):
            mortality, mx = mortality.isel(year=chosen), mx.isel(year=chosen)
        if (bad := (mx.values < 0) | np.isinf(mx.values)).any():
            raise InputError(f"Death rates are negative or infinite at {cells(mx.copy(data=bad))}. Correct them.")
        given = AgeGroups.of(mx)
        closing = kannisto or kannisto_from is not None
        data = prepare_mortality(as_open(mortality) if closing else mortality, max_age=max_age)
        if closing:
            with respelling(lambda named: option.KANNISTO_FROM if named == option.FIT_FROM else named):
                closed = close_kannisto(data, fit_from=kannisto_from, open_age=max(max_age or 0, _USUAL_OPEN_AGE))
            data = with_counts(closed, data, AgeGroups.of(data).starts[-1])
        others = [str(dim) for dim in data["mx"].dims if dim not in ("age", "year")]
        sizes = {dim: data.sizes[dim] for dim in ("age", *others, "year")}

        def plain(variable: Any) -> Array:
            values: Array = np.array(variable.set_dims(sizes).values, dtype=float, order="C")
            return values.reshape(sizes["age"], -1, len(chosen))

        sex = data.variables.get("sex", xr.Variable((), "total"))
        deaths, exposure = (plain(data.variables[n]) if "exposure" in data else None for n in ("deaths", "exposure"))
        return cls(
            ages=AgeGroups.of(data),
            years=data["year"].values.astype(float),
            series={dim: data[dim].values.tolist() for dim in others},
            male=plain(xr.Variable(sex.dims, male_weight(sex.values)))[0, :, 0],
            mx=plain(data.variables["mx"]),
            deaths=deaths,
            exposure=exposure,
            closed_ages=None if closing or given.is_open or sizes["age"] < len(given) else given,
        )

    @property
    def truly_open(self) -> bool:
        """Whether the last group holds everyone from its first age on."""
        return self.closed_ages is None

    def in_years(self, keep: Array) -> "Surface":
        """The same surface in the years where `keep` is true."""
        deaths, exposure = (None if count is None else count[..., keep] for count in (self.deaths, self.exposure))
        return replace(self, years=self.years[keep], mx=self.mx[..., keep], deaths=deaths, exposure=exposure)

    def counts(self, what: str) -> tuple[Array, Array]:
        """Deaths and exposure, both zero in a cell without data; refuses rates alone."""
        if self.deaths is None or self.exposure is None:
            raise InputError(
                f"{what} needs deaths and exposure, and the data hold rates alone. Supply exposures, or use "
                "lee-carter, lee-miller, li-lee or auto, which by default need none."
            )
        known = np.isfinite(self.mx)
        return np.where(known, self.deaths, 0), np.where(known, self.exposure, 0)

    def cell_weights(self, weights: xr.DataArray | None) -> Array:
        """Weights (age, series, year), by default 1; none for a cell without data. Groups match by their first age."""
        known = np.isfinite(self.mx).astype(float)
        if weights is None:
            return known
        if not isinstance(weights, xr.DataArray):
            raise InputError("The weights must be an xarray DataArray, labelled like the data by age, year or both.")
        wanted: dict[str, Any] = {"age": self.ages.starts, **self.series, "year": self.years}
        if "age" in weights.dims:
            weights = weights.assign_coords(age=AgeGroups.of(weights).starts)
        if extra := [dim for dim in weights.dims if dim not in wanted or dim not in weights.coords]:
            raise InputError(
                f"The weights' dimension {listing(extra)} has no labels or is not in the data. Match them."
            )
        weights = weights.astype(float).reindex({dim: wanted[str(dim)] for dim in weights.dims})
        if (bad := ~((weights >= 0) & (weights < np.inf))).any():
            raise InputError(f"The weights are missing, negative or infinite at {cells(bad)}. Give 0 or more there.")
        full = weights.expand_dims({dim: len(labels) for dim, labels in wanted.items() if dim not in weights.dims})
        result = known * full.transpose(*wanted).values.reshape(known.shape)
        if (empty := ~result.any(axis=0).all(axis=0)).any():
            raise InputError(
                f"No cell has weight in {listing(tidy_years(self.years[empty]))}. Leave whole years out with "
                "exclude_years."
            )
        return np.asarray(result)

    @property
    def extent(self) -> str:
        """The years and ages, in words."""
        ages = self.ages.labels
        return f"{len(self.years)} years from {self.years[0]:g} to {self.years[-1]:g}, ages {ages[0]} to {ages[-1]}"

    @property
    def names(self) -> list[str]:
        """A name for each series, such as `female` or `north female`."""
        return [" ".join(map(str, key)) or "all" for key in product(*self.series.values())]

    def label(self, values: Array, *dims: str, **coords: Any) -> xr.DataArray:
        """Label an array with axes `dims`, one of them `series`. Ages and years default to the surface's."""
        return self.dataset({"values": (values, dims)}, **coords)["values"].rename(None)

    def dataset(self, arrays: Mapping[str, tuple[Array, tuple[str, ...]]], **coords: Any) -> xr.Dataset:
        """Label several arrays, each given with its axes. The dimensions of the series come first."""
        known = {"age": self.ages.labels, "year": tidy_years(self.years), **self.series, **coords}
        variables = {}
        for name, (values, dims) in arrays.items():
            moved = np.moveaxis(values, dims.index("series"), 0)
            shape = (*map(len, self.series.values()), *moved.shape[1:])
            variables[name] = ([*self.series, *(dim for dim in dims if dim != "series")], moved.reshape(shape))
        used = {dim for dims, _ in variables.values() for dim in dims}
        return xr.Dataset(variables, {dim: labels for dim, labels in known.items() if dim in used})

    def positive_rates(self) -> Array:
        """Rates that all have a logarithm, with a note if any had to be pooled.

        An age with a zero takes, in every year, the rate of a moving window of years (and of ages, if need be) wide
        enough to hold deaths. Replacing the zeros alone would bias that age upward. A missing cell takes its window's
        rate and leaves the others as they are.
        """
        usable = self.mx > 0
        if usable.all():
            return self.mx
        known = np.isfinite(self.mx)
        weight = np.where(known, 1.0 if self.exposure is None else self.exposure, 0.0)
        deaths = np.where(known, self.mx, 0.0) * weight
        rates = self.mx.copy()
        for row, series in np.argwhere(~usable.all(axis=2)):
            pooled = _window_rate(deaths[:, series], weight[:, series], row)
            rates[row, series] = np.where(
                ~known[row, series] | (self.mx[row, series] == 0).any(), pooled, rates[row, series]
            )
        repair(
            "mortality.cells_pooled",
            "In {count} years of data, {zeros} cells with no deaths and {missing} without data have no log rate. Their "
            "ages ({ages}) use rates pooled over neighbouring years wherever a logarithm is needed.",
            count=len(self.years),
            zeros=int((self.mx == 0).sum()),
            missing=int((~known).sum()),
            ages=listing(np.array(self.ages.labels)[~usable.all(axis=(1, 2))]),
        )
        return rates


def _window(years: Array, first: float | None, last: float | None, excluded: list[float]) -> Array:
    if len(set(years.tolist())) < len(years):
        raise InputError("The mortality data give a year twice. Keep one set of rates for each year.")
    if unknown := [f"{year:g}" for year in excluded if year not in years]:
        raise InputError(
            f"The excluded years {listing(unknown)} are not in the data, which run from {years[0]:g} to "
            f"{years[-1]:g}. Remove them from the list."
        )
    keep = (years >= (-np.inf if first is None else first)) & (years <= (np.inf if last is None else last))
    keep &= ~np.isin(years, excluded)
    if keep.sum() < 2:
        raise InputError(
            f"A trend needs mortality for two years or more, and the fit window holds {keep.sum()} "
            f"(the data have {listing(f'{year:g}' for year in years)}). Widen the window or add years."
        )
    return np.asarray(keep)


def _window_rate(deaths: Array, weight: Array, row: int) -> Array:
    ages, years = deaths.shape
    reach = np.arange(1, years)[:, None]
    first, last = np.maximum(np.arange(years) - reach, 0), np.minimum(np.arange(years) + reach + 1, years)

    def in_windows(cells: Array) -> Array:
        """The sums (reach, year) over the years within each reach."""
        running = np.concatenate([[0], cells.sum(axis=0).cumsum()])
        return np.asarray(running[last] - running[first])

    needed = min(_CELLS_WITH_DEATHS, int((deaths > 0).sum()))
    for age_reach in range(ages):
        rows = slice(max(row - age_reach, 0), row + age_reach + 1)
        if (enough := in_windows(deaths[rows] > 0).min(axis=1) >= needed).any():
            narrowest = enough.argmax()
            return np.asarray(in_windows(deaths[rows])[narrowest] / in_windows(weight[rows])[narrowest])
    raise InputError("The mortality data hold too few deaths to fit a trend. Pool regions or years.")
