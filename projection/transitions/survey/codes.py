"""A survey's codes for no answer, and the values that look like such codes."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pandas as pd

from projection.core import option
from projection.core.errors import InputError, listing
from projection.core.notes import finding, repair
from projection.core.text import spelt_as
from projection.transitions.covariates import as_numbers, label, label_column, names_of, require_columns

UNKNOWN, LOST, UNDATED = "unknown", "lost", "undated death"
ValueLabels = Mapping[str, Mapping[str, str]]
Codes = str | Iterable[object]

_OLDEST = 130
_MOST_NEGATIVE_CODES = 5


def code_of(typed: object, labels: Mapping[str, str]) -> str:
    """The code that is typed as itself or by its value label."""
    codes = {text: code for code, text in labels.items()}
    return label(typed) if label(typed) in labels else codes.get(spelt_as(label(typed), codes), label(typed))


def without_missing(
    table: pd.DataFrame,
    missing: Codes,
    source: str,
    *,
    id: str,
    measures: Collection[str] = (),
    labels: ValueLabels | None = None,
    meant: Mapping[str, Collection[str]] | None = None,
) -> pd.DataFrame:
    """The table with its codes for no answer blank. `-9` is a code in every column but the id, and `mmse=99` in one.

    In the `measures`, such as age, a code for every column stands if it is an ordinary value there: people do reach 99.
    `meant` gives the codes of a column that have been given another meaning.
    """
    everywhere, own = [], dict[str, list[str]]()
    for text in names_of(missing if isinstance(missing, str) else map(label, missing)):
        heading, equals, code = text.rpartition("=")
        if equals:
            own.setdefault(spelt_as(heading.strip(), map(str, table.columns)), []).append(code)
        else:
            everywhere.append(code)
    require_columns(table, own, source)
    if not everywhere and not own:
        return table
    table, counts = table.copy(), []
    for position, name in enumerate(table.columns):
        column, its_labels = table.iloc[:, position], (labels or {}).get(name, {})
        coded = _holds(column, [code_of(code, its_labels) for code in everywhere if name != id])
        coded &= ~_holds(column, (meant or {}).get(name, ()))
        named = _holds(column, [code_of(code, its_labels) for code in own.get(name, [])])
        if (doubtful := coded & ~named).any():
            numbers = as_numbers(column)
            others = numbers[~coded & ~named]
            margin = (others.max() - others.min()) / 4 if name in measures else 0
            doubtful &= numbers.between(max(others.min() - margin, 0), others.max() + margin)
        if doubtful.any():
            codes = label_column(column[doubtful]).unique()
            values = {"name": name, "codes": listing(codes), "code": codes[0]}
            if name in measures:
                finding(
                    "panel.code_kept",
                    "'{name}' holds {codes}, which is an ordinary value there and was kept. If it is a code for no "
                    "answer, declare it as {name}={code}.",
                    **values,
                )
            else:
                finding(
                    "panel.code_blanked",
                    "'{name}' holds {codes} among its ordinary values, and it was taken for no answer. If it is an "
                    "answer there, declare the code for its own columns only, as in COLUMN={code}.",
                    **values,
                )
        if (blank := named | (coded & ~doubtful if name in measures else coded)).any():
            table.isetitem(position, (column.astype(object) if column.dtype == bool else column).mask(blank))
            counts.append(f"{name} ({blank.sum()})")
    if counts:
        repair("panel.codes_blanked", "The codes for no answer were made blank in {columns}.", columns=listing(counts))
    return table


def _holds(column: pd.Series, codes: Collection[str]) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column) or not codes:
        return column.isin(as_numbers(pd.Series(list(codes), dtype=object)).dropna())
    texts, wanted = label_column(column), {code.casefold() for code in codes}
    return texts.isin([text for text in texts.dropna().unique() if text.casefold() in wanted])


def note_negative_codes(values: pd.Series) -> None:
    """Say when a column's only negative values are a few whole numbers. A centred measure has many, or fractions."""
    numbers = as_numbers(values).to_numpy()
    codes = np.unique(numbers[numbers < 0])
    if 0 < len(codes) <= _MOST_NEGATIVE_CODES and (codes % 1 == 0).all() and (numbers >= 0).any():
        finding(
            "panel.negative_codes",
            "'{name}' holds {codes} in {count} rows, and that is used as a value. If it is a code for no answer, the "
            "results are wrong: declare it with {option}.",
            name=values.name,
            codes=listing(map(label, codes)),
            count=(numbers < 0).sum(),
            option=option.MISSING,
        )


def check_times(values: pd.Series, source: str, *, is_age: bool) -> None:
    """Refuse an age or a time that cannot be. A centred age may be negative, but then others lie near 0."""
    numbers = as_numbers(values).to_numpy()
    if not len(usual := numbers[numbers >= 0]):
        return
    bad = (numbers < 0) & (np.quantile(usual, 0.05) > 10)
    if is_age and np.median(usual) <= _OLDEST:
        bad |= numbers > _OLDEST
    if bad.any():
        raise InputError(
            f"{source}, rows {listing(values.index[bad])}: '{values.name}' is "
            f"{listing((f'{value:g}' for value in np.unique(numbers[bad])), 4)}, which is no possible "
            f"{'age' if is_age else 'time'}. Correct it or, if it is a code for no answer, declare it with ",
            option.MISSING,
            ".",
        )
    note_negative_codes(values)


def repeated_rows(table: pd.DataFrame, suspects: pd.Series) -> pd.Series:
    """Which of the suspect rows repeat an earlier row in every column. The caller leaves them out."""
    repeated = np.zeros(len(table), dtype=bool)
    if suspects.any():
        repeated[suspects.to_numpy()] = table[suspects.to_numpy()].duplicated()
    if repeated.any():
        repair(
            "panel.repeated_rows",
            "{count} rows repeat another row exactly and were left out: rows {rows}.",
            count=repeated.sum(),
            rows=listing(table.index[repeated]),
        )
    return pd.Series(repeated, index=suspects.index)
