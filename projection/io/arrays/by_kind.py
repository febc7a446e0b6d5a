"""Each kind's tidy table to its labelled array."""

import numpy as np
import pandas as pd
import xarray as xr

from projection.core import option
from projection.core.arrays import cells, tidy_years
from projection.core.notes import assumption, repair
from projection.health.surveys import PIECE_OF
from projection.io import limits
from projection.io.messages import FileError
from projection.io.tidy.common_ages import common_groups, overlapping, pool_counts, split_groups
from projection.io.tidy.matrices import DEAD
from projection.io.tidy.series import age_starts, as_text, is_oldest, keys_of, ranked, with_open_ages
from projection.lifetable.ages import AgeGroups, age_bounds
from projection.lifetable.regroup import mortality_dataset, regroup_mortality
from projection.lifetable.table import mx_from_qx

# A population that stops at a single age this high has, by every publisher's habit, its open group there.
_LOWEST_IMPLIED_OPEN_AGE = 80
# The yearly rise of log mortality at the oldest ages, where it has slowed from about 0.1 in middle age.
_OLD_AGE_SLOPE = 0.08
_DIMS = ("region", "state", "sex", "age", "year")


def counts_array(table: pd.DataFrame) -> xr.DataArray:
    """Population or net migration."""
    measure, starts = table.columns[-1], age_starts(table)
    if starts.max() >= _LOWEST_IMPLIED_OPEN_AGE:
        table = _open(table, table["age"] == str(starts.max()))
    if overlapping(table):
        table = pool_counts(table, _pooling(table), [measure])
    array: xr.DataArray = _dataset(table)[measure]
    _refuse_partial_years(array.notnull())
    return array


def mortality_arrays(table: pd.DataFrame) -> xr.Dataset:
    """`mx`, with `deaths` and `exposure` when they are known."""
    if open_ages := [age_bounds(label)[0] for label in table["age"].unique() if label.endswith("+")]:
        table = _open(table, is_oldest(table) & (age_starts(table) >= min(open_ages)))
    data = _pooled_mortality(as_text(table)) if overlapping(table) else _rates(_dataset(table))
    _refuse_partial_years(data["mx"].notnull().any("age"))
    return data


def prevalence_arrays(table: pd.DataFrame) -> xr.Dataset:
    """`proportion`, and `sample_size` if it is known."""
    states = table.attrs["states"]
    if overlapping(table) and "sample_size" in table and table["sample_size"].notna().all():
        groups = _pooling(table)
        counts = as_text(table).drop(columns=["lower", "upper"], errors="ignore")
        counts = counts.assign(proportion=table["proportion"] * table["sample_size"], age=counts["age"].map(groups))
        table = counts.groupby(keys_of(table), sort=False, as_index=False).sum()
        table["proportion"] /= table["sample_size"]
    elif overlapping(table):
        table = _split(table.drop(columns="sample_size", errors="ignore"))
    return _dataset(table).sel(state=states)


def survey_arrays(table: pd.DataFrame) -> xr.Dataset:
    """The same, but where the age groups differ, each cell also has the first age of the group that it came from."""
    states = table.attrs["states"]
    if overlapping(table):
        table = split_groups(table.assign(**{PIECE_OF: age_starts(table)}))
    return _dataset(table).sel(state=states)


def fertility_array(table: pd.DataFrame) -> xr.DataArray:
    """Births per woman per year; a year that lists fewer ages than another has no births at the rest."""
    asfr = _dataset(_split(table))["asfr"]
    absent = asfr.isnull() & asfr.notnull().any("age")
    if absent.any():
        assumption(
            "reader.fertility_zero_elsewhere",
            "{file}: fertility was taken as zero at ages that only other years or regions list.",
        )
    return asfr.where(~absent, 0)


def transitions_array(table: pd.DataFrame) -> xr.DataArray:
    """Probabilities by sex, age, from and to."""
    states = list(table.columns[3:])
    by_origin = _dataset(_split(table).set_axis(["sex", "age", "state", *range(len(states))], axis=1))
    array = by_origin.to_dataarray("to", name="probability").assign_coords(to=states).rename(state="from")
    array = array.sel({"from": [state for state in states if state != DEAD]}).transpose("sex", "age", "from", "to")
    if (absent := array.isnull().any(["from", "to"])).any():
        raise FileError(f"there is no matrix for {cells(absent)}. Give both sexes the same ages.")
    return array


def _dataset(table: pd.DataFrame) -> xr.Dataset:
    """A dimension for each key and a variable for each measure. Absent cells are missing."""
    found = {dim: ranked(table[dim], dim) for dim in _DIMS if dim in table}
    coords = {dim: tidy_years(labels) if dim == "year" else labels for dim, (_, labels) in found.items()}
    coords["age"] = AgeGroups.parse(coords["age"]).labels
    shape = [len(labels) for labels in coords.values()]
    limits.check_cells(int(np.prod(shape, dtype=float)))
    data = xr.Dataset(coords=coords)
    for measure in (name for name in table if name not in coords):
        values = np.full(shape, np.nan)
        values[tuple(ranks for ranks, _ in found.values())] = table[measure]
        data[measure] = (list(coords), values)
    return data


def _open(table: pd.DataFrame, rows: pd.Series) -> pd.DataFrame:
    """Relabel the closed groups in some rows as open ones."""
    rows = rows & ~table["age"].str.endswith("+")
    for age in table["age"][rows].unique():
        assumption(
            "reader.last_group_open",
            "{file}: the last age group, {age}, is taken to hold everyone from that age on.",
            age=age,
        )
    return with_open_ages(table, rows)


def _pooling(table: pd.DataFrame) -> dict[str, str]:
    """The common group of each age group, with a note."""
    groups = common_groups(table["age"].unique())
    labels = sorted(set(groups.values()), key=age_bounds)
    repair(
        "reader.groups_pooled",
        "{file}: the age groups differ between years, sexes or regions, and were pooled into {count} common groups, "
        "ending in {last}.",
        count=len(labels),
        last=labels[-1],
    )
    return groups


def _split(table: pd.DataFrame) -> pd.DataFrame:
    """Rates on the finest age groups, with a note, if the groups differ."""
    if not overlapping(table):
        return table
    repair(
        "reader.wider_group_repeated",
        "{file}: the age groups differ between years, sexes or regions; a wider group's value was used for each of "
        "its parts.",
    )
    return split_groups(table)


def _refuse_partial_years(present: xr.DataArray) -> None:
    """A region may lack a year, but a year that it has must have every sex and age."""
    inner = [dim for dim in present.dims if dim in ("sex", "age")]
    if (absent := ~present & present.any(inner)).any():
        raise FileError(
            f"no values for {cells(absent)}, though other rows have them. Add the missing rows, or choose a year "
            "that is complete with ",
            option.YEAR.to("YEAR"),
            ".",
        )


def _pooled_mortality(table: pd.DataFrame) -> xr.Dataset:
    """Mortality in common age groups. The series that have the same groups are pooled together."""
    groups, keys, parts = _pooling(table), keys_of(table, without=("age",)), []
    for _, part in table.groupby(table.groupby(keys)["age"].transform(",".join), sort=False):
        coarse = AgeGroups.parse(sorted({groups[label] for label in part["age"].unique()}, key=age_bounds))
        pooled = regroup_mortality(_rates(_dataset(part)), coarse).to_dataframe().reset_index()
        parts.append(pooled.merge(part[keys].drop_duplicates()))
    return _dataset(pd.concat(parts)).sel({"region": list(table["region"].unique())} if "region" in table else {})


def _rates(data: xr.Dataset) -> xr.Dataset:
    if "qx" in data:
        mx = mx_from_qx(data["qx"])
        if AgeGroups.of(mx).is_open:
            mx[{"age": -1}] = _open_rate(data, mx)
        data = data.drop_vars(["qx", "ex"], errors="ignore").assign(mx=mx)
    return mortality_dataset(data)


def _open_rate(data: xr.Dataset, mx: xr.DataArray) -> xr.DataArray:
    """1 / e in the open group: the file's own e, or else that of a hazard that goes on rising."""
    ages = AgeGroups.of(mx)
    known = data["ex"].isel(age=-1, drop=True) if "ex" in data else xr.full_like(mx.isel(age=-1, drop=True), np.nan)
    known = known.where(known > 0)
    if len(ages) < 2:
        raise FileError(f"qx for the open group {ages.labels[0]} alone says nothing of its rate. Give mx.")
    before = mx.isel(age=-2, drop=True)
    if (known.isnull() & before.notnull()).any():
        assumption(
            "reader.open_qx_continued",
            "{file}: qx says nothing of the open group, {age}; its rate continues that of {before}, rising "
            "{slope:.0%} a year of age.",
            age=ages.labels[-1],
            before=ages.labels[-2],
            slope=_OLD_AGE_SLOPE,
        )
    years = xr.DataArray(np.arange(0.05, 80, 0.1), dims="years")
    at_start = before.where(before > 0) * np.exp(_OLD_AGE_SLOPE * ages.widths[-2] / 2)
    expectancy = 0.1 * np.exp(-at_start * np.expm1(_OLD_AGE_SLOPE * years) / _OLD_AGE_SLOPE).sum("years", skipna=False)
    return 1 / known.fillna(expectancy)
