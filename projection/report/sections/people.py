"""The population and its states."""

from dataclasses import replace
from math import isfinite

from projection.chain.measures.keys import Key
from projection.report.charts.states import plot_pyramid, plot_years_by_state
from projection.report.document import Blocks, Figure, Paragraph
from projection.report.language import capital
from projection.report.sections import common
from projection.report.view import View


def population(view: View) -> Blocks:
    """Head counts by age."""
    keys, source = common.headlines_of(view, "population"), common.source_note(view, "population")
    if not keys:
        return
    yield Paragraph(view.sentences(common.trend(view, keys[0], to_the_end=True), _peak(view, keys[0])))
    if len(keys) > 1:
        yield Paragraph(common.trends(view, keys[1:], to_the_end=True))
    if not view.settings.fertility:
        yield Paragraph(
            view.say("Births are not projected, so the youngest ages and the totals that need them are blank.")
        )
    if view.facts.paths and any(note.code == "left_out.fertility" for note in view.results.left_out):
        text = view.say(
            "These prediction intervals take future fertility as given, so they understate the uncertainty of the "
            "total and of the younger ages."
        )
        yield Paragraph(text, caution=True)
    charts = [common.fan(view, f"population_{key.age.rstrip('+')}", key) for key in keys[:2]]
    yield Figure(view.say("The projected population"), charts, source)
    charts = [
        common.chart(view, f"pyramid_{year}", plot_pyramid, year=year) for year in (view.years[0], view.years[-1])
    ]
    grey = view.say("Grey: people who are not classified by health.") if view.facts.health_states else ""
    if view.settings.health and not view.settings.health.exclusive:
        grey = view.say("Grey: everyone else.")
    charts = [replace(chart, height=2.4) for chart in charts]
    yield Figure(view.say("The population by age and sex"), charts, grey)
    rows = []
    for measure in ("population", "population_share"):
        bands = [
            (capital(view.ages(key.age) if key.age == "0+" else view.aged(key.age)), key)
            for key in view.keys(measure, state="all")
        ]
        rows += common.group_rows(view, view.name("measure", measure), bands)
    # Without births, only the older bands have deaths in every year.
    deaths = [
        key
        for key in view.keys("deaths", state="all")
        if key.age.endswith("+") and isfinite(view.get(key, view.years[-1]).value)
    ]
    flows = [(view.label(key), key) for key in [*view.keys("births"), *deaths[:1]]]
    rows += common.group_rows(view, view.say("In the year to each date"), flows)
    yield common.year_table(view, view.say("The population by age group"), rows, source)
    yield from _structure(view)


def _structure(view: View) -> Blocks:
    keys = [
        key for name in ("median_age", "old_age_dependency_ratio", "total_fertility_rate") for key in view.keys(name)
    ]
    if keys:
        rows = [common.year_row(view, view.label(key, view.scale(key).unit), key) for key in keys]
        meaning = view.say("The old-age dependency ratio is the people aged 65 and over for each one aged 15 to 64.")
        yield common.year_table(view, view.say("Age structure and fertility"), rows, meaning)


def states(view: View) -> Blocks:
    """The states of the transition model."""
    settings = view.settings.transitions
    if not view.facts.states or settings is None:
        return
    keys = common.headlines_of(view, "population", view.state_names)
    text = view.say(
        "People {aged} move each year between these states: {states}.",
        aged=view.aged(view.keys("population", state=view.facts.states[0])[0].age),
        states=view.listing(view.inline("state", state) for state in view.facts.states),
    )
    if settings.align:
        deaths = view.say("Their death rates are aligned with the mortality forecast.")
    else:
        deaths = view.say("They keep the death rates of the transition data, not those of the mortality forecast.")
    yield Paragraph(view.sentences(text, deaths, common.definitions(view, view.state_names)))
    yield Paragraph(common.trends(view, keys, to_the_end=True))
    if caution := view.sentences(common.why_wide(view, keys), common.overlap(view)):
        yield Paragraph(caution, caution=True)
    charts = [common.fan(view, "states_population", key) for key in keys[-1:]]
    charts.append(common.chart(view, "states_pyramid", plot_pyramid, basis="states"))
    if len(charts) == 1:
        charts.append(common.chart(view, "years_by_state", plot_years_by_state, basis="states"))
    yield Figure(view.say("People by state"), charts, common.source_note(view, "transitions", "state_mix"))
    counts, lives = (
        [row for measure in measures for row in common.state_rows(view, measure, view.state_names)]
        for measures in (
            ("population", "prevalence", "standardised_prevalence", "new_cases"),
            ("state_expectancy", "lifetime_risk"),
        )
    )
    cases = view.say("New cases are one year's transitions into a state or group, repeats included.")
    yield common.year_table(view, view.say("Head counts, prevalence and new cases by state"), counts, cases)
    yield common.year_table(view, view.say("Expected years in each state, and lifetime risk"), lives)


def _peak(view: View, key: Key) -> str:
    rows = view.series(key)
    top = int(rows[:, 1].argmax())
    if top in (0, len(rows) - 1):
        return ""
    return view.say(
        "It peaks in {year:g}, at {amount}.", year=rows[top, 0], amount=view.scale(key).amount(rows[top, 1])
    )
