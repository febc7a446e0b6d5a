"""From a run's life tables and head counts to the rows of the results table. Each row is (sex, year, path)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from projection.core.arrays import Array
from projection.lifetable import kernel
from projection.lifetable.ages import age_bounds
from projection.study.chain import Chain
from projection.study.run import Counts, Life
from projection.study.sexes import both_sexes, with_total


class Key(NamedTuple):
    """What a row measures."""

    measure: str
    state: str
    age: str


Rows = Iterator[tuple[Key, Array]]


def expectancy_rows(chain: Chain, life: Life, detail: bool) -> Rows:
    """Life expectancy, and Sullivan's years and share of life in each state."""
    first = chain.mortality.ages.starts[0]
    ex, lx = kernel.remaining(life.px, life.lived), kernel.survivors(life.px)
    total = {age: both_sexes(ex[age - first], lx[age - first], chain) for age in chain.ages}
    for age, years in total.items():
        yield Key("life_expectancy", "all", str(age)), years
    if chain.health is None or life.proportions is None:
        return
    old, youngest = slice(chain.health.first_row, None), chain.first_age("health")
    in_state = kernel.remaining(life.px[old, :, None], life.lived[old, :, None] * life.proportions)
    for age in (age for age in chain.ages if age >= youngest):
        by_state = both_sexes(in_state[age - youngest].swapaxes(0, 1), lx[age - first], chain)
        for name, members in chain.classifications["health"].items():
            years = by_state[members].sum(axis=0)
            yield Key("health_expectancy", name, str(age)), years
            if detail:
                yield Key("health_expectancy_share", name, str(age)), years / total[age]


def population_rows(chain: Chain, counts: Counts, detail: bool) -> Rows:
    """Head counts, their shares, and the year's births, deaths and new cases."""
    people = {
        band: in_band(chain, counts["population"], band)
        for basis in [None, *chain.classifications]
        for band in chain.bands(basis)
    }
    everyone = chain.bands()[0]
    for band, count in people.items():
        yield Key("population", "all", band), count
        if band != everyone and (detail or band == "65+"):
            yield Key("population_share", "all", band), ratio(count, people[everyone])
    if "births" in counts:
        yield Key("births", "all", "0"), with_total(counts["births"])
    for band in people if detail else [everyone]:
        yield Key("deaths", "all", band), in_band(chain, counts["deaths"], band)
    for basis, sets in chain.classifications.items():
        for band in chain.bands(basis)[: None if detail else 1]:
            by_state = in_band(chain, counts[basis], band)
            for name, members in sets.items():
                count = by_state[members].sum(axis=0)
                yield Key("population", name, band), count
                if detail:
                    yield Key("prevalence", name, band), ratio(count, people[band])
    if chain.states and detail:
        band = chain.bands("states")[0]
        deaths, new_cases = (in_band(chain, counts[name], band) for name in ("state_deaths", "new_cases"))
        for name, members in chain.classifications["states"].items():
            yield Key("deaths", name, band), deaths[members].sum(axis=0)
        for name, count in zip(chain.states.sets, new_cases, strict=True):
            yield Key("new_cases", name, band), count


def in_band(chain: Chain, counts: Array, band: str) -> Array:
    """The sum of the segments in a band, with both sexes added. `counts` may start at a later segment."""
    start, end = age_bounds(band)
    starts = chain.segments.starts[-len(counts) :]
    return with_total(counts[np.searchsorted(starts, start) : np.searchsorted(starts, end)].sum(axis=0))


def ratio(part: Array, whole: Array) -> Array:
    """part / whole; missing where the whole is nothing."""
    return np.asarray(np.divide(part, whole, out=np.full_like(part, np.nan), where=whole > 0))
