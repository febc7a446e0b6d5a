"""Sentences, names and notes in the report's language.

A sentence is a literal English template, which is its own key in locale/zh.toml or, for a note, in locale/zh_notes/.
"""

import re
import tomllib
from collections.abc import Iterable, Mapping
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

from projection.core.errors import require_choice
from projection.core.notes import Note
from projection.core.python_words import for_python
from projection.core.text import plain_text
from projection.lifetable.ages import age_bounds

LANGUAGES = ("en", "zh")
LOCALE = Path(__file__).parent / "locale"

# XML cannot hold these.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
# The folders of the analyst's machine have no place in a publication.
_FOLDERS = re.compile(r"(?:^|(?<=[ (']))(?:[A-Za-z]:\\|/)(?:[^/\\\n:,]+[/\\])+(?=[^/\\\n]+\.\w)")
# Nor does an aside that only points to a key of the study file.
_KEY_POINTER = re.compile(r" \(`\w+` under \[\w+\]\)|, as \w+_\w+ asks|（见\[\w+\]下的`\w+`）")
_CHINESE = re.compile("[\u3000-\u9fff\uff00-\uffef]")
_MONTHS = ["January", "February", "March", "April", "May", "June", "July", "August", "September", "October"]
_MONTHS += ["November", "December"]
_VALUE_KINDS = ("sex", "input", "cause", "state", "model", "region", "scenario", "word")


@cache
def catalogue(name: str) -> dict[str, Any]:
    """One of the files in locale/, or all those of one of its folders together."""
    files = sorted((LOCALE / name).glob("*.toml")) or [LOCALE / f"{name}.toml"]
    return {key: value for file in files for key, value in tomllib.loads(file.read_text(encoding="utf-8")).items()}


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
        self._names = {
            kind: {key: pair[LANGUAGES.index(language)] for key, pair in names.items()}
            for kind, names in catalogue("names").items()
        }
        if cognitive:
            self._names["state"] |= self._names["cognitive"]
            self._names["subject"] |= self._names["cognitive_subject"]

    def translate(self, template: str) -> str:
        """A fixed text; in English if it has no translation."""
        return str(catalogue("zh").get(template, template)) if self.chinese else template

    def say(self, template: str, /, **values: object) -> str:
        """A fixed text with its values filled in."""
        return self.translate(template).format(**values)

    def own(self, text: str) -> str:
        """The study's own words, such as a title or a source."""
        return plain(self._own.get(text, text))

    def fixed(self, kind: str, key: str) -> str | None:
        """The entry of locale/names.toml, if there is one."""
        found: str | None = self._names[kind].get(key)
        return found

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
        """A repair, finding or assumption; in English if its template has no translation."""
        template = catalogue("zh_notes").get(note.template) if self.chinese else None
        values = dict(note.values)
        for name, value in values.items():
            if isinstance(value, str):
                value = _FOLDERS.sub("", value)
                values[name] = self._value(name, value) if template else value
        text = _KEY_POINTER.sub("", plain((template or note.template).format(**values)))
        # A report is read away from any command line, so a flag is named as its key or argument.
        text = for_python(re.sub(r"(?<=[\u3000-\uffef])--(?=[a-z])", " --", text))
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
        if more := re.fullmatch(r"(.*) and (\d+) more", text):
            return self.say("{items} and {count} more", items=self.names(more[1]), count=more[2])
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
