"""Each kind's tidy table to its labelled array."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from projection.core.arrays import cells
from projection.core.errors import InputError
from projection.core.notes import assumption, repair
from projection.health.surveys import PIECE_OF
from projection.io.arrays.dataset import to_dataset
from projection.io.options import remedy
from projection.io.tidy.common_ages import by_age_pattern, common_groups, overlapping, pool_counts, split_groups
from projection.io.tidy.matrices import DEAD
from projection.io.tidy.series import age_starts, as_text, is_oldest, keys_of, with_open_ages
from projection.lifetable.ages import AgeGroups, age_bounds
from projection.lifetable.regroup import mortality_dataset, regroup_mortality
from projection.lifetable.table import mx_from_qx

# A population that stops at a single age this high has, by every publisher's habit, its open group there.
_LOWEST_IMPLIED_OPEN_AGE = 80
# The yearly rise of log mortality at the oldest ages, where it has slowed from about 0.1 in middle age.
_OLD_AGE_SLOPE = 0.08


def counts_array(table: pd.DataFrame, measure: str, file: str) -> xr.DataArray:
    """Population or net migration."""
    starts = age_starts(table)
    if starts.max() >= _LOWEST_IMPLIED_OPEN_AGE:
        table = _open(table, table["age"] == str(starts.max()), file)
    if overlapping(table):
        table = pool_counts(table, groups := common_groups(table["age"].unique()), [measure])
        _note_pooled(groups.values(), file)
    array = to_dataset(table, file)[measure]
    _refuse_partial_years(array.notnull(), file)
    return array


def mortality_arrays(table: pd.DataFrame, file: str) -> xr.Dataset:
    """`mx`, with `deaths` and `exposure` when they are known."""
    if open_ages := [age_bounds(label)[0] for label in table["age"].unique() if label.endswith("+")]:
        table = _open(table, is_oldest(table) & (age_starts(table) >= min(open_ages)), file)
    if overlapping(table):
        groups = common_groups(table["age"].unique())
        parts = [_pooled_mortality(part, groups, file) for part in by_age_pattern(as_text(table))]
        order = {"region": list(table["region"].unique())} if "region" in table else {}
        data = to_dataset(pd.concat(parts), file).sel(order)
        _note_pooled(groups.values(), file)
    else:
        data = _rates(to_dataset(table, file), file)
    _refuse_partial_years(data["mx"].notnull().any("age"), file)
    return data


def prevalence_arrays(table: pd.DataFrame, file: str) -> xr.Dataset:
    """`proportion`, and `sample_size` if it is known."""
    states = table.attrs["states"]
    if overlapping(table) and "sample_size" in table and table["sample_size"].notna().all():
        groups = common_groups(table["age"].unique())
        counts = as_text(table).drop(columns=["lower", "upper"], errors="ignore")
        counts = counts.assign(proportion=table["proportion"] * table["sample_size"], age=counts["age"].map(groups))
        table = counts.groupby(keys_of(table), sort=False, as_index=False).sum()
        table["proportion"] /= table["sample_size"]
        _note_pooled(groups.values(), file)
    elif overlapping(table):
        table = _split(table.drop(columns="sample_size", errors="ignore"), file)
    return to_dataset(table, file).sel(state=states)


def survey_arrays(table: pd.DataFrame, file: str) -> xr.Dataset:
    """The same, but where the age groups differ, each cell also has the first age of the group that it came from."""
    states = table.attrs["states"]
    if overlapping(table):
        table = split_groups(table.assign(**{PIECE_OF: age_starts(table)}))
    return to_dataset(table, file).sel(state=states)


def fertility_array(table: pd.DataFrame, file: str) -> xr.DataArray:
    """Births per woman per year; a year that lists fewer ages than another has no births at the rest."""
    asfr = to_dataset(_split(table, file) if overlapping(table) else table, file)["asfr"]
    absent = asfr.isnull() & asfr.notnull().any("age")
    if absent.any():
        assumption("{file}: fertility was taken as zero at ages that only other years or regions list.", file=file)
    return asfr.where(~absent, 0)


def transitions_array(table: pd.DataFrame, file: str) -> xr.DataArray:
    """Probabilities by sex, age, from and to."""
    states = list(table.columns[3:])
    if overlapping(table):
        table = _split(table, file)
    by_origin = to_dataset(table.set_axis(["sex", "age", "state", *range(len(states))], axis=1), file)
    array = by_origin.to_dataarray("to", name="probability").assign_coords(to=states).rename(state="from")
    array = array.sel({"from": [state for state in states if state != DEAD]}).transpose("sex", "age", "from", "to")
    if (absent := array.isnull().any(["from", "to"])).any():
        raise InputError(f"{file}: there is no matrix for {cells(absent)}. Give both sexes the same ages.")
    return array


def _open(table: pd.DataFrame, rows: pd.Series, file: str) -> pd.DataFrame:
    """Relabel the closed groups in some rows as open ones."""
    rows = rows & ~table["age"].str.endswith("+")
    for age in table["age"][rows].unique():
        assumption("{file}: the last age group, {age}, is taken to hold everyone from that age on.", file=file, age=age)
    return with_open_ages(table, rows)


def _note_pooled(groups: Iterable[str], file: str) -> None:
    labels = sorted(set(groups), key=age_bounds)
    repair(
        "{file}: the age groups differ between years, sexes or regions, and were pooled into {count} common groups, "
        "ending in {last}.",
        file=file,
        count=len(labels),
        last=labels[-1],
    )


def _split(table: pd.DataFrame, file: str) -> pd.DataFrame:
    repair(
        "{file}: the age groups differ between years, sexes or regions; a wider group's value was used for each of "
        "its parts.",
        file=file,
    )
    return split_groups(table)


def _refuse_partial_years(present: xr.DataArray, file: str) -> None:
    """A region may lack a year, but a year that it has must have every sex and age."""
    inner = [dim for dim in present.dims if dim in ("sex", "age")]
    if (absent := ~present & present.any(inner)).any():
        raise InputError(
            f"{file}: no values for {cells(absent)}, though other rows have them. "
            f"Add the missing rows, or choose a year that is complete with {remedy('year', 'YEAR')}."
        )


def _pooled_mortality(part: pd.DataFrame, groups: dict[str, str], file: str) -> pd.DataFrame:
    data = _rates(to_dataset(part, file), file)
    coarse = AgeGroups.parse(sorted({groups[label] for label in part["age"].unique()}, key=age_bounds))
    series = keys_of(part, without=("age",))
    return regroup_mortality(data, coarse).to_dataframe().reset_index().merge(part[series].drop_duplicates())


def _rates(data: xr.Dataset, file: str) -> xr.Dataset:
    if "qx" in data:
        mx = mx_from_qx(data["qx"])
        if AgeGroups.of(mx).is_open:
            mx[{"age": -1}] = _open_rate(data, mx, file)
        data = data.drop_vars(["qx", "ex"], errors="ignore").assign(mx=mx)
    return mortality_dataset(data)


def _open_rate(data: xr.Dataset, mx: xr.DataArray, file: str) -> xr.DataArray:
    """1 / e in the open group: the file's own e, or else that of a hazard that goes on rising."""
    ages = AgeGroups.of(mx)
    known = data["ex"].isel(age=-1, drop=True) if "ex" in data else xr.full_like(mx.isel(age=-1, drop=True), np.nan)
    known = known.where(known > 0)
    if len(ages) < 2:
        raise InputError(f"{file}: qx for the open group {ages.labels[0]} alone says nothing of its rate. Give mx.")
    before = mx.isel(age=-2, drop=True)
    if (known.isnull() & before.notnull()).any():
        assumption(
            "{file}: qx says nothing of the open group, {age}; its rate continues that of {before}, rising "
            "{slope:.0%} a year of age.",
            file=file,
            age=ages.labels[-1],
            before=ages.labels[-2],
            slope=_OLD_AGE_SLOPE,
        )
    years = xr.DataArray(np.arange(0.05, 80, 0.1), dims="years")
    at_start = before.where(before > 0) * np.exp(_OLD_AGE_SLOPE * ages.widths[-2] / 2)
    expectancy = 0.1 * np.exp(-at_start * np.expm1(_OLD_AGE_SLOPE * years) / _OLD_AGE_SLOPE).sum("years", skipna=False)
    return 1 / known.fillna(expectancy)
