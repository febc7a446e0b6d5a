"""The rows that sum up a population: its fertility, its age structure, and its prevalence net of ageing."""

from projection.chain.batch import Batch
from projection.chain.build import Chain
from projection.chain.measures.head_counts import in_band, ratio
from projection.chain.measures.keys import Key, Rows, for_everyone
from projection.chain.parts.classification import Basis
from projection.chain.population_paths import Counts
from projection.core.arrays import Array
from projection.lifetable.sexes import with_total
from projection.population.structure import OLD_AGE, WORKING_AGE, median_age


def structure_rows(batch: Batch, counts: Counts, region: str | None) -> Rows:
    """The median age, the old-age dependency ratio and the total fertility rate, as far as the study has their ages."""
    if (part := batch.chain.population) is None:
        return
    first = part.base.ages.starts[0]
    if first > WORKING_AGE:
        return
    people = counts["single_ages"]
    working, old = people[WORKING_AGE - first : OLD_AGE - first].sum(axis=0), people[OLD_AGE - first :].sum(axis=0)
    dependency = ratio(with_total(old), with_total(working))
    if first == 0:
        yield Key("median_age", "all", "0+"), median_age(with_total(people))
    yield Key("old_age_dependency_ratio", "all", f"{OLD_AGE}+"), dependency
    if part.fertility:
        rate = batch.total_fertility_rate(region)
        yield Key("total_fertility_rate", "all", "0+"), for_everyone(rate, like=dependency)


def standardised_rows(chain: Chain, counts: Counts, cases: dict[Basis, Array]) -> Rows:
    """Each year's prevalence in a population with the base year's sexes and single ages, from its `cases` there."""
    for basis, classification in chain.classifications.items():
        for band in chain.bands.of(basis):
            standard = in_band(chain, counts["population"], band)[:, :1]
            by_state = in_band(chain, cases[basis], band)
            for name, members in classification.members.items():
                yield Key("standardised_prevalence", name, band), ratio(by_state[members].sum(axis=0), standard)
