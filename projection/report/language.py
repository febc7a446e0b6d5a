"""Sentences, names and notes in the report's language.

Each language has a folder in projection/locale. A sentence is known by its English template, a note by its code.
"""

import re
from collections.abc import Iterable, Mapping
from datetime import date
from functools import cache

from projection.chain.sources import SOURCES
from projection.core.measures import MEASURES
from projection.core.messages import Listing
from projection.core.notes import Note
from projection.core.text import plain_text
from projection.lifetable.ages import age_bounds
from projection.locale.catalogue import ENGLISH, catalogue, languages
from projection.locale.forms import forms_of
from projection.report.filling import Filler

# XML cannot hold these.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
# The folders of the analyst's machine have no place in a publication.
_FOLDERS = re.compile(r"(?:^|(?<=[ (']))(?:[A-Za-z]:\\|/)(?:[^/\\\n:,]+[/\\])+(?=[^/\\\n]+\.\w)")
_VALUE_KINDS = ("sex", "input", "cause", "state", "model", "region", "scenario", "word")


@cache
def english_names() -> dict[str, dict[str, str]]:
    """Every name by its kind: those of locale/en, and those that the measures and sources of uncertainty declare."""
    names = catalogue(ENGLISH, "names")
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
        self.language, self.forms, self._own = language, forms_of(language), dict(own or {})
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
        return Filler(self.forms).vformat(self.translate(template), (), values)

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

    def ages(self, band: str) -> str:
        """An age band on its own, as in "65 and over"."""
        start, end = age_bounds(band)
        if band.endswith("+"):
            return self.say("{age} and over", age=start) if start else self.say("all ages")
        return self.say("{ages}", ages=self.period(start, end - 1))

    def period(self, first: float, last: float) -> str:
        """A run of years or ages."""
        return self.forms.period_dash.join(self.forms.marked(f"{end:g}") for end in dict.fromkeys([first, last]))

    def day(self, day: date) -> str:
        """A date in full, whatever the machine's locale."""
        month_name = self.forms.months[day.month - 1]
        return self.forms.date.format(day=day.day, month=day.month, month_name=month_name, year=day.year)

    def commas(self, items: Iterable[str]) -> str:
        """Parts of a label, set apart by commas."""
        return self.forms.comma.join(filter(None, items))

    def listing(self, items: Iterable[str], *, alternatives: bool = False) -> str:
        """Items as in "a, b and c", or as alternatives, "a, b or c"."""
        *first, last = items
        if not first:
            return last
        joined = self.forms.list_comma.join(first)
        return self.say("{first} or {last}" if alternatives else "{first} and {last}", first=joined, last=last)

    def with_unit(self, text: str, unit: str) -> str:
        """A label and its unit, unless the label already names it."""
        return self.bracket(text, "" if unit in text.lower().split() else unit)

    def stopped(self, text: str) -> str:
        """Words ended as a sentence. Those in another language's own script get that language's stop."""
        every = [forms_of(language) for language in languages()]
        closers = "\"'”’" + "".join(forms.brackets[1] + forms.quotes[1] for forms in every)
        if not text or text.rstrip(closers).endswith((*"!！?？", *(forms.stop for forms in every))):
            return text
        by_script = (forms for forms in [self.forms, *every] if forms.script and re.match(forms.script, text[-1]))
        return text + next(by_script, self.forms).stop

    def sentences(self, *sentences: str) -> str:
        """Sentences as a paragraph. Empty ones are dropped."""
        text = ""
        for sentence in filter(None, sentences):
            if text:
                # Even in a language without spaces, "v2." and "2050" must not read as one number.
                text += " " if text[-1].isascii() else self.forms.space
            text += sentence
        return text

    def bracket(self, text: str, aside: str) -> str:
        """A text with an aside, if there is one, in brackets."""
        if not aside:
            return text
        opening, closing = self.forms.brackets
        if text.endswith(closing):
            return self.commas([text.removesuffix(closing), aside]) + closing
        return text + opening + aside + closing

    def note(self, note: Note) -> str:
        """A repair, finding or assumption; in English if its code has no translation."""
        values = dict(note.values)
        for name, value in values.items():
            if isinstance(value, str) and not isinstance(value, Listing):
                values[name] = _FOLDERS.sub("", value)
        if template := catalogue(self.language, "notes").get(note.code):
            filler, quotes = Filler(self.forms, self._value), self.forms.quotes
        else:
            template, filler, quotes = note.template, Filler(self.forms), forms_of(ENGLISH).quotes
        text = plain(filler.vformat(template, (), values))
        return re.sub(r"`([^`]*)`", lambda quoted: quoted[1].join(quotes), text)

    def _value(self, text: str, spec: str) -> str:
        """A note's text value, translated."""
        return self.name("region", text) if spec == "region" and text == "total" else self.names(text)

    def names(self, text: str) -> str:
        """A note's value, which is a name or a list of names, word by word."""
        if isinstance(text, Listing):
            return self.say("{items} and {count} more", items=self.names(text.shown), count=text.more)
        if text in self._own:
            return self._own[text]
        comma, semicolon = self.forms.list_comma, self.forms.semicolon
        return semicolon.join(comma.join(map(self._word, part.split(", "))) for part in text.split("; "))

    def _word(self, word: str) -> str:
        if labelled := re.fullmatch(r"(sex|age|year|state|region) (\S+)", word):
            return self.name("column", labelled[1]) + self.forms.space + self._word(labelled[2])
        keys = word, word.lower(), word.lower().replace(" ", "_")
        known = (self.fixed(kind, key) for key in keys for kind in _VALUE_KINDS)
        return self._own.get(word) or next(filter(None, known), word)
