"""The reader's words: one TOML file for each language, all in force at once. en.toml explains the sections."""

import re
import tomllib
import unicodedata
from functools import cache
from pathlib import Path

FILES = sorted(Path(__file__).parent.glob("*.toml"), key=lambda path: (path.stem != "en", path.stem))

_LETTER = "(?-i:[a-zA-ZÀ-ÖØ-öø-ÿ])"


@cache
def vocabulary() -> dict[str, dict[str, list[str]]]:
    """The entries of every language, by section and name, in the English file's order."""
    merged: dict[str, dict[str, list[str]]] = {}
    for path in FILES:
        for section, names in tomllib.loads(path.read_text(encoding="utf-8")).items():
            for name, entries in names.items():
                merged.setdefault(section, {}).setdefault(name, []).extend(entries)
    return merged


@cache
def any_of(name: str, section: str = "words") -> str:
    """A regular expression for a name's entries, with or without their accents. The longest is tried first."""

    def bare_too(letter: re.Match[str]) -> str:
        bare = unicodedata.normalize("NFD", letter[0])[0]
        return f"(?:{letter[0]}|{bare}e?)" if letter[0] in "äöü" else f"[{letter[0]}{bare}]"

    entries = sorted(vocabulary()[section][name], key=len, reverse=True)
    return f"(?:{re.sub('[à-öø-ÿ]', bare_too, '|'.join(entries))})"


def whole_words(pattern: str) -> re.Pattern[str]:
    """A pattern that matches whole Latin words and whole numbers only."""
    edge = f"(?:(?<!{_LETTER})|(?!{_LETTER}))"
    return re.compile(rf"{edge}(?:{pattern}){edge}(?!(?<=\d)[,.]?\d)", re.I)


@cache
def words(name: str, section: str = "words") -> re.Pattern[str]:
    """The pattern that finds a name's entries in a text."""
    return whole_words(any_of(name, section))


def name_of(text: str, section: str) -> str | None:
    """The first name in a section with an entry that is the whole of a text."""
    return next((name for name in vocabulary()[section] if words(name, section).fullmatch(text)), None)


def take(text: str, section: str) -> tuple[str | None, str]:
    """The first name in a section with an entry in a text, and the text without that name's entries."""
    name = next((name for name in vocabulary()[section] if words(name, section).search(text)), None)
    return name, words(name, section).sub(" ", text) if name else text


@cache
def east_asian_words() -> re.Pattern[str]:
    """The pattern of all entries' Chinese, Japanese and Korean words, which a wrong code page would not produce."""
    return re.compile("|".join({*re.findall("[\u3040-\ud7af]{2,}", str(vocabulary())), *"男女岁歲歳"}))
