"""How much of the headlines' variance each source brings."""

from concurrent.futures import Executor

import numpy as np
import pandas as pd

from projection.chain.batch import Batch
from projection.chain.build import Chain
from projection.chain.measures.by_region import main_rows
from projection.chain.measures.headlines import headline_keys
from projection.chain.measures.keys import Key
from projection.chain.scenarios import ScenarioPlan
from projection.chain.sources import SOURCES, sources_of, study_draws
from projection.chain.totals.on_paths import shifts_on
from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.parallel import in_processes
from projection.study.settings import Scenario

_MOST_PATHS = 200


def variance_shares(chain: Chain, workers: int | None, executor: Executor | None = None) -> pd.DataFrame | None:
    """Each source's share of each headline's variance, from national runs with that source alone switched on.

    Values beyond the 95% interval are pulled in to its bounds first, or a few wild paths would decide the shares.
    """
    paths, sources = min(chain.settings.paths, _MOST_PATHS), [source.name for source in sources_of(chain)]
    if paths < 2 or not sources or not chain.mortality.has_intervals:
        return None
    plan, years = ScenarioPlan.of(Scenario(), chain), chain.key_years[1:]
    at = [year - chain.years[0] for year in years]

    def headlines(draws: Draws) -> dict[Key, Array]:
        moving = any(source.moves_people and draws.active(source.name) for source in SOURCES.values())
        rows = main_rows(Batch(chain, plan, draws, shifts_on(chain, draws)), central_people=not moving)
        return {key: rows[key][:, at] for key in headline_keys(chain, list(rows))}

    central, variances = headlines(Draws.central()), []
    chunks = list(study_draws(chain, paths).chunks(100))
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
