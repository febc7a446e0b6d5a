"""Messages that name options, which are spelt for whoever reads them: as a flag, a study key or an argument."""

import json
import re
import shlex
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

Spelling = Literal["flag", "key", "argument"]


@dataclass(frozen=True)
class Option:
    """Something that a user can set: its flag, its argument in Python and, if a study has it, its key.

    `value` is a number or text, a list of them, or a mapping of the file's labels to ours. `entry` is the name that
    the value is given under, for an option that takes several, as `age` is in `--column age=V1`.
    """

    flag: str
    argument: str
    key: str | None = None
    value: Any = None
    entry: str | None = None

    def to(self, value: Any, entry: str | None = None) -> "Option":
        """The option set to a value."""
        return replace(self, value=value.item() if hasattr(value, "item") else value, entry=entry)

    def spelt(self, spelling: Spelling) -> str:
        """The option as it is typed. One that no study has is given as its argument."""
        if spelling == "flag":
            return " ".join(f"{self.flag} {quoted(word)}" for word in self._words()) or self.flag
        value = self.value if self.entry is None else {self.entry: self.value}
        if spelling == "key" and self.key:
            return self.key if value is None else f"{self.key} = {_as_toml(value)}"
        return self.argument if value is None else f"{self.argument}={json.dumps(value, ensure_ascii=False)}"

    def _words(self) -> list[str]:
        """What follows the flag, each time that it is repeated."""
        if isinstance(self.value, Mapping):
            return [f"{self.entry}:{theirs}={ours}" for theirs, ours in self.value.items()]
        values = [] if self.value is None else self.value if isinstance(self.value, list) else [self.value]
        return [str(value) if self.entry is None else f"{self.entry}={value}" for value in values]


@dataclass(frozen=True, init=False)
class Message:
    """Text and options, in the order in which they are read. As plain text it is spelt for Python."""

    parts: tuple[str | Option, ...]

    def __init__(self, *parts: "str | Option | Message") -> None:
        flat = [piece for part in parts for piece in (part.parts if isinstance(part, Message) else [part])]
        object.__setattr__(self, "parts", tuple(piece for piece in flat if piece != ""))

    def __str__(self) -> str:
        return self.spelt("argument")

    def __bool__(self) -> bool:
        return bool(self.parts)

    @property
    def options(self) -> list[Option]:
        """The options that it names."""
        return [part for part in self.parts if isinstance(part, Option)]

    def spelt(self, spelling: Spelling) -> str:
        """The text, with each option in back quotes."""
        return "".join(f"`{part.spelt(spelling)}`" if isinstance(part, Option) else str(part) for part in self.parts)

    def with_options(self, change: Callable[[Option], Option | str]) -> "Message":
        """The message with each option replaced by another, or by text."""
        return Message(*(change(part) if isinstance(part, Option) else part for part in self.parts))


class Listing(str):
    """The first few of some items. `more` counts the rest, so that a report can say it in its own language."""

    shown: str
    more: int

    @classmethod
    def of(cls, shown: str, more: int) -> "Listing":
        """Items that are already joined by commas, and the number that were left off."""
        text = cls(f"{shown} and {more} more" if more else shown)
        text.shown, text.more = shown, more
        return text


def listing(items: Iterable[object], most: int = 8) -> str:
    """A few items joined by commas, with a count of the rest."""
    names = [str(item) for item in items]
    return Listing.of(", ".join(names[:most]), len(names) - most) if len(names) > most else ", ".join(names)


def quoted(argument: str) -> str:
    """An argument as a shell takes it, in the double quotes that Windows also knows wherever they will do."""
    if re.fullmatch(r"[\w.,:=+/-]+", argument):
        return argument
    return shlex.quote(argument) if re.search(r'["$`!]|\\$', argument) else f'"{argument}"'


def _as_toml(value: Any) -> str:
    if not isinstance(value, Mapping):
        return json.dumps(value, ensure_ascii=False)
    keys = (key if key.isascii() and key.isidentifier() else json.dumps(key, ensure_ascii=False) for key in value)
    pairs = (f"{key} = {_as_toml(each)}" for key, each in zip(keys, value.values(), strict=True))
    return f"{{ {', '.join(pairs)} }}"
