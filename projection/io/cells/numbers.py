"""Numbers as publishers print them: separators, flags, and marks for missing."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from projection.core.arrays import Array
from projection.core.notes import assumption
from projection.io.cells.sheets import Sheet
from projection.io.languages import any_of
from projection.io.messages import RowError

_MISSING = re.compile(r"|[.\-*?_/]+|:( ?[a-z]{1,4})?|\[[a-z]\]|\(?[xsd]\)?|" + any_of("missing"), re.I)
_NUMBER = re.compile(
    r"'?(?P<sign>[-+(]?) ?(?P<digits>[.,]?\d[\d.,' ]*?)(?P<power>e[-+]?\d+)?\)? ?(?P<unit>[%‰]?)"
    r"(?: [bcdefnprsuz]{1,3}| ?\*+| ?\[[a-z]\]| ?\((?:[a-z]{1,2}|unreliable)\))?",
    re.I,
)
# An estimate with its confidence interval, as papers print it: 1.3 (0.9-1.8).
WITH_INTERVAL = re.compile(
    r"(\d[\d.,· ]*?) ?([%‰]?) ?[(\[](\d[\d.,· ]*?)%?(?: ?- ?| to |[,;] |;|~)(\d[\d.,· ]*)%?[)\]]"
)
_TIMES_TEN = re.compile(r"(?<=\d) ?[x×*·] ?10\^")
_WITH_POINT = re.compile(r"(\d*|[1-9]\d{0,2}([,' ]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?")
_WITH_COMMA = re.compile(r"(\d*|[1-9]\d{0,2}([.' ]\d{3})+)(,\d+)?")
# A number that needs no more thought: any point in it cannot be one that marks thousands.
_PLAIN = re.compile(r"-?\d+(\.(?!\d{3}$)\d+)?", re.ASCII)


@dataclass(frozen=True)
class Numbers:
    """A block of cells as numbers, which cells are not numbers, and which carry a sign for per cent or per mille."""

    values: Array
    unreadable: Array
    per: Array


def is_missing(text: str) -> bool:
    """Whether a cell is blank or holds a mark for a missing value."""
    return _MISSING.fullmatch(text) is not None


def is_number(text: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return bool(_readings(text))


def mostly_numbers(cells: Array) -> bool:
    """Whether a column holds numbers, judged on a spread of its cells; one with only missing marks does."""
    given = [text for text in cells[:: max(1, len(cells) // 300)] if not is_missing(text)]
    return sum(map(is_number, given)) >= len(given) / 2


def parse_numbers(sheet: Sheet, columns: Iterable[int]) -> Numbers:
    """The numbers in some columns. Cells such as 1,234 follow the decimal mark that the other cells show."""
    block = sheet.cells[:, list(columns)]
    if (plain := _plain_numbers(block)) is not None:
        return Numbers(plain, np.isinf(plain), np.ones(block.shape))
    codes, words = pd.factorize(block.ravel())
    codes = codes.reshape(block.shape)
    values, per = np.full(len(words), np.nan), np.ones(len(words))
    unreadable = np.zeros(len(words), dtype=bool)
    doubtful: dict[int, dict[str, float]] = {}
    marks: set[str] = set()
    for i, word in enumerate(words):
        readings = _readings(word)
        unreadable[i] = not readings and not is_missing(word)
        per[i] = 100 if "%" in word else 1000 if "‰" in word else 1
        if len(set(readings.values())) > 1:
            doubtful[i] = readings
        elif readings:
            values[i] = next(iter(readings.values()))
            marks.update(readings if len(readings) == 1 else ())
    if doubtful:
        first = next(iter(doubtful))
        row, column = np.argwhere(codes == first)[0]
        mark = marks.pop() if len(marks) == 1 else None
        if mark is None and not marks:
            mark = _mark_without_evidence(sheet, list(words[list(doubtful)]), values[codes[:, column]])
        if mark is None:
            low, high = sorted(doubtful[first].values(), key=abs)
            raise RowError(
                f"{sheet.at([row])}: '{words[first]}' may be {low:g} or {high:g}, and the "
                "other numbers do not show which mark is the decimal one. Save the file without thousands "
                "separators, or as xlsx."
            )
        for i, readings in doubtful.items():
            values[i] = readings[mark]
    unreadable |= np.isinf(values)
    return Numbers(values[codes], unreadable[codes], per[codes])


def _plain_numbers(block: Array) -> Array | None:
    """The quick way, for cells that are all blank or bare numbers whose point is surely a decimal one."""
    text = "\n".join(block.ravel())
    if re.search(r"[^0-9.e\n-]", text) or ("." in text and not re.search(r"\.(\d\d?(?!\d)|\d{4})", text)):
        return None
    try:
        return np.where(block == "", "nan", block).astype(float)
    except ValueError:
        return None


def _mark_without_evidence(sheet: Sheet, doubtful: list[str], certain: Array) -> str | None:
    """The decimal mark when every cell with a mark has three digits after it; None if it stays in doubt."""
    word, whole = doubtful[0], np.abs(certain[certain != 0])
    if np.any(whole >= 1000) and (sheet.separator == ";" or "." in word):
        return "." if "." in word else ","
    # A writer that keeps the last zero of a fraction, as in 1.250, would not leave whole numbers bare. Nor would
    # fractions come out whole again and again.
    needed = 1 if any(each[-1] == "0" for each in doubtful) else 5
    if sheet.separator == ";" and "." in word and len(set(whole[whole < 1000])) >= needed:
        assumption(
            "reader.point_thousands",
            "{file}: the point in numbers such as {number} was taken to mark thousands.",
            number=word,
        )
        return ","
    if sheet.separator == ";" or ("." in word and np.any(whole < 1000) and sheet.separator != ","):
        return None
    if "," in word:
        assumption(
            "reader.comma_thousands",
            "{file}: the comma in numbers such as {number} was taken to mark thousands.",
            number=word,
        )
    elif sheet.separator != ",":
        assumption(
            "reader.point_decimals",
            "{file}: the point in numbers such as {number} was taken to mark decimals.",
            number=word,
        )
    return "."


def _readings(text: str) -> dict[str, float]:
    """A cell's value under each decimal mark that it allows."""
    if len(text) > 200:
        return {}
    if _PLAIN.fullmatch(text):
        return dict.fromkeys("." if "." in text else ".,", float(text))
    text = WITH_INTERVAL.sub(r"\1\2", text) if text.endswith((")", "]")) else text
    match = _NUMBER.fullmatch((_TIMES_TEN.sub("e", text) if "^" in text else text).replace("·", "."))
    if not match:
        return {}
    sign = "-" if match["sign"] in ("-", "(") else ""
    return {
        mark: float(sign + re.sub(rf"[^\d{mark}]", "", match["digits"]).replace(",", ".") + (match["power"] or ""))
        for mark, pattern in ((".", _WITH_POINT), (",", _WITH_COMMA))
        if pattern.fullmatch(match["digits"])
    }


def rounding_step(values: Array) -> float:
    """The largest power of ten of which every value is a multiple: the precision at which they were printed."""
    given = values[np.isfinite(values)]
    given = given[:: max(1, len(given) // 5000)]
    for power in range(4, -7, -1):
        scaled = given / 10.0**power
        if np.allclose(scaled, np.round(scaled), rtol=1e-13, atol=1e-7):
            return 10.0**power
    return 1e-7
