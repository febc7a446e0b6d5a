"""Files that a study holds in memory until its release is written."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias


@dataclass(frozen=True)
class HeldFile:
    """The name and bytes that a file will have in a release. Errors give its `description`, if it has one."""

    name: str
    content: bytes = field(repr=False)
    description: str = ""

    def __str__(self) -> str:
        return self.description or self.name

    def is_file(self) -> bool:
        """As for a path."""
        return True

    def read_bytes(self) -> bytes:
        """As for a path."""
        return self.content


File: TypeAlias = Path | HeldFile


@dataclass(frozen=True)
class HeldFolder:
    """A folder on disk together with some held files: `folder / name` is the held file of that name, or else a path."""

    on_disk: Path
    held: Mapping[str, HeldFile]

    def __truediv__(self, name: str) -> File:
        return self.held.get(name) or self.on_disk / name


def as_file(file: str | File) -> File:
    """A path that was given as text, as a `Path`."""
    return file if isinstance(file, HeldFile) else Path(file)
