"""The page before any answer. Fixed words are there in every language, so that a switch loses no value."""

from collections.abc import Callable
from typing import Any, cast

from htmltools import Tag, TagList, tags
from shiny import ui

from projection.explorer.controls import SHIFT, Control, controls_of
from projection.explorer.engine import Explorer
from projection.report.sections.findings import illustrative_warning
from projection.report.view import View


def choices(explorer: Explorer, view: View) -> dict[str, dict[str, str]]:
    """The options of each list that the page has, by their names in a language."""
    facts, care = view.facts, explorer.chain.care
    lists = (
        {"region": {name: view.name("region", name) for name in [facts.region, *facts.regions]}}
        if facts.regions
        else {}
    )
    if care and len(care.table.settings) > 1:
        settings = {name: view.name("state", name) for name in care.table.settings}
        lists |= {"shift_from": settings, "shift_to": settings}
    return lists


def page(explorer: Explorer) -> Tag:
    """Controls on one side, and places for the answers on the other."""
    views, view = explorer.views.values(), explorer.views[explorer.study.settings.language]
    lists, facts = choices(explorer, view), view.facts

    def in_each(words: Callable[[View], str]) -> TagList:
        return TagList(*(tags.span(words(one), lang=one.language) for one in views))

    def select(name: str, words: Callable[[View], str], selected: str | None = None) -> Tag:
        return ui.input_select(name, in_each(words), lists[name], selected=selected)

    controls = [select("region", lambda view: view.name("column", "region"))] if "region" in lists else []
    for each in zip(*(controls_of(explorer.chain, one) for one in views), strict=True):
        labels = {one.language: control.label for one, control in zip(views, each, strict=True)}
        controls.append(_slider(each[0], TagList(*(tags.span(text, lang=name) for name, text in labels.items()))))
        if each[0].key == SHIFT:
            origin = next(iter(facts.bed_settings), list(lists["shift_from"])[-1])
            to = next(name for name in lists["shift_to"] if name != origin)
            ends = (
                select("shift_from", lambda view: view.say("Moved from"), origin),
                select("shift_to", lambda view: view.say("Moved to"), to),
            )
            controls.append(tags.div(*ends, class_="pair"))
    step = explorer.study.settings.regions.year_step if facts.regions else 1
    years = [
        str(year) for year in range(facts.base_year, facts.final_year + 1) if year % step == 0 or year in view.years
    ]
    buttons = (
        ui.input_action_button("keep", in_each(lambda view: view.say("Keep this what-if")), class_="btn-primary"),
        ui.input_action_button("reset", in_each(lambda view: view.say("Reset"))),
    )
    return ui.page_fluid(
        ui.head_content(
            tags.link(rel="icon", href="data:,"),
            tags.link(rel="stylesheet", href="page.css"),
            tags.style(*(f"html:not([lang={code}]) span[lang={code}] {{ display: none; }}" for code in explorer.views)),
            tags.script(src="page.js"),
        ),
        tags.header(
            tags.h1(in_each(lambda view: view.title)),
            ui.input_radio_buttons(
                "language", None, {one.language: one.forms.name for one in views}, selected=view.language, inline=True
            ),
        ),
        tags.div(
            tags.aside(*controls, tags.div(*buttons, class_="pair")),
            tags.main(
                ui.output_ui("message", role="alert"),
                ui.output_ui("charts"),
                tags.div(
                    ui.input_select(
                        "year", in_each(lambda view: view.name("column", "year")), years, selected=years[-1]
                    ),
                    ui.output_text("status"),
                    class_="bar",
                ),
                ui.output_ui("table"),
                ui.output_ui("downloads"),
                tags.p(in_each(illustrative_warning), class_="note"),
            ),
            class_="sides",
        ),
        title=view.title,
        lang=view.language,
    )


def _slider(control: Control, label: TagList) -> Tag:
    """A box for the number, which page.js ties to the slider below it."""
    bounds: dict[str, Any] = {"min": control.low, "max": control.high, "step": control.step}
    box = ui.input_numeric(control.key, label, cast(float, control.usual), **bounds)
    slider = tags.input(
        bounds, type="range", value=control.usual or 0, data_box=control.key, tabindex=-1, aria_hidden="true"
    )
    return tags.div(box, slider, class_="control")
