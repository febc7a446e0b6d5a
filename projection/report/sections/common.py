"""Sentences, tables and charts that several sections use. Every direction and number is computed."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from math import isfinite
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from projection.chain.measures.keys import Key
from projection.chain.parts.health import OTHER
from projection.core.measures import declared
from projection.report.charts.forecasts import plot_forecast
from projection.report.charts.style import mark_ticks
from projection.report.document import Chart, Table
from projection.report.language import capital
from projection.report.numbers import MISSING, Scale, percent
from projection.report.sections.placed_notes import placed
from projection.report.view import WIDE, View
from projection.study.settings import BASELINE

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def trend(view: View, key: Key, *, to_the_end: bool = False, in_full: bool = True) -> str:
    """How a row moves from the base year to the headline year, and if asked, where it ends."""
    facts, year, scale = view.facts, view.year, view.scale(key)
    start, end = view.get(key, facts.base_year), view.get(key, year)
    if not isfinite(end.value):
        return ""
    values = {"subject": capital(view.subject(key)), "base": facts.base_year, "year": year}
    values |= {"start": scale.amount(start.value), "end": scale.phrase(end, in_full=in_full)}
    if not isfinite(start.value):
        text = view.say("{subject} is projected at {end} in {year}.", **values)
    elif scale.number(start.value) == scale.number(end.value):
        text = view.say("{subject} is projected to be about the same in {year} as in {base}, at {end}.", **values)
    elif end.value > start.value:
        text = view.say("{subject} is projected to rise from {start} in {base} to {end} in {year}.", **values)
    else:
        text = view.say("{subject} is projected to fall from {start} in {base} to {end} in {year}.", **values)
    if end.lower < start.value < end.upper and scale.number(start.value) not in map(scale.number, end):
        fall, rise = view.say("The interval also allows a fall."), view.say("The interval also allows a rise.")
        text = view.sentences(text, fall if end.value > start.value else rise)
    last = view.get(key, facts.final_year)
    if to_the_end and year < facts.final_year and isfinite(last.value):
        figure = scale.phrase(last, in_full=in_full and not scale.has_interval(end))
        text = view.sentences(text, view.say("In {year} it is {end}.", year=facts.final_year, end=figure))
    return text


def trends(view: View, keys: Iterable[Key], *, to_the_end: bool = False) -> str:
    """The trends of several rows as one paragraph, which names the prediction interval in full once."""
    said, in_full = [], True
    for key in keys:
        said.append(trend(view, key, to_the_end=to_the_end, in_full=in_full))
        if view.scale(key).has_interval(view.get(key, view.year)):
            in_full = False
    return view.sentences(*said)


def by_sex(view: View, key: Key) -> str:
    """Women's and men's values in the headline year."""
    if len(view.sexes) < 2:
        return ""
    year, scale = view.year, view.scale(key)
    women, men = (scale.amount(view.get(key, year, sex).value) for sex in ("female", "male"))
    return view.say("In {year} it is {women} for women and {men} for men.", year=year, women=women, men=men)


def why_wide(view: View, keys: Iterable[Key]) -> str:
    """Which source lies behind the widest of some headlines' intervals, if that is wide."""
    year = view.year
    key = max(keys, key=lambda key: (view.get(key, year).relative_width > WIDE, key.state == "healthy"), default=None)
    if key is None or view.get(key, year).relative_width <= WIDE or not (shares := variance_shares(view, key, year)):
        return ""
    source = max(shares, key=shares.__getitem__)
    values = {
        "subject": view.subject(key),
        "share": view.say("over 99%") if _nearly_all(shares[source]) else share_text(view, shares[source]),
        "source": view.inline("source", source),
    }
    text = view.say(
        "The prediction interval for {subject} is wide: {share} of its variance comes from {source}.", **values
    )
    if source != "movement":
        return text
    reason = view.say(
        "Surveys show health shifting for reasons that mortality does not explain, and the interval allows for further "
        "shifts in either direction."
    )
    return view.sentences(text, reason)


def variance_shares(view: View, key: Key, year: int) -> dict[str, float]:
    """Each source's share of a headline's variance."""
    if (table := view.tables.get("variance")) is None:
        return {}
    wanted = (*key, view.everyone, year)
    rows = table[[*Key._fields, "sex", "year", "source", "share"]].to_numpy()
    return {row[-2]: row[-1] for row in rows if tuple(row[:-2]) == wanted}


def share_text(view: View, share: float) -> str:
    """A share in whole per cent, which is never rounded to all or nothing."""
    if _nearly_all(share):
        return ">" + percent(view, 0.99)
    return "<" + percent(view, 0.01) if 1e-9 < share < 0.005 else percent(view, share)


def _nearly_all(share: float) -> bool:
    return 0.995 <= share < 1 - 1e-9


def first_year(view: View, year: float, last: int) -> str:
    """The year in which something first happens, if it does by the last."""
    return view.say("{year}", year=int(year)) if isfinite(year) else view.say("Not by {year}", year=last)


def definitions(view: View, states: Iterable[str]) -> str:
    """What the study says that these states mean."""
    meanings = {state: view.own(meaning) for state, meaning in view.settings.definitions.items()}
    names = {state: view.name("state", state) for state in states}
    meanings = {state: members for state in names if (members := view.members(state))} | meanings
    if view.rest_is_healthy and OTHER in names:
        ill = view.listing(
            [view.inline("state", state) for state in view.facts.health_states if state != OTHER], alternatives=True
        )
        meanings.setdefault(OTHER, view.say("everyone outside the states of ill health ({states})", states=ill))
    said = (view.say("'{state}' means: {meaning}", state=names[s], meaning=meanings[s]) for s in names if s in meanings)
    return view.sentences(*map(view.stopped, said))


def overlap(view: View) -> str:
    """The warning against adding the two classifications, if the study has both."""
    if not (view.facts.health_states and view.facts.states):
        return ""
    if view.cognitive and "dependent" in view.facts.health_states:
        return view.say(
            "Dependent and cognitively impaired people overlap: one person can be both. The two counts are never added."
        )
    return view.say(
        "The health states and the states of the transition model classify the same people, so they overlap. "
        "Their counts are never added."
    )


def assumed_change(view: View) -> str:
    """That the change in prevalence is the link's assumption, and the head count that there would be without it."""
    said, keys = placed(view, "assumed_change"), headlines_of(view, "population", view.facts.health_states)
    if not (said and keys and isfinite(view.get(keys[0], view.year).value)):
        return said
    without = view.say(
        "At the prevalence of {base}, {subject} would be {count} in {year}.",
        base=view.facts.base_year,
        subject=view.subject(keys[0]),
        count=view.scale(keys[0]).amount(at_base_prevalence(view, keys[0], view.year)),
        year=view.year,
    )
    return view.sentences(said, without)


def at_base_prevalence(view: View, key: Key, year: int) -> float:
    """The people in a state or group, if each age and sex kept its share of the base year."""
    basis, members = _basis_and_members(view, key)
    people = view.arrays["population"]["population"].sel(scenario=BASELINE)
    base = view.arrays[basis].sel(scenario=BASELINE, year=view.facts.base_year, state=members).sum("state")
    share = base["population"] / people.sel(year=view.facts.base_year, drop=True)
    # An age that had nobody in the base year has no share of its own.
    return float((share.fillna(base.get("proportion", 0)) * people.sel(year=year, drop=True)).sum(skipna=False))


def regions_differ_in_prevalence(view: View, key: Key) -> bool:
    """Whether the regions' people in a health state add up to other numbers than the nation's prevalence gives."""
    basis, members = _basis_and_members(view, key)
    if basis != "health" or not view.facts.regions:
        return False
    health = view.arrays["health"].sel(scenario=BASELINE, state=members).sum("state")
    national = health["proportion"] * view.arrays["population"]["population"].sel(scenario=BASELINE)
    return not np.allclose(*xr.align(national.sum("age"), health["population"].sum("age")), rtol=1e-9, atol=0)


def prevalence_stays(view: View) -> bool:
    """Whether the prevalence at each age is that of the base year throughout, in every region."""
    proportion = view.arrays["health"]["proportion"].sel(scenario=BASELINE)
    # A region's own prevalence is not stored. A total of a state may change it, and leave the nation's as it is.
    if "totals" in view.tables and view.tables["totals"]["state"].ne("all").any():
        return False
    return bool((abs(proportion - proportion.isel(year=0)) < 1e-12).all())


def _basis_and_members(view: View, key: Key) -> tuple[str, list[str]]:
    """The group of arrays that holds a state or group, and the states that it is made of."""
    basis, table = (
        ("states", view.settings.transitions) if key.state in view.state_names else ("health", view.settings.health)
    )
    return basis, [view.state_named(name) for name in (table.groups if table else {}).get(key.state, [key.state])]


def simulated_panel(view: View) -> str:
    """The warning that the study's own transitions come from a simulated panel, if they may."""
    table = view.settings.transitions
    from_a_model = table and (table.file.lower().endswith(".json") or table.panel)
    return placed(view, "simulated_panel") if from_a_model else ""


def source_note(view: View, *inputs: str) -> str:
    """The line under a table or figure that names its data."""
    sources = view.sources(inputs)
    return view.say("Data: {sources}", sources=view.sentences(*map(view.stopped, sources))) if sources else ""


def interval_note(view: View) -> str:
    """What the second line of a cell is."""
    return view.say("The small figures are 95% prediction intervals.") if view.facts.paths else ""


def year_row(view: View, label: str, key: Key, sex: str | None = None, scale: Scale | None = None) -> list[str]:
    """A row of values in the base, headline and final years."""
    scale = scale or view.scale(key)
    return [label, *(scale.cell(view.get(key, year, sex)) for year in view.years)]


def group_rows(view: View, heading: str, rows: list[tuple[str, Key]], sex: str | None = None) -> list[list[str]]:
    """A heading with a unit, and rows that share that unit and a precision that suits the smaller of them."""
    if not rows:
        return []
    sizes = [abs(view.get(key, view.year).value) for _, key in rows]
    sizes = sorted(size for size in sizes if size > 0) or [0]
    key = rows[0][1]
    largest = max(np.abs(view.series(key)[:, 1]).max(initial=0) for _, key in rows)
    scale = view.scale(key, sizes[0])
    if not scale.multiple and (larger := view.scale(key, largest)).multiple and sizes[0] >= larger.divisor / 10:
        scale = replace(larger, decimals=2)
    if scale.kind == "years":
        scale = replace(scale, decimals=1 if sizes[0] >= 0.3 else 2)
    title = view.with_unit(view.flagged(heading, key.measure), scale.unit)
    return [[title], *(year_row(view, label, key, sex, scale) for label, key in rows)]


def state_rows(view: View, measure: str, states: Iterable[str] | None = None) -> list[list[str]]:
    """A measure by state or type, at its first age."""
    names = list(dict.fromkeys(key.state for key in view.keys(measure)) if states is None else states)
    keys = [found[0] for state in names if (found := view.keys(measure, state=state))]
    if not keys:
        return []
    ages = view.at(keys[0].age) if keys[0].age.isdigit() else view.aged(keys[0].age)
    heading = view.name("measure", measure)
    if measure == "prevalence":
        heading = view.say("Share of the people {ages}", ages=ages)
    elif measure == "standardised_prevalence":
        heading = view.say("The same share, at the sexes and ages of {base}", base=view.facts.base_year)
    elif declared(measure).part != "care" or declared(measure).timing == "period":
        heading = view.say("{what} {ages}", what=heading, ages=ages)
    return group_rows(view, heading, [(state_label(view, key.state), key) for key in keys])


def state_label(view: View, state: str) -> str:
    """A state in a table. A group names its states, so that it is not added to them."""
    return view.bracket(view.name("state", state), view.members(state))


def year_table(view: View, caption: str, rows: list[list[str]], note: str = "") -> Table:
    """A table with a column for the base, headline and final years. Empty rows, and their headings, are left out."""
    rows = [row for row in rows if set(row[1:]) != {MISSING}]
    rows = [row for row, following in pairwise([*rows, []]) if len(row) > 1 or len(following) > 1]
    header = ["", *(view.say("{year}", year=year) for year in view.years)]
    return Table(caption, header, rows, view.sentences(interval_note(view), note))


def chart(view: View, name: str, plot: Callable[..., object], /, **options: Any) -> Chart:
    """One of the public charts, to be drawn later."""
    return Chart(name, partial(plot, view.results, language=view.language, **options))


def table_chart(view: View, plot: Callable[..., "Axes"], table: pd.DataFrame) -> Callable[["Axes"], None]:
    """What draws one of the public charts that take a table, in the report's language."""
    return lambda ax: mark_ticks(plot(table, ax, translate=view.translate), view.forms)


def fan(view: View, name: str, key: Key) -> Chart:
    """A row's fan chart."""
    return chart(view, name, plot_forecast, **key._asdict())


def headlines_of(view: View, measure: str, states: Iterable[str] = ("all",)) -> list[Key]:
    """The headlines of a measure in some states."""
    return [key for key in view.headlines if key.measure == measure and key.state in states]
