"""Every row that a batch gives, region by region."""

from collections.abc import Iterator
from typing import NamedTuple

from projection.chain.batch import Batch
from projection.chain.measures.care import against_supply, demand_rows
from projection.chain.measures.expectancies import expectancy_rows
from projection.chain.measures.fund import fund_flows, fund_rows
from projection.chain.measures.head_counts import population_rows
from projection.chain.measures.keys import Key
from projection.chain.measures.lifetime import lifetime_rows
from projection.chain.measures.structure import standardised_rows, structure_rows
from projection.chain.population_paths import Counts, PopulationPaths, added
from projection.core.arrays import Array


class _CareSums(NamedTuple):
    """What care and the fund have that adds up over regions."""

    demand: dict[Key, Array]
    flows: dict[str, Array]


def rows_by_region(batch: Batch) -> Iterator[tuple[str, dict[Key, Array]]]:
    """The rows of each region, and last of the whole. Totals are summed within each path."""
    chain = batch.chain
    whole = dict(expectancy_rows(chain, batch.national_life, detail=True))
    if chain.population:
        people = PopulationPaths(batch, chain.population, chain.segments)
        total: Counts = {}
        care = _CareSums({}, {})
        if chain.geography.names:
            national = dict(expectancy_rows(chain, batch.national_life, detail=False))
            for region, life, counts in people.regional_counts():
                own = national if life is batch.national_life else dict(expectancy_rows(chain, life, detail=False))
                structure = dict(structure_rows(batch, counts, region))
                yield region, own | _head_counts(batch, counts, region, detail=False) | structure
                total = added(total, counts)
                if batch.plan.care and batch.plan.care.varies:
                    demand, flows = _care_sums(batch, counts, region, detail=True)
                    care = _CareSums(added(care.demand, demand), added(care.flows, flows))
        total = total or people.national_counts()
        whole |= _head_counts(batch, total, None, care if care.demand else None, detail=True)
        whole |= dict(lifetime_rows(batch))
        whole |= dict(structure_rows(batch, total, None))
        whole |= dict(standardised_rows(chain, total, people.standardised_cases(total)))
    yield chain.geography.total, whole


def main_rows(batch: Batch, *, central_people: bool = False) -> dict[Key, Array]:
    """The rows of the whole, on national rates and without the breakdowns. They hold the headlines."""
    chain = batch.chain
    rows = dict(expectancy_rows(chain, batch.national_life, detail=False))
    if chain.population:
        counts = PopulationPaths(batch, chain.population, chain.segments).national_counts(central_people)
        rows |= _head_counts(batch, counts, None, detail=False)
    return rows


def _head_counts(
    batch: Batch, counts: Counts, region: str | None, sums: _CareSums | None = None, *, detail: bool
) -> dict[Key, Array]:
    chain = batch.chain
    rows = dict(population_rows(chain, counts, detail))
    if chain.care:
        demand, flows = sums or _care_sums(batch, counts, region, detail=detail)
        rows |= demand | dict(against_supply(chain.care, demand, region, detail))
        if chain.fund:
            rows.update(fund_rows(chain.fund, flows, region, like=next(iter(demand.values()))))
    return rows


def _care_sums(batch: Batch, counts: Counts, region: str | None, *, detail: bool) -> _CareSums:
    chain, plan = batch.chain, batch.plan.care
    if not (chain.care and plan):
        return _CareSums({}, {})
    per_person = plan.whole if region is None else plan.in_region(region)
    heads = counts[chain.care.basis][:, chain.care.columns]
    if (use := chain.care.use(per_person.needs["recipients"], chain.years, batch.draws)) is not None:
        # Every need goes as the shares in care, so their factor can be put on the people once.
        heads = heads * use.swapaxes(1, 2)
    demand = dict(demand_rows(chain, chain.care, per_person.needs, heads, detail))
    return _CareSums(demand, fund_flows(per_person, counts["population"], heads) if chain.fund else {})
