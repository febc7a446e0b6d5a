"""Care demand, and the beds that it needs."""

from math import isfinite

import pandas as pd

from projection.chain.measures.keys import Key
from projection.report.charts.forecasts import plot_care
from projection.report.document import Blocks, Figure, Paragraph, Table
from projection.report.language import capital
from projection.report.numbers import Estimate, decimal, percent
from projection.report.sections import common
from projection.report.sections.placed_notes import placed
from projection.report.view import View

_MOST_ASSUMPTIONS = 40


def care(view: View) -> Blocks:
    """Recipients, beds, staff and cost."""
    settings = view.settings.care
    if settings is None:
        return
    assumptions = view.tables["care_assumptions"]
    basis = view.say(
        "Demand is sized on the people in these states alone: {states}.",
        states=view.listing(view.inline("state", state) for state in assumptions["state"].unique()),
    )
    keys = [key for key in view.headlines if key.declared.part == "care"]
    yield Paragraph(view.sentences(basis, common.trends(view, (key for key in keys if key.measure != "care_beds"))))
    gaps = view.keys("care_capacity_gap")
    others = [key for key in gaps if key.state not in view.facts.bed_settings or not view.keys("care_beds_gap")]
    yield Paragraph(view.sentences(beds_finding(view), *(_capacity(view, key) for key in others)))
    yield Paragraph(placed(view, "care"), caution=True)
    charts = [common.chart(view, "care_recipients", plot_care)]
    charts += [common.chart(view, f"care_capacity_{i}", plot_care, setting=k.state) for i, k in enumerate(gaps[:3], 1)]
    if len(charts) % 2:
        charts.append(common.fan(view, "care_demand", keys[-1]))
    yield Figure(
        view.flagged(view.say("Care demand"), "care_recipients"), charts, common.source_note(view, "care", "recipients")
    )
    beds = [(view.name("measure", key.measure), key) for key in bed_keys(view)]
    places = [
        (view.name("state", key.state), key)
        for key in view.keys("care_places", age=keys[0].age)
        if key.state not in ("all", *view.facts.bed_settings)
    ]
    demand = [
        *common.state_rows(view, "care_recipients"),
        *common.group_rows(view, view.say("Beds"), beds),
        *common.group_rows(view, view.say("Places other than beds"), places),
        *common.state_rows(view, "care_capacity_gap", [key.state for key in others]),
        *common.state_rows(view, "care_staff_by_type"),
        *common.state_rows(view, "lifetime_care_years", ["all"]),
    ]
    spare = view.say("A shortfall below 0 means that there are places to spare.") if gaps else ""
    yield common.year_table(
        view, view.flagged(view.say("Care recipients and what they need"), "care_beds"), demand, spare
    )
    measures = ["care_cost", "care_cost_by_payer", "care_cost_current_prices", "care_cost_share_of_gdp"]
    costs = [row for measure in measures for row in common.state_rows(view, measure)]
    if costs := costs + common.state_rows(view, "lifetime_care_cost", ["all"]):
        prices = view.say(
            "Constant prices are those of {year}; the real cost per person changes by {growth} a year.",
            year=settings.price_year or view.facts.base_year,
            growth=percent(view, settings.cost_growth, 1, signed=True),
        )
        yield common.year_table(view, view.flagged(view.say("The cost of care"), "care_cost"), costs, prices)
    yield _assumptions(view, assumptions)


def bed_keys(view: View) -> list[Key]:
    """The rows of the beds needed, those that exist and the shortfall, as far as the whole has them."""
    return [key for measure in ("care_beds", "care_beds_existing", "care_beds_gap") for key in view.keys(measure)]


def beds_finding(view: View, *, brief: bool = False) -> str:
    """The beds needed in the final year, against those that exist, and when they fall short."""
    if not (keys := bed_keys(view)):
        return ""
    if len(keys) < 3 or not len(gap := view.series(keys[2])):
        return "" if brief else common.trend(view, keys[0], to_the_end=True)
    last, scale = int(gap[-1, 0]), view.scale(keys[0])
    text = view.say(
        "In {year}, {subject} is {needed}, against {existing} that exist.",
        year=last,
        subject=view.subject(keys[0]),
        needed=scale.amount(view.get(keys[0], last).value) if brief else scale.phrase(view.get(keys[0], last)),
        existing=scale.amount(view.get(keys[1], last).value),
    )
    if not (short := gap[:, 1] > 0).any():
        allowed = view.say(
            "The prediction interval allows a shortfall from {year:g}.", year=gap[(gap[:, 3] > 0).argmax(), 0]
        )
        return view.sentences(text, view.say("There are enough throughout."), allowed if any(gap[:, 3] > 0) else "")
    if short[0]:
        opens = view.say("Beds are already short in {year:g}.", year=gap[0, 0])
    else:
        opens = view.say("A shortfall opens in {year:g}.", year=gap[short.argmax(), 0])
    size = view.scale(keys[2], gap[-1, 1]).amount(gap[-1, 1])
    return view.sentences(
        text,
        opens,
        view.say("In {last} the shortfall is {gap}.", gap=size, last=last) if short[-1] and not brief else "",
    )


def shortfall_years(view: View) -> dict[tuple[str, str], str]:
    """The first year that is short of beds, in words, for each scenario and region that has a capacity."""
    gaps = view.results.table[view.results.table["measure"] == "care_beds_gap"]
    return {
        place: common.first_year(view, rows.loc[rows["value"] > 0, "year"].min(), rows["year"].max())
        for place, rows in gaps.groupby(["scenario", "region"], sort=False)
    }


def _capacity(view: View, key: Key) -> str:
    rows = view.series(key)
    subject = view.say("demand for places in the setting '{setting}'", setting=view.inline("state", key.state))
    values = {"subject": capital(view.flagged(subject, key.measure)), "last": f"{rows[-1, 0]:g}"}
    if not (short := rows[:, 1] > 0).any():
        return view.say("{subject} stays within capacity up to {last}.", **values)
    if short[0]:
        text = view.say("{subject} already exceeds capacity in {year:g}.", year=rows[0, 0], **values)
    else:
        text = view.say("{subject} first exceeds capacity in {year:g}.", year=rows[short, 0][0], **values)
    if not short[-1]:
        return text
    gap = view.scale(key, rows[-1, 1]).phrase(Estimate(*rows[-1, 1:]))
    return view.sentences(text, view.say("In {last} the shortfall is {gap}.", gap=gap, **values))


def _assumptions(view: View, table: pd.DataFrame) -> Table | Paragraph:
    cut = view.say("The first {count} rows are shown; the workbook has all.", count=_MOST_ASSUMPTIONS)
    notes, table = [cut if len(table) > _MOST_ASSUMPTIONS else ""], table.head(_MOST_ASSUMPTIONS)
    labels = [name for name in ("region", "state", "setting", "sex", "age") if name in table]
    header = [view.say("State") if name == "state" else view.name("column", name) for name in labels]
    columns = [
        [view.say("Elsewhere") if pd.isna(label) else view.name(kind, label) for label in table[name]]
        for name, kind in ((name, name if name in ("sex", "region") else "state") for name in labels)
    ]
    numbers = table.drop(columns=labels).apply(pd.to_numeric, errors="coerce")
    if view.settings.recipients:
        notes.append(view.say("The shares in care are derived from counted recipients, and are in the workbook."))
    else:
        header.append(view.say("Share in care"))
        columns.append([percent(view, share, 1) for share in numbers["share"]])
    if "occupancy" in numbers:
        header.append(view.name("column", "occupancy"))
        columns.append([percent(view, share) for share in numbers["occupancy"]])
    if len((staff := numbers.filter(regex="^staff_")).columns):
        header.append(view.say("Staff per 100 recipients"))
        columns.append([decimal(view, 100 * each, 1) for each in staff.sum(axis=1)])
    if "cost" in numbers:
        header.append(view.bracket(view.name("column", "cost"), view.scale(view.keys("care_cost")[0], 1).unit))
        columns.append([decimal(view, cost, 0) if isfinite(cost) else "" for cost in numbers["cost"]])
    if len(header) == len(labels):
        return Paragraph(notes[-1])
    rows = [list(row) for row in zip(*columns, strict=True)]
    caption = view.flagged(view.say("The care assumptions"), "care_recipients")
    return Table(caption, header, rows, view.sentences(*notes), labels=len(labels))
