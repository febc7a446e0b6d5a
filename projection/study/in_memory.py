"""A study whose `file` keys hold DataFrames, arrays or models.

Each is held in memory as the file that a release will keep. So the study is run on the very bytes that are stored and
hashed, and a later change to the user's DataFrame does not reach it.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from projection.core.expected_types import wrong_type
from projection.core.held_files import HeldFile
from projection.health.links import Links
from projection.io.frames import as_csv
from projection.io.saved_model import model_json
from projection.io.sources import is_table
from projection.study.study_file import Study, merged, study_from
from projection.transitions.model import TransitionModel


def study_of(keys: Mapping[str, Any], changes: Mapping[str, Any], folder: Path, name: str) -> Study:
    """The study with these keys and changes. Its named files are relative to `folder`, and `name` opens any error."""
    return study_from(merged(merged({}, with_files(keys)), with_files(changes)), folder, name)


def with_files(keys: Mapping[str, Any]) -> dict[str, Any]:
    """A study's keys, with each table or model that stands for a file replaced by a held file."""
    result = {}
    for name, value in keys.items():
        if is_table(value) or isinstance(value, Links | TransitionModel):
            raise wrong_type(name, value, f'its keys, as in {{"{name}": {{"file": table}}}}')
        if isinstance(value, list):
            result[name] = [_table_with_files(f"{name}_{i}", each) for i, each in enumerate(value, 1)]
        else:
            result[name] = _table_with_files(name, value)
    return result


def input_file(name: str, value: Any) -> str | HeldFile:
    """The path of an input or, if it is a table or a model, a held file that is named after the input."""
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if isinstance(value, TransitionModel):
        return HeldFile(f"{name}.json", model_json(value))
    table = value.table().dropna(axis=1, how="all") if isinstance(value, Links) else value
    if not is_table(table):
        raise wrong_type(f"{name}.file", value, "the path of a file, a DataFrame or a labelled xarray array")
    return HeldFile(f"{name}.csv", as_csv(table, "mx" if name == "mortality" else "value"))


def _table_with_files(name: str, table: Any) -> Any:
    # Any other name is refused later, and must not become that of a file.
    if not isinstance(table, Mapping) or not str(name).isidentifier() or name in ("scenarios", "definitions"):
        return table
    labels = {"file": name, "exposure": f"{name}_exposure"}
    files = {key: input_file(label, table[key]) for key, label in labels.items() if table.get(key) is not None}
    form = {"form": table["file"].form} if isinstance(table.get("file"), Links) else {}
    return {**form, **table, **files}
