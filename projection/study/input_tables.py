"""A study's inputs as plain tables, to be compared or merged."""

from typing import cast

import pandas as pd

from projection.core.notes import collect_notes
from projection.io import read
from projection.io.options import Options
from projection.io.published_totals import checked_totals
from projection.study.inputs import KINDS, about, is_model, reader_options, short_file_names
from projection.study.own_tables import own_table
from projection.study.settings import Data, Totals
from projection.study.study_file import Study

LABELS = ["region", "year", "date", "measure", "sex", "age", "state", "from", "setting"]


def input_table(study: Study, name: str) -> pd.DataFrame | None:
    """An input's rows, on the age groups that its file has. None for a transition model."""
    table = getattr(study.settings, name)
    path = study.file(table.file)
    if is_model(table):
        return None
    with about(table), short_file_names():
        if isinstance(table, Data):
            return read.tidy_with_total(path, KINDS[name], cast(Options, reader_options(table, study)))[0]
        rows = own_table(path, table.sheet)
        return checked_totals(rows, table.date) if isinstance(table, Totals) else rows


def label_columns(table: pd.DataFrame) -> list[str]:
    """The columns that say what a row is about."""
    return [name for name in LABELS if name in table]


def on_common_terms(old: Study, new: Study, name: str) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """Two studies' tables of one input. Mortality in different forms is brought to death rates."""
    before, after = input_table(old, name), input_table(new, name)
    if before is None or after is None:
        return None
    if name == "mortality" and set(before.columns) - {"region"} != set(after.columns) - {"region"}:
        before, after = _rates(old, before), _rates(new, after)
    if ("region" in before) != ("region" in after) and name in KINDS:
        before, after = _with_region(before, old, new), _with_region(after, new, old)
    return before, after


def with_its_region(
    before: pd.DataFrame, after: pd.DataFrame, study: Study, name: str, regions: list[str], total: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Old and new rows, with the new ones under their region's name if their file is of just one of the study's.

    The reader leaves out a region column that never varies, and such rows would otherwise pass for the nation's.
    """
    with collect_notes():
        own = input_table(study, name) if regions else None
    region = None if own is None else own.attrs.get("only_region")
    if region not in [*regions, total] or (region == total and "region" not in before):
        return before, after
    return before if "region" in before else before.assign(region=total), after.assign(region=region)


def _rates(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    if "deaths" in table and "exposure" in table:
        table = table.assign(mx=table["deaths"] / table["exposure"].where(table["exposure"] > 0))
    elif "mx" not in table:
        settings = study.settings.mortality
        with short_file_names():
            data = read.read_mortality(study.file(settings.file), **reader_options(settings, study))
        table = data["mx"].to_series().dropna().reset_index()
    return table[[*label_columns(table), "mx"]]


def _with_region(table: pd.DataFrame, own: Study, other: Study) -> pd.DataFrame:
    return table if "region" in table else table.assign(region=own.settings.region or other.settings.region or "total")
