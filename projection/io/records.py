"""A file in any layout to records: one row for each number, with its keys, its measure and where it stood.

The columns are the keys that the file has, `measure`, `value`, the units that it states (`times` for counts, `per`
for rates), `place`, `row`, `heading`, and the file's other columns under names that start with OTHER_PREFIX.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from projection.core.errors import InputError, listing
from projection.core.notes import assumption
from projection.io.body import SECTION, Body, each, read_body
from projection.io.columns import Columns, check_mapping, find_column, name_columns, unknown_column
from projection.io.containers import WORKBOOK, at_rows, open_sheets
from projection.io.header import Block, NoTableError, find_blocks
from projection.io.headings import OTHER, VALUE, Heading, find_units, parse_heading
from projection.io.kinds import EXPOSURE, KEYS, Kind
from projection.io.labels import TOTAL, is_total
from projection.io.numbers import parse_numbers
from projection.io.options import Options, remedy
from projection.io.titles import Titles, age_in_file_name, read_titles

OTHER_PREFIX = "@"
SHEET = f"{OTHER_PREFIX}{OTHER_PREFIX}sheet"

_SPELLED_OUT = {
    "ex": "life expectancies",
    "mx": "death rates",
    "qx": "probabilities of dying",
    "asfr": "fertility rates",
}


def read_records(path: str | Path, kind: Kind, options: Options) -> pd.DataFrame:
    """The records of every table of this kind in a file. `attrs` tells of its publisher and its container."""
    mapping = {ours: str(heading) for ours, heading in (options.get("columns") or {}).items()}
    if kind is not EXPOSURE:
        check_mapping(mapping, kind)
    sheets = open_sheets(path, options.get("sheet"))
    parts, failures = [], []
    for sheet in sheets:
        try:
            titles = Titles()
            for block in find_blocks(sheet, mapping):
                records, titles = _block_records(block, kind, mapping, options, titles)
                parts.append(records)
        except NoTableError as error:
            if parts and parts[-1]["place"].iloc[0] == sheet.place:
                raise
            failures.append((len(sheet.rows), error, sheet.name))
    if not parts:
        raise max(failures, key=lambda failure: failure[0])[1]
    if failures:
        names = listing(name for _, _, name in failures)
        assumption(
            "{file}: the sheets {sheets} hold no table of this kind, and were passed over.",
            file=str(path),
            sheets=names,
        )
    keys = [[key for key in KEYS if key in part] for part in parts]
    if any(found != keys[0] for found in keys):
        places = listing(dict.fromkeys(part["place"].iloc[0] for part in parts), 4)
        raise InputError(
            f"The tables in {places} do not all give the same keys ({listing(sorted({k for ks in keys for k in ks}))}). "
            f"Keep one table to a sheet, and choose it with {remedy('sheet', sheets[0].name or 1)}."
        )
    records = pd.concat(parts, ignore_index=True) if len(parts) > 1 else parts[0]
    records.attrs = parts[0].attrs
    return records


def _block_records(
    block: Block, kind: Kind, mapping: Mapping[str, str], options: Options, before: Titles
) -> tuple[pd.DataFrame, Titles]:
    where = options.get("where") or {}
    for heading in (*mapping.values(), *where):
        if kind is not EXPOSURE and heading != SECTION and not find_column(block, heading):
            raise NoTableError(str(unknown_column(block, heading)))
    columns = name_columns(block, kind, mapping)
    by_age = "age" in columns.keys or any(heading.age for heading in columns.values.values())
    if not (by_age or kind.name in ("prevalence", "transitions")):
        raise NoTableError(
            f"{block.body.place}: found no ages among the columns {_names(columns)}. If one holds them, name it "
            f"with {remedy('columns', 'HEADING', 'age')}."
        )
    if not columns.values:
        raise _nothing_usable(block, columns, kind, None)
    body = read_body(block, columns, where)
    titles = read_titles(block.titles, body.footnotes, block.body.name)
    # A continued table does not repeat what the first part said.
    titles = replace(titles, **{name: value for name, value in vars(before).items() if not getattr(titles, name)})
    chosen = _choose_values(block, columns, body, titles, kind)
    records = _melt(body, columns, chosen, titles, kind)
    if records.empty:
        raise _nothing_usable(block, columns, kind, None)
    _keys_from_titles(records, titles, body, options)
    names = {name.casefold() for name in columns.names}
    records.attrs = {
        "file": body.sheet.file,
        "hmd": titles.hmd or names == {"year", "age", "female", "male", "total"},
        "wpp": bool(
            {"popmale", "deathmale"} & names
            or ("variant" in names and {"locid", "country code", "location code"} & names)
        ),
        "workbook": body.sheet.separator == WORKBOOK,
        "from_population": any((each.measure or titles.measure) == "population" for each in chosen.values()),
    }
    return records, titles


def _choose_values(block: Block, columns: Columns, body: Body, titles: Titles, kind: Kind) -> dict[int, Heading]:
    """The columns that hold this kind's numbers. Of several with one measure, the plain one or the total is taken."""
    values = {i: heading for i, heading in columns.values.items() if heading.measure in (None, VALUE, *kind.measures)}
    stated = "ex" if "YR" in set(body.keys.get("unit", ())[:1]) else titles.measure
    if kind.name in ("prevalence", "transitions"):
        return _choose_states(values, columns, body, kind) or _raise(_nothing_usable(block, columns, kind, None))
    if "measure" not in body.keys and stated and (stated == "ex" or stated not in kind.measures):
        values = {i: heading for i, heading in values.items() if heading.measure not in (None, VALUE)}
    if kind.name in ("population", "exposure"):
        values = {i: heading for i, heading in values.items() if not heading.per}
    candidates = {
        i: each
        for i, each in values.items()
        if each.measure or each.is_label or ((each.times or each.per) and not each.rest)
    }
    if any(each.measure not in (None, VALUE) and not each.rest for each in candidates.values()):
        candidates = {
            i: each
            for i, each in candidates.items()
            if each.measure not in (None, VALUE) or (each.is_label and not each.rest)
        }
    if kind.name in ("population", "exposure", "mortality") and {"population", "exposure"} <= {
        each.measure for each in candidates.values()
    }:
        spare = "exposure" if kind.name == "population" else "population"
        candidates = {i: each for i, each in candidates.items() if each.measure != spare}
    chosen: dict[int, Heading] = {}
    for measure in dict.fromkeys(each.measure for each in candidates.values()):
        group = {i: each for i, each in candidates.items() if each.measure == measure}
        parts = list(dict.fromkeys(each.rest for each in group.values()))
        if len(parts) > 1 and "" not in parts:
            raise InputError(
                f"{block.body.place}: the numbers come in several sets of columns ({listing(parts)}) with no total. "
                f"Choose one with {remedy('columns', columns.names[next(iter(group))], kind.default or 'deaths')}."
            )
        chosen |= {i: each for i, each in group.items() if len(parts) == 1 or not each.rest}
        if len(parts) > 1:
            assumption(
                "{file}: the overall figures were read, not the columns for {parts}.",
                file=body.sheet.file,
                parts=listing(filter(None, parts), 3),
            )
    if not chosen or {each.measure for each in chosen.values()} == {"ex"}:
        raise _nothing_usable(block, columns, kind, "ex" if chosen else stated)
    return chosen


def _raise(error: InputError) -> Any:
    raise error


def _choose_states(values: dict[int, Heading], columns: Columns, body: Body, kind: Kind) -> dict[int, Heading]:
    """Health states and destinations may be the headings themselves, so an unknown heading is a state."""
    sizes = {i: Heading("sample_size") for i in values if columns.names[i].casefold() == "n"}
    values = {i: heading for i, heading in values.items() if i not in sizes}
    named = {i: heading for i, heading in values.items() if heading.measure or not heading.rest}
    if ("state" if kind.name == "prevalence" else "to") in body.keys:
        values = named or (values if len(values) == 1 else {})
        return {i: replace(heading, rest="") for i, heading in values.items()} | sizes
    if any(heading.measure == "proportion" and not heading.rest and not heading.per for heading in named.values()):
        values = {i: heading for i, heading in named.items() if heading.measure in ("proportion", "sample_size")}
    return values | sizes if values else {}


def _melt(body: Body, columns: Columns, chosen: dict[int, Heading], titles: Titles, kind: Kind) -> pd.DataFrame:
    """One record for each cell of the chosen columns, row by row."""
    sheet, headings = body.sheet, list(chosen.values())
    row_headings = each(
        lambda text: parse_heading(text or ""),
        np.where(pd.isna(labels := body.keys.get("measure", np.array([""]))), "", labels),
    )
    shape = (len(sheet.rows), len(chosen))

    def spread(values: object, *, by_row: bool = False) -> Any:
        array = values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
        return np.broadcast_to(array[:, None] if by_row else array, shape).ravel()

    def said(name: str, fallback: object) -> Any:
        """What the column's heading says, or else the row's indicator, or else the fallback."""
        across = np.array([getattr(heading, name) for heading in headings], dtype=object)
        down = np.array([getattr(heading, name) for heading in row_headings], dtype=object)
        for array in (across, down):
            array[array == VALUE] = None
        return np.where(pd.notna(across), across, np.where(pd.notna(down), down, fallback)[:, None])

    numbers = parse_numbers(sheet, chosen)
    units = [find_units(text or "") for text in body.keys["unit"][:1]] if "unit" in body.keys else [(None, None, "")]
    stated = None if "measure" in body.keys or kind.name in ("prevalence", "transitions") else titles.measure
    measures = said("measure", stated or VALUE)
    if "measure" in body.keys and len(pd.unique(labels)) > 1 and (measures != VALUE).any():
        measures[measures == VALUE] = OTHER
    table: dict[str, Any] = {key: spread(body.keys[key], by_row=True) for key in KEYS if key in body.keys}
    for key in ("year", "sex", "age"):
        across = [getattr(heading, key) for heading in headings]
        if key not in table and any(across):
            table[key] = spread(np.array(across, dtype=float if key == "year" else object))
    state = {"prevalence": "state", "transitions": "to"}.get(kind.name)
    if state and state not in table and any(heading.rest for heading in headings):
        table[state] = spread([heading.rest or TOTAL for heading in headings])
    elif state == "state" and state in table:
        table[state] = each(lambda text: TOTAL if is_total(text) else text, table[state])
    table["measure"] = spread(
        each(lambda name: VALUE if name == VALUE else kind.measures.get(name, OTHER), measures.ravel()).reshape(
            measures.shape
        )
    )
    table["value"] = numbers.values.ravel()
    table["times"] = spread(said("times", units[0][0] or titles.times).astype(float))
    table["per"] = np.where(numbers.per > 1, -numbers.per, said("per", units[0][1] or titles.per).astype(float)).ravel()
    table["place"], table["row"] = spread([sheet.place]), spread(sheet.rows, by_row=True)
    table["heading"] = spread([columns.names[i] for i in chosen])
    varying = body.others | {
        columns.names[i]: sheet.cells[:, i] for key, i in columns.keys.items() if key in ("unit", "measure")
    }
    varying |= {
        columns.names[i]: sheet.cells[:, i]
        for i, each in columns.values.items()
        if i not in chosen and each.rest and not each.measure and "id" in each.rest.casefold()
    }
    table |= {
        OTHER_PREFIX + name: spread(cells, by_row=True) for name, cells in varying.items() if (cells != cells[:1]).any()
    }
    if sheet.name:
        table[SHEET] = spread([sheet.name])
    records = pd.DataFrame({name: pd.Series(cells, dtype=cells.dtype) for name, cells in table.items()})
    used = (records["measure"] != OTHER).to_numpy() & (
        records["year"].to_numpy() != np.inf if "year" in records else True
    )
    if (bad := numbers.unreadable & used.reshape(shape)).any():
        rows, positions = np.nonzero(bad)
        column = list(chosen)[positions[0]]
        raise InputError(
            f"{at_rows(sheet.place, sheet.rows[rows])}: '{sheet.cells[rows[0], column][:60]}' in the column "
            f"'{columns.names[column]}' is not a number. Correct it, or leave the cell blank if the value is missing."
        )
    return _without_unlabelled(records if used.all() else records[used])


def _without_unlabelled(records: pd.DataFrame) -> pd.DataFrame:
    """Beside columns by year, sex or age, a column without one is a total or a code, and is left out."""
    for key in ("year", "sex", "age"):
        if key in records and (blank := records[key].isna()).any():
            if lost := set(records["measure"][blank]) - set(records["measure"][~blank]) - {VALUE}:
                first = records[blank & records["measure"].isin(lost)].iloc[0]
                if key != "sex":
                    raise InputError(
                        f"{first['place']}: the column '{first['heading']}' does not say which {key} it is for, as the "
                        "others do. Add that to its heading."
                    )
            records = records[~blank]
    return records


def _keys_from_titles(records: pd.DataFrame, titles: Titles, body: Body, options: Options) -> None:
    """Supply the keys that the table lacks from the text around it."""
    file = body.sheet.file
    if "year" not in records and titles.year and (body.sheet.name or options.get("year") is None):
        records["year"] = titles.year
        if not body.sheet.name:
            assumption("{file}: the year was taken from the title, as {year}.", file=file, year=f"{titles.year:g}")
    if "sex" not in records and titles.sex:
        records["sex"] = titles.sex
    if "region" not in records and titles.region:
        records["region"] = titles.region
    if "age" not in records and (age := titles.age or age_in_file_name(Path(file).name)):
        records["age"] = age
        assumption("{file} has no ages; from its title or name, it was taken to cover ages {age}.", file=file, age=age)


def _names(columns: Columns) -> str:
    return listing(dict.fromkeys(filter(None, columns.names)), 12)


def _nothing_usable(block: Block, columns: Columns, kind: Kind, stated: str | None) -> NoTableError:
    wanted = {"mortality": "deaths and exposure, mx or qx", "prevalence": "proportions or counts by state"}.get(
        kind.name, kind.default
    )
    if stated and stated not in set(kind.measures) - {"ex"}:
        return NoTableError(
            f"{block.body.place}: the table holds {_SPELLED_OUT.get(stated, stated)}, and has no {wanted}, which a "
            f"{kind.name} table needs. Give a file that has them"
            + (
                ", such as the publisher's life table (at Eurostat, demo_mlifetable)."
                if stated == "ex" and kind.name == "mortality"
                else "."
            )
        )
    ours = kind.default or next(iter(kind.measures.values()))
    return NoTableError(
        f"{block.body.place}: found no {wanted} among the columns {_names(columns)}. Check the kind of table, or name "
        f"the column with {remedy('columns', 'HEADING', ours)}."
    )
