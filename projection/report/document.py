"""The report as a list of blocks, which the HTML and the Word file both set."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Subheading:
    """A heading inside a section."""

    text: str


@dataclass(frozen=True)
class Paragraph:
    """Running text, or a caution that is set apart."""

    text: str
    caution: bool = False


@dataclass(frozen=True)
class Bullets:
    """A list, whose items may each open with a topic in bold."""

    items: list[str]
    topics: list[str] = field(default_factory=list)


@dataclass
class Table:
    """The first `labels` columns are text and the others numbers, each with its interval on a second line.

    A row with one cell heads the rows below it.
    """

    caption: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    labels: int = 1
    number: str = ""

    @property
    def intervals_beside(self) -> list[int]:
        """The columns that keep room for intervals beside their values: all or none, so that they are evenly spaced."""
        has_intervals = any("\n" in cell for row in self.rows for cell in row[self.labels :])
        return list(range(self.labels, len(self.header))) if has_intervals and len(self.header) <= 4 else []


@dataclass(frozen=True)
class Chart:
    """One pair of axes. Two of the usual size, in inches, stand side by side on a page and stack on a phone."""

    name: str
    draw: Callable[["Axes"], object]
    width: float = 3.25
    height: float = 1.85


@dataclass
class Figure:
    """Charts under one caption; or, on the first page, under none."""

    caption: str
    charts: list[Chart]
    note: str = ""
    number: str = ""


class Tile(NamedTuple):
    """A figure that is set large, with when it holds and its interval."""

    label: str
    value: str
    when: str
    interval: str


@dataclass(frozen=True)
class Tiles:
    """Large figures in rows."""

    items: list[Tile]

    @property
    def columns(self) -> int:
        """How many stand side by side."""
        return 2 if len(self.items) == 4 else min(len(self.items), 3)


Block = Tiles | Subheading | Paragraph | Bullets | Table | Figure
Blocks = Iterator[Block]


@dataclass(frozen=True)
class Section:
    """A part of the report, with the name of its anchor."""

    name: str
    title: str
    blocks: list[Block]


@dataclass(frozen=True)
class Picture:
    """A drawn chart, with its size in inches and the text on it."""

    svg: str
    png: bytes
    width: float
    title: str
    text: str


@dataclass(frozen=True)
class Document:
    """The whole report. The first section is the key findings, and the contents follow it."""

    language: str
    title: str
    subtitle: str
    contents: str
    sections: list[Section]
    pictures: dict[str, Picture] = field(default_factory=dict)

    def blocks(self) -> Blocks:
        """Every block in order."""
        return (block for section in self.sections for block in section.blocks)

    def text(self) -> str:
        """All the words outside the charts."""
        parts = [self.title, self.subtitle, self.contents, *(section.title for section in self.sections)]
        for block in self.blocks():
            if isinstance(block, Table | Figure):
                parts += [block.number, block.caption, block.note]
                if isinstance(block, Table):
                    parts += [cell for row in [block.header, *block.rows] for cell in row]
            elif isinstance(block, Tiles):
                parts += [text for tile in block.items for text in tile]
            else:
                parts += block.items + block.topics if isinstance(block, Bullets) else [block.text]
        return "\n".join(parts)
