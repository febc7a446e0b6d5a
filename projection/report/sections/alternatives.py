"""Scenarios, and the comparisons that a study asks for."""

from dataclasses import replace
from math import isfinite
from pathlib import PurePath

import pandas as pd

from projection.chain.measures.keys import Key, fund_key
from projection.report.charts.forecasts import plot_scenarios
from projection.report.charts.panels import plot_comparison
from projection.report.document import Blocks, Chart, Figure, Paragraph, Subheading, Table
from projection.report.language import capital
from projection.report.lead import lead_states
from projection.report.numbers import MISSING, Estimate, Scale
from projection.report.sections import common
from projection.report.sections.care import bed_keys, shortfall_years
from projection.report.sections.fund import outlook_cells, outlook_header, summaries
from projection.report.sections.placed_notes import placed
from projection.report.sections.settings_text import own_word, setting_text
from projection.report.view import View
from projection.study.settings import BASELINE

_MOST_ROWS = 40
_ROUNDING = 1e-9
# A change of the contribution rate moves no headline, but it does move this.
_BALANCE = [fund_key("balance")]


def scenarios(view: View) -> Blocks:
    """What each scenario assumes, and how far it moves the headlines."""
    if not view.settings.scenarios:
        return
    yield Paragraph(
        view.say(
            "A scenario changes some assumptions and keeps the rest. It shows what would follow, not what is likely."
        )
    )
    rows, moved, final = [], dict[str, list[Key]](), view.facts.final_year
    for name, scenario in view.settings.scenarios.items():
        effects = moved[name] = moved_headlines(view, name)
        yield Subheading(view.scenario(name))
        keys = scenario.model_dump(exclude_defaults=True, by_alias=True, exclude={"illustrative"})
        described = view.own(scenario.description) if scenario.description else capital(setting_text(view, keys))
        if list(keys) == ["constant_prevalence"]:
            described = view.say("The share of people in each state of health is held constant at each age.")
        leading = dict.fromkeys([*effects[:2], *(key for key in effects if key.measure == "care_beds")])
        said = [_difference(view, key, name, in_full=index == 0) for index, key in enumerate(leading)]
        said = said or [view.say("It changes none of the headlines.")]
        gaps = (view.get(key, final, scenario=name, table="differences") for key in leading)
        if any(gap.lower < 0 < gap.upper for gap in gaps):
            said.append(view.say("Where an interval spans 0, the direction is uncertain."))
        yield Paragraph(view.sentences(view.stopped(described), *said))
        rows += [[view.scenario(name)]] if effects else []
        rows += [_row(view, key, name) for key in [*view.headlines, *_BALANCE] if key in effects]
        rows += _planning_rows(view, name)
    if not any(moved.values()):
        return
    # The headline that each scenario moves most, and then others to fill the row.
    firsts = {keys[0]: None for keys in moved.values() if keys}
    shown = list(firsts | {key: None for keys in moved.values() for key in keys})[: 2 if len(firsts) <= 2 else 4]
    charts = [common.chart(view, f"scenarios_{i}", plot_scenarios, **key._asdict()) for i, key in enumerate(shown, 1)]
    same = view.say("A scenario that leaves a measure as in the baseline is not drawn.")
    yield Figure(view.say("The scenarios to {year}", year=final), charts, same)
    header = [""]
    for year in view.years[1:]:
        header += [view.say("{year}", year=year), view.say("Difference")]
    paired = view.say(
        "The small figures are 95% prediction intervals. Differences are taken on the same paths as the baseline."
    )
    in_points = any(view.scale(key).of_differences().kind == "points" for keys in moved.values() for key in keys)
    note = view.sentences(
        paired if view.facts.paths else "",
        view.say("Differences between percentages are in percentage points.") if in_points else "",
        view.say("Headlines that do not change are left out."),
    )
    yield Table(view.say("The scenarios and their differences from the baseline"), header, rows, note)


def _planning_rows(view: View, name: str) -> list[list[str]]:
    """The shortfall of beds and the fund's outlook, where a scenario changes them."""
    whole, rows = view.facts.region, []
    blank = [""] * (2 * len(view.years[1:]) - 2)

    def row(label: str, own: str, usual: str) -> list[str]:
        return [label, *blank, own, view.say("Baseline: {value}", value=usual.partition("\n")[0])]

    years, funds = shortfall_years(view), summaries(view)
    if (name, whole) in years and _effect(view, bed_keys(view)[0], name) > _ROUNDING:
        rows += [_row(view, key, name) for key in bed_keys(view)[2:]]
        rows.append(
            row(view.flagged(view.say("Year beds fall short"), "care_beds"), years[name, whole], years[BASELINE, whole])
        )
    if funds and (own := outlook_cells(view, funds[name, whole])) != (
        usual := outlook_cells(view, funds[BASELINE, whole])
    ):
        rows += map(row, (view.flagged(label, "fund_balance") for label in outlook_header(view)), own, usual)
    return rows


def _row(view: View, key: Key, scenario: str) -> list[str]:
    gaps = [view.get(key, year, scenario=scenario, table="differences") for year in view.years[1:]]
    scale = view.scale(key)
    fine = scale.for_changes(*(gap.value for gap in gaps))
    levels = [scale.number(view.get(key, year, scenario=scenario).value) for year in view.years[1:]]
    cells = [cell for level, gap in zip(levels, gaps, strict=True) for cell in (level, fine.cell(gap))]
    return [view.label(key, scale.unit), *cells]


def comparisons(view: View) -> Blocks:
    """A chart and a table for each of the study's comparisons."""
    if view.settings.comparisons:
        yield Paragraph(placed(view, "simulated_panel"), caution=True)
    for number, settings in enumerate(view.settings.comparisons, 1):
        if (table := view.tables.get(f"comparison_{number}")) is None:
            continue
        title, table = view.own(settings.title), table.copy()
        for name in {"group", "reference"} & set(table.columns):
            table[name] = [
                label if label in ("all", "all together") else view.commas(own_word(view, p) for p in label.split(", "))
                for label in table[name].astype(str)
            ]
        yield Subheading(title)
        yield Paragraph(_explained(view, table))
        draw = common.table_chart(view, plot_comparison, table)
        note = view.say("Data: {sources}", sources=view.own(PurePath(settings.file).name))
        yield Figure(title, [Chart(f"comparison_{number}", draw, 5.2, 2.3)], note)
        yield _comparison_table(view, title, table)


def leading_effects(view: View) -> str:
    """A sentence on each of the first scenarios, for the key findings."""
    said = []
    for name in list(view.settings.scenarios)[:3]:
        if keys := moved_headlines(view, name):
            caveat = view.say("illustrative") if view.settings.scenarios[name].illustrative else ""
            label = view.bracket(view.say("'{name}'", name=view.name("scenario", name)), caveat)
            key = next((key for key in keys if key.state in lead_states(view)), keys[0])
            beds = [other for other in keys if other.measure == "care_beds" and other != key]
            if changes := [text for one in [key, *beds] if (text := _moves(view, one, name))]:
                both = (
                    view.say("{first}, and {second}", first=changes[0], second=changes[-1])
                    if changes[1:]
                    else changes[0]
                )
                said.append(
                    view.say("Under {name}, in {year} {changes}.", name=label, year=view.facts.final_year, changes=both)
                )
    return view.sentences(*said)


def moved_headlines(view: View, scenario: str) -> list[Key]:
    """The headlines that a scenario moves: the evidenced first, and then by relative size."""
    sizes = {key: size for key in view.headlines if (size := _effect(view, key, scenario)) > _ROUNDING}
    moved = sorted(sizes, key=lambda key: (view.is_illustrative(key.measure), -round(sizes[key], 9)))
    return moved or [key for key in _BALANCE if _effect(view, key, scenario) > _ROUNDING]


def _effect(view: View, key: Key, scenario: str) -> float:
    """The largest relative difference from the baseline in the years that the tables show."""
    pairs = ((view.get(key, y, scenario=scenario, table="differences"), view.get(key, y)) for y in view.years)
    return max((abs(gap.value / base.value) for gap, base in pairs if base.value and isfinite(gap.value)), default=0)


def _moves(view: View, key: Key, scenario: str) -> str:
    """How far a scenario moves a row in the final year, as part of a sentence."""
    gap = view.get(key, view.facts.final_year, scenario=scenario, table="differences").value
    values = {"subject": view.subject(key), "gap": _scale_of_gap(view, key, abs(gap)).amount(abs(gap))}
    if gap > 0:
        return view.say("{subject} is {gap} higher", **values)
    return view.say("{subject} is {gap} lower", **values) if gap < 0 else ""


def _scale_of_gap(view: View, key: Key, size: float) -> Scale:
    """The table's precision, unless the gap is too small for the row's multiple."""
    scale = view.scale(key)
    small = scale.multiple and size < scale.divisor
    return view.scale(key, size) if small else replace(scale.for_changes(size).of_differences(), signed=False)


def _difference(view: View, key: Key, scenario: str, *, in_full: bool) -> str:
    year = view.facts.final_year
    gap = view.get(key, year, scenario=scenario, table="differences")
    size = gap if gap.value > 0 else Estimate(-gap.value, -gap.upper, -gap.lower)
    scale = _scale_of_gap(view, key, size.value)
    values = {"year": year, "subject": view.subject(key), "gap": scale.phrase(size, in_full=in_full)}
    if gap.value > 0:
        return view.say("In {year}, {subject} is higher than in the baseline by {gap}.", **values)
    return view.say("In {year}, {subject} is lower than in the baseline by {gap}.", **values) if gap.value < 0 else ""


def _explained(view: View, table: pd.DataFrame) -> str:
    kind = table["comparison"].iloc[0]
    if kind == "compression":
        return view.say(
            "Morbidity is compressed when the healthy share of life rises, and expands when it falls. A change of no "
            "more than {tolerance:g} in percentage points counts as dynamic equilibrium.",
            tolerance=table["tolerance"].iloc[0],
        )
    return {
        "groups": view.say("Each group's expected years are compared with those of the reference group."),
        "risk-factors": view.say("These are the years that would be gained if nobody had each risk factor."),
        "decomposition": view.say("The gap in years is split into the effects of mortality and of health."),
    }[kind]


def _comparison_table(view: View, title: str, table: pd.DataFrame) -> Table:
    """One column for each measure."""
    names = ("group", "quantity", "effect", "birth_year", "from_year", "to_year", "age", "verdict", "certain")
    labels = [name for name in names if name in table]
    measures, cells = list(table["measure"].unique()), dict[tuple[str, ...], dict[str, str]]()
    for row in table.to_dict("records"):
        shown = tuple(
            view.forms.marked(f"{row[n]:g}") if isinstance(row[n], float) else view.name("word", row[n]) for n in labels
        )
        scale = replace(Scale.of(view, "years", 1), decimals=1 if row["measure"] == "healthy_percent" else 2)
        cells.setdefault(shown, {})[row["measure"]] = scale.cell(Estimate(row["value"], row["lower"], row["upper"]))
    rows = [[*shown, *(found.get(measure, MISSING) for measure in measures)] for shown, found in cells.items()]
    header = [view.name("column", name) for name in labels] + [view.name("measure", name) for name in measures]
    if "verdict" in labels:
        header[-1] = view.say("Change, percentage points")
    notes = [view.say("The small figures are 95% confidence intervals.") if table["lower"].notna().any() else ""]
    if "reference" in table:
        notes.append(view.say("Differences are from: {groups}.", groups=view.listing(table["reference"].unique())))
    if len(rows) > _MOST_ROWS:
        notes.append(view.say("The first {count} rows are shown; the workbook has all.", count=_MOST_ROWS))
    return Table(title, header, rows[:_MOST_ROWS], view.sentences(*notes), labels=len(labels))
