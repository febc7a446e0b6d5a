"""A release on disk: a study's results, with all that is needed to run it again. docs/releases.md gives the format."""

import os
import platform
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import asdict
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from projection.chain.results import Facts, Results
from projection.core import option
from projection.core.errors import InputError, listing
from projection.core.held_files import File, HeldFile
from projection.core.parallel import meanwhile
from projection.io.staging import staged
from projection.io.write import from_text, write_csv
from projection.release import format_1
from projection.release.manifest import MANIFEST, Manifest, damaged, files_in, has_hash, read_manifest, write_manifest
from projection.release.stored_notes import as_entry, from_entry
from projection.study.study_file import STUDY_FILE, Study, file_hash, file_keys, load_study, study_from

_ARRAYS = "arrays.nc"
_PACKAGES = ("ageing-projection", "numpy", "scipy", "pandas", "xarray", "statsmodels", "matplotlib")
_GIT_ATTRIBUTES = "# The manifest has a hash of each file, so git must not convert line ends.\n* -text\n"
_ILLUSTRATIVE = """\
ILLUSTRATIVE RESULTS

These inputs are illustrative values, not evidence: {inputs}.
So are these measures, in results.csv and every other table here:

{measures}
"""


@contextmanager
def new_release(target: str | Path, *, force: bool = False) -> Iterator[Path]:
    """Yield a folder to write a release in; it takes the target's place only when the block succeeds."""
    with staged(Path(target), partial(_may_replace, force=force)) as folder:
        yield folder


def write_release(
    results: Results, folder: Path, render: Callable[[Results, Path], None] | None = None, workers: int | None = 1
) -> None:
    """Fill an empty folder. `render` adds the report."""
    copied = copy_inputs(results.study, folder, results.input_hashes)
    (folder / STUDY_FILE).write_text(copied.as_toml(), encoding="utf-8")
    if measures := results.facts.illustrative_measures:
        text = _ILLUSTRATIVE.format(inputs=listing(results.study.settings.illustrative), measures="\n".join(measures))
        (folder / "ILLUSTRATIVE.txt").write_text(text, encoding="utf-8")
    (folder / ".gitattributes").write_bytes(_GIT_ATTRIBUTES.encode())
    with meanwhile(partial(_write_numbers, results, folder), workers if render else 1):
        if render:
            render(results, folder)
    manifest = {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES},
        "seed": results.study.settings.seed,
        "settings": copied.settings.model_dump(mode="json", by_alias=True),
        "input_hashes": results.input_hashes,
        "notes": [as_entry(note) for note in results.notes],
        "intervals_leave_out": [as_entry(note) for note in results.left_out],
        "facts": asdict(results.facts),
        "tables": {name: {column: _kind(table[column]) for column in table} for name, table in results.tables.items()},
    }
    write_manifest(folder, manifest)


def _write_numbers(results: Results, folder: Path) -> None:
    (folder / "tables").mkdir()
    for name, table in results.tables.items():
        write_csv(table, folder / _table_file(name))
    # Built in memory, since the HDF5 library does not survive a full disk.
    with _without_cluster():
        (folder / _ARRAYS).write_bytes(results.arrays.to_netcdf(engine="h5netcdf"))


def copy_inputs(study: Study, folder: Path, hashes: dict[str, str]) -> Study:
    """Copy a study's files to `folder/inputs`, and return the study that names the copies."""
    keys, copies = study.as_dict(), dict[File, str]()
    (folder / "inputs").mkdir()
    for name, table, key in file_keys(keys):
        source = study.file(table[key])
        if isinstance(source, Path):
            source = source.resolve()
        if source not in copies:
            copy = f"inputs/{Path(table[key]).name}"
            while (folder / copy).exists():
                copy = f"inputs/{name}_{Path(copy).name}"
            if isinstance(source, HeldFile):
                (folder / copy).write_bytes(source.content)
            else:
                shutil.copyfile(source, folder / copy)
            copies[source] = copy
        table[key] = copies[source]
        if file_hash(folder / table[key]) != hashes[name]:
            raise InputError(f"{source} has changed since the study was run. Run the study again.")
    return study_from(keys, folder, STUDY_FILE)


def open_release(folder: str | Path) -> Results:
    """Load a release. Nothing in it is executed, and one whose numbers or inputs were edited is refused.

    Parameters
    ----------
    folder
        The folder that a run or a refresh wrote.

    Returns
    -------
    The results, with the release's study, tables, arrays and notes.
    """
    folder = Path(folder).resolve()
    manifest = read_manifest(folder)
    if manifest is None:
        raise InputError(f"{folder} is not a release: it has no readable {MANIFEST}. Name the folder that a run wrote.")
    try:
        study = load_study(folder)
        _check_files(study, manifest)
        tables = {name: _read_table(folder, name, kinds) for name, kinds in manifest["tables"].items()}
        notes, left_out = ([from_entry(entry) for entry in manifest[name]] for name in ("notes", "intervals_leave_out"))
        facts = Facts(**{"date": manifest["created"][:10]} | manifest["facts"])
        results = Results(
            study, facts, tables, _read_arrays(folder / _ARRAYS), notes, left_out, manifest["input_hashes"]
        )
        if manifest["format_version"] == 1:
            format_1.check_results(results)
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise damaged(folder, error) from None
    return results


def _check_files(study: Study, manifest: Manifest) -> None:
    """Check the files that the results are read from. The report is the user's to edit."""
    folder = study.folder
    inputs = {name: table[key] for name, table, key in file_keys(study.as_dict())}
    for file in inputs.values():
        if not (folder / file).resolve().is_relative_to(folder):
            raise ValueError(f"{STUDY_FILE} names {file}, which lies outside it")
    if manifest["format_version"] > 1:
        for file in (STUDY_FILE, *map(_table_file, manifest["tables"]), _ARRAYS):
            if not has_hash(folder / file, manifest["file_hashes"][file]):
                raise ValueError(f"{file} is {'not as it was written' if (folder / file).exists() else 'missing'}")
    for name, file in inputs.items():
        if not has_hash(folder / file, manifest["input_hashes"][name]):
            cause = "not the file that it was made from" if (folder / file).exists() else "missing"
            raise ValueError(f"{file} is {cause}")


def _may_replace(folder: Path, force: bool) -> None:
    manifest = read_manifest(folder)
    if manifest is None:
        raise InputError(f"{folder} holds files and is not a release, so it is never replaced. Name a new folder.")
    if not force:
        raise InputError(f"{folder} already holds a release. Name a new folder, or replace it with ", option.FORCE, ".")
    files = [name for name in files_in(folder) if name != MANIFEST]
    if added := sorted(set(files) - set(manifest.get("files", []))):
        raise InputError(f"{folder} holds files that are not the release's: {listing(added)}. Move them out first.")
    if manifest["format_version"] == 1:
        open_release(folder)
        edited, verb = format_1.possibly_edited(folder, manifest, files), "may have been"
    else:
        edited, verb = [name for name in files if not has_hash(folder / name, manifest["file_hashes"][name])], "were"
    if edited:
        # The documents come before the many figures, so that the message names them.
        names = listing(sorted(edited, key=lambda name: "/" in name))
        raise InputError(
            f"{folder} holds files that {verb} edited after the run: {names}. Move them out, or name a new folder."
        )


def _without_cluster() -> AbstractContextManager[Any]:
    """Where a Dask client is open, xarray would ask its cluster for a lock on the file, and fail."""
    return sys.modules["dask"].config.set(scheduler="synchronous") if "distributed" in sys.modules else nullcontext()


def _table_file(name: str) -> str:
    if not name.isidentifier():
        raise ValueError(f"'{name}' is not the name of a table")
    return "results.csv" if name == "results" else f"tables/{name}.csv"


def _kind(column: pd.Series) -> str:
    return {"f": "float", "i": "int", "b": "bool"}.get(column.dtype.kind, "str")


def _read_arrays(file: Path) -> xr.DataTree:
    try:
        with xr.open_datatree(file, engine="h5netcdf") as stored:
            return stored.load()
    except (OSError, ValueError, LookupError, RuntimeError) as error:
        raise ValueError(f"{_ARRAYS} cannot be read ({error})") from None


def _read_table(folder: Path, table_name: str, kinds: dict[str, str]) -> pd.DataFrame:
    file = _table_file(table_name)
    types = {name: {"float": float, "int": int, "bool": bool, "str": str}[kind] for name, kind in kinds.items()}
    try:
        table = pd.read_csv(
            folder / file, header=0, names=list(kinds), dtype=types, keep_default_na=False, na_values=[""]
        )
    except ValueError as error:
        raise ValueError(f"{file} cannot be read ({error})") from None
    with (folder / file).open("rb") as stream:
        stream.seek(max(stream.seek(0, os.SEEK_END) - 1, 0))
        if stream.read() != b"\n":
            raise ValueError(f"{file} is cut short")
    for name in (name for name, kind in kinds.items() if kind == "str"):
        if guarded := {text: from_text(text) for text in table[name].dropna().unique() if from_text(text) != text}:
            table[name] = table[name].replace(guarded)
    return table
