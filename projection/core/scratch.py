"""The folders in which tables that were passed in from Python stand in for files."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import gettempdir, mkdtemp

_PREFIX = "projection-tables-"


def new_scratch() -> Path:
    """A new folder that only this user can read. The caller removes it."""
    return Path(mkdtemp(prefix=_PREFIX)).resolve()


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Such a folder, for the length of a block."""
    folder = new_scratch()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def without_scratch(text: str) -> str:
    """Text in which such files go by their names alone."""
    if _PREFIX not in text:
        return text
    return re.sub(re.escape(str(Path(gettempdir()).resolve() / _PREFIX)) + r"\w+" + re.escape(os.sep), "", text)
