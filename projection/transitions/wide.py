"""Wide panels, with a row a person and columns for each wave."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from projection.core.errors import InputError, listing
from projection.core.notes import finding
from projection.transitions.covariates import headed, label, label_column, require_columns
from projection.transitions.model import DEAD
from projection.transitions.survey.codes import Codes, note_negative_codes, repeated_rows, without_missing


def wide_to_long(
    table: pd.DataFrame,
    *,
    id: str,
    waves: Iterable[object],
    columns: Mapping[str, str],
    death_time: str | None = None,
    missing: Codes = (),
    source: str = "The panel",
) -> pd.DataFrame:
    """A row for each person and wave, from a row for each person.

    Parameters
    ----------
    table
        A row for each person, with columns for each wave.
    id
        The column that identifies a person.
    waves
        The waves, as the column names spell them, such as `[2011, 2014]`.
    columns
        Each new column with the pattern of its old ones, such as `{"age": "age_{wave}", "state": "adl{wave}"}`. The
        first is the time. A wave at which all of them are empty gets no row. Other columns are repeated.
    death_time
        A column with the time of death, in the unit of the waves' times, and empty for the living. Each death gets a
        row with the `state` `dead`.
    missing
        The codes for no answer, as for `make_panel`. A code for one column takes its new name: `"mmse=99"`.
    source
        What messages call the table.

    Returns
    -------
    A long table for `make_panel`, with the new columns, `wave` and the repeated columns.
    """
    names = [label(wave) for wave in waves]
    if len(set(names)) < max(len(names), 2) or not columns or any("{wave}" not in old for old in columns.values()):
        raise InputError(
            "Give two different waves or more, and columns with {wave} in their names, such as age_{wave}."
        )
    old = {wave: {new: pattern.replace("{wave}", wave) for new, pattern in columns.items()} for wave in names}
    used = [name for wave in old.values() for name in wave.values()] + ([death_time] if death_time else [])
    table = headed(table, [id, *used])
    require_columns(table, [id, *used], source)
    table = table[~repeated_rows(table, table[id].duplicated(keep=False)).to_numpy()]
    ids = label_column(table[id])
    if (twice := ids.duplicated(keep=False) & ids.notna()).any():
        raise InputError(
            f"{source}, rows {listing(table.index[twice])}: id {listing(ids[twice].unique())} stands more than once. "
            "A wide panel has one row a person."
        )
    fixed = table.drop(columns=used)
    if clash := [name for name in [*columns, "wave"] if name in fixed]:
        raise InputError(f"{source} already has a column '{clash[0]}'. Rename it, or choose another new name.")
    time = next(iter(columns))
    parts = [
        fixed.assign(wave=wave, **{new: table[name] for new, name in renamed.items()}) for wave, renamed in old.items()
    ]
    if death_time:
        parts.append(fixed.assign(**{time: table[death_time]}))
    long = pd.concat(parts)
    is_death = np.arange(len(long)) >= len(names) * len(table)
    dated = label_column(long[time]).notna().to_numpy()
    clean = without_missing(long.drop(columns="wave"), missing, source, id=id, measures=[time, "age"])
    long = long.assign(**{name: clean[name].array for name in clean})
    answered = np.any([label_column(long[name]).notna() for name in columns], axis=0)
    # If the living have an empty cell, a code in its place is likely to mean a death on an unknown date.
    if (coded := is_death & dated & ~answered).any() and (is_death & ~dated).any():
        finding(
            "panel.unknown_survival",
            "{count} people have a code for no answer in '{name}' and count as alive. If they died, lives will be too "
            "long: give each a row with the state 'undated death'.",
            count=coded.sum(),
            name=death_time,
        )
    if death_time:
        long["state"] = np.where(is_death, DEAD, long["state"].astype(object) if "state" in long else np.array(None))
    note_negative_codes(long[time])
    return long[answered].sort_index(kind="stable")
