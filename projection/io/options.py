"""What a user can tell the reader where detection is not enough."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

from projection.io.sources import FileOrTable

Label = str | int | float


class Options(TypedDict, total=False):
    """The options of every reader, and the keys of an input's table in a study.

    `year`, `sex` and `region` select rows if the file has that column, and supply it otherwise. `exposure` is a
    second file or table. `columns` maps our names to the file's headings, and `where` a heading to the values to keep.
    `labels` gives, for `age`, `sex`, `year`, `region` or `state`, what some of the file's labels mean.
    """

    year: Label | Sequence[Label] | None
    sex: str | Sequence[str] | None
    region: str | Sequence[str] | None
    exposure: FileOrTable | None
    sheet: str | int | None
    columns: Mapping[str, str | int] | None
    unit: Label | None
    exposure_unit: Label | None
    where: Mapping[str, Label | Sequence[Label]] | None
    labels: Mapping[str, Mapping[str, Label]] | None


def as_list(value: object) -> list[object]:
    """One value or several, as a list."""
    return [] if value is None else list(value) if isinstance(value, list | tuple | set | range) else [value]
