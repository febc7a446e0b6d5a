"""Checks that a careful demographer would make of a study's inputs against each other, each given as a note."""

import numpy as np
import xarray as xr

from projection.chain.batch import Batch
from projection.chain.build import Chain
from projection.chain.parts.health import HealthPart
from projection.chain.population_paths import Counts, PopulationPaths
from projection.chain.state_paths import StatePaths
from projection.core.arrays import Array, labels
from projection.core.errors import listing
from projection.core.notes import assumption, collect_notes, finding, suspicion
from projection.core.spreads import HEALTH
from projection.lifetable import kernel
from projection.lifetable.ages import AgeGroups, age_bounds, age_label

# Within this of 1, a tenth off mortality changes the years in the state by under 1%.
_NEAR_ONE = 0.1
# Extrapolation is reported when it concerns this share of the years lived.
_NOTABLE_SHARE = 0.05
# A link that lowers a state by more than this share is a finding.
_STEEP_FALL = 0.25
# Survey panels miss up to about half of the deaths, and their bands are wide. A larger factor points to a wrong cell.
_STRAINED_ALIGNMENT = 8


def diagnose(batch: Batch) -> None:
    """Make the notes, from the central baseline."""
    chain, start = batch.chain, _in_the_base_year(batch)
    if chain.health and (link := chain.health.link):
        if link.links.form == "log" and chain.health.settings.carry_over == 1 and chain.health.settings.link != "auto":
            _slopes_near_one(link.line)
        _slopes_of_opposite_sign(link.line)
        _outside_the_fitted_range(batch, chain.health, link.line)
        _assumed_change(batch, chain.health, start)
        if chain.health.settings.link == "auto":
            assumption(
                "links.auto",
                "Health follows mortality in odds, and no state's prevalence falls by more than about {fall:.1%} for "
                "each tenth off the death rates. Steeper links did worse against later outcomes.",
                fall=1 - 0.9**HEALTH.steepest_slope,
                set_by="`link` under [health]",
            )
        else:
            _steep_fall(batch, chain.health)
    if chain.population and batch.states:
        _implied_by_matrices(batch, batch.states, start["states"])
        if batch.states.part.settings.align:
            _strained_alignment(batch, batch.states)
    _beyond_the_open_groups(chain)
    _errors_in_the_data(chain)
    if chain.care and any(one.places for one in chain.care.capacity.values()) and chain.sexes in (["female"], ["male"]):
        finding(
            "care.one_sex_against_capacity",
            "Only one sex ({sex}) is projected, and its demand is set against the whole capacity.",
            sex=chain.sexes[0],
        )


def _in_the_base_year(batch: Batch) -> Counts:
    """The nation's counts (age, [state,] sex), as the results have them: after any totals have scaled them."""
    if (part := batch.chain.population) is None or not batch.chain.classifications:
        return {}
    with collect_notes():
        counts = PopulationPaths(batch, part, part.base.ages).national_counts()
    return {name: values[..., 0, 0] for name, values in counts.items()}


def _slopes_near_one(line: xr.Dataset) -> None:
    for state in labels(line, "state"):
        slopes = line["slope"].sel(state=state)
        if (near := slopes[abs(slopes - 1) < _NEAR_ONE]).size:
            finding(
                "links.slope_near_one",
                "The link for {state} has a slope near 1 ({slopes}). That nearly fixes the years lived in the state "
                "whatever mortality does, so their steadiness is built in and is not a finding.",
                state=state,
                slopes=listing(f"{slope:.2f}" for slope in near.values),
            )


def _slopes_of_opposite_sign(line: xr.Dataset) -> None:
    for state in labels(line, "state"):
        if (slopes := line["slope"].sel(state=state)).min() < 0 < slopes.max():
            suspicion(
                "links.opposite_signs",
                "The link for {state} rises with mortality for one sex and falls for the other. Check its signs.",
                state=state,
            )


def _outside_the_fitted_range(batch: Batch, health: HealthPart, line: xr.Dataset) -> None:
    chain, life = batch.chain, batch.national_life
    mx, px, lived = (values[health.first_row :, ..., 0] for values in (life.mx, life.px, life.lived))
    # A published link does not state its rates; the base year's are the best guide to them.
    low, high = (line[name].values for name in ("lowest_mx", "highest_mx"))
    low = np.where(np.isnan(low), mx[:, :, :1].min(axis=0), low).max(axis=1)
    high = np.where(np.isnan(high), mx[:, :, :1].max(axis=0), high).min(axis=1)
    years = (kernel.survivors(px) * lived)[:, :, -1]
    outside = (mx[:, :, -1] < low) | (mx[:, :, -1] > high)
    for sex, share, lowest, highest in zip(
        chain.mortality.sexes, (years * outside).sum(axis=0) / years.sum(axis=0), low, high, strict=True
    ):
        if share >= _NOTABLE_SHARE:
            finding(
                "links.extrapolated",
                "In {year}, {share:.0%} of the years lived at {ages} ({sex}) are at death rates outside the range that "
                "the links rest on, {lowest:.4f} to {highest:.3f}. Health there is an extrapolation.",
                year=chain.years[-1],
                share=share,
                ages=age_label(health.first_age, np.inf),
                sex=sex,
                lowest=lowest,
                highest=highest,
            )


def _assumed_change(batch: Batch, health: HealthPart, start: Counts) -> None:
    """The change that the link makes in the leading state, among people with the base year's ages."""
    if (proportions := batch.national_life.proportions) is None:
        return
    state = next((name for name in health.named if name != "healthy"), health.named[0])
    in_state, people = proportions[:, :, health.states.index(state), :, 0], health.people.copy()
    if start:
        people[-len(start["population"]) :] = start["population"]
    first, last = (np.average(in_state[..., year], weights=people[health.first_age :] + 1e-9) for year in (0, -1))
    if abs(last - first) > _NOTABLE_SHARE * first:
        values = {"state": state, "first": first, "last": last, "year": batch.chain.years[-1]}
        if last < first:
            assumption(
                "links.assumed_fall",
                "The fall in prevalence ({state}) from {first:.1%} to {last:.1%} by {year}, at the same ages, is "
                "assumed, not observed: the link takes the way health varies with mortality across ages for its "
                "course over time.",
                **values,
            )
        else:
            assumption(
                "links.assumed_rise",
                "The rise in prevalence ({state}) from {first:.1%} to {last:.1%} by {year}, at the same ages, is "
                "assumed, not observed: the link takes the way health varies with mortality across ages for its "
                "course over time.",
                **values,
            )


def _steep_fall(batch: Batch, health: HealthPart) -> None:
    """The state that the link alone lowers most, from the first year of the results to the last, at the same ages."""
    mx = batch.national_life.all_mx
    linked = health.linked(mx, mx, None, batch.draws)[..., [batch.chain.earlier_years, -1], 0]
    first, last = np.einsum("as,asky->yk", health.people[health.first_age :] + 1e-9, linked)
    falls = np.divide(first - last, first, out=np.zeros_like(first), where=first > 1e-6 * first.max())
    if falls.max() > _STEEP_FALL:
        finding(
            "links.steep_fall",
            "The link lowers prevalence ({state}) by {fall:.0%} by {year}, at the same ages. Against later outcomes, "
            'steep links ran too low. link = "auto" under [health] carries on only as much of a link as held.',
            state=health.states[falls.argmax()],
            fall=falls.max(),
            year=batch.chain.years[-1],
        )


def _implied_by_matrices(batch: Batch, states: StatePaths, in_state: Array) -> None:
    chain, life, part = batch.chain, batch.national_life, states.part
    age, years = part.classification.first_age, states.lifetime(0, None)[0][..., 0]
    people = in_state.sum(axis=1)
    settled = people * years[..., 0] / years.sum(axis=2)
    implied, given = (1 - in_first.sum() / people.sum() for in_first in (settled, in_state[:, 0]))
    finding(
        "states.drift",
        "Left to run, the matrices put {implied:.1%} of people aged {ages} in a state other than {state}, against "
        "{given:.1%} in the starting mix, at the same ages. The projection drifts from the one toward the other with "
        "no change in anyone's risks.",
        implied=implied,
        given=given,
        ages=age_label(age, np.inf),
        state=part.states[0],
    )
    forecast = kernel.remaining(life.px, life.lived)[age - chain.mortality.ages.starts[0], :, :, 0]
    for sex, by_matrices, by_forecast in zip(chain.mortality.sexes, years.sum(axis=(0, 2)), forecast, strict=True):
        finding(
            "states.own_life_expectancy",
            "The matrices' own death rates give a life expectancy at {age} ({sex}) of {implied:.1f} years. The "
            "mortality forecast gives {first:.1f} in {base} and {last:.1f} in {final}.",
            age=age,
            sex=sex,
            implied=by_matrices,
            first=by_forecast[0],
            base=chain.years[0],
            last=by_forecast[-1],
            final=chain.years[-1],
        )


def _strained_alignment(batch: Batch, states: StatePaths) -> None:
    part, mortality = states.part, batch.chain.mortality
    first_age = part.classification.first_age
    forecast = batch.national_life.mx[first_age - mortality.ages.starts[0] :, :, 0, 0]
    factor = forecast / (part.mix * states.transitions(0).hazard[..., 0]).sum(axis=2)
    if factor.max() > _STRAINED_ALIGNMENT:
        age, sex = np.unravel_index(factor.argmax(), factor.shape)
        suspicion(
            "states.strained_alignment",
            "Alignment multiplies the states' death rates by {factor:.0f} at age {age} ({sex}), so the frailer states "
            "may die too fast there. Check the deaths in the matrices, or give them narrower age groups.",
            factor=factor.max(),
            age=first_age + age,
            sex=mortality.sexes[sex],
        )


def _beyond_the_open_groups(chain: Chain) -> None:
    inputs = [("mortality", AgeGroups.of(chain.mortality.observed.national), chain.ages)]
    if chain.population:
        inputs.append(("population", chain.population.base.groups, [age_bounds(band)[0] for band in chain.bands.every]))
        if youngest := chain.bands.youngest():
            assumption(
                "population.older_ages_only",
                "Only people aged {age} and over are projected, so no shares of all ages are given.",
                age=youngest,
            )
    for name, groups, reported in inputs:
        if modelled := sorted({age for age in reported if age >= groups.starts[0] and not groups.can_show(age)}):
            finding(
                "study.modelled_within_group",
                "{input}: no age group starts at {ages}, so figures from there on are modelled, even in the years of "
                "the data, and may be far off. Give narrower age groups, up to a higher open group.",
                input=name,
                ages=listing(modelled),
            )


def _errors_in_the_data(chain: Chain) -> None:
    if chain.mortality.level_sd:
        assumption(
            "intervals.mortality_data",
            "The prediction intervals allow for a lasting error in the level of the death rates, with a standard "
            "deviation of {sd:.1%}.",
            sd=chain.mortality.level_sd,
            set_by="`quality` under [mortality]",
        )
    if chain.population and chain.population.base.errors:
        if chain.has_totals_of("people") or chain.population.controls:
            assumption(
                "intervals.population_data_beside_totals",
                "Where no total settles them, the prediction intervals allow for lasting errors in the counts by age, "
                "as in a population whose total has a standard deviation of {sd:.1%}.",
                sd=chain.population.base.error_of_total,
                set_by="`quality` under [population]",
            )
        else:
            assumption(
                "intervals.population_data",
                "The prediction intervals allow for a lasting error in the base population, with a standard deviation "
                "of {sd:.1%} in its total and more at old ages.",
                sd=chain.population.base.error_of_total,
                set_by="`quality` under [population]",
            )
