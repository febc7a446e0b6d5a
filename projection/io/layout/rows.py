"""The rows of a table: footnotes and section headings apart, the user's filter applied, and the labels parsed."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from projection.core.arrays import Array
from projection.core.errors import InputError, listing
from projection.core.notes import assumption, finding, repair
from projection.core.text import spelt_as
from projection.io import account
from projection.io.cells.numbers import is_missing, is_number
from projection.io.cells.sheets import Sheet, clean, each
from projection.io.languages import words
from projection.io.layout.column_roles import MEANINGS, SECTION, Columns, find_column, labelled_heading, recover_age
from projection.io.layout.comments import comment_rows
from projection.io.layout.find_tables import FoundTable, NoTableError
from projection.io.messages import RowError
from projection.io.options import Options, as_list
from projection.io.vocabulary.ages_years_sexes import TOTAL, date_parts, is_total, parse_age, parse_sex, periods_in
from projection.io.vocabulary.labels import OMIT, PARSERS, Labels, column_labels, label_advice, relabel
from projection.io.vocabulary.measures_and_units import OTHER, Heading, parse_heading


@dataclass(frozen=True)
class Body:
    """The rows of data, their parsed keys, the columns that may tell them apart, and the text below them.

    `headings[codes]` is what each row's indicator, unit and sections say of it, as a heading does of a column.
    """

    sheet: Sheet
    keys: dict[str, Array]
    others: dict[str, Array]
    headings: list[Heading]
    codes: Array
    periods: dict[float, int]
    footnotes: list[str]


def read_body(block: FoundTable, columns: Columns, options: Options) -> Body:
    """Sort a block's rows into data, section headings and footnotes, and parse the keys of the data."""
    labels = options.get("labels") or {}
    sheet, footnotes = _without_footnotes(block.body, columns)
    sheet, said = _without_sections(_without_infants(sheet, columns.keys.get("age")), columns, labels)
    texts, section = dict(enumerate(sheet.cells.T)), said.pop(SECTION)
    stub = [i for i in columns.others if not columns.names[i] and i < min(columns.values)]
    # A total row may say so in its first cell alone, and leave blank the keys that were summed over.
    totals = each(is_total, texts[0]).astype(bool)
    for i in (i for key, i in columns.keys.items() if key not in MEANINGS and totals.any()):
        texts[i] = np.where(totals & (texts[i] == ""), TOTAL, texts[i])
    for i in (*columns.keys.values(), *stub):
        texts[i] = _fill_merged(texts[i], sheet, columns.name(i))
    keep = np.ones(len(sheet.rows), dtype=bool)
    for heading, wanted in (options.get("where") or {}).items():
        if (found := find_column(block, heading)) or heading == SECTION:
            keep &= _matches(texts[found[0]] if found else section, wanted, heading, sheet)
    account.enter(sheet.place, "row", sheet.rows[~keep], "set aside: other rows were chosen")
    if "year" in columns.keys:
        # A continent may stand above its countries with its code, but no year and no numbers.
        bare = np.all([texts[i] == "" for i in (columns.keys["year"], *columns.values)], axis=0)
        account.enter(sheet.place, "row", sheet.rows[bare], "the heading of a section")
        keep &= ~bare
    keys: dict[str, Array] = {}
    for key, i in columns.keys.items():
        (said if key in MEANINGS else keys)[key], keep = _parse_key(key, texts[i], keep, sheet, columns.name(i), labels)
    headings, codes = _row_headings({key: cells[keep] for key, cells in said.items()}, int(keep.sum()), labels)
    spare = [*stub, *(i for i in columns.others if columns.names[i])]
    spare += [i for key, i in columns.keys.items() if key in (*MEANINGS, "year")]
    spare += [i for i, heading in columns.values.items() if heading == Heading(rest=columns.names[i])]
    others = {columns.name(i): texts[i][keep] for i in spare} | ({SECTION: section[keep]} if section.any() else {})
    years = pd.unique(texts[columns.keys["year"]] if "year" in keys else said.get("year", section[:0]))
    periods = periods_in(" | ".join(relabel("year", text, labels) for text in years))
    _note_months([relabel("year", text, labels) for text in (*years, *block.header.ravel())])
    keys = {key: cells[keep] for key, cells in keys.items()}
    return Body(sheet if keep.all() else sheet.take(keep), keys, others, headings, codes, periods, footnotes)


def _without_infants(sheet: Sheet, age: int | None) -> Sheet:
    """Drop the weeks and months that open a life table, above age 0. Only the first of each may give its unit."""
    for count, row in enumerate(sheet.cells[:20, age : age + 2]) if age is not None else ():
        has_unit = any(map(words("infant").search, row))
        if not has_unit and parse_age(row[0]) == "0":
            return sheet.without(np.arange(len(sheet.rows)) < count, "set aside: a part of age 0")
        if not (has_unit or (count and row[0].isdecimal())):
            break
    return sheet


def _note_months(texts: list[str]) -> None:
    """Say when a label that could be a decimal year was read as a year and a month."""
    if months := [text for text in texts if re.fullmatch(r"\d{4}\.(0[1-9]|1[0-2])", text)]:
        assumption(
            "reader.month_of_year",
            "{file}: {label} was read as a month of {year}. If it is a decimal year, write it as {label}0.",
            label=months[0],
            year=months[0][:4],
        )


def _row_headings(texts: dict[str, Array], count: int, labels: Labels) -> tuple[list[Heading], Array]:
    """The distinct things that rows say of themselves, and each row's number among them."""

    def parse(key: str, text: str) -> Heading:
        if key not in ("unit", "scale"):
            return labelled_heading(text, labels)
        # A scale in digits is a power of ten.
        unit = parse_heading(f"10^{text}" if key == "scale" and re.fullmatch(r"\d", text) else text)
        return Heading(times=unit.times, per=unit.per, rest=text if unit.rest else "")

    headings, codes = [Heading()], np.zeros(count, dtype=int)
    for key, cells in texts.items():
        own, distinct = pd.factorize(cells)
        codes, pairs = pd.factorize(codes * len(distinct) + own)
        headings = [parse(key, distinct[j]).under(headings[i]) for i, j in (divmod(n, len(distinct)) for n in pairs)]
    return headings, codes


def _without_footnotes(sheet: Sheet, columns: Columns) -> tuple[Sheet, list[str]]:
    """Drop the text after the last row of data, and comment lines anywhere."""

    def labelled(row: Array) -> dict[int, bool]:
        return {i: bool(PARSERS[key](row[i])) for key, i in columns.keys.items() if key in PARSERS}

    def has_numbers(row: Array) -> bool:
        return any(is_number(row[i]) for i in columns.values) and sum(map(bool, row)) > 1

    def is_data(row: Array) -> bool:
        labels = labelled(row).values()
        if row[0] == ":" or (np.count_nonzero(row != "") == 1 and not all(labels or [False])):
            return _is_broken_row(row)
        return any(labels) or _only_marks(row, columns)

    def has_shape_of_data(row: Array) -> bool:
        labels = labelled(row)
        # A name may start with #, but a year, a sex or an age cannot: that row was commented out.
        if 0 in labels or 0 in columns.values:
            return False
        numbers = has_numbers(row) or _only_marks(row, columns)
        return (all(labels.values()) or (numbers and any(labels.values()))) if labels else numbers

    comments, end = comment_rows(sheet, has_shape_of_data), len(sheet.rows)
    while end and (comments[end - 1] or not has_numbers(sheet.cells[end - 1])):
        end -= 1
    # Rows without numbers are still data until a remark, or a sentence under the values, opens the footer.
    for i in range(end, len(sheet.rows)):
        prose = any(len(sheet.cells[i, column].split()) > 2 for column in columns.values)
        if (comments[i] and not sheet.cells[i, 0].startswith("#")) or (prose and i > end):
            break
        end = i + 1 if not comments[i] and is_data(sheet.cells[i]) else end
    notes = comments | (np.arange(len(sheet.rows)) >= end)
    footnotes = [" ".join(filter(None, row)) for row in sheet.cells[notes][:50]]
    return sheet.without(notes, "set aside: a remark or a footnote"), footnotes


def _only_marks(row: Array, columns: Columns) -> bool:
    return bool(columns.values) and all(row[i] and is_missing(row[i]) for i in columns.values)


def _is_broken_row(row: Array) -> bool:
    """Whether a row is one cell that holds a line of numbers, because its separators differ from the others'."""
    parts = re.split(r"[\s;,|]+", row[0])
    numbers = (bool(is_number(part) or parse_age(part)) for part in parts)
    return not any(row[1:]) and len(parts) > 1 and sum(numbers) > len(parts) / 2


def _without_sections(sheet: Sheet, columns: Columns, labels: Labels) -> tuple[Sheet, dict[str, Array]]:
    """Take out headings that stand on a row of their own. Each holds until the next of its sort, as `Males` does."""
    cells, age = sheet.cells, columns.keys.get("age")
    found = {}
    for row in np.flatnonzero(np.count_nonzero(cells != "", axis=1) == 1):
        column = int(np.argmax(cells[row] != ""))
        text = cells[row, column]
        if _is_broken_row(cells[row]):
            raise RowError(
                f"{sheet.at([row])}: '{text[:80]}' does not split into as many cells as the "
                "other rows. Give it the same separators, and a mark such as . for each missing value."
            )
        is_age = column == age and parse_age(text) not in (None, TOTAL)
        if not is_age and not (column in columns.values and is_number(text)):
            found[row] = text
    if age is not None and "sex" not in columns.keys:
        # Yearbooks put the line for all men, with its numbers, above the men's ages.
        sexes = each(lambda text: None if (said := parse_heading(text)).rest or said.age else said.sex, cells[:, age])
        found |= {row: sexes[row] for row in np.flatnonzero(np.isin(sexes, ["female", "male"]))}
    by_sex = any(labelled_heading(text, labels).sex for text in found.values())
    sections = {SECTION: np.full(len(cells), "", dtype=object)}
    for row, text in sorted(found.items()):
        said = labelled_heading(text, labels)
        sort = "unit" if said.times or said.per else SECTION
        if by_sex and parse_sex(text):
            sort, text = "sex", str(parse_sex(text))
        elif not said.rest and (said.sex or said.year or said.measure):
            sort = "sex" if said.sex else "year" if said.year else "subject"
        sections.setdefault(sort, np.full(len(cells), "", dtype=object))[row:] = text
    headed = np.isin(np.arange(len(cells)), list(found))
    return sheet.without(headed, "the heading of a section"), {sort: texts[~headed] for sort, texts in sections.items()}


def _fill_merged(labels: Array, sheet: Sheet, name: str) -> Array:
    """Fill the blanks of a column that gives each label once: at the top of its rows, or in the middle of three."""
    blank = labels == ""
    if len(labels) > 3 and np.array_equal(blank, np.tile([True, False, True], len(labels) // 3)):
        return np.repeat(labels[1::3], 3)
    if not blank.any() or blank[0] or blank.mean() < 0.3 or np.any((labels[1:] == labels[:-1]) & ~blank[1:]):
        return labels
    repair(
        "reader.blanks_filled_down",
        "{file}: blank cells in the column '{column}' were filled from the cell above.",
        column=name,
    )
    return np.asarray(labels[np.maximum.accumulate(np.where(blank, 0, np.arange(len(labels))))])


def _matches(labels: Array, wanted: object, heading: str, sheet: Sheet) -> Array:
    folded = each(str.casefold, labels)
    values = [spelt_as(clean(value).casefold(), pd.unique(folded)) for value in as_list(wanted)]
    if absent := [value for value in values if value not in set(pd.unique(folded))]:
        raise InputError(
            f"{sheet.place}: no row has '{absent[0]}' in the column '{heading}'. It holds {listing(pd.unique(labels))}."
        )
    return np.asarray(pd.Series(folded).isin(values))


def _parse_key(key: str, cells: Array, keep: Array, sheet: Sheet, name: str, labels: Labels) -> tuple[Array, Array]:
    """A key for every row, and the rows still to keep. A label that is not understood stops the reading."""
    codes, distinct = pd.factorize(cells)
    texts = column_labels(key, list(distinct), labels)
    if key in MEANINGS:
        return np.array(texts, dtype=object)[codes], keep
    spellings = {text.casefold(): TOTAL for text in texts if key != "region" and is_total(text)}
    parse = PARSERS.get(key, lambda text: spellings.setdefault(text.casefold(), text) or None)
    parsed, bad = [parse(text) for text in texts], []
    for i in np.unique(codes[keep]):
        text = texts[i]
        if reason := _reason_to_omit(key, text, parsed[i], texts):
            account.enter(sheet.place, "row", sheet.rows[keep & (codes == i)], f"set aside: '{distinct[i]}' {reason}")
            keep = keep & (codes != i)
        elif key == "age" and parsed[i] is None and date_parts(text):
            parsed[i] = recover_age(text, sheet.at(codes == i))
        elif parsed[i] is None:
            bad.append(i)
        elif key == "year" and re.search(r"(?i)partial|provisional", text):
            year = f"{parsed[i]:g}"
            finding(
                "reader.provisional_year",
                "{file}: the year {year} is marked '{label}'; its counts may be incomplete.",
                year=year,
                label=text,
            )
    if bad:
        place = sheet.at(keep & np.isin(codes, bad))
        if "" in distinct[bad]:
            advice = label_advice(key, [""]) if key in PARSERS else "Fill it in, or delete the row."
            raise RowError(f"{place}: the {key} is blank in the column '{name}'. ", advice)
        raise (RowError if any(parsed) else NoTableError)(
            f"{place}: cannot read the {key} {listing(map(repr, distinct[bad]), 4)} in the column '{name}'. ",
            label_advice(key, list(distinct[bad])),
        )
    return np.array(parsed, dtype=float if key == "year" else object)[codes], keep


def _reason_to_omit(key: str, text: str, parsed: object, texts: list[str]) -> str | None:
    """Why the rows with a label are no part of the table, if they are not."""
    if text == OMIT:
        return "was to be omitted"
    # The Human Mortality Database gives a year of border change twice: 1925- before it and 1925+ after.
    if key == "year" and text.endswith("-") and f"{text[:-1]}+" in texts:
        repair(
            "reader.change_of_territory",
            "{file}: the years {years} are given before (-) and after (+) a change of territory; the figures after "
            "it were kept.",
            years=listing(each[:-1] for each in texts if each.endswith("-") and f"{each[:-1]}+" in texts),
        )
        return "is a former territory"
    if parsed is not None or key not in PARSERS:
        return None
    if key == "year" and is_total(text):
        return "is a total of the years"
    if key == "age" and words("infant").search(text) and "0" in map(parse_age, texts):
        return "is a part of age 0"
    said = parse_heading(text)
    only_a_measure = said.measure and not said.rest and not said.is_label
    return "is another measure" if said.measure in (OTHER, "proportion") or only_a_measure else None
