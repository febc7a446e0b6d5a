"""The formats of statistical software, read by optional libraries, and the names of formats that are not read."""

import io
import re
import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from projection.core.held_files import HeldFile
from projection.io import limits
from projection.io.cells.unpack import read_bytes
from projection.io.messages import FileError, opening
from projection.io.sources import NamedTable, Source

_NOT_READ = {
    r"%PDF": "a PDF document",
    r"SQLite format": "an SQLite database",
    r"\x89HDF|CDF[\x01\x02]": "an HDF5 or NetCDF file",
    r"ARROW1|FEA1": "an Arrow or Feather file",
    r"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*": "a SAS file",
    r"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd": "a 7z, RAR or Zstandard archive",
    r"\x89PNG|\xff\xd8\xff|GIF8": "a picture",
    r"(CHARSET|AXIS-VERSION|CODEPAGE|LANGUAGE|DECIMALS|MATRIX|TITLE) ?=.*;": "a PC-Axis file",
    r'(?s)\{.*"(dimension|class)" ?:': "a JSON-stat file",
    r"[\[{]\s*([\[{\"]|$)": "a JSON file",
    r"<(!doctype|html|\?xml|table|meta|head)": "a web page or XML",
}


def refuse_other_format(start: str) -> None:
    """Name a format that is not read, from the start of a file."""
    for pattern, what in _NOT_READ.items():
        if re.match(pattern, start.lstrip(), re.I):
            raise FileError(f"this is {what}, which is not read. Download or save the table as CSV or xlsx.")


def data_frames(data: bytes) -> dict[str, pd.DataFrame]:
    """The tables in a Parquet or R data file, by name; none for a workbook or text."""
    refuse_other_format(data[:2000].decode("latin-1"))
    if not re.match(rb"PAR1[^ -~]|RD[XA][23]\n|X\n\0\0\0", data):
        return {}
    parquet = data.startswith(b"PAR1")
    what = "Parquet" if parquet else "R data"
    library = _library("arro3.io" if parquet else "rdata", what, "formats")
    with opening(f"{what} file"), warnings.catch_warnings(action="ignore"):
        found = _parquet(library, data) if parquet else library.conversion.convert(library.parser.parse_data(data))
    found = found if isinstance(found, dict) else {"": found}
    if not (frames := {str(title): each for title, each in found.items() if isinstance(each, pd.DataFrame)}):
        raise FileError("this R data file holds no data frame. Save one, with as.data.frame.")
    return frames


def _parquet(library: Any, data: bytes) -> Any:
    columns: dict[str, list[Any]] = {}
    for batch in library.read_parquet(io.BytesIO(data)):
        for heading in batch.column_names:
            columns.setdefault(heading, []).extend(batch[heading].to_pylist())
        limits.check_cells(sum(map(len, columns.values())), workbook=True)
    return pd.DataFrame(columns, dtype=object).map(lambda cell: str(cell) if isinstance(cell, list | dict) else cell)


def read_survey(path: Source, *, labelled: bool) -> pd.DataFrame | None:
    """A Stata or SPSS file's table, with value labels or with codes; None for any other source."""
    if isinstance(path, HeldFile | NamedTable):
        return None
    start = read_bytes(Path(path), 16)
    old_stata = re.match(rb"[\x66-\x73][\x01\x02]\x01", start)
    if not (old_stata or start.startswith((b"<stata_dta>", b"$FL2", b"$FL3"))):
        return None
    pyreadstat = _library("pyreadstat", "Stata and SPSS", "survey")
    read = pyreadstat.read_sav if start.startswith(b"$FL") else pyreadstat.read_dta
    with opening("Stata or SPSS file"):
        layout = read(str(path), metadataonly=True, encoding="latin1")[1]
        limits.check_cells((layout.number_rows or 0) * (layout.number_columns or 0))
        with suppress(pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError):
            return read(str(path), apply_value_formats=labelled)[0]
        # Files older than Stata 14 do not record their encoding.
        return read(str(path), apply_value_formats=labelled, encoding="gb18030")[0]


def _library(module: str, what: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        advice = f"Run pip install {module.replace('.', '-')} (the `{extra}` extra), or save the table as CSV."
        raise FileError(f"{what} files need an extra. {advice}") from None
