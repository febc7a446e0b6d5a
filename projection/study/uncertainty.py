"""The headlines, how much of their variance each source brings, and what the intervals leave out."""

import numpy as np
import pandas as pd

from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.notes import Note, assumption, collect_notes
from projection.core.parallel import in_parallel
from projection.study.chain import Chain
from projection.study.health_part import OTHER
from projection.study.link_errors import FEWEST_GAPS_FOR_T
from projection.study.measures import Key
from projection.study.run import Run
from projection.study.scenarios import Changes
from projection.study.settings import Scenario
from projection.study.simulate import rows_by_region

_MOST_PATHS = 400


def headline_keys(chain: Chain, available: list[Key]) -> list[Key]:
    """The rows that lead the report, and that variance and revisions are explained for."""
    age = str(
        next((age for age in chain.ages if age >= (chain.first_age("health") if chain.health else 60)), chain.ages[-1])
    )
    keys = [Key("life_expectancy", "all", str(chain.ages[0])), Key("life_expectancy", "all", age)]
    health = [name for name in chain.classifications.get("health", {}) if name != OTHER]
    # Where only ill health is named, the years free of it are the main figure.
    keys += [Key("health_expectancy", name, age) for name in (health if "healthy" in health else [OTHER, *health])]
    if chain.population:
        keys += [Key("population", "all", band) for band in (chain.bands()[0], "65+", "80+")]
        keys += [Key("population", name, chain.bands("health")[0]) for name in health if name != "healthy"]
    if chain.states:
        keys += [
            Key("population", name, chain.bands("states")[0])
            for name in chain.states.settings.groups or chain.states.states[1:]
        ]
    if chain.care:
        keys += [
            Key(f"care_{name}", "all", chain.bands(chain.care.basis)[0]) for name in ("recipients", "staff", "cost")
        ]
    return [key for key in dict.fromkeys(keys) if key in available]


def sources_of(chain: Chain) -> list[str]:
    """The sources of uncertainty that the study has."""
    errors = chain.health and chain.health.errors
    sampled = chain.health and any(anchor.se is not None for anchor in chain.health.anchors.values())
    present = {
        "mortality": chain.mortality.forecast,
        "links": sampled or (errors and errors.root.any()),
        "movement": errors and errors.movement.any(),
        "transitions": chain.states and chain.states.uncertain,
        "fertility": chain.population and chain.population.spread,
    }
    return [source for source, there in present.items() if there]


def variance_shares(chain: Chain, workers: int | None) -> pd.DataFrame | None:
    """Each source's share of each headline's variance, from national runs with that source alone switched on.

    Values beyond the 95% limits are pulled in to them first, since a few wild paths would otherwise decide the shares.
    """
    paths, sources = min(chain.settings.paths, _MOST_PATHS), sources_of(chain)
    if paths < 2 or not sources or not chain.mortality.has_limits:
        return None
    changes, years = Changes.of(Scenario(), chain), chain.key_years[1:]
    at = [year - chain.years[0] for year in years]

    def headlines(draws: Draws) -> dict[Key, Array]:
        ((_, rows),) = rows_by_region(Run(chain, changes, draws), regions=False)
        return {key: rows[key][:, at] for key in headline_keys(chain, list(rows))}

    central, variances = headlines(Draws.central()), []
    chunks = list(Draws(chain.settings.seed, 0, paths).chunks(100))
    done = list(in_parallel(headlines, (chunk.only(s) for s in sources for chunk in chunks), workers, fork=True))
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
        assumption("Errors in the input data, and shocks unlike any in the fitted years.")
        if settings.mortality.model != "auto":
            assumption("The choice of mortality model, and a lasting change in its trend.")
        if chain.health:
            errors = chain.health.errors
            if "links" not in sources:
                assumption("Sampling error in the health proportions and links.")
            if not (errors and errors.gaps):
                assumption("Changes in health that do not follow from mortality.")
            elif errors.gaps < FEWEST_GAPS_FOR_T:
                assumption(
                    "Error in how fast the links move, which is judged from only {count} surveys.",
                    count=errors.gaps + 1,
                )
        if chain.population and chain.population.births and "fertility" not in sources:
            assumption("Future fertility, which is taken as given.")
        if chain.population:
            assumption("Future migration, which is taken as given.")
        if chain.states:
            assumption("Error in the starting mix of states, and any trend in the transitions between them.")
            if "transitions" not in sources:
                assumption("Sampling error in the transition matrices.")
        if chain.care:
            assumption("The care assumptions: coverage, staffing and prices.")
    return notes
