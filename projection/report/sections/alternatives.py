"""Scenarios, and the comparisons that a study asks for."""

from dataclasses import replace
from functools import partial
from math import isfinite
from typing import Any

import pandas as pd

from projection.report.charts.forecasts import plot_scenarios
from projection.report.document import Blocks, Chart, Figure, Heading, Paragraph, Table
from projection.report.numbers import MISSING, Estimate, Scale, percent
from projection.report.panel_charts import plot_comparison
from projection.report.sections import common
from projection.report.view import View
from projection.study.measures import Key

_SHARES = ("healthy_share_of_gains", "incidence_trend", "recovery_trend", "coverage_change", "cost_growth", "share")
_MOST_ROWS = 40
_ROUNDING = 1e-9


def scenarios(view: View) -> Blocks:
    """What each scenario assumes, and how far it moves the headlines."""
    if not view.settings.scenarios:
        return
    yield Paragraph(
        view.say(
            "A scenario changes some assumptions and keeps the rest. It shows what would follow, not what is likely."
        )
    )
    rows, moved, final = [], dict[Key, float](), view.facts.final_year
    for name, scenario in view.settings.scenarios.items():
        effects = {key: size for key in view.headlines if (size := _effect(view, key, name)) > _ROUNDING}
        moved |= {key: max(size, moved.get(key, 0)) for key, size in effects.items()}
        yield Heading(view.name("scenario", name))
        keys = scenario.model_dump(exclude_defaults=True, by_alias=True)
        described = view.own(scenario.description) if scenario.description else setting_text(view, keys)
        lead = sorted(effects, key=lambda key: (view.is_illustrative(key.measure), -effects[key]))[:2]
        said = [_difference(view, key, name) for key in lead] or [view.say("It changes none of the headlines.")]
        yield Paragraph(view.sentences(described and common.full_stop(described), *said))
        rows += [[view.name("scenario", name)]] if effects else []
        for key in effects:
            gaps = [view.get(key, year, scenario=name, table="differences") for year in view.years[1:]]
            scale = view.scale(key)
            fine = scale.for_changes(*(gap.value for gap in gaps))
            levels = [scale.number(view.get(key, year, scenario=name).value) for year in view.years[1:]]
            cells = [cell for level, gap in zip(levels, gaps, strict=True) for cell in (level, fine.cell(gap))]
            rows.append([view.label(key, scale.unit), *cells])
    if not moved:
        return
    shown = sorted(moved, key=lambda key: (view.is_illustrative(key.measure), -moved[key]))[:2]
    charts = [common.chart(view, f"scenarios_{i}", plot_scenarios, **key._asdict()) for i, key in enumerate(shown, 1)]
    same = view.say("A scenario that leaves a measure as in the baseline is not drawn.")
    yield Figure(view.say("The scenarios to {year}", year=final), charts, same)
    header = [""]
    for year in view.years[1:]:
        header += [view.say("{year}", year=year), view.say("Less baseline")]
    paired = view.say("The 95% range of each difference is below it, from the same simulated paths as the baseline.")
    note = view.sentences(paired if view.facts.paths else "", view.say("Headlines that do not change are left out."))
    yield Table(view.say("The scenarios and their differences from the baseline"), header, rows, note)


def setting_text(view: View, value: Any, key: str = "") -> str:
    """A value of the study file in words."""
    if isinstance(value, dict):
        parts = []
        for name, part in value.items():
            label = view.fixed("word", name) if key == "care_shifts" else view.fixed("key", name)
            label, text = label or _word(view, name), setting_text(view, part, str(name))
            if isinstance(part, dict | list):
                parts.append(view.bracket(label, text))
            else:
                parts.append(label if part is True else view.say("{name}: {value}", name=label, value=text))
        return view.commas(parts)
    if isinstance(value, list):
        return view.commas(setting_text(view, part, key) for part in value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return percent(value, 1) if key in _SHARES else f"{value:.10g}".replace("-", "−")
    return _word(view, value)


def comparisons(view: View) -> Blocks:
    """A chart and a table for each of the study's comparisons."""
    for number, settings in enumerate(view.settings.comparisons, 1):
        if (table := view.tables.get(f"comparison_{number}")) is None:
            continue
        title, table = view.own(settings.title), table.copy()
        if getattr(settings, "illustrative", False):
            title = view.bracket(title, view.say("illustrative"))
        for name in {"group", "reference"} & set(table.columns):
            table[name] = [
                label if label in ("all", "all together") else view.commas(_word(view, p) for p in label.split(", "))
                for label in table[name].astype(str)
            ]
        yield Heading(title)
        yield Paragraph(_explained(view, table))
        draw = partial(plot_comparison, table, translate=view.translate)
        source = getattr(settings, "source", None)
        note = view.say("Data: {sources}", sources=view.own(source)) if source else ""
        yield Figure(title, [Chart(f"comparison_{number}", draw, 5.2, 2.3)], note)
        yield _comparison_table(view, title, table)


def _word(view: View, value: object) -> str:
    kinds = ("sex", "word", "model", "state")
    return view.name(next((kind for kind in kinds if view.fixed(kind, str(value))), "region"), value)


def _effect(view: View, key: Key, scenario: str) -> float:
    """The largest relative difference from the baseline in the years that the tables show."""
    pairs = ((view.get(key, y, scenario=scenario, table="differences"), view.get(key, y)) for y in view.years)
    return max((abs(gap.value / base.value) for gap, base in pairs if base.value and isfinite(gap.value)), default=0)


def _difference(view: View, key: Key, scenario: str) -> str:
    year = view.facts.final_year
    gap = view.get(key, year, scenario=scenario, table="differences")
    size = gap if gap.value > 0 else Estimate(-gap.value, -gap.upper, -gap.lower)
    values = {"year": year, "subject": view.subject(key), "gap": view.scale(key, size.value).phrase(size)}
    if gap.value > 0:
        return view.say("In {year}, {subject} is higher than in the baseline by {gap}.", **values)
    return view.say("In {year}, {subject} is lower than in the baseline by {gap}.", **values) if gap.value else ""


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
        shown = tuple(f"{row[n]:g}" if isinstance(row[n], float) else view.name("word", row[n]) for n in labels)
        scale = replace(Scale.of(view, "years", 1), decimals=1 if row["measure"] == "healthy_percent" else 2)
        cells.setdefault(shown, {})[row["measure"]] = scale.cell(Estimate(row["value"], row["lower"], row["upper"]))
    rows = [[*shown, *(found.get(measure, MISSING) for measure in measures)] for shown, found in cells.items()]
    header = [view.name("column", name) for name in labels] + [view.name("measure", name) for name in measures]
    if "verdict" in labels:
        header[-1] = view.say("Change, percentage points")
    notes = [view.say("The 95% range is below each value.") if table["lower"].notna().any() else ""]
    if "reference" in table:
        notes.append(view.say("Differences are from: {groups}.", groups=view.listing(table["reference"].unique())))
    if len(rows) > _MOST_ROWS:
        notes.append(view.say("The first {count} rows are shown; the workbook has all.", count=_MOST_ROWS))
    return Table(title, header, rows[:_MOST_ROWS], view.sentences(*notes), labels=len(labels))
