"""How much of the headlines' variance each source brings, and what the intervals leave out."""

from concurrent.futures import Executor

import numpy as np
import pandas as pd

from projection.chain.batch import Batch
from projection.chain.build import Chain
from projection.chain.measures.by_region import main_rows
from projection.chain.measures.headlines import headline_keys
from projection.chain.measures.keys import Key
from projection.chain.scenarios import ScenarioPlan
from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.notes import Note, assumption, collect_notes
from projection.core.parallel import in_processes
from projection.study.settings import Scenario

_MOST_PATHS = 200
# The sources that reach the population or the states. The others act on the health proportions alone.
_OF_PEOPLE = ("mortality", "mortality_data", "population_data", "fertility", "migration", "transitions")


def sources_of(chain: Chain) -> list[str]:
    """The sources of uncertainty that the study has."""
    health, population = chain.health, chain.population
    link = health and health.link
    sampled = health and any(anchor.sd is not None for anchor in health.anchors.values())
    present = {
        "mortality": chain.mortality.forecast or chain.mortality.follows_projection,
        "mortality_data": chain.mortality.level_sd,
        "population_data": population and population.base.errors,
        "fertility": population and population.fertility and population.fertility.uncertain,
        "migration": population and population.migration and population.migration.uncertain,
        "links": sampled or (link and link.errors.root.any()),
        "carry_over": health and link and health.settings.carry_over and health.settings.carry_over_error,
        "movement": health and health.movement,
        "transitions": chain.states and chain.states.uncertain,
    }
    return [source for source, there in present.items() if there]


def variance_shares(chain: Chain, workers: int | None, executor: Executor | None = None) -> pd.DataFrame | None:
    """Each source's share of each headline's variance, from national runs with that source alone switched on.

    Values beyond the 95% limits are pulled in to them first, since a few wild paths would otherwise decide the shares.
    """
    paths, sources = min(chain.settings.paths, _MOST_PATHS), sources_of(chain)
    if paths < 2 or not sources or not chain.mortality.has_limits:
        return None
    plan, years = ScenarioPlan.of(Scenario(), chain), chain.key_years[1:]
    at = [year - chain.years[0] for year in years]

    def headlines(draws: Draws) -> dict[Key, Array]:
        rows = main_rows(Batch(chain, plan, draws), central_people=not any(map(draws.active, _OF_PEOPLE)))
        return {key: rows[key][:, at] for key in headline_keys(chain, list(rows))}

    central, variances = headlines(Draws.central()), []
    chunks = list(Draws(chain.settings.seed, 0, paths).chunks(100))
    done = list(in_processes(headlines, (chunk.only(s) for s in sources for chunk in chunks), workers, executor))
    for start in range(0, len(done), len(chunks)):
        batches = done[start : start + len(chunks)]
        values = np.concatenate([np.stack(list(batch.values())) for batch in batches], axis=-1)
        values = np.clip(values, *np.quantile(values, [0.025, 0.975], axis=-1, keepdims=True))
        variances.append((values - values[..., :1]).var(axis=-1))
    index = pd.MultiIndex.from_product(
        [sources, range(len(central)), chain.sexes, years], names=["source", "row", "sex", "year"]
    )
    total = np.sum(variances, axis=0)
    shares = np.divide(variances, total, out=np.full(np.shape(variances), np.nan), where=total > 0)
    table = pd.DataFrame({"share": shares.ravel()}, index).dropna().reset_index()
    table = table.join(pd.DataFrame(list(central), columns=Key._fields), on="row").sort_values(
        ["row", "year", "sex"], kind="stable"
    )
    return table[["year", "sex", "age", "measure", "state", "source", "share"]].reset_index(drop=True)


def left_out(chain: Chain) -> list[Note]:
    """What the intervals do not cover, as the items of a list."""
    sources, settings = sources_of(chain), chain.settings
    with collect_notes() as notes:
        assumption("Shocks unlike any in the past, such as a war or a pandemic.")
        if "mortality_data" not in sources:
            assumption("Errors in the recorded death rates.")
        if settings.mortality.model != "auto" and not chain.mortality.follows_projection:
            assumption("The choice of mortality model, and a lasting change in its trend.")
        if chain.health:
            if "links" not in sources:
                assumption("Sampling error in the health proportions and links.")
            if chain.health.link and chain.health.settings.carry_over and "carry_over" not in sources:
                assumption("Doubt about whether health follows mortality over time as it does across ages.")
            if "movement" not in sources:
                assumption("Changes in health that do not follow from mortality.")
        if population := chain.population:
            if "population_data" not in sources:
                assumption("Errors in the base population.")
            if population.fertility and "fertility" not in sources:
                assumption("Future fertility, which is taken as given.")
            if "migration" not in sources:
                assumption("Future migration, which is taken as given." if population.migration else "Any migration.")
            if population.controls:
                assumption("Errors in the control totals.")
            if chain.geography.names:
                assumption("Errors in one region's counts, births and migrants that the others do not share.")
        if chain.totals:
            assumption("Errors in the published totals, and in the level of whatever they settle.")
        if chain.states:
            assumption("Error in the starting mix of states, and any trend in the transitions between them.")
            if "transitions" not in sources:
                assumption("Sampling error in the transition matrices.")
        if chain.care:
            assumption("The care assumptions: coverage, staffing and prices.")
        if chain.fund:
            assumption("The fund's assumptions: who contributes, their incomes, and interest.")
    return notes
