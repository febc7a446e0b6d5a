"""The places and beds that there are in each year, in the whole and in its regions."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from projection.chain.parts.geography import Geography
from projection.core.arrays import Array
from projection.core.errors import InputError, listing, require_choice
from projection.core.notes import finding
from projection.core.text import spelt_as
from projection.study.care_settings import Care, Supply

# Published totals and their parts are rounded apart.
_ROUNDING = 0.005


class Capacity(NamedTuple):
    """Each year's places by setting; and the beds among them, if every setting with beds has its places."""

    places: dict[str, Array]
    beds: Array | None


def supplies(settings: Care, geography: Geography) -> dict[str | None, Supply]:
    """What [care] states for the whole, under None, and for its regions."""
    own = {geography.own_name(name, "[care.regions]"): supply for name, supply in settings.regions.items()}
    if None in own:
        raise InputError(f"[care.regions] has {geography.total}, which is the whole. Give its keys under [care].")
    return {None: settings, **own}


def capacities(
    settings: Care, known: list[str], beds: list[str], geography: Geography, years: Array
) -> dict[str | None, Capacity]:
    """The whole has its own capacity, or else the sum of the regions', where every one has some stated."""
    places = {region: _by_year(supply, known, years) for region, supply in supplies(settings, geography).items()}
    for setting in known if geography.names else []:
        if all(setting in places.get(name, {}) for name in geography.names):
            total = np.sum([places[name][setting] for name in geography.names], axis=0)
            if np.any(np.abs(places[None].setdefault(setting, total) - total) > _ROUNDING * total):
                finding(
                    "care.regional_capacity_differs",
                    "The regions' capacity ({setting}) does not add up to that of the whole.",
                    setting=setting,
                )
    result = {}
    for region, own in places.items():
        lacking = [setting for setting in beds if setting not in own]
        if 0 < len(lacking) < len(beds):
            finding(
                "care.beds_without_capacity",
                "No gap in beds is given, as {settings} has beds and no `capacity`.",
                settings=listing(lacking),
            )
        result[region] = Capacity(own, np.sum([own[name] for name in beds], axis=0) if beds and not lacking else None)
    return result


def between(values: Mapping[int, float], years: Array) -> Array:
    """Straight lines between the years given; missing outside them."""
    given = sorted(values)
    return np.asarray(np.interp(years, given, [values[year] for year in given], left=np.nan, right=np.nan))


def _by_year(supply: Supply, known: list[str], years: Array) -> dict[str, Array]:
    given = {spelt_as(setting, known): places for setting, places in supply.capacity.items()}
    for setting in given:
        require_choice(setting, known, "care setting under `capacity`:")
    return {
        setting: between(places, years) if isinstance(places, dict) else np.full(len(years), float(places))
        for setting, places in given.items()
    }
