"""A table in memory as the CSV file that a release keeps."""

import csv
import os
from io import StringIO

from projection.io.cells.sheets import table_rows
from projection.io.sources import NamedTable, Table, long_frame


def as_csv(table: Table, measure: str = "value") -> bytes:
    """A table as the text of a file, with every digit of its numbers. `measure` heads numbers that have no name."""
    text = StringIO()
    csv.writer(text, lineterminator=os.linesep).writerows(table_rows(NamedTable(measure, long_frame(table, measure))))
    return text.getvalue().encode()
