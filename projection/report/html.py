"""The report as one HTML file that asks the network for nothing."""

import re
from base64 import b64encode
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from projection.locale.forms import forms_of
from projection.report.document import Document
from projection.report.font import FAMILY

_DEFINITION = re.compile(r'<path id="([^"]+)"[^>]*/>')
_CLIP = re.compile(r'<clipPath id="([^"]+)">.*?</clipPath>')


def html_text(document: Document, font: bytes) -> str:
    """The page. Every text is escaped; only the charts, which hold no text, are set as they are."""
    shared: dict[str, str] = {}

    def lift(match: re.Match[str]) -> str:
        shared[match[1]] = match[0]
        return ""

    # The outline of each letter is kept once for all the charts.
    charts = {
        name: Markup(re.sub(r"<style.*?</style>", "", _CLIP.sub(lift, _DEFINITION.sub(lift, picture.svg))))
        for name, picture in document.pictures.items()
    }
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html").render(
        document=document,
        forms=forms_of(document.language),
        charts=charts,
        definitions=Markup("".join(shared.values())),
        family=FAMILY,
        font=b64encode(font).decode(),
        kind=lambda block: type(block).__name__,
    )
