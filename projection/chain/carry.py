"""What the projection from an earlier population hands on to a later base year."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from projection.chain.batch import Batch
from projection.chain.build import Chain
from projection.chain.measures.by_region import rows_by_region
from projection.chain.measures.keys import fund_key
from projection.chain.parts.carried import Carried
from projection.chain.parts.states import StatePart
from projection.chain.parts.totals.rows import SAME_DATE, Total
from projection.chain.population_paths import PopulationPaths
from projection.chain.scenarios import ScenarioPlan
from projection.chain.totals.reading import readings_apart
from projection.chain.totals.search import early_years
from projection.core.dates import part_of_year
from projection.core.draws import Draws
from projection.core.measures import declared
from projection.core.notes import collect_notes
from projection.population.base import carried_back
from projection.study.inputs import Inputs
from projection.study.settings import Scenario, Settings

# A population is carried back no further than this.
_MOST_YEARS_BACK = 10


def carried_to(earlier: Chain, settings: Settings, inputs: Inputs) -> Carried:
    """What an earlier chain has set by the date of a study's base population."""
    assert inputs.population is not None and settings.population is not None and earlier.population is not None
    base, origin = int(inputs.population["year"].max()), earlier.carried.origin or int(earlier.years[0])
    if base > earlier.years[-1]:
        return Carried(origin)
    with collect_notes():
        table = _rows_before(earlier, base, settings.population.elapsed)
        counted = earlier.care.counted if earlier.care else None
        return Carried(
            origin=origin,
            totals=_totals(earlier, set(table.index), base),
            table=table,
            gaps=_gaps(earlier, table),
            states=_states(earlier, base),
            care=earlier.care.table if earlier.care and counted and (counted.year or base) < base else None,
            people=earlier.carried.people | {int(earlier.years[0]): earlier.population.base.people},
            balances=_balances(earlier, base),
        )


def totals_before(inputs: Inputs, base: int) -> int | None:
    """The year before the first total, of the last few before a base year, that sets a level; if there is one."""
    if (totals := inputs.totals) is None:
        return None
    sets_a_level = (totals["measure"] != "population") | (totals["state"] != "all")
    years = totals.loc[sets_a_level & totals["year"].between(base - _MOST_YEARS_BACK, base - 1), "year"]
    first_rates = int(np.ceil(inputs.mortality["year"].min()))
    return max(int(years.min()) - 1, first_rates) if len(years) and years.max() >= first_rates else None


def population_before(chain: Chain, year: int) -> xr.DataArray:
    """A chain's base population as it was in an earlier year, had nobody migrated."""
    assert chain.population is not None
    base, back = chain.population.base, int(chain.years[0]) - year
    tables = chain.mortality.tables(chain.central_rates()[:, :, [chain.earlier_years]]).from_row(base.first_row)
    names = chain.geography.names
    people = [carried_back(own, tables, back) for own in [base.of(name) for name in names] or [base.of(None)]]
    coords = {"region": names or [""], "age": base.ages.labels, "sex": base.sexes}
    counts = xr.DataArray(np.array(people), coords).expand_dims(year=[year], axis=-1).transpose("region", "sex", ...)
    return counts if names else counts.isel(region=0, drop=True).assign_attrs(part_of_nation=chain.geography.only)


def _rows_before(earlier: Chain, base: int, elapsed: float) -> pd.DataFrame:
    """The rows of the earlier chain's table that lie before the new base population, for the most part."""
    if earlier.totals is None:
        return pd.DataFrame()
    table, before = earlier.totals.table, []
    for row in table.itertuples():
        timing = declared(row.measure).timing
        # A count of 31 December is of an earlier year than a census of 1 January, however near their dates.
        if timing == "period" or row.year < base:
            before.append(row.year < base)
        else:
            before.append(
                row.year + (part_of_year(row.date) if timing == "stock" else 0.5) < base + elapsed - SAME_DATE
            )
    return table[before]


def _totals(earlier: Chain, rows: set[int], base: int) -> list[Total]:
    """The totals that set a level of a rate or of health, each with the people that it was met with.

    Its value becomes what it is on those people, so that meeting it again gives the same level.
    """
    adjustments = earlier.totals.adjustments.values() if earlier.totals else []
    totals = [total for one in adjustments for total in one.totals if total.quantity not in ("people", "states")]
    if not (totals := [total for total in totals if total.row in rows]):
        return []
    carried = []
    for region, reading in readings_apart(early_years(earlier, totals, Draws.central()), totals):
        for total in (total for total in totals if total.region == region):
            plain = total.declared.is_expectancy or total.quantity == "fertility"
            shape = len(earlier.mortality.ages), len(earlier.mortality.sexes)
            frozen = replace(total, people=np.ones(shape) if plain else reading.people(total)[..., 0])
            position = total.position - (base - earlier.years[0])
            carried.append(replace(frozen, value=reading.value(frozen).item(), position=position))
    return carried


def _gaps(earlier: Chain, table: pd.DataFrame) -> dict[tuple[str | None, str, str, str, str], dict[int, float]]:
    if earlier.totals is None:
        return {}
    years = set(table.loc[table["measure"] == "deaths", "year"])
    gaps = {key: {year: own[year] for year in own if year in years} for key, own in earlier.totals.gaps.items()}
    return {series: by_year for series, by_year in gaps.items() if by_year}


def _states(earlier: Chain, base: int) -> StatePart | None:
    """The states with the mix that they have reached, unless they started from a mix of the base year or later."""
    part, index = earlier.states, base - int(earlier.years[0])
    if part is None or earlier.population is None or part.mix_year >= base:
        return None
    batch = Batch(earlier, ScenarioPlan.unchanged(earlier), Draws.central())
    people, start, shifted = PopulationPaths(batch, earlier.population, earlier.population.base.ages), {}, {}
    for region in [None, *filter(batch.has_own_states, earlier.geography.names)]:
        start[region] = people.mix_of(region)[..., index, 0]
        if batch.states and (level := batch.states.level(region)) is not None:
            shifted[region] = level[..., min(index, level.shape[-2] - 1), :]
    return replace(part, start=start, carried_shift=shifted, entrants=part.entrants_in(index))


def _balances(earlier: Chain, base: int) -> dict[str | None, float] | None:
    """The fund's balance at the end of the year before, by region."""
    year = base - 1 - int(earlier.years[0])
    if earlier.fund is None or earlier.fund.first > year:
        return None
    batch, whole = Batch(earlier, ScenarioPlan.of(Scenario(), earlier), Draws.central()), earlier.geography.total
    return {
        None if region == whole else region: float(rows[fund_key("balance")][-1, year, 0])
        for region, rows in rows_by_region(batch)
    }
