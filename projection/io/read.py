"""Files as their publishers issue them, to validated labelled arrays: one function for each kind of input.

Every reader takes the same keyword options, described in `Options`. `region` is a dimension only when there are
several; one that is the total of the others stays in the array and is named in `attrs["total_region"]`. A single
one is named in `attrs["only_region"]`.
"""

from collections.abc import Callable
from typing import Any, Unpack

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
from projection.io.sources import FileOrTable, NamedTable, Source, as_source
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


_ARRAY_OF: dict[str, Callable[[pd.DataFrame], Any]] = {
    "population": by_kind.counts_array,
    "mortality": by_kind.mortality_arrays,
    "prevalence": by_kind.prevalence_arrays,
    "fertility": by_kind.fertility_array,
    "migration": by_kind.counts_array,
    "transitions": by_kind.transitions_array,
}


def read_population(path: FileOrTable, **options: Unpack[Options]) -> xr.DataArray:
    """Read a population by sex and age.

    Parameters
    ----------
    path
        A file as its publisher issues it (CSV, text, a workbook, Stata, SPSS, Parquet or R data), or a DataFrame.
    **options
        For what the table leaves unsaid. Every reader takes these:

        - `year`, `sex`, `region`: one or a list. They select rows, or supply a column that the table lacks.
        - `unit`: that of the numbers, such as "thousands", "percent", "per 1000" or a factor.
        - `sheet`: a workbook's sheet, by name or by number from 1.
        - `columns`: our names with the table's headings or column numbers, as in {"age": "V1"}.
        - `where`: headings with the values to keep, as in {"Area": "Urban"}.
        - `labels`: what some of the table's labels mean, as in {"age": {"Newborn": "0"}}.

    Returns
    -------
    Persons by sex, age and year, and by region if there are several.

    Examples
    --------
    >>> population = pj.read_population(pj.example("china") / "inputs" / "population.csv")
    >>> round(float(population.sel(year=2020).sum()) / 1e6)  # millions
    1426
    """
    return _read(path, "population", options, by_kind.counts_array)


def read_mortality(path: FileOrTable, **options: Unpack[Options]) -> xr.Dataset:
    """Read death rates.

    Parameters
    ----------
    path
        A file or DataFrame of deaths and exposure, central death rates (mx), probabilities (qx) or survivors (lx).
    **options
        Those of `read_population`. Also `exposure`, a second file or DataFrame with the person-years or mid-year
        population, and its `exposure_unit`. `unit` may say what unnamed numbers are, as in "qx per 1000".

    Returns
    -------
    `mx` in deaths per person-year by sex, age and year, and by region if there are several; with `deaths` in persons
    and `exposure` in person-years where they are known.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"age": ["60-79", "80+"], "deaths": [30, 24], "exposure": [1500, 200]})  # made up
    >>> pj.read_mortality(table, year=2020, sex="female")["mx"].values.ravel().round(3).tolist()
    [0.02, 0.12]
    """
    return _read(path, "mortality", options, by_kind.mortality_arrays)


def read_prevalence(path: FileOrTable, **options: Unpack[Options]) -> xr.Dataset:
    """Read the prevalence of health states.

    Parameters
    ----------
    path
        A file or DataFrame of proportions, percentages or counts of people by state.
    **options
        Those of `read_population`.

    Returns
    -------
    `proportion`, from 0 to 1, by state, sex, age and year, and by region if there are several; with any `sample_size`
    in persons, and the `lower` and `upper` bounds of any confidence interval.
    """
    return _read(path, "prevalence", options, by_kind.prevalence_arrays)


def read_surveys(path: FileOrTable, **options: Unpack[Options]) -> xr.Dataset:
    """Proportions from which `health.surveys.as_given` can recover each survey's own age groups."""
    return _read(path, "prevalence", options, by_kind.survey_arrays)


def read_fertility(path: FileOrTable, **options: Unpack[Options]) -> xr.DataArray:
    """Read age-specific fertility rates.

    Parameters
    ----------
    path
        A file or DataFrame of rates, of births and women, or of total fertility rates.
    **options
        Those of `read_population`. With births alone, `exposure` is a second file or DataFrame with the women, and
        `exposure_unit` is its unit.

    Returns
    -------
    Births per woman per year by age and year, and by region if there are several.
    """
    return _read(path, "fertility", options, by_kind.fertility_array)


def read_migration(path: FileOrTable, **options: Unpack[Options]) -> xr.DataArray:
    """Read net migration.

    Parameters
    ----------
    path
        A file or DataFrame of immigrants less emigrants.
    **options
        Those of `read_population`. For periods such as 2015-2020, `unit` is "per period" or "per year".

    Returns
    -------
    Net migrants in persons a year by sex, age and year, and by region if there are several.
    """
    return _read(path, "migration", options, by_kind.counts_array)


def read_transitions(path: FileOrTable, **options: Unpack[Options]) -> xr.DataArray:
    """Read matrices of transition probabilities.

    Parameters
    ----------
    path
        A file or DataFrame with `sex`, `age`, `from` and a column for each destination; or with `to` and `probability`.
    **options
        Those of `read_population`.

    Returns
    -------
    Transition probabilities, from 0 to 1, by sex, age, `from` and `to`. States keep the table's order, and `to` ends
    with `dead`.
    """
    return _read(path, "transitions", options, by_kind.transitions_array)


def read_tidy(path: FileOrTable, kind: str, **options: Unpack[Options]) -> pd.DataFrame:
    """Read a table of any kind, and give what was understood of it as a long table.

    Parameters
    ----------
    path
        A file or a DataFrame.
    kind
        `population`, `mortality`, `prevalence`, `fertility`, `migration` or `transitions`.
    **options
        Those of that kind's reader, such as `read_population`.

    Returns
    -------
    One row for each cell, in persons and plain rates, without totals or subtotals. Age groups stay as the table gives
    them, even where they differ between years.
    """
    source = as_source(path)
    table, total = tidy_with_total(source, kind, options)
    if total is not None and not as_list(options.get("region")):
        repair(
            "reader.total_region_left_out",
            "{file}: the rows for {region}, the total of the regions, were left out.",
            file=str(source),
            region=total,
        )
        account.enter(str(source), "region", [total], "set aside: the total of the regions")
        return table[table["region"] != total].reset_index(drop=True)
    return table


def read_argument(table: NamedTable, kind: str) -> Any:
    """A model's table as its kind's reader returns it. One that states no year has no such dimension."""
    return _read(table, kind, {}, _ARRAY_OF[kind], needs_year=False)


def read_table(path: FileOrTable | NamedTable, *, sheet: str | int | None = None) -> pd.DataFrame:
    """Any table with one header row, indexed by each row's number in the file.

    Columns that hold only numbers and marks for missing become numeric. Stata and SPSS files keep their codes.
    """
    source = as_source(path)
    with reading(source):
        return plain_table(source, sheet)


def tidy_with_total(
    source: Source, kind: str, options: Options, *, categorical: bool = False, needs_year: bool = True
) -> tuple[pd.DataFrame, str | None]:
    """The sorted table, and the region that is the total of the others."""
    require_choice(kind, KINDS, "kind of table")
    for name in options:
        require_choice(name, Options.__annotations__, "option")
    if options.get("exposure") is not None:
        options = options | {"exposure": as_source(options["exposure"], "exposure")}
    if kind not in ("mortality", "fertility") and (options.get("exposure") or options.get("exposure_unit")):
        raise InputError(f"A {kind} table takes no exposure. Leave out `exposure` and `exposure_unit`.")
    with reading(source):
        records = clean_records(source, KINDS[kind], options, needs_year=needs_year)
        table = _in_order(_TIDY[kind](records, options))
        return table if categorical else as_text(table), total_region(table)


def _in_order(table: pd.DataFrame) -> pd.DataFrame:
    """A tidy table with its columns and rows in order, and without a region that is the only one."""
    keys = keys_of(table)
    if "from" not in keys:
        measures = [name for name in table if name not in (*keys, "place", "row")]
        last = [name for name in ("sample_size", "lower", "upper") if name in measures]
        table = table[[*keys, *(name for name in measures if name not in last), *last]]
    if "year" in keys:
        table = table.assign(year=tidy_years(table["year"]))
    states = list(table["state"].unique()) if "state" in keys else []
    table = table.iloc[np.lexsort([ranked(table[key], key)[0] for key in reversed(keys)])].reset_index(drop=True)
    table.attrs = {"states": states} if states else {}
    if "region" in table and table["region"].nunique() == 1:
        table.attrs["only_region"] = table.pop("region").iloc[0]
    return table


def _read(
    given: FileOrTable | NamedTable,
    kind: str,
    options: Options,
    build: Callable[[pd.DataFrame], Labelled],
    *,
    needs_year: bool = True,
) -> Labelled:
    source = as_source(given)
    table, total = tidy_with_total(source, kind, options, categorical=True, needs_year=needs_year)
    named = {"total_region": total, "only_region": table.attrs.get("only_region")}
    with reading(source):
        return build(table).assign_attrs({key: name for key, name in named.items() if name})
