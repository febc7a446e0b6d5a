"""What a user can tell the reader where detection is not enough."""

import json
import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypedDict

Label = str | int | float


class Options(TypedDict, total=False):
    """The options of every reader, and the keys of an input's table in a study.

    `year`, `sex` and `region` select rows if the file has that column, and supply it otherwise. `exposure` is a
    second file. `columns` maps our names to the file's headings, and `where` a heading to the values to keep.
    `labels` gives, for `age`, `sex`, `year`, `region` or `state`, what some of the file's labels mean.
    """

    year: Label | Sequence[Label] | None
    sex: str | Sequence[str] | None
    region: str | Sequence[str] | None
    exposure: str | Path | None
    sheet: str | int | None
    columns: Mapping[str, str | int] | None
    unit: Label | None
    exposure_unit: Label | None
    where: Mapping[str, Label | Sequence[Label]] | None
    labels: Mapping[str, Mapping[str, Label]] | None


def as_list(value: object) -> list[object]:
    """One value or several, as a list."""
    return [] if value is None else list(value) if isinstance(value, list | tuple | set | range) else [value]


def remedy(option: str, value: Label | list[str] | dict[str, str], key: str | None = None) -> str:
    """How to set an option, on the command line and in a study. A list repeats it, and a mapping holds labels."""
    toml = json.dumps(value, ensure_ascii=False, separators=(", ", " = "))
    arguments = [str(each) if key is None else f"{key}={each}" for each in as_list(value)]
    if isinstance(value, dict):
        toml, arguments = f"{{ {toml[1:-1]} }}", [f"{key}:{text}={ours}" for text, ours in value.items()]
    if key is not None:
        toml = f"{{ {key} = {toml} }}" if key.isascii() and key.isidentifier() else f'{{ "{key}" = {toml} }}'
    flag = option.removesuffix("s").replace("_", "-")
    return f"`{' '.join(f'--{flag} {quoted(each)}' for each in arguments)}` (in a study, `{option} = {toml}`)"


def quoted(argument: str) -> str:
    """An argument as a shell takes it, in the double quotes that Windows also knows wherever they will do."""
    if re.fullmatch(r"[\w.,:=+/-]+", argument):
        return argument
    return shlex.quote(argument) if re.search(r'["$`!]|\\$', argument) else f'"{argument}"'
