"""Charts of a measure over the years: fans, scenarios and care demand."""

from typing import TYPE_CHECKING, Any

import numpy as np

from projection.chain.measures.keys import Key
from projection.chain.results import Results
from projection.core.errors import require_choice
from projection.report.charts import style
from projection.report.other_figures import Pair, pairs_by_row
from projection.report.view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_forecast(
    results: Results,
    ax: "Axes | None" = None,
    *,
    measure: str = "life_expectancy",
    state: str | None = None,
    age: str | int | None = None,
    sex: str | None = None,
    other_figures: bool = False,
    language: str | None = None,
) -> "Axes":
    """A fan chart of the baseline, joined to the observed past.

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
    sex : str, optional
        "female", "male" or "total". By default life expectancy is drawn for each sex, and any other measure for both
        together.
    other_figures : bool
        Whether to add the figures that the study lists under `other_figures` for this row.
    language : str, optional
        The code of a language, such as "en" or "zh"; by default the study's.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    with style.canvas(results, ax, language) as (view, ax):
        key = chosen_key(view, measure, state, age)
        require_choice(sex or view.everyone, view.facts.sexes, "sex")
        sexes = [sex] if sex else view.sexes if measure == "life_expectancy" else [view.everyone]
        entries: list[tuple[Any, str]] = []
        extras: dict[str, Any] = {}
        for one in sexes:
            look, future, past = style.sex_line(one), view.series(key, one), view.series(key, one, table="observed")
            (central,) = ax.plot(future[:, 0], future[:, 1], **look, marker="." if len(future) < 4 else "")
            entries.append((central, view.name("sex", one) if len(sexes) > 1 else view.say("Projection")))
            if len(past):
                extras.setdefault(view.say("Input data"), _past(ax, past, future, one))
            inner = view.series(key, one, table="fans")
            for rows, name, alpha in (
                (inner, view.say("80% prediction interval"), 0.3),
                (future, view.say("95% prediction interval"), 0.14),
            ):
                if (rows[:, 3] > rows[:, 2]).any():
                    band = ax.fill_between(*_band(rows), color=look["color"], alpha=alpha, linewidth=0)
                    extras.setdefault(name, band)
        listed = pairs_by_row(view) if other_figures else {}
        others = _others(view, ax, [pair for one in sexes for pair in listed.get((key, one), [])])
        whose = view.name("sex", sex) if sex and sex != view.everyone else ""
        finish(view, ax, key, view.bracket(view.label(key), whose))
        entries += [(_neutral(handle) if len(sexes) > 1 else handle, name) for name, handle in extras.items()]
        style.legend(ax, entries + others, view.say("Open marks: others' own definitions") if others else None)
    return ax


def plot_scenarios(
    results: Results,
    ax: "Axes | None" = None,
    *,
    measure: str = "life_expectancy",
    state: str | None = None,
    age: str | int | None = None,
    language: str | None = None,
) -> "Axes":
    """A measure under the baseline and each scenario that changes it, over the baseline's 95% prediction interval.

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
        key, entries = chosen_key(view, measure, state, age), list[tuple[Any, str]]()
        baseline = view.series(key)
        for index, scenario in enumerate(view.facts.scenarios):
            rows = view.series(key, scenario=scenario)
            if index == 0 or (len(rows) and not np.array_equal(rows[:, 1], baseline[:, 1])):
                entries.append((ax.plot(rows[:, 0], rows[:, 1], **style.line(index))[0], view.scenario(scenario)))
        if (baseline[:, 3] > baseline[:, 2]).any():
            band = ax.fill_between(*_band(baseline), color=style.BLUE, alpha=0.12, linewidth=0)
            entries.append((band, view.say("Baseline's 95% prediction interval")))
        finish(view, ax, key, view.label(key))
        style.legend(ax, entries)
    return ax


def plot_care(
    results: Results, ax: "Axes | None" = None, *, setting: str | None = None, language: str | None = None
) -> "Axes":
    """Care recipients by setting; or, for one `setting`, the places needed against its capacity.

    Parameters
    ----------
    results : Results
        Those of a run, or of an opened release.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.
    setting : str, optional
        A care setting, as the care table names it.
    language : str, optional
        The code of a language, such as "en" or "zh"; by default the study's.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    with style.canvas(results, ax, language) as (view, ax):
        style.require(view.keys("care_recipients"), "care assumptions")
        entries: list[tuple[Any, str]] = []
        if setting is None:
            key, *parts = view.keys("care_recipients", age=view.keys("care_recipients")[0].age)
            years, below = view.series(key)[:, 0], 0
            for part, shade in zip(parts, style.shades(len(parts)), strict=True):
                above = below + view.series(part)[:, 1]
                entries.append((ax.fill_between(years, below, above, **shade), view.name("state", part.state)))
                below = above
            heading = view.say("Care recipients by setting")
        else:
            key = chosen_key(view, "care_places", setting, None)
            rows, gap = view.series(key), view.series(key._replace(measure="care_capacity_gap"))
            needed, band = line_with_band(ax, rows, 0)
            entries.append((needed, view.say("Needed")))
            if len(gap):
                capacity = rows[np.isin(rows[:, 0], gap[:, 0]), 1] - gap[:, 1]
                (drawn,) = ax.plot(gap[:, 0], capacity, **style.line(1), marker="s" if len(gap) == 1 else "")
                entries.append((drawn, view.say("Capacity")))
            entries += [(band, view.say("95% prediction interval"))] if band else []
            name = view.inline("state", setting)
            heading = view.say("Places: {setting}", setting=name)
            if setting in view.facts.bed_settings:
                heading = view.say("Beds: {setting}", setting=name)
        finish(view, ax, key, view.flagged(heading, key.measure))
        ax.set_ylim(bottom=0)
        style.legend(ax, entries)
    return ax


def chosen_key(view: View, measure: str, state: str | None, age: str | int | None) -> Key:
    """The first row that matches, or an error that names the choices."""
    keys = view.keys()
    for field, label in (("measure", measure), ("state", state), ("age", age)):
        if label is not None:
            require_choice(str(label), dict.fromkeys(getattr(key, field) for key in keys), field)
            keys = [key for key in keys if getattr(key, field) == str(label)]
    return keys[0]


def line_with_band(ax: "Axes", rows: np.ndarray, index: int) -> tuple[Any, Any]:
    """Draw a series in one of the styles, and its 95% prediction interval if it has one."""
    look = style.line(index)
    (line,) = ax.plot(rows[:, 0], rows[:, 1], **look)
    has_interval = (rows[:, 3] > rows[:, 2]).any()
    return line, ax.fill_between(*_band(rows), color=look["color"], alpha=0.14, linewidth=0) if has_interval else None


def _band(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Years and bounds. A year without an interval, such as one with a control total, closes the band on the line."""
    lower, upper = np.where(np.isnan(rows[:, 2]), rows[:, 1], rows[:, 2:].T)
    return rows[:, 0], lower, upper


def _past(ax: "Axes", past: np.ndarray, future: np.ndarray, sex: str) -> Any:
    look = style.sex_marker(sex)
    joined = np.vstack([past[past[:, 0] < future[0, 0]], future[:1]])
    ax.plot(joined[:, 0], joined[:, 1], color=look["color"], linewidth=0.7)
    if np.isfinite(past[:, 2]).any():
        ax.vlines(*past[:, [0, 2, 3]].T, color=look["color"], linewidth=0.7)
    if len(past) > 20:
        look["markersize"] = 1.6
    return ax.plot(past[:, 0], past[:, 1], **look)[0]


def _others(view: View, ax: "Axes", pairs: list[Pair]) -> list[tuple[Any, str]]:
    """A kind of mark for each source. The marks are not joined, as nothing was published for the years between."""
    entries = []
    for index, who in enumerate(dict.fromkeys(pair.entry.who for pair in pairs)):
        years, values, lower, upper = np.array([(pair.year, *pair.theirs) for pair in pairs if pair.entry.who == who]).T
        look = style.open_marker(index)
        ax.vlines(years, lower, upper, color=look["color"], linewidth=0.9)
        entries.append((ax.plot(years, values, **look, clip_on=False)[0], view.own(who)))
    return entries


def _neutral(handle: Any) -> Any:
    """A grey copy of points or a band, for a key that stands for every sex."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    if isinstance(handle, Line2D):
        return Line2D([], [], color=style.GREY, marker="o", markersize=3.5, linestyle="none")
    return Patch(color=style.GREY, alpha=handle.get_alpha(), linewidth=0)


def finish(view: View, ax: "Axes", key: Key, heading: str) -> None:
    """Give a chart over the years its title and axes."""
    style.title(ax, heading)
    style.value_axis(ax, view.scale(key))
    style.whole_numbers(ax)
    ax.margins(x=0.02)
