"""Panels from files, and matrices as the tidy table that the projector reads."""

from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from projection.core.bundled import bundled
from projection.io.cells.formats import read_survey
from projection.io.messages import reading
from projection.io.read import read_table
from projection.transitions.long_table import make_panel
from projection.transitions.panel import Panel


def read_panel(path: str | Path, *, sheet: str | None = None, **options: Any) -> Panel:
    """A panel from a long file: CSV, Excel, Stata or SPSS. The options are those of `make_panel`."""
    table = read_table(path, sheet=sheet)
    options.setdefault("value_labels", _value_labels(path, table))
    return make_panel(table, source=Path(path).name, **options)


def _value_labels(path: str | Path, table: pd.DataFrame) -> dict[str, dict[object, str]]:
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
    """The bundled panel. It is SIMULATED from Jiao's published model, and describes no real people."""
    names = {1: "healthy", 2: "disabled", 3: "dead"}
    return read_panel(bundled("panels", "simulated_panel.csv"), id="id", time="age", state="state", state_names=names)


def matrices_table(matrices: xr.DataArray) -> pd.DataFrame:
    """Matrices as `sex,age,from`, then one column for each destination."""
    ordered = matrices.transpose("sex", "age", "from", "to")
    index = pd.MultiIndex.from_product([ordered[dim].values for dim in ordered.dims[:3]], names=ordered.dims[:3])
    return pd.DataFrame(ordered.values.reshape(len(index), -1), index, ordered["to"].values).reset_index()
