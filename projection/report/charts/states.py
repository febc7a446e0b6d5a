"""Charts of health and states: the links, years by state, and pyramids."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from projection.chain.results import Results
from projection.core.errors import require_choice
from projection.lifetable.ages import AgeGroups
from projection.report.charts import style
from projection.report.view import View
from projection.study.settings import BASELINE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Basis = Literal["health", "states"]


def link_form(view: View) -> str:
    """Whether the links are lines in the `log` or the `logit` of a proportion."""
    links, health = view.settings.links, view.settings.health
    return links.form if links else (health and health.form) or "log"


def plot_links(
    results: Results, ax: "Axes | None" = None, *, state: str | None = None, language: str | None = None
) -> "Axes":
    """A state's proportion against the death rate: the link that is used, the earliest link, and the data.

    Parameters
    ----------
    results : Results
        Those of a run, or of an opened release.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.
    state : str, optional
        A health state; by default the first that has a link.
    language : str, optional
        The code of a language, such as "en" or "zh"; by default the study's.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    with style.canvas(results, ax, language) as (view, ax):
        style.require("links" in view.tables, "links from mortality to health")
        links = view.tables["links"]
        state = state or links["state"].iloc[0]
        require_choice(state, links["state"].unique(), "state")
        links = links[links["state"] == state]
        used, entries = view.facts.link_year or links["year"].max(), list[tuple[Any, str]]()
        for sex in view.sexes:
            name, own = view.name("sex", sex), links[links["sex"] == sex]
            rates = view.arrays["mortality"]["mx"].sel(scenario=BASELINE, sex=sex, age=view.arrays["health"]["age"])
            for row in own[own["year"].isin([used, own["year"].min()])][::-1].itertuples():
                given = np.isfinite([row.lowest_mx, row.highest_mx]).all()
                low, high = (row.lowest_mx, row.highest_mx) if given else rates.values[[0, -1], 0]
                mx = np.geomspace(low, high, 30)
                p = np.exp(row.intercept + row.slope * np.log(mx))
                p = p / (1 + p) if link_form(view) == "logit" else p
                faint: dict[str, Any] = {} if row.year == used else {"linewidth": 0.7, "alpha": 0.7}
                (drawn,) = ax.plot(1000 * mx, 100 * p, **style.sex_line(sex), **faint)
                entries.append((drawn, view.say("{label}, {year}", label=name, year=f"{row.year:g}")))
            if points := _surveyed(view, state, sex, used):
                (drawn,) = ax.plot(1000 * points[1], 100 * points[2], **style.sex_marker(sex))
                entries.append((drawn, view.say("Data, {year:g}", year=points[0])))
        style.log_axis(ax, "x")
        style.log_axis(ax, "y")
        ax.set(xlabel=view.say("Deaths per 1,000 (log scale)"), ylabel=view.say("% of people (log scale)"))
        style.title(ax, view.flagged(view.name("state", state), "health_expectancy"))
        style.legend(ax, entries)
    return ax


def plot_years_by_state(
    results: Results, ax: "Axes | None" = None, *, basis: Basis = "health", language: str | None = None
) -> "Axes":
    """The years of remaining life in each `health` state, or in each of the transition model's `states`.

    Parameters
    ----------
    results : Results
        Those of a run, or of an opened release.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.
    basis : {"health", "states"}
        The states of [health], or those of the transition model.
    language : str, optional
        The code of a language, such as "en" or "zh"; by default the study's.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    with style.canvas(results, ax, language) as (view, ax):
        states = _states(view, basis)
        keys = view.keys("health_expectancy" if basis == "health" else "state_expectancy")
        style.require(keys, "expectancies at an age that has states")
        bars = [(sex, year) for sex in view.sexes for year in view.years]
        y = np.array([index + 0.5 * view.sexes.index(sex) for index, (sex, _) in enumerate(bars)])
        stacked, left, entries = _exclusive(view, basis), np.zeros(len(bars)), []
        for index, (state, shade) in enumerate(zip(states, style.shades(len(states)), strict=True)):
            years = np.array([view.get(keys[0]._replace(state=state), year, sex).value for sex, year in bars])
            if stacked:
                drawn = ax.barh(y, years, 0.75, left, **shade)
                left = left + years
            else:
                drawn = ax.barh(y + 0.8 * ((index + 0.5) / len(states) - 0.5), years, 0.8 / len(states), **shade)
            entries.append((drawn, view.name("state", state)))
        ax.set_yticks(y, [view.say("{label}, {year}", label=view.name("sex", sex), year=year) for sex, year in bars])
        ax.tick_params(axis="y", length=0)
        ax.invert_yaxis()
        style.value_axis(ax, view.scale(keys[0]), axis="x")
        heading = view.say("Years of life {at}, by state", at=view.at(keys[0].age))
        style.title(ax, view.flagged(heading, keys[0].measure))
        style.legend(ax, entries)
    return ax


def plot_pyramid(
    results: Results,
    ax: "Axes | None" = None,
    *,
    year: int | None = None,
    basis: Basis | None = None,
    language: str | None = None,
) -> "Axes":
    """The population by age and sex in a year, on one scale for all years.

    Parameters
    ----------
    results : Results
        Those of a run, or of an opened release.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.
    year : int, optional
        A calendar year of the projection; by default the headline year.
    basis : {"health", "states"}, optional
        "states" shows the ages of the transition model, shaded by its states. Otherwise every age is shown, shaded by
        health if the study has it.
    language : str, optional
        The code of a language, such as "en" or "zh"; by default the study's.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    with style.canvas(results, ax, language) as (view, ax):
        style.require(view.keys("population"), "a population")
        people = view.arrays["population"]["population"].sel(scenario=BASELINE)
        year = year or view.year
        require_choice(str(year), map(str, people["year"].values), "year")
        basis = basis or ("health" if view.facts.health_states else None)
        states = _states(view, basis) if basis else []
        if basis and not _exclusive(view, basis):
            states = states[-1:]
        if basis == "states":
            people = people.sel(age=view.arrays["states"]["age"])
        starts, entries = AgeGroups.of(people).starts, {}
        edges = np.r_[starts, starts[-1] + 1]
        for sex in view.sexes:
            side = -1 if sex == "male" and len(view.sexes) > 1 else 1
            whole = side * np.nan_to_num(people.sel(sex=sex, year=year).values)
            ax.stairs(whole, edges, orientation="horizontal", fill=True, color="#b9c0c8" if states else "#86b3d9", lw=0)
            inner = 0
            # The gravest state lies at the centre, where a thin layer is easiest to compare.
            for state, shade in list(zip(states, style.shades(len(states)), strict=True))[::-1]:
                counts = view.arrays[str(basis)]["population"].sel(scenario=BASELINE, sex=sex, year=year, state=state)
                outer = inner + side * np.nan_to_num(counts.values)
                entries[state] = ax.stairs(
                    outer, edges[-len(outer) - 1 :], baseline=inner, orientation="horizontal", fill=True, **shade
                )
                inner = outer
            corner = {"x": 0.02, "ha": "left"} if side < 0 else {"x": 0.98, "ha": "right"}
            ax.text(y=0.98, s=view.name("sex", sex), va="top", transform=ax.transAxes, **corner)  # type: ignore[arg-type]
        reach = 1.04 * float(people.max())
        ax.axvline(0, color="white", linewidth=0.6)
        ax.set(xlim=(-reach if len(view.sexes) > 1 else 0, reach), ylim=(edges[0], edges[-1]), ylabel=view.say("Age"))
        scale = view.scale(view.keys("population")[0], reach)
        style.value_axis(ax, scale, axis="x", mirrored=True)
        ax.locator_params(axis="y", nbins=6, integer=True, steps=[1, 2, 5, 10])
        style.title(ax, view.flagged(view.say("Population by age, {year}", year=year), "population"))
        if states:
            style.legend(ax, [(entries[state], view.name("state", state)) for state in states])
    return ax


def _states(view: View, basis: str) -> list[str]:
    require_choice(basis, ["health", "states"], "basis")
    states = view.health_states if basis == "health" else view.facts.states
    style.require(states, "health proportions" if basis == "health" else "transitions between states")
    return states


def _exclusive(view: View, basis: str) -> bool:
    return basis == "states" or view.settings.health is None or view.settings.health.exclusive


def _surveyed(view: View, state: str, sex: str, near: float) -> tuple[float, np.ndarray, np.ndarray] | None:
    """The year, death rates and proportions of the survey nearest to a year."""
    if "surveys" not in view.arrays:
        return None
    data = view.arrays["surveys"]
    if "mx" not in data or state not in data["state"] or sex not in data["sex"]:
        return None
    first = AgeGroups.of(view.arrays["health"]).starts[0]
    data = data.sel(state=state, sex=sex).isel(age=AgeGroups.of(data).starts >= first)
    data = data.where((data["proportion"] > 0) & (data["mx"] > 0)).dropna("year", how="all")
    if not data.sizes["year"]:
        return None
    data = data.isel(year=int(np.abs(data["year"].values - near).argmin()))
    return data["year"].item(), data["mx"].values, data["proportion"].values
