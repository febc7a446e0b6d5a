"""Which columns of numbers a kind of input reads, when a table has several."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from projection.core import option
from projection.core.errors import InputError, listing
from projection.core.messages import Message
from projection.core.notes import assumption
from projection.io import account
from projection.io.cells.numbers import is_number
from projection.io.cells.sheets import Sheet
from projection.io.kinds import Kind
from projection.io.languages import words
from projection.io.layout.column_roles import HEADINGS, Columns
from projection.io.layout.find_tables import NoTableError
from projection.io.layout.rows import Body
from projection.io.messages import found_no
from projection.io.vocabulary.ages_years_sexes import OLDEST_AGE, TOTAL
from projection.io.vocabulary.labels import label_advice
from projection.io.vocabulary.measures_and_units import BOUNDS, VALUE, Heading, as_rate, parse_heading
from projection.lifetable.ages import age_bounds

Chosen = dict[int, Heading]

_UNNAMED = (None, VALUE)
_UNIT_LIKE = re.compile(rf"00|10\^|{words('unit_like').pattern}", re.I)
_IN_WORDS = {
    "ex": "life expectancies",
    "mx": "death rates",
    "qx": "probabilities of dying",
    "asfr": "fertility rates",
    "net_migration": "net migration",
    "immigration": "migrants in one direction",
    "probability": "transition probabilities",
    "mortality": "deaths and exposure, mx or qx",
    "prevalence": "proportions or counts by state",
}
_AS_REGIONS = option.COLUMNS.to(HEADINGS, "region")


def choose_values(columns: Columns, body: Body, titles: Heading, kind: Kind) -> Chosen:
    """The columns that hold this kind's numbers, with what their headings say."""
    usable = {i: heading for i, heading in columns.values.items() if heading.measure in (*_UNNAMED, *kind.measures)}
    # Eurostat's files have no title, but YR, for years, is the unit of its life expectancies.
    stated = "ex" if body.headings and body.headings[0].rest == "YR" else titles.measure
    if kind.state_key:
        bounds = {i: usable.pop(i) for i in list(usable) if usable[i].measure in BOUNDS}
        chosen, stated = _by_state(usable, kind.state_key in body.keys), None
        states = {each.rest for each in chosen.values()}
        chosen |= {i: each for i, each in bounds.items() if each.rest in states}
    else:
        if "measure" not in columns.keys and stated and (stated == "ex" or stated not in kind.measures):
            usable = {i: heading for i, heading in usable.items() if heading.measure not in _UNNAMED}
        chosen = _overall(_likeliest(usable, columns, kind), columns, body.sheet, kind)
    if not chosen or {heading.measure for heading in chosen.values()} == {"ex"}:
        named = {heading.measure for heading in columns.values.values()} - {*_UNNAMED}
        raise nothing_usable(body.sheet, columns, kind, named.pop() if named in ({"ex"}, {"immigration"}) else stated)
    return _account_for_columns(chosen, columns, body, kind)


def _account_for_columns(chosen: Chosen, columns: Columns, body: Body, kind: Kind) -> Chosen:
    """Give every column a use, or a reason for none. One that may be a lost age, year or sex stops the reading."""
    measures = {*_UNNAMED, kind.default, *(each.measure for each in chosen.values())}
    unknown = {i: each for i, each in columns.values.items() if each.rest and each.measure in measures}
    for key in ("age", "year", "sex"):
        if key not in body.keys:
            last_key = max(columns.keys.values(), default=-1)
            refuse_lost(key, list(chosen.values()), [(each, i > last_key) for i, each in unknown.items()], body, kind)
    fates = dict.fromkeys(range(len(columns.names)), "set aside: a code, a note or a label that is not needed")
    for i, each in columns.values.items():
        reason = "other columns give the figures" if each.measure in measures else "another measure"
        reason = "not understood, and not needed" if each.rest and not (each.measure or each.is_label) else reason
        fates[i] = account.USED if i in chosen else f"set aside: {reason}"
    for i, fate in (fates | {i: f"the {key}" for key, i in columns.keys.items()}).items():
        account.enter(body.sheet.place, "column", [columns.label(i)], fate)
    unused = [i for i, each in unknown.items() if i not in chosen and not (each.measure or each.is_label)]
    if unused := [i for i in unused if any(map(is_number, body.sheet.cells[:300, i]))]:
        names = listing((columns.names[i] for i in unused), 5)
        assumption(
            "reader.columns_not_understood",
            "{file}: the columns {columns} are not understood, and were not needed.",
            columns=names,
        )
    return chosen


def refuse_lost(key: str, read: list[Heading], others: list[tuple[Heading, bool]], body: Body, kind: Kind) -> None:
    """Stop at an unknown heading that may be an age, a year or a sex that those which were read lack.

    Each of the `others` comes with whether it stands among the values. Elsewhere, only digits raise the doubt.
    """
    known = {getattr(each, key) for each in read} - {None, TOTAL}
    bounds = [age_bounds(age) for age in known if key == "age" and age[0].isdigit()] or [(0, np.inf)]
    wanted = range(15, 50) if kind.name == "fertility" else range(OLDEST_AGE)
    lacks_ages = not all(any(start <= age < end for start, end in bounds) for age in wanted)

    def may_belong(text: str, among_values: bool) -> bool:
        if key == "sex":
            return among_values and len(known) == 1 and kind.name != "fertility"
        return (lacks_ages and among_values) or (bool(re.search(r"\d", text)) and (lacks_ages or key == "year"))

    unlabelled = [(each.rest, among_values) for each, among_values in others if each.rest and not getattr(each, key)]
    lost = [text for text, among_values in unlabelled if may_belong(text, among_values)]
    # Where the headings are states, one of them may name the sex or age of all.
    if lost and len(known) > bool(kind.state_key):
        raise InputError(
            f"{body.sheet.place}: beside headings by {key}, {listing(map(repr, lost), 4)} is not understood. ",
            label_advice(key, list(dict.fromkeys(lost))),
        )


def check_qualifiers(chosen: Chosen, columns: Columns, body: Body, *, unit_given: bool) -> None:
    """Say when a heading holds words that were not understood, and stop if they, or a row's unit, look like a unit."""
    sheet, qualified = body.sheet, {each.rest: i for i, each in chosen.items() if each.rest}
    unknown = [rest for rest in qualified if _UNIT_LIKE.search(rest)]
    for key in {"unit", "scale"} & set(columns.keys):
        said = {text: parse_heading(text) for text in pd.unique(sheet.cells[:, columns.keys[key]]) if len(text) > 1}
        unread = [text for text, each in said.items() if not (each.times or each.per)]
        unknown += [text for text in unread if key == "scale" or _UNIT_LIKE.search(text)]
    if unknown and not unit_given:
        raise InputError(
            f"{sheet.place}: the table seems to give a unit, '{unknown[0]}', that is not known. Give the size of "
            "the unit, such as 1000, with ",
            option.UNIT.to("SIZE"),
            ".",
        )
    for i in qualified.values():
        assumption(
            "reader.value_column", "{file}: the numbers were read from the column '{column}'.", column=columns.names[i]
        )


def _likeliest(usable: Chosen, columns: Columns, kind: Kind) -> Chosen:
    """Columns that name their measure come before those that only might hold it."""
    found = {i: each for i, each in usable.items() if each.measure or each.is_label or not each.rest}
    found = found or {i: replace(each, rest="") for i, each in usable.items() if each.rest in ("n", "N")}
    measures = {each.measure for each in found.values()}
    if {"ex", "qx"} <= measures:
        found = {i: each for i, each in found.items() if each.measure not in ("lx", "Lx", "Tx")}
    # `Rate per 1,000` beside births is their rate.
    for events in measures & {"births", "deaths"} if not measures & {"asfr", "mx"} else ():
        rates = {i: each for i, each in found.items() if each.measure == VALUE and each.per and not each.rest}
        found |= {i: replace(each, measure=as_rate(events, each.per)) for i, each in rates.items()}
    if kind.name in ("population", "exposure", "migration"):
        found = {i: each for i, each in found.items() if not each.per}
    if any(each.measure not in _UNNAMED and not each.rest for each in found.values()):
        unnamed = {i for i, each in found.items() if each.measure in _UNNAMED and (each.rest or not each.is_label)}
        found = {i: each for i, each in found.items() if i not in unnamed}
    # WHO prints each value twice: in full, and rounded with its confidence interval for display.
    found = {i: each for i, each in found.items() if "numeric" in columns.names[i].casefold()} or found
    if {"population", "exposure"} <= {each.measure for each in found.values()}:
        spare = "exposure" if kind.name == "population" else "population"
        found = {i: each for i, each in found.items() if each.measure != spare}
    return found


def _overall(found: Chosen, columns: Columns, sheet: Sheet, kind: Kind) -> Chosen:
    """Of several sets of columns with one measure, such as one for each ethnic group, the plain one or the total."""
    chosen: Chosen = {}
    for measure in dict.fromkeys(each.measure or kind.default for each in found.values()):
        group = {i: each for i, each in found.items() if (each.measure or kind.default) == measure}
        parts = list(dict.fromkeys(each.rest for each in group.values()))
        if len(parts) > 1 and "" not in parts:
            ours = kind.measures.get(measure or "", kind.default or "deaths")
            first = next(iter(group))
            heading = parts[0] if group[first].is_label else columns.names[first]
            raise InputError(
                f"{sheet.place}: the numbers come in several sets of columns ({listing(parts)}) with no total. "
                "Choose one with ",
                option.COLUMNS.to(heading, ours),
                ", or, if they are regions, set ",
                _AS_REGIONS,
                ".",
            )
        if len(parts) > 1:
            others = listing(filter(None, parts), 3)
            assumption(
                "reader.overall_columns",
                "{file}: the overall figures were read, not the columns for {parts}.",
                parts=others,
            )
        chosen |= {i: each for i, each in group.items() if len(parts) == 1 or not each.rest}
    return chosen


def _by_state(usable: Chosen, states_in_rows: bool) -> Chosen:
    """Health states and destinations may be the headings themselves, so an unknown heading is a state."""
    sizes = {i: replace(each, measure="sample_size", rest="") for i, each in usable.items() if each.rest in ("n", "N")}
    # Where a state has a count and a percentage side by side, the count says more.
    counted = {each.rest for each in usable.values() if each.rest and not each.per and each.measure != "proportion"}
    shares = {i for i, each in usable.items() if each.rest in counted and (each.per or each.measure == "proportion")}
    usable = {i: each for i, each in usable.items() if i not in sizes and i not in shares}
    named = {i: each for i, each in usable.items() if each.measure or not each.rest}
    plain = {i: each for i, each in named.items() if not each.rest}
    if states_in_rows:
        if not any(each.measure != "sample_size" for each in plain.values()):
            plain |= usable if len(usable) - len(plain) == 1 else named
        return {i: replace(each, rest="") for i, each in plain.items()} | sizes
    if any(each.measure == "proportion" and not each.per for each in plain.values()):
        usable = {i: each for i, each in plain.items() if each.measure in ("proportion", "sample_size")}
    return usable | sizes if usable else {}


def nothing_usable(sheet: Sheet, columns: Columns, kind: Kind, stated: str | None = None) -> NoTableError:
    """The error for a table without this kind's numbers; `stated` is what it says it holds instead."""
    needed = _IN_WORDS.get(kind.default or kind.name, kind.default)
    if stated == "ex" or (stated and stated not in kind.measures):
        example = ", such as the publisher's life table (at Eurostat, demo_mlifetable)" * (kind.name == "mortality")
        return NoTableError(
            f"{sheet.place}: the table holds {_IN_WORDS.get(stated, stated)}, but a table of {kind.name} needs "
            f"{needed}. Give a file with those{example}."
        )
    ours = kind.default or next(iter(kind.measures.values()))
    advice = Message(
        " If the headings are regions, set ", _AS_REGIONS, "; if sexes or ages, say which with ", option.LABELS, "."
    )
    return NoTableError(f"{sheet.place}: ", found_no(f"{needed} among the columns {columns.listed}", ours, advice))
