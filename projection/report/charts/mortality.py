"""Charts of death rates and of the model fitted to them."""

from typing import TYPE_CHECKING, Any

import numpy as np

from projection.chain.results import Results
from projection.core.errors import require_choice
from projection.lifetable.ages import AgeGroups
from projection.report.charts import style
from projection.report.view import View
from projection.study.settings import BASELINE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AXES = ("age", "year", "cohort")


def plot_death_rates(
    results: Results, ax: "Axes | None" = None, *, sex: str | None = None, language: str | None = None
) -> "Axes":
    """Death rates by age for one sex: in the first and last years fitted, and as projected for the final year.

    Parameters
    ----------
    results : Results
        Those of a run, or of an opened release.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.
    sex : str, optional
        "female", "male" or "total", as the study has them; by default its first.
    language : str, optional
        The code of a language, such as "en" or "zh"; by default the study's.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    with style.canvas(results, ax, language) as (view, ax):
        sex = _sex(view, sex)
        past, final = view.arrays["fit"]["observed"].sel(sex=sex), view.facts.final_year
        if len(observed := past.sel(year=slice(None, view.facts.projected_after))["year"]):
            past = past.sel(year=observed)
        curves = [(past.isel(year=i), view.say("{year}", year=f"{past['year'].values[i]:g}")) for i in (0, -1)]
        future = view.arrays["mortality"]["mx"].sel(scenario=BASELINE, sex=sex, year=final)
        curves.append((future, view.say("{year}, projected", year=final)))
        looks = [style.line(2) | {"color": style.GREY}, style.line(0), style.line(1)]
        entries = [
            (ax.plot(_middles(rates), 1000 * rates.where(rates > 0).values, **look)[0], label)
            for (rates, label), look in zip(curves, looks, strict=True)
        ]
        style.log_axis(ax, "y")
        style.whole_numbers(ax)
        ax.set(xlabel=view.say("Age"), ylabel=view.say("Deaths per 1,000 (log scale)"))
        style.title(ax, view.flagged(view.say("Death rates: {sex}", sex=view.inline("sex", sex)), "life_expectancy"))
        style.legend(ax, entries)
    return ax


def curves_of(results: Results) -> list[str]:
    """The model's parameters that vary over age, year or cohort."""
    return [str(name) for name, values in results.arrays["parameters"].data_vars.items() if set(values.dims) & {*_AXES}]


def plot_parameter(
    results: Results, ax: "Axes | None" = None, *, name: str | None = None, term: int = 1, language: str | None = None
) -> "Axes":
    """One parameter of the mortality model, such as `ax`, `bx` or `kt`; k(t) comes with its forecast.

    Parameters
    ----------
    results : Results
        Those of a run, or of an opened release.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.
    name : str, optional
        A parameter that varies over age, year or cohort, such as "bx"; by default the model's first.
    term : int
        The period term, counted from 1, of a model that has several.
    language : str, optional
        The code of a language, such as "en" or "zh"; by default the study's.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    with style.canvas(results, ax, language) as (view, ax):
        name = name or curves_of(results)[0]
        require_choice(name, curves_of(results), "parameter")
        values, entries = view.arrays["parameters"][name], list[tuple[Any, str]]()
        along = next(dim for dim in _AXES if dim in values.dims)
        x = _middles(values) if along == "age" else values[along].values
        heading = view.name("parameter", name)
        if "term" in values.dims:
            require_choice(str(term), map(str, values["term"].values), "term")
            heading = view.commas([heading, view.say("term {number}", number=term) if values.sizes["term"] > 1 else ""])
            values = values.sel(term=term)
        for sex in view.sexes:
            y, look = values.sel(sex=sex).values, style.sex_line(sex)
            entries.append((ax.plot(x, y, **look)[0], view.name("sex", sex)))
            if name == "kt" and "index" in view.arrays:
                future = view.arrays["index"].sel(sex=sex)
                years = np.r_[x[-1], future["year"].values]
                value, lower, upper = (np.r_[y[-1], future[part].values] for part in ("value", "lower", "upper"))
                ax.plot(years, value, **look, linewidth=0.9)
                ax.fill_between(years, lower, upper, color=look["color"], alpha=0.14, linewidth=0)
        ax.set_xlabel({"age": view.say("Age"), "year": view.say("Year"), "cohort": view.say("Year of birth")}[along])
        ax.yaxis.grid(True)
        ax.locator_params(axis="y", nbins=5)
        style.whole_numbers(ax)
        style.title(ax, view.flagged(heading, "life_expectancy"))
        style.legend(ax, entries)
    return ax


def plot_residuals(
    results: Results, ax: "Axes | None" = None, *, sex: str | None = None, language: str | None = None
) -> "Axes":
    """A heat map of ln(observed / fitted) by year and age. It runs from dark to light, so grey keeps the sign.

    Parameters
    ----------
    results : Results
        Those of a run, or of an opened release.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.
    sex : str, optional
        "female", "male" or "total", as the study has them; by default its first.
    language : str, optional
        The code of a language, such as "en" or "zh"; by default the study's.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    with style.canvas(results, ax, language) as (view, ax):
        sex, every = _sex(view, sex), view.arrays["fit"]["residual"]
        residual = every.sel(sex=sex).transpose("age", "year")
        reach = max(float(np.nanquantile(np.abs(np.nan_to_num(every.values)), 0.98)), 0.01)
        if np.median(np.diff(fitted := residual["year"].values)) == 1:
            # Years that were left out stay blank, or their neighbours would seem to cover them.
            residual = residual.reindex(year=np.arange(fitted[0], fitted[-1] + 1))
        years, starts = residual["year"].values.astype(float), AgeGroups.of(residual).starts
        steps = np.diff(years)
        year_edges = np.r_[years[0] - steps[0] / 2, years[:-1] + steps / 2, years[-1] + steps[-1] / 2]
        age_edges = np.r_[starts, starts[-1] + (starts[-1] - starts[-2] if len(starts) > 1 else 1)]
        mesh = ax.pcolorfast(year_edges, age_edges, residual.values, cmap="cividis", vmin=-reach, vmax=reach)
        bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((0.89, 0, 0.035, 1)), extend="both")
        bar.ax.locator_params(nbins=5)
        bar.outline.set_visible(False)
        # The key stands inside the axes, so that this chart is as wide as the others.
        ax.set_xlim(year_edges[0], year_edges[0] + (year_edges[-1] - year_edges[0]) / 0.85)
        ax.spines["bottom"].set_bounds(year_edges[0], year_edges[-1])
        style.whole_numbers(ax)
        ax.set_xticks([tick for tick in ax.get_xticks() if year_edges[0] <= tick <= year_edges[-1]])
        ax.set(xlabel=view.say("Year"), ylabel=view.say("Age"))
        style.title(ax, view.flagged(view.say("Residuals: {sex}", sex=view.inline("sex", sex)), "life_expectancy"))
    return ax


def _sex(view: View, sex: str | None) -> str:
    require_choice(sex or view.sexes[0], view.sexes, "sex")
    return sex or view.sexes[0]


def _middles(values: Any) -> np.ndarray:
    """The middle of each age group in completed years, and the start of the open one."""
    ages = AgeGroups.of(values)
    return np.asarray(ages.starts + np.where(np.isfinite(ages.widths), (ages.widths - 1) / 2, 0))
