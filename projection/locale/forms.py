"""How a language writes numbers, dates and punctuation. en/forms.toml describes each form."""

from dataclasses import dataclass, fields
from functools import cache
from typing import Any

from projection.core.errors import require_choice
from projection.locale.catalogue import ENGLISH, catalogue, languages


@dataclass(frozen=True)
class Multiple:
    """A word for a large number, such as million."""

    size: float
    name: str
    plural: str = ""
    money_only: bool = False
    decimals_for_people: int | None = None


@dataclass(frozen=True)
class Forms:
    """The contents of a language's forms.toml."""

    name: str
    tag: str

    decimal_mark: str
    thousands_mark: str
    percent_sign: str
    multiples: list[Multiple]
    counts_have_nouns: bool
    unit_after_each_bound: bool
    interval_dash: str
    interval_word: str
    sex_ratio_per: int

    date: str
    months: list[str]
    period_dash: str
    year: str
    age: str
    open_age: str
    years_of_age: str

    space: str
    comma: str
    list_comma: str
    semicolon: str
    stop: str
    brackets: list[str]
    quotes: list[str]
    articles: list[str]

    script: str
    full_width: bool
    word_font: str
    word_tag: str
    word_east_asian_tag: str

    def marked(self, number: str) -> str:
        """A number as Python formats it, with this language's marks in place of Python's."""
        return number.translate(
            {ord("."): self.decimal_mark, ord(","): self.thousands_mark, ord("%"): self.percent_sign}
        )


@cache
def forms_of(language: str) -> Forms:
    """A language's forms, with the English ones for any that it leaves out."""
    require_choice(language, languages(), "language")
    own = catalogue(language, "forms")
    for key in own:
        require_choice(key, [field.name for field in fields(Forms)], f"key of {language}/forms.toml")
    given: dict[str, Any] = catalogue(ENGLISH, "forms") | {"name": language, "tag": language} | own
    multiples = sorted((Multiple(**entry) for entry in given["multiples"]), key=lambda multiple: -multiple.size)
    given["multiples"] = multiples
    return Forms(**given)
