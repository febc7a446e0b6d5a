"""What the inputs themselves show, in the form of the results table: the past that the forecast is joined to."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from projection.chain.batch import Life
from projection.chain.build import Chain
from projection.chain.measures.expectancies import expectancy_rows
from projection.chain.measures.keys import COLUMNS, Key
from projection.chain.parts.health import HealthPart
from projection.core.arrays import Array, on_every_path, tidy_years
from projection.core.notes import collect_notes
from projection.health.sullivan import sullivan
from projection.health.surveys import PIECE_OF, as_given
from projection.lifetable.ages import AgeGroups, age_bounds
from projection.study.settings import BASELINE


def observed_table(chain: Chain, results: pd.DataFrame) -> pd.DataFrame:
    """Life expectancy in each year of data, Sullivan expectancies in each survey year, and the base population.

    A figure that had to be modelled within a wide or open age group of its input is left out.
    """
    history, given = chain.mortality.history, AgeGroups.of(chain.mortality.observed.national)
    history = history.sel(year=slice(None, chain.mortality.last_observed))
    parts = [_shown_by(given, _rows(chain, history["year"].values, history.values, None))]
    if chain.health and chain.health.observed is not None:
        surveys = chain.health.observed
        each = (
            [as_given(surveys.sel(year=[year])) for year in surveys["year"].values]
            if PIECE_OF in surveys
            else [surveys]
        )
        parts += [_shown_by(given, _health(chain, chain.health, one)) for one in each]
    if chain.population:
        edges = {*chain.population.base.groups.starts, np.inf}
        bands = [band for band in chain.bands.every if edges >= set(age_bounds(band))]
        base = results[(results["year"] == chain.years[0]) & (results["scenario"] == BASELINE)]
        counted = (base["measure"] == "population") & (base["state"] == "all") & base["age"].isin(bands)
        parts.append(base[counted].assign(lower=np.nan, upper=np.nan))
    table = pd.concat([part for part in parts if len(part)], ignore_index=True).reindex(columns=COLUMNS)
    return table.assign(
        scenario="observed", region=table["region"].fillna(chain.geography.total), year=tidy_years(table["year"])
    )


def _shown_by(groups: AgeGroups, expectancies: pd.DataFrame) -> pd.DataFrame:
    ages = [age for age in expectancies["age"].unique() if groups.can_show(int(age))]
    return expectancies[expectancies["age"].isin(ages)]


def _rows(chain: Chain, years: Array, mx: Array, proportions: Array | None) -> pd.DataFrame:
    px, lived = chain.mortality.survival(mx[..., None])
    rows = dict(expectancy_rows(chain, Life(mx[..., None], px, lived, proportions, mx[..., None]), True))
    index = pd.MultiIndex.from_product([range(len(rows)), chain.sexes, years], names=["row", "sex", "year"])
    table = pd.DataFrame({"value": np.stack(list(rows.values())).ravel()}, index).reset_index()
    return table.join(pd.DataFrame(list(rows), columns=Key._fields), on="row").assign(region=chain.geography.total)


def _health(chain: Chain, health: HealthPart, observed: xr.Dataset) -> pd.DataFrame:
    given, method = chain.mortality.history["year"].values, health.settings.smooth
    p, bands = observed["proportion"], AgeGroups.of(observed)
    usable = p.notnull().all("age")
    if method != "none":
        usable &= ((p > 0) & (p < 1)).sum("age") > 1
    observed = observed.isel(year=usable.all(["sex", "state"])).sel(year=slice(given[0], chain.mortality.last_observed))
    if not observed.sizes["year"] or bands.gaps or not bands.is_open:
        return pd.DataFrame(columns=COLUMNS)
    years = observed["year"].values
    mx = chain.mortality.history_in(years)
    with collect_notes():
        single = [health.grid.single_ages(observed["proportion"].sel(year=year), health.people) for year in years]
    proportions = health.grid.bounded(on_every_path(np.stack(single, axis=-1)))
    table = _shown_by(bands, _rows(chain, years, mx.values, proportions).query("measure != 'life_expectancy'"))
    if (
        method != "none"
        or bands.starts[-1] > chain.mortality.ages.starts[-1]
        or "sample_size" not in observed
        or not (observed["sample_size"] > 0).all()
    ):
        return table
    se = sullivan(mx, observed["proportion"], sample_size=observed["sample_size"])["se"].to_series().reset_index()
    table = table.merge(se.assign(measure="health_expectancy"), how="left")
    return table.assign(
        lower=table["value"] - ndtri(0.975) * table["se"], upper=table["value"] + ndtri(0.975) * table["se"]
    )
