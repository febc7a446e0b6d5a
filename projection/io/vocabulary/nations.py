"""The names and codes of countries. data/README.md gives their sources."""

import csv
import re
import unicodedata
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from pathlib import Path

# ISO's codes for countries.
_CODE = re.compile(r"[A-Z]{3}|\d{1,3}")
_THE_NATION = ("全国", "nation", "national")


@dataclass(frozen=True)
class Country:
    """A `kind` of place that the UN reports on: a `nation`, or an `area`, which a nation's own tables may list."""

    iso3: str
    iso2: str
    name: str
    name_zh: str
    kind: str
    other_names: tuple[str, ...]

    @property
    def names(self) -> tuple[str, ...]:
        """All that it is called, in either language."""
        return self.name, self.name_zh, *self.other_names

    @property
    def slug(self) -> str:
        """Its name as a folder's, such as cote-divoire."""
        return "-".join(map(_letters, re.split("[ -]", self.name)))


@cache
def known_countries() -> tuple[Country, ...]:
    """Every country of nations.csv, in the order of their English names."""
    with Path(__file__).with_suffix(".csv").open(encoding="utf-8", newline="") as file:
        _, *rows = csv.reader(file)
    return tuple(
        Country(iso3, iso2, name, name_zh, kind, tuple(filter(None, others.split(";"))))
        for iso3, iso2, name, name_zh, kind, others in rows
    )


def is_nation(name: str) -> bool:
    """Whether a name is a nation's, or its code, or a word for the nation. Two letters may be a province's code."""
    country = country_called(name)
    by_name = country and country.kind == "nation" and _letters(name) in map(_letters, country.names)
    return bool(by_name or _CODE.fullmatch(name) or name.casefold() in _THE_NATION)


def country_called(name: str) -> Country | None:
    """The country with this name or ISO code, whatever its case, accents and punctuation."""
    return _by_spelling().get(_letters(name))


def countries_like(name: str) -> list[Country]:
    """The few countries that a slip, or a part of a name, may stand for; the likeliest first."""
    typed = _letters(name)
    # One wrong character is half of many a Chinese name.
    near = get_close_matches(typed, _by_spelling(), cutoff=0.75 if typed.isascii() else 0.5)
    holding = [known for known in _by_spelling() if typed in known] if len(typed) > 3 else []
    return list(dict.fromkeys(filter(None, map(country_called, [*near, *holding]))))[:3]


@cache
def _by_spelling() -> dict[str, Country]:
    return {_letters(name): each for each in known_countries() for name in (*each.names, each.iso3, each.iso2)}


def _letters(name: str) -> str:
    plain = unicodedata.normalize("NFKD", name).casefold().strip().removeprefix("the ").replace("&", "and")
    return "".join(filter(str.isalnum, plain))
