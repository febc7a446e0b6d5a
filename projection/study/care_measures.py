"""The rows of care demand, and of a lifetime's states and care."""

import numpy as np

from projection.core.arrays import Array
from projection.lifetable import kernel
from projection.population.lifetime import lifetime
from projection.population.states import Transitions
from projection.study.chain import Chain
from projection.study.measures import Key, Rows, in_band
from projection.study.run import Counts, Run
from projection.study.scenarios import Changes
from projection.study.sexes import both_sexes

_LIFETIME_FROM = 65
_QUANTITIES = ["recipients", "places", "staff", "cost"]


def care_rows(chain: Chain, changes: Changes, counts: Counts, detail: bool) -> Rows:
    """Recipients, places, staff and cost by setting; and in detail, by age, state, type of staff and payer."""
    care, rates = chain.care, chain.care_rates
    assert care is not None
    heads, weights = counts[care.basis][:, care.columns], _per_person(chain, changes)
    bands = chain.bands(care.basis)[: None if detail else 1]
    whole: dict[str, Array] = {}
    for name in filter(weights.__contains__, _QUANTITIES):
        demand = np.einsum("aksyp,askcy->acsyp", heads, weights[name])
        for band in bands:
            by_setting = in_band(chain, demand, band)
            whole.setdefault(name, by_setting)
            yield Key(f"care_{name}", "all", band), by_setting.sum(axis=0)
            yield from (
                (Key(f"care_{name}", s, band), values) for s, values in zip(rates.settings, by_setting, strict=True)
            )
    if not detail:
        return
    for name, weight in weights.items():
        kind, _, label = name.partition("_")
        by_state = in_band(chain, heads * weight.sum(axis=3).swapaxes(1, 2)[..., None], bands[0])
        if label:
            yield (
                Key("care_staff_by_type" if kind == "staff" else "care_cost_by_payer", label, bands[0]),
                by_state.sum(axis=0),
            )
        else:
            yield from (
                (Key(f"care_{name}_by_state", s, bands[0]), values)
                for s, values in zip(rates.states, by_state, strict=True)
            )
    if care.settings.inflation is not None:
        prices = (1.0 + care.settings.inflation) ** care.since_price_year
        yield Key("care_cost_current_prices", "all", bands[0]), whole["cost"].sum(axis=0) * prices[:, None]
    if care.gdp is not None:
        yield Key("care_cost_share_of_gdp", "all", bands[0]), whole["cost"].sum(axis=0) / care.gdp[:, None]
    # Capacity is not divided between the sexes.
    together = np.where(np.arange(len(chain.sexes)) == len(chain.sexes) - 1, 1, np.nan)[:, None, None]
    for setting, places in care.capacity.items():
        index, capacity = rates.settings.index(setting), places[:, None] * together
        yield Key("care_capacity_gap", setting, bands[0]), whole["places"][index] - capacity
        yield Key("care_occupancy", setting, bands[0]), whole["recipients"][index] / capacity


def lifetime_rows(run: Run) -> Rows:
    """Period expectancies of the states and of care, and lifetime risks, in the base, headline and final years."""
    chain, life = run.chain, run.national_life
    at = [year - chain.years[0] for year in chain.key_years]
    px, lived = life.px[:, :, at], life.lived[:, :, at]
    lx, first = kernel.survivors(px), chain.mortality.ages.starts[0]

    def row(measure: str, state: str, age: int, values: Array) -> tuple[Key, Array]:
        every_year = np.full((len(chain.sexes), len(chain.years), run.draws.count), np.nan)
        every_year[:, at] = both_sexes(values, lx[age - first], chain)
        return Key(measure, state, str(age)), every_year

    years: dict[str, tuple[int, Array]] = {}
    if chain.states:
        age = chain.first_age("states")
        in_state, risk = _through_states(run, at, px[age - first :], lived[age - first :])
        years["states"] = age, in_state
        for name, members in chain.classifications["states"].items():
            yield row("state_expectancy", name, age, in_state.sum(axis=0)[:, members].sum(axis=1))
        yield from (row("lifetime_risk", name, age, risk[:, index]) for index, name in enumerate(chain.states.sets))
    if chain.care is None:
        return
    if chain.care.basis == "health" and life.proportions is not None:
        age = max(_LIFETIME_FROM, chain.youngest("health"))
        person_years = kernel.survivors(px[age - first :]) * lived[age - first :]
        years["health"] = age, person_years[:, :, None] * life.proportions[-len(person_years) :, :, :, at]
    age, in_state = years[chain.care.basis]
    weights = _per_person(chain, run.changes)
    segment = chain.segments.containing(np.arange(age, age + len(in_state)), "Care") - len(chain.segments)
    for measure, name in (("lifetime_care_years", "recipients"), ("lifetime_care_cost", "cost")):
        if name in weights:
            by_setting = np.einsum(
                "askyp,askcy->csyp", in_state[:, :, chain.care.columns], weights[name][segment][..., at]
            )
            yield row(measure, "all", age, by_setting.sum(axis=0))
            yield from (
                row(measure, s, age, values) for s, values in zip(chain.care_rates.settings, by_setting, strict=True)
            )


def _per_person(chain: Chain, changes: Changes) -> dict[str, Array]:
    """What one person in a state needs of each kind: (segment, sex, state, setting, year)."""
    share, cost = changes.care_share, changes.cost_factor
    assert share is not None and cost is not None
    weights = {"recipients": share}
    for name, each in chain.care_rates.per_recipient.items():
        weights[name] = share * each[..., None] * (cost if name.startswith(("cost", "payer_")) else 1)
    if staff := [weight for name, weight in weights.items() if name.startswith("staff_")]:
        weights["staff"] = np.sum(staff, axis=0)
    return weights


def _through_states(run: Run, at: list[int], px: Array, lived: Array) -> tuple[Array, Array]:
    """Years (age, sex, state, year, path) and risks (sex, set, year, path), with the years laid along the path axis."""
    part, paths = run.chain.states, run.draws.count
    assert part is not None

    def side_by_side(arrays: list[Array]) -> Array:
        return np.concatenate([np.broadcast_to(array, (*array.shape[:-1], paths)) for array in arrays], axis=-1)

    each = [run.transitions(year - 1) for year in at]
    transitions = Transitions(side_by_side([t.hazard for t in each]), side_by_side([t.moves for t in each]))
    table = (px.reshape(*px.shape[:2], -1), lived.reshape(*px.shape[:2], -1)) if part.settings.align else None
    sets = np.array(list(part.sets.values())).reshape(-1, len(part.states))
    years, risk = lifetime(part.entrants[..., None], transitions, sets, table)
    if run.changes.scenario.constant_prevalence:
        # Prevalence is imposed, so these would describe the matrices and not the scenario.
        years, risk = years * np.nan, risk * np.nan
    return years.reshape(*years.shape[:-1], len(at), paths), risk.reshape(*risk.shape[:-1], len(at), paths)
