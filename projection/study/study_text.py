"""A study file's bytes to its keys, with help for what a Chinese keyboard and Chinese Windows do to TOML."""

import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from projection.core.errors import InputError, listing
from projection.core.notes import assumption

# Other code pages often decode as GB18030 too, but then into characters that are hardly ever used.
_LEAST_COMMON_SHARE = 0.8
_MOST_LINES = 5
_TEXT_OR_COMMENT = r'"""(?:\\.|[^\\])*?"{3,5}' + r"|'''.*?'{3,5}" + r'|"(?:\\.|[^"\\\n])*"' + r"|'[^'\n]*'|#[^\n]*"
# The first group is what TOML leaves free. A word is a key if an equals sign or the end of a heading follows it.
_KEY = re.compile(
    rf"({_TEXT_OR_COMMENT})|^[ \t]*\[\[?[\w. -]+\]|(?<![\w-])[\w-]+(?=(?:[ \t]*\.[ \t]*[\w-]+)*[ \t]*=)", re.S | re.M
)
_SLIP = re.compile(
    rf"(?P<free>{_TEXT_OR_COMMENT})|(?P<quoted>[“”＂][^\n]*?[“”＂\"](?![\w“”])|[‘’][^\n]*?[‘’']|\"[^\"\n]*[“”＂])"
    r"|(?P<comment>＃[^\n]*)|(?P<mark>[^\x00-\x7f])",
    re.S,
)
_PLAIN_MARKS = {"【": "[", "】": "]", "、": ",", "。": ".", "—": "-", "−": "-"}


def keys_in(raw: bytes, path: Path) -> dict[str, Any]:
    """The keys in a study file. Names in Chinese, or any other script, need no quotes."""
    text = _decoded(raw, path)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError):
        _refuse_full_width(text, path)
    try:
        return tomllib.loads(_KEY.sub(lambda found: found[1] or _quoted(found[0]), text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        advice = "Put text in straight quotes, and write paths with forward slashes."
        if at := re.search(r"at line (\d+)", str(error)):
            line = text.split("\n")[int(at[1]) - 1].strip()
            if bare := re.fullmatch(r"([^=]+?) *= *([^\W\d][^\"'#]*?) *(#.*)?", line):
                advice = f'Put text in straight quotes: {bare[1]} = "{bare[2]}"'.replace("\\", "/")
        raise InputError(f"{path} is not valid TOML: {error}. {advice}") from None


def _decoded(raw: bytes, path: Path) -> str:
    try:
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
    text = raw.decode("gb18030", "replace")
    wide = [character for character in text if not character.isascii()]
    common = [character for character in wide if character.encode("gb2312", "ignore")]
    if "\ufffd" in wide or len(common) < _LEAST_COMMON_SHARE * len(wide):
        raise InputError(f"{path}, line {line}: the text is not UTF-8. Save the study file as UTF-8.")
    assumption(
        "study.encoding",
        "{file} is not UTF-8, and was read as Chinese Windows saves text (GB18030). If its words look wrong, save it "
        "as UTF-8.",
        file=path.name,
    )
    return text


def _quoted(keys: str) -> str:
    return re.sub(r"[\w-]+", lambda word: word[0] if word[0].isascii() else f'"{word[0]}"', keys)


def _refuse_full_width(text: str, path: Path) -> None:
    """Name the lines with full-width signs outside their text and comments, and give each as it should be."""
    signs: dict[int, dict[str, None]] = {}

    def plain(found: re.Match[str]) -> str:
        typed = found[0]
        if found["quoted"]:
            meant, wrong = f'"{typed[1:-1]}"', (typed[0] + typed[-1]).replace('"', "")
        elif found["comment"]:
            meant, wrong = f"#{typed[1:]}", typed[0]
        else:
            meant, wrong = _PLAIN_MARKS.get(typed, unicodedata.normalize("NFKC", typed)), typed
            if found["free"] or not meant.isascii():
                return typed
        line = text.count("\n", 0, found.start())
        signs.setdefault(line, {}).update(dict.fromkeys("space" if sign.isspace() else sign for sign in wrong))
        return meant

    lines = _SLIP.sub(plain, text).split("\n")
    problems = [
        f"line {number + 1} has the full-width {' '.join(found)}. Write it as: "
        + re.sub(r"^([\w.-]+) *: *", r"\1 = ", lines[number].strip())
        for number, found in signs.items()
    ]
    if later := [number + 1 for number in signs][_MOST_LINES:]:
        problems[_MOST_LINES:] = [f"Do the same in lines {listing(later)}."]
    if problems:
        raise InputError(f"{path}, " + "\n  ".join(problems))
