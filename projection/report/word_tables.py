"""A table as Word's XML. Writing it whole is many times faster than filling it cell by cell."""

import re
from xml.sax.saxutils import escape

from docx.oxml.ns import nsdecls

from projection.report.document import Table

_TWIPS_AN_INCH, _TWIPS_A_DIGIT = 1440, 100
_ROWS_KEPT_TOGETHER = 10


def table_xml(table: Table, inches: float) -> str:
    """A table of this width, whose header repeats on each page."""
    widths = _widths(table, round(inches * _TWIPS_AN_INCH))
    rules = _rule("top", 10, "1D2733") + _rule("bottom", 6, "1D2733") + _rule("insideH", 4, "D5DAE0")
    margins = '<w:left w:w="70" w:type="dxa"/><w:right w:w="70" w:type="dxa"/>'
    rows = []
    stops = {column: widths[column] * _value_share(table, column) for column in table.intervals_beside}
    for index, row in enumerate([table.header, *table.rows]):
        heads, keep = index == 0 or len(row) == 1, _keeps_next(table, index)
        if len(row) == 1:
            look = f'<w:gridSpan w:val="{len(widths)}"/><w:shd w:val="clear" w:color="auto" w:fill="EEF3F8"/>'
        else:
            look = f'<w:tcBorders>{_rule("bottom", 6, "1D2733")}</w:tcBorders><w:vAlign w:val="bottom"/>' * (not index)
        cells = "".join(
            f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/>{look}</w:tcPr>'
            f"{_paragraph(cell, heads, column >= table.labels, keep, round(stops.get(column, 0)))}</w:tc>"
            for column, (cell, width) in enumerate(zip(row, widths if len(row) > 1 else [sum(widths)], strict=True))
        )
        rows.append(f"<w:tr><w:trPr><w:cantSplit/>{'' if index else '<w:tblHeader/>'}</w:trPr>{cells}</w:tr>")
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    return (
        f'<w:tbl {nsdecls("w")}><w:tblPr><w:tblW w:w="{sum(widths)}" w:type="dxa"/><w:tblBorders>{rules}</w:tblBorders>'
        f'<w:tblLayout w:type="fixed"/><w:tblCellMar>{margins}</w:tblCellMar></w:tblPr>'
        f"<w:tblGrid>{grid}</w:tblGrid>{''.join(rows)}</w:tbl>"
    )


def _keeps_next(table: Table, index: int) -> bool:
    """A short table stays on one page. A long one breaks between groups, or five rows into one with two to come."""
    before, after = table.rows[:index], table.rows[index:]
    if not after:
        return bool(table.note)
    if index < 5 or len(table.rows) <= _ROWS_KEPT_TOGETHER:
        return True
    return len(after[0]) > 1 and (len(after) == 1 or any(len(row) == 1 for row in [*before[-5:], after[1]]))


def _rule(side: str, eighths: int, colour: str) -> str:
    return f'<w:{side} w:val="single" w:sz="{eighths}" w:space="0" w:color="{colour}"/>'


def _paragraph(text: str, bold: bool, number: bool, keep: bool, stop: int) -> str:
    """With a tab stop, the value stands before it and its interval after it."""
    value, _, interval = text.partition("\n") if number else (text, "", "")
    tab = "<w:tab/>" if stop else ""
    runs = f'<w:r><w:rPr>{"<w:b/>" if bold else ""}</w:rPr>{tab}<w:t xml:space="preserve">{escape(value)}</w:t></w:r>'
    if interval:
        gap = tab or "<w:br/>"
        runs += (
            f'<w:r><w:rPr><w:color w:val="56616E"/><w:sz w:val="15"/></w:rPr>{gap}<w:t>{escape(interval)}</w:t></w:r>'
        )
    align = f'<w:jc w:val="{"right" if number else "left"}"/>'
    if stop:
        align = f'<w:tabs><w:tab w:val="right" w:pos="{stop}"/><w:tab w:val="left" w:pos="{stop + 90}"/></w:tabs>'
    return f'<w:p><w:pPr><w:pStyle w:val="Cell"/>{"<w:keepNext/>" if keep else ""}{align}</w:pPr>{runs}</w:p>'


def _length(text: str) -> float:
    """In widths of a digit."""
    return sum(0.5 if character in ",. " else 1 if character < "\u2e80" else 1.8 for character in text)


def _value_and_interval(table: Table, column: int) -> tuple[float, float]:
    """The room that a column needs for its heading and values, and beside them for its intervals."""
    cells = [row[column].partition("\n") for row in [table.header, *table.rows] if len(row) > 1]
    # Word sets a full-width letter apart from the digits on either side.
    widest = max(_length(re.sub(r"([\u2e80-\u9fff])", r" \1 ", interval)) for _, _, interval in cells)
    return max(_length(value) for value, _, _ in cells) + 1, max(0.9 * widest + 2, 10)


def _value_share(table: Table, column: int) -> float:
    value, interval = _value_and_interval(table, column)
    return value / (value + interval)


def _widths(table: Table, total: int) -> list[int]:
    """Each column gets its longest line, within bounds; a heading may wrap between words."""
    needs = []
    for column, heading in enumerate(table.header):
        lines = [_length(line) for row in table.rows if len(row) > 1 for line in row[column].splitlines()]
        words = [min(_length(word), 13) for word in heading.split()]
        most = 90 if table.labels == len(table.header) else 50 if len(table.header) < 6 else 30
        needs.append(min(max([*lines, *words, 6]), most) + 3)
    if table.intervals_beside:
        # Numbers cannot wrap, so the labels get what they leave.
        needs[table.labels :] = [sum(_value_and_interval(table, column)) for column in table.intervals_beside]
        needs[0] = max(total / _TWIPS_A_DIGIT - sum(needs[1:]), 20)
    return [int(total * need / sum(needs)) for need in needs]
