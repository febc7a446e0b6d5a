"""Made-up files for the reader's tests. None of the figures is real."""

import textwrap

import pytest
import xlsxwriter

from projection.core.errors import InputError
from projection.core.notes import collect_notes
from projection.io.read import read_tidy


@pytest.fixture
def file(tmp_path):
    """Write text or bytes, or a mapping from sheet names to rows as a workbook."""

    def write(content, name="table.csv", encoding="utf-8"):
        path = tmp_path / name
        if isinstance(content, dict):
            path = path.with_suffix(".xlsx")
            with xlsxwriter.Workbook(path, {"default_date_format": "d-mmm"}) as book:
                for title, rows in content.items():
                    sheet = book.add_worksheet(title)
                    for i, row in enumerate(rows):
                        sheet.write_row(i, 0, row)
        elif isinstance(content, bytes):
            path.write_bytes(content)
        else:
            path.write_bytes(textwrap.dedent(content).lstrip("\n").encode(encoding))
        return path

    return write


@pytest.fixture
def read(file):
    """The rows that a file gives, as tuples. `read.notes` holds the text of the notes."""

    def run(content, kind="population", **options):
        path = file(content) if isinstance(content, str | bytes | dict) else content
        with collect_notes() as notes:
            table = read_tidy(path, kind, **options)
        run.notes = " ".join(note.spelt("flag") for note in notes)
        numbers = table.select_dtypes(float).columns
        return list(table.round(dict.fromkeys(numbers, 9)).itertuples(index=False, name=None))

    return run


@pytest.fixture
def refusal(read):
    """The message with which a file is refused, as the command line gives it."""

    def run(content, kind="population", **options):
        with pytest.raises(InputError) as error:
            read(content, kind, **options)
        return error.value.message.spelt("flag")

    return run
