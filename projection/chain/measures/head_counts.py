"""The rows of head counts and flows."""

import numpy as np

from projection.chain.build import Chain
from projection.chain.measures.keys import Key, Rows
from projection.chain.population_paths import Counts
from projection.core.arrays import Array
from projection.lifetable.ages import age_bounds
from projection.lifetable.sexes import with_total


def population_rows(chain: Chain, counts: Counts, detail: bool) -> Rows:
    """Head counts, their shares, and the year's births, deaths and new cases."""
    people = {band: in_band(chain, counts["population"], band) for band in chain.bands.every}
    everyone = chain.bands.of()[0]
    covers_all_ages = everyone == "0+"
    for band, count in people.items():
        yield Key("population", "all", band), count
        if covers_all_ages and band != "0+" and (detail or band == "65+"):
            yield Key("population_share", "all", band), ratio(count, people[everyone])
    if "births" in counts:
        yield Key("births", "all", "0"), with_total(counts["births"])
    for band in people if detail else [everyone]:
        yield Key("deaths", "all", band), in_band(chain, counts["deaths"], band)
    for basis, classification in chain.classifications.items():
        for band in chain.bands.of(basis)[: None if detail else 1]:
            by_state = in_band(chain, counts[basis], band)
            for name, members in classification.members.items():
                count = by_state[members].sum(axis=0)
                yield Key("population", name, band), count
                if detail:
                    yield Key("prevalence", name, band), ratio(count, people[band])
    if chain.states and detail:
        band = chain.bands.of("states")[0]
        deaths, new_cases = (in_band(chain, counts[name], band) for name in ("state_deaths", "new_cases"))
        for name, members in chain.states.classification.members.items():
            yield Key("deaths", name, band), deaths[members].sum(axis=0)
        for name, count in zip(chain.states.classification.set_names, new_cases, strict=True):
            yield Key("new_cases", name, band), count
        for band in chain.bands.of("states") if chain.states.seen_as is not None else []:
            for name, count in chain.states.as_observed(in_band(chain, counts["states"], band)).items():
                yield Key("observed_population", name, band), count


def in_band(chain: Chain, counts: Array, band: str) -> Array:
    """The sum of the segments in a band, with both sexes added. `counts` may start at a later segment."""
    start, end = age_bounds(band)
    starts = chain.segments.starts[-len(counts) :]
    return with_total(counts[np.searchsorted(starts, start) : np.searchsorted(starts, end)].sum(axis=0))


def ratio(part: Array, whole: Array) -> Array:
    """part / whole; missing where the whole is nothing."""
    return np.asarray(np.divide(part, whole, out=np.full_like(part, np.nan), where=whole > 0))
