"""The rows of care demand."""

import numpy as np

from projection.chain.build import Chain
from projection.chain.measures.head_counts import in_band, ratio
from projection.chain.measures.keys import Key, Rows, for_everyone
from projection.chain.parts.care import CarePart
from projection.core.arrays import Array, on_every_path

_QUANTITIES = ["recipients", "places", "staff", "cost"]
_BREAKDOWNS = {"staff": "care_staff_by_type", "payer": "care_cost_by_payer"}


def demand_rows(chain: Chain, care: CarePart, needs: dict[str, Array], heads: Array, detail: bool) -> Rows:
    """Recipients, places, beds, staff and cost by setting; and in detail, by age, state, type of staff and payer.

    `needs` is what one person needs of each kind: (segment, sex, state, setting, year). `heads` (segment, state, sex,
    year, path) are the people whom it is multiplied by. The rows add up over regions.
    """
    settings = care.table.settings
    for name in (name for name in _QUANTITIES if name in needs):
        # Summed over the states (k), which leaves (segment, setting, sex, year, path).
        demand = np.einsum("aksyp,askcy->acsyp", heads, needs[name])
        for band in chain.bands.of(care.basis)[: None if detail else 1]:
            by_setting = in_band(chain, demand, band)
            yield Key(f"care_{name}", "all", band), by_setting.sum(axis=0)
            for setting, values in zip(settings, by_setting, strict=True):
                yield Key(f"care_{name}", setting, band), values
            if name == "places" and care.beds and band == care.band:
                yield Key("care_beds", "all", band), by_setting[np.isin(settings, care.beds)].sum(axis=0)
    if detail:
        yield from _breakdowns(chain, care, needs, heads)


def against_supply(care: CarePart, demand: dict[Key, Array], region: str | None, detail: bool) -> Rows:
    """The demand beside the capacity; and in detail, its cost in current prices and beside GDP."""
    band = care.band
    cost = demand.get(Key("care_cost", "all", band), np.empty(0))
    if detail and care.settings.inflation is not None:
        prices = (1.0 + care.settings.inflation) ** care.since_price_year
        yield Key("care_cost_current_prices", "all", band), cost * on_every_path(prices)
    if detail and care.gdp is not None:
        yield Key("care_cost_share_of_gdp", "all", band), cost / on_every_path(care.gdp)
    if (capacity := care.capacity.get(region)) is None:
        return
    like = demand[Key("care_recipients", "all", band)]
    for setting, places in capacity.places.items():
        there = for_everyone(on_every_path(places), like)
        yield Key("care_capacity_gap", setting, band), demand[Key("care_places", setting, band)] - there
        yield Key("care_occupancy", setting, band), ratio(demand[Key("care_recipients", setting, band)], there)
    if capacity.beds is not None:
        there = for_everyone(on_every_path(capacity.beds), like)
        yield Key("care_beds_existing", "all", band), there
        yield Key("care_beds_gap", "all", band), demand[Key("care_beds", "all", band)] - there


def _breakdowns(chain: Chain, care: CarePart, needs: dict[str, Array], heads: Array) -> Rows:
    for name, need in needs.items():
        kind, _, label = name.partition("_")
        if not (label or name in _QUANTITIES):
            continue
        in_any_setting = need.sum(axis=3).swapaxes(1, 2)
        by_state = in_band(chain, heads * on_every_path(in_any_setting), care.band)
        if label:
            yield Key(_BREAKDOWNS[kind], label, care.band), by_state.sum(axis=0)
            continue
        for state, values in zip(care.table.states, by_state, strict=True):
            yield Key(f"care_{name}_by_state", state, care.band), values
