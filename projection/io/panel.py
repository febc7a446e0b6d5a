"""Panels from files, and matrices as the tidy table that the projector reads."""

from typing import Any

import pandas as pd
import xarray as xr

from projection.core.bundled import bundled
from projection.io.cells.formats import read_survey
from projection.io.messages import reading
from projection.io.read import read_table
from projection.io.sources import FileOrTable, Source, as_source, short_name
from projection.transitions.long_table import make_panel
from projection.transitions.panel import Panel


def read_panel(path: FileOrTable, *, sheet: str | None = None, **options: Any) -> Panel:
    """Read a panel from a long table, with one row a visit or death.

    Parameters
    ----------
    path
        A CSV, Excel, Stata or SPSS file, or a DataFrame.
    sheet
        A workbook's sheet, by name. It is needed if several hold a table.
    **options
        Those of `make_panel`. The column names `id`, `time` and `state` are needed.

    Returns
    -------
    The panel, for `fit_panel` or `fit_two_waves`.
    """
    source = as_source(path)
    table = read_table(source, sheet=sheet)
    options.setdefault("value_labels", _value_labels(source, table))
    return make_panel(table, source=short_name(source), **options)


def _value_labels(path: Source, table: pd.DataFrame) -> dict[str, dict[object, str]]:
    """The label of each code that a Stata or SPSS file's table holds, by column. Other files have none."""
    with reading(path):
        labelled = read_survey(path, labelled=True)
    if labelled is None:
        return {}
    labels = {}
    for position, name in enumerate(table.columns):
        if isinstance((texts := labelled.iloc[:, position]).dtype, pd.CategoricalDtype):
            pairs = pd.Series(texts.to_numpy(), index=table[name].to_numpy()).dropna()
            pairs = pairs[~pairs.index.duplicated()].sort_index()
            labels[name] = {code: text for code, text in pairs.items() if text != code}
    return labels


def example_panel() -> Panel:
    """The bundled panel. It is SIMULATED from Jiao's published model, and describes no real people.

    Returns
    -------
    A panel with the states `healthy`, `disabled` and `dead`, whose time is age in years.
    """
    names = {1: "healthy", 2: "disabled", 3: "dead"}
    return read_panel(bundled("panels", "simulated_panel.csv"), id="id", time="age", state="state", state_names=names)


def matrices_table(matrices: xr.DataArray) -> pd.DataFrame:
    """Matrices as `sex,age,from`, then one column for each destination."""
    ordered = matrices.transpose("sex", "age", "from", "to")
    index = pd.MultiIndex.from_product([ordered[dim].values for dim in ordered.dims[:3]], names=ordered.dims[:3])
    return pd.DataFrame(ordered.values.reshape(len(index), -1), index, ordered["to"].values).reset_index()
