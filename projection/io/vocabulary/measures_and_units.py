"""What a column heading or a title says: the key or measure that it names, its unit, and any sex, year or age."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from projection.core.text import without_marks
from projection.io.languages import any_of, name_of, take, vocabulary, whole_words, words
from projection.io.vocabulary import ages_years_sexes as keys

# A measure that no kind of input uses, such as a sex ratio.
OTHER = "other"
# A heading that says only that the numbers are here.
VALUE = "value"
BOUNDS = ("lower", "upper")

# The columns of a life table, which are the same in every language: qx, nqx, q(x) or Q (x, n).
_SYMBOL = whole_words(r"n?(?P<letter>[mqeltdaps])(?:x| ?\( ?x(?:, ?(?:n|x ?\+ ?[1n]))? ?\)|(?<![^n].) x$)")
_POWER_OF_TEN = re.compile(
    r"(?:(?P<per>\bper ?|每|\b1 ?/ ?)|(?P<over>/ ?)|(?:\bin|\bx|[×*]) ?)?"
    r"(?<![\d.])10\^\+?(?P<minus>-)?(?P<exponent>\d)(?!\d)"
    r"(?P<people> ?(?:人|persons?\b|people\b))?",
    re.I,
)
_BETWEEN_WORDS = re.compile(r"!!|(?<=[a-z])(?=Male|Female|Total)|(?i:(?<=pop|ath|ths)(?=male|female|total))")
_CONFIDENCE = re.compile(r"(?i)[(\[]?9[05] ?% ?(ci|ui|confidence intervals?)[)\]]?")


@dataclass(frozen=True)
class Heading:
    """What a heading says. `times` is the unit of a count, `per` that of a rate, and `rest` the words left over."""

    measure: str | None = None
    sex: str | None = None
    year: float | None = None
    age: str | None = None
    total: bool = False
    times: int | None = None
    per: int | None = None
    rest: str = ""
    region: str | None = None

    @property
    def is_label(self) -> bool:
        """Whether it names a sex, a year, an age, a region or their total."""
        return bool(self.sex or self.year or self.age or self.region or self.total)

    def under(self, above: "Heading") -> "Heading":
        """What two levels of a header say together. The lower has the last word."""
        both = Heading(**{name: value or getattr(above, name) for name, value in vars(self).items()})
        rest = " ".join(dict.fromkeys([above.rest, self.rest])).strip()
        says_less = self.measure == VALUE or (above.measure, self.measure) == ("qx", "proportion")
        keeps = above.measure == OTHER or (above.measure and says_less)
        # `Persons` and `thousands` are thousands, whichever comes first.
        times = above.times or 1 if self.times == 1 else both.times
        return replace(both, rest=rest, times=times, measure=above.measure if keeps else both.measure)


@lru_cache(maxsize=4096)
def key_name(text: str, *, codes: bool = False) -> str | None:
    """The key that a column of labels with this heading holds: `age`, `year`, `sex`, `region` and so on."""
    word = " ".join(keys.fold(text).replace("_", " ").replace(".", " ").split()).strip(": #")
    if re.fullmatch(r"ages? \d{1,3}( \d+)?", word):
        return None
    bare = re.sub(r" ?[(\[].*?[)\]]|( \d\d?)+$", "", word)
    # `GEO/AGE` and `geo\time` name the rows first and the columns second; `年龄 Age` is bilingual.
    first = re.split(r"[/\\]|(?<=[\u4e00-\u9fff]) ?(?=[a-z])|: (?!total|all )(?=[a-z ]+$)", bare)[0].strip()
    names = (word, bare, first, re.sub(any_of("key_filler"), "", first))
    return next(filter(None, (name_of(name, "codes" if codes else "keys") for name in dict.fromkeys(names))), None)


def find_units(text: str) -> tuple[int | None, int | None, str]:
    """The unit of counts, the unit of rates, and the text without them."""
    power = _POWER_OF_TEN.search(text)
    rate, text = take(_POWER_OF_TEN.sub(" ", text, count=1), "rate_units")
    count, text = take(text, "count_units")
    times, per = int(count) if count else None, int(rate) if rate else None
    text = words("1", "count_units").sub(" ", text)
    if power is None:
        return times, per, text
    size = 10 ** int(power["exponent"])
    # Scientific tables write a quantity over its unit: `人口/10^4人` counts in ten thousands.
    if power["minus"] or power["per"] or (power["over"] and not power["people"]):
        return times, size * (per or 1), text
    return size * (times or 1), per, text


def measure_in_title(text: str) -> str | None:
    """The measure that a title names."""
    names = ("mx", "qx", "ex", "deaths", "exposure", "asfr", "births", "net_migration", "population", "immigration")
    symbols = {match["letter"].lower() + "x" for match in _SYMBOL.finditer(text)}
    for name in names:
        if found := words(name, "measures").search(text):
            following = text[found.end() : found.end() + 16].partition("|")[0]
            return as_rate(name, find_units(following)[1] in (1000, 100_000))
        if name in symbols:
            return name
    return None


def as_rate(measure: str | None, per: object) -> str | None:
    """Deaths per 1,000 are a death rate, and births per 1,000 a fertility rate."""
    return {"deaths": "mx", "births": "asfr"}.get(measure or "", measure) if per else measure


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    """Take a heading such as `PopMale`, `0岁-男` or `Death rate (per 1,000), 2010` apart."""
    # Otherwise `m(x)` would be men, with a footnote.
    if _SYMBOL.fullmatch(text):
        return Heading(_take_measure(text)[0])
    if not text or keys.is_total(text):
        return Heading(total=bool(text))
    # `Persons` is both sexes beside men and women, and otherwise only a unit.
    if words("1", "count_units").fullmatch(text) and keys.parse_sex(text):
        return Heading(total=True, times=1)
    whole = Heading(sex=keys.parse_sex(text), year=keys.parse_year(text), age=keys.parse_age(text))
    if whole.is_label:
        return whole
    # A symbol that leads its own definition, as in `ndx - number of people dying`, is all that counts.
    text = _BETWEEN_WORDS.sub(" ", re.sub(r"^(\w{1,2}x) - .*", r"\1", text[:300]))
    text = _CONFIDENCE.sub(" ", text).strip() or "ci"
    if words(OTHER, "measures").search(text) and not any(words(name, "measures").search(text) for name in BOUNDS):
        return Heading(measure=OTHER, rest=text)
    times, per, text = find_units(text)
    text = keys.with_plain_years(text)
    found = re.search(r"(?<!\d)\d{4}(-\d{4})?(?!\d)", text)
    year = keys.parse_year(found[0]) if found else None
    measure, text, explained = _take_measure(text.replace(found[0], " ") if found and year else text)
    sex, text = keys.find_sex(text)
    measure = as_rate(measure, per)
    if measure in ("mx", "qx", "asfr") and not per and times and times > 1:
        times, per = None, times  # as in `mx x 1000`
    text, totals = words("total").subn(" ", text)
    rest = " ".join(re.sub(r"\([\W_]*\)|\[[\W_]*\]|- (Sex|Age):", " ", text).split()).strip(" _-,:;/.")
    age, rest = keys.find_age(rest)
    if explained or not re.search(r"[^\W_]", words("filler").sub("", without_marks(rest))):
        rest = ""
    return Heading(measure, sex, year, age, bool(totals), times, per, rest)


def _take_measure(text: str) -> tuple[str | None, str, bool]:
    """The measure, the other words, and whether those only explain a symbol, which outranks any name."""
    symbol = _SYMBOL.search(text)
    measure, rest = take(_SYMBOL.sub(" ", text), "measures")
    if measure in BOUNDS:
        return measure, take(rest, "measures")[1], False
    if symbol is None:
        return measure, rest, False
    letter = symbol["letter"]
    name = {"L": "Lx", "t": "Tx", "T": "Tx"}.get(letter, letter.lower() + "x")
    name = "lx" if name == "Lx" and symbol[0].endswith("X") else name
    explained = measure not in (None, VALUE) or f"({symbol[0]})" in text
    return name if name in vocabulary()["measures"] else OTHER, rest, explained
