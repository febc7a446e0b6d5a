"""The report as a Word file, with the carried font inside it."""

from hashlib import sha256
from io import BytesIO
from itertools import zip_longest
from pathlib import Path
from typing import Any
from uuid import UUID
from xml.sax.saxutils import escape

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.opc.packuri import PackURI
from docx.opc.part import Part
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Inches, Mm, Pt, RGBColor

from projection.locale.forms import Forms, forms_of
from projection.report.document import Block, Bullets, Document, Figure, Paragraph, Subheading, Table, Tiles
from projection.report.font import FAMILY
from projection.report.word_tables import table_xml

_W = nsdecls("w")
_BLUE, _INK, _GREY = "0B4A82", "1D2733", "56616E"
_PAGE_INCHES = 6.6
# Size, colour, bold, and the space before and after, in points.
_STYLES = {
    "Normal": (10, _INK, False, 0, 6),
    "Title": (19, _BLUE, True, 0, 6),
    "Subtitle": (11, _GREY, False, 0, 4),
    "Heading 1": (15, _BLUE, True, 18, 6),
    "Heading 2": (11.5, _BLUE, True, 12, 4),
    "Caption": (9.5, _INK, True, 10, 4),
    "List Bullet": (9.5, _INK, False, 0, 3),
    "Footer": (8, _GREY, False, 0, 0),
    "Caution": (10, _INK, False, 4, 8),
    "Contents": (10, _BLUE, False, 0, 2),
    "Note": (8, _GREY, False, 3, 10),
    "Headline": (18, _BLUE, True, 0, 0),
    "Aside": (7.5, _GREY, False, 0, 1),
    "Cell": (8.5, _INK, False, 1.5, 1.5),
}


def write_word(document: Document, font: bytes, path: Path) -> None:
    """Write the file. It uses named styles, so an office can restyle it."""
    file: Any = docx.Document()
    _set_styles(file, forms_of(document.language))
    _set_page(file, document)
    _paragraph(file, document.title, "Title")
    _paragraph(file, document.subtitle, "Subtitle")
    for index, section in enumerate(document.sections):
        heading = _paragraph(file, section.title, "Heading 1")._p
        heading.insert(1, parse_xml(f'<w:bookmarkStart {_W} w:id="{index}" w:name="section{index}"/>'))
        heading.append(parse_xml(f'<w:bookmarkEnd {_W} w:id="{index}"/>'))
        for block in section.blocks:
            _add(file, document, block)
        if index == 0:
            _paragraph(file, document.contents, "Heading 1").paragraph_format.page_break_before = True
            for number, other in enumerate(document.sections[1:], 1):
                entry = _paragraph(file, "", "Contents")
                entry.paragraph_format.keep_with_next = number < len(document.sections) - 1
                link = f'<w:hyperlink {_W} w:anchor="section{number}"><w:r><w:t>{escape(other.title)}</w:t></w:r>'
                entry._p.append(parse_xml(link + "</w:hyperlink>"))
    _embed_font(file, font)
    file.save(str(path))


def _paragraph(file: Any, text: str, style: str) -> Any:
    """The style is set by its id, as python-docx reads every style each time that it looks up a name."""
    paragraph = file.add_paragraph(text)
    paragraph._p.style = style.replace(" ", "")
    return paragraph


def _add(file: Any, document: Document, block: Block) -> None:
    if isinstance(block, Subheading):
        _paragraph(file, block.text, "Heading 2")
    elif isinstance(block, Paragraph):
        _paragraph(file, block.text, "Caution" if block.caution else "Normal")
    elif isinstance(block, Tiles):
        _add_tiles(file, block)
    elif isinstance(block, Bullets):
        for item, topic in zip_longest(block.items, block.topics):
            paragraph = _paragraph(file, "", "List Bullet")
            if topic:
                paragraph.add_run(f"{topic} ", "Strong")
            paragraph.add_run(item)
    else:
        if block.caption:
            _paragraph(file, f"{block.number}  {block.caption}", "Caption")
        if isinstance(block, Table):
            file.element.body.sectPr.addprevious(parse_xml(table_xml(block, _PAGE_INCHES)))
        else:
            _add_charts(file, document, block)
        _paragraph(file, block.note, "Note")


def _add_tiles(file: Any, tiles: Tiles) -> None:
    """Labels and figures have rows of their own, so that the figures stand level whatever the labels' length."""
    table = file.add_table(2 * -(-len(tiles.items) // tiles.columns), tiles.columns)
    for index, tile in enumerate(tiles.items):
        row, column = divmod(index, tiles.columns)
        parts = [(tile.label, "Cell")], [(tile.value, "Headline"), (tile.when, "Aside"), (tile.interval, "Aside")]
        for offset, (texts, edge) in enumerate(zip(parts, ("top", "bottom"), strict=True)):
            cell = table.cell(2 * row + offset, column)
            gaps = "".join(
                f'<w:{side} w:val="single" w:sz="24" w:color="FFFFFF"/>'
                for side in ("top", "left", "bottom", "right")
                if side in (edge, "left", "right")
            )
            cell._tc.get_or_add_tcPr().append(parse_xml(f"<w:tcBorders {_W}>{gaps}</w:tcBorders>"))
            cell._tc.tcPr.append(parse_xml(f'<w:shd {_W} w:val="clear" w:color="auto" w:fill="EEF3F8"/>'))
            for text, style in texts:
                _paragraph(cell, text, style)
            cell._tc.remove(cell.paragraphs[0]._p)
    _paragraph(file, "", "Aside")


def _add_charts(file: Any, document: Document, figure: Figure) -> None:
    """In a table without rules, so that charts of different heights hang from one line. A page may end between rows."""
    columns = min(len(figure.charts), 2)
    table = file.add_table(-(-len(figure.charts) // columns), columns)
    margins = "".join(f'<w:{side} w:w="0" w:type="dxa"/>' for side in ("left", "right"))
    table._tbl.tblPr.find(qn("w:tblLook")).addprevious(parse_xml(f"<w:tblCellMar {_W}>{margins}</w:tblCellMar>"))
    if len(figure.charts) % columns:
        table.rows[-1].cells[0].merge(table.rows[-1].cells[1])
    for index, chart in enumerate(figure.charts):
        picture, paragraph = document.pictures[chart.name], table.cell(*divmod(index, columns)).paragraphs[0]
        paragraph._p.style, paragraph.paragraph_format.keep_with_next = "Cell", index // columns == len(table.rows) - 1
        paragraph.paragraph_format.line_spacing, paragraph.alignment = 1, 1
        width = Inches(min(picture.width, _PAGE_INCHES / columns - 0.02))
        shape = paragraph.add_run().add_picture(BytesIO(picture.png), width=width)
        shape._inline.attrib.update(dict.fromkeys(["distT", "distB", "distL", "distR"], "0"))
        shape._inline.docPr.set("descr", picture.title or figure.caption)


def _set_styles(file: Any, forms: Forms) -> None:
    for name, (size, colour, bold, before, after) in _STYLES.items():
        if name not in file.styles:
            file.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = file.styles["Normal"]
        style = file.styles[name]
        for unwanted in style.element.xpath("w:rPr | w:pPr/w:pBdr | w:pPr/w:contextualSpacing"):
            unwanted.getparent().remove(unwanted)
        if name == "Caution":
            rule = '<w:left w:val="single" w:sz="18" w:space="6" w:color="C25400"/>'
            style.element.get_or_add_pPr().append(parse_xml(f"<w:pBdr {_W}>{rule}</w:pBdr>"))
            style.element.pPr.append(parse_xml(f'<w:shd {_W} w:val="clear" w:color="auto" w:fill="FDF4EA"/>'))
            style.paragraph_format.left_indent, style.paragraph_format.keep_together = Pt(8), True
        style.font.name, style.font.size, style.font.bold = forms.word_font, Pt(size), bold
        style.font.color.rgb = RGBColor.from_string(colour)
        style.element.rPr.rFonts.set(qn("w:eastAsia"), FAMILY)
        tags = f'w:val="{forms.word_tag}" w:eastAsia="{forms.word_east_asian_tag}"'
        style.element.rPr.append(parse_xml(f"<w:lang {_W} {tags}/>"))
        layout = style.paragraph_format
        layout.space_before, layout.space_after = Pt(before), Pt(after)
        # A fixed height, since the carried font's own is half as much again as its size.
        layout.line_spacing = Pt(size * (1.55 if forms.full_width and size == 10 else 1.32))
    file.styles["Caption"].paragraph_format.keep_with_next = True
    # Word's own bullet is a private character of the Symbol font, which not every machine has.
    for level in file.part.numbering_part.element.xpath("//w:lvl[w:numFmt/@w:val='bullet']"):
        level.find(qn("w:lvlText")).set(qn("w:val"), "•")
        for fonts in level.findall(qn("w:rPr")):
            level.remove(fonts)


def _set_page(file: Any, document: Document) -> None:
    page = file.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = (Mm(210) - Inches(_PAGE_INCHES)) // 2
    page.top_margin = page.bottom_margin = Mm(21)
    footer = page.footer.paragraphs[0]
    footer.text, footer.alignment = f"{document.title}  |  ", 2
    footer._p.append(parse_xml(f'<w:fldSimple {_W} w:instr="PAGE"><w:r><w:t>1</w:t></w:r></w:fldSimple>'))
    properties = file.core_properties
    properties.title, properties.language = document.title[:255], document.language
    properties.author = properties.comments = ""


def _embed_font(file: Any, font: bytes) -> None:
    """Word wants the first 32 bytes masked by the font's key, read backwards (ECMA-376, part 1, 17.8.1)."""
    key = UUID(bytes=sha256(font).digest()[:16])
    masked = bytes(byte ^ mask for byte, mask in zip(font, key.bytes[::-1] * 2, strict=False)) + font[32:]
    kind = "application/vnd.openxmlformats-officedocument.obfuscatedFont"
    fonts = file.part.part_related_by(RELATIONSHIP_TYPE.FONT_TABLE)
    part = Part(PackURI("/word/fonts/font1.odttf"), kind, masked, file.part.package)
    entry = (
        f'<w:font {nsdecls("w", "r")} w:name="{FAMILY}"><w:altName w:val="Microsoft YaHei"/><w:charset w:val="86"/>'
        f'<w:family w:val="swiss"/><w:pitch w:val="variable"/><w:embedRegular w:fontKey="{{{str(key).upper()}}}" '
        f'r:id="{fonts.relate_to(part, RELATIONSHIP_TYPE.FONT)}" w:subsetted="1"/></w:font></w:fonts>'
    )
    fonts._blob = fonts.blob.replace(b"</w:fonts>", entry.encode())
    settings = file.settings.element
    place = len(settings.findall(qn("w:zoom")))
    for name in ("saveSubsetFonts", "embedTrueTypeFonts"):
        settings.insert(place, parse_xml(f"<w:{name} {_W}/>"))
