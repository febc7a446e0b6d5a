"""Other people's figures beside the study's, with their definitions."""

from dataclasses import replace
from itertools import groupby

from projection.chain.measures.keys import Key
from projection.report.charts.forecasts import plot_forecast
from projection.report.document import Blocks, Bullets, Figure, Paragraph, Table
from projection.report.numbers import Estimate, Scale
from projection.report.other_figures import Pair, key_of, pairs_by_row, pairs_of, same_place
from projection.report.sections import common
from projection.report.view import View

# No difference of definition explains a ratio as large as this.
_WRONG_UNIT = 500
_MOST_DIGITS = 4


def other_figures(view: View) -> Blocks:
    """The warning about definitions, a chart and a table for each row, and what was left out."""
    if rows := pairs_by_row(view):
        yield Paragraph(view.say("These figures were published by others. Listing them here changes no result."))
        notes = dict.fromkeys(pair.entry.note for pairs in rows.values() for pair in pairs)
        differences = (view.stopped(view.own(note)) for note in notes if note)
        yield Paragraph(view.sentences(definitions_differ(view), *differences), caution=True)
        charts = [
            common.chart(view, f"other_figures_{i}", plot_forecast, other_figures=True, sex=sex, **key._asdict())
            for i, (key, sex) in enumerate(rows, 1)
        ]
        note = view.say(
            "Lines through the open marks are the intervals that a source gives. The tables have each definition."
        )
        for (key, sex), pairs in rows.items():
            yield _table(view, key, sex, pairs)
        yield Figure(view.say("This projection and others' figures"), charts, note)
    if remarks := _remarks(view):
        yield Bullets(remarks)


def definitions_differ(view: View) -> str:
    """The warning that goes wherever the figures do."""
    return view.say(
        "Each source has its own definition, ages and date, so a gap between two figures need not mean that either "
        "is wrong."
    )


def _table(view: View, key: Key, sex: str, pairs: list[Pair]) -> Table:
    scale, rows = view.scale(key), []
    for entry, own in groupby(pairs, lambda pair: pair.entry):
        rows.append([view.say("{name}: {value}", name=view.own(entry.who), value=view.own(entry.definition))])
        for pair in own:
            label = view.bracket(view.say("{year}", year=pair.year), view.own(pair.variant))
            rows.append([label, _as_published(scale, pair.theirs), scale.cell(pair.ours)])
    ours = view.bracket(view.commas([view.subject(key), _whose(view, sex)]), scale.unit)
    intervals = common.interval_note(view)
    if any(scale.has_interval(pair.theirs) for pair in pairs):
        intervals = view.say(
            "The small figures are their intervals as published, and any 95% prediction intervals of this projection."
        )
    sources = dict.fromkeys(view.stopped(view.own(pair.entry.source)) for pair in pairs)
    return Table(
        view.say("Others' figures beside {subject}", subject=ours),
        ["", view.name("column", "theirs"), view.name("column", "ours")],
        rows,
        view.sentences(intervals, view.say("Data: {sources}", sources=view.sentences(*sources))),
    )


def _as_published(scale: Scale, figure: Estimate) -> str:
    """In our unit, but with up to four of their digits, so that a reader can find the figure in its source."""
    value, decimals = float(f"{figure.value / scale.divisor:.{_MOST_DIGITS}g}"), max(scale.decimals, 0)
    while round(value, decimals) != value:
        decimals += 1
    return replace(scale, decimals=decimals).cell(figure)


def _whose(view: View, sex: str) -> str:
    return "" if sex == view.everyone else view.inline("sex", sex)


def _remarks(view: View) -> list[str]:
    """Which figures were left out and why, and which look to be in the wrong unit."""
    remarks, elsewhere = [], dict[str, dict[str, None]]()
    for entry in view.settings.other_figures:
        key, pairs = key_of(entry), pairs_of(view, entry)
        values = {"who": view.own(entry.who), "subject": view.commas([view.subject(key), _whose(view, entry.sex)])}
        lacking = sorted({year for _, year, _ in entry.figures()} - {pair.year for pair in pairs})
        if not same_place(view, entry):
            elsewhere.setdefault(entry.region, {})[values["who"]] = None
        elif not len(view.series(key, entry.sex)):
            remarks.append(view.say("{who}: left out, as this study does not give {subject}.", **values))
        elif lacking:
            values["years"] = view.listing(map(str, lacking))
            remarks.append(
                view.say("{who}: left out for {years}, when this study has no figure for {subject}.", **values)
            )
        if any(pair.ours.value and 0 < pair.theirs.value / pair.ours.value < 1 / _WRONG_UNIT for pair in pairs):
            remarks.append(
                view.say("{who}: far below {subject}. Check the unit: 16.25 million is written 16.25e6.", **values)
            )
    for region, names in elsewhere.items():
        values = {"region": view.name("region", region), "ours": view.name("region", view.facts.region)}
        values["who"] = view.forms.semicolon.join(names)
        remarks.append(
            view.say("Figures for {region} are left out, as this study's region is {ours}: {who}.", **values)
        )
    return remarks
