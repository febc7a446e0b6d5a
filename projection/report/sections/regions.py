"""The regions side by side."""

from dataclasses import replace

import pandas as pd

from projection.chain.measures.keys import Key
from projection.report.charts.rankings import AT_EACH_END, by_region, ends, plot_regions
from projection.report.document import Blocks, Figure, Paragraph, Table
from projection.report.numbers import MISSING, Estimate
from projection.report.sections import common
from projection.report.sections.alternatives import moved_headlines
from projection.report.sections.care import shortfall_years
from projection.report.sections.fund import outlook_cells, outlook_header, summaries
from projection.report.view import View
from projection.study.settings import BASELINE

_MOST_SCENARIOS = 4


def regions(view: View) -> Blocks:
    """Their people in the headline year, their care and funds, and what the scenarios change in each."""
    if not view.facts.regions:
        return
    year, people = view.year, common.headlines_of(view, "population")
    shares = view.keys("population_share", age="65+")
    life = common.headlines_of(view, "life_expectancy")[-1]
    counts = [key for key in view.headlines if key.measure == "population" and key.state != "all"]
    columns = {key: by_region(view, key, year) for key in [*shares, *people[:2], *counts[-1:], life]}
    if columns[life]["value"].nunique() < 2:
        del columns[life]
    columns = {key: rows for key, rows in columns.items() if len(rows)}
    if not columns:
        return
    key, ranked = next(iter(columns.items()))
    scale = view.scale(key, ranked["value"].median())
    text = view.say(
        "The projection covers {count:,} regions. In {year}, {subject} is highest in {highest}, at {most}, and lowest "
        "in {lowest}, at {least}.",
        count=len(view.facts.regions),
        year=year,
        subject=view.subject(key),
        highest=view.name("region", ranked.index[0]),
        lowest=view.name("region", ranked.index[-1]),
        most=scale.amount(ranked["value"].iloc[0]),
        least=scale.amount(ranked["value"].iloc[-1]),
    )
    raked = view.say("The regions are scaled to add up to the national projection.")
    yield Paragraph(view.sentences(text, raked if view.settings.regions.rake else ""))
    shown, cut = list(ends(ranked).index), ""
    if len(shown) < len(ranked):
        cut = view.say("The {count} highest and the {count} lowest are shown; results.csv has all.", count=AT_EACH_END)
    chart = common.chart(view, "regions", plot_regions, **key._asdict())
    note = view.sentences(view.say("Lines are 95% prediction intervals.") if view.facts.paths else "", cut)
    yield Figure(view.say("The regions compared"), [replace(chart, width=4.6, height=0.4 + 0.16 * len(shown))], note)
    note = view.sentences(common.interval_note(view), cut)
    cells = dict(_column(view, key, rows, shown, view.label(key)) for key, rows in columns.items())
    yield _table(view, view.say("The regions in {year}", year=year), shown, cells, note, "population")
    for caption, cells in (
        (view.flagged(view.say("Care by region in {year}", year=year), "care_recipients"), _care(view, shown)),
        (view.flagged(view.say("The fund by region"), "fund_balance"), _funds(view, shown)),
    ):
        if cells:
            coarse = (
                view.say("A year is the first of those reported for regions.")
                if view.settings.regions.year_step > 1
                else ""
            )
            yield _table(view, caption, shown, cells, view.sentences(note, coarse))
    if cells := _differences(view, shown):
        caption = view.say(
            "The scenarios' differences from the baseline in {year}, by region", year=view.facts.final_year
        )
        yield _table(view, caption, shown, cells, note)


def _table(view: View, caption: str, shown: list[str], columns: dict[str, list[str]], note: str, *inputs: str) -> Table:
    rows = [[view.name("region", name), *row] for name, *row in zip(shown, *columns.values(), strict=True)]
    return Table(
        caption,
        [view.name("column", "region"), *columns],
        rows,
        view.sentences(note, common.source_note(view, *inputs)),
    )


def _column(
    view: View, key: Key, rows: pd.DataFrame, shown: list[str], heading: str, *, differences: bool = False
) -> tuple[str, list[str]]:
    scale = view.scale(key, rows["value"].abs().median())
    if differences:
        scale = replace(scale.of_differences(), signed=True)
    return view.bracket(heading, scale.unit), [scale.cell(Estimate(*row)) for row in rows.reindex(shown).to_numpy()]


def _care(view: View, shown: list[str]) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    for everyone in view.keys("care_recipients")[:1]:
        for measure in ("care_recipients", "care_staff", "care_beds", "care_beds_existing", "care_beds_gap"):
            if len(rows := by_region(view, key := everyone._replace(measure=measure), view.year)):
                columns.update([_column(view, key, rows, shown, view.name("measure", measure))])
    years = shortfall_years(view)
    if any((BASELINE, name) in years for name in shown):
        columns[view.say("Year beds fall short")] = [years.get((BASELINE, name), MISSING) for name in shown]
    return columns


def _funds(view: View, shown: list[str]) -> dict[str, list[str]]:
    if not (funds := summaries(view)):
        return {}
    cells = zip(*(outlook_cells(view, funds[BASELINE, name]) for name in shown), strict=True)
    return dict(zip(outlook_header(view), map(list, cells), strict=True))


def _differences(view: View, shown: list[str]) -> dict[str, list[str]]:
    """For each scenario, the headline that it moves most."""
    columns: dict[str, list[str]] = {}
    for name in list(view.settings.scenarios)[:_MOST_SCENARIOS]:
        for key in moved_headlines(view, name)[:1]:
            if len(rows := by_region(view, key, view.facts.final_year, name, "differences")):
                heading = view.say(
                    "{subject} under '{name}'", name=view.name("scenario", name), subject=view.label(key)
                )
                columns.update([_column(view, key, rows, shown, heading, differences=True)])
    return columns
