"""The insurance fund."""

from math import isfinite
from typing import Any

from projection.chain.measures.keys import fund_key
from projection.report.charts.fund import plot_fund_flows, plot_fund_rates, plot_run_out
from projection.report.document import Blocks, Figure, Paragraph, Table
from projection.report.numbers import MISSING, Estimate
from projection.report.sections import common
from projection.report.sections.settings_text import setting_rows
from projection.report.view import View
from projection.study.settings import BASELINE

LEVEL_RATE = fund_key("level_rate")


def fund(view: View) -> Blocks:
    """What rate would pay for the benefits, and how the fund fares at its own."""
    settings, summary = view.settings.insurance, summaries(view).get((BASELINE, view.facts.region))
    if settings is None or summary is None:
        return
    payer = view.say(
        "The fund pays the share of care that falls to '{payer}'.", payer=view.inline("state", settings.payer)
    )
    pooled = view.say("Each region has its own accounts, and these are their sum.") if view.facts.regions else ""
    yield Paragraph(view.sentences(payer, pooled, common.trends(view, map(fund_key, ["contributors", "spending"]))))
    yield Paragraph(view.sentences(fund_finding(view), _spread(view, summary), _balancing(view, summary)))
    charts = [common.chart(view, "fund_flows", plot_fund_flows), common.fan(view, "fund_balance", fund_key("balance"))]
    charts += [common.chart(view, "fund_rates", plot_fund_rates)] if isfinite(summary.level_rate) else []
    charts += [common.chart(view, "fund_run_out", plot_run_out)] if "chances" in view.tables else []
    yield Figure(
        view.flagged(view.say("The insurance fund"), "fund_balance"), charts, common.source_note(view, "insurance")
    )
    keys = [key for key in view.keys(state="all") if key.declared.part == "fund"]
    years = sorted({summary.first_year, *(year for year in view.years if year > summary.first_year)})
    rows = [
        [view.bracket(view.name("measure", key.measure), scale.unit), *(scale.cell(view.get(key, y)) for y in years)]
        for key, scale in ((key, view.scale(key)) for key in keys)
    ]
    note = view.say(
        "Amounts are in constant prices. Interest is added to the balance at the start of each year, and is charged on "
        "a debt. The level rate is the one rate that, paid from the first year on, leaves nothing at the end of the "
        "year shown."
    )
    header = ["", *(view.say("{year}", year=year) for year in years)]
    caption = view.flagged(view.say("The fund's accounts"), "fund_balance")
    yield Table(caption, header, rows, view.sentences(common.interval_note(view), note))
    keys_given = settings.model_dump(exclude_unset=True, exclude={"source", "illustrative"})
    caption = view.flagged(view.say("The fund's assumptions"), "fund_balance")
    yield Table(caption, ["", view.name("column", "value")], setting_rows(view, keys_given), labels=2)


def summaries(view: View) -> dict[tuple[str, str], Any]:
    """The rows of the fund's summary, by scenario and region."""
    return (
        {(row.scenario, row.region): row for row in view.tables["fund"].itertuples()} if "fund" in view.tables else {}
    )


def fund_finding(view: View, *, brief: bool = False) -> str:
    """The level rate, and when the fund runs out at its own."""
    if (summary := summaries(view).get((BASELINE, view.facts.region))) is None:
        return ""
    text = []
    if isfinite(summary.level_rate):
        text.append(
            view.say(
                "To balance {fund} over {period}, the contribution rate must be {rate}.",
                fund=view.flagged(view.say("the insurance fund"), "fund_balance"),
                period=view.period(summary.first_year, summary.last_year),
                rate=view.scale(LEVEL_RATE).phrase(Estimate(summary.level_rate) if brief else level_rate(summary)),
            )
        )
    if isfinite(summary.run_out_year):
        text.append(view.say("On its present terms, the fund runs out in {year:g}.", year=summary.run_out_year))
    else:
        text.append(view.say("On its present terms, the fund lasts to {year}.", year=summary.last_year))
    if isfinite(summary.run_out_chance):
        chance = _chance(view, summary)
        text.append(view.say("The chance of running out by {year} is {chance}.", **chance))
    return view.sentences(*text)


def level_rate(summary: Any) -> Estimate:
    """The rate that balances the whole horizon."""
    return Estimate(summary.level_rate, summary.level_rate_lower, summary.level_rate_upper)


def outlook_header(view: View) -> list[str]:
    """The names of `outlook_cells`."""
    names = [view.bracket(view.say("Level contribution rate"), "%"), view.say("Year the fund runs out")]
    return [*names, view.say("Chance of running out")][: 3 if view.facts.paths else 2]


def outlook_cells(view: View, summary: Any) -> list[str]:
    """A fund's level rate, and its year and chance of running out."""
    cells = [
        view.scale(LEVEL_RATE).cell(level_rate(summary)),
        common.first_year(view, summary.run_out_year, summary.last_year),
    ]
    chance = _chance_text(view, summary.run_out_chance) if isfinite(summary.run_out_chance) else MISSING
    return [*cells, chance][: 3 if view.facts.paths else 2]


def _chance_text(view: View, share: float) -> str:
    """What happens on every simulated path is still not certain."""
    return common.share_text(view, min(max(share, 0.001), 0.999))


def _chance(view: View, summary: Any) -> dict[str, object]:
    share = _chance_text(view, summary.run_out_chance)
    return {
        "year": summary.last_year,
        "chance": {">99%": view.say("over 99%"), "<1%": view.say("under 1%")}.get(share, share),
    }


def _spread(view: View, summary: Any) -> str:
    if not isfinite(summary.run_out_earliest):
        return ""
    if not isfinite(summary.run_out_latest):
        return view.say(
            "Within the 95% interval, the earliest that it runs out is {year:g}.", year=summary.run_out_earliest
        )
    years = view.period(summary.run_out_earliest, summary.run_out_latest)
    return view.say("The 95% interval of the year in which it runs out is {years}.", years=years)


def _balancing(view: View, summary: Any) -> str:
    key = fund_key("balancing_rate")
    first, last = (view.get(key, year) for year in (summary.first_year, summary.last_year))
    if not isfinite(first.value + last.value):
        return ""
    return view.say(
        "A rate that only pays each year's spending is {start} in {base} and {end} in {year}.",
        start=view.scale(key).amount(first.value),
        base=summary.first_year,
        end=view.scale(key).phrase(last, in_full=False),
        year=summary.last_year,
    )
