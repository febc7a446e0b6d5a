"""What a user can tell the reader where detection is not enough."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypedDict

from projection.core.errors import InputError, suggestion

Label = str | int | float


class Options(TypedDict, total=False):
    """The options of every reader, and the keys of an input's table in a study.

    `year`, `sex` and `region` select rows if the file has that column, and supply it otherwise. `exposure` is a
    second file. `columns` maps our names to the file's headings, and `where` a heading to the values to keep.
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


def check_options(options: Options) -> None:
    """Refuse an option that does not exist."""
    for name in options:
        if name not in Options.__annotations__:
            raise InputError(f"Unknown option '{name}'. {suggestion(name, Options.__annotations__)}")


def as_list(value: object) -> list[object]:
    """One value or several, as a list."""
    return [] if value is None else list(value) if isinstance(value, list | tuple | set | range) else [value]


def remedy(option: str, value: Label, key: str | None = None) -> str:
    """How to set an option, on the command line and in a study."""
    toml = f'"{value}"' if isinstance(value, str) else str(value)
    argument = str(value) if key is None else f"{key}={value}"
    if key is not None:
        toml = f"{{ {key} = {toml} }}" if key.isascii() and key.isidentifier() else f'{{ "{key}" = {toml} }}'
    flag = "column" if option == "columns" else option.replace("_", "-")
    quoted = f'"{argument}"' if set(argument) & set(" ()<>|&;") else argument
    return f"`--{flag} {quoted}` (in a study, `{option} = {toml}`)"
