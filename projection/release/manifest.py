"""A release's manifest, and the hashes by which it knows its own files."""

import hashlib
import json
from pathlib import Path
from typing import Any

from projection.core.errors import InputError
from projection.core.held_files import File
from projection.study.study_file import file_hash

MANIFEST = "manifest.json"
FORMAT = "projection-release"
FORMAT_VERSION = 2

Manifest = dict[str, Any]

# Files that an operating system or an open document leaves in any folder.
_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini", "~$", ".~lock.")


def write_manifest(folder: Path, content: Manifest) -> None:
    """Write the manifest of a folder whose other files are complete."""
    files = files_in(folder)
    manifest = {"format": FORMAT, "format_version": FORMAT_VERSION, **content, "files": files}
    manifest["file_hashes"] = {name: file_hash(folder / name) for name in files}
    # Hashed as it will be read back, when every key is text.
    manifest["manifest_hash"] = _own_hash(json.loads(json.dumps(manifest)))
    (folder / MANIFEST).write_bytes(json.dumps(manifest, indent=1, ensure_ascii=False).encode())


def read_manifest(folder: Path) -> Manifest | None:
    """A folder's manifest, or None if it is no release. A damaged manifest, or a later format, is refused."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        return None
    if (version := manifest.get("format_version")) not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{folder} has format version {version}, and this version of projection reads up to {FORMAT_VERSION}. "
            "Upgrade projection."
        )
    if (version != 1 or "manifest_hash" in manifest) and manifest.get("manifest_hash") != _own_hash(manifest):
        raise damaged(folder, f"{MANIFEST} is not as it was written")
    return manifest


def damaged(folder: Path, cause: object) -> InputError:
    """The error for a release that is not as it was written."""
    return InputError(
        f"The release {folder} was damaged or edited: {str(cause).rstrip('.')}. Restore it from a copy, or run its "
        "study again into a new folder."
    )


def files_in(folder: Path) -> list[str]:
    """The names of the files and links in a folder and below it."""
    paths = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return sorted(path.relative_to(folder).as_posix() for path in paths if not path.name.startswith(_LITTER))


def has_hash(path: File, expected: str) -> bool:
    """Whether a file has a hash, or had it before every line end was converted, as a git checkout may do."""
    if not path.is_file():
        return False
    if file_hash(path) == expected:
        return True
    data = path.read_bytes()
    unix = data.replace(b"\r\n", b"\n")
    windows = unix.replace(b"\n", b"\r\n")
    # A mixture of line ends is an edit, and a binary file has none to convert.
    if b"\0" in data or data not in (unix, windows):
        return False
    return hashlib.sha256(windows if data == unix else unix).hexdigest() == expected


def _own_hash(manifest: Manifest) -> str:
    content = {key: value for key, value in manifest.items() if key != "manifest_hash"}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
