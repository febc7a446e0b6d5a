"""A study whose `file` keys hold DataFrames, arrays or models. Each is written to a file, which a release can keep."""

import os
import shutil
import weakref
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from projection.core.expected_types import wrong_type
from projection.core.scratch import new_scratch
from projection.health.links import Links
from projection.io.frames import as_csv, is_table
from projection.io.saved_model import save_model
from projection.study.study_file import Study, file_keys, merged, study_from
from projection.transitions.model import TransitionModel


@dataclass(frozen=True)
class _HeldStudy(Study):
    """A study that owns its folder, which lasts as long as it does: comparing results reads their inputs again."""

    def __post_init__(self) -> None:
        weakref.finalize(self, _remove, self.folder, os.getpid())

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self.settings, {file.name: file.read_bytes() for file in self.folder.iterdir()})


def study_of(keys: Mapping[str, Any], changes: Mapping[str, Any], folder: Path, name: str) -> Study:
    """The study with these keys and changes. Its named files are relative to `folder`, and `name` opens any error."""
    scratch, study = new_scratch(), None
    try:
        keys = merged(merged({}, with_files(keys, scratch)), with_files(changes, scratch))
        if not any(scratch.iterdir()):
            return study_from(keys, folder, name)
        for _, table, key in file_keys(keys):
            path = folder / table[key]
            table[key] = path.name if path.parent == scratch else str(path)
        study = _HeldStudy(study_from(keys, scratch, name).settings, scratch)
        return study
    finally:
        if study is None:
            shutil.rmtree(scratch)


def with_files(keys: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A study's keys, with each table that stands for a file written to `folder` and replaced by its path."""
    result = {}
    for name, value in keys.items():
        if is_table(value) or isinstance(value, Links | TransitionModel):
            raise wrong_type(name, value, f'its keys, as in {{"{name}": {{"file": table}}}}')
        if isinstance(value, list):
            result[name] = [_table_with_files(f"{name}_{i}", each, folder) for i, each in enumerate(value, 1)]
        else:
            result[name] = _table_with_files(name, value, folder)
    return result


def as_file(name: str, value: Any, folder: Path) -> str:
    """The path of an input, which is first written to `folder` if it is no file."""
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if isinstance(value, TransitionModel):
        save_model(value, path := folder / f"{name}.json")
        return str(path)
    table = value.table().dropna(axis=1, how="all") if isinstance(value, Links) else value
    if not is_table(table):
        raise wrong_type(f"{name}.file", value, "the path of a file, a DataFrame or a labelled xarray array")
    (path := folder / f"{name}.csv").write_bytes(as_csv(table, "mx" if name == "mortality" else "value"))
    return str(path)


def _table_with_files(name: str, table: Any, folder: Path) -> Any:
    # Any other name is refused later, and must not become that of a file.
    if not isinstance(table, Mapping) or not str(name).isidentifier() or name in ("scenarios", "definitions"):
        return table
    labels = {"file": name, "exposure": f"{name}_exposure"}
    files = {key: as_file(label, table[key], folder) for key, label in labels.items() if table.get(key) is not None}
    form = {"form": table["file"].form} if isinstance(table.get("file"), Links) else {}
    return {**form, **table, **files}


def _restored(settings: Any, files: dict[str, bytes]) -> Study:
    study = _HeldStudy(settings, new_scratch())
    for name, content in files.items():
        (study.folder / name).write_bytes(content)
    return study


def _remove(folder: Path, owner: int) -> None:
    # A forked worker has a copy of the study, but the folder is its parent's.
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)
