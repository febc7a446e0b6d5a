"""A bundled study file with its comments, and its report, in Chinese."""

import re
import tomllib
from pathlib import Path

_CATALOGUE = Path(__file__).with_name("comments_zh.toml")
# A comment runs to the end of its line. One that is a sentence goes on over the lines that are no commented-out key.
_SENTENCES = re.compile(r"^# (?!\w+ = ).*(?:\n# (?!\w+ = (?:.*#|\S+$)).*)*", re.MULTILINE)
_REMARK = re.compile(r"(?<= )# [^#\n]*$", re.MULTILINE)


def in_chinese(study: str) -> str:
    """The text of a study file. The catalogue knows each comment by some of its words."""
    catalogue = tomllib.loads(_CATALOGUE.read_text(encoding="utf-8"))

    def translated(comment: re.Match[str]) -> str:
        words = max((words for words in catalogue if words in comment[0]), key=len, default=None)
        return comment[0] if words is None else "# " + catalogue[words].replace("\n", "\n# ")

    study = _REMARK.sub(translated, _SENTENCES.sub(translated, study))
    return re.sub(r"^(?=to = )", 'language = "zh"\n', study, count=1, flags=re.MULTILINE)
