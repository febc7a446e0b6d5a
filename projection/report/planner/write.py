"""The planner's workbook: its sheets, and the answers and charts on the first."""

from io import BytesIO
from typing import Any

import xlsxwriter

from projection.core.arrays import labels
from projection.report.charts.style import COLOURS
from projection.report.language import capital
from projection.report.numbers import kind_of
from projection.report.planner.assumptions import Assumptions
from projection.report.planner.care import CareWorkings
from projection.report.planner.formula import Formula, constant, count, is_number, least, span, when
from projection.report.planner.fund import FundWorkings
from projection.report.planner.sheet import COUNT, RATE, YEAR, Sheet
from projection.report.planner.what_if import WhatIf
from projection.report.sections.findings import illustrative_warning
from projection.report.sections.fund import summaries
from projection.report.view import View
from projection.study.care_settings import Care
from projection.study.settings import BASELINE

_CHARTS = [("care_recipients", "care_staff"), ("care_beds", "care_beds_existing"), ("fund_income", "fund_spending")]
_CHART_ROWS, _CHART_PIXELS = 18, (470, 350)


def planner_workbook(view: View, care: Care) -> bytes:
    """The file, for a study with care."""
    say, data, out = view.say, view.arrays["care"], BytesIO()
    years = data["year"].values[data["in_state"].notnull().all(["region", "age", "state", "sex"]).values].tolist()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        book.set_properties({"title": view.title})
        notes = [
            say("This workbook holds the central forecast alone. The report has the prediction intervals around it."),
            say("Change a yellow cell on any sheet, and the answers follow. A blank one changes nothing."),
            illustrative_warning(view),
        ]
        front = Sheet(book, say("Planner"), view.title, notes, [8, 18])

        def sheet(name: str, widths: list[int], note: str = "") -> Sheet:
            return Sheet(book, name, name, [note], widths)

        single, yearly = sheet(say("Assumptions"), [17]), sheet(say("By year"), [44, 11])
        fixed = say("These are values from the projection. To change them, run the study again.")
        heads = sheet(say("Head counts"), [13], fixed)
        given = Assumptions(view, care, single, yearly, years)
        shares, counts = sheet(say("Needs"), [14]), sheet(say("Recipients"), [13])
        accounts = sheet(say("Fund"), [14] * 5 + [19]) if given.fund else None
        what_if = WhatIf(view, front, sheet(say("Lists"), [30]), given, labels(data, "region"))
        workings = CareWorkings(view, given, what_if, heads, shares, counts)
        fund = None
        if given.fund and accounts:
            summary = summaries(view)[BASELINE, view.facts.region]
            at = range(summary.first_year - years[0], summary.last_year - years[0] + 1)
            fund = FundWorkings(workings, given.fund, heads, accounts, at)
        charts_row = front.row + 1
        front.row += _CHART_ROWS + 1
        front.page.set_h_pagebreaks([front.row])
        for wide, names in ((yearly, 1), (heads, 4), (counts, 5), *([(accounts, 4)] if accounts else [])):
            wide.across_pages(names)
        columns = _table(view, front, workings, fund)
        _answers(view, front, charts_row - len(what_if.cells) - 2, columns, workings, fund)
        for index, measures in enumerate(pair for pair in _CHARTS if pair[0] in columns):
            chart = _chart(view, book, columns, [name for name in measures if name in columns])
            front.page.insert_chart(charts_row, 0, chart, {"x_offset": index * (_CHART_PIXELS[0] + 8)})
    return out.getvalue()


def _table(view: View, front: Sheet, care: CareWorkings, fund: FundWorkings | None) -> dict[str, dict[int, Formula]]:
    """Each measure's cells by the index of their year. The balance and the shortfall read the cells beside them."""
    years, every = care.given.years, range(len(care.given.years))
    front.topic(view.say("Year by year"))
    top, columns = front.row, dict[str, dict[int, Formula]]()
    front.page.set_row(top, 32)

    def column(measure: str, formulas: Any, at: range = every) -> dict[int, Formula]:
        place, cells = len(columns), dict[int, Formula]()
        heading = view.name("column" if measure == "year" else "measure", measure)
        kind = None if measure == "year" else kind_of(measure)
        unit = view.currency if kind == "money" else ""
        front.put(top, place, view.bracket(heading, unit), look="head")
        code = YEAR if measure == "year" else RATE if kind == "rate" else COUNT
        for t in at:
            cells[t] = front.put(top + 1 + t, place, formulas(t, cells), code)
        front.book.define_name(measure, f"={span(list(cells.values())).text}")
        columns[measure] = cells
        return cells

    column("year", lambda t, _: years[t])
    column("care_recipients", lambda t, _: care.demand(None, t))
    if view.facts.bed_settings:
        needed = column("care_beds", lambda t, _: care.demand("beds", t))
        if stated := care.existing_beds():
            there = column("care_beds_existing", lambda t, _: stated[t])
            column("care_beds_gap", lambda t, _: when(is_number(there[t]), needed[t] - there[t], ""))
    if view.keys("care_staff"):
        column("care_staff", lambda t, _: care.demand("staff", t))
    if view.keys("care_cost"):
        column("care_cost", lambda t, _: care.demand("cost", t) * care.what_if.cost_factor[t])
    if fund:
        at, first = fund.at, fund.at.start
        column("fund_contributors", lambda t, _: fund.contributors[t - first], at)
        income = column("fund_income", lambda t, _: fund.contributions[t - first] + fund.other[t - first], at)
        spent = column("fund_spending", lambda t, _: fund.spending[t - first], at)
        column("fund_balance", lambda t, own: own.get(t - 1, fund.opening) * fund.growth + income[t] - spent[t], at)
        base, other = (dict(zip(at, cells, strict=True)) for cells in (fund.base, fund.other))
        column("fund_balancing_rate", lambda t, _: when(base[t] > 0, (spent[t] - other[t]) / base[t], ""), at)
    return columns


def _answers(
    view: View,
    front: Sheet,
    row: int,
    columns: dict[str, dict[int, Formula]],
    care: CareWorkings,
    fund: FundWorkings | None,
) -> None:
    say, years = view.say, care.what_if.years

    def first_year(label: str, tests: dict[int, Formula]) -> Formula:
        marks = [when(tests[t], year, "") if t in tests else "" for t, year in enumerate(years)]
        found = span(care.given.yearly.line([label, *marks], YEAR)[1:])
        return when(count(found) > 0, least(found), say("Not by {year}", year=care.given.years[max(tests)]))

    answers = {}
    if gaps := columns.get("care_beds_gap"):
        short = {t: when(is_number(gap), gap, 0) > 0 for t, gap in gaps.items()}
        stated = count(span(list(gaps.values()))) > 0
        year = when(stated, first_year(say("Years short of beds"), short), "")
        answers["beds_short_from"] = say("Year beds fall short"), year, YEAR
    if fund:
        answers["level_rate"] = say("Level contribution rate"), fund.level_rate(), RATE
        empty = {t: (0 - cell) > columns["fund_spending"][t] * 1e-9 for t, cell in columns["fund_balance"].items()}
        answers["run_out_year"] = say("Year the fund runs out"), first_year(say("Years in debt"), empty), YEAR
    front.put(row, 5, say("Answers"), look="topic")
    for offset, (name, (label, formula, code)) in enumerate(answers.items(), 1):
        front.put(row + offset, 5, label)
        front.book.define_name(name, f"={front.put(row + offset, 7, formula, code, 'answer').text}")
    warning = say(
        "These values are impossible: over 100% of a state is in care, or people move to a setting with no row."
    )
    cell = front.put(row + len(answers) + 2, 5, when(care.is_impossible(), warning, constant("")), look="warning")
    front.book.define_name("warning", f"={cell.text}")


def _chart(view: View, book: Any, columns: dict[str, dict[int, Formula]], measures: list[str]) -> Any:
    chart = book.add_chart({"type": "scatter", "subtype": "straight"})
    for index, measure in enumerate(measures):
        # A chart would draw empty text as 0.
        at = [t for t, cell in columns[measure].items() if cell.value != ""] or list(columns[measure])
        x, y = (f"={span([columns[name][t] for t in at]).text}" for name in ("year", measure))
        line = {"color": COLOURS[index], "width": 2.25, "dash_type": ["solid", "dash"][index]}
        chart.add_series({"name": view.name("measure", measure), "categories": x, "values": y, "line": line})
    years, font = [columns["year"][t].value for t in columns[measures[0]]], {"size": 9, "bold": False}
    title = view.flagged(view.listing(view.inline("measure", name) for name in measures), *measures)
    title = view.bracket(title, view.currency if kind_of(measures[0]) == "money" else "")
    chart.set_title({"name": capital(title), "name_font": {"size": 10}})
    chart.set_x_axis(
        {"min": years[0], "max": years[-1], "num_format": YEAR, "num_font": font, "major_gridlines": {"visible": False}}
    )
    grid = {"visible": True, "line": {"color": "#DFE3E8"}}
    chart.set_y_axis({"min": 0, "num_format": COUNT, "num_font": font, "major_gridlines": grid})
    chart.set_legend({"position": "bottom", "font": font})
    chart.set_size(dict(zip(["width", "height"], _CHART_PIXELS, strict=True)))
    return chart
