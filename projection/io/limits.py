"""Limits on input files, set well above real use so that a wrong file is refused before it fills the memory."""

from projection.io.messages import FileError

MAX_FILE_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_ROWS = 20_000_000
MAX_COLUMNS = 50_000
MAX_CELLS = 200_000_000
# A workbook's cell takes several times the memory of a text file's.
MAX_SHEET_CELLS = 50_000_000

_REMEDY = "Keep only the regions, years and columns that you need."


def check_size(size: int, *, unpacked: bool = False) -> None:
    """Refuse a file that is too large on disk, or that unpacks to too much."""
    what, limit = ("unpacked size", MAX_UNPACKED_BYTES) if unpacked else ("size", MAX_FILE_BYTES)
    if size > limit:
        raise FileError(f"its {what} is {size / 1e6:,.0f} MB or more; the limit is {limit / 1e6:,.0f} MB. {_REMEDY}")


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table with too many rows, columns or cells."""
    for count, limit, what in ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")):
        if count > limit:
            raise FileError(f"the table has {count:,} {what}; the limit is {limit:,}. {_REMEDY}")
    check_cells(rows * columns)


def check_cells(cells: int, *, workbook: bool = False) -> None:
    """Refuse a table with too many cells, empty ones included."""
    if cells > (limit := MAX_SHEET_CELLS if workbook else MAX_CELLS):
        advice = f"{_REMEDY} Delete any stray cells far from the table."
        raise FileError(f"the table spans {cells:,} cells or more; the limit is {limit:,}. {advice}")
