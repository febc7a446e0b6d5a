"""Tables in our own layout, such as links and care assumptions, from any language into the study's words."""

import re
from collections.abc import Collection

import pandas as pd

from projection.core.errors import InputError, listing
from projection.core.held_files import File
from projection.io import read
from projection.io.languages import any_of, name_of, vocabulary
from projection.io.vocabulary.ages_years_sexes import parse_age, parse_sex
from projection.io.vocabulary.measures_and_units import key_name

_KEYS = ("state", "sex", "age", "region", "year", "measure")


def own_table(path: File, sheet: str | None, names: Collection[str] = ()) -> pd.DataFrame:
    """A table with our English headings, sexes and ages, and without its columns of remarks.

    A state, setting or payer that the vocabulary knows is spelt as the study's own `names` spell it. Failing that it
    is put into English if its heading was, and otherwise left as it is.
    """
    rows = read.read_table(path, sheet=sheet)
    typed = {heading: "_".join(heading.lower().split()) for heading in rows}
    headings = {heading: _heading(text, names) for heading, text in typed.items()}
    table = {}
    for heading, ours in headings.items():
        if ours == "note":
            continue
        if len(same := [other for other in headings if headings[other] == ours]) > 1:
            raise InputError(f"The columns {listing(same)} all mean {ours}. Keep one.")
        cells = rows[heading]
        labels = {text: _label(ours, text, names, ours != typed[heading]) for text in cells if isinstance(text, str)}
        table[ours] = cells.replace(labels) if labels else cells
    if "staff_per_100" in table:
        table["staff_total"] = pd.to_numeric(table.pop("staff_per_100"), errors="coerce") / 100
    return pd.DataFrame(table, rows.index)


def _heading(text: str, names: Collection[str]) -> str:
    if known := name_of(text, "own_columns"):
        return known
    for prefix in vocabulary()["own_prefixes"]:
        if found := re.match(any_of(prefix, "own_prefixes"), text):
            return prefix + _name(text[found.end() :], names, found[0] != prefix)
    return str(key_name(text)) if key_name(text) in _KEYS else text


def _label(column: str, text: str, names: Collection[str], translated: bool) -> str:
    if column == "sex":
        return parse_sex(text) or text
    if column == "age":
        return age if (age := parse_age(text)) and age[0].isdigit() else text
    return _name(text, names, translated) if column in ("state", "setting") else text


def _name(text: str, names: Collection[str], translated: bool) -> str:
    def meaning(name: str) -> str | None:
        return name_of(name.replace(" ", "_"), "own_names")

    ours = None if text in names else meaning(text)
    if ours is None:
        return text
    # A name that differs only in case is the user's own slip or distinction, and not a translation.
    alike = (name for name in sorted(names) if meaning(name) == ours and name.casefold() != text.casefold())
    return next(alike, ours if translated else text)
