"""Numbers as a reader wants them: about three digits, in the multiples of the language."""

from dataclasses import dataclass, replace
from math import floor, isfinite, log10
from typing import Literal, NamedTuple

from projection.core.measures import Unit, declared
from projection.report.language import Words

Kind = Literal[
    "years", "lifespan", "percent", "rate", "points", "people", "places", "beds", "money", "ratio", "children"
]
MISSING = "–"
_KINDS: dict[Unit, Kind] = {
    "years": "years",
    "people": "people",
    "places": "places",
    "beds": "beds",
    "money": "money",
    "share": "percent",
    "contribution_rate": "rate",
    "age": "lifespan",
    "ratio": "ratio",
    "children_per_woman": "children",
}
_COUNTS: tuple[Kind, ...] = ("people", "places", "beds")


class Estimate(NamedTuple):
    """A value and the bounds of its 95% interval, any of which may be missing."""

    value: float
    lower: float = float("nan")
    upper: float = float("nan")

    @property
    def relative_width(self) -> float:
        """The width of the interval as a share of the value; 0 without an interval."""
        return (self.upper - self.lower) / abs(self.value) if self.value and self.upper > self.lower else 0


def kind_of(measure: str, age: str = "") -> Kind:
    """How a measure's numbers are shown."""
    return "lifespan" if (measure, age) == ("life_expectancy", "0") else _KINDS[declared(measure).unit]


def decimal(words: Words, value: float, decimals: int, *, signed: bool = False) -> str:
    """A rounded number with a true minus sign, and no sign on zero."""
    if not isfinite(value):
        return MISSING
    rounded = round(float(value), decimals)
    sign = "−" if rounded < 0 else "+" if signed and rounded > 0 else ""
    return sign + words.forms.marked(f"{abs(rounded):,.{max(decimals, 0)}f}")


def percent(words: Words, share: float, decimals: int = 0, *, signed: bool = False) -> str:
    """A share as a percentage."""
    return (
        decimal(words, 100 * share, decimals, signed=signed) + words.forms.percent_sign if isfinite(share) else MISSING
    )


def three_digits(words: Words, value: float) -> str:
    """A number to three significant digits, or to the unit if it has more."""
    return decimal(words, value, min(max(2 - floor(log10(abs(value))), 0), 6) if value and isfinite(value) else 0)


@dataclass(frozen=True)
class Scale:
    """One multiple and one precision for numbers that are read together."""

    words: Words
    kind: Kind
    divisor: float
    multiple: str
    decimals: int
    currency: str = ""
    signed: bool = False

    @classmethod
    def of(cls, words: Words, kind: Kind, size: float, currency: str = "") -> "Scale":
        """The scale for numbers of about this size."""
        size = abs(size) if isfinite(size) else 0
        if kind == "percent":
            return cls(words, kind, 0.01, "", 1 if size >= 0.01 or not size else 2)
        if kind == "rate":
            return cls(words, kind, 0.01, "", 2 if size >= 0.001 or not size else 3)
        if kind in ("years", "lifespan"):
            return cls(words, kind, 1, "", 1 if size >= 2 else 2)
        if kind in ("ratio", "children"):
            return cls(words, kind, 1, "", 2)
        multiples = (each for each in words.forms.multiples if kind == "money" or not each.money_only)
        reached = next((each for each in multiples if size >= each.size), None)
        divisor, multiple = (reached.size, reached.name) if reached else (1, "")
        decimals = 2 - floor(log10(max(size / divisor, 1)))
        decimals = max(decimals, 0) if multiple else min(decimals, 0)
        if multiple and size >= 2 * divisor:
            decimals = min(decimals, 1)
        if reached and kind == "people" and reached.decimals_for_people is not None:
            decimals = reached.decimals_for_people
        return cls(words, kind, divisor, multiple, decimals, currency)

    def for_changes(self, *changes: float) -> "Scale":
        """The same multiple, with signs, and with up to two more decimals if the changes are small."""
        size = max((abs(change) / self.divisor for change in changes if isfinite(change)), default=0)
        needed = 1 - floor(log10(size)) if size else self.decimals
        most = self.decimals + 2 if self.multiple else min(self.decimals + 2, 2 if self.decimals > 0 else 0)
        return replace(self, signed=True, decimals=min(max(needed, self.decimals), most))

    def of_differences(self) -> "Scale":
        """The same scale in the unit of a difference: that of two percentages is in percentage points."""
        return replace(self, kind="points") if self.kind in ("percent", "rate") else self

    def number(self, value: float) -> str:
        """The number alone."""
        return decimal(self.words, value / self.divisor, self.decimals, signed=self.signed)

    def amount(self, value: float) -> str:
        """The number with its multiple and unit."""
        forms = self.words.forms
        if self._noun == "%":
            return self.number(value) + forms.percent_sign
        noun = "" if self._is_bare_count else self._noun
        return forms.space.join(filter(None, [self.number(value), self.multiple, noun]))

    @property
    def unit(self) -> str:
        """The unit, for an axis or a row."""
        forms = self.words.forms
        if self.multiple and self._is_bare_count:
            return next(each.plural or each.name for each in forms.multiples if each.name == self.multiple)
        return forms.space.join(filter(None, [self.multiple, self._noun]))

    def has_interval(self, estimate: Estimate) -> bool:
        """Whether there are bounds that differ as printed."""
        return self.number(estimate.lower) != self.number(estimate.upper)

    def phrase(self, estimate: Estimate, *, in_full: bool = True) -> str:
        """The amount and its interval, for a sentence."""
        return self.words.bracket(self.amount(estimate.value), self.interval(estimate, in_full=in_full))

    def interval(self, estimate: Estimate, *, in_full: bool = True) -> str:
        """The prediction interval in words, if there is one. Only the first of a paragraph is named `in_full`."""
        if not self.has_interval(estimate):
            return ""
        with_unit = self.words.forms.unit_after_each_bound or self._noun == "%"
        lower, upper = map(self.amount if with_unit else self.number, estimate[1:])
        if in_full:
            return self.words.say("95% prediction interval {lower} to {upper}", lower=lower, upper=upper)
        return self.words.say("95% interval {lower} to {upper}", lower=lower, upper=upper)

    def cell(self, estimate: Estimate) -> str:
        """The number and, on a second line, its interval."""
        if not self.has_interval(estimate):
            return self.number(estimate.value)
        forms = self.words.forms
        dash = forms.interval_word if self.signed or estimate.lower < 0 else forms.interval_dash
        return f"{self.number(estimate.value)}\n{self.number(estimate.lower)}{dash}{self.number(estimate.upper)}"

    @property
    def _is_bare_count(self) -> bool:
        return self.kind in _COUNTS and not self.words.forms.counts_have_nouns

    @property
    def _noun(self) -> str:
        say = self.words.say
        nouns = {"years": say("years"), "people": say("people"), "places": say("places"), "beds": say("beds")}
        nouns |= {"percent": "%", "rate": "%", "ratio": "", "children": say("children per woman")}
        nouns |= {"lifespan": self.words.forms.years_of_age, "money": self.currency or say("currency units")}
        nouns |= {"points": say("percentage points")}
        return nouns[self.kind]
