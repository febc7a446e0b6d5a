"""Writing a file or a folder beside its place and moving it in whole, so that a failed run harms nothing."""

import ctypes
import errno
import os
import secrets
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from projection.core.errors import InputError

_ABANDONED_AFTER_SECONDS = 24 * 3600
_OUT_OF_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def staged(target: Path, may_replace: Callable[[Path], None]) -> Iterator[Path]:
    """Yield an empty folder that becomes `target` if the block succeeds.

    `may_replace` raises if a folder that holds something must stay. It is asked before the work, and again at the move,
    since another run may have finished in between.
    """
    target = target.resolve()
    if Path.cwd().is_relative_to(target):
        raise InputError(f"{target} is, or holds, the current folder, and cannot be replaced. Name a new folder.")
    if _occupied(target):
        may_replace(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    prefix = f".{target.name}.partial-"
    _sweep(target.parent, prefix)
    folder = target.with_name(prefix + secrets.token_hex(6))
    try:
        folder.mkdir()
        # Before anything is written, so that a private folder's files are never open and a shared one's get its group.
        _take_permissions(folder, target)
        yield folder
        for path in folder.rglob("*"):
            if path.is_file():
                _flush(path)
            _take_permissions(path, target / path.relative_to(folder))
        _move_in(folder, target, may_replace)
    except OSError as error:
        # A failed copy names its source first, and a failed write names nothing.
        written = error.filename2 or error.filename or folder
        if error.errno in _OUT_OF_SPACE and Path(written).is_relative_to(folder):
            raise OSError(error.errno, error.strerror, str(target)) from None
        raise
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def staged_file(path: str | Path) -> Iterator[Path]:
    """Yield an empty file that takes the place of `path` if the block succeeds."""
    with staged_files() as new:
        yield new(Path(path))


@contextmanager
def staged_files() -> Iterator[Callable[[Path], Path]]:
    """Yield a function that gives an empty file to write for a path. All take their places at the end, or none does."""
    partials: dict[Path, Path] = {}
    with ExitStack() as files:

        def new(path: Path) -> Path:
            if path.exists() and not path.is_file():
                # A pipe or a device cannot be replaced, and holds nothing to lose.
                return path
            if path.exists() and not os.access(path, os.W_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))
            partials[path] = files.enter_context(_file_beside(path))
            return partials[path]

        yield new
        for partial in partials.values():
            _flush(partial)
        if partials:
            _replace_together(partials)


@contextmanager
def _file_beside(path: Path) -> Iterator[Path]:
    """Yield an empty, hidden file with the permissions of `path`, under whose name its errors are reported."""
    target = path.resolve()
    hidden = target.with_name(f".partial-{secrets.token_hex(6)}{path.suffix}")
    try:
        hidden.touch(exist_ok=False)
        _take_permissions(hidden, target)
        yield hidden
    except OSError as error:
        if error.errno and error.filename in (None, str(hidden)):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
    finally:
        with suppress(OSError):
            hidden.unlink()


def _replace_together(partials: dict[Path, Path]) -> None:
    """Move each path's new file in. If one cannot be, as when Windows has it open, put the earlier ones back."""
    with ExitStack() as copies, ExitStack() as undo:
        earlier = {}
        # Nothing can fail after the last file, so it needs no copy.
        *others, last = partials
        for path in filter(Path.exists, others):
            earlier[path] = copies.enter_context(_file_beside(path))
            shutil.copy2(path, earlier[path])
        for path, partial in partials.items():
            target = path.resolve()
            partial.replace(target)
            if path in earlier:
                undo.callback(earlier[path].replace, target)
            elif path != last:
                undo.callback(target.unlink)
        undo.pop_all()


def write_whole(path: str | Path, data: bytes) -> None:
    """Write a file, or leave what was there."""
    with staged_file(path) as partial:
        partial.write_bytes(data)


def _take_permissions(new: Path, old: Path) -> None:
    """Give a file or folder the owner, group, mode and access lists of the one that it replaces, if there is one."""
    if not old.exists() or old.is_dir() != new.is_dir():
        return
    owned = old.stat()
    # Any member may pass on a group, but only an administrator an owner. Windows has neither.
    for user, group in ((-1, owned.st_gid), (owned.st_uid, -1)):
        with suppress(OSError, AttributeError):
            os.chown(new, user, group)
    # Some shared drives have no modes to set.
    with suppress(OSError):
        shutil.copystat(old, new)
        os.utime(new)


def _occupied(target: Path) -> bool:
    if target.exists() and not target.is_dir():
        raise InputError(f"{target} is a file. Name a folder for the output.")
    return target.exists() and any(target.iterdir())


def _move_in(folder: Path, target: Path, may_replace: Callable[[Path], None]) -> None:
    # Neither call can succeed on a folder that holds anything, so of two racing runs only one moves in here.
    with suppress(OSError):
        target.rmdir()
    try:
        folder.rename(target)
    except OSError:
        if not _occupied(target):
            raise
        may_replace(target)
        if not _exchange(folder, target):
            _replace_in_two_steps(folder, target)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, where the system and the file system can."""
    paths = os.fsencode(one), os.fsencode(other)
    with suppress(AttributeError):
        if sys.platform == "linux":
            working_directory, exchange = -100, 2
            return bool(
                ctypes.CDLL(None).renameat2(working_directory, paths[0], working_directory, paths[1], exchange) == 0
            )
        if sys.platform == "darwin":
            return bool(ctypes.CDLL(None).renamex_np(*paths, 2) == 0)
    return False


def _replace_in_two_steps(folder: Path, target: Path) -> None:
    """If the run is killed between the steps, the earlier folder is whole under a name that says so."""
    previous = target.with_name(f"{target.name}.previous-{secrets.token_hex(6)}")
    target.rename(previous)
    try:
        folder.rename(target)
    except BaseException:
        previous.rename(target)
        raise
    shutil.rmtree(previous, ignore_errors=True)


def _flush(path: Path) -> None:
    """Some file systems report a full disk only now."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _sweep(parent: Path, prefix: str) -> None:
    """Remove what killed runs left behind, once no live run can still own it."""
    for path in parent.iterdir():
        with suppress(OSError):
            if path.name.startswith(prefix) and time.time() - path.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                shutil.rmtree(path)
