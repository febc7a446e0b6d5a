"""The baseline beside the what-ifs: a table, and small charts as SVG, which the browser draws at once."""

from collections.abc import Iterator
from html import escape
from math import ceil, floor, log10

import numpy as np
from htmltools import HTML, Tag, TagList, tags

from projection.chain.measures.keys import Key, fund_key
from projection.core.arrays import Array
from projection.report.charts.style import COLOURS, GREY
from projection.report.numbers import Scale, decimal
from projection.report.sections.care import bed_keys, shortfall_years
from projection.report.sections.fund import outlook_cells, outlook_header, summaries
from projection.report.view import View
from projection.study.settings import BASELINE

# The name and results of the baseline, the what-if, and each that is kept.
Columns = list[tuple[str, View]]

_LOOKS = [
    (GREY, "5 3"),
    (COLOURS[0], "none"),
    *((c, f"2 {i}") for i, c in enumerate(COLOURS[1:], 2)),
]
_WIDTH, _HEIGHT, _LEFT, _BELOW, _MARGIN = 320, 170, 44, 20, 14
_MOST_CHARTS = 6


def table(columns: Columns, year: int) -> Tag:
    """Each headline in a year, with its interval, and the what-if's difference from the baseline."""
    view = columns[0][1]
    header = [name for name, _ in columns]
    header.insert(2, view.say("Difference"))
    rows = [_row(name, label, [*cells[:2], "", *cells[2:]]) for name, label, cells in _outlooks(columns)]
    for key in sorted(_keys(view), key=lambda key: not key.declared.is_for_planning):
        scale, found = view.scale(key, view.get(key, year).value), [one.get(key, year) for _, one in columns]
        if np.isfinite(found[0].value):
            gap = found[1].value - found[0].value
            cells = [scale.cell(estimate) for estimate in found]
            cells.insert(2, scale.for_changes(gap).number(gap) if abs(gap) > 1e-9 * abs(found[0].value) else "0")
            rows.append(_row(".".join(key), view.label(key, scale.unit), cells))
    head = tags.thead(tags.tr(tags.th(view.say("{year}", year=year)), *(tags.th(name, scope="col") for name in header)))
    return tags.div(tags.table(head, tags.tbody(*rows)), class_="scroll")


def charts(columns: Columns) -> TagList:
    """A key, and charts of the headlines: care and the fund if the study has them, and then the people."""
    view = columns[0][1]
    wanted = ["care_recipients", "care_beds", "care_cost", "fund_balance"]
    keys = [key for measure in wanted for key in view.keys(measure)[:1]]
    keys += [key for key in reversed(_keys(view)) if not key.declared.is_for_planning]
    entries = [
        tags.span(Tag("svg", HTML(_line([(0, 5), (28, 5)], *look)), viewBox="0 0 28 10", width=28, height=10), name)
        for (name, _), look in zip(columns, _LOOKS, strict=False)
    ]
    drawn = (_chart(columns, key) for key in keys[:_MOST_CHARTS])
    return TagList(tags.div(*entries, class_="key"), tags.div(*drawn, class_="charts"))


def _keys(view: View) -> list[Key]:
    keys = []
    for key in view.headlines:
        keys += bed_keys(view) if key.measure == "care_beds" else [key]
    return [*keys, *(key for key in [fund_key("balance")] if len(view.series(key)))]


def _outlooks(columns: Columns) -> Iterator[tuple[str, str, list[str]]]:
    view = columns[0][1]
    place = BASELINE, view.facts.region
    if all(years := [shortfall_years(one).get(place, "") for _, one in columns]):
        yield "beds_short_from", view.flagged(view.say("Year beds fall short"), "care_beds"), years
    if all(funds := [summaries(one).get(place) for _, one in columns]):
        cells = [[*outlook_cells(one, fund), "…"] for (_, one), fund in zip(columns, funds, strict=True)]
        names = ("level_rate", "run_out_year", "run_out_chance")
        for index, (name, label) in enumerate(zip(names, outlook_header(view), strict=False)):
            yield name, view.flagged(label, "fund_balance"), [one[index] for one in cells]


def _row(name: str, label: str, cells: list[str]) -> HTML:
    parts = (escape(cell).partition("\n") for cell in cells)
    numbers = "".join(f"<td><span>{value}</span><small>{interval}</small></td>" for value, _, interval in parts)
    return HTML(f'<tr data-row="{escape(name)}"><th scope="row">{escape(label)}</th>{numbers}</tr>')


def _chart(columns: Columns, key: Key) -> Tag:
    view = columns[0][1]
    series = [one.series(key) for _, one in columns]
    existing = view.series(key._replace(measure="care_beds_existing")) if key.measure == "care_beds" else series[0][:0]
    numbers = np.concatenate([series[1][:, 1:].ravel(), *(rows[:, 1] for rows in [*series, existing])])
    scale = view.scale(key, np.nanmax(np.abs(numbers)))
    ticks = _round_numbers(np.nanmin(numbers), np.nanmax(numbers))
    first, last = series[0][[0, -1], 0]

    def points(years: Array, values: Array) -> list[tuple[float, float]]:
        x = _LEFT + (years - first) / max(last - first, 1) * (_WIDTH - _LEFT - _MARGIN)
        y = _HEIGHT - _BELOW - (values - ticks[0]) / (ticks[-1] - ticks[0]) * (_HEIGHT - _BELOW - _MARGIN)
        return list(zip(x.tolist(), y.tolist(), strict=True))

    parts = []
    for tick in ticks:
        ends = points(np.array([first, last]), np.full(2, tick))
        parts += [_line(ends, "#9aa4af" if tick == 0 else "#dfe3e8", width=1)]
        parts += [_text(_tick(scale, tick, ticks[1] - ticks[0]), _LEFT - 5, ends[0][1] + 4, "end")]
    years = np.array([year for year in _round_numbers(first, last) if first <= year <= last and year % 1 == 0])
    parts += [
        _text(f"{year:g}", x, _HEIGHT - 4, "middle") for year, (x, _) in zip(years, points(years, years), strict=True)
    ]
    own = series[1]
    lower, upper = (points(own[:, 0], np.where(np.isnan(bound), own[:, 1], bound)) for bound in own[:, 2:].T)
    parts.append(f'<polygon points="{_path([*lower, *upper[::-1]])}" fill="{COLOURS[0]}" opacity="0.13"/>')
    if len(existing):
        along = points(*existing[:, :2].T)
        parts += [
            _line(along, "#1d2733", width=1),
            _text(view.name("measure", "care_beds_existing"), along[0][0] + 3, along[0][1] - 4, "start"),
        ]
    parts += [_line(points(*rows[:, :2].T), *look) for rows, look in reversed(list(zip(series, _LOOKS, strict=False)))]
    title = view.label(key, scale.unit)
    return tags.figure(
        tags.figcaption(title),
        Tag("svg", HTML("".join(parts)), viewBox=f"0 0 {_WIDTH} {_HEIGHT}", role="img", aria_label=title),
    )


def _round_numbers(low: float, high: float) -> list[float]:
    """A few evenly spaced round numbers that span two values."""
    rough = (high - low or abs(high) or 1) / 5
    power = 10.0 ** floor(log10(rough))
    step = next(power * digit for digit in (1, 2, 5, 10) if power * digit >= rough)
    start = floor(low / step)
    return [step * count for count in range(start, max(ceil(high / step), start + 1) + 1)]


def _tick(scale: Scale, value: float, step: float) -> str:
    decimals = max(ceil(-log10(step / scale.divisor) - 1e-6), 0)
    return decimal(scale.words, value / scale.divisor, decimals)


def _path(points: list[tuple[float, float]]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


def _line(points: list[tuple[float, float]], colour: str, dashes: str = "none", width: float = 2) -> str:
    look = f'fill="none" stroke="{colour}" stroke-width="{width}" stroke-dasharray="{dashes}"'
    return f'<polyline points="{_path(points)}" {look}/>'


def _text(text: str, x: float, y: float, anchor: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'
