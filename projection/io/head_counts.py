"""A tidy table of people by state as an array. The reader of prevalence would turn such counts into shares."""

import numpy as np
import pandas as pd
import xarray as xr

from projection.core.arrays import cells
from projection.core.errors import InputError, listing
from projection.io.cells.sheets import clean
from projection.io.sources import Table, long_frame
from projection.io.vocabulary.ages_years_sexes import parse_age, parse_sex
from projection.lifetable.ages import age_bounds

_NEEDED = ["state", "sex", "age"]
_COUNTS = ("population", "people", "count", "head_counts", "states", "value")


def head_counts_array(table: Table) -> xr.DataArray:
    """Persons by state, sex and age. Any other column of labels, such as `year` or `path`, is a dimension too."""
    rows = long_frame(table).rename(columns=lambda heading: str(heading).strip().lower())
    rows = rows.drop(columns=["lower", "upper", "note"], errors="ignore")
    counts = [name for name in rows if name in _COUNTS]
    if len(counts) != 1 or not set(_NEEDED) <= set(rows) or rows.empty:
        raise InputError(
            f"`head_counts` has {len(rows)} rows and the columns {listing(rows)}. Give rows of state, sex, age and "
            "population. pj.head_counts makes them from a population and proportions."
        )
    keys = [name for name in rows if name not in counts]
    for key, parse in (("sex", parse_sex), ("age", parse_age)):
        rows[key] = rows[key].map({label: parse(clean(label)) for label in rows[key].dropna().unique().tolist()})
    people = pd.to_numeric(rows[counts[0]], errors="coerce").astype(float)
    problems = {
        "a label is missing, or is no sex or age": rows[keys].isna().any(axis=1),
        "the count is missing, negative or not a number": ~people.between(0, np.inf, "left"),
        "the same labels are given twice": rows.duplicated(keys, keep=False),
    }
    for problem, bad in problems.items():
        if bad.any():
            raise InputError(f"`head_counts`, at the index {listing(rows.index[bad], 5)}: {problem}. Correct them.")
    array = xr.DataArray.from_series(people.set_axis(pd.MultiIndex.from_frame(rows[keys].astype(object))))
    array = array.sel(state=list(rows["state"].unique()), age=sorted(rows["age"].unique(), key=age_bounds))
    if (absent := array.isnull()).any():
        raise InputError(f"`head_counts` has no row for {cells(absent)}. Add it, with 0 if there is nobody.")
    return array.assign_coords({key: array[key].values.tolist() for key in keys}).rename("population")
