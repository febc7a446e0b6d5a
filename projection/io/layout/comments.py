"""Lines that are remarks. One that starts with # is data all the same if it has the shape of data."""

import re
from collections.abc import Callable

import numpy as np

from projection.core.arrays import Array
from projection.core.errors import listing
from projection.core.notes import assumption
from projection.io.cells.numbers import is_number
from projection.io.cells.sheets import Sheet, each
from projection.io.languages import any_of

NOTE = re.compile(r"#(?!\w*$|n/a|div/|\w+[!?]$)|sep ?=|" + any_of("remark"), re.I)


def starts_as_note(sheet: Sheet) -> Array:
    """Whether each row starts as a comment, a source or a footnote does."""
    return each(NOTE.match, sheet.cells[:, 0]).astype(bool)


def comment_rows(body: Sheet, has_shape_of_data: Callable[[Array], bool]) -> Array:
    """Whether each row below a header is a remark. A note says what became of rows with a # that hold numbers."""
    comments = starts_as_note(body)
    hashed = [row for row in np.flatnonzero(comments) if body.cells[row, 0].startswith("#")]
    if data := [row for row in hashed if has_shape_of_data(body.cells[row])]:
        comments[data] = False
        assumption(
            "reader.commented_rows_read",
            "{file}: rows {rows} start with # and have the shape of data, so they were read. Delete any that are "
            "comments.",
            rows=listing(body.rows[data], 5),
        )
    if doubtful := [row for row in hashed if comments[row] and any(map(is_number, body.cells[row]))]:
        assumption(
            "reader.comments_left_out",
            "{file}: rows {rows} start with # and were left out as comments.",
            rows=listing(body.rows[doubtful], 5),
        )
    return comments
