"""Choose records by year, sex and region."""

from typing import Any

import pandas as pd

from projection.core.errors import InputError, listing, suggestion
from projection.core.text import spelt_as
from projection.io import account
from projection.io.cells.sheets import clean
from projection.io.messages import FileError
from projection.io.options import Options, as_list
from projection.io.vocabulary.labels import EXAMPLES, PARSERS


def select(records: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Keep the years, sexes and regions asked for; a key that the file lacks is supplied instead."""
    for key in ("region", "year", "sex"):
        if not (given := as_list(options.get(key))):
            continue
        if not all(wanted := [PARSERS.get(key, str)(clean(value)) for value in given]):
            unread = next(value for value, parsed in zip(given, wanted, strict=True) if not parsed)
            raise InputError(f"'{unread}' is not a {key}. Give {EXAMPLES.get(key, 'a name')}.")
        if key not in records:
            if len(wanted) > 1:
                raise FileError(f"the table does not say which {key} it is for, so give one {key}, not {len(wanted)}.")
            records = records.assign(**{key: wanted[0]})
            continue
        present = list(records[key].unique())
        found = [_find(key, value, present) for value in wanted]
        records = account.set_aside(records, records[records[key].isin(found)], f"another {key} was chosen")
    return records


def _find(key: str, value: object, present: list[Any]) -> object:
    if key == "region":
        value = spelt_as(str(value), map(str, present))
    if value in present:
        return value
    if key == "year":
        years = [f"{year:g}" for year in sorted(present)]
        held = listing(years) if len(years) <= 8 else f"{len(years)} years from {years[0]} to {years[-1]}"
        raise FileError(f"there is no year {value:g}. The file has {held}; choose from those.")
    raise FileError(f"there is no {key} '{value}'. {suggestion(str(value), map(str, present))}")
