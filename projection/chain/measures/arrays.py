"""The central forecast in full detail, and the fitted models, as a tree of labelled arrays."""

import numpy as np
import xarray as xr

from projection.chain.batch import Batch
from projection.chain.build import Chain
from projection.chain.measures.care_heads import add_for_care, care_arrays
from projection.chain.population_paths import Counts, PopulationPaths, added
from projection.chain.scenarios import ScenarioPlan
from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.health.surveys import PIECE_OF
from projection.lifetable.ages import AgeGroups
from projection.lifetable.regroup import regroup_mortality


def detailed_arrays(chain: Chain, scenarios: dict[str, ScenarioPlan]) -> xr.DataTree:
    """One group for each part that the study has. docs/results.md lists them."""
    fit, national = chain.mortality.fit, chain.mortality.observed.national
    groups = {
        "fit": xr.Dataset({"observed": fit.observed, "fitted": fit.fitted, "residual": fit.residuals}),
        "parameters": fit.parameters,
    }
    if hasattr(fit, "forecast_index") and chain.mortality.forecast and not chain.mortality.follows_projection:
        groups["index"] = fit.forecast_index(chain.settings.to)
    if "completeness" in national:
        groups["completeness"] = national[["completeness"]]
    runs = [
        _of_batch(Batch(chain, plan, Draws.central()), with_regions=not index)
        for index, plan in enumerate(scenarios.values())
    ]
    for name, first in runs[0].items():
        groups[name] = (
            first if name in ("regions", "care") else _by_scenario([run[name] for run in runs], list(scenarios))
        )
    if chain.health and chain.health.observed is not None:
        groups["surveys"] = _surveys(chain, chain.health.observed.drop_vars(PIECE_OF, errors="ignore"))
    return xr.DataTree.from_dict({name: data.drop_attrs() for name, data in groups.items()})


def _by_scenario(runs: list[xr.Dataset], names: list[str]) -> xr.Dataset:
    """The runs have the same labels, so they are stacked as they are, which is much faster than aligning them."""
    stacked = {name: (("scenario", *runs[0][name].dims), np.stack([run[name] for run in runs])) for name in runs[0]}
    return xr.Dataset(stacked, {**runs[0].coords, "scenario": names})


def _of_batch(batch: Batch, with_regions: bool) -> dict[str, xr.Dataset]:
    chain, life = batch.chain, batch.national_life
    shared = {"sex": chain.mortality.sexes, "year": chain.years}

    def labelled(values: Array, states: list[str] | None = None) -> xr.DataArray:
        coords = {"age": chain.mortality.ages.labels[-len(values) :]} | ({"state": states} if states else {})
        return xr.DataArray(values[..., 0], coords | shared).transpose("sex", ...)

    groups = {"mortality": xr.Dataset({"mx": labelled(life.mx)})}
    if chain.health and life.proportions is not None:
        groups["health"] = xr.Dataset({"proportion": labelled(life.proportions.swapaxes(1, 2), chain.health.states)})
    if chain.population is None:
        return groups
    counts: Counts = {}
    regions, for_care = [], dict[str, Counts]()
    people = PopulationPaths(batch, chain.population, chain.population.base.ages)
    for region, _, own in people.regional_counts():
        if chain.care and with_regions:
            add_for_care(for_care, chain, chain.care, region, own)
        counts = added(counts, own)
        regions.append(own["population"][..., np.isin(chain.years, chain.key_years), 0])
    counts = counts or people.national_counts()
    if chain.care and with_regions:
        if not regions:
            add_for_care(for_care, chain, chain.care, chain.geography.total, counts)
        groups["care"] = care_arrays(for_care, chain, chain.care)
    groups["population"] = xr.Dataset({name: labelled(counts[name]) for name in ("population", "deaths")})
    if regions and with_regions:
        coords = {
            "region": chain.geography.names,
            "age": chain.population.base.ages.labels,
            **shared,
            "year": chain.key_years,
        }
        groups["regions"] = xr.Dataset(
            {"population": xr.DataArray(np.stack(regions), coords).transpose("region", "sex", ...)}
        )
    if chain.health:
        groups["health"]["population"] = labelled(counts["health"], chain.health.states)
    if chain.states:
        by_state = {"population": counts["states"], "deaths": counts["state_deaths"]}
        groups["states"] = xr.Dataset(
            {name: labelled(values, chain.states.states) for name, values in by_state.items()}
        )
    return groups


def _surveys(chain: Chain, observed: xr.Dataset) -> xr.Dataset:
    """The proportions that were given, beside the death rates of their ages and years where those are known."""
    given, bands = chain.mortality.history["year"].values, AgeGroups.of(observed)
    if (
        bands.starts[0] < chain.mortality.ages.starts[0]
        or max(bands.starts[-1], *bands.ends[np.isfinite(bands.ends)], 0) > chain.mortality.ages.starts[-1]
    ):
        return observed
    mx = chain.mortality.history_in(observed["year"].values)
    return observed.assign(
        mx=regroup_mortality(mx, bands)["mx"].where((mx["year"] >= given[0]) & (mx["year"] <= given[-1]))
    )
