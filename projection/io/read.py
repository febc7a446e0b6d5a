"""Files as their publishers issue them, to validated labelled arrays: one function for each kind of input.

Every reader takes the same keyword options, described in `Options`. `region` is a dimension only when there are
several; one that is the total of the others stays in the array and is named in `attrs["total_region"]`. A single
one is named in `attrs["only_region"]`.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd
import xarray as xr

from projection.core.arrays import Labelled, tidy_years
from projection.core.errors import InputError, require_choice
from projection.core.notes import repair
from projection.io import account
from projection.io.arrays import by_kind
from projection.io.kinds import KINDS
from projection.io.layout.plain_table import plain_table
from projection.io.messages import reading
from projection.io.options import Options, as_list
from projection.io.tidy.matrices import tidy_transitions
from projection.io.tidy.rates import tidy_fertility, tidy_mortality
from projection.io.tidy.series import as_text, keys_of, ranked
from projection.io.tidy.tables import clean_records, tidy_counts, tidy_migration, tidy_prevalence
from projection.io.tidy.totals import total_region

_TIDY = {
    "population": tidy_counts,
    "mortality": tidy_mortality,
    "prevalence": tidy_prevalence,
    "fertility": tidy_fertility,
    "migration": tidy_migration,
    "transitions": tidy_transitions,
}


def read_population(path: str | Path, **options: Unpack[Options]) -> xr.DataArray:
    """People by [region], sex, age and year."""
    return _read(path, "population", options, by_kind.counts_array)


def read_mortality(path: str | Path, **options: Unpack[Options]) -> xr.Dataset:
    """`mx` per person-year by [region], sex, age and year, with `deaths` and `exposure` when they are known."""
    return _read(path, "mortality", options, by_kind.mortality_arrays)


def read_prevalence(path: str | Path, **options: Unpack[Options]) -> xr.Dataset:
    """`proportion` by [region], state, sex, age and year, with any `sample_size`, `lower` and `upper`."""
    return _read(path, "prevalence", options, by_kind.prevalence_arrays)


def read_surveys(path: str | Path, **options: Unpack[Options]) -> xr.Dataset:
    """Proportions from which `health.surveys.as_given` can recover each survey's own age groups."""
    return _read(path, "prevalence", options, by_kind.survey_arrays)


def read_fertility(path: str | Path, **options: Unpack[Options]) -> xr.DataArray:
    """Births per woman per year by [region], age and year."""
    return _read(path, "fertility", options, by_kind.fertility_array)


def read_migration(path: str | Path, **options: Unpack[Options]) -> xr.DataArray:
    """Net migrants in a year by [region], sex, age and year."""
    return _read(path, "migration", options, by_kind.counts_array)


def read_transitions(path: str | Path, **options: Unpack[Options]) -> xr.DataArray:
    """Probabilities by sex, age, `from` and `to`. States keep the file's order, and `to` ends with `dead`."""
    return _read(path, "transitions", options, by_kind.transitions_array)


def read_tidy(path: str | Path, kind: str, **options: Unpack[Options]) -> pd.DataFrame:
    """What was understood of a file, as a long table in persons and plain rates, without totals or subtotals.

    Age groups stay as the file gives them, even where they differ between years.
    """
    table, total = tidy_with_total(path, kind, options)
    if total is not None and not as_list(options.get("region")):
        repair(
            "reader.total_region_left_out",
            "{file}: the rows for {region}, the total of the regions, were left out.",
            file=str(path),
            region=total,
        )
        account.enter(str(path), "region", [total], "set aside: the total of the regions")
        return table[table["region"] != total].reset_index(drop=True)
    return table


def read_table(path: str | Path, *, sheet: str | int | None = None) -> pd.DataFrame:
    """Any table with one header row, indexed by each row's number in the file.

    Columns that hold only numbers and marks for missing become numeric. Stata and SPSS files keep their codes.
    """
    with reading(path):
        return plain_table(path, sheet)


def tidy_with_total(
    path: str | Path, kind: str, options: Options, *, categorical: bool = False
) -> tuple[pd.DataFrame, str | None]:
    """The sorted table, and the region that is the total of the others."""
    require_choice(kind, KINDS, "kind of table")
    for name in options:
        require_choice(name, Options.__annotations__, "option")
    if kind not in ("mortality", "fertility") and (options.get("exposure") or options.get("exposure_unit")):
        raise InputError(f"A {kind} table takes no exposure. Leave out `exposure` and `exposure_unit`.")
    with reading(path):
        table = _in_order(_TIDY[kind](clean_records(path, KINDS[kind], options), options))
        return table if categorical else as_text(table), total_region(table)


def _in_order(table: pd.DataFrame) -> pd.DataFrame:
    """A tidy table with its columns and rows in order, and without a region that is the only one."""
    keys = keys_of(table)
    if "from" not in keys:
        measures = [name for name in table if name not in (*keys, "place", "row")]
        last = [name for name in ("sample_size", "lower", "upper") if name in measures]
        table = table[[*keys, *(name for name in measures if name not in last), *last]]
        table = table.assign(year=tidy_years(table["year"]))
    states = list(table["state"].unique()) if "state" in keys else []
    table = table.iloc[np.lexsort([ranked(table[key], key)[0] for key in reversed(keys)])].reset_index(drop=True)
    table.attrs = {"states": states} if states else {}
    if "region" in table and table["region"].nunique() == 1:
        table.attrs["only_region"] = table.pop("region").iloc[0]
    return table


def _read(path: str | Path, kind: str, options: Options, build: Callable[[pd.DataFrame], Labelled]) -> Labelled:
    table, total = tidy_with_total(path, kind, options, categorical=True)
    named = {"total_region": total, "only_region": table.attrs.get("only_region")}
    with reading(path):
        return build(table).assign_attrs({key: name for key, name in named.items() if name})
