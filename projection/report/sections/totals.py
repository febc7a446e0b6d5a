"""The published totals that the projection passes through."""

from dataclasses import replace
from math import log10

from projection.chain.measures.keys import Key
from projection.report.document import Blocks, Paragraph, Table
from projection.report.sections import common
from projection.report.sections.placed_notes import placed
from projection.report.view import View


def published_totals(view: View) -> Blocks:
    """Each total of the whole beside the projection, with and without the totals."""
    if (table := view.tables.get("totals")) is None:
        return
    dates = view.say(
        "Each total is compared at its own date: head counts on their day, and births and deaths by calendar year. The "
        "other tables count people on the date of the base population, so their figures differ a little."
    )
    yield Paragraph(view.sentences(placed(view, "totals"), dates))
    if missed := placed(view, "totals_missed"):
        yield Paragraph(missed, caution=True)
    rows = []
    for labels, totals in table[table["region"] == view.facts.region].groupby(list(Key._fields), sort=False):
        key = Key(*labels)
        scale = view.scale(key, totals["published"].max())
        if scale.kind != "people" or scale.multiple:
            # Large counts are published to the nearest 10,000.
            large = totals["published"].max() >= 1e6
            scale = replace(scale, decimals=round(log10(scale.divisor / 1e4)) if large else 2)
        rows.append([view.label(key, scale.unit)])
        for total in totals.itertuples():
            when = view.say("{year}", year=total.year)
            if isinstance(total.date, str) and total.date:
                when = f"{total.year}-{total.date}"
            label = view.bracket(when, "" if total.sex == view.everyone else view.inline("sex", total.sex))
            if getattr(total, "outcome", "") == "superseded":
                label = view.bracket(label, view.inline("word", "superseded"))
            rows.append([label, *map(scale.number, (total.published, total.projected, total.unadjusted))])
    if rows:
        header = ["", *(view.name("column", name) for name in ("published", "projected", "unadjusted"))]
        yield Table(
            view.say("The published totals beside the projection"), header, rows, common.source_note(view, "totals")
        )
