"""A file in any layout to records: one row for each number, with its keys, its measure and where it stood.

The columns are the keys that the file has, `measure`, `value`, the units that it states (`times` for counts, `per`
for rates, `signed` if by a sign in the cell), `place`, `row`, `column`, and the file's other columns under names that
start with OTHER_PREFIX. Labels are categorical.
"""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from projection.core import option
from projection.core.arrays import Array
from projection.core.errors import InputError, listing, suggestion
from projection.core.notes import assumption, finding
from projection.io import account
from projection.io.cells.numbers import parse_numbers
from projection.io.cells.sheets import WORKBOOK, clean, open_sheets
from projection.io.kinds import COUNTS, EXPOSURE, KEYS, WITHOUT_AGES, Kind
from projection.io.languages import words
from projection.io.layout import column_roles
from projection.io.layout.column_roles import HEADINGS, SECTION, Columns, find_column
from projection.io.layout.find_tables import FoundTable, NoTableError, find_blocks
from projection.io.layout.packed_cells import with_bound_columns, with_periods_joined
from projection.io.layout.publishers import publisher_of, with_conventions
from projection.io.layout.rows import Body, read_body
from projection.io.layout.surrounding_text import open_age_in, read_titles
from projection.io.layout.tidy_csv import already_tidy_records
from projection.io.layout.value_columns import check_qualifiers, choose_values, nothing_usable, refuse_lost
from projection.io.messages import RowError, found_no
from projection.io.options import Options, as_list
from projection.io.sources import Source
from projection.io.vocabulary.ages_years_sexes import TOTAL, parse_year, periods_in
from projection.io.vocabulary.labels import checked_labels, relabel
from projection.io.vocabulary.measures_and_units import BOUNDS, OTHER, VALUE, Heading, as_rate

OTHER_PREFIX = "@"
SHEET = f"{OTHER_PREFIX}{OTHER_PREFIX}{column_roles.SHEET}"


def read_records(path: Source, kind: Kind, options: Options) -> pd.DataFrame:
    """The records of every table of this kind in a file. `attrs` tells of its publisher and its container."""
    mapping = {ours: str(heading) for ours, heading in (options.get("columns") or {}).items()}
    if kind is not EXPOSURE:
        column_roles.check_mapping(mapping, kind)
    options = options | {"columns": mapping, "labels": checked_labels(options.get("labels"))}
    if (records := already_tidy_records(path, kind, options)) is not None:
        return records
    sheets = open_sheets(path, options.get("sheet"))
    parts, failures = [], []
    for sheet in sheets:
        account.enter(sheet.place, "row", sheet.rows, "a title")
        try:
            titles = Heading()
            for block in find_blocks(sheet, _real_columns(options)):
                account.enter(sheet.place, "row", block.body.rows, account.USED)
                records, titles = _block_records(block, kind, options, titles)
                parts.append(records)
        except NoTableError as error:
            if parts and parts[-1]["place"].iloc[0] == sheet.place:
                raise
            account.enter(sheet.place, "row", sheet.rows, "set aside: no table of this kind was found")
            failures.append((len(sheet.rows), error, sheet.name))
    if not parts:
        raise max(failures, key=lambda failure: failure[0])[1]
    if failures:
        names = listing(name for _, _, name in failures)
        assumption(
            "reader.sheets_passed_over",
            "{file}: the sheets {sheets} hold no table of this kind, and were passed over.",
            sheets=names,
        )
    if partial := [key for key in KEYS if len({key in part for part in parts}) > 1]:
        places = listing(dict.fromkeys(part["place"].iloc[0] for part in parts), 4)
        raise InputError(
            f"Only some of the tables in {places} give the {listing(partial)}. Keep one table to a sheet, and "
            "choose it with ",
            option.SHEET.to(sheets[0].name or 1),
            ".",
        )
    records = pd.concat(parts, ignore_index=True) if len(parts) > 1 else parts[0]
    records.attrs = parts[0].attrs | {"periods": {k: v for part in parts for k, v in part.attrs["periods"].items()}}
    return records.astype({name: "category" for name in records if records[name].dtype.kind == "O"})


def _real_columns(options: Options) -> dict[str, str]:
    """The user's mapping, without a region that is in the headings, the sections or the sheets' names."""
    elsewhere = [("region", place) for place in (HEADINGS, SECTION, column_roles.SHEET)]
    return {ours: str(name) for ours, name in (options.get("columns") or {}).items() if (ours, name) not in elsewhere}


def _block_records(block: FoundTable, kind: Kind, options: Options, before: Heading) -> tuple[pd.DataFrame, Heading]:
    block = FoundTable(block.titles, *with_periods_joined(block.header, block.body))
    if kind.name == "prevalence":
        block = FoundTable(block.titles, *with_bound_columns(block.header, block.body))
    options = with_conventions(block, kind, options)
    for heading in (*_real_columns(options).values(), *(options.get("where") or {})):
        if kind is not EXPOSURE and heading != SECTION and not find_column(block, heading):
            names = dict.fromkeys(filter(None, block.header.ravel()))
            raise NoTableError(f"{block.body.place}: there is no column '{heading}'. {suggestion(heading, names)}")
    columns = column_roles.name_columns(block, kind, options)
    by_age = "age" in columns.keys or any(heading.age for heading in columns.values.values())
    if by_age or kind.name in ("prevalence", "transitions"):
        return _records_in(block, columns, kind, options, before)
    if "measure" in columns.keys:
        with suppress(NoTableError):
            records, titles = _records_in(block, columns, kind, options, before)
            if "age" in records and records["age"].nunique() > 1:
                return records, titles
    if kind.name in WITHOUT_AGES:
        with suppress(NoTableError):
            records, titles = _records_in(block, columns, WITHOUT_AGES[kind.name], options, before)
            # Several values in a year are more likely by age, under a heading that was not understood.
            if not records.duplicated(["measure", *(key for key in KEYS if key in records)]).any():
                return records, titles
    raise NoTableError(f"{block.body.place}: ", found_no(f"ages among the columns {columns.listed}", "age"))


def _records_in(
    block: FoundTable, columns: Columns, kind: Kind, options: Options, before: Heading
) -> tuple[pd.DataFrame, Heading]:
    if not columns.values:
        raise nothing_usable(block.body, columns, kind)
    body = read_body(block, columns, options)
    sheet_name = relabel("year", relabel("sex", block.body.name, labels := options.get("labels") or {}), labels)
    titles = read_titles(block.titles, body.footnotes, sheet_name)
    # A continued table does not repeat what the first part said.
    titles = replace(titles, **{name: value for name, value in vars(before).items() if not getattr(titles, name)})
    chosen = choose_values(columns, body, titles, kind)
    if not kind.state_key:
        check_qualifiers(chosen, columns, body, unit_given=bool(options.get("unit") or options.get("exposure_unit")))
    records = _melt(body, columns, chosen, titles, kind)
    if records.empty:
        raise nothing_usable(block.body, columns, kind)
    _keys_from_titles(records, titles, body, options)
    headings = " | ".join([titles.rest, *(columns.names[i] for i in chosen)])
    # A title that says `fertility` and `thousands` is of births.
    titled = None if titles.measure == "asfr" and titles.times else titles.measure
    named = {each.measure for each in (*chosen.values(), *body.headings)} - {None, VALUE} or {titled}
    records.attrs = {
        "publisher": publisher_of(block),
        "workbook": body.sheet.separator == WORKBOOK,
        "named": named,
        "periods": body.periods if "year" in body.keys else periods_in(headings) | body.periods,
        # Our own heading for migration is that of a yearly number.
        "yearly": bool(words("yearly").search(headings)) or "net_migration" in columns.names,
    }
    return records, titles


def _melt(body: Body, columns: Columns, chosen: dict[int, Heading], titles: Heading, kind: Kind) -> pd.DataFrame:
    """One record for each cell of the chosen columns, row by row."""
    sheet = body.sheet
    numbers = parse_numbers(sheet, chosen)
    said = _meanings(body, list(chosen.values()), titles, kind)
    # Each entry broadcasts to (rows, chosen columns).
    table = _keys(body, list(chosen.values()), said["measure"] != OTHER, titles, kind) | said
    table |= {
        "value": numbers.values,
        "per": np.where(numbers.per > 1, numbers.per, said["per"]),
        "signed": numbers.per > 1,
        "place": np.array(sheet.place, dtype=object),
        "row": sheet.rows[:, None],
        "column": np.array([columns.label(i) for i in chosen], dtype=object),
    }
    table |= {OTHER_PREFIX + name: cells[:, None] for name, cells in body.others.items()}
    if sheet.name:
        table[SHEET] = np.array(sheet.name, dtype=object)
    if (bad := numbers.unreadable & (said["measure"] != OTHER)).any():
        rows, positions = np.nonzero(bad)
        column = list(chosen)[positions[0]]
        raise RowError(
            f"{sheet.at(rows)}: '{sheet.cells[rows[0], column][:60]}' in the column "
            f"'{columns.names[column]}' is not a number. Correct it, or leave the cell blank if the value is missing."
        )
    records = pd.DataFrame({name: _flat(cells, numbers.values.shape) for name, cells in table.items()}, copy=False)
    return _without_unlabelled(account.set_aside(records, records[records["measure"] != OTHER], "another measure"))


def _flat(cells: Array, shape: tuple[int, ...]) -> Array | pd.Categorical:
    """A value for each record. Labels are told apart before they are repeated, which is far quicker."""
    if cells.dtype != object:
        return np.broadcast_to(cells, shape).ravel()
    codes, labels = pd.factorize(cells.ravel())
    return pd.Categorical.from_codes(np.broadcast_to(codes.reshape(cells.shape), shape).ravel(), labels)


def _keys(body: Body, headings: list[Heading], used: Array, titles: Heading, kind: Kind) -> dict[str, Array]:
    """The keys, from a column of labels, or else from the headings of the columns, or else from those of the rows."""
    keys = {key: body.keys[key][:, None] for key in KEYS if key in body.keys}
    rows = [body.headings[i] for i in np.unique(body.codes[used.any(axis=1)])]
    # Fertility is of women throughout, though only one row may say so, as `Female population` does.
    implied = {None, "female"} if kind.name == "fertility" else {None}
    for key in (key for key in ("region", "year", "sex", "age") if key not in keys):
        across, dtype = [getattr(heading, key) for heading in headings], float if key == "year" else object
        if key == "age" and kind.state_key and not any(heading.age for heading in headings if heading.rest):
            # `People aged 60+` heads the total alone, but the states beside it are of those same people.
            across = [next(filter(None, across), None)] if len(set(across) - {None}) == 1 else across
        if any(across):
            keys[key] = np.array(across, dtype=dtype)
        elif named := {getattr(row, key) for row in rows} - implied:
            refuse_lost(key, rows, [(row, False) for row in rows], body, kind)
            # Rows that name none, among rows that do, are what the title says, or else their total.
            stated = getattr(titles, key)
            rest = stated if stated and stated not in named else None if key == "year" else TOTAL
            if not (rest or all(row.year for row in rows)):
                raise InputError(f"{body.sheet.place}: only some of the rows say which year they are for. Add it.")
            down = [getattr(row, key) or (None if row.rest else rest) for row in body.headings]
            keys[key] = np.array(down, dtype=dtype)[body.codes, None]
    state = kind.state_key
    if state and state not in keys and any(heading.rest for heading in headings):
        keys[state] = np.array([heading.rest or TOTAL for heading in headings], dtype=object)
    return keys


def _meanings(body: Body, headings: list[Heading], titles: Heading, kind: Kind) -> dict[str, Array]:
    """Each number's measure and units: from its column's heading, or else its row's, or else the titles."""
    by_row = any(row.measure not in (None, VALUE) for row in body.headings)
    in_persons = not all(row.per for row in body.headings)
    unnamed = VALUE if kind.state_key or not titles.measure else titles.measure

    def measure(heading: Heading, row: Heading) -> str:
        name = row.measure if row.measure not in (None, VALUE) else OTHER if by_row and row.rest else unnamed
        if heading.measure not in (None, VALUE) and (heading.measure not in BOUNDS or name in (VALUE, *kind.measures)):
            return kind.measures.get(str(heading.measure), OTHER)
        name = str(as_rate(name, row.per or heading.per))
        # Beside counts, rows in per cent are shares of them.
        if row.per and in_persons and kind.measures.get(name, kind.default) in COUNTS:
            return OTHER
        return VALUE if name == VALUE else kind.measures.get(name, OTHER)

    def unit(heading: Heading, row: Heading, name: str) -> float:
        stated = [getattr(each, name) for each in (heading, row, titles)]
        # `Number` or `persons` does not contradict a scale that is stated elsewhere for the same measure.
        scales = stated if {heading.measure, row.measure} <= {None, VALUE, titles.measure} else stated[:2]
        return next(filter(None, [size for size in scales if size != 1] + stated), np.nan)

    cells = [[(measure(h, row), unit(h, row, "times"), unit(h, row, "per")) for h in headings] for row in body.headings]
    measures, times, per = np.array(cells, dtype=object).reshape(-1, len(headings), 3).transpose(2, 0, 1)
    said = {"measure": measures, "times": times.astype(float), "per": per.astype(float)}
    return {name: values[body.codes] for name, values in said.items()}


def _without_unlabelled(records: pd.DataFrame) -> pd.DataFrame:
    """Beside columns or rows by region, year, sex or age, one that names none is a total or a code, and is left out."""
    for key in ("region", "year", "sex", "age"):
        if key in records and (blank := records[key].isna()).any():
            harmless = [*records["measure"][~blank].unique(), VALUE, "population", "sample_size", *BOUNDS]
            lost = blank & ~records["measure"].isin(harmless) & ~records["column"].isin(records["column"][~blank])
            if lost.any() and key != "sex":
                first = records[lost].iloc[0]
                raise InputError(
                    f"{first['place']}: the column {first['column']} does not say which {key} it is for, as the "
                    "others do. Add that to its heading."
                )
            records = account.set_aside(records, records[~blank], f"it names no {key}, as the others do")
    return records


def _keys_from_titles(records: pd.DataFrame, titles: Heading, body: Body, options: Options) -> None:
    """Supply the keys that the table lacks from the text around it."""
    given = [clean(year) for year in as_list(options.get("year"))]
    year = f"{titles.year:g}" if titles.year and "year" not in records else None
    if year and (body.sheet.name or not given):
        records["year"] = titles.year
        if not body.sheet.name:
            assumption("reader.year_from_title", "{file}: the year was taken from the title, as {year}.", year=year)
    elif year and titles.year not in map(parse_year, given):
        finding(
            "reader.title_year_overridden",
            "{file}: the title names the year {year}, but the year that was given is used.",
            year=year,
        )
    for key in ("sex", "region"):
        if key not in records and getattr(titles, key):
            records[key] = getattr(titles, key)
    if "age" not in records and (age := titles.age or open_age_in(Path(body.sheet.file).name)):
        records["age"] = age
        assumption(
            "reader.ages_from_title",
            "{file} has no ages; from its title or name, it was taken to cover ages {age}.",
            age=age,
        )
