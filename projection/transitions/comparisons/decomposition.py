"""A gap in healthy life expectancy, split exactly into the effects of mortality and health (Nusselder and Looman).

With L the years lived at each age per survivor at the first, and h the healthy share of them:
mortality effect = sum mean(h) dL, and health effect = sum mean(L) dh.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.errors import InputError, listing
from projection.core.limits import check_paths
from projection.lifetable import kernel
from projection.lifetable.ages import AgeGroups, age_bounds
from projection.lifetable.sullivan import years_in_states
from projection.transitions.comparisons.groups import ComparisonBasis, require_groups
from projection.transitions.comparisons.trends import as_table, named_series
from projection.transitions.covariates import Profile, label, label_column, number_column, require_columns
from projection.transitions.expectancy import years_by_age
from projection.transitions.microsimulation import unhealthy_states
from projection.transitions.model import TransitionModel
from projection.transitions.parameters import with_confidence_bounds

_SOURCE = "The table of mortality and health"


@dataclass(frozen=True, eq=False)
class _HealthTable:
    """A life table's px and Lx / lx, with the `healthy` share of those years: all (age, sample)."""

    px: Array
    lived: Array
    healthy: Array

    def expectancy(self, share: Array) -> Array:
        """sum L share, per survivor at the first age."""
        return np.asarray(years_in_states(self.px, self.lived, share)[0])


def decompose_gap(
    data: pd.DataFrame | xr.Dataset,
    *,
    between: str,
    first: object,
    second: object,
    at_age: int | None = None,
    draws: int = 1000,
    seed: int = 0,
) -> pd.DataFrame:
    """Split the difference, second less first, between two healthy life expectancies by Sullivan's method.

    Parameters
    ----------
    data
        By `age` group: the death rate `mx` per person-year, or `deaths` and `exposure` in person-years; and the
        prevalence `unhealthy`, from 0 to 1. There are confidence intervals if it has `deaths`, or the effective
        `sample_size` behind each prevalence.
    between, first, second
        The column that tells the two apart, such as `year` or `sex`, and its two values. Other series, by `scenario`,
        `region`, `measure`, `group`, `sex` or `year`, are each split in turn.
    at_age
        The age from which years are counted: the start of an age group. By default the first.
    draws
        The number of draws for the confidence intervals; 0 gives none.
    seed
        The seed of the random numbers: a whole number, 0 or more.

    Returns
    -------
    A table with `value` in years, and `lower` and `upper`, the bounds of its 95% confidence interval. `measure` is
    `healthy_years` or `unhealthy_years`, and `effect` is `mortality`, `health` or `total`.
    """
    table, names = as_table(data), [label(first), label(second)]
    check_paths(draws)
    require_columns(
        table, [between, "age", "unhealthy", *(["mx"] if "mx" in table else ["deaths", "exposure"])], _SOURCE
    )
    if names[0] == names[1] or table.empty:
        raise InputError(f"Give two different values of '{between}' that the table holds.")
    paths = Draws(seed, 0, draws if {"deaths", "sample_size"} & set(table.columns) else 0)
    tables = []
    for group, series in named_series(table, apart=between):
        found = [_by_age(series, between, name, at_age) for name in names]
        (ages, _), (other_ages, _) = found
        if ages != other_ages:
            raise InputError(f"{_SOURCE}: {listing(names)} have different age groups. Put both on the same ones.")
        before, after = (
            _observed_table(rows, ages, paths, f"{group}/{name}") for (_, rows), name in zip(found, names, strict=True)
        )
        whose = "" if group == "all" else f"{group}, "
        tables.append(_split(before, after, whose + names[1], whose + names[0], ages.starts[0]))
    return pd.concat(tables, ignore_index=True)


def decompose_groups(model: TransitionModel, groups: Mapping[str, Profile], basis: ComparisonBasis) -> pd.DataFrame:
    """Split each group's difference from the first group, on the survival and prevalence that the model implies.

    The mortality effect is that of overall survival, which ill health lowers too.

    Parameters
    ----------
    model
        A transition model, from `fit_panel`, `fit_two_waves`, `model_from_coefficients` or `load_model`.
    groups
        Each group's name with the covariates that define it, such as `{"men": {"female": 0}, "women": {"female": 1}}`.
        The first is the reference. With a cohort, everyone in it takes a group's values in turn, so the other
        covariates are standardised.
    basis
        A `ComparisonBasis`: the ages, the people compared and the draws.

    Returns
    -------
    A table with `value` in years, and `lower` and `upper`, the bounds of its 95% confidence interval. `measure` is
    `healthy_years` or `unhealthy_years`, and `effect` is `mortality`, `health` or `total`.
    """
    reference, ill, tables = require_groups(groups), unhealthy_states(model, basis.unhealthy), []
    for age in np.asarray(basis.ages):
        sides = {}
        for name, values in groups.items():
            people = basis.with_values(model, values)
            years = years_by_age(people, age, basis.draws, basis.seed, basis.max_age)
            lived = years.sum(axis=1)
            healthy = years[:, ~ill].sum(axis=1) / np.where(lived > 0, lived, 1)
            # These years are per person at the first age, so they allow for survival already.
            sides[name] = _HealthTable(px=np.ones_like(lived), lived=lived, healthy=healthy)
        tables += [_split(sides[reference], sides[name], name, reference, age) for name in list(groups)[1:]]
    return pd.concat(tables, ignore_index=True)


def _split(first: _HealthTable, second: _HealthTable, group: str, reference: str, age: float) -> pd.DataFrame:
    mean_share, change_in_share = (first.healthy + second.healthy) / 2, second.healthy - first.healthy
    mortality = second.expectancy(mean_share) - first.expectancy(mean_share)
    health = (first.expectancy(change_in_share) + second.expectancy(change_in_share)) / 2
    everyone = np.ones_like(mean_share)
    longer = second.expectancy(everyone) - first.expectancy(everyone)
    values = np.array([mortality, health, mortality + health, longer - mortality, -health, longer - mortality - health])
    keys = {
        "comparison": "decomposition",
        "measure": np.repeat(["healthy_years", "unhealthy_years"], 3),
        "group": group,
    }
    keys |= {"reference": reference, "effect": ["mortality", "health", "total"] * 2}
    return pd.DataFrame({**keys, "age": age, **with_confidence_bounds(values)})


def _by_age(series: pd.DataFrame, between: str, name: str, at_age: int | None) -> tuple[AgeGroups, pd.DataFrame]:
    codes = label_column(series[between])
    if (rows := series[(codes == name).to_numpy()]).empty:
        raise InputError(f"{_SOURCE}: '{between}' is never {name}. It holds {listing(codes.dropna().unique())}.")
    rows = rows.iloc[np.argsort([age_bounds(age)[0] for age in rows["age"]], kind="stable")]
    if at_age is not None:
        rows = rows.iloc[AgeGroups.parse(rows["age"]).position(at_age) :]
    ages = AgeGroups.parse(rows["age"])
    ages.require_complete(_SOURCE)
    return ages, rows


def _observed_table(rows: pd.DataFrame, ages: AgeGroups, paths: Draws, stream: str) -> _HealthTable:
    column = {
        name: number_column(rows[name], _SOURCE)
        for name in ("mx", "deaths", "exposure", "unhealthy", "sample_size")
        if name in rows
    }
    rates = column["mx"] if "mx" in column else column["deaths"] / column["exposure"].where(column["exposure"] > 0)
    valid = (rates >= 0) & column["unhealthy"].between(0, 1) & (column.get("deaths", 0) >= 0)
    valid &= (column.get("sample_size", 1) > 0) & ((rates > 0) | np.isfinite(ages.widths))
    if not valid.all():
        raise InputError(
            f"{_SOURCE}, rows {listing(rows.index[~valid])}: a value is missing or out of range. Give death rates per "
            "person (above 0 in the open group), proportions from 0 to 1, and sample sizes above 0."
        )
    mx, p = (np.repeat(values.to_numpy()[:, None], 1 + paths.count, axis=1) for values in (rates, column["unhealthy"]))
    if paths.count and "deaths" in column:
        deaths = column["deaths"].to_numpy()
        counted = deaths > 0
        mx[counted, 1:] *= paths.gamma(f"deaths/{stream}", deaths[counted]) / deaths[counted, None]
    if paths.count and "sample_size" in column:
        size = column["sample_size"].to_numpy()
        ill, well = paths.gamma(f"survey/{stream}", np.array([size * p[:, 0], size * (1 - p[:, 0])]))
        p[:, 1:] = ill / np.maximum(ill + well, 1e-300)
    male = float(kernel.male_weight(rows["sex"].to_numpy()[:1])[0]) if "sex" in rows else 0.5
    px, lived = kernel.survival(mx, ages, male)
    return _HealthTable(px=px, lived=lived, healthy=1 - p)
