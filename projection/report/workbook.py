"""The tables as a workbook for people to read. results.csv and tables/ are the ones for programs."""

from collections.abc import Iterator
from dataclasses import dataclass
from io import BytesIO
from math import isfinite
from typing import Any

import pandas as pd
import xlsxwriter

from projection.chain.measures.keys import Key
from projection.report.language import plain
from projection.report.numbers import kind_of
from projection.report.other_figures import key_of, pairs_by_row
from projection.report.sections.findings import illustrative_warning
from projection.report.sections.methods import source_of
from projection.report.sections.other_figures import definitions_differ
from projection.report.view import View
from projection.study.settings import BASELINE

_SERIES = ["scenario", "region", "measure", "state", "age", "sex"]
_MOST_REGIONAL_VALUES = 60_000
_FORMATS = {
    "percent": "0.0%",
    "rate": "0.000%",
    "years": "0.00",
    "lifespan": "0.00",
    "ratio": "0.000",
    "children": "0.00",
}
_COLUMN_FORMATS = {
    **dict.fromkeys(
        ["share", "coverage", "largest_change", "occupancy", "mean_relative_error", "run_out_chance"], "0.0%"
    ),
    **dict.fromkeys(["level_rate", "level_rate_lower", "level_rate_upper"], "0.000%"),
    **dict.fromkeys(["first_year", "last_year", "run_out_year", "run_out_earliest", "run_out_latest"], "General"),
    **dict.fromkeys(["year", "age", "horizon", "birth_year", "from_year", "to_year", "tolerance"], "General"),
    **dict.fromkeys(["cells", "forecasts", "cost"], "#,##0"),
}
_KINDS = {name: name for name in ("scenario", "region", "measure", "state", "sex", "model", "cause", "input", "change")}
_KINDS |= {"setting": "state", "source": "source"}
_KINDS |= dict.fromkeys(
    ["inside", "kind", "comparison", "quantity", "effect", "verdict", "certain", "group", "outcome"], "word"
)
# The columns whose text wraps, and their greatest widths.
_PROSE = {"note": 110, "citation": 110, "definition": 50}
_FIRST_ROW = 3


@dataclass(frozen=True)
class Tab:
    """A table with a short name for its tab, and a sentence that says what it is."""

    name: str
    about: str
    table: pd.DataFrame


def results_workbook(view: View) -> bytes:
    """The file. Text is always stored as text, never as a formula, a number or a link."""
    sheets, out = list(_sheets(view)), BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        book.set_properties({"title": view.title})
        writer = _Writer(view, book)
        contents = writer.page(view.say("Contents"), view.title, illustrative_warning(view))
        contents.set_column(0, 0, 26)
        contents.set_column(1, 1, 120)
        for row, sheet in enumerate(sheets, _FIRST_ROW):
            contents.write_url(row, 0, f"internal:'{sheet.name}'!A1", string=sheet.name)
            contents.write_string(row, 1, sheet.about)
            writer.add(sheet)
    return out.getvalue()


def _sheets(view: View) -> Iterator[Tab]:
    say, tables, table = view.say, view.tables, view.results.table
    whole = table["region"] == view.facts.region
    national = table[whole]
    headlines = pd.DataFrame(view.headlines, columns=Key._fields)
    leading = headlines.merge(national[national["year"].isin(view.years) & (national["scenario"] == BASELINE)])
    yield Tab(say("Headlines"), say("The baseline's headlines, with 95% prediction intervals."), _by_year(leading))
    baseline = national[national["scenario"] == BASELINE].drop(columns="scenario")
    yield Tab(say("Baseline"), say("Every measure and year, with 95% prediction intervals."), _by_year(baseline))
    if not whole.all():
        rows = table[~whole & table["year"].isin(view.years)]
        about = say("The regions in the base, headline and final years. results.csv has every year.")
        if len(rows) > _MOST_REGIONAL_VALUES:
            rows = rows[(rows["scenario"] == BASELINE) & (rows["sex"] == view.everyone)].merge(headlines)
            about = say("The regions' baseline headlines, for the sexes together. results.csv has the rest.")
        yield Tab(say("Regions"), about, _by_year(rows))
    if "differences" in tables:
        yield from _scenario_sheets(view, national)
    seen = tables["observed"][tables["observed"]["region"] == view.facts.region].drop(columns="scenario")
    yield Tab(say("Observed"), say("What the inputs themselves show."), _by_year(seen))
    if view.facts.paths:
        yield Tab(
            say("80% prediction intervals"),
            say("The baseline's headlines, with 80% prediction intervals."),
            _by_year(tables["fans"]),
        )
    others = {
        "variance": (say("Variance"), say("Each source's share of each headline's variance.")),
        "links": (say("Links"), say("The lines from log death rates to health proportions.")),
        "backtest": (say("Back-test"), say("Errors of past forecasts of life expectancy, in years.")),
        "totals": (say("Published totals"), say("The published totals beside the projection")),
        "care_assumptions": (say("Care assumptions"), say("The care assumptions, as they were given.")),
        "care_shares": (say("Derived shares"), say("The care assumptions, with the shares that the recipients give.")),
        "fund": (say("Fund"), say("The level rate, and the year and chance of running out.")),
        "changed_inputs": (say("Changed inputs"), say("The inputs and settings that differ from the earlier release.")),
        "track_record": (say("Track record"), say("The earlier forecast against what has since been observed.")),
        "revision": (say("Revision"), say("Each cause's part of the change in each headline.")),
    }
    for number, settings in enumerate(view.settings.comparisons, 1):
        others[f"comparison_{number}"] = say("Comparison {number}", number=number), view.own(settings.title)
    rests_on = {"care_assumptions": "care_recipients", "links": "health_expectancy", "backtest": "life_expectancy"}
    rests_on |= {"care_shares": "care_recipients", "fund": "fund_balance"}
    for name, (tab, about) in others.items():
        if name in tables and (name != "care_shares" or view.settings.recipients):
            yield Tab(view.flagged(tab, rests_on.get(name, "")), about, tables[name])
    if len(published := _other_figures(view)):
        yield Tab(say("Other figures"), definitions_differ(view), published)
    sources = [
        (name, source_of(view, name), view.name("word", "illustrative") if table.illustrative else "")
        for name, table in view.settings.cited().items()
    ]
    yield Tab(
        say("Sources"), say("Where each input came from."), pd.DataFrame(sources, columns=["input", "note", "basis"])
    )
    notes = pd.DataFrame([(note.kind, view.note(note)) for note in view.results.notes], columns=["kind", "note"])
    yield Tab(say("Notes"), say("Every repair, finding and assumption."), notes)


def _scenario_sheets(view: View, national: pd.DataFrame) -> Iterator[Tab]:
    gaps = view.tables["differences"][view.tables["differences"]["region"] == view.facts.region]
    differs = (gaps["value"] != 0).groupby([gaps[name] for name in _SERIES]).transform("any")
    gaps = gaps[differs & ((gaps["year"] % 5 == 0) | gaps["year"].isin(view.years))]
    if gaps.empty:
        return
    cut = view.say("Every fifth year, and only the series that differ from the baseline; the CSV files have all.")
    about = view.sentences(view.say("Each scenario, with 95% prediction intervals."), cut)
    yield Tab(view.say("Scenarios"), about, _by_year(national.merge(gaps[[*_SERIES, "year"]])))
    about = view.sentences(view.say("Each scenario less the baseline, with 95% prediction intervals."), cut)
    yield Tab(view.say("Scenario differences"), about, _by_year(gaps))


def _other_figures(view: View) -> pd.DataFrame:
    rows = []
    for entry, variant, year, theirs, ours in (pair for pairs in pairs_by_row(view).values() for pair in pairs):
        rows.append(
            {"who": view.own(entry.who), "definition": view.own(entry.definition), "variant": view.own(variant)}
            | {"year": year, **dict(zip(["theirs", "their_lower", "their_upper"], theirs, strict=True))}
            | {**key_of(entry)._asdict(), "sex": entry.sex, **dict(zip(["ours", "lower", "upper"], ours, strict=True))}
            | {"note": view.own(entry.note or ""), "citation": view.own(entry.source)}
        )
    return pd.DataFrame(rows)


def _by_year(rows: pd.DataFrame) -> pd.DataFrame:
    """One column for each year, and one row for each series and its bounds, in the order of the results."""
    labels = [name for name in _SERIES if name in rows and (name != "region" or rows[name].nunique() > 1)]
    series = rows.groupby(labels, sort=False).ngroup().rename("series")
    numbers = rows[["value", "lower", "upper"]].set_axis(range(3), axis=1).rename_axis(columns="statistic")
    wide = numbers.set_index([series, rows["year"]]).stack().dropna().unstack("year").sort_index()
    names = rows[labels].set_index(series)
    names = names[~names.index.duplicated()].loc[wide.index.get_level_values("series")].reset_index(drop=True)
    names["statistic"] = [("value", "lower", "upper")[i] for i in wide.index.get_level_values("statistic")]
    return pd.concat([names, wide.reset_index(drop=True)], axis=1)


class _Writer:
    """Sheets in one style."""

    def __init__(self, view: View, book: Any) -> None:
        self.view, self.book, self._formats = view, book, dict[tuple[str, bool], Any]()
        self.title = book.add_format({"bold": True, "font_size": 14, "font_color": "#0B4A82"})
        head = {"bold": True, "font_color": "white", "bg_color": "#0B4A82", "text_wrap": True, "valign": "top"}
        self.head, self.wrapped = book.add_format(head), book.add_format({"text_wrap": True, "valign": "top"})

    def page(self, name: str, title: str, about: str) -> Any:
        """A new sheet with its title."""
        page = self.book.add_worksheet(name)
        page.write_string(0, 0, title, self.title)
        page.write_string(1, 0, about)
        page.set_landscape()
        return page

    def add(self, sheet: Tab) -> None:
        """A sheet with a frozen header, filters, and each number in the format of its measure."""
        page, table = self.page(sheet.name, sheet.name, sheet.about), self._described(sheet.table)
        measures = table["measure"].tolist() if "measure" in table and "comparison" not in table else [""] * len(table)
        are_bounds = (table["statistic"] != "value").tolist() if "statistic" in table else [False] * len(table)
        codes = {m: _FORMATS.get(kind_of(m), "#,##0") if m else "0.000" for m in set(measures)}
        by_row = [
            self._format(codes[measure], is_bound) for measure, is_bound in zip(measures, are_bounds, strict=True)
        ]
        for column, name in enumerate(table.columns):
            heading, values = self.view.heading(name), table[name]
            page.write_string(_FIRST_ROW, column, heading, self.head)
            if values.dtype.kind in "fiu":
                code = "0.0%" if str(name).startswith("payer_") else _COLUMN_FORMATS.get(name)
                formats = [self._format(code, False)] * len(table) if code else by_row
                for row, (value, look) in enumerate(zip(values.tolist(), formats, strict=True), _FIRST_ROW + 1):
                    if isfinite(value):
                        page.write_number(row, column, value, look)
                page.set_column(column, column, max(13, len(f"{values.abs().max():,.0f}") + 3))
                continue
            shown = {value: self._text(name, value) for value in values.dropna().unique()}
            for row, value in enumerate(values.tolist(), _FIRST_ROW + 1):
                if shown.get(value):
                    page.write_string(row, column, shown[value], self.wrapped if name in _PROSE else None)
            longest = max(len(text.encode("gb18030")) for text in [heading, *shown.values()])
            page.set_column(column, column, min(longest + 3, _PROSE.get(name, 36)))
        page.freeze_panes(_FIRST_ROW + 1, 0)
        page.autofilter(_FIRST_ROW, 0, _FIRST_ROW + len(table), len(table.columns) - 1)
        page.repeat_rows(_FIRST_ROW)

    def _described(self, table: pd.DataFrame) -> pd.DataFrame:
        """With each measure's unit beside it, where the table holds amounts."""
        if "measure" not in table or "comparison" in table or "share" in table:
            return table
        units = {m: self.view.scale(Key(m, "all", ""), 1).unit for m in table["measure"].unique()}
        table = table.copy()
        table.insert(table.columns.get_loc("measure") + 1, "unit", table["measure"].map(units).astype(object))
        return table

    def _text(self, column: str, value: object) -> str:
        view = self.view
        if column == "measure":
            return view.flagged(view.name("measure", value), str(value))
        if column == "statistic":
            return view.name("column", value)
        if column in _KINDS or value == "illustrative":
            return view.name(_KINDS.get(column, "word"), value)
        return plain(value)

    def _format(self, code: str, is_bound: bool) -> Any:
        if (code, is_bound) not in self._formats:
            grey = {"font_color": "#56616E", "italic": True} if is_bound else {}
            self._formats[code, is_bound] = self.book.add_format({"num_format": code, **grey})
        return self._formats[code, is_bound]
