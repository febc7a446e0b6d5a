"""The quick way to the records of a large CSV that is already tidy. Anything unusual is left to the general way."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from projection.core.text import MARKS
from projection.io import account, limits
from projection.io.cells.sheets import clean
from projection.io.cells.unpack import unpacked
from projection.io.kinds import COUNTS, RATES, Kind
from projection.io.options import Options
from projection.io.vocabulary.ages_years_sexes import is_total, periods_in
from projection.io.vocabulary.labels import PARSERS

LEAST_BYTES = 20_000
# Before pandas 3.1, the quick parser is exact only up to 15 digits.
_ROUNDS_LONG_NUMBERS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
# Without the marks of a comment, a footnote, a former territory, a provisional year or a month.
_PLAIN = re.compile(rf"(?!#|\d{{4}}(\D\D|\.[01]\d$))[^:{MARKS}]+(?<!-)")


def tidy_csv_records(path: str | Path, kind: Kind, options: Options) -> pd.DataFrame | None:
    """The records, if each heading is a key or a measure in our own words and each cell is plain; otherwise None."""
    general = account.is_kept() or any(options.get(name) for name in ("columns", "where", "labels", "sheet"))
    if general or not Path(path).is_file() or Path(path).stat().st_size < LEAST_BYTES:
        return None
    data = unpacked(path).rstrip()
    names = re.split("[\r\n]", data[:200].decode("utf-8-sig", "replace"))[0].replace('"', "").lower().split(",")
    keys = [name for name in names if name in ("region", *PARSERS, kind.state_key)]
    measures = {name: kind.measures.get(name) for name in names if name in (*COUNTS, *RATES)}
    if len({*keys, *measures.values()} - {None}) < len(names) or "age" not in keys or not measures or b"\0" in data:
        return None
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
    values, count = table[list(measures)].to_numpy(), len(measures)
    labels = {key: found.repeat(count) for key in keys if (found := _labels(key, table[key])) is not None}
    # A row with a cell too many makes pandas take the first column for an index.
    if len(labels) < len(keys) or np.isinf(values).any() or not isinstance(table.index, pd.RangeIndex):
        return None
    across = np.tile(np.arange(count, dtype=np.int8), len(table))
    measure = pd.Categorical.from_codes(across, list(measures.values()))
    where = {"place": pd.Categorical.from_codes(across * 0, [str(path)]), "row": table.index.repeat(count) + 2}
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
