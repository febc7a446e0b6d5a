"""The sections in their order, with their tables and figures numbered."""

from collections.abc import Callable
from datetime import date

from projection.report.document import Blocks, Document, Figure, Paragraph, Section, Table
from projection.report.sections import (
    alternatives,
    care,
    changes,
    findings,
    fund,
    longevity,
    methods,
    other_figures,
    people,
    regions,
    totals,
)
from projection.report.view import View


def outline(view: View) -> list[tuple[str, str, Callable[[View], Blocks]]]:
    """Each section's anchor and title, and what writes it. A section with nothing to say is left out of the report."""
    say, facts = view.say, view.facts
    health = say("Healthy and dependent years") if "dependent" in facts.health_states else say("Years lived in health")
    return [
        ("findings", say("Key findings"), findings.key_findings),
        ("headlines", say("Headline figures"), findings.headline_table),
        ("changes", say("What changed"), changes.what_changed),
        ("mortality", say("Mortality"), longevity.mortality),
        ("life-expectancy", say("Life expectancy"), longevity.life_expectancy),
        ("health", health, longevity.health),
        ("population", say("Population"), people.population),
        ("states", say("Cognitive states") if view.cognitive else say("Transitions between states"), people.states),
        ("care", view.flagged(say("Care demand"), "care_recipients"), care.care),
        ("fund", view.flagged(say("The insurance fund"), "fund_balance"), fund.fund),
        ("scenarios", say("Scenarios"), alternatives.scenarios),
        ("regions", say("Regions"), regions.regions),
        ("comparisons", say("Comparisons"), alternatives.comparisons),
        ("other-figures", say("Others' figures"), other_figures.other_figures),
        ("totals", say("Published totals"), totals.published_totals),
        ("fit", say("Model fit and back-test"), methods.model_fit),
        ("quality", say("Data quality"), methods.data_quality),
        ("sources", say("Sources, methods and limitations"), methods.sources_and_methods),
    ]


def compose(view: View) -> Document:
    """The report, with its charts still to be drawn."""
    say, facts = view.say, view.facts
    sections: list[Section] = []
    for name, title, write in outline(view):
        if blocks := [block for block in write(view) if not isinstance(block, Paragraph) or block.text]:
            numbered = say("{number}. {title}", number=len(sections), title=title) if sections else title
            sections.append(Section(name, numbered, blocks))
    subtitle = [say("Base year {base}, projected to {final}", base=facts.base_year, final=facts.final_year)]
    if facts.region != "total":
        subtitle.insert(0, view.name("region", facts.region))
    if view.everyone != "total":
        subtitle.append(say("All figures are for {sex}", sex=view.inline("sex", view.everyone)))
    if facts.date:
        subtitle.append(say("Released {day}", day=view.day(date.fromisoformat(facts.date))))
    document = Document(view.language, view.title, " · ".join(subtitle), say("Contents"), sections)
    for kind, template in ((Table, view.translate("Table {number}")), (Figure, view.translate("Figure {number}"))):
        captioned = (
            block
            for block in document.blocks()
            if isinstance(block, Table | Figure) and type(block) is kind and block.caption
        )
        for number, block in enumerate(captioned, 1):
            block.number = template.format(number=number)
    return document
