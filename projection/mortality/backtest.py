"""Back-tests: forecasts from past origins, scored against what followed."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from projection.core.arrays import Array, tidy_years
from projection.core.draws import Draws
from projection.core.errors import InputError, listing, require_choice
from projection.core.limits import check_paths
from projection.core.messages import Message
from projection.core.notes import collect_notes, finding
from projection.lifetable import kernel
from projection.lifetable.ages import AgeGroups
from projection.mortality.catalogue import MODELS, chosen_options, fit_surface, surface_of
from projection.mortality.forecast import MortalityForecast
from projection.mortality.surface import Surface

SCORES = ["log_rate_mae", "mae", "bias", "coverage", "width", "interval_score"]

_DEFAULT_AGE = 60
# Above this age, rates are too noisy to judge a model by.
_OLDEST_SCORED = 95
_ORIGINS = 6
_YEARS_BETWEEN_ORIGINS = 5
_DATES_TO_FIT = 20
_OUTSIDE_INTERVAL = 0.05


def backtest(
    mortality: xr.DataArray | xr.Dataset,
    *,
    models: Iterable[str] | None = None,
    origins: Iterable[float] | None = None,
    horizon: int = 15,
    at_age: int | None = None,
    by: Iterable[str] = ("horizon",),
    paths: int = 1000,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit each model to the data up to each origin, and score its forecasts of the years that followed.

    Parameters
    ----------
    mortality
        Death rates per person-year, or deaths and exposure in person-years, by `age` and `year`, and by any `sex` or
        `region`.
    models
        Names as in `fit_mortality`. By default the baselines, the Lee-Carter variants that the data allow, and auto.
    origins
        The last year of each fit. By default up to six, five years apart, the latest five years before the data end.
    horizon
        The most years ahead that are scored.
    at_age
        The exact age of the life expectancy that is scored: 60, or the nearest at which a group starts.
    by
        What the scores are split by: any of `horizon`, `origin`, `sex` and `region`, or nothing.
    paths, seed
        The number of simulated futures behind each forecast's prediction interval, and their seed.
    progress
        Called with the fits done and the fits in all.
    **options
        Those of `fit_mortality`. Each goes to the models that take it. Excluded years are not scored.

    Returns
    -------
    A row for each `model` and group, with the `age`, the number of `forecasts`, and their means: `log_rate_mae`, the
    absolute error of log rates from that age to 95; and for life expectancy `mae`, `bias` (forecast less observed),
    and the `coverage`, `width` and `interval_score` of the 95% prediction interval. `coverage` is a share from 0 to 1;
    the other scores of life expectancy are in years.

    Examples
    --------
    >>> us = pj.read_mortality(pj.example("us") / "inputs/mortality.csv")
    >>> scores = pj.backtest(us, models=["lee-miller"], origins=[2000], horizon=10, by=[], paths=200)
    >>> round(scores["mae"].item(), 2)
    0.28
    """
    check_paths(paths)
    if horizon < 1:
        raise InputError(f"The horizon is {horizon}. Give 1 year or more.")
    if options.get("exclude_years") is not None:
        options["exclude_years"] = list(options["exclude_years"])
    observed = surface_of(mortality, options)
    names = _default_models(observed) if models is None else list(dict.fromkeys(_names(models)))
    groups = list(dict.fromkeys(_names(by)))
    _check_choices(names, groups, options, observed)
    starts = _default_origins(observed.years) if origins is None else sorted(set(origins))
    _check_origins(starts, observed.years, horizon)
    age = int(observed.ages.starts[np.abs(observed.ages.starts - _DEFAULT_AGE).argmin()]) if at_age is None else at_age
    observed.ages.position(age)

    scored, failures = [], {}
    # The notes on a past fit are not about the forecast that the user will publish.
    with collect_notes():
        pasts = [_past(mortality, origin, options) for origin in starts]
        for number, name in enumerate(names):
            tables = []
            for done, (origin, past) in enumerate(zip(starts, pasts, strict=True), number * len(starts) + 1):
                future = observed.in_years((observed.years > origin) & (observed.years <= origin + horizon))
                try:
                    # Intervals too absurd to publish are scored all the same.
                    fit = fit_surface(past, name, options, seed)
                    forecast = fit._unchecked_forecast(int(np.ceil(future.years[-1])))
                except InputError as error:
                    failures[name] = Message(f"The {name} model cannot forecast from {origin:g}. ", error.message)
                    break
                tables.append(_score(forecast, future, origin, age, paths, seed).assign(model=name))
                if progress:
                    progress(done, len(names) * len(starts))
            if name not in failures:
                scored += tables
            elif models is not None:
                raise InputError(failures[name])
    if not scored:
        raise InputError(next(iter(failures.values())))
    if failures:
        finding(
            "backtest.models_left_out",
            "The back-test leaves out {models}, which could not be fitted at every origin. Ask for a model by name to "
            "see why.",
            models=listing(failures),
        )
    table = pd.concat(scored).assign(age=age)
    without_interval = table["width"].isna()
    if paths > 1 and without_interval.any():
        finding(
            "backtest.without_intervals",
            "From some origins the dates are too few, or the rates too erratic, for {models} to have a prediction "
            "interval. Coverage, width and interval score leave those forecasts out.",
            models=listing(table["model"][without_interval].unique()),
        )
    return _means(table, groups)


def overall(table: pd.DataFrame, by: Iterable[str] = ()) -> pd.DataFrame:
    """A back-test's scores pooled into one row a model, or one for each model and value of the columns `by`."""
    return _means(table.iloc[np.arange(len(table)).repeat(table["forecasts"])], list(by))


def _names(given: Iterable[str]) -> Iterable[str]:
    return [given] if isinstance(given, str) else given


def _default_models(surface: Surface) -> list[str]:
    with_counts = ["booth-maindonald-smith", "poisson-lee-carter"] if surface.deaths is not None else []
    coherent = ["li-lee"] if len(surface.names) > 1 else []
    return ["no-change", "drift", "lee-carter", "lee-miller", *with_counts, *coherent, "auto"]


def _check_choices(models: list[str], groups: list[str], options: dict[str, Any], surface: Surface) -> None:
    if not models:
        raise InputError(f"No model was named. Choose from: {listing(MODELS, 30)}.")
    for model in models:
        require_choice(model, MODELS, "mortality model")
    for group in groups:
        require_choice(group, ["horizon", "origin", *surface.series], "grouping of scores")
    for name in chosen_options(options):
        if not any(name in MODELS[model].options for model in models):
            raise InputError(f"None of the models {listing(models)} has the option '{name}'. Leave it out.")


def _default_origins(years: Array) -> list[float]:
    """A short series fits on half its dates at least, and has its origins closer together."""
    if len(years) < 3:
        raise InputError(
            "A back-test needs three dates or more, two to fit and one to check, and there are two. Add years."
        )
    usable = years[min(_DATES_TO_FIT, max(2, (len(years) + 1) // 2)) - 1 : -1]
    for step in range(_YEARS_BETWEEN_ORIGINS, 0, -1):
        origins, after = [], years[-1]
        for year in usable[::-1]:
            if year <= after - step:
                origins.append(after := float(year))
        if len(origins) >= _ORIGINS // 2:
            break
    return sorted(origins[:_ORIGINS]) or [float(usable[-1])]


def _check_origins(origins: list[float], years: Array, horizon: int) -> None:
    if not origins or any(origin not in years[1:-1] for origin in origins):
        raise InputError(
            f"The origins are {listing(f'{origin:g}' for origin in origins) or 'none'}. Each must be a year of the "
            f"data with one before and one after it; the data run from {years[0]:g} to {years[-1]:g}."
        )
    for origin in origins:
        if (gap := years[years > origin][0] - origin) > horizon:
            raise InputError(f"The first data after {origin:g} are {gap:g} years on. Give a horizon of at least that.")


def _past(mortality: xr.DataArray | xr.Dataset, origin: float, options: dict[str, Any]) -> Surface:
    """Later years are cut from the raw data, so that not even the pooling of the oldest ages can see them."""
    excluded = [year for year in options.get("exclude_years") or () if year <= origin]
    return surface_of(mortality.isel(year=mortality["year"].values <= origin), options | {"exclude_years": excluded})


def _score(
    forecast: MortalityForecast, future: Surface, origin: float, age: int, paths: int, seed: int
) -> pd.DataFrame:
    """One row for each series and year."""
    # Periods are dated by their midpoints, which fall between the forecast's whole years.
    to_dates = np.array([np.interp(future.years, forecast.years, unit) for unit in np.eye(len(forecast.years))])
    predicted = forecast.life_expectancy(age, paths=paths, seed=seed).transpose(..., "year")
    value, lower, upper = (
        predicted[name].values.reshape(-1, len(forecast.years)) @ to_dates for name in ("value", "lower", "upper")
    )
    actual = kernel.expectancy(future.mx, future.ages, future.male[:, None])[future.ages.position(age)]
    missed = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    log_rates = np.log(forecast._rates(Draws.central())[..., 0]) @ to_dates
    scores = {
        "log_rate_mae": _log_rate_error(log_rates, forecast._surface.ages, future, age),
        "mae": np.abs(value - actual),
        "bias": value - actual,
        "coverage": 1 - np.sign(missed),
        "width": upper - lower,
        "interval_score": upper - lower + 2 / _OUTSIDE_INTERVAL * missed,
    }
    index = pd.MultiIndex.from_product(
        [*future.series.values(), tidy_years(future.years - origin)], names=[*future.series, "horizon"]
    )
    table = pd.DataFrame({name: values.ravel() for name, values in scores.items()}, index).reset_index()
    return table.assign(origin=tidy_years(origin).item()).dropna(subset="mae")


def _log_rate_error(log_rates: Array, ages: AgeGroups, future: Surface, age: int) -> Array:
    """The mean absolute error (series, year), over the groups that both have and the cells with deaths."""
    shared = [bound for bound in ages.bounds if bound in future.ages.bounds]
    scored = [bound for bound in shared if age <= bound[0] <= max(age, _OLDEST_SCORED)]
    observed = future.mx[[future.ages.bounds.index(bound) for bound in scored]]
    known = observed > 0
    errors = np.abs(log_rates[[ages.bounds.index(bound) for bound in scored]] - np.log(np.where(known, observed, 1)))
    return np.asarray((errors * known).sum(axis=0) / np.where(known.any(axis=0), known.sum(axis=0), np.nan))


def _means(scored: pd.DataFrame, groups: list[str]) -> pd.DataFrame:
    if scored.empty:
        raise InputError("No year after the origins has rates at every older age, so nothing can be scored. Add them.")
    in_order = scored.assign(model=pd.Categorical(scored["model"], scored["model"].unique()))
    grouped = in_order.groupby(["model", *groups, "age"], observed=True)
    table = grouped[SCORES].mean()
    table.insert(0, "forecasts", grouped.size())
    return table.reset_index().astype({"model": str})
