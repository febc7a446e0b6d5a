"""Messages as a Python user should read them.

Errors and notes are written once, for the command line. On their way out of a call from Python, each flag becomes the
argument that does its job, and a table that was passed in loses the scratch folder that it was read from.
"""

import json
import re
import shlex
import tomllib
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from projection.core.scratch import without_scratch

# Passages that give both spellings, or name a command.
_PASSAGES = {
    r"--[a-z-]+ \((\w+)= in Python\)": r"`\1`",
    r"--[a-z-]+ \((\w+=True)\)": r"`\1`",
    r"--[a-z-]+, or (\w+=True) in Python": r"`\1`",
    r"--[a-z-]+; (\w+) in Python": r"`pj.\1`",
    r"(?<=`) \(--[a-z-]+\)": "",
    r"--bootstrap\b": "the fit's `bootstrap` method",
    r"`projection fit-panel --save`": "`pj.save_model`",
    r"`projection init DIR`": "`pj.init(folder)`",
    r"`projection countries`": "`pj.countries()`",
    r"`projection check-panel`": "The panel's `problems` method",
}
_SWITCHES = ("force", "replace_series", "drop_problems", "exact_ages", "kannisto", "observed")
_RENAMED = {"column": "columns", "label": "labels"}
_WITH_STUDY_KEY = re.compile(r"`--[^`]+` \(in a study, `([^`]+)`\)")
_QUOTED = re.compile(r"`(--[a-z][^`]*)`")
# In running text, a value is known by its shape.
_BARE = re.compile(r"(?<![^\s(])--[a-z][a-z-]+(?: (?:\d+|msm|dmy|\S+=[A-Z]+)\b)?")


def for_python(message: str, arguments: Collection[str] = ()) -> str:
    """A message with arguments in place of flags. `arguments` are those of the function that was called."""
    if "fit_from" in arguments:
        message = message.replace("--kannisto-from", "--fit-from")
    for passage, replacement in _PASSAGES.items():
        message = re.sub(passage, replacement, message)
    message = _WITH_STUDY_KEY.sub(_from_study_key, without_scratch(message))
    message = _QUOTED.sub(lambda found: _from_flags(found[1]), message)
    return _BARE.sub(lambda found: _from_flags(found[0]), message)


def _from_study_key(found: re.Match[str]) -> str:
    with suppress(tomllib.TOMLDecodeError):
        return _written(tomllib.loads(found[1]))
    return f"`{found[1]}`"


def _from_flags(text: str) -> str:
    """`--label age:total=omit` as `labels={"age": {"total": "omit"}}`."""
    try:
        flag, *words = shlex.split(text)
    except ValueError:
        flag, *words = text.split()
    name = flag.removeprefix("--").replace("-", "_")
    name = _RENAMED.get(name, name)
    if not words:
        return f"`{name}=True`" if name in _SWITCHES else f"`{name}`"
    *keys, last = re.split("[:=]" if name == "labels" else "=", words[0])
    value: Any = int(last) if last.isdecimal() else last
    for key in reversed(keys):
        value = {key: value}
    return _written({name: value})


def _written(arguments: dict[str, Any]) -> str:
    return ", ".join(f"`{name}={json.dumps(value, ensure_ascii=False)}`" for name, value in arguments.items())
