"""Drawing a chart once, measuring it once, and keeping it as SVG and PNG."""

import re
import warnings
from io import BytesIO, StringIO

from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, FixedLocator
from matplotlib.transforms import Bbox

from projection.report.charts.style import style, texts_of
from projection.report.document import Chart, Picture

_DPI = 200
# Inches. The room around the axes is ample, and what is left over is cropped.
_ROOM, _PAD, _USUAL_LABELS = 2.5, 0.04, 0.55


def draw(chart: Chart) -> Picture:
    """The axes have a fixed height and the picture grows round their labels, so nothing is clipped."""
    with style(), warnings.catch_warnings():
        # The report makes one note of all the missing characters.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        width, height = chart.width + 2 * _ROOM, chart.height + 2 * _ROOM
        figure = Figure((width, height), _DPI)
        renderer = FigureCanvasAgg(figure).get_renderer()  # type: ignore[no-untyped-call]

        def place(inches: float) -> tuple[float, float, float, float]:
            return _ROOM / width, _ROOM / height, inches / width, chart.height / height

        ax = figure.add_axes(place(chart.width - _USUAL_LABELS - 0.1))
        chart.draw(ax)
        labels = ax.yaxis.get_tightbbox(renderer)
        texts = texts_of(ax)
        if labels and (left := _ROOM - labels.x0 / _DPI) > _USUAL_LABELS + 0.1:
            ax.set_position(place(max(chart.width - left - 0.1, 0.5 * chart.width)))
            # The title keeps its place at the left of the picture.
            for text in texts:
                if text.get_text() and text.get_text() == ax.get_title("left"):
                    text.set_x((_USUAL_LABELS - left) / (ax.get_position().width * width))
        tight = ax.get_tightbbox(renderer)
        assert tight is not None
        box = Bbox(tight.get_points() / _DPI).padded(_PAD)
        box = Bbox.from_bounds(box.x0, box.y0, max(box.width, chart.width), box.height)
        for axis in (ax.xaxis, ax.yaxis):
            _hold(axis)
        svg, png = StringIO(), BytesIO()
        figure.savefig(
            svg, format="svg", bbox_inches=box, metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
        )
        figure.savefig(png, format="png", bbox_inches=box, pil_kwargs={"compress_level": 3})
        title = (ax.get_title("left") or ax.get_xlabel()).replace("\n", " ")
        return Picture(_tidy(svg.getvalue()), png.getvalue(), box.width, title, " ".join(t.get_text() for t in texts))


def _hold(axis: Axis) -> None:
    """Keep an axis as it was measured. Each drawing would otherwise find its ticks and place its label anew."""
    ticks = axis.get_majorticklocs()
    texts = axis.major.formatter.format_ticks(ticks.tolist()) if axis.major.formatter else []
    if axis.get_offset_text().get_text():
        return
    axis.set_major_locator(FixedLocator(ticks.tolist()))
    axis.set_major_formatter(FixedFormatter(texts))
    to_axes = axis.label.get_transform() + axis.axes.transAxes.inverted()
    axis.set_label_coords(*to_axes.transform(axis.label.get_position()))


def _tidy(svg: str) -> str:
    """Letters are outlines, so without its comments the SVG holds no text from the user at all."""
    svg = re.sub(r"<!--.*?-->", "", svg[svg.index("<svg") :], flags=re.DOTALL)
    svg = re.sub(r'(<(?:g|image)(?: [^>]*)?) id="[^"]*"', r"\1", svg)
    svg = re.sub(r' d="[^"]*"', lambda path: re.sub(r"(\.\d\d)\d+", r"\1", path[0]), svg)
    return re.sub(r"\s+", " ", svg).replace("> <", "><")
