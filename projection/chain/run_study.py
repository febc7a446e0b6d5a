"""From a study to its results."""

from concurrent.futures import Executor
from datetime import date
from functools import partial
from typing import Any

import pandas as pd

from projection.chain.batch import Batch
from projection.chain.build import Chain
from projection.chain.care_checks import check_against_actual
from projection.chain.diagnostics import diagnose
from projection.chain.gather import Progress, gather
from projection.chain.measures.arrays import detailed_arrays
from projection.chain.measures.fund import fund_table
from projection.chain.measures.keys import Key
from projection.chain.measures.observed import observed_table
from projection.chain.parts.mortality import model_options
from projection.chain.prepare import prepared
from projection.chain.results import Facts, Results
from projection.chain.scenarios import ScenarioPlan, plans_of
from projection.chain.sources import left_out
from projection.chain.uncertainty import variance_shares
from projection.core.draws import Draws
from projection.core.errors import InputError, naming
from projection.core.measures import declared
from projection.core.notes import Note, collect_notes, finding, pass_on
from projection.lifetable.regroup import mortality_dataset
from projection.mortality.backtest import backtest
from projection.quality.findings import findings_beside_fit, population_findings
from projection.study.inputs import Inputs, in_study_keys, read_inputs, short_file_names
from projection.study.settings import BASELINE
from projection.study.study_file import Study, file_hash, file_keys

# Below this, fewer than five paths lie beyond each bound.
_FEW_PATHS = 200
_RIVALS = ("lee-carter", "lee-miller", "drift", "no-change")
_BACKTEST_PATHS = 400


def run_study(
    study: Study,
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    chunk_size: int | None = None,
    progress: Progress | None = None,
) -> Results:
    """Run a study. The same study gives the same numbers for any workers, executor and chunk size."""
    if min(workers or 1, chunk_size or 1) < 1:
        raise InputError("The number of workers and the chunk size must be 1 or more.")
    with collect_notes() as notes, in_study_keys():
        inputs = read_inputs(study)
        hashes = {name: file_hash(study.file(table[key])) for name, table, key in file_keys(study.as_dict())}
        chain, scenarios = checked_chain(study, inputs)
        if 0 < study.settings.paths < _FEW_PATHS:
            finding(
                "intervals.few_paths",
                "With only {paths} paths the prediction intervals are rough. Use 1,000 or more to publish.",
                paths=study.settings.paths,
            )
        tables = gather(chain, scenarios, workers=workers, executor=executor, chunk_size=chunk_size, progress=progress)
        optional = {
            "observed": observed_table(chain, tables["results"]),
            "variance": variance_shares(chain, workers, executor),
            "backtest": _backtest(chain) if study.settings.mortality.backtest else None,
            "links": chain.health.link.links.table() if chain.health and chain.health.link else None,
            "totals": chain.totals.table.reset_index(drop=True) if chain.totals else None,
            "care_assumptions": None if inputs.care is None else inputs.care.reset_index(drop=True),
            "care_shares": chain.care.table.as_given() if chain.care else None,
            "fund": fund_table(tables) if chain.fund else None,
        }
        tables |= {name: table for name, table in optional.items() if table is not None}
        tables |= _comparisons(study, draws=True)
        arrays = detailed_arrays(chain, scenarios)
    pass_on(notes)
    return Results(study, facts_of(chain, tables), tables, arrays, notes, left_out(chain), hashes)


def check_study(study: Study) -> list[Note]:
    """Read and check a study's inputs, without simulating, and return the notes."""
    with collect_notes() as notes, in_study_keys():
        checked_chain(study, read_inputs(study))
        _comparisons(study, draws=False)
    return notes


def checked_chain(study: Study, inputs: Inputs) -> tuple[Chain, dict[str, ScenarioPlan]]:
    """A study ready to run, and its scenarios, with a note of all that is doubtful."""
    chain = prepared(study.settings, inputs)
    national = chain.mortality.observed.national.sel(year=slice(study.settings.mortality.first_year, None))
    findings_beside_fit(national, chain.mortality.fit.observed["year"].values)
    if inputs.population is not None:
        population_findings(inputs.population)
    scenarios = plans_of(chain)
    diagnose(Batch(chain, scenarios[BASELINE], Draws.central(), noting=True))
    check_against_actual(chain, scenarios[BASELINE])
    return chain, scenarios


def _comparisons(study: Study, draws: bool) -> dict[str, pd.DataFrame]:
    tables = {}
    for number, comparison in enumerate(study.settings.comparisons, 1):
        from projection.chain.comparisons import run_comparison

        with naming(comparison.file), short_file_names():
            chosen = comparison if draws else comparison.model_copy(update={"draws": 0})
            tables[f"comparison_{number}"] = run_comparison(chosen, study.file(comparison.file), study.settings.seed)
    return tables


def _backtest(chain: Chain) -> pd.DataFrame | None:
    """The study's model with its options, beside the usual rivals with their defaults, on the nation's rates."""
    settings = chain.settings.mortality
    data = mortality_dataset(chain.mortality.observed.national.sel(year=slice(None, chain.mortality.last_observed)))
    own: dict[str, Any] = model_options(settings) | {"bootstrap": None, "resample": None}
    window = {key: own[key] for key in ("first_year", "exclude_years")}
    score = partial(backtest, data, paths=_BACKTEST_PATHS, seed=chain.settings.seed, max_age=settings.open_age)
    try:
        # The fits to truncated data have notes of their own, which do not concern the forecast.
        with collect_notes():
            rivals = [model for model in _RIVALS if model != settings.model]
            return pd.concat([score(models=[settings.model], **own), score(models=rivals, **window)], ignore_index=True)
    except InputError as error:
        finding("backtest.impossible", "The mortality model could not be back-tested. {reason}", reason=error.message)
        return None


def facts_of(chain: Chain, tables: dict[str, pd.DataFrame]) -> Facts:
    """How a chain's gathered tables are laid out."""
    settings = chain.settings
    return Facts(
        region=chain.geography.total,
        regions=chain.geography.names,
        sexes=chain.sexes,
        scenarios=[BASELINE, *settings.scenarios],
        base_year=int(chain.years[0]),
        headline_year=chain.headline_year,
        final_year=settings.to,
        paths=settings.paths if tables["results"]["lower"].notna().any() else 0,
        headlines=tables["fans"][list(Key._fields)].drop_duplicates().to_numpy().tolist(),
        health_states=chain.health.states if chain.health else [],
        states=chain.states.states if chain.states else [],
        care_basis=chain.care.basis if chain.care else None,
        link_year=chain.health.link.line["year"].item() if chain.health and chain.health.link else None,
        illustrative_measures=_illustrative(chain, list(tables["results"]["measure"].unique())),
        model_summary=chain.mortality.fit.summary(),
        projected_after=chain.mortality.last_observed if chain.mortality.follows_projection else None,
        date=date.today().isoformat(),
        bed_settings=chain.care.beds if chain.care else [],
    )


def _illustrative(chain: Chain, measures: list[str]) -> list[str]:
    """The measures that may rest on an illustrative input."""
    inputs = set(chain.settings.illustrative)
    if inputs <= {"care", "recipients", "insurance"}:
        resting = {"fund", "care"} if inputs - {"insurance"} else {"fund"} if inputs else set()
        return [measure for measure in measures if declared(measure).part in resting]
    # Head counts reach the death rates through published deaths, and as the weights of regions.
    behind_rates = {"mortality", "totals"}
    if chain.settings.totals or chain.geography.names:
        behind_rates |= {"population", "fertility", "migration"}
    return [measure for measure in measures if declared(measure).part != "mortality" or inputs & behind_rates]
