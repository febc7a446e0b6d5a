"""The public functions as users get them: wherever one takes a labelled array, a DataFrame will do.

The reader is imported only when a DataFrame comes, as most calls bring arrays.
"""

import os
from collections.abc import Callable
from functools import wraps
from inspect import Parameter, signature
from typing import Any

import pandas as pd
import xarray as xr

from projection.core.calls import user_call
from projection.core.errors import InputError, listing
from projection.core.expected_types import alternatives, wrong_type
from projection.core.notes import assumption
from projection.io.sources import is_table, named_table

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


def public(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function as the package exports it."""
    declared = signature(function)
    arrays = [name for name, parameter in declared.parameters.items() if _takes_array(parameter)]
    tables = table_arguments(function)

    @wraps(function)
    def taking_tables(*arguments: Any, **options: Any) -> Any:
        given = dict(zip(declared.parameters, arguments, strict=False))
        if len(given) < len(arguments) or given.keys() & options.keys():
            return function(*arguments, **options)  # for Python's own error
        given |= options
        if isinstance(given.get("panel"), pd.DataFrame):
            given = _with_panel(given)
        for name, value in given.items():
            if name in arrays:
                given[name] = _as_array(declared.parameters[name], value)
            elif name == "links" and isinstance(value, pd.DataFrame):
                assumption(
                    "links.log_form", "The table of links is taken to hold lines in ln(proportion), not in its logit."
                )
                given[name] = declared.parameters[name].annotation.from_table(value)
        return function(**given)

    shown = [
        parameter.replace(annotation=parameter.annotation | pd.DataFrame) if name in tables else parameter
        for name, parameter in declared.parameters.items()
    ]
    vars(taking_tables)["__signature__"] = declared.replace(parameters=shown)
    exported = user_call(taking_tables, checked=arrays)
    # pickle looks a function up by its module and name, and must find this one.
    exported.__module__ = "projection"
    return exported


def table_arguments(function: Callable[..., Any]) -> list[str]:
    """The arguments of a model's function that take a DataFrame once it is exported.

    `help` has them from the exported signature, and type checkers from `with_tables.pyi`.
    """
    parameters = signature(function).parameters
    return [name for name, parameter in parameters.items() if _takes_array(parameter) or name in ("links", "panel")]


def _takes_array(parameter: Parameter) -> bool:
    return parameter.name in _ARRAYS and xr.DataArray in alternatives(parameter.annotation)


def _as_array(parameter: Parameter, value: Any) -> Any:
    """An argument of a model."""
    name = parameter.name
    if isinstance(value, alternatives(parameter.annotation)):
        return value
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
    named = named_table(table, f"`{name}`")
    try:
        return read.read_argument(named, kind)
    except InputError as error:
        if error.message.options:
            error.reword(error.message, f" For such options, first read the table with pj.read_{kind}.")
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
