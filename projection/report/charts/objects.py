"""What `.plot()` draws for results, fits and forecasts."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from projection.core.arrays import labels
from projection.core.errors import require_choice
from projection.health.links import Links
from projection.health.prevalence import shifted, unit_proportion
from projection.lifetable import kernel
from projection.lifetable.ages import AgeGroups
from projection.lifetable.table import male_weights
from projection.mortality.forecast import MortalityFit
from projection.quality.growth_balance import GrowthBalance
from projection.report.charts import style
from projection.report.charts.forecasts import plot_forecast as plot_forecast
from projection.report.charts.panels import plot_unhealthy_years as plot_unhealthy_years

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Entries = list[tuple[Any, str]]

_AXES = {"age": "Age", "year": "Year", "cohort": "Year of birth"}
_MOST_IN_LEGEND = 12
# For published links, which do not say what rates they were fitted to: about those of ages 60 to 90.
_USUAL_RATES = (0.005, 0.2)


def plot_fit(fit: MortalityFit, ax: "Axes | None", at_age: int | None, chosen: Mapping[str, Any]) -> "Axes":
    """Life expectancy in the fitted years: observed as points, and the model's as lines."""
    age = AgeGroups.of(fit.observed).starts[0] if at_age is None else at_age
    both = xr.Dataset({"observed": _expectancy(fit.observed, age), "fitted": _expectancy(fit.fitted, age)})
    with _chart(ax, f"Life expectancy at {_age(age)}: observed (points) and fitted", "", "Years") as (ax, entries):
        for name, look, series in _series(both, ["year"], chosen):
            ax.plot(series["year"], series["observed"], **_points(look, series.sizes["year"]))
            entries.append((ax.plot(series["year"], series["fitted"], **look)[0], name))
        style.whole_numbers(ax)
    return ax


def plot_fit_parameter(fit: MortalityFit, ax: "Axes | None", name: str, chosen: Mapping[str, Any]) -> "Axes":
    """A parameter that varies over age, year or cohort."""
    curves = {str(key): values for key, values in fit.parameters.items() if set(values.dims) & set(_AXES)}
    require_choice(name, curves, "parameter")
    along = next(dim for dim in _AXES if dim in curves[name].dims)
    x = AgeGroups.of(curves[name]).starts if along == "age" else curves[name][along].values
    with _chart(ax, f"The parameter {name}", _AXES[along], "") as (ax, entries):
        for label, look, series in _series(curves[name].to_dataset(), [along], chosen):
            entries.append((ax.plot(x, series[name], **look)[0], label))
        style.whole_numbers(ax)
    return ax


def plot_fan(observed: xr.DataArray, future: xr.Dataset, ax: "Axes | None", chosen: Mapping[str, Any]) -> "Axes":
    """A forecast of life expectancy at one age, with its prediction interval, after that of the observed rates."""
    age = future["age"].item()
    past = _series(_expectancy(observed, age).to_dataset(name="value"), ["year"], chosen)
    interval = ", with 95% prediction interval" if future["lower"].notnull().any() else ""
    with _chart(ax, f"Life expectancy at {_age(age)}{interval}", "", "Years") as (ax, entries):
        for (name, look, series), (_, _, before) in zip(_series(future, ["year", "age"], chosen), past, strict=True):
            years, (value, lower, upper) = series["year"], (series[key].values.ravel() for key in future)
            ax.plot(before["year"], before["value"], **_points(look, before.sizes["year"]))
            entries.append((ax.plot(years, value, **look, marker="." if len(years) < 4 else "")[0], name))
            ax.fill_between(years, lower, upper, color=look["color"], alpha=0.14, linewidth=0)
        style.whole_numbers(ax)
    return ax


def plot_lines(links: Links, ax: "Axes | None", chosen: Mapping[str, Any]) -> "Axes":
    """Each link, over the death rates that it was fitted to."""
    with _chart(ax, "Links from mortality to health", "Death rate", "Proportion") as (ax, entries):
        for name, look, line in _series(links.coefficients, [], chosen):
            if line["slope"].notnull():
                ends = np.array([line["lowest_mx"], line["highest_mx"]])
                mx = np.geomspace(*np.where(np.isnan(ends), _USUAL_RATES, ends))
                shift = line["intercept"].item() + line["slope"].item() * np.log(mx)
                entries.append((ax.plot(mx, shifted(unit_proportion(links.form), shift, links.form), **look)[0], name))
        style.log_axis(ax, "x")
        style.log_axis(ax, "y")
    return ax


def plot_balance(balance: GrowthBalance, ax: "Axes | None") -> "Axes":
    """The points of a growth balance and its line. They should lie on it."""
    with _chart(ax, "Growth balance, above each age", "Reported death rate", "Entries less growth") as (ax, entries):
        for name, look, series in _series(balance.points, ["age"], {}):
            ax.plot(series["death_rate"], series["residual_rate"], **_points(look, series.sizes["age"]))
            entries.append((ax.plot(series["death_rate"], series["fitted"], **look)[0], name))
    return ax


def plot_moves(matrices: xr.DataArray, ax: "Axes | None") -> "Axes":
    """Each transition probability over a year, by age, from annual matrices (age, from, to)."""
    groups = AgeGroups.of(matrices)
    edges = np.r_[groups.starts, groups.starts[-1] + (1 if groups.is_single else 5)]
    with _chart(ax, "Annual transition probabilities", "Age", "Probability") as (ax, entries):
        for origin, target in product(labels(matrices, "from"), labels(matrices, "to")):
            if origin != target and (chance := matrices.sel({"from": origin, "to": target})).any():
                (line,) = ax.step(edges, np.r_[chance, chance[-1]], where="post", **style.line(len(entries)))
                entries.append((line, f"{origin} to {target}"))
        ax.set_ylim(bottom=0)
        style.whole_numbers(ax)
    return ax


def plot_effects(table: pd.DataFrame, z: float, ax: "Axes | None") -> "Axes":
    """Rows of a transition model's summary, with confidence intervals of `z` standard errors."""
    names = [", ".join(map(str, row)) for row in table.drop(columns=["estimate", "se"]).itertuples(index=False)]
    if "from" in table:
        names = list(table["from"] + " to " + table["to"] + ": " + table["term"])
    with _chart(
        ax, "Effects, with 95% confidence intervals", "Log hazard ratio" if "from" in table else "Log odds", ""
    ) as (ax, _):
        ax.errorbar(table["estimate"], range(len(table)), xerr=z * table["se"], fmt="o", color=style.BLUE)
        ax.axvline(0, color=style.GREY, linewidth=0.8)
        ax.set_yticks(range(len(table)), names)
        ax.invert_yaxis()
    return ax


@contextmanager
def _chart(ax: "Axes | None", title: str, x_label: str, y_label: str) -> Iterator[tuple["Axes", Entries]]:
    """Axes in the report's look, and the list to fill for their legend."""
    with style.styled_axes(ax) as ax:
        entries: Entries = []
        yield ax, entries
        ax.set(xlabel=x_label, ylabel=y_label)
        ax.yaxis.grid(True)
        ax.set_title(f"{title}\n{len(entries)} series" if len(entries) > _MOST_IN_LEGEND else title, loc="left")
        if 0 < len(entries) <= _MOST_IN_LEGEND and entries[0][1]:
            style.legend(ax, entries)


def _series(
    data: xr.Dataset, along: list[str], chosen: Mapping[str, Any]
) -> Iterator[tuple[str, dict[str, Any], xr.Dataset]]:
    """The name, look and data of each combination of the other dimensions' labels, or of those chosen."""
    choices = {str(dim): labels(data, dim) for dim in data.dims if dim not in along}
    positions = {dim: list(range(len(names))) for dim, names in choices.items()}
    for dim, label in chosen.items():
        require_choice(dim, choices, "dimension")
        require_choice(str(label), choices[dim], dim)
        positions[dim] = [choices[dim].index(str(label))]
    by_sex = all(len(each) == 1 for dim, each in positions.items() if dim != "sex") and "sex" in positions
    for index, key in enumerate(product(*positions.values())):
        at = dict(zip(positions, key, strict=True))
        names = {dim: choices[dim][position] for dim, position in at.items()}
        look = style.sex_line(names["sex"]) if by_sex else style.line(index)
        yield ", ".join(f"term {name}" if dim == "term" else name for dim, name in names.items()), look, data.isel(at)


def _expectancy(rates: xr.DataArray, age: int) -> xr.DataArray:
    """Life expectancy, missing in a year that lacks a rate."""
    mx, ages = rates.transpose("age", ...), AgeGroups.of(rates)
    return mx.isel(age=0, drop=True).copy(data=kernel.expectancy(mx.values, ages, male_weights(mx))[ages.position(age)])


def _points(look: dict[str, Any], count: int) -> dict[str, Any]:
    return {"color": look["color"], "marker": "o", "linestyle": "none", "markersize": 1.8 if count > 20 else 3.5}


def _age(age: int) -> str:
    return str(age) if age else "birth"
