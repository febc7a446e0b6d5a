"""A bundled study file with its comments, and its report, in another language.

A language's comments.toml knows a comment by its place: `above` or `beside` a key or table of a study.
"""

import re
import tomllib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from projection.locale.catalogue import ENGLISH, catalogue

_TABLE = re.compile(r"\[+([\w.]+)\]+")
_KEY = re.compile(r"((?:# )?)(\w+) = ")
_REMARK = re.compile(r"(?<= )# [^#\n]*$", re.MULTILINE)


class Comment(NamedTuple):
    """A comment's place, and where it starts and ends in the text. A key that is commented out has `#` before it."""

    side: str
    key: str
    start: int
    end: int


def in_language(study: str, language: str, names: Sequence[str]) -> str:
    """The text of a study file, with the comments that a language has under any of the study's names."""
    if language == ENGLISH:
        return study
    translated = catalogue(language, "comments")
    for comment in reversed(list(comments_in(study))):
        found = (translated.get(name, {}).get(comment.side, {}).get(comment.key) for name in names)
        if text := next(filter(None, found), None):
            study = study[: comment.start] + "# " + text.replace("\n", "\n# ") + study[comment.end :]
    return re.sub(r"^(?=to = )", f'language = "{language}"\n', study, count=1, flags=re.MULTILINE)


def comments_in(study: str) -> Iterator[Comment]:
    """The comments of a study file, in order."""
    table = ""
    prose: list[re.Match[str]] = []
    for line in re.finditer(r".+", study):
        if _is_prose(line[0]):
            prose.append(line)
            continue
        if header := _TABLE.match(line[0]):
            key, table = header[1], f"{header[1]}."
        elif entry := _KEY.match(line[0]):
            key = entry[1] + table + entry[2]
        else:
            continue
        if prose:
            yield Comment("above", key, prose[0].start(), prose[-1].end())
            prose = []
        if remark := _REMARK.search(study, line.start(), line.end()):
            yield Comment("beside", key, *remark.span())


def _is_prose(line: str) -> bool:
    """Whether a line is a comment, other than a key that is commented out."""
    if not line.startswith("#"):
        return False
    try:
        return not tomllib.loads(line.removeprefix("#"))
    except tomllib.TOMLDecodeError:
        return True
