"""Mortality, life expectancy, and the years lived in health."""

import numpy as np

from projection.chain.measures.keys import Key
from projection.lifetable.ages import AgeGroups
from projection.report.charts.mortality import plot_death_rates
from projection.report.charts.states import link_form, plot_links, plot_years_by_state
from projection.report.document import Blocks, Figure, Paragraph, Subheading, Table
from projection.report.numbers import MISSING, decimal, percent, three_digits
from projection.report.sections import common
from projection.report.sections.placed_notes import placed
from projection.report.view import View
from projection.study.settings import BASELINE

_AGES = (0, 40, 60, 70, 80, 90)


def mortality(view: View) -> Blocks:
    """Death rates, past and projected."""
    past, facts = view.arrays["fit"]["observed"], view.facts
    rates = view.arrays["mortality"]["mx"].sel(scenario=BASELINE)
    starts = AgeGroups.of(rates).starts.tolist()
    ages = [age for age in _AGES if age in starts[:-1]] or starts[:1]
    age = min(ages, key=lambda age: abs(age - 70))
    text = [
        view.say(
            "Death rates are projected with the {model} model, fitted to the data of {count} years between "
            "{first:g} and {last:g}.",
            model=view.name("model", view.settings.mortality.model),
            count=past.sizes["year"],
            first=past["year"].values[0],
            last=past["year"].values[-1],
        )
    ]
    if excluded := view.settings.mortality.exclude_years:
        text.append(
            view.say(
                "The fit leaves out {years}.", years=view.listing(view.say("{year}", year=year) for year in excluded)
            )
        )
    if facts.projected_after is not None:
        given = view.say(
            "Death rates after {year:g} follow the projection in the input data.", year=facts.projected_after
        )
        text = [given]
    for sex in view.sexes:
        start, end = rates.sel(sex=sex).isel(age=starts.index(age), year=[0, -1]).values
        change = (end / start) ** (1 / max(facts.final_year - facts.base_year, 1)) - 1 if start > 0 else 0
        whose = view.say("death rate of {sex} at {age}", sex=view.inline("sex", sex), age=age)
        values = {"rate": view.flagged(whose, "life_expectancy"), "change": percent(view, abs(change), 1)}
        values |= {"period": view.period(facts.base_year, facts.final_year)}
        if abs(change) < 0.0005:
            text.append(view.say("The {rate} barely changes over {period}.", **values))
        elif change < 0:
            text.append(view.say("The {rate} falls by {change} a year on average over {period}.", **values))
        else:
            text.append(view.say("The {rate} rises by {change} a year on average over {period}.", **values))
    yield Paragraph(view.sentences(*text))
    charts = [common.chart(view, f"death_rates_{sex}", plot_death_rates, sex=sex) for sex in view.sexes]
    yield Figure(view.say("Death rates by age, observed and projected"), charts, common.source_note(view, "mortality"))
    shown = rates.sel(year=view.years).transpose("year", ...)
    header, rows = [view.say("Age"), *(view.say("{year}", year=year) for year in view.years)], []
    for sex in view.sexes:
        values = 1000 * shown.sel(sex=sex).values
        rows.append([view.name("sex", sex)])
        rows += [[str(age), *(three_digits(view, value) for value in values[:, starts.index(age)])] for age in ages]
    yield Table(view.flagged(view.say("Deaths per 1,000 people at selected ages"), "life_expectancy"), header, rows)


def life_expectancy(view: View) -> Blocks:
    """Period life expectancy."""
    keys = common.headlines_of(view, "life_expectancy")
    for key in keys:
        yield Paragraph(view.sentences(common.trend(view, key, to_the_end=True), _gap(view, key)))
    yield Figure(
        view.say("Life expectancy, observed and projected"),
        [common.fan(view, f"life_expectancy_{key.age}", key) for key in keys],
        view.say("Period life expectancy: the years a person would live at one calendar year's death rates."),
    )
    rows = []
    for key in view.keys("life_expectancy"):
        rows.append([view.label(key, view.scale(key).unit)])
        rows += [common.year_row(view, view.name("sex", sex), key, sex) for sex in view.facts.sexes]
    yield common.year_table(view, view.say("Life expectancy by age and sex"), rows)


def health(view: View) -> Blocks:
    """Sullivan's expectancies, the people in each health state, and the links behind them."""
    states, settings = view.health_states, view.settings.health
    if not states:
        return
    keys, counts = (common.headlines_of(view, name, states) for name in ("health_expectancy", "population"))
    yield Paragraph(common.definitions(view, [*states, *(settings.groups if settings else [])]))
    for key in keys:
        share = key._replace(measure="health_expectancy_share")
        start, end = (percent(view, view.get(share, year).value, 1) for year in (view.years[0], view.years[-1]))
        part = view.say(
            "Overall, its share of remaining life is {start} in {base} and {end} in {year}.",
            start=start,
            end=end,
            base=view.years[0],
            year=view.years[-1],
        )
        yield Paragraph(view.sentences(common.trend(view, key), common.by_sex(view, key), part))
    if counts:
        yield Paragraph(common.trends(view, counts, to_the_end=True))
    overlapping = view.say("These states may overlap, so they are not added.")
    for caution in (
        common.why_wide(view, keys),
        view.sentences(common.assumed_change(view), placed(view, "steady_years")),
        overlapping if settings and not settings.exclusive else "",
    ):
        yield Paragraph(caution, caution=True)
    unnamed = "other" in states and view.own("other") == "other" and not view.rest_is_healthy
    other = view.say("'Other' is everyone in none of the named states.") if unnamed else ""
    charts = [common.fan(view, f"health_expectancy_{i}", key) for i, key in enumerate(keys[:4], 1)]
    charts += [common.chart(view, "years_by_health", plot_years_by_state)] if keys else []
    charts += [common.fan(view, "health_population", key) for key in counts[:1]]
    charts += [common.fan(view, "health_population_2", key) for key in counts[1:2] if len(charts) % 2]
    if charts:
        note = view.sentences(other, common.source_note(view, "health"))
        yield Figure(view.say("Projections by state of health"), charts, note)
    names, rows = [*states, *(settings.groups if settings else [])], []
    for sex in view.sexes if keys else []:
        heading = view.say("{sex}: years of life {at}", sex=view.name("sex", sex), at=view.at(keys[0].age))
        rows += common.group_rows(
            view, heading, [(common.state_label(view, name), keys[0]._replace(state=name)) for name in names], sex
        )
    for measure in ("population", "prevalence", "standardised_prevalence"):
        rows += common.state_rows(view, measure, names)
    if rows:
        method = view.say("Years are by Sullivan's method.")
        yield common.year_table(view, view.say("Projections by state of health"), rows, view.sentences(method, other))
    yield from _links(view)


def _gap(view: View, key: Key) -> str:
    if len(view.sexes) < 2:
        return ""
    years = view.years[0], view.years[-1]
    start, end = (view.get(key, year, "female").value - view.get(key, year, "male").value for year in years)
    values = {"base": years[0], "year": years[1]}
    if min(start, end) > 0:
        template = view.translate("Women outlive men by {start} years in {base} and by {end} in {year}.")
    else:
        template = view.translate("Women's less men's is {start} years in {base} and {end} in {year}.")
    return template.format(start=decimal(view, start, 1), end=decimal(view, end, 1), **values)


def _links(view: View) -> Blocks:
    settings = view.settings.health
    if settings and settings.link in ("auto", "constant") and "links" not in view.tables:
        yield Paragraph(view.say("The share of people in each state of health is held constant at each age."))
    if "links" not in view.tables:
        return
    links = view.tables["links"]
    yield Subheading(view.say("The links from mortality to health"))
    text = [
        view.say(
            "A link is a straight line from the logarithm of the death rate at each age to the {form} of the share of "
            "people in a state.",
            form=view.say("logarithm") if link_form(view) == "log" else view.say("logit"),
        )
    ]
    if view.facts.link_year is not None:
        text.append(view.say("The projection uses the links of {year:g}.", year=view.facts.link_year))
    if settings and settings.link in ("auto", "anchored"):
        text.append(view.say("They are anchored: the data set the level, and the links set only the change."))
    if settings and settings.link == "auto":
        text.append(view.say("The slopes are shown as they are across ages. Over time, steep ones are shrunk."))
    if view.settings.links and view.settings.links.in_odds:
        text.append(view.say("The change is carried on in odds, so that no share reaches 100%."))
    totals = view.tables.get("totals")
    if (
        totals is not None
        and totals["state"].isin([*view.facts.health_states, *(settings.groups if settings else [])]).any()
    ):
        text.append(
            view.say("The charts show the lines and data as given, before the published totals move the level.")
        )
    yield Paragraph(view.sentences(*text))
    states = links["state"].unique()[:4]
    charts = [common.chart(view, f"links_{i}", plot_links, state=state) for i, state in enumerate(states, 1)]
    yield Figure(
        view.say("Share of people in each state against the death rate"), charts, common.source_note(view, "links")
    )
    rows = links[links["year"].isin([links["year"].min(), links["year"].max(), view.facts.link_year])]
    columns = {
        "state": [view.name("state", state) for state in rows["state"]],
        "sex": [view.name("sex", sex) for sex in rows["sex"]],
        "year": [f"{year:g}" for year in rows["year"]],
    }
    for name in ("intercept", "slope"):
        columns[name] = [
            decimal(view, value, 3) + (f"\n({decimal(view, se, 3)})" if np.isfinite(se) else "")
            for value, se in zip(rows[name], rows[f"{name}_se"], strict=True)
        ]
    columns["r_squared"] = [decimal(view, value, 3) for value in rows["r_squared"]]
    columns["mean_relative_error"] = [percent(view, value, 1) for value in rows["mean_relative_error"]]
    columns = {name: cells for name, cells in columns.items() if set(cells) != {MISSING}}
    yield Table(
        view.flagged(view.say("Coefficients of the links"), "health_expectancy"),
        [view.say("State"), *(view.name("column", name) for name in list(columns)[1:])],
        [list(row) for row in zip(*columns.values(), strict=True)],
        view.say("Standard errors are in brackets.") if rows["slope_se"].notna().any() else "",
        labels=3,
    )
