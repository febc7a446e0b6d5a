"""Reading and writing the study file."""

import copy
import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast, get_args

import tomli_w
from pydantic import BaseModel, ValidationError

from projection.core import option
from projection.core.errors import InputError, suggestion
from projection.core.held_files import File, HeldFile, HeldFolder
from projection.core.limits import check_paths
from projection.study.settings import Settings
from projection.study.study_text import keys_in

STUDY_FILE = "study.toml"
_LARGEST_STUDY = 10_000_000


@dataclass(frozen=True)
class Study:
    """A checked study file, and the folder that its file names are relative to.

    If it was given tables in place of files, the folder is a `HeldFolder`, which is good for `folder / name` alone.
    """

    settings: Settings
    folder: Path

    def file(self, name: str) -> File:
        """The file that a `file` or `exposure` key names."""
        return self.folder / name

    def changed(self, changes: Mapping[str, Any]) -> "Study":
        """The study with some keys replaced, as in {"mortality": {"model": "auto"}}. None removes a key."""
        return study_from(merged(self.as_dict(), changes), self.folder, "The changed study")

    def as_dict(self) -> dict[str, Any]:
        """The keys that were given, as they are written in TOML."""
        return self.settings.model_dump(mode="json", by_alias=True, exclude_unset=True, exclude_none=True)

    def as_toml(self) -> str:
        """The text of a study file."""
        return tomli_w.dumps(self.as_dict())


def load_study(path: str | Path) -> Study:
    """Read and check a study file, or the study.toml in a folder."""
    path = Path(path)
    if path.is_dir():
        path /= STUDY_FILE
    if not path.is_file():
        raise InputError(f"{path}: there is no such study file. ", option.INIT, " writes one to start from.")
    if path.stat().st_size > _LARGEST_STUDY:
        raise InputError(f"{path} is too large to be a study file. Give the study's TOML file, not a data file.")
    return study_from(keys_in(path.read_bytes(), path), path.resolve().parent, str(path))


def study_from(keys: Mapping[str, Any], folder: Path, name: str) -> Study:
    """Check a study's keys, in which a file may be a held one. `name` opens any error message."""
    if any(isinstance(table[key], HeldFile) for _, table, key in file_keys(keys)):
        keys, folder = _holding(keys, folder)
    try:
        settings = Settings.model_validate(keys)
    except ValidationError as error:
        problems = dict(_problem(problem, keys) for problem in reversed(error.errors()))
        raise InputError(f"{name}: " + "\n  ".join(reversed(problems.values()))) from None
    check_paths(settings.paths)
    return Study(settings, folder)


def _holding(keys: Mapping[str, Any], folder: Path) -> tuple[dict[str, Any], Path]:
    """Keys that give each held file by its name, and the folder in which that name finds it."""
    named, held = copy.deepcopy(dict(keys)), {}
    for _, table, key in file_keys(named):
        file = table[key] if isinstance(table[key], HeldFile) else folder / table[key]
        if isinstance(file, HeldFile):
            held[file.name] = file
            table[key] = file.name
        else:
            # In full, since a file on disk may have the name of a held one.
            table[key] = str(file)
    on_disk = folder.on_disk if isinstance(folder, HeldFolder) else folder
    return named, cast(Path, HeldFolder(on_disk, held))


def file_keys(keys: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Each place in a study's keys that names a file: a name for the input, its table, and the key."""
    for name, value in keys.items():
        tables = (
            [(f"{name}_{i}", table) for i, table in enumerate(value, 1)] if isinstance(value, list) else [(name, value)]
        )
        for label, table in tables:
            for key in ("file", "exposure"):
                if isinstance(table, dict) and isinstance(table.get(key), str | HeldFile):
                    yield label if key == "file" else f"{label}_{key}", table, key


def file_hash(path: File) -> str:
    """The SHA-256 of a file."""
    if isinstance(path, HeldFile):
        return hashlib.sha256(path.content).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def merged(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Keys with changes laid over them, table by table. None removes a key."""
    result = copy.deepcopy(dict(keys))
    for key, value in changes.items():
        if value is None:
            result.pop(str(key), None)
        elif isinstance(value, Mapping):
            before = result.get(str(key))
            result[str(key)] = merged(before if isinstance(before, dict) else {}, value)
        else:
            result[str(key)] = str(value) if isinstance(value, Path) else value
    return result


def _problem(problem: Mapping[str, Any], keys: Any) -> tuple[str, str]:
    """A validation problem as its key and a sentence. A key that allows several types is reported once."""
    location = list(problem["loc"])
    if problem["type"] in ("extra_forbidden", "missing") and isinstance(location[-1], str):
        *parents, key = location
        where = (
            f"under [{'.'.join(str(part) for part in parents if isinstance(part, str))}]" if parents else "at the top"
        )
        if problem["type"] == "missing":
            return str(location), f"'{key}' is missing {where}. Add it."
        if parents and key in Settings.model_fields:
            return str(location), f"'{key}' is {where}, but belongs at the top of the file, before any [table]."
        return str(location), f"unknown key '{key}' {where}. {suggestion(key, _valid_keys(parents))}"
    path = []
    for part in location:
        if (isinstance(keys, dict) and part in keys) or (
            isinstance(keys, list) and isinstance(part, int) and part < len(keys)
        ):
            path.append(str(part))
            keys = keys[part]
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    value = "" if isinstance(keys, dict) else f" is {keys!r}"
    name, stop = ".".join(path), "" if message.endswith((".", "?")) else "."
    return name, f"{name}{value}: {message}{stop}" if path else f"{message}{stop}"


def _valid_keys(parents: list[Any]) -> list[str]:
    model: type[BaseModel] = Settings
    for part in parents:
        if part in model.model_fields:
            model = next(_models_in(model.model_fields[part].annotation), model)
    return [field.alias or name for name, field in model.model_fields.items()]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
