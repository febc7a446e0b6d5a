"""Choose records by year, sex and region, and name them in messages."""

import pandas as pd

from projection.core.errors import InputError, listing, suggestion
from projection.core.notes import assumption
from projection.core.text import spelt_as
from projection.io import account
from projection.io.cells.sheets import at_rows, clean
from projection.io.kinds import KEYS
from projection.io.options import Options, as_list, remedy
from projection.io.vocabulary.ages_years_sexes import TOTAL, parse_sex, parse_year


def rows_of(records: pd.DataFrame) -> str:
    """The file and rows of some records, to open a message."""
    place = records["place"].iloc[0]
    return at_rows(place, records["row"][records["place"] == place].tolist())


def cell_of(record: pd.Series, *, without: tuple[str, ...] = ()) -> str:
    """A record's keys, such as `2015, female, 60-64`."""
    keys = [key for key in KEYS if key in record and key not in without]
    return ", ".join(f"{record[key]:g}" if key == "year" else str(record[key]) for key in keys)


def select(records: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Keep the years, sexes and regions asked for; a key that the file lacks is supplied instead."""
    file = records.attrs["file"]
    for key in ("region", "year", "sex"):
        wanted = [_parse_choice(key, value) for value in as_list(options.get(key))]
        if not wanted:
            continue
        if key not in records:
            if len(wanted) > 1:
                raise InputError(f"{file} does not say which {key} it is for, so give one {key}, not {len(wanted)}.")
            records = records.assign(**{key: wanted[0]})
            continue
        present = list(records[key].unique())
        found = [_find(key, value, present, file) for value in wanted]
        records = account.set_aside(records, records[records[key].isin(found)], f"another {key} was chosen")
    return records


def _parse_choice(key: str, value: object) -> str | float:
    text = clean(value)
    parsed = parse_year(text) if key == "year" else parse_sex(text) if key == "sex" else text
    if not parsed:
        example = {"year": "2020 or 2015-2020", "sex": "female, male or total", "region": "a name"}[key]
        raise InputError(f"'{value}' is not a {key}. Give {example}.")
    return parsed


def _find(key: str, value: str | float, present: list[str | float], file: str) -> str | float:
    if key == "region":
        value = spelt_as(str(value), map(str, present))
    if value in present:
        return present[present.index(value)]
    if key == "year":
        years = [f"{year:g}" for year in sorted(present)]
        held = listing(years) if len(years) <= 8 else f"{len(years)} years from {years[0]} to {years[-1]}"
        raise InputError(f"{file}: there is no year {value:g}. The file has {held}; choose from those.")
    raise InputError(f"{file}: there is no {key} '{value}'. {suggestion(str(value), map(str, present))}")


def require_year_and_sex(records: pd.DataFrame, *, year: bool, sex: bool) -> pd.DataFrame:
    """A missing year must be supplied; a missing sex is taken for both together."""
    file = records.attrs["file"]
    if year and "year" not in records:
        raise InputError(f"{file}: the table does not say which year it is for. Give it with {remedy('year', 'YEAR')}.")
    if sex and "sex" not in records:
        assumption("{file} does not give the sex; it was taken to cover both sexes together.", file=file)
        return records.assign(sex=TOTAL)
    return records
