"""Bytes of text to rows of cells: the encoding, the separator and the quotes."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from projection.core.errors import InputError
from projection.core.notes import assumption
from projection.io.cells.formats import refuse_other_format
from projection.io.languages import any_of, east_asian_words, vocabulary
from projection.io.messages import FileError

WHITESPACE = " "

# UTF-32's mark starts as UTF-16's does, so it is tried first.
_MARKS = {"utf-8-sig": rb"\xef\xbb\xbf", "utf-32": rb"\xff\xfe\0\0|\0\0\xfe\xff", "utf-16": rb"\xff\xfe|\xfe\xff"}
_CODE_PAGES = ["gb18030", "cp950", "cp932", "euc_jp", "cp949", "cp1251"]
_SAMPLE_LINES = 400
_WORDS = re.compile(r'"[^"]*"|\S+')
_ALIGNED = re.compile(r"\S+(?: \S+)*")


def split_text(data: bytes, name: str) -> tuple[str, Iterator[tuple[int, list[str]]]]:
    """The separator, and each row's line number and cells."""
    encoding = _encoding(data)

    def lines() -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(data), encoding)

    sample = [line.rstrip("\n")[:20_000] for line in islice(filter(str.strip, lines()), _SAMPLE_LINES)]
    refuse_other_format("\n".join(sample[:20]))
    separator = _separator(sample)
    if separator == WHITESPACE:
        return separator, _words(lines(), sample)
    return separator, _fields(lines(), separator, name)


def _encoding(data: bytes) -> str:
    declared = next((encoding for encoding, mark in _MARKS.items() if re.match(mark, data)), None)
    if declared is None and b"\0" in data:
        even, odd = data[:4000:2].count(0), data[1:4000:2].count(0)
        if max(even, odd) < len(data[:4000]) / 8 or min(even, odd) > max(even, odd) / 4:
            raise FileError("the file holds NUL bytes, so it is damaged or is not text. Save the table as CSV or xlsx.")
        declared = "utf-16-be" if even > odd else "utf-16-le"
    if _decodes(data, declared or "utf-8"):
        return declared or "utf-8"
    # Bytes that are UTF-8 but for a few are a damaged file; any code page would garble all its names.
    salvaged = data[:200_000].decode("utf-8", "replace")
    mostly_utf8 = len(re.findall(r"[^\x00-\x7f\ufffd]", salvaged)) > 4 * salvaged.count("\ufffd") > 0
    if declared is None and not mostly_utf8 and (encoding := _code_page(data)):
        return encoding
    raise FileError("the text is cut short, damaged, or in an encoding that is not known. Save it again as CSV UTF-8.")


def _code_page(data: bytes) -> str | None:
    """The code page in which the text has most of the reader's own words; or else, with a note, the likeliest."""
    from charset_normalizer import from_bytes

    sample = b"\n".join(line for line in data[:500_000].splitlines() if not line.isascii()) or data
    possible = [page for page in _CODE_PAGES if _decodes(data, page)]
    known = {page: len(east_asian_words().findall(sample.decode(page, "ignore"))) for page in possible}
    # An accent is one high byte among plain letters, which the other code pages would pair with the next letter.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if sum(map(len, runs)) < 1.5 * len(runs) and max(known.values(), default=0) < 2:
        encoding = "windows-1252" if _decodes(data, "windows-1252") else None
    elif any(known.values()):
        return max(known, key=known.__getitem__)
    else:
        fits = [match.encoding for match in from_bytes(sample, cp_isolation=[*possible, "cp1252"])]
        encoding = next((page for page in (*_pages_by_spelling(data, set(runs)), *fits) if _decodes(data, page)), None)
    if encoding:
        word = re.search(r"[a-zA-Z]{0,20}[^\x00-\x7f]\w{0,20}", sample.decode(encoding, "ignore"))
        assumption(
            "reader.encoding",
            "{file} is not UTF-8, and was read as {encoding}. If '{word}' is garbled, save it again as CSV UTF-8.",
            encoding=encoding,
            word=word[0] if word else "",
        )
    return encoding


def _pages_by_spelling(data: bytes, names: set[bytes]) -> Iterator[str]:
    """Russian and Korean are often valid Chinese too, and the library cannot tell a few names apart."""
    for page in vocabulary()["spellings"]:
        usual = [name for name in names if re.fullmatch(any_of(page, "spellings"), name.decode(page, "replace"))]
        if len(usual) > len(names) / 2:
            yield page
    # Hangul ends at C8.
    if _decodes(data, "gb2312") and (len(names) <= 8 or any(max(name[::2]) > 0xC8 for name in names)):
        yield "gb18030"


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def _usual_width(rows: Iterable[list[str]]) -> tuple[int, int]:
    """The commonest number of cells above one, and how many rows have it."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(widths.items(), key=lambda item: (item[1], item[0]), default=(1, 0))


def _separator(sample: list[str]) -> str:
    if sample and (declared := re.fullmatch(r'"?sep ?=(.)"?', sample[0], re.I)):
        return declared[1]
    bare = [re.sub(r'"[^"]*"', "x", line) for line in sample]
    scores = {mark: _usual_width(line.split(mark) for line in bare)[1] for mark in "\t;|,，"}
    # Commas also stand in numbers and names, so a rarer mark wins if it is nearly as regular.
    best = next(mark for mark, score in scores.items() if score >= 0.7 * max(scores.values()))
    spaced = _usual_width(line.split() for line in bare)[1]
    if best == "," and spaced >= scores[best]:
        separating = sum(bool(re.search(r"(?<!\d),|,(?!\d)", line)) for line in bare)
        return "," if separating > scores[best] / 2 and scores[best] > spaced / 2 else WHITESPACE
    return WHITESPACE if scores[best] < max(spaced / 4, min(spaced, 2), 1) else best


def _fields(lines: Iterable[str], separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            # A cell may hold a line break, but one that swallows rows of the table began with a stray quote.
            if reader.line_num > line and any(re.search(rf"\n.*{re.escape(separator)}.*\d\s*(\n|$)", c) for c in row):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        problem = 'a quotation mark (") is never closed, or a cell is far too long'
        raise InputError(f"{name}, row {line}: {problem}. Correct that row.") from None


def _words(lines: Iterable[str], sample: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Cells between spaces. A line with another number of cells, such as a title, stays whole."""
    fits = {pattern: _usual_width(map(pattern.findall, sample)) for pattern in (_WORDS, _ALIGNED)}
    pattern = max(fits, key=lambda each: (fits[each][1], each is _ALIGNED and fits[each][0] > 2))
    width = fits[pattern][0]
    for number, line in enumerate(lines, 1):
        options = (each.findall(line) for each in (pattern, _ALIGNED, _WORDS))
        cells = next((cells for cells in options if len(cells) == width), [line])
        yield number, [cell.strip('"') for cell in cells]
