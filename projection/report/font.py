"""The font that the package carries, so that Chinese renders on a machine that has none. See scripts/make_font.py."""

from functools import cache
from io import BytesIO
from pathlib import Path

FAMILY = "Projection Sans"
FILE = Path(__file__).parent / "fonts" / "ProjectionSans.ttf"

# Used, where they are installed, for the rare characters that the carried font lacks.
_INSTALLED = ("Noto Sans CJK SC", "Noto Sans SC", "Microsoft YaHei", "PingFang SC", "SimHei")
_MATPLOTLIB_OWN = "DejaVu Sans"


@cache
def chart_families() -> list[str]:
    """The fonts of a chart, in the order in which they are searched for a character."""
    from matplotlib.font_manager import fontManager

    fontManager.addfont(FILE)
    return [FAMILY, _MATPLOTLIB_OWN, *sorted(set(_INSTALLED) & set(fontManager.get_font_names()))]


def missing_characters(text: str) -> list[str]:
    """The characters that neither the carried font nor matplotlib's own can draw."""
    from matplotlib.font_manager import findfont, get_font

    fonts = get_font(FILE), get_font(findfont(_MATPLOTLIB_OWN))
    return sorted(c for c in set(text) if not c.isspace() and not any(font.get_char_index(ord(c)) for font in fonts))


def font_subset(text: str) -> bytes:
    """The font with only the characters of a text, as TrueType."""
    from fontTools import subset
    from fontTools.ttLib import TTFont

    options = subset.Options(name_IDs=["*"], notdef_outline=True, prune_codepage_ranges=False)
    cutter, out = subset.Subsetter(options), BytesIO()
    cutter.populate(text=text + "•" + "".join(map(chr, range(0x20, 0x7F))))
    with TTFont(FILE, recalcTimestamp=False, recalcBBoxes=False) as font:
        cutter.subset(font)
        font.save(out)
    return out.getvalue()
