"""Which languages there are, and their files. A language is a folder beside this file that holds a forms.toml."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

LOCALE = Path(__file__).parent
# The language of the source. It stands in for whatever another leaves out.
ENGLISH = "en"


def languages() -> list[str]:
    """The code of each language, which is the name of its folder. English comes first."""
    codes = (file.parent.name for file in LOCALE.glob("*/forms.toml"))
    return sorted(codes, key=lambda code: (code != ENGLISH, code))


@cache
def catalogue(language: str, name: str) -> dict[str, Any]:
    """One of the files of a language; empty if it has no such file."""
    file = LOCALE / language / f"{name}.toml"
    return tomllib.loads(file.read_text(encoding="utf-8")) if file.is_file() else {}
