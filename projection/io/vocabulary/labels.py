"""The labels of a key, read with the meanings that the user has given to those that are not known."""

import re
from collections.abc import Callable, Mapping
from itertools import pairwise

from projection.core import option
from projection.core.errors import InputError, require_choice
from projection.core.messages import Message
from projection.io.cells.sheets import clean
from projection.io.languages import words
from projection.io.options import Label
from projection.io.vocabulary.ages_years_sexes import TOTAL, fold, parse_age, parse_sex, parse_year
from projection.io.vocabulary.measures_and_units import key_name, parse_heading
from projection.io.vocabulary.nations import country_called

Labels = Mapping[str, Mapping[str, Label]]

OMIT = "omit"
PARSERS: dict[str, Callable[[str], object]] = {"sex": parse_sex, "year": parse_year, "age": parse_age}
_ENGLISH_AFTER = re.compile(r"(?<=[\u3040-\ud7af]) ?(?!Per)[A-Z][A-Za-z &]+$")
EXAMPLES = {"age": "60, 60-64, 90+, total or unknown", "sex": "female, male or total", "year": "2020 or 2015-2020"}


def checked_labels(labels: Labels | None) -> Labels:
    """The user's labels in the spelling of cells. A meaning that is not one of ours is refused."""
    for key, meanings in (labels or {}).items():
        require_choice(key, [*PARSERS, "region", "state"], "key of a label")
        for text, ours in meanings.items():
            if key in PARSERS and ours != OMIT and not PARSERS[key](clean(ours)):
                raise InputError(f"The {key} '{text}' cannot mean '{ours}'. Give {EXAMPLES[key]}; or {OMIT}.")
    return {key: {clean(text).casefold(): ours for text, ours in each.items()} for key, each in (labels or {}).items()}


def relabel(key: str, text: str, labels: Labels) -> str:
    """What the user says that a label means, found by its text or by our reading of it; or else the label itself."""
    given = labels.get(key, {})
    if key in PARSERS and text.casefold() not in given:
        text = _bare_label(key, text)
    spellings = (text.casefold(), fold(text), str(PARSERS.get(key, str)(text))) if given else ()
    return next((clean(given[spelling]) for spelling in spellings if spelling in given), text)


def _bare_label(key: str, text: str) -> str:
    """A label without the code or the key's name before it (`Age, 5-9`), or a translation (`総数 Total`)."""
    text = re.sub(r"^(\d+: |[A-Z_][A-Z\d_-]*: ?)", "", text)
    if (named := re.fullmatch(r"(.+?)[:,] (.+)", text)) and key_name(named[1]) == key and PARSERS[key](named[2]):
        return named[2]
    first, _, second = text.partition(" / ")
    native = first if PARSERS[key](first) == PARSERS[key](second) else _ENGLISH_AFTER.sub("", text)
    return native if PARSERS[key](native) and not PARSERS[key](text) else text


def column_labels(key: str, texts: list[str], labels: Labels) -> list[str]:
    """A column's labels as the user, or else their neighbours, say that they are meant."""
    texts = [relabel(key, text, labels) for text in texts]
    if key == "sex" and "h" in map(str.casefold, texts):
        # Beside H for hommes or hombres, an M can only be mujeres.
        texts = [{"h": "male", "m": "female"}.get(text.casefold(), text) for text in texts]
    if key not in ("age", "sex"):
        return texts
    # Chinese tables write 60~, 65~ and so on for groups that each end where the next starts.
    starts = sorted({int(text[:-1]) for text in texts if re.fullmatch(r"\d{1,3}~", text)})
    meant = {f"{start}~": f"{start}-{end - 1}" for start, end in pairwise(starts) if len(starts) > 3}
    for text in (text for text in texts if not PARSERS[key](text)):
        # A phrase may say nothing but an age or a sex, as `Total population` and `Men and women` do.
        said = parse_heading(text)
        own, other = (said.age, said.sex) if key == "age" else (said.sex, said.age)
        says_more = other or said.rest or said.per or said.year or said.measure not in (None, "population")
        if (own or said.total) and not says_more and (said.times or 1) == 1:
            meant[text] = relabel(key, own or TOTAL, labels)
    return [meant.get(text, text) for text in texts]


def label_advice(key: str, texts: list[str]) -> Message:
    """How to settle some labels. Only the sexes' codes have a standard; other meanings are for the user to fill in."""
    standard = {"1": "male", "2": "female"} | dict.fromkeys(("0", "3", "9"), "total")
    if key == "sex" and {"1", "2"} <= set(texts) <= set(standard):
        meanings = {text: standard[text] for text in texts}
        return Message(
            f"Sexes are {EXAMPLES[key]}. If 1 is male and 2 female, set ", option.LABELS.to(meanings, key), "."
        )
    return Message(
        "Say what is meant with ",
        option.LABELS.to(dict.fromkeys(texts[:12], key.upper()), key),
        f", where {key.upper()} is {EXAMPLES[key]}, or {OMIT} to leave it out.",
    )


def are_places(names: list[str]) -> bool:
    """Whether several names are mostly those of countries or of their parts."""
    countries = [name for name in names[:60] if (len(name) > 2 or not name.isascii()) and country_called(name)]
    known = {*countries, *filter(words("place").fullmatch, names[:60])}
    return len(names) > 1 and len(known) > len(names[:60]) / 2
