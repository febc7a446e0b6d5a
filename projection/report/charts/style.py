"""The one look of every chart. Series differ in line, marker or lightness as well as in hue, so grey loses nothing."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from textwrap import shorten
from typing import TYPE_CHECKING, Any
from unicodedata import east_asian_width

import numpy as np

from projection.chain.results import Results
from projection.core.errors import InputError
from projection.locale.forms import Forms
from projection.report.font import chart_families
from projection.report.language import capital, plain
from projection.report.numbers import Scale, decimal
from projection.report.view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text

INK, GREY, PALE = "#1d2733", "#5b6673", "#dfe3e8"
# After Okabe and Ito's palette for colour-blind readers.
COLOURS = ["#0b5394", "#d55e00", "#00876c", "#b0578d", "#a87900", "#3d9bd1", INK]
BLUE, ORANGE = COLOURS[:2]
_LINES: list[Any] = ["-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5))]
_MARKERS = "os^DvPX"
_SEXES = {"female": (ORANGE, 0), "male": (BLUE, 1)}
_RAMP = ["#d3e3f1", "#86b3d9", "#3577b1", "#0a2f55"]
_TITLE_WIDTH, _LEGEND_WIDTH = 43, 50


def line(index: int) -> dict[str, Any]:
    """The colour and dashes of a series."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": _LINES[index % len(_LINES)]}


def sex_line(sex: str) -> dict[str, Any]:
    """The colour and dashes of a sex, the same in every chart."""
    colour, index = _SEXES.get(sex, (BLUE, 0))
    return {"color": colour, "linestyle": _LINES[index]}


def sex_marker(sex: str) -> dict[str, Any]:
    """The points of a sex."""
    colour, index = _SEXES.get(sex, (BLUE, 0))
    return {"color": colour, "marker": _MARKERS[index], "linestyle": "none", "markersize": 3.5}


def open_marker(index: int) -> dict[str, Any]:
    """The points of someone else's figures, in any colour but the projection's."""
    colour, marker = COLOURS[1 + index % (len(COLOURS) - 1)], _MARKERS[1 + index % (len(_MARKERS) - 1)]
    return {"color": colour, "marker": marker, "markerfacecolor": "none", "markersize": 4.5, "linestyle": "none"}


def shades(count: int) -> list[dict[str, Any]]:
    """Fills from light to dark, with every other one hatched when there are too many to tell apart."""
    from matplotlib.colors import LinearSegmentedColormap

    colours = LinearSegmentedColormap.from_list("states", _RAMP)([0.4] if count == 1 else np.linspace(0, 1, count))
    return [
        {"facecolor": colour, "edgecolor": "white", "linewidth": 0, "hatch": "////" if count > 5 and i % 2 else None}
        for i, colour in enumerate(colours)
    ]


@contextmanager
def style() -> Iterator[None]:
    """Matplotlib's settings for the report, whatever the user's own are."""
    from matplotlib.rcsetup import cycler
    from matplotlib.style import context

    settings: dict[Any, Any] = {
        "font.family": chart_families(),
        "font.size": 8.5,
        "text.parse_math": False,
        "text.hinting": "none",
        "axes.prop_cycle": cycler(color=COLOURS),
        "axes.titlesize": 9.5,
        "axes.titlelocation": "left",
        "axes.titley": 1.0,
        "axes.titlepad": 8,
        "axes.linewidth": 0.6,
        "axes.axisbelow": True,
        "axes.formatter.useoffset": False,
        "grid.color": PALE,
        "grid.linewidth": 0.5,
        "lines.linewidth": 1.5,
        "lines.markersize": 4,
        "legend.frameon": False,
        "legend.columnspacing": 1.1,
        "legend.handletextpad": 0.5,
        "svg.hashsalt": "projection",
    }
    settings |= dict.fromkeys(["axes.spines.top", "axes.spines.right"], False)
    settings |= dict.fromkeys(["axes.edgecolor", "axes.labelcolor", "xtick.color", "ytick.color"], GREY)
    settings |= {"text.color": INK, "xtick.major.width": 0.6, "ytick.major.width": 0.6}
    with context(["default", settings]):
        yield


@contextmanager
def canvas(results: Results, ax: "Axes | None", language: str | None) -> Iterator[tuple[View, "Axes"]]:
    """The results in a language, and axes to draw them on. Whatever is written on the axes stays plain text."""
    view = View(results, language)
    with styled_axes(ax) as ax:
        yield view, ax
        mark_ticks(ax, view.forms)


@contextmanager
def styled_axes(ax: "Axes | None") -> Iterator["Axes"]:
    """The given axes or new ones, to draw on in the report's look."""
    if ax is None:
        import matplotlib.pyplot as plt

        # This loads the backend. A notebook's changes settings as it loads, and leaving the style would undo them.
        plt.draw_if_interactive()  # type: ignore[no-untyped-call]
    with style():
        if ax is None:
            ax = plt.subplots(figsize=(5.5, 3.8), layout="constrained")[1]
        yield ax
        keep_plain(ax)


def keep_plain(ax: "Axes") -> None:
    """Give every text the report's fonts, also on axes that were made elsewhere, and never read it as a formula."""
    for text in texts_of(ax):
        text.set_fontfamily(chart_families())
        text.set_parse_math(False)
        text.set_usetex(False)


def texts_of(ax: "Axes") -> list["Text"]:
    """The texts on a chart. Matplotlib's own search is slow, as it first makes every minor tick."""
    from matplotlib.text import Text

    found = [child for child in ax.get_children() if isinstance(child, Text)]
    for axis in (ax.xaxis, ax.yaxis):
        found += [axis.label, *(tick.label1 for tick in axis.majorTicks)]
    if key := ax.get_legend():
        found += [key.get_title(), *key.get_texts()]
    return found


def require(present: object, what: str) -> None:
    """Refuse a chart that the study has nothing for."""
    if not present:
        raise InputError(f"This chart needs {what}, and the study has none.")


def title(ax: "Axes", text: str) -> None:
    """Set the title, on as many lines as it needs."""
    ax.set_title(wrapped(text, round(_TITLE_WIDTH * _room(ax))), loc="left")


def value_axis(ax: "Axes", scale: Scale, *, axis: str = "y", mirrored: bool = False) -> None:
    """Label an axis, whose data are unscaled, in a scale's unit; a `mirrored` one counts up on both sides of 0."""
    from matplotlib.ticker import MaxNLocator

    which = ax.yaxis if axis == "y" else ax.xaxis

    def tick(value: float, _: object) -> str:
        step = np.diff(which.get_majorticklocs()[:2]) / scale.divisor
        decimals = int(np.ceil(-np.log10(step[0]) - 1e-6)) if len(step) else scale.decimals
        value = (abs(value) if mirrored else value) / scale.divisor
        return decimal(scale.words, value, max(decimals, 0))

    which.set_major_locator(MaxNLocator(7 if axis == "y" else 5, steps=[1, 2, 5, 10]))
    which.set_major_formatter(tick)
    which.set_label_text(scale.words.say("{unit}", unit=capital(scale.unit)))
    which.grid(True, color=PALE)
    ax.set_axisbelow(True)


def mark_ticks(ax: "Axes", forms: Forms) -> None:
    """Put a language's decimal mark in the numbers that matplotlib writes on a chart's axes and its colour bar."""
    from matplotlib.ticker import FuncFormatter, ScalarFormatter, StrMethodFormatter

    def tick(formatter: Any, value: float, _: object) -> str:
        formatter.set_locs(formatter.axis.get_majorticklocs())
        return forms.marked(formatter(value))

    if forms.decimal_mark == ".":
        return
    for each in [ax, *ax.child_axes]:
        for axis in (each.xaxis, each.yaxis):
            formatter = axis.get_major_formatter()
            if isinstance(formatter, ScalarFormatter):
                # Each tick must stand alone, as a common offset or power of ten would no longer be drawn.
                formatter.set_scientific(False)
                formatter.set_useOffset(False)
            if isinstance(formatter, ScalarFormatter | StrMethodFormatter):
                axis.set_major_formatter(FuncFormatter(partial(tick, formatter)))


def whole_numbers(ax: "Axes") -> None:
    """Put a few round years or ages on the horizontal axis."""
    ax.locator_params(axis="x", nbins=round(6 * _room(ax)), integer=True, steps=[1, 2, 5, 10])


def log_axis(ax: "Axes", axis: str) -> None:
    """Make an axis logarithmic, with plain numbers."""
    from matplotlib.ticker import LogLocator, NullLocator

    which = ax.yaxis if axis == "y" else ax.xaxis
    (ax.set_yscale if axis == "y" else ax.set_xscale)("log")
    low, high = which.get_view_interval()
    which.set_major_locator(
        LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5) if high > 10 * low else (1, 2, 3, 4, 5, 7))
    )
    which.set_minor_locator(NullLocator())
    which.set_major_formatter("{x:g}")
    which.grid(True, color=PALE)
    ax.set_axisbelow(True)


def legend(ax: "Axes", entries: Sequence[tuple[Any, str]], heading: str | None = None) -> None:
    """Below the chart, where it hides nothing."""
    from matplotlib.transforms import offset_copy

    labels = [wrapped(label, _LEGEND_WIDTH - 7) for _, label in entries]
    widths = [min(_width(label) + 7, _LEGEND_WIDTH) for label in labels]
    below = offset_copy(ax.transAxes, ax.get_figure(), y=-30 if ax.get_xlabel() else -18, units="points")  # type: ignore[arg-type]
    ax.legend(
        [handle for handle, _ in entries],
        labels,
        title=heading,
        loc="upper center",
        bbox_to_anchor=(0.47, 0),
        bbox_transform=below,
        borderaxespad=0,
        ncols=_legend_columns(widths, _room(ax)),
    )


def _legend_columns(widths: list[int], room: float) -> int:
    """One row if the entries fit in it; otherwise as many columns as fit, up to three."""
    available = _LEGEND_WIDTH + 4
    if sum(widths) <= available * room:
        return len(widths)
    if 3 * max(widths) <= available and len(widths) % 2:
        return 3
    # Matplotlib fills the first column first.
    half = (len(widths) + 1) // 2
    return 2 if max(widths[:half]) + max(widths[half:], default=0) <= available else 1


def wrapped(text: str, width: int) -> str:
    """Text on at most three lines, with a full-width character as wide as two letters."""
    lines, rest = list[str](), shorten(plain(text), 10_000)
    while _width(rest) > width and len(lines) < 3:
        end = next(end for end in range(len(rest) + 1) if _width(rest[: end + 1]) > width)
        gap = max(rest.rfind(" ", 0, end + 1), rest.rfind("（", 0, end + 1))
        end = gap if gap > end // 2 else end
        lines.append(rest[:end])
        rest = rest[end:].lstrip()
    return "\n".join(lines) + "…" if len(lines) == 3 else "\n".join([*lines, rest])


def _room(ax: "Axes") -> float:
    """2 for a chart as wide as the page, and otherwise 1."""
    return 2 if ax.bbox.width / ax.figure.dpi > 5.5 else 1


def _width(text: str) -> int:
    return sum(2 if east_asian_width(character) in "WF" else 1 for character in text)
