"""What changed since the release that this one was refreshed from."""

import json
from dataclasses import replace
from typing import Any

import pandas as pd

from projection.chain.measures.keys import Key
from projection.core.measures import expectancies
from projection.release.stored_notes import opened_value
from projection.report.charts.rankings import plot_revision, revision_of
from projection.report.document import Blocks, Figure, Paragraph, Subheading, Table
from projection.report.numbers import MISSING, Estimate, percent
from projection.report.sections import common
from projection.report.sections.settings_text import setting_text
from projection.report.view import View


def what_changed(view: View) -> Blocks:
    """The inputs, the earlier forecast's record, and the causes of each revision."""
    if "revision" not in view.tables:
        return
    inputs = view.tables["changed_inputs"]
    if inputs.empty and not view.tables["revision"]["change"].any():
        yield Paragraph(_no_change(view))
        return
    yield Subheading(view.say("The inputs"))
    if inputs.empty:
        yield Paragraph(view.say("No input or setting changed."))
    else:
        rows = [
            [view.name("input", row.input), view.name("change", row.change), _detail(view, row)]
            for row in inputs.itertuples()
        ]
        header = [view.name("column", name) for name in ("input", "change", "detail")]
        yield Table(view.say("Changes to the inputs and settings"), header, rows, labels=3)
    yield Subheading(view.say("How the earlier forecast did"))
    yield from _track_record(view)
    yield Subheading(view.say("Why the headlines moved"))
    yield from _revision(view)


def largest_revision(view: View) -> str:
    """One sentence for the key findings of a refreshed release."""
    if "revision" not in view.tables:
        return ""
    if view.tables["changed_inputs"].empty and not view.tables["revision"]["change"].any():
        return _no_change(view)
    moved = _moved(view)
    return _revised(view, *next(iter(moved.items()))) if moved else ""


def _no_change(view: View) -> str:
    return view.say("Nothing changed: this release has the same inputs, settings and headlines as the earlier one.")


def _moved(view: View) -> dict[Key, pd.DataFrame]:
    """The headlines that were revised in the first year that has a revision: the evidenced first, then by size."""
    table = view.tables["revision"]
    year = table.loc[table["change"] != 0, "year"].min()
    found = {key: rows for key in view.headlines if (rows := revision_of(view, key, year))["change"].any()}

    def rank(key: Key) -> tuple[bool, float]:
        old, new = found[key][["old", "new"]].iloc[0]
        return view.is_illustrative(key.measure), -abs(new - old) / max(abs(old), abs(new), 1e-300)

    return {key: found[key] for key in sorted(found, key=rank)}


def _revised(view: View, key: Key, rows: pd.DataFrame) -> str:
    old, new = rows[["old", "new"]].iloc[0]
    fine = view.scale(key).for_changes(new - old)
    level, main = replace(fine, signed=False), rows.loc[rows["change"].abs().idxmax()]
    values = {"subject": view.subject(key), "year": main["year"], "old": level.amount(old), "new": level.amount(new)}
    if level.number(old) == level.number(new):
        return view.say("Since the earlier release, {subject} in {year} has barely moved from {old}.", **values)
    if new > old:
        text = view.say("Since the earlier release, {subject} in {year} is revised up from {old} to {new}.", **values)
    else:
        text = view.say("Since the earlier release, {subject} in {year} is revised down from {old} to {new}.", **values)
    cause = view.inline("cause", main["cause"])
    if (rows["change"] != 0).sum() == 1:
        return view.sentences(text, view.say("All of the change comes from {cause}.", cause=cause))
    part = fine.of_differences().amount(main["change"])
    return view.sentences(text, view.say("The largest part, {part}, comes from {cause}.", cause=cause, part=part))


def _detail(view: View, row: Any) -> str:
    if row.change == "setting":
        old, new = (_setting(view, value, row.detail) for value in (row.old, row.new))
        return view.say("{name}: was {old}, now {new}", name=view.name("key", row.detail), old=old, new=new)
    parts = [] if pd.isna(row.detail) else [view.names(opened_value(row.detail))]
    if pd.notna(row.cells):
        parts.append(view.say("values affected: {count:,.0f}", count=row.cells))
    if pd.notna(row.largest_change):
        parts.append(view.say("largest change: {change}", change=percent(view, row.largest_change, 1, signed=True)))
    return view.forms.semicolon.join(parts) or MISSING


def _setting(view: View, text: Any, key: str) -> str:
    if pd.isna(text):
        return view.say("not set")
    try:
        return setting_text(view, json.loads(text), key) or view.say("not set")
    except ValueError:
        return setting_text(view, text, key)


def _track_record(view: View) -> Blocks:
    record = view.tables["track_record"]
    if record.empty:
        yield Paragraph(view.say("Nothing that the earlier release forecast has been newly observed."))
        return
    if len(judged := record["inside"].dropna()):
        yield Paragraph(
            view.say(
                "Of {count} newly observed values, {inside} fell inside the earlier 95% prediction intervals. The "
                "values are closely related, so they are not independent tests.",
                count=len(judged),
                inside=(judged == "yes").sum(),
            )
        )
    else:
        yield Paragraph(view.say("The earlier release gave no prediction intervals to judge these values by."))
    rows = []
    missed = record.loc[(record["inside"] == "no") & ~record["measure"].isin(expectancies()), list(Key._fields)]
    for key in dict.fromkeys([*view.headlines, *(Key(*row) for row in missed.itertuples(index=False))]):
        own = record[(record[list(Key._fields)] == pd.Series(key._asdict())).all(axis=1)]
        own = own[own["year"] == own["year"].max()]
        wanted = own["sex"].isin(view.sexes if key.declared.is_expectancy else [view.everyone])
        own = own[wanted] if wanted.any() else own
        scale = replace(view.scale(key).for_changes(*own["error"]), signed=False)
        rows += [[view.label(key, scale.unit)]] if len(own) else []
        rows += [
            [
                view.say("{label}, {year}", label=view.name("sex", row.sex), year=row.year),
                scale.cell(Estimate(row.forecast, row.lower, row.upper)),
                scale.number(row.observed),
                replace(scale, signed=True).number(row.error),
                MISSING if pd.isna(row.inside) else view.name("word", row.inside),
            ]
            for row in own.itertuples()
        ]
    if rows:
        header = ["", *(view.name("column", name) for name in ("forecast", "observed", "error", "inside"))]
        note = view.say(
            "The error is the forecast less the observed value, before rounding. The workbook has every value."
        )
        yield Table(view.say("The earlier forecast against the latest observations"), header, rows, note)


def _revision(view: View) -> Blocks:
    table, moved = view.tables["revision"], _moved(view)
    if table.empty:
        yield Paragraph(view.say("The two releases have no headline and year in common."))
        return
    if not table["change"].any():
        yield Paragraph(view.say("No headline moved."))
        return
    shown = dict(list(moved.items())[:4])
    for key, rows in shown.items():
        yield Paragraph(_revised(view, key, rows))
    if shown:
        year = int(next(iter(shown.values()))["year"].iloc[0])
        charts = [
            common.chart(view, f"revision_{i}", plot_revision, year=year, **key._asdict())
            for i, key in enumerate(shown, 1)
        ]
        yield Figure(view.say("From the earlier release to this one, by cause"), charts)
    causes = table.loc[table["change"] != 0, "cause"].unique().tolist()
    header = ["", view.name("column", "old"), *(view.name("cause", c) for c in causes), view.name("column", "new")]
    note = view.say(
        "Each cause's part is its effect averaged over every order of making the changes. Before rounding, the parts "
        "add up to the whole revision."
    )
    for year in table["year"].unique():
        lines = []
        for key in view.headlines:
            if len(rows := revision_of(view, key, year)):
                parts = rows.set_index("cause")["change"].reindex(causes, fill_value=0)
                fine = view.scale(key).for_changes(*parts)
                old, new = (replace(fine, signed=False).number(rows[name].iloc[0]) for name in ("old", "new"))
                lines.append([view.label(key, fine.unit), old, *(fine.number(p) if p else "0" for p in parts), new])
        yield Table(view.say("The revision of each headline for {year}, by cause", year=year), header, lines, note)
