"""The quick way to the records of a large CSV or DataFrame that is already tidy. The rest go the general way."""

import io
import re
from typing import Any

import numpy as np
import pandas as pd

from projection.core.held_files import File, HeldFile, as_file
from projection.core.text import MARKS
from projection.io import account, limits
from projection.io.cells.sheets import clean, column_cells, heading_cells
from projection.io.cells.unpack import unpacked
from projection.io.kinds import COUNTS, RATES, Kind
from projection.io.options import Options
from projection.io.sources import NamedTable, Source
from projection.io.vocabulary.ages_years_sexes import is_total, periods_in
from projection.io.vocabulary.labels import PARSERS

LEAST_BYTES = 20_000
LEAST_CELLS = 1_000
# Before pandas 3.1, the quick parser is exact only up to 15 digits.
_ROUNDS_LONG_NUMBERS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
# Without the marks of a comment, a footnote, a former territory, a provisional year or a month.
_PLAIN = re.compile(rf"(?!#|\d{{4}}(\D\D|\.[01]\d$))[^:{MARKS}]+(?<!-)")


def already_tidy_records(source: Source, kind: Kind, options: Options) -> pd.DataFrame | None:
    """The records, if each heading is a key or a measure in our own words and each cell is plain; otherwise None."""
    if account.is_kept() or any(options.get(name) for name in ("columns", "where", "labels", "sheet")):
        return None
    table = _frame_columns(source, kind) if isinstance(source, NamedTable) else _csv_columns(as_file(source), kind)
    return None if table is None else _records(table, kind, str(source))


def _keys(names: list[str], kind: Kind) -> list[str]:
    return [name for name in names if name in ("region", *PARSERS, kind.state_key)]


def _measures(names: list[str], kind: Kind) -> dict[str, str | None]:
    return {name: kind.measures.get(name) for name in names if name in (*COUNTS, *RATES)}


def _is_tidy(names: list[str], kind: Kind) -> bool:
    """Whether the headings are the age, any other keys and some measures, each once."""
    keys, measures = _keys(names, kind), _measures(names, kind)
    return len({*keys, *measures.values()} - {None}) == len(names) and "age" in keys and bool(measures)


def _frame_columns(table: NamedTable, kind: Kind) -> pd.DataFrame | None:
    """A tidy DataFrame with its labels as text and its measures as floats."""
    if table.header_rows != 1 or table.frame.size < LEAST_CELLS:
        return None
    names = [heading.lower() for heading in heading_cells(table.frame.columns)]
    if not _is_tidy(names, kind):
        return None
    limits.check_shape(*table.frame.shape)
    columns: dict[str, Any] = {}
    for name, (_, column) in zip(names, table.frame.items(), strict=True):
        if name in _keys(names, kind):
            columns[name] = pd.Series(column_cells(column), dtype="category" if name in PARSERS else object)
        elif (numbers := _bare_numbers(column)) is not None:
            columns[name] = numbers
        else:
            return None
    return pd.DataFrame(columns)


def _bare_numbers(column: pd.Series) -> np.ndarray | None:
    """A column as floats; None if any cell is text that needs more thought."""
    if column.dtype.kind in "fiu":
        return np.asarray(column.to_numpy(float, na_value=np.nan))
    cells = column_cells(column)
    blank = (cells == "") | (cells == "NA")
    if re.search(r"[^0-9.eE+-]", "".join(cells[~blank])):
        return None
    try:
        return np.where(blank, "nan", cells).astype(float)
    except ValueError:
        return None


def _csv_columns(file: File, kind: Kind) -> pd.DataFrame | None:
    """A tidy file with its labels as text and its measures as floats."""
    if not file.is_file() or (len(file.content) if isinstance(file, HeldFile) else file.stat().st_size) < LEAST_BYTES:
        return None
    data = unpacked(file).rstrip()
    names = re.split("[\r\n]", data[:200].decode("utf-8-sig", "replace"))[0].replace('"', "").lower().split(",")
    if not _is_tidy(names, kind) or b"\0" in data:
        return None
    measures = _measures(names, kind)
    limits.check_shape(data.count(b"\n"), len(names))
    # As categories, the names 007 and 7 would be one number.
    types = {name: float if name in measures else "category" if name in PARSERS else object for name in names}
    blanks = dict.fromkeys(measures, ("", "NA"))
    as_written: dict[str, Any] = {"keep_default_na": False, "skip_blank_lines": False}
    if _ROUNDS_LONG_NUMBERS and re.search(rb"[\d.]{16}|\d[eE]", data[:LEAST_BYTES]):
        as_written["float_precision"] = "round_trip"
    try:
        table = pd.read_csv(io.BytesIO(data), header=0, names=names, dtype=types, na_values=blanks, **as_written)
    except ValueError:
        return None
    # A row with a cell too many makes pandas take the first column for an index.
    return table if isinstance(table.index, pd.RangeIndex) else None


def _records(table: pd.DataFrame, kind: Kind, place: str) -> pd.DataFrame | None:
    """One record for each number, unless a label or a number is unusual."""
    names = list(table.columns)
    keys, measures = _keys(names, kind), _measures(names, kind)
    values, count = table[list(measures)].to_numpy(), len(measures)
    labels = {key: found.repeat(count) for key in keys if (found := _labels(key, table[key])) is not None}
    if len(labels) < len(keys) or np.isinf(values).any():
        return None
    across = np.tile(np.arange(count, dtype=np.int8), len(table))
    measure = pd.Categorical.from_codes(across, list(measures.values()))
    where = {"place": pd.Categorical.from_codes(across * 0, [place]), "row": table.index.repeat(count) + 2}
    said = {"measure": measure, "column": measure, "times": np.nan, "per": np.nan, "signed": False}
    records = pd.DataFrame(labels | where | said | {"value": values.ravel()}, copy=False)
    periods = periods_in(" | ".join(map(str, table["year"].cat.categories))) if "year" in keys else {}
    records.attrs = {"periods": periods, "yearly": "net_migration" in names, "named": set(names)}
    return records


def _labels(key: str, column: pd.Series) -> pd.Categorical | np.ndarray | None:
    """A column's labels as we spell them; None if any needs more than its parser."""
    codes, distinct = (column.cat.codes, column.cat.categories) if key in PARSERS else pd.factorize(column.to_numpy())
    texts = list(map(str, distinct))
    plain = all(clean(text) == text and _PLAIN.fullmatch(text) for text in texts)
    if not (plain and len(codes)) or codes.min() < 0 or (key == "state" and any(map(is_total, texts))):
        return None
    parsed = [PARSERS.get(key, str)(text) for text in texts]
    if not all(parsed) or len({str(each).casefold() for each in parsed}) < len(texts):
        return None
    return np.array(parsed)[codes] if key == "year" else pd.Categorical.from_codes(codes, parsed)
