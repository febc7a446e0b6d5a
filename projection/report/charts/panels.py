"""Charts of comparisons, of a fit's prevalence and of simulated lives.

Series differ in marker and line as well as in colour, and names are drawn as plain text.
"""

from collections.abc import Callable
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from projection.core.errors import InputError, require_choice
from projection.transitions.comparisons.groups import TOGETHER
from projection.transitions.covariates import label, require_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Translate = Callable[[str], str]

_MARKERS = "os^DvPX*"
_LINES = ["-", "--", ":", "-."]
_GREY = "0.35"


def plot_comparison(
    table: pd.DataFrame, ax: "Axes | None" = None, *, translate: Translate = lambda text: text
) -> "Axes":
    """Draw the table of any comparison, with its 95% confidence intervals.

    Parameters
    ----------
    table : DataFrame
        The rows of one comparison: of groups, risk factors, compression or a decomposition.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.
    translate : callable
        Takes each fixed English text of the chart and returns the text to show.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    require_columns(table, ["comparison", "measure", "group", "age", "value", "lower", "upper"], "The comparison")
    charts = {"groups": _groups, "risk-factors": _risk_factors, "compression": _trend, "decomposition": _effects}
    if table["comparison"].nunique() != 1:
        raise InputError("A chart shows one comparison. Give a table with rows of one kind.")
    require_choice(kind := table["comparison"].iloc[0], charts, "comparison")
    ax = _axes(ax)
    names = {name: table[name].map(label) for name in ("group", "reference") if name in table}
    charts[kind](table.assign(**names), ax, translate)
    return ax


def plot_prevalence(
    table: pd.DataFrame, ax: "Axes | None" = None, *, translate: Translate = lambda text: text
) -> "Axes":
    """Draw a fit's `prevalence()`: the expected shares as lines with bands, and the observed ones as points.

    Parameters
    ----------
    table : DataFrame
        What a fit's `prevalence()` gives: `observed`, `expected`, `lower` and `upper` shares, from 0 to 1, by `state`.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.
    translate : callable
        Takes each fixed English text of the chart and returns the text to show.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    require_columns(table, ["state", "observed", "expected", "lower", "upper"], "The prevalence table")
    ax, x, entries = _axes(ax), "age" if "age" in table else "time", {}
    for (state, rows), marker, style in zip(table.groupby("state", sort=False), cycle(_MARKERS), cycle(_LINES)):
        (line,) = ax.plot(rows[x], 100 * rows["expected"], linestyle=style)
        ax.fill_between(rows[x], 100 * rows["lower"], 100 * rows["upper"], color=line.get_color(), alpha=0.15, lw=0)
        (points,) = ax.plot(rows[x], 100 * rows["observed"], marker, color=line.get_color())
        entries[label(state)] = (line, points)
    ax.set_xlabel(translate("Age") if x == "age" else translate("Time"))
    ax.set_ylabel(translate("Share of the living (%)"))
    ax.set_ylim(0, 100)
    _legend(ax, entries, translate("Points: observed. Lines: expected."))
    return ax


def plot_unhealthy_years(
    table: pd.DataFrame, ax: "Axes | None" = None, *, translate: Translate = lambda text: text
) -> "Axes":
    """Draw a microsimulation's `distribution()`.

    Parameters
    ----------
    table : DataFrame
        What a microsimulation's `distribution()` gives: the `share` of lives, from 0 to 1, by `unhealthy_years`.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.
    translate : callable
        Takes each fixed English text of the chart and returns the text to show.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    require_columns(table, ["unhealthy_years", "share"], "The distribution")
    ax = _axes(ax)
    ax.bar(table["unhealthy_years"].map(label), 100 * table["share"])
    ax.set_xlabel(translate("Years lived in ill health"))
    ax.set_ylabel(translate("Share of simulated lives (%)"))
    return ax


def _groups(table: pd.DataFrame, ax: "Axes", translate: Translate) -> None:
    gaps = table[table["quantity"] == "difference"]
    gaps = gaps.assign(name=gaps["group"] + " − " + gaps["reference"])
    cohorts = "birth_year" in gaps and gaps["birth_year"].nunique() > 1
    if gaps["age"].nunique() > 1:
        words = ", " + translate("born {year:g}")
        born = gaps["birth_year"].map(lambda year: words.format(year=year)) if cohorts else ""
        x, gaps = "age", gaps.assign(name=gaps["name"] + born)
    elif cohorts:
        x = "birth_year"
    else:
        _years_by_measure(gaps.assign(row=gaps["name"]), ax, translate)
        ax.set_xlabel(translate("Difference in years") + _at_age(gaps, translate))
        return
    entries, series = {}, list(gaps[gaps["measure"] == "healthy_years"].groupby("name", sort=False))
    for (name, rows), marker, style in zip(series, _MARKERS, cycle(_LINES)):
        rows = rows.sort_values(x)
        (entries[name],) = ax.plot(
            rows[x], rows["value"], marker=marker, linestyle=style, markevery=-(-len(rows) // 12)
        )
        colour = entries[name].get_color()
        ax.fill_between(rows[x], rows["lower"], rows["upper"], color=colour, alpha=0.1, lw=0)
        # Where bands overlap, their edges tell them apart without colour.
        ax.plot(rows[x], rows[["lower", "upper"]].to_numpy(), color=colour, linestyle=style, linewidth=0.6)
    ax.axhline(0, color=_GREY, linewidth=0.8)
    ax.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10])
    ax.set_xlabel(translate("Age") if x == "age" else translate("Year of birth"))
    ax.set_ylabel(translate("Difference in healthy years") + _at_age(gaps, translate))
    _legend(ax, entries, _left_off(len(series), translate))


def _risk_factors(table: pd.DataFrame, ax: "Axes", translate: Translate) -> None:
    rows = table["group"].replace({TOGETHER: translate("All together")}) + _each_age(table, translate)
    _years_by_measure(table.assign(row=rows), ax, translate)
    ax.set_xlabel(translate("Years gained without the risk factor") + _at_age(table, translate))


def _trend(table: pd.DataFrame, ax: "Axes", translate: Translate) -> None:
    periods = table["from_year"].map(label) + "–" + table["to_year"].map(label)
    names = table["group"].replace({"all": translate("All")}) + _each_age(table, translate)
    _points(table.assign(row=periods, name=names).sort_values("from_year", kind="stable"), ax, translate)
    tolerance = table["tolerance"].iloc[0]
    ax.axvspan(-tolerance, tolerance, color=_GREY, alpha=0.12, linewidth=0)
    reach = max(*np.abs(ax.get_xlim()), 1.5 * tolerance)
    ax.set_xlim(-reach, reach)
    words = [translate("Expansion"), translate("Dynamic equilibrium"), translate("Compression")]
    for word, place, side in zip(words, (0, 0.5, 1), ("left", "center", "right"), strict=True):
        ax.text(place, 1.01, word, transform=ax.transAxes, ha=side, va="bottom", color=_GREY)
    ax.set_xlabel(translate("Change in the healthy share of life, percentage points") + _at_age(table, translate))


def _effects(table: pd.DataFrame, ax: "Axes", translate: Translate) -> None:
    rows = table[table["measure"] == "healthy_years"]
    words = {
        "mortality": translate("Mortality effect"),
        "health": translate("Health effect"),
        "total": translate("Total"),
    }
    names = rows["group"] + " − " + rows["reference"] + _each_age(rows, translate)
    _points(rows.assign(row=rows["effect"].map(words), name=names), ax, translate)
    ax.set_xlabel(translate("Difference in healthy years") + _at_age(rows, translate))


def _years_by_measure(table: pd.DataFrame, ax: "Axes", translate: Translate) -> None:
    words = {"healthy_years": translate("Healthy years"), "unhealthy_years": translate("Unhealthy years")}
    words["life_expectancy"] = translate("Life expectancy")
    _points(table.assign(name=table["measure"].map(words)).dropna(subset="name"), ax, translate)


def _points(table: pd.DataFrame, ax: "Axes", translate: Translate) -> None:
    """A point with its interval for each `name`, in one line of the chart for each `row`."""
    lines, series, entries = list(table["row"].unique()), list(table.groupby("name", sort=False)), {}
    shown = min(len(series), len(_MARKERS))
    for index, ((name, rows), marker) in enumerate(zip(series, _MARKERS, strict=False)):
        y = rows["row"].map(lines.index) + (index - (shown - 1) / 2) * min(0.2, 0.8 / shown)
        (entries[name],) = ax.plot(rows["value"], y, marker=marker, linestyle="none")
        ax.hlines(y, rows["lower"], rows["upper"], color=entries[name].get_color())
    ax.axvline(0, color=_GREY, linewidth=0.8)
    ax.set_yticks(range(len(lines)), lines, parse_math=False)
    ax.set_ylim(len(lines) - 0.5, -0.5)
    _legend(ax, entries, _left_off(len(series), translate))


def _at_age(table: pd.DataFrame, translate: Translate) -> str:
    return "" if table["age"].nunique() > 1 else ", " + translate("at age {age:g}").format(age=table["age"].iloc[0])


def _each_age(table: pd.DataFrame, translate: Translate) -> pd.Series | str:
    return (
        ", " + table["age"].map(lambda age: translate("at age {age:g}").format(age=age))
        if table["age"].nunique() > 1
        else ""
    )


def _left_off(series: int, translate: Translate) -> str:
    words = translate("The first {shown} of {total} series")
    return words.format(shown=len(_MARKERS), total=series) if series > len(_MARKERS) else ""


def _legend(ax: "Axes", entries: dict[str, Any], title: str) -> None:
    """Below the chart, where it hides no point."""
    legend = ax.legend(
        list(entries.values()),
        list(entries),
        title=title or None,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.17),
        ncols=3 if max(map(len, entries), default=0) < 18 else 2,
        frameon=False,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(7, 4.5), layout="constrained")[1]
