"""The opening page."""

from projection.report.document import Blocks, Bullets, Paragraph
from projection.report.sections import common
from projection.report.sections.changes import largest_revision
from projection.report.view import View


def key_findings(view: View) -> Blocks:
    """The headlines in plain sentences, what to beware of, and a table."""
    life = common.headlines_of(view, "life_expectancy")
    health = common.headlines_of(view, "health_expectancy", view.facts.health_states)
    people = common.headlines_of(view, "population")
    items = [view.sentences(common.trend(view, key), common.by_sex(view, key)) for key in life]
    if health:
        items.append(
            view.sentences(*(common.trend(view, key) for key in health[:2]), common.why_wide(view, health[:2]))
        )
    if people:
        older = next((key for key in people if key.age == "65+"), people[0])
        sentences = [common.trend(view, key) for key in (older, older._replace(measure="population_share"))]
        if sources := view.sources(["population"]):
            sentences.append(view.say("Base population: {source}", source=common.full_stop(sources[-1])))
        items.append(view.sentences(*sentences))
    counts = [
        *common.headlines_of(view, "population", view.facts.health_states)[:1],
        *common.headlines_of(view, "population", view.state_names)[-1:],
    ]
    items.append(view.sentences(*(common.trend(view, key) for key in counts), common.overlap(view)))
    care = [key for key in view.headlines if key.measure in ("care_recipients", "care_cost")]
    items.append(view.sentences(*(common.trend(view, key) for key in care)))
    items.append(largest_revision(view))
    yield Bullets([item for item in items if item])
    if caution := view.sentences(illustrative_warning(view), no_ranges(view)):
        yield Paragraph(caution, caution=True)
    rows = [common.year_row(view, view.label(key, view.scale(key).unit), key) for key in view.headlines]
    yield common.year_table(view, view.say("Headline figures, baseline"), rows, common.source_note(view, "population"))


def illustrative_warning(view: View) -> str:
    """Which inputs are illustrative, if any are."""
    names = [view.inline("input", name) for name, table in view.settings.inputs() if table.illustrative]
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
