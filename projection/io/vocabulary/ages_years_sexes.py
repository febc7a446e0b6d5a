"""Ages, years and sexes as people write them."""

import datetime
import re
from functools import lru_cache

from projection.core.text import without_marks
from projection.io.languages import any_of, name_of, vocabulary, words
from projection.lifetable.ages import age_label

TOTAL = "total"
UNKNOWN = "unknown"
OPEN = "open"
# What a user calls a total that also counts people whose age the table does not give.
WITH_UNKNOWN = "total+unknown"
OLDEST_AGE = 150

_FOOTNOTE = re.compile(r" ?(\*+|†|\[(note )?\w{1,2}\]|\(\w\)|(?<=\w):)$")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DATE_PRONE = ((1, 4), (5, 9), (10, 14))
_FILLER = rf"(?:[ _\-,:;/.()]|{words('filler').pattern})"
_EDGE_FILLERS = re.compile(rf"^{_FILLER}+|(?<![ _\-,:;/.()]){_FILLER}+$", re.I)
_YEAR = r"(?:1[5-9]|2[0-4])\d\d"
_PERIOD = rf"({_YEAR})年? ?(?:-+|~|/|_|to|至|à|a|bis) ?({_YEAR}|\d\d)"
_DATES = re.compile(any_of("year", "dates").replace("#", _YEAR), re.I)
_AGE_FORMS = {form: any_of(form, "ages").replace(" ", "").replace("#", r"\d{1,3}") for form in vocabulary()["ages"]}


def fold(text: str) -> str:
    """A label in lower case, without a footnote mark or the apostrophe that keeps it from becoming a date."""
    plain = (text if text.isascii() else without_marks(text)).casefold()
    return _FOOTNOTE.sub("", plain.lstrip("'")).strip()


def is_total(text: str) -> bool:
    """Whether a label stands for the sum of the others."""
    return words("total_label").fullmatch(fold(text)) is not None


@lru_cache(maxsize=4096)
def parse_sex(text: str) -> str | None:
    """`female`, `male` or `total`."""
    word = fold(text).removeprefix("sex_")
    return name_of(word, "sexes") or name_of(word, "sex_codes") or (TOTAL if is_total(word) else None)


@lru_cache(maxsize=4096)
def parse_age(text: str) -> str | None:
    """A label such as `60`, `60-64` or `90+`; or TOTAL, UNKNOWN, or OPEN for an open group with no first age."""
    if text.isdecimal() and len(text) <= 3 and int(text) <= OLDEST_AGE:
        return str(int(text))
    # The US Census Bureau indents with points, and the WHO puts brackets round every age.
    word = re.sub(r"^\.+(?=.*[a-z])", "", fold(re.sub(r"^\[([^,;]+)\]$", r"\1", text)))
    if named := WITH_UNKNOWN if word == WITH_UNKNOWN else TOTAL if is_total(word) else name_of(word, "named_ages"):
        return named
    bare = words("age").sub("", re.sub(r"^(agegroup_)?(age|years)(?=lt)|^agegroup_", "", word))
    bounds = _age_bounds(word) or _age_bounds(bare) or _age_bounds(bare.replace("_", " "))
    if not bounds or bounds[0] >= bounds[1] or bounds[0] > OLDEST_AGE:
        return None
    # Some publishers close the last group at an age that nobody reaches, such as 85-199.
    return age_label(bounds[0], float("inf") if bounds[1] > OLDEST_AGE else bounds[1])


def _age_bounds(text: str) -> tuple[int, float] | None:
    word = re.sub(r"(?<=\d)[.,]0+$", "", re.sub(r"(?<=\d) +(?=\d)", "?", text).replace(" ", "").strip("_:"))
    if match := re.fullmatch(r"\((\d{1,3})[,;-](\d{1,3})([\])])", word):
        return int(match[1]) + 1, int(match[2]) + (match[3] == "]")
    form = next((form for form, pattern in _AGE_FORMS.items() if re.fullmatch(pattern, word)), None)
    if form is None:
        return None
    numbers = [int(number) for number in re.findall(r"\d+", word)]
    start = 0 if form in ("below", "up_to") else numbers[0]
    return start, float("inf") if form == "open" else numbers[-1] + (form not in ("below", "range_below"))


def find_sex(text: str) -> tuple[str | None, str]:
    """The sex that a text names, TOTAL if it names both, and the text without them."""
    found = set()
    for sex in vocabulary()["sexes"]:
        text, count = words(sex, "sexes").subn(" ", text)
        found |= {sex} if count else set()
    return TOTAL if len(found) > 1 else next(iter(found), None), text


def find_age(text: str, *, among_words: bool = False) -> tuple[str | None, str]:
    """The age in a text that has only fillers besides, and the words left.

    `among_words`, it need only open or end the text, though a bare number must be set apart, as in `0; Ohio`.
    """
    ends = [(text, ""), (_EDGE_FILLERS.sub("", text), "")]
    for cut in re.finditer(r"[ _,;:|]+", text) if among_words else ():
        # The other words keep their fillers: without `no`, `no limitation` would be its opposite.
        sides = text[: cut.start()], text[cut.end() :]
        pairs = [(_EDGE_FILLERS.sub("", label), rest.strip(" _-,;:|")) for label, rest in (sides, sides[::-1])]
        ends += [pair for pair in pairs if cut[0].strip(" _") or not pair[0].isdecimal()]
    ends.sort(key=lambda pair: (-len(pair[0]), -len(pair[1])))
    return next(((age, rest) for label, rest in ends if (age := parse_age(label))), (None, text))


def date_parts(text: str) -> list[int] | None:
    """The numbers in a date, in any order, the month included; None if the text is no date."""
    word = re.sub(r"[ t]\d\d?:\d\d.*", "", text.casefold())
    if re.fullmatch(r"[345]\d{4}", word):
        day = datetime.date(1899, 12, 30) + datetime.timedelta(days=int(word))
        return [day.year, day.month, day.day]
    for number, month in enumerate(_MONTHS, 1):
        if month in word and re.fullmatch(rf"[\d\-/., ]*{month}[a-z]*[\d\-/., ]*", word) and re.search(r"\d", word):
            return [number, *map(int, re.findall(r"\d{1,4}", word))]
    if re.fullmatch(r"\d{1,4}([-/.])\d\d?\1\d{1,4}|\d\d?/\d\d?|(\d+年)?\d\d?月(\d\d?日)?", word):
        return [int(part) for part in re.findall(r"\d{1,4}", word)]
    return None


def age_from_date(text: str) -> str | None:
    """The age group that a spreadsheet turned into this date: 9 May or 5 September was 5-9, October 2014 10-14."""
    parts = date_parts(text) or []
    small = sorted(part for part in parts if part <= 31)
    if len(small) == 3:
        small = sorted(parts[:2])
    if 2014 in parts and small in ([10], [1, 10]):
        return "10-14"
    return next((f"{low}-{high}" for low, high in _DATE_PRONE if small == [low, high]), None)


def with_plain_years(text: str) -> str:
    """A text with each date in words, and each year of an era, as its calendar year."""
    for start in vocabulary()["eras"] if not text.isascii() else ():
        if match := re.search(rf"{any_of(start, 'eras')} ?(\d{{1,3}}|元)(?= ?年)", text):
            text = text.replace(match[0], str(int(start) + int(match[1].replace("元", "1"))))
    return _DATES.sub(lambda date: " " + re.findall(r"\d{4}", date[0])[0] + " ", text).strip()


@lru_cache(maxsize=4096)
def parse_year(text: str) -> float | None:
    """A calendar year, the year of a date, or the midpoint of a period such as 2015-2020."""
    word = with_plain_years(re.sub(r" ?\([^\d()]*\)$", "", fold(text)))
    word = re.sub(r"^(mid|year|yr|[xy])[-_ ]?|年$| ?[pre]$|(?<=\d{4})[-+]$|(?<=^(\d{4})) ?\( ?\2 ?\)$", "", word)
    if re.fullmatch(rf"{_YEAR}([.,]\d+)?|[12]\.\d{{3,}}e\+?0?3", word):
        return float(word.replace(",", "."))
    if re.fullmatch(r"[12][,.' ]\d{3}", word) and re.fullmatch(_YEAR, word[0] + word[2:]):
        return float(word[0] + word[2:])
    if match := re.fullmatch(_PERIOD, " ".join(word.split())):
        first, last = _ends(match)
        return (first + last) / 2 if last >= first else None
    years = [part for part in date_parts(word) or [] if 1500 <= part < 2500]
    return float(years[0]) if len(years) == 1 and not word.isdecimal() else None


def _ends(period: re.Match[str]) -> tuple[int, int]:
    first, last = int(period[1]), int(period[2])
    return first, last + (first // 100 * 100 + 100 * (first % 100 == 99) if last < 100 else 0)


def periods_in(text: str) -> dict[float, int]:
    """The midpoint and length of each period of several years. The UN's 2015-2020 has five, and so has 2015-2019."""
    ends = [_ends(match) for match in re.finditer(rf"(?<!\d){_PERIOD}(?![-/]?\d)", text)]
    return {(first + last) / 2: last - first + bool((last - first) % 5) for first, last in ends if last > first + 1}


def year_in_title(text: str) -> set[float]:
    """The years and periods that a title names. A span between two dates, as in a census, counts as its last year."""
    text = re.sub(rf"{_YEAR}[.年]\d\d?[.月]\d\d?日? ?[-~至]+ ?(?={_YEAR})", "", text)
    year_or_period = rf"(?<![\d,])(?<!\d\.(?<!\.\d\d\.)){_YEAR}(?: ?(?:-|~|/|to|至|à) ?{_YEAR})?(?!\d)"
    found = re.findall(year_or_period, with_plain_years(text))
    return {year for year in map(parse_year, found) if year is not None}
