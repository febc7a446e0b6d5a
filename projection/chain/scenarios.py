"""What a scenario does to each part of the chain. A key left at its default does nothing at all."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from projection.chain.build import Chain
from projection.chain.care_plan import CarePlan
from projection.chain.parts.health import OTHER
from projection.core.arrays import Array
from projection.core.errors import InputError, listing, require_choice
from projection.core.notes import assumption, finding
from projection.core.text import spelt_as
from projection.health.gains import sharing_gains
from projection.lifetable import kernel
from projection.lifetable.shifts import as_if_younger, log_factor_for
from projection.population.migration import standard_migrants
from projection.population.states import TransitionChange
from projection.study.settings import BASELINE, Scenario

_YEAR = -2
_MOST_MIGRANTS = 0.1
_MORTALITY = {"life_expectancy_shift", "life_expectancy_target"}
_CONTRADICTS = {
    "people": _MORTALITY | {"fertility_shift", "migration_shift"},
    "fertility": {"fertility_shift"},
    "mortality": _MORTALITY,
    "health": _MORTALITY | {"constant_prevalence", "healthy_share_of_gains", "onset_delay"},
    "states": _MORTALITY | {"constant_prevalence", "incidence_trend", "recovery_trend", "onset_delay"},
}


@dataclass(frozen=True)
class ScenarioPlan:
    """A scenario laid out over the years. `ramp` rises from 0 in its starting year to 1 when it is phased in."""

    scenario: Scenario
    elapsed: Array
    ramp: Array
    mortality_factor: Array | None
    healthy: int | None
    more_migrants: dict[str | None, Array]
    care: CarePlan | None

    @classmethod
    def of(cls, scenario: Scenario, chain: Chain) -> "ScenarioPlan":
        """Check a scenario against the study, and solve for what it needs."""
        _require_parts(scenario, chain)
        start = _start_year(scenario, chain)
        elapsed = np.maximum(chain.years - start, 0)
        ramp = np.minimum(elapsed / scenario.phase_in_years, 1)
        if chain.states and (scenario.incidence_trend or scenario.recovery_trend or scenario.onset_delay):
            assumption(
                "scenarios.order_of_states",
                "Scenarios take the states to run from best to worst as: {states}.",
                states=listing(chain.states.states, 30),
            )
        if chain.settings.control_totals and _CONTRADICTS["people"] & set(scenario.model_dump(exclude_defaults=True)):
            finding(
                "scenarios.control_totals_hold",
                "The control totals hold in every scenario. They undo a change of mortality or fertility in the counts "
                "that they cover, though births and deaths still show it.",
            )
        healthy = None
        if scenario.healthy_share_of_gains is not None and chain.health:
            states = chain.health.states
            name = spelt_as(scenario.healthy_state or ("healthy" if "healthy" in states else OTHER), states)
            require_choice(name, states, "healthy_state")
            healthy = states.index(name)
        factor, migrants = _mortality_factor(scenario, chain, start, ramp), _more_migrants(scenario, chain, ramp)
        return cls(scenario, elapsed, ramp, factor, healthy, migrants, CarePlan.of(scenario, chain, elapsed, ramp))

    @classmethod
    def unchanged(cls, chain: Chain) -> "ScenarioPlan":
        """The baseline, without its care."""
        elapsed = chain.years - chain.years[0]
        return cls(Scenario(), elapsed, np.zeros(len(elapsed)), None, None, {}, None)

    @property
    def start(self) -> int:
        """The index of the scenario's starting year."""
        return int(np.count_nonzero(self.elapsed == 0)) - 1

    @property
    def fertility_shift(self) -> Array:
        """What is added to each year's total fertility rate."""
        return np.asarray(self.scenario.fertility_shift * self.ramp)

    def proportions(self, p: Array, person_years: Callable[[], Array]) -> Array:
        """Health proportions (age, sex, state, year, path) under the scenario."""
        scenario = self.scenario
        held = np.minimum(np.arange(len(self.elapsed)), self.start)
        if scenario.constant_prevalence:
            return p[..., held, :]
        if self.healthy is not None and scenario.healthy_share_of_gains is not None:
            return sharing_gains(p[..., held, :], person_years(), held, self.healthy, scenario.healthy_share_of_gains)
        if scenario.onset_delay:
            years = np.moveaxis(p, _YEAR, 0)
            delayed = [
                as_if_younger(one, scenario.onset_delay * part) for one, part in zip(years, self.ramp, strict=True)
            ]
            return np.stack(delayed, axis=_YEAR)
        return p

    def transition_change(self, year: int) -> TransitionChange:
        """The change to the transitions of the twelve months that start at this index of the years."""
        scenario, end = self.scenario, min(year + 1, len(self.ramp) - 1)
        incidence = (1 + scenario.incidence_trend) ** self.elapsed[end]
        recovery = (1 + scenario.recovery_trend) ** self.elapsed[end]
        return TransitionChange(incidence, recovery, scenario.onset_delay * self.ramp[end])


def plans_of(chain: Chain) -> dict[str, ScenarioPlan]:
    """The baseline and each scenario."""
    plans = {}
    for name, scenario in {BASELINE: Scenario(), **chain.settings.scenarios}.items():
        try:
            plans[name] = ScenarioPlan.of(scenario, chain)
        except InputError as error:
            error.reword(f"[scenarios.{name}]: ", error.message)
            raise
    return plans


def _start_year(scenario: Scenario, chain: Chain) -> int:
    """The scenario's own, or the base year; but not before the last published total that it would contradict."""
    start = scenario.start_year or int(chain.years[0])
    if chain.carried.origin is not None and chain.carried.origin <= start < chain.years[0]:
        assumption(
            "scenarios.start_at_base",
            "Scenarios that were to start before the base population start from it, in {year}.",
            year=chain.years[0],
        )
        start = int(chain.years[0])
    if not chain.years[0] <= start < chain.years[-1]:
        raise InputError(f"start_year is {start}. Give a year from {chain.years[0]} to {chain.years[-1] - 1}.")
    changed = set(scenario.model_dump(exclude_defaults=True))
    last = chain.totals.last if chain.totals else {}
    settled = [chain.years[index] for quantity, index in last.items() if changed & _CONTRADICTS[quantity]]
    if max(settled, default=start) <= start:
        return start
    assumption(
        "scenarios.start_after_totals",
        "Scenarios that would change the published totals start after them, in {year}.",
        year=max(settled),
    )
    if max(settled) == chain.years[-1]:
        finding(
            "scenarios.no_years_left",
            "The published totals run to the final year, so scenarios that would change them have no effect.",
        )
    return int(max(settled))


def _require_parts(scenario: Scenario, chain: Chain) -> None:
    fertile = chain.population and chain.population.fertility
    exclusive = chain.health and chain.health.settings.exclusive and scenario.healthy_share_of_gains is not None
    needs = {
        "[health] or [transitions]": (chain.health or chain.states, ["constant_prevalence", "onset_delay"]),
        "[health] with exclusive states": (exclusive, ["healthy_share_of_gains", "healthy_state"]),
        "[transitions]": (chain.states, ["incidence_trend", "recovery_trend"]),
        "[fertility]": (fertile, ["fertility_shift"]),
        "[care]": (chain.care, ["coverage_change", "care_shifts", "cost_growth", "payer_shares"]),
        "[population]": (chain.population, ["migration_shift"]),
        "[insurance]": (chain.fund, ["contribution_rate"]),
    }
    for table, (present, keys) in needs.items():
        for key in keys:
            if not present and getattr(scenario, key) != Scenario.model_fields[key].default:
                raise InputError(f"{key} has nothing to act on. It needs {table}; add that, or remove the key.")


def _mortality_factor(scenario: Scenario, chain: Chain, start: int, ramp: Array) -> Array | None:
    """The factor (sex, year) on every age's rate that gives the central forecast the life expectancy asked for."""
    if not (scenario.life_expectancy_shift or scenario.life_expectancy_target) or start == chain.years[-1]:
        return None
    part = chain.mortality
    mx = chain.central_rates()[:, :, -len(chain.years) :]
    age = scenario.life_expectancy_age
    row = 0 if age is None else part.ages.position(age)
    together = "total" in scenario.life_expectancy_target and len(part.sexes) > 1
    if together and len(scenario.life_expectancy_target) > 1:
        raise InputError("life_expectancy_target gives a total beside a sex. Give the total, or each sex.")

    def expectancy(log_factor: Array) -> Array:
        px, lived = part.survival(mx * np.exp(log_factor)[..., None])
        ex = kernel.remaining(px, lived)[row]
        return np.asarray((part.with_both_sexes(ex, kernel.survivors(px)[row])[-1:] if together else ex)[..., 0])

    central = expectancy(np.zeros((1, 1)))
    target = central + scenario.life_expectancy_shift * ramp
    for sex, path in scenario.life_expectancy_target.items():
        require_choice(sex, chain.sexes, "sex in life_expectancy_target:")
        years = sorted(path)
        if not years or years[0] <= start or years[-1] > chain.years[-1]:
            raise InputError(f"life_expectancy_target needs years from {start + 1} to {chain.years[-1]}.")
        index = 0 if together else part.sexes.index(sex)
        gaps = [path[year] - central[index, year - chain.years[0]] for year in years]
        target[index] += np.interp(chain.years, [start, *years], [0, *gaps])
    if (log_factor := log_factor_for(target, expectancy)) is None:
        raise InputError("No level of mortality gives that life expectancy. Check it, and life_expectancy_age.")
    return np.where(target == central, 1.0, np.exp(log_factor))


def _more_migrants(scenario: Scenario, chain: Chain, ramp: Array) -> dict[str | None, Array]:
    """The added net migrants (age, sex, step, 1) by region, with None for the whole."""
    if not (scenario.migration_shift and chain.population):
        return {}
    base, geography, shifts = chain.population.base, chain.geography, scenario.migration_shift
    counts: dict[str | None, float] = dict.fromkeys([None, *geography.names], 0)
    for typed, count in (shifts if isinstance(shifts, dict) else {geography.total: shifts}).items():
        region = geography.own_name(typed, "migration_shift")
        counts[None] += count
        for name in [region] if region else geography.names:
            counts[name] += count * (1 if region else base.share_of(name))
    if too_many := [name for name, count in counts.items() if abs(count) > _MOST_MIGRANTS * base.people[name].sum()]:
        raise InputError(
            f"migration_shift moves over {_MOST_MIGRANTS:.0%} of the people of {too_many[0] or 'the study'} in a year. "
            "Give it in persons a year."
        )
    one = standard_migrants(base.ages, len(base.sexes), ramp, base.elapsed)
    return {region: count * one for region, count in counts.items() if count}
