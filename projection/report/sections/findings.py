"""The opening page: a few large figures, one chart, and what they mean."""

from dataclasses import replace
from math import isfinite

from projection.chain.measures.keys import Key
from projection.report.document import Blocks, Bullets, Figure, Paragraph, Tile, Tiles
from projection.report.language import capital
from projection.report.lead import Lead, lead_key, lead_states, leads
from projection.report.numbers import Scale, decimal, percent
from projection.report.sections import common
from projection.report.sections.alternatives import leading_effects
from projection.report.sections.care import beds_finding
from projection.report.sections.changes import largest_revision
from projection.report.sections.fund import fund_finding
from projection.report.view import View

# A back-test of at least this many forecasts, with less than this share inside their intervals, reaches the first page.
_ENOUGH_FORECASTS, _POOR_COVERAGE = 20, 0.8


def key_findings(view: View) -> Blocks:
    """How fast things change, what drives that, how sure it is, and what follows for planning."""
    say, shown = view.say, leads(view)
    states = [key for state in lead_states(view) if (key := lead_key(view, state))]
    counts = [key for key in states if key.measure == "population" and len(view.series(key)) > 1]
    charted = next(iter(counts), shown[0].key)
    meanings = common.definitions(view, (key.state for key in states))
    topics = {
        say("How fast."): [_ageing(view), _longevity(view, states)],
        say("What drives it."): [_drivers(view, key) for key in counts[:1]],
        say("How sure."): [_certainty(view, shown), _poor_record(view)],
        say("Beds."): [beds_finding(view, brief=True)],
        say("The fund."): [fund_finding(view, brief=True)],
        say("Scenarios."): [leading_effects(view)],
        say("Revisions."): [largest_revision(view)],
    }
    found = {topic: text for topic, sentences in topics.items() if (text := view.sentences(*sentences))}
    yield Tiles(tiles(view, shown))
    # The chart gets the room that the findings leave on the page.
    yield Figure(
        "", [replace(common.fan(view, "lead", charted), width=6.5, height=1.1 if len(found) > 4 else 2)], meanings
    )
    yield Bullets(list(found.values()), list(found))
    caution = view.sentences(illustrative_warning(view), common.simulated_panel(view), no_intervals(view))
    yield Paragraph(caution, caution=True)


def headline_table(view: View) -> Blocks:
    """Every headline in the base, headline and final years."""
    rows = [common.year_row(view, view.label(key, view.scale(key).unit), key) for key in view.headlines]
    rounding = view.say("Throughout the report, sums and differences are taken before rounding.")
    yield common.year_table(view, view.say("Headline figures, baseline"), rows, rounding)


def tiles(view: View, shown: list[Lead]) -> list[Tile]:
    """The large figures. The first to have a prediction interval names it in full."""
    made: list[Tile] = []
    for lead in shown:
        made.append(_tile(view, lead, in_full=not any(tile.interval for tile in made)))
    return made


def _tile(view: View, lead: Lead, *, in_full: bool) -> Tile:
    """A figure with its interval, and where it started."""
    key, year, sex = lead
    scale, figure, start = view.scale(key), view.get(*lead), view.get(key, view.facts.base_year, sex).value
    label = (
        view.label(key)
        if sex is None
        else view.say("{label}, for {sex}", label=view.label(key), sex=view.inline("sex", sex))
    )
    when = view.say("in {year}", year=year)
    if key.measure == "fund_level_rate":
        when = view.say("over {period}", period=view.period(view.series(key)[0, 0], year))
    elif isfinite(start) and year != view.facts.base_year:
        when = view.say(
            "in {year}, from {start} in {base}", year=year, start=scale.amount(start), base=view.facts.base_year
        )
    return Tile(label, scale.amount(figure.value), when, scale.interval(figure, in_full=in_full))


def illustrative_warning(view: View) -> str:
    """Which inputs are illustrative, if any are."""
    names = [view.inline("input", name) for name in view.settings.illustrative]
    if not names:
        return ""
    return view.say(
        "Figures marked illustrative rest on inputs that are not evidence: {inputs}. They show the method and should "
        "not be quoted as estimates.",
        inputs=view.listing(names),
    )


def no_intervals(view: View) -> str:
    """Why the figures have no intervals, if they have none."""
    if view.facts.paths:
        return ""
    if view.settings.paths < 2:
        return view.say(
            "No prediction intervals are given, because no paths were simulated. The figures are uncertain all the "
            "same."
        )
    return view.say(
        "No prediction intervals are given, because the mortality data have too few dates to measure how the trend "
        "varies. The figures are uncertain all the same."
    )


def _ageing(view: View) -> str:
    base, final = view.facts.base_year, view.facts.final_year
    older = [key for key in common.headlines_of(view, "population") if key.age == "65+"]
    start, end = (view.get(older[0], year).value for year in (base, final)) if older else (0, 0)
    if not (start > 0 and end > 0 and final > base):
        return ""
    pace = (end / start) ** (1 / (final - base)) - 1
    values = {"subject": capital(view.subject(older[0])), "pace": percent(view, abs(pace), 1), "year": final}
    values["end"] = view.scale(older[0]).amount(end)
    if pace > 0:
        text = view.say("{subject} grows by {pace} a year, to {end} in {year}.", **values)
    else:
        text = view.say("{subject} shrinks by {pace} a year, to {end} in {year}.", **values)
    first, last = (view.get(older[0]._replace(measure="population_share"), year).value for year in (base, final))
    share = view.say(
        "That is {last} of all people, against {first} in {base}.",
        last=percent(view, last),
        first=percent(view, first),
        base=base,
    )
    return view.sentences(text, share if isfinite(first + last) else "")


def _longevity(view: View, states: list[Key]) -> str:
    base, final = view.facts.base_year, view.facts.final_year
    healthy = [key for key in states if key.state == view.healthy]
    life = Key("life_expectancy", "all", healthy[0].age) if healthy else common.headlines_of(view, "life_expectancy")[0]

    def change(key: Key) -> str:
        gain = view.get(key, final).value - view.get(key, base).value
        values = {"subject": view.subject(key), "years": Scale.of(view, "years", 10).amount(abs(gain))}
        return (
            view.say("{subject} gains {years}", **values)
            if gain >= 0
            else view.say("{subject} loses {years}", **values)
        )

    changes = [change(key) for key in [life, *healthy]]
    both = view.say("{first}, and {second}", first=changes[0], second=changes[-1]) if healthy else changes[0]
    text = view.say("From {base} to {year}, {changes}.", base=base, year=final, changes=both)
    return view.sentences(text, _doubt(view, healthy[0]) if healthy else _pace(view, life)) if final > base else ""


def _doubt(view: View, key: Key) -> str:
    start, end = view.get(key, view.facts.base_year).value, view.get(key, view.facts.final_year)
    return view.say("The interval of the latter also allows a fall.") if end.lower < start < end.value else ""


def _pace(view: View, key: Key) -> str:
    """The change in a decade, beside that over the years that the model was fitted to."""
    future, past = view.series(key), view.series(key, table="observed")
    past = past[past[:, 0] >= view.arrays["fit"]["year"].values[0]]
    if len(past) < 2:
        return ""
    ahead, behind = (
        decimal(view, 10 * (rows[-1, 1] - rows[0, 1]) / (rows[-1, 0] - rows[0, 0]), 1, signed=True)
        for rows in (future, past)
    )
    return view.say(
        "That is {ahead} years a decade, against {behind} over {period}.",
        ahead=ahead,
        behind=behind,
        period=view.period(past[0, 0], past[-1, 0]),
    )


def _drivers(view: View, key: Key) -> str:
    """The change in a head count, split into that at the base year's prevalence by age and sex, and the rest."""
    base, final = view.facts.base_year, view.facts.final_year
    start, end, held = (
        view.get(key, base).value,
        view.get(key, final).value,
        common.at_base_prevalence(view, key, final),
    )
    if not isfinite(start + end + held):
        return ""
    scale = view.scale(key)
    values = {"subject": view.subject(key), "start": scale.amount(start), "held": scale.amount(held), "year": final}
    text = view.say("Changes in numbers and ages alone take {subject} from {start} to {held} by {year}.", **values)
    if scale.number(held) == scale.number(end):
        return text
    return view.sentences(text, _rest_of_change(view, key, scale.amount(end), falls=end < held))


def _rest_of_change(view: View, key: Key, end: str, *, falls: bool) -> str:
    """What moves the whole's prevalence at each age: the model, the mix of regions, or both."""
    if common.regions_differ_in_prevalence(view, key):
        if common.prevalence_stays(view):
            return view.say(
                "Prevalence at each age stays as it is in every region, but the mix of regions changes, which brings "
                "that to {end}.",
                end=end,
            )
        return view.say("Changes in prevalence at each age and in the mix of regions bring that to {end}.", end=end)
    if falls:
        return view.say("The modelled fall in prevalence at each age brings that to {end}.", end=end)
    return view.say("The modelled rise in prevalence at each age brings that to {end}.", end=end)


def _certainty(view: View, shown: list[Lead]) -> str:
    """The narrowest and the widest of the leading intervals, each by its further bound."""
    figures = {
        lead.key: view.get(*lead) for lead in shown if lead.sex is None and not view.is_illustrative(lead.key.measure)
    }
    off = {
        key: max(x.upper - x.value, x.value - x.lower) / x.value
        for key, x in figures.items()
        if x.upper > x.lower and x.value > 0
    }
    if not off:
        return ""
    surest, least = min(off, key=off.__getitem__), max(off, key=off.__getitem__)
    margins = [percent(view, off[key], 1 if off[key] < 0.095 else 0) for key in (surest, least)]
    text = view.say(
        "For {year}, the 95% prediction interval of {subject} lies within {margin} of the figure.",
        year=view.year,
        subject=view.subject(surest),
        margin=margins[0],
    )
    wider = view.say("That of {subject} reaches {margin}.", subject=view.subject(least), margin=margins[1])
    return view.sentences(text, wider if margins[0] != margins[1] else "")


def _poor_record(view: View) -> str:
    if (table := view.tables.get("backtest")) is None or not view.facts.paths:
        return ""
    own = table[table["model"] == view.settings.mortality.model].dropna(subset="coverage")
    if (count := own["forecasts"].sum()) < _ENOUGH_FORECASTS:
        return ""
    held = own["coverage"] @ own["forecasts"] / count
    text = view.say(
        "On past data, the mortality model's prediction intervals held only {share} of the outcomes, so they are "
        "likely too narrow.",
        share=percent(view, held),
    )
    return text if held < _POOR_COVERAGE else ""
