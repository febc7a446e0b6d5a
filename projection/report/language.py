"""Sentences, names and notes in the report's language.

Each language has a folder in locale/. A sentence is known there by its English template, and a note by its code.
"""

import re
import tomllib
from collections.abc import Iterable, Mapping
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

from projection.chain.sources import SOURCES
from projection.core.errors import require_choice
from projection.core.measures import MEASURES
from projection.core.messages import Listing
from projection.core.notes import Note
from projection.core.text import plain_text
from projection.lifetable.ages import age_bounds

LANGUAGES = ("en", "zh")
LOCALE = Path(__file__).parent / "locale"

# XML cannot hold these.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
# The folders of the analyst's machine have no place in a publication.
_FOLDERS = re.compile(r"(?:^|(?<=[ (']))(?:[A-Za-z]:\\|/)(?:[^/\\\n:,]+[/\\])+(?=[^/\\\n]+\.\w)")
_CHINESE = re.compile("[\u3000-\u9fff\uff00-\uffef]")
_MONTHS = ["January", "February", "March", "April", "May", "June", "July", "August", "September", "October"]
_MONTHS += ["November", "December"]
_VALUE_KINDS = ("sex", "input", "cause", "state", "model", "region", "scenario", "word")


@cache
def catalogue(language: str, name: str) -> dict[str, Any]:
    """One of the files of a language; empty if it has no such file."""
    file = LOCALE / language / f"{name}.toml"
    return tomllib.loads(file.read_text(encoding="utf-8")) if file.is_file() else {}


@cache
def english_names() -> dict[str, dict[str, str]]:
    """Every name by its kind: those of locale/en, and those that the measures and sources of uncertainty declare."""
    names = catalogue("en", "names")
    subjects = {}
    for measure in MEASURES.values():
        subjects[measure.name] = measure.phrase
        subjects |= {f"{measure.name}.{state}": phrase for state, phrase in measure.phrases.items()}
    return names | {
        "measure": names["measure"] | {name: measure.label for name, measure in MEASURES.items()},
        "subject": subjects,
        "source": {name: source.label for name, source in SOURCES.items()},
    }


def plain(text: object) -> str:
    """Text without control characters."""
    return _CONTROL.sub("", str(text))


def capital(text: str) -> str:
    """Text with its first letter a capital, and the others as they are."""
    return text[:1].upper() + text[1:]


class Words:
    """One language, with a study's own translations."""

    def __init__(self, language: str, own: Mapping[str, str] | None = None, *, cognitive: bool = False) -> None:
        require_choice(language, LANGUAGES, "language")
        self.language, self.chinese, self._own = language, language == "zh", dict(own or {})
        # Names that come from files have been through the reader.
        self._own = {plain_text(text): shown for text, shown in self._own.items()} | self._own
        translated = catalogue(language, "names")
        self._names = {kind: names | translated.get(kind, {}) for kind, names in english_names().items()}
        if cognitive:
            self._names["state"] |= self._names["cognitive"]
            self._names["subject"] |= self._names["cognitive_subject"]

    def translate(self, template: str) -> str:
        """A fixed text; in English if it has no translation."""
        return str(catalogue(self.language, "sentences").get(template, template))

    def say(self, template: str, /, **values: object) -> str:
        """A fixed text with its values filled in."""
        return self.translate(template).format(**values)

    def own(self, text: str) -> str:
        """The study's own words, such as a title or a source."""
        return plain(self._own.get(text, text))

    def fixed(self, kind: str, key: str) -> str | None:
        """The entry of the language's names.toml, if there is one."""
        found: str | None = self._names[kind].get(key)
        return found

    def phrase(self, measure: str, states: Iterable[str]) -> str:
        """The template of a measure's noun phrase: that of the first of these states to have its own, or the usual."""
        own = (self.fixed("subject", f"{measure}.{state}") for state in states)
        return next(filter(None, own), self._names["subject"][measure])

    def name(self, kind: str, key: object) -> str:
        """How an identifier of some kind is shown."""
        text = str(key)
        if kind == "cause" and "+" in text:
            return " + ".join(self.name(kind, part) for part in text.split("+"))
        if text in self._own and kind not in ("column", "measure", "parameter"):
            return self.own(text)
        is_identifier = kind != "region" and re.fullmatch(r"[a-z][a-z0-9_ ]*", text)
        return self.fixed(kind, text) or plain(capital(text.replace("_", " ")) if is_identifier else text)

    def inline(self, kind: str, key: str) -> str:
        """A name in the middle of a sentence."""
        name = self.name(kind, key)
        keeps_capital = key in self._own or key[:1].isupper() or name[1:2].isupper()
        return name if keeps_capital else name[:1].lower() + name[1:]

    def at(self, age: str) -> str:
        """An exact age, as in "at 60"."""
        return self.say("at birth") if age == "0" else self.say("at {age}", age=age)

    def aged(self, band: str) -> str:
        """An age band, as in "aged 65 and over"."""
        start, end = age_bounds(band)
        if band.endswith("+"):
            return self.say("aged {age} and over", age=start) if start else self.say("of all ages")
        return self.say("aged {ages}", ages=self.period(start, end - 1))

    def period(self, first: float, last: float) -> str:
        """A run of years or ages."""
        return f"{first:g}" if first == last else f"{first:g}{'—' if self.chinese else '–'}{last:g}"

    def day(self, day: date) -> str:
        """A date in full, whatever the machine's locale."""
        return (
            f"{day.year}年{day.month}月{day.day}日"
            if self.chinese
            else f"{day.day} {_MONTHS[day.month - 1]} {day.year}"
        )

    def commas(self, items: Iterable[str]) -> str:
        """Parts of a label, set apart by commas."""
        return ("，" if self.chinese else ", ").join(filter(None, items))

    def listing(self, items: Iterable[str]) -> str:
        """Items as in "a, b and c"."""
        *first, last = items
        joined = ("、" if self.chinese else ", ").join(first)
        return self.say("{first} and {last}", first=joined, last=last) if first else last

    def either(self, items: Iterable[str]) -> str:
        """Items as in "a, b or c"."""
        *first, last = items
        joined = ("、" if self.chinese else ", ").join(first)
        return self.say("{first} or {last}", first=joined, last=last) if first else last

    def with_unit(self, text: str, unit: str) -> str:
        """A label and its unit, unless the label already names it."""
        return self.bracket(text, "" if unit in text.lower().split() else unit)

    def stopped(self, text: str) -> str:
        """Words ended as a sentence. Chinese has its own stop even after a number, where a point is a decimal."""
        if not text or text.rstrip("\"'”’)）").endswith(tuple(".。!！?？")):
            return text
        return text + ("。" if self.chinese or _CHINESE.match(text[-1]) else ".")

    def sentences(self, *sentences: str) -> str:
        """Sentences as a paragraph. Empty ones are dropped."""
        text = ""
        for sentence in filter(None, sentences):
            # Only a full-width stop brings its own space. Without one, "v2." and "2050" would read as a number.
            text += sentence if not text or (self.chinese and not text[-1].isascii()) else f" {sentence}"
        return text

    def bracket(self, text: str, aside: str) -> str:
        """A text with an aside, if there is one, in brackets."""
        if not aside:
            return text
        if text.endswith("）" if self.chinese else ")"):
            return self.commas([text[:-1], aside]) + text[-1]
        return f"{text}（{aside}）" if self.chinese else f"{text} ({aside})"

    def note(self, note: Note) -> str:
        """A repair, finding or assumption; in English if its code has no translation."""
        template = catalogue(self.language, "notes").get(note.code)
        values = dict(note.values)
        for name, value in values.items():
            if isinstance(value, str):
                value = value if isinstance(value, Listing) else _FOLDERS.sub("", value)
                values[name] = self._value(name, value) if template else value
        text = plain((template or note.template).format(**values))
        text = re.sub(r"`([^`]*)`", r"“\1”" if template else r"'\1'", text)
        if not template:
            return text
        text = re.sub(r"(?<![\d.])\d{5,}(?=[张人])", lambda count: f"{int(count[0]) / 1e4:.1f}万", text)
        return re.sub(r"(?<=\d)\+岁", "岁及以上", text)

    def _value(self, name: str, text: str) -> str:
        """A note's value in Chinese. The years and age groups that name a cell get their units."""
        if name == "cell":
            text = re.sub(r"(?:^|(?<=, ))(\d{4})(?=,|$)", r"\1年", text)
            text = re.sub(r"(?:^|(?<=, ))(\d{1,3})-(\d{1,3})(?=,|$)", r"\1—\2岁", text)
        return self.name("region", text) if (name, text) == ("where", "total") else self.names(text)

    def names(self, text: str) -> str:
        """A note's value, which is a name or a list of names, word by word."""
        if isinstance(text, Listing):
            return self.say("{items} and {count} more", items=self.names(text.shown), count=text.more)
        if text in self._own:
            return self._own[text]
        comma, semicolon = ("、", "；") if self.chinese else (", ", "; ")
        return semicolon.join(comma.join(map(self._word, part.split(", "))) for part in text.split("; "))

    def _word(self, word: str) -> str:
        if labelled := re.fullmatch(r"(sex|age|year|state|region) (\S+)", word):
            return self.name("column", labelled[1]) + self._word(labelled[2])
        keys = word, word.lower(), word.lower().replace(" ", "_")
        known = (self.fixed(kind, key) for key in keys for kind in _VALUE_KINDS)
        return self._own.get(word) or next(filter(None, known), word)
