"""The opening page."""

from projection.chain.measures.keys import Key
from projection.report.document import Blocks, Bullets, Paragraph
from projection.report.sections import common
from projection.report.sections.alternatives import leading_effects
from projection.report.sections.care import beds_finding
from projection.report.sections.changes import largest_revision
from projection.report.sections.fund import fund_finding
from projection.report.view import View


def key_findings(view: View) -> Blocks:
    """The headlines in plain sentences, what to beware of, and a table."""
    say, facts = view.say, view.facts
    life, people = (common.headlines_of(view, measure) for measure in ("life_expectancy", "population"))
    health = common.headlines_of(view, "health_expectancy", facts.health_states)[:1]
    older = [key for key in people if key.age == "65+"] or people[:1]
    counts = common.headlines_of(view, "population", facts.health_states)[:1]
    counts += common.headlines_of(view, "population", view.state_names)[-1:]
    care = [key for key in view.headlines if key.measure in ("care_recipients", "care_cost")]
    sources = view.sources(["population"])
    base = say("Base population: {source}", source=view.stopped(sources[-1])) if sources else ""

    def trends(keys: list[Key]) -> list[str]:
        return [common.trend(view, key) for key in keys]

    topics = {
        say("Longevity."): [text for key in life for text in (common.trend(view, key), common.by_sex(view, key))],
        say("Health."): [
            *trends(health),
            common.definitions(view, (key.state for key in health)),
            common.assumed_change(view),
            common.why_wide(view, health),
        ],
        say("Population."): [
            *trends([*older, *(key._replace(measure="population_share") for key in older)]),
            base,
        ],
        say("People by state of health."): [
            *trends(counts),
            common.definitions(view, (key.state for key in counts)),
            common.overlap(view),
        ],
        say("Care."): [*trends(care), beds_finding(view)],
        say("The fund."): [fund_finding(view)],
        say("Scenarios."): [leading_effects(view)],
        say("Revisions."): [largest_revision(view)],
    }
    found = {topic: text for topic, sentences in topics.items() if (text := view.sentences(*sentences))}
    yield Bullets(list(found.values()), list(found))
    if caution := view.sentences(illustrative_warning(view), common.simulated_panel(view), no_ranges(view)):
        yield Paragraph(caution, caution=True)
    rows = [common.year_row(view, view.label(key, view.scale(key).unit), key) for key in view.headlines]
    yield common.year_table(view, view.say("Headline figures, baseline"), rows, base)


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


def no_ranges(view: View) -> str:
    """Why the figures have no ranges, if they have none."""
    if view.facts.paths:
        return ""
    if view.settings.paths < 2:
        return view.say("No ranges are given, because no paths were simulated. The figures are uncertain all the same.")
    return view.say(
        "No ranges are given, because the mortality data have too few dates to measure how the trend varies. The "
        "figures are uncertain all the same."
    )
