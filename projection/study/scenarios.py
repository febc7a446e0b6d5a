"""What a scenario does to each part of the chain. A key left at its default does nothing at all."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.errors import InputError, listing, require_choice
from projection.core.notes import assumption
from projection.lifetable import kernel
from projection.population.states import Transitions
from projection.study.chain import Chain
from projection.study.health_part import OTHER
from projection.study.settings import Scenario
from projection.study.sexes import both_sexes

_LOG_FACTOR_RANGE = 8.0


@dataclass(frozen=True)
class Changes:
    """A scenario laid out over the years. `ramp` rises from 0 in its starting year to 1 when it is phased in."""

    scenario: Scenario
    elapsed: Array
    ramp: Array
    mortality_factor: Array | None
    healthy: int | None
    care_share: Array | None
    cost_factor: Array | None

    @classmethod
    def of(cls, scenario: Scenario, chain: Chain) -> "Changes":
        """Check a scenario against the study, and solve for what it needs."""
        _require_parts(scenario, chain)
        start = scenario.start_year or chain.years[0]
        if not chain.years[0] <= start < chain.years[-1]:
            raise InputError(f"start_year is {start}. Give a year from {chain.years[0]} to {chain.years[-1] - 1}.")
        elapsed = np.maximum(chain.years - start, 0)
        ramp = np.minimum(elapsed / scenario.phase_in_years, 1)
        if chain.states and (scenario.incidence_trend or scenario.recovery_trend or scenario.onset_delay):
            assumption(
                "Scenarios take the states to run from best to worst as: {states}.",
                states=listing(chain.states.states, 30),
            )
        healthy = care_share = cost_factor = None
        if scenario.healthy_share_of_gains is not None and chain.health:
            states = chain.health.states
            name = scenario.healthy_state or ("healthy" if "healthy" in states else OTHER)
            require_choice(name, states, "healthy_state")
            healthy = states.index(name)
        if chain.care:
            before = chain.care_rates.share[..., None]
            care_share = before + ramp * (_care_shares(scenario, chain)[..., None] - before)
            growth = chain.care.settings.cost_growth
            cost_factor = (1.0 + growth) ** chain.care.since_price_year
            if scenario.cost_growth is not None:
                cost_factor = cost_factor * ((1 + scenario.cost_growth) / (1 + growth)) ** elapsed
        return cls(
            scenario, elapsed, ramp, _mortality_factor(scenario, chain, start, ramp), healthy, care_share, cost_factor
        )

    @property
    def start(self) -> int:
        """The index of the scenario's starting year."""
        return int(np.count_nonzero(self.elapsed == 0)) - 1

    def proportions(self, p: Array, person_years: Callable[[], Array]) -> Array:
        """Health proportions (age, sex, state, year, path) under the scenario."""
        scenario = self.scenario
        held = np.minimum(np.arange(len(self.elapsed)), self.start)
        if scenario.constant_prevalence:
            return p[:, :, :, held]
        if self.healthy is not None and scenario.healthy_share_of_gains is not None:
            return _sharing_gains(p[:, :, :, held], person_years(), held, self.healthy, scenario.healthy_share_of_gains)
        if scenario.onset_delay:
            return np.stack(
                [_younger(p[:, :, :, t], scenario.onset_delay * f) for t, f in enumerate(self.ramp)], axis=3
            )
        return p

    def transitions(self, base: Transitions, year: int) -> Transitions:
        """The matrices of the year that starts at this index. States run from best to worst."""
        scenario = self.scenario
        if not (scenario.incidence_trend or scenario.recovery_trend or scenario.onset_delay):
            return base
        year = min(year + 1, len(self.ramp) - 1)
        stay = np.eye(base.moves.shape[2])[..., None]
        worse = np.triu(1 - stay[..., 0])[..., None]
        onset = _younger(base.moves, scenario.onset_delay * self.ramp[year]) if scenario.onset_delay else base.moves
        moves = onset * (worse * (1 + scenario.incidence_trend) ** self.elapsed[year])
        moves += base.moves * (worse.swapaxes(0, 1) * (1 + scenario.recovery_trend) ** self.elapsed[year])
        # No more can leave a state than are in it.
        leaving = moves.sum(axis=3, keepdims=True)
        moves /= np.maximum(leaving, 1)
        moves += stay * np.maximum(1 - leaving, 0)
        return Transitions(base.hazard, moves)


def _require_parts(scenario: Scenario, chain: Chain) -> None:
    fertile = chain.population and chain.population.births
    exclusive = chain.health and chain.health.settings.exclusive and scenario.healthy_share_of_gains is not None
    needs = {
        "[health] or [transitions]": (chain.health or chain.states, ["constant_prevalence", "onset_delay"]),
        "[health] with exclusive states": (exclusive, ["healthy_share_of_gains", "healthy_state"]),
        "[transitions]": (chain.states, ["incidence_trend", "recovery_trend"]),
        "[fertility]": (fertile, ["fertility_shift"]),
        "[care]": (chain.care, ["coverage_change", "care_shifts", "cost_growth"]),
    }
    for table, (present, keys) in needs.items():
        for key in keys:
            if not present and getattr(scenario, key) != Scenario.model_fields[key].default:
                raise InputError(f"{key} has nothing to act on. It needs {table}; add that, or remove the key.")


def _younger(values: Array, years: float) -> Array:
    """Each age given the values of those this much younger; the first age's stand for any younger still."""
    whole, part = int(years), years % 1
    rows = np.maximum(np.arange(len(values)) - whole, 0)
    return np.asarray(values[rows] + part * (values[np.maximum(rows - 1, 0)] - values[rows]))


def _sharing_gains(p: Array, lived: Array, held: Array, healthy: int, share: float) -> Array:
    """Rescale constant proportions so that healthy years gain this share of the gain in life expectancy."""
    life, well = lived.sum(axis=0), p[:, :, healthy]
    at_constant = (lived * well).sum(axis=0)
    target = np.clip(at_constant[:, held] + share * (life - life[:, held]), 0, life)
    # Shrinking whichever side must give way keeps every proportion between 0 and 1.
    with np.errstate(divide="ignore", invalid="ignore"):
        ill_factor, well_factor = (life - target) / (life - at_constant), target / at_constant
        new_well = np.where(target >= at_constant, 1 - (1 - well) * np.nan_to_num(ill_factor), well * well_factor)
    scale = np.divide(1 - new_well, 1 - well, out=np.zeros_like(well), where=well < 1)
    result = p * scale[:, :, None]
    result[:, :, healthy] = np.where(well < 1, new_well, 1)
    return np.asarray(result)


def _mortality_factor(scenario: Scenario, chain: Chain, start: int, ramp: Array) -> Array | None:
    """The factor (sex, year) on every age's rate that gives the central forecast the life expectancy asked for."""
    if not (scenario.life_expectancy_shift or scenario.life_expectancy_target):
        return None
    part = chain.mortality
    mx = part.rates(part.group_rates(Draws.central()), None)[:, :, -len(chain.years) :]
    age = scenario.life_expectancy_age
    row = 0 if age is None else part.ages.position(age)
    together = "total" in scenario.life_expectancy_target and len(part.sexes) > 1
    if together and len(scenario.life_expectancy_target) > 1:
        raise InputError("life_expectancy_target gives a total beside a sex. Give the total, or each sex.")

    def expectancy(log_factor: Array) -> Array:
        px, lived = part.survival(mx * np.exp(log_factor)[..., None])
        ex = kernel.remaining(px, lived)[row]
        return np.asarray((both_sexes(ex, kernel.survivors(px)[row], chain)[-1:] if together else ex)[..., 0])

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
    low, high = np.full_like(target, -_LOG_FACTOR_RANGE), np.full_like(target, _LOG_FACTOR_RANGE)
    for _ in range(45):
        middle = (low + high) / 2
        too_long = expectancy(middle) > target
        low, high = np.where(too_long, middle, low), np.where(too_long, high, middle)
    if np.abs(expectancy(low) - target).max() > 1e-3:
        raise InputError("No level of mortality gives that life expectancy. Check it, and life_expectancy_age.")
    return np.where(target == central, 1.0, np.exp(low))


def _care_shares(scenario: Scenario, chain: Chain) -> Array:
    rates = chain.care_rates
    share = rates.share * (1 + scenario.coverage_change)
    if np.any(over := share.sum(axis=3) > 1 + 1e-9):
        raise InputError(
            f"coverage_change covers more than all who are {rates.states[np.argwhere(over)[0, 2]]}. Lower it."
        )
    for shift in scenario.care_shifts:
        for setting in (shift.origin, shift.to):
            require_choice(setting, rates.settings, "care setting")
        origin, to = rates.settings.index(shift.origin), rates.settings.index(shift.to)
        moved = share[..., origin] * shift.share
        if np.any(lacking := (moved > 0) & ~rates.given[..., to]):
            raise InputError(
                f"The care table has no row for {rates.states[np.argwhere(lacking)[0, 2]]} in {shift.to} care, so "
                "those moved there would cost nothing. Add one, with a share of 0 if need be."
            )
        share[..., origin] -= moved
        share[..., to] += moved
    return share
