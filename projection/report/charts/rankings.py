"""Charts with one line for each name: regions, and the causes of a revision."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from projection.chain.measures.keys import Key
from projection.chain.results import Results
from projection.core.errors import require_choice
from projection.report.charts import style
from projection.report.charts.forecasts import chosen_key
from projection.report.view import View
from projection.study.settings import BASELINE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_REGIONS = 40
AT_EACH_END = 15


def by_region(view: View, key: Key, year: int, scenario: str = BASELINE, table: str = "results") -> pd.DataFrame:
    """The regions' rows of one measure and year, by region, the highest first."""
    rows = view.tables[table][view.tables[table]["year"] == year]
    for name, label in {**key._asdict(), "sex": view.everyone, "scenario": scenario}.items():
        rows = rows[rows[name] == label]
    rows = rows[rows["region"] != view.facts.region].set_index("region")
    return rows[["value", "lower", "upper"]].sort_values("value", ascending=False, kind="stable")


def ends(rows: pd.DataFrame) -> pd.DataFrame:
    """Every row, or if they are too many for a page, the first and the last."""
    return rows if len(rows) <= MOST_REGIONS else pd.concat([rows.head(AT_EACH_END), rows.tail(AT_EACH_END)])


def plot_regions(
    results: Results,
    ax: "Axes | None" = None,
    *,
    measure: str = "population",
    state: str | None = None,
    age: str | int | None = None,
    language: str | None = None,
) -> "Axes":
    """The regions ranked in the headline year, beside the base year. Of more than 40, the 15 at each end.

    Parameters
    ----------
    results : Results
        Those of a run, or of an opened release.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.
    measure : str
        A measure of the results, such as "life_expectancy" or "population".
    state : str, optional
        A state or group; by default the first that the measure has.
    age : str or int, optional
        An exact age in years, such as 60, or a band, such as "65+"; by default the first that the measure has.
    language : str, optional
        The code of a language, such as "en" or "zh"; by default the study's.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    with style.canvas(results, ax, language) as (view, ax):
        key, year, base = chosen_key(view, measure, state, age), view.year, view.facts.base_year
        every = by_region(view, key, year)
        style.require(len(every), "regional results for this measure")
        rows = ends(every)
        y, before = np.arange(len(rows)), by_region(view, key, base)["value"].reindex(rows.index)
        ax.hlines(y, rows["lower"], rows["upper"], color=style.BLUE, linewidth=1)
        entries = [
            (ax.plot(before, y, "o", color=style.GREY, markerfacecolor="white")[0], str(base)),
            (ax.plot(rows["value"], y, "o", color=style.BLUE)[0], str(year)),
        ]
        if len(rows) < len(every):
            ax.axhline(AT_EACH_END - 0.5, color=style.GREY, linewidth=0.8, linestyle=":")
        ax.set_yticks(y, [style.wrapped(view.name("region", name), 40).replace("\n", " ") for name in rows.index])
        ax.set_ylim(len(rows) - 0.4, -0.6)
        ax.yaxis.grid(True)
        style.value_axis(ax, view.scale(key, rows["value"].median()), axis="x")
        style.title(ax, view.label(key))
        style.legend(ax, entries)
    return ax


def revision_of(view: View, key: Key, year: int) -> pd.DataFrame:
    """The rows of the revision table for one headline and year."""
    table = view.tables["revision"]
    labels = {**key._asdict(), "sex": view.everyone, "year": year}
    return table[(table[list(labels)] == pd.Series(labels)).all(axis=1)]


def plot_revision(
    results: Results,
    ax: "Axes | None" = None,
    *,
    measure: str = "life_expectancy",
    state: str | None = None,
    age: str | int | None = None,
    year: int | None = None,
    language: str | None = None,
) -> "Axes":
    """A waterfall from a headline's value in the earlier release, cause by cause, to its value in a refreshed one.

    Parameters
    ----------
    results : Results
        Those of a refresh.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.
    measure : str
        A measure of the results, such as "life_expectancy" or "population".
    state : str, optional
        A state or group; by default the first that the measure has.
    age : str or int, optional
        An exact age in years, such as 60, or a band, such as "65+"; by default the first that the measure has.
    year : int, optional
        A calendar year of the revision table; by default its first.
    language : str, optional
        The code of a language, such as "en" or "zh"; by default the study's.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    with style.canvas(results, ax, language) as (view, ax):
        style.require(len(view.tables.get("revision", [])), "an earlier release that it was refreshed from")
        key, years = chosen_key(view, measure, state, age), view.tables["revision"]["year"].unique()
        year = year or int(years[0])
        require_choice(str(year), map(str, years), "year")
        rows = revision_of(view, key, year)
        style.require(len(rows), "a headline that both releases have")
        old, new = rows["old"].iloc[0], rows["new"].iloc[0]
        rows = rows[rows["change"] != 0]
        changes, scale = rows["change"].to_numpy(), view.scale(key)
        levels, y = old + np.r_[0, changes.cumsum()], np.arange(len(rows) + 2)
        colours = [style.BLUE if change > 0 else "#f0a868" for change in changes]
        ax.barh(y[1:-1], changes, 0.6, levels[:-1], color=colours)
        ax.vlines(levels, y[:-1], y[1:], color=style.GREY, linewidth=0.6)
        ax.plot([old, new], y[[0, -1]], "D", color=style.INK)
        fine = scale.for_changes(*changes)
        texts = [fine.number(old).lstrip("+"), *map(fine.number, changes), fine.number(new).lstrip("+")]
        for row, x, text in zip(y, [old, *np.maximum(levels[:-1], levels[1:]), new], texts, strict=True):
            ax.annotate(text, (x, row), (5, 0), textcoords="offset points", va="center")
        names = [view.say("Earlier release"), *(view.name("cause", c) for c in rows["cause"]), view.say("This release")]
        ax.set_yticks(y, [style.wrapped(name, 16) for name in names])
        ax.tick_params(axis="y", length=0)
        span = np.ptp(levels) or abs(old) / 10 or 1
        ax.set(xlim=(levels.min() - 0.1 * span, levels.max() + 0.35 * span), ylim=(y[-1] + 0.6, -0.6))
        style.value_axis(ax, scale, axis="x")
        ax.locator_params(axis="x", nbins=4)
        style.title(ax, view.say("{label}, {year}", label=view.label(key), year=year))
    return ax
