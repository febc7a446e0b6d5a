"""A file's bytes, out of any archive and within the limits."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from pathlib import Path
from typing import Any

from projection.core.errors import listing
from projection.core.held_files import File, HeldFile, as_file
from projection.core.notes import assumption
from projection.io import limits
from projection.io.messages import FileError, opening

_COMPRESSED: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY": bz2.open, rb"\xfd7zXZ": lzma.open}
_ABOUT_THE_DATA = re.compile(r"citation|read_?me|licen[cs]e|meta_?data|codebook|^notes?\b|\.(pdf|md|html?|json)$", re.I)
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>/]*>')


def read_bytes(path: File, count: int = -1) -> bytes:
    """A file's bytes, or its first few."""
    if isinstance(path, HeldFile):
        return path.content if count < 0 else path.content[:count]
    try:
        if not path.is_file():
            cause = "this is a folder or a stream, not a file" if path.exists() else "there is no such file"
            raise FileError(f"{cause}. Check the path.")
        limits.check_size(path.stat().st_size)
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise FileError(f"{error.strerror}. Check the path and its permissions.") from None


def unpacked(path: str | File) -> bytes:
    """The content of a compressed file, or of the one table in a zip; any other file as it is."""
    data = read_bytes(as_file(path))
    with opening("compressed file"):
        if opener := next((opener for start, opener in _COMPRESSED.items() if re.match(start, data)), None):
            # The size that a gzip file declares wraps at 4 GB, so measure it, keeping nothing, before unpacking.
            with opener(io.BytesIO(data)) as stream:
                while stream.read(1 << 22):
                    limits.check_size(stream.tell(), unpacked=True)
                stream.seek(0)
                data = stream.read()
        for _ in range(2):
            if not data.startswith(b"PK\x03\x04"):
                break
            archive = zipfile.ZipFile(io.BytesIO(data))
            limits.check_size(sum(item.file_size for item in archive.infolist()), unpacked=True)
            members = [item for item in archive.namelist() if not item.endswith("/") and "__MACOSX" not in item]
            if {"[Content_Types].xml", "content.xml"} & set(members):
                _check_extent(archive)
                break
            tables = [member for member in members if not _ABOUT_THE_DATA.search(Path(member).name)] or members
            if len(tables) != 1:
                raise FileError(f"the archive holds {listing(members) or 'nothing'}. Unpack it and give one.")
            if len(members) > 1:
                assumption(
                    "reader.archive_member", "{file}: of the files in the archive, {member} was read.", member=tables[0]
                )
            data = archive.read(tables[0])
    return data


def _check_extent(archive: zipfile.ZipFile) -> None:
    """A sheet is loaded as a full rectangle, so one far cell in a small file can ask for all the memory."""
    for member in archive.namelist():
        if "worksheets/" in member and member.endswith(".xml"):
            height = width = 0
            with archive.open(member) as stream:
                while block := stream.read(1 << 22) + stream.readline(1 << 12):
                    found = _FILLED_CELL.findall(block)
                    height = max([height, *map(int, {row for _, row in found})])
                    for letters in {letters for letters, _ in found}:
                        width = max(width, sum((code - 64) * 26**i for i, code in enumerate(letters[::-1])))
                    limits.check_cells(height * width, workbook=True)
