"""Records that share their keys: told apart by the file's other columns, or found to be the same, or refused."""

import numpy as np
import pandas as pd

from projection.core import option
from projection.core.errors import InputError, listing
from projection.core.messages import Message
from projection.core.notes import assumption, repair
from projection.io import account
from projection.io.languages import words
from projection.io.layout.records import OTHER_PREFIX, SHEET
from projection.io.messages import FileError, RowError, cell_of, rows_of
from projection.io.options import Options
from projection.io.tidy.series import series_of
from projection.io.vocabulary.ages_years_sexes import is_total
from projection.io.vocabulary.labels import OMIT, are_places
from projection.io.vocabulary.measures_and_units import key_name


def with_regions(records: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Regions from the sheets, the sections or a column that the user names, or from one that holds places."""
    others = {name.lstrip(OTHER_PREFIX): name for name in records if name.startswith(OTHER_PREFIX)}
    if (named := (options.get("columns") or {}).get("region")) in others:
        return records.assign(region=records[others[str(named)]])
    for name, other in others.items():
        texts = list(records[other].dropna().unique())
        if "region" in records:
            # A country is finer than its continent, but `Total`, `Urban` and `Rural` are not places.
            is_finer = key_name(name) == "region" and len(texts) > records["region"].nunique()
            fits = is_finer and not any(map(is_total, texts))
        else:
            fits = are_places(texts) or (name.casefold() == "code" and all(map(str.isalpha, texts)))
        if fits and all(texts) and other in _telling(records[_repeated(records)]):
            assumption("reader.region_column", "{file}: the regions were taken from '{column}'.", column=name)
            return records.assign(region=records[other])
    return records


def one_for_each_cell(records: pd.DataFrame) -> pd.DataFrame:
    """The records without any that repeat a cell, and without the file's other columns."""
    while (twice := _repeated(records)).any():
        telling = _telling(records[twice])
        narrowed = next((found for name in telling if (found := _narrow(records, twice, name)) is not None), None)
        if narrowed is None and (telling or (narrowed := _without_copies(records, twice)) is None):
            raise _refusal(records, records[twice], telling)
        records = narrowed
    if SHEET in records and (count := records[SHEET].nunique()) > 1:
        assumption("reader.sheets_joined", "{file}: {count} sheets were read together.", count=count)
    return records.drop(columns=[name for name in records if name.startswith(OTHER_PREFIX)])


def _cells(records: pd.DataFrame, *more: str) -> np.ndarray:
    return series_of(records, more=("measure", *more))


def _repeated(records: pd.DataFrame) -> np.ndarray:
    cells = _cells(records)
    return np.asarray(np.bincount(cells)[cells] > 1)


def _telling(repeated: pd.DataFrame) -> list[str]:
    """The other columns that tell some of these records apart: categories first, and serial numbers last."""
    count = _cells(repeated).max(initial=0)
    others = [name for name in repeated if name.startswith(OTHER_PREFIX)]
    telling = [name for name in others if _cells(repeated, name).max(initial=0) > count]
    return sorted(telling, key=lambda name: (repeated[name].nunique(), str(repeated[name].iloc[0]).isdecimal()))


def _narrow(records: pd.DataFrame, twice: np.ndarray, other: str) -> pd.DataFrame | None:
    """The records with one ambiguity removed, if this column has an evident answer."""
    name = other.removeprefix(OTHER_PREFIX)
    if "region" in records and key_name(name, codes=True) == "region":
        region = records["region"].astype(str)
        shared = region[twice].unique()
        repair(
            "reader.shared_place_names",
            "{file}: different places share the names {names}; their codes were added.",
            names=listing(shared),
        )
        coded = region + " (" + records[other].astype(str) + ")"
        return records.assign(region=region.mask(region.isin(shared), coded))
    values = list(records[other][twice].dropna().unique())
    # A total may repeat its column's heading, as in `Nationality - Total`.
    main = [value for value in values if is_total(value.replace(name, "").strip(" -,")) or is_total(value)]
    main += filter(words("main_variant").fullmatch, values) if words("variant").fullmatch(name) else []
    counts = records["measure"].isin(["population", "deaths", "births", "exposure"])
    if not main and (twice & counts).all() and all(value.isdecimal() and len(value) < 3 for value in values):
        # A code such as 99 shows itself as the total by being the sum of the others.
        sums = records.groupby(other, observed=True)["value"].sum()
        main = [sums.idxmax()] if (sums > 0).sum() > 2 and np.isclose(2 * sums.max(), sums.sum(), rtol=1e-9) else []
    if other == SHEET or not main or len(main) == len(values):
        return None
    assumption(
        "reader.rows_selected",
        "{file}: only the rows with '{value}' in the column '{column}' were read.",
        value=main[0],
        column=name,
    )
    kept = records[records[other].isin(main) | ~records[other].isin(values)]
    return account.set_aside(records, kept, f"the rows with '{main[0]}' in the column '{name}' were read instead")


def _without_copies(records: pd.DataFrame, twice: np.ndarray) -> pd.DataFrame | None:
    """One record of each cell, if the others are blank, or the same."""
    cells = _cells(records)
    if records["value"][twice].groupby(cells[twice]).nunique().max() > 1:
        return None
    order = np.argsort(records["value"].isna().to_numpy(), kind="stable")
    kept = np.isin(np.arange(len(records)), order[np.unique(cells[order], return_index=True)[1]])
    if len(copies := records[~kept].dropna(subset="value")):
        rows = listing(copies["row"].unique(), 5)
        repair(
            "reader.repeated_rows",
            "{file}: rows {rows} repeat figures that were already given, which were counted once.",
            rows=rows,
        )
    return account.set_aside(records, records[kept], "a repeat")


def _refusal(records: pd.DataFrame, repeated: pd.DataFrame, telling: list[str]) -> InputError:
    same = repeated[_cells(repeated) == 0]
    problem = f"{rows_of(same)}: more than one value for {cell_of(same)}"
    if SHEET in telling:
        sheets = repeated[SHEET].unique()
        advice = Message(
            option.SHEET.to(sheets[0]), ", or, if they are regions, set ", option.COLUMNS.to("sheet", "region")
        )
        problem = f"the sheets {listing(sheets)} cover the same cells, such as {cell_of(same)}"
        return FileError(f"{problem}. Choose one with ", advice, ".")
    if telling:
        other = next((name for name in telling if _covering(records, name)), telling[0])
        name, chosen = other.removeprefix(OTHER_PREFIX), _covering(records, other)
        choice = (
            Message(" To keep some, set ", option.WHERE.to(chosen if chosen[1:] else chosen[0], name), ".")
            if chosen
            else ""
        )
        key = "state" if same["measure"].iloc[0] in ("proportion", "count") and "state" not in records else "region"
        parts = Message(f" If these are {key}s, or parts to be added up, set ", option.COLUMNS.to(name, key), ".")
        if key_name(name) in ("year", "measure", "unit"):
            parts = Message()
        values = listing(repeated[other].dropna().unique(), 5)
        return RowError(f"{problem}; they differ in the column '{name}' ({values}).", parts, choice)
    if same["row"].nunique() == 1:
        dates = Message(
            " Of several dates in a year, leave out all but one with ", option.LABELS.to({"DATE": OMIT}, "year"), "."
        )
        return RowError(
            f"{problem}, in the columns {listing(same['column'])}. Delete one column, or say in each heading which "
            "year, sex or age it holds.",
            dates if same["measure"].iloc[0] == "population" else "",
        )
    return RowError(
        f"{problem} (a duplicate; {len(repeated.drop_duplicates(['place', 'row'])):,} rows in all are affected). "
        "Delete the repeated rows, or add the column that tells them apart, such as year, sex or region."
    )


def _covering(records: pd.DataFrame, other: str) -> list[str]:
    """A few of a column's values whose rows give every cell and share none; nothing if there are no such."""
    cells = _cells(records)
    covered, chosen = np.zeros(cells.max() + 1, dtype=bool), []
    for value in records[other].value_counts(sort=False).sort_values(ascending=False, kind="stable").index[:8]:
        own = cells[(records[other] == value).to_numpy()]
        if own.size and not covered[own].any():
            covered[own] = True
            chosen.append(value)
    return chosen if covered.all() else []
