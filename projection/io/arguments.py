"""The public functions as users get them: wherever one takes a file or a labelled array, a DataFrame will do.

The reader is imported only when a DataFrame comes, as most calls bring arrays.
"""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from projection.core.calls import user_call
from projection.core.errors import InputError, listing
from projection.core.expected_types import alternatives, wrong_type
from projection.core.notes import assumption
from projection.core.scratch import scratch_folder

# For each argument that takes an array: the kind of table that it is, and its variable if the kind has several.
_ARRAYS = {
    **dict.fromkeys(["mortality", "data"], ("mortality", None)),
    "deaths": ("mortality", "deaths"),
    **dict.fromkeys(["population", "counts", "control_totals"], ("population", "population")),
    **dict.fromkeys(["proportions", "anchor", "state_mix", "entrant_mix"], ("prevalence", "proportion")),
    "sample_size": ("prevalence", "sample_size"),
    "fertility": ("fertility", "asfr"),
    "migration": ("migration", "net_migration"),
    "matrices": ("transitions", "probability"),
    "head_counts": ("head_counts", "states"),
}
_COLUMNS = {
    "mortality": "year, sex, age, and mx or deaths and exposure",
    "population": "year, sex, age and population",
    "prevalence": "year, sex, age, state and proportion",
    "fertility": "year, age and asfr",
    "migration": "year, sex, age and net_migration",
    "transitions": "sex, age, from, to and probability",
    "head_counts": "state, sex, age and population",
}
# The reader needs a year, and many models do not. This one stands in while an undated table is read.
_NO_YEAR = 1801


def public(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function as the package exports it."""
    declared, reader = signature(function), function.__name__.startswith("read_")
    arrays = [name for name, parameter in declared.parameters.items() if _takes_array(parameter)]
    tables = [*arrays, "links", "panel", *["path", "paths"] * reader]

    @wraps(function)
    def taking_tables(*arguments: Any, **options: Any) -> Any:
        given = dict(zip(declared.parameters, arguments, strict=False))
        if len(given) < len(arguments) or given.keys() & options.keys():
            return function(*arguments, **options)  # for Python's own error
        given |= options
        if isinstance(given.get("panel"), pd.DataFrame):
            given = _with_panel(given)
        with ExitStack() as files:
            for name, value in given.items():
                if reader:
                    given[name] = _as_file(name, value, files)
                elif name in arrays:
                    given[name] = _as_array(declared.parameters[name], value)
                elif name == "links" and isinstance(value, pd.DataFrame):
                    assumption(
                        "links.log_form",
                        "The table of links is taken to hold lines in ln(proportion), not in its logit.",
                    )
                    given[name] = declared.parameters[name].annotation.from_table(value)
            return function(**given)

    shown = [
        parameter.replace(annotation=parameter.annotation | pd.DataFrame) if name in tables else parameter
        for name, parameter in declared.parameters.items()
    ]
    vars(taking_tables)["__signature__"] = declared.replace(parameters=shown)
    exported = user_call(taking_tables, checked=[*arrays, *["path", "exposure"] * reader])
    # pickle looks a function up by its module and name, and must find this one.
    exported.__module__ = "projection"
    return exported


def _as_file(name: str, value: Any, files: ExitStack) -> Any:
    """An argument of a reader."""
    from projection.io.frames import is_table

    if name == "paths" and isinstance(value, list | tuple):
        return [_as_file("path", each, files) for each in value]
    if name in ("path", "paths", "exposure") and is_table(value):
        return files.enter_context(
            _written(value, "`exposure`" if name == "exposure" else f"The {type(value).__name__}")
        )
    if (name == "path" or (name == "exposure" and value is not None)) and not isinstance(value, str | os.PathLike):
        raise wrong_type(name, value, "the path of a file, or a DataFrame")
    return value


def _takes_array(parameter: Parameter) -> bool:
    return parameter.name in _ARRAYS and xr.DataArray in alternatives(parameter.annotation)


def _as_array(parameter: Parameter, value: Any) -> Any:
    """An argument of a model."""
    name = parameter.name
    if isinstance(value, alternatives(parameter.annotation)):
        return value
    from projection.io.frames import is_table

    kind, variable = _ARRAYS[name]
    if not is_table(value):
        raise wrong_type(name, value, _wanted(kind, value))
    array = value if isinstance(value, xr.Dataset) else _array(value, name, kind)
    if variable is None or isinstance(array, xr.DataArray):
        return array
    if variable not in array:
        raise InputError(f"`{name}` holds {listing(array)}, and no {variable}. Add that, or give the one array.")
    return array[variable]


def _wanted(kind: str, value: object) -> str:
    if kind == "mortality" and hasattr(type(value), "mx"):
        return "the forecast's rates, `.mx`, or its paths, `.sample(1000)`"
    if kind == "mortality" and hasattr(type(value), "fitted"):
        return "the fit's rates: `.fitted`, `.observed` or `.forecast(year).mx`"
    if isinstance(value, str | os.PathLike):
        return f"the table itself: read the file with {'pandas' if kind == 'head_counts' else f'pj.read_{kind}'}"
    return f"a DataFrame with the columns {_COLUMNS[kind]}, or a labelled xarray array"


def _array(table: Any, name: str, kind: str) -> Any:
    """A table as its kind's reader returns it."""
    from projection.io import read
    from projection.io.head_counts import head_counts_array

    if kind == "head_counts":
        return head_counts_array(table)
    reader = getattr(read, f"read_{kind}")
    with _written(table, f"`{name}`") as path:
        try:
            try:
                return reader(path)
            except InputError as error:
                if error.code != "reader.no_year":
                    raise
            return reader(path, year=_NO_YEAR).squeeze("year", drop=True)
        except InputError as error:
            message = re.sub(rf"(year )?{_NO_YEAR}, |(, year| in) {_NO_YEAR}\b", "", str(error))
            advice = f" For such options, first read the table with pj.read_{kind}." if error.message.options else ""
            raise InputError(message + advice) from None


@contextmanager
def _written(table: Any, name: str) -> Iterator[Path]:
    """A table as a file, which messages call by `name`."""
    from projection.io.frames import as_csv, long_frame

    if (frame := long_frame(table)).empty:
        raise InputError(f"{name} has no rows. Check how they were selected.")
    with scratch_folder() as folder:
        (folder / name).write_bytes(as_csv(frame))
        try:
            yield folder / name
        except InputError as error:
            if re.search(r"\brows? \d", str(error)):
                error.reword(error.message, " Rows are counted as in a spreadsheet: row 2 is `.iloc[0]`.")
            raise


def _with_panel(given: dict[str, Any]) -> dict[str, Any]:
    """The arguments of a fit, with its long table and the options of `make_panel` made into a panel."""
    from projection.transitions.long_table import make_panel

    table, own = given["panel"], signature(make_panel).parameters
    columns = {name: name for name in ("id", "time", "state") if name in table}
    options: dict[str, Any] = columns | {name: value for name, value in given.items() if name in own}
    if absent := [name for name in ("id", "time", "state") if name not in options]:
        raise InputError(
            f'Say which of the columns {listing(table.columns)} is the {absent[0]}, as in `{absent[0]}="..."`. '
            "With a DataFrame, a fit takes the options of pj.make_panel."
        )
    return {name: value for name, value in given.items() if name not in own} | {"panel": make_panel(table, **options)}
