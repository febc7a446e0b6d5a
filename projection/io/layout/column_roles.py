"""What each column of a table is: a key, a column of values, or something else."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from projection.core import option
from projection.core.arrays import Array
from projection.core.errors import listing, require_choice
from projection.core.notes import assumption, repair
from projection.core.text import spelt_as
from projection.io.cells.numbers import is_number, mostly_numbers
from projection.io.cells.sheets import clean
from projection.io.kinds import COUNTS, KEYS, RATES, WITHOUT_AGES, Kind
from projection.io.languages import words
from projection.io.layout.find_tables import FoundTable
from projection.io.messages import RowError
from projection.io.options import Options
from projection.io.vocabulary.ages_years_sexes import TOTAL, age_from_date, date_parts, find_age, parse_age, parse_sex
from projection.io.vocabulary.labels import OMIT, PARSERS, Labels, are_places, relabel
from projection.io.vocabulary.measures_and_units import OTHER, VALUE, Heading, key_name, parse_heading

# Columns that say what each row's numbers are, and in what unit.
MEANINGS = ("measure", "unit", "scale")
# Where regions may be named, other than in a column.
HEADINGS, SECTION, SHEET = "headings", "section", "sheet"


@dataclass
class Columns:
    """Columns by position. `others` are neither keys nor values, and matter only if they tell rows apart."""

    names: list[str]
    keys: dict[str, int] = field(default_factory=dict)
    values: dict[int, Heading] = field(default_factory=dict)
    others: list[int] = field(default_factory=list)

    @property
    def listed(self) -> str:
        """The headings, for a message."""
        return listing(dict.fromkeys(filter(None, self.names)), 12)

    def name(self, i: int) -> str:
        """What options call a column: its heading, or else its number."""
        return self.names[i] or str(i + 1)

    def label(self, i: int) -> str:
        """A column's number and heading, for a message."""
        return f"{i + 1} '{self.names[i]}'" if self.names[i] else str(i + 1)


def find_column(block: FoundTable, heading: str) -> list[int]:
    """The columns under a heading, or else the column with that number."""
    names = [[text.casefold() for text in (*cells, _name(cells)) if text] for cells in block.header.T]
    wanted = spelt_as(clean(heading).casefold(), chain(*names))
    found = [i for i, texts in enumerate(names) if wanted in texts]
    return found or ([int(wanted) - 1] if wanted.isdecimal() and 0 < int(wanted) <= block.header.shape[1] else [])


def name_columns(block: FoundTable, kind: Kind, options: Options) -> Columns:
    """Give every column its role, from the user's mapping, then the header, then the column's content."""
    header, cells = block.header, block.body.cells
    mapping, labels = options.get("columns") or {}, options.get("labels") or {}
    columns = Columns([_name(column) for column in header.T])
    mapped = {i: ours for ours, heading in mapping.items() for i in find_column(block, str(heading))}
    columns.keys = {ours: i for i, ours in mapped.items() if ours in (*KEYS, *MEANINGS)}
    free = [i for i in range(header.shape[1]) if mapped.get(i) not in columns.keys]
    named = {i: _key_of(header[:, i], kind) for i in free if i not in mapped}
    gappy = [i for i in named if named[i] == "state" and "" in cells[:300, i]]
    named |= dict.fromkeys(i for i in gappy if all(map(words("flag").fullmatch, _distinct(cells[:300, i]))))
    across = {key: given for key, given in labels.items() if key not in (*columns.keys, *named.values())}
    headings = _headings(block, kind, across)
    for i in _named_for_states(block, kind, named, headings):
        named[i], headings[i] = None, Heading(rest=header[-1, i])
    codes = {i: key_name(columns.names[i], codes=True) for i in named if not named[i]}
    sample, vague = _sample(cells), words("vague_key")
    for key in filter(None, dict.fromkeys([*named.values(), *codes.values()])):
        first = sorted((i for i in named if named[i] == key), key=lambda i: bool(vague.fullmatch(columns.names[i])))
        columns.keys.setdefault(key, _most_legible(key, first, [i for i in codes if codes[i] == key], sample, labels))
    for i in (i for i in free if i not in columns.keys.values()):
        heading, name = headings[i], columns.names[i]
        is_known = heading.measure or heading.is_label
        is_code = heading.rest and words("identifier").search(re.sub(r"(?<=[a-z])(?=I[dD]$)", " ", name))
        is_label = named.get(i) or codes.get(i) or is_code or not name or key_name(name) == "from"
        if i in mapped:
            columns.values[i] = _mapped_heading(heading, mapped[i], kind)
        elif not is_label and (mostly_numbers(cells[:, i]) or (is_known and any(map(is_number, sample[:, i])))):
            columns.values[i] = heading
        else:
            columns.others.append(i)
    chosen = {columns.values[i].measure for i in mapped if i in columns.values}
    for i, heading in columns.values.items():
        if chosen and i not in mapped and heading.measure in {*chosen, None, VALUE}:
            columns.values[i] = Heading(measure=OTHER)
    _keys_by_content(sample, columns, kind, labels)
    _ages_among_words(columns, labels)
    _regions_across(block, columns, kind, mapping)
    _states_by_content(sample, columns, kind)
    _refuse_unnamed_numbers(block, columns)
    return columns


def _sample(cells: Array) -> Array:
    """The first rows and a spread of the rest, without titles and footnotes."""
    rows = np.vstack([cells[:300], cells[300 :: len(cells) // 700 | 1]])
    filled = np.count_nonzero(rows != "", axis=1)
    return np.asarray(rows[filled > max(1, np.median([*filled, 0]) / 2)])


def _distinct(cells: Array) -> list[str]:
    return [text for text in pd.unique(cells) if text]


def _legible(key: str, texts: list[str], labels: Labels) -> float:
    """The share of some labels that can be read as this key's."""
    given = [relabel(key, text, labels) for text in texts]
    return sum(text == OMIT or bool(PARSERS.get(key, str)(text)) for text in given) / max(len(texts), 1)


def _most_legible(key: str, named: list[int], codes: list[int], sample: Array, labels: Labels) -> int:
    """Of the columns for one key, the first that can be read; but words beside a column of digits say more."""
    texts = {i: _distinct(sample[:, i]) for i in (*named, *codes)}
    legible = [i for i in texts if _legible(key, texts[i], labels) > 0.5] or [i for i in texts if texts[i]] or [*texts]
    if key == "age" and len(legible) > 1:
        legible.sort(key=lambda i: -_legible(key, [t for t in texts[i] if parse_heading(t).measure != OTHER], labels))
    first = legible[0]
    if key in MEANINGS:
        return min(legible, key=lambda i: any(parse_heading(text).rest or text.isdecimal() for text in texts[i]))
    if key == "year" or not all(map(str.isdecimal, texts[first])):
        return first
    least = len(texts[first]) + (key == "region")
    return next((i for i in legible if len(texts[i]) >= least and not all(map(str.isdecimal, texts[i]))), first)


def check_mapping(mapping: Mapping[str, str], kind: Kind) -> None:
    """Refuse a name of ours that does not exist."""
    valid = [*KEYS, *MEANINGS, *kind.measures.values(), *WITHOUT_AGES.get(kind.name, kind).measures]
    for ours in mapping:
        heading = parse_heading(ours)
        if heading.rest or not (heading.measure in kind.measures or heading.is_label):
            require_choice(ours, dict.fromkeys(valid), f"column of a {kind.name} table")


def _name(cells: Array) -> str:
    return " ".join(dict.fromkeys(text for text in cells if text))


def _key_of(cells: Array, kind: Kind) -> str | None:
    """The key that a header column names. `Age` above `0-4` is a column of values."""
    texts = [text for text in cells if text]
    last = parse_heading(texts[-1] if texts and not key_name(texts[-1]) else "")
    if last.is_label or last.times:
        return None
    key = next(filter(None, map(key_name, reversed(texts))), None)
    years_is_a_unit = any(parse_heading(text).measure in ("ex", "Lx", "Tx") for text in texts)
    if years_is_a_unit or (key in ("state", "to") and not key_name(texts[-1])):
        return None
    if key == "state" and kind.name != "prevalence":
        return "from" if kind.name == "transitions" else "region"
    return None if key in ("from", "to") and kind.name != "transitions" else key


def _named_for_states(
    block: FoundTable, kind: Kind, named: dict[int, str | None], headings: list[Heading]
) -> list[int]:
    """Columns for states whose names could pass for something else: `M` for mild, or `1-2` for disabilities."""
    if kind.name == "transitions" and len(block.header) == 1:
        origins = {text for i, key in named.items() if key == "from" for text in block.body.cells[:200, i]}
        return [i for i in named if block.header[0, i] in origins - {""}]
    if kind.name == "prevalence" and "age" in named.values() and "state" not in named.values():
        ages = {i: headings[i].age for i in named}
        return [i for i, age in ages.items() if age not in (None, TOTAL) and headings[i] == Heading(age=age)]
    return []


def _headings(block: FoundTable, kind: Kind, labels: Labels) -> list[Heading]:
    """What each column's header cells say together."""
    merged = [Heading()] * block.header.shape[1]
    for row in block.header:
        level = [Heading() if key_name(text) else labelled_heading(text, labels) for text in row]
        if kind.name == "transitions":
            level = [_destination(text, heading) for text, heading in zip(row, level, strict=True)]
        elif any(heading.age for heading in level):
            for i in (i for i, text in enumerate(row) if date_parts(text) and not level[i].age):
                level[i] = Heading(age=recover_age(row[i], block.body.place))
        merged = [heading.under(above) for heading, above in zip(level, merged, strict=True)]
    # A total is over whichever of sex and age it does not name, and other columns do.
    if any(each.sex for each in merged):
        merged = [replace(each, sex=each.sex or TOTAL) if each.total else each for each in merged]
    if len({each.age for each in merged} - {None}) > 1:
        total = _meant_age(TOTAL, labels)
        merged = [each.under(total) if each.total and not (each.rest or each.age) else each for each in merged]
    merged = _inherit_from_left(merged)
    if {"Dx", "Ex"} <= set(block.header[-1]) and not {"mx", "qx", "lx", "Lx"} & {each.measure for each in merged}:
        counts = {"dx": "deaths", "ex": "exposure"}
        merged = [replace(each, measure=counts.get(each.measure or "", each.measure)) for each in merged]
    return merged


def labelled_heading(text: str, labels: Labels) -> Heading:
    """A heading, with the user's meaning for all of it or for the words in it that are not known."""
    heading = parse_heading(text)
    for key in (key for key in labels if not (key == "age" and heading.total)):
        date = text.partition("_")[0] * (key == "year")
        for part, known in ((text, Heading()), (heading.rest, replace(heading, rest="")), (date, heading)):
            if part and (ours := relabel(key, part, labels)) != part:
                said: dict[str, Any] = {key: PARSERS[key](ours)} if key in PARSERS else {"rest": ours}
                return Heading(measure=OTHER) if ours == OMIT else replace(known, **said)
    return heading


def _inherit_from_left(headings: list[Heading]) -> list[Heading]:
    """In `Population, Male, Female, Per cent, Male, Female`, each pair of sexes belongs to the heading before it."""
    bare = [each for each in headings if each.sex and each == Heading(sex=each.sex)]
    if len(bare) == len(set(bare)):
        return headings
    result, parent = [], Heading()
    for heading in headings:
        parent = parent if heading in bare else heading
        result.append(replace(parent, sex=heading.sex, total=False) if heading in bare else heading)
    return result


def _destination(text: str, heading: Heading) -> Heading:
    """In a matrix, a heading such as `2` or `Death` is the name of a state."""
    if key_name(text) or heading.sex or (heading.measure in ("proportion", VALUE) and not heading.rest):
        return heading
    if heading.total or heading.measure == "sample_size" or text.casefold() in ("n", "row sum"):
        return Heading(measure=OTHER)
    return Heading(per=heading.per, rest=re.sub(r"(?i)^to[ _]| ?\(?%\)?$", "", text))


def recover_age(text: str, place: str) -> str:
    """The age group behind a date, with a note; a date that no usual group turns into is refused."""
    if (age := age_from_date(text)) is None:
        raise RowError(
            f"{place}: the age '{text}' is a date, probably made by a spreadsheet from an age group. "
            "Format the ages as text and type that group again."
        )
    repair(
        "reader.age_restored_from_date",
        "{file}: a spreadsheet turned the age group {age} into the date {date}; it was restored.",
        age=age,
        date=text,
    )
    return age


def _mapped_heading(found: Heading, ours: str, kind: Kind) -> Heading:
    theirs = {name: measure for measure, name in reversed(kind.measures.items())}
    given = Heading(measure=theirs[ours]) if ours in theirs else parse_heading(ours)
    measure = given.measure or (found.measure if found.measure in kind.measures else VALUE)
    sex = TOTAL if given.total else given.sex or found.sex
    return replace(given.under(found), measure=measure, sex=sex, total=False, rest="")


def _keys_by_content(sample: Array, columns: Columns, kind: Kind, labels: Labels) -> None:
    """Find the keys, measures and units in columns whose heading is unknown or blank."""
    first_value = min(columns.values, default=0)
    # Singapore files its rates by age under their parent series, the total fertility rate.
    measures = {*COUNTS, *RATES} - ({"tfr"} if kind.name == "fertility" else set())
    for i in list(columns.others):
        texts, name = _distinct(sample[:, i]), columns.names[i]
        if not texts or len(texts) > 400:
            continue
        digits = all(map(is_number, texts))
        said = [parse_heading(text) for text in texts[:60] if not digits]
        understood = {(each.measure, each.sex, each.age) for each in said if not each.rest} - {(None, None, None)}
        names_a_measure = any(each.measure in measures and not each.rest for each in said)
        is_stub = i < first_value and not (name and digits)
        may_be_ages = kind.name != "transitions" and (not digits or (not name and i == first_value - 1))
        ages = [text for text in texts if parse_age(text) != TOTAL]
        fits = {
            "sex": _legible("sex", texts, labels) == 1 and set(map(parse_sex, texts)) != {TOTAL},
            "year": is_stub and _legible("year", texts, labels) >= 0.8 and (not name or len(texts) > 1),
            "age": may_be_ages and len(ages) > 1 and _legible("age", texts, labels) >= 0.7,
            "scale": said and all((each.times or each.per) and not (each.rest or each.measure) for each in said),
            "measure": not kind.state_key and (len(understood) > 1 or names_a_measure),
        }
        lacking = [key for key in fits if not any(getattr(each, key, None) for each in columns.values.values())]
        if key := next((key for key in (*lacking, "measure") if fits[key] and key not in columns.keys), None):
            columns.keys[key] = i
            columns.others.remove(i)


def _ages_among_words(columns: Columns, labels: Labels) -> None:
    """In a table with no other ages, look for them beside words that are not known, as in `France 0-4`."""
    if "age" in columns.keys or {each.age for each in columns.values.values()} - {None, TOTAL}:
        return
    found = {i: find_age(each.rest, among_words=True) for i, each in columns.values.items() if each.measure != OTHER}
    for i, (age, rest) in found.items() if len({age for age, _ in found.values()} - {None}) > 1 else ():
        if age := age or TOTAL * columns.values[i].total:
            columns.values[i] = _meant_age(age, labels).under(replace(columns.values[i], rest=rest))


def _meant_age(age: str, labels: Labels) -> Heading:
    return Heading(OTHER) if (meant := relabel("age", age, labels)) == OMIT else Heading(age=parse_age(meant))


def _regions_across(block: FoundTable, columns: Columns, kind: Kind, mapping: Mapping[str, object]) -> None:
    """Headings are regions if the user or the header's corner says so, or if they are the names of places."""
    if "region" in columns.keys or (kind.state_key and kind.state_key not in columns.keys):
        return
    named = {i: each for i, each in columns.values.items() if each.measure != OTHER and (each.rest or each.total)}
    names = [*{each.rest: 0 for each in named.values() if each.rest}]
    corner = [part for text in block.header[:, : min(columns.values, default=0)].ravel() for part in text.split("/")]
    by_corner = len(names) > 1 and "region" in map(key_name, corner) and "region" not in mapping
    if mapping.get("region") == HEADINGS or by_corner or are_places(names):
        columns.values |= {i: replace(each, region=each.rest or TOTAL, rest="") for i, each in named.items()}


def _states_by_content(sample: Array, columns: Columns, kind: Kind) -> None:
    """The one column of names that has no other role holds the states, unless the headings do."""
    key = {"prevalence": "state", "transitions": "from"}.get(kind.name)
    unknown_headings = sum(bool(each.rest) and not each.measure for each in columns.values.values())
    spare = [i for i in columns.others if not any(words(w).fullmatch(columns.names[i]) for w in ("variant", "notes"))]
    texts = {i: _distinct(sample[:, i]) for i in spare if not key_name(columns.names[i], codes=True)}
    states = [i for i, names in texts.items() if len(names) > 1 and not any(map(is_number, names))]
    if key and key not in columns.keys and len(states) == 1 and not (key == "state" and unknown_headings > 1):
        columns.keys[key] = states[0]
        columns.others.remove(states[0])
        assumption(
            "reader.state_column",
            "{file}: the states were taken from the column '{column}'.",
            column=columns.names[states[0]],
        )


def _refuse_unnamed_numbers(block: FoundTable, columns: Columns) -> None:
    """Numbers under no heading, among or after the values, have slipped, unless they are those of footnotes."""
    cells, names = block.body.cells, columns.names
    last = max((i for i, name in enumerate(names) if name), default=0)
    first = min(columns.values, default=last)
    for i in (i for i in columns.others if i > min(first, last) and not names[i]):
        filled = np.flatnonzero(cells[:, i] != "")
        rows = [row for row in filled[:1000] if is_number(cells[row, i]) and any(map(is_number, cells[row, :i]))]
        # Tables with footnote columns have one after each column of values, not only after the last.
        has_own = names[i - 1] and (i < last or not all(names[first:last]))
        marks = len(set(cells[rows, i])) <= len(cells) / 2 and all(len(cells[row, i]) <= 3 for row in rows)
        if rows and not (has_own and marks):
            raise RowError(
                f"{block.body.at(rows)}: more cells than the header has ({listing(filter(None, cells[rows[0]]), 10)}). "
                f"Put quotes round numbers and names that contain the separator, or say what column {i + 1} "
                "holds, as in ",
                option.COLUMNS.to(i + 1, "NAME"),
                ".",
            )
