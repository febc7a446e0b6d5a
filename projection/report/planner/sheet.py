"""A sheet of the planner's workbook, written from the top down."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from xlsxwriter.utility import xl_rowcol_to_cell

from projection.report.language import plain
from projection.report.planner.formula import Formula

COUNT, SHARE, RATE, FACTOR, YEAR = "#,##0", "0.0%", "0.000%", "0.000", "0"
_LOOKS: dict[str, dict[str, Any]] = {
    "plain": {},
    "title": {"bold": True, "font_size": 14, "font_color": "#0B4A82"},
    "topic": {"bold": True, "font_size": 12, "font_color": "#0B4A82"},
    "head": {
        "bold": True,
        "font_color": "white",
        "bg_color": "#0B4A82",
        "text_wrap": True,
        "align": "center",
        "valign": "vcenter",
    },
    "input": {"font_color": "#0000FF", "bg_color": "#FFF7D6", "border": 1, "border_color": "#C9B458", "align": "right"},
    "answer": {"bold": True, "align": "right"},
    "warning": {"bold": True, "font_color": "#C00000"},
    "note": {"font_color": "#56616E"},
}
_A4 = 9


class Typed(NamedTuple):
    """A value that the planner may change, within bounds or among the cells of a range."""

    value: float | str | None
    code: str = "General"
    low: float = 0
    high: float = 1e18
    choices: Formula | None = None


Content = Formula | Typed | float | str | None


class Sheet:
    """Each method that writes cells returns references to them, and moves `row` on."""

    def __init__(self, book: Any, name: str, title: str, notes: Iterable[str], widths: Sequence[float]) -> None:
        self.book, self.name, self.page, self.row = book, name, book.add_worksheet(name), 0
        self._formats: dict[tuple[str, str], Any] = {}
        self.page.hide_gridlines(2)
        self.page.set_landscape()
        self.page.set_paper(_A4)
        self.page.set_margins(0.5, 0.5, 0.6, 0.7)
        self.page.fit_to_pages(1, 0)
        self.page.set_footer("&L&A&R&P / &N")
        for column, width in enumerate(widths):
            self.page.set_column(column, column if column < len(widths) - 1 else 400, width)
        self.line([title], look="title")
        for note in filter(None, notes):
            self.line([note], look="note")

    def line(self, cells: Iterable[Content], code: str = "General", look: str = "plain") -> list[Formula]:
        """A row of cells."""
        self.row += 1
        return [self.put(self.row - 1, column, content, code, look) for column, content in enumerate(cells)]

    def topic(self, text: str, header: Sequence[str | int] = ()) -> None:
        """A heading after a blank row, and the names of the columns below it."""
        self.row += 1
        self.line([text], look="topic")
        if header:
            self.line(header, look="head")
            self.page.set_row(self.row - 1, 45 if any(len(str(name)) > 28 for name in header) else 30)

    def across_pages(self, labels: int) -> None:
        """Keep the first columns in sight, and on each page, of a sheet that has a column for every year."""
        self.page.freeze_panes(0, labels)
        self.page.repeat_columns(0, labels - 1)
        self.page.set_print_scale(70)

    def put(self, row: int, column: int, content: Content, code: str = "General", look: str = "plain") -> Formula:
        """One cell. Text is always stored as text."""
        if isinstance(content, Typed):
            self._validate(row, column, content)
            return self.put(row, column, content.value, content.code, "input")
        if (code, look) not in self._formats:
            self._formats[code, look] = self.book.add_format(_LOOKS[look] | {"num_format": code})
        form, value = self._formats[code, look], content.value if isinstance(content, Formula) else content
        if isinstance(content, Formula):
            self.page.write_formula(row, column, content.text.replace(f"'{self.name}'!", ""), form, value)
        elif isinstance(content, str):
            self.page.write_string(row, column, value := plain(content), form)
        else:
            self.page.write(row, column, content, form)
        return Formula(f"'{self.name}'!{xl_rowcol_to_cell(row, column, True, True)}", value)

    def _validate(self, row: int, column: int, typed: Typed) -> None:
        rule = {"validate": "decimal", "criteria": "between", "minimum": typed.low, "maximum": typed.high}
        if typed.choices:
            rule = {"validate": "list", "source": f"={typed.choices.text}"}
        self.page.data_validation(row, column, row, column, rule)
