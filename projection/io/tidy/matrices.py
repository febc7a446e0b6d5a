"""The tidy table of transition matrices: `sex, age, from`, then a column for each destination."""

import re

import numpy as np
import pandas as pd

from projection.core import option
from projection.core.errors import listing
from projection.core.messages import Message
from projection.core.notes import assumption, repair
from projection.io.cells.numbers import rounding_step
from projection.io.languages import words
from projection.io.messages import FileError, cell_of, found_no, refuse
from projection.io.options import Options
from projection.io.tidy.series import as_text
from projection.io.vocabulary.ages_years_sexes import TOTAL

DEAD = "dead"

_KEYS = ["sex", "age", "from"]
# However coarse the printed figures, a row further than this from 1 is not put down to rounding.
_LARGEST_ROUNDING_GAP = 0.025


def tidy_transitions(records: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Rows that sum to 1, with the living states in the file's order and `dead` last."""
    records = as_text(records)
    if "from" not in records or "to" not in records:
        raise FileError(found_no("states of origin", "from", " A matrix then has one column for each destination."))
    for key in ("year", "region"):
        if key in records and len(labels := records[key].unique()) > 1:
            shown = [f"{label:g}" if key == "year" else label for label in labels]
            raise FileError(
                f"there are matrices for {listing(shown)}. Choose one with ", option.CHOOSING[key].to(shown[0]), "."
            )
    records, living = _name_states(records[(records[["from", "to"]] != TOTAL).all(axis=1)])
    states = [*living, DEAD]
    table = records.drop_duplicates(_KEYS)[[*_KEYS, "place", "row"]].reset_index(drop=True)
    matrix = records.pivot(index=_KEYS, columns="to", values="value").reindex(pd.MultiIndex.from_frame(table[_KEYS]))
    values = _rows_summing_to_one(table, matrix.reindex(columns=states).to_numpy())
    alive = table["from"] != DEAD
    returning = table[~alive & (values[:, -1] < 1)]
    refuse(returning, "there is a transition from death to a living state", f"Put 1 under {DEAD} and 0 elsewhere.")
    table = pd.concat([table[_KEYS], pd.DataFrame(values, columns=states)], axis=1)[alive]
    for (sex, age), block in table.groupby(["sex", "age"], sort=False):
        if lacking := [state for state in living if state not in set(block["from"])]:
            raise FileError(f"the matrix for {sex}, {age} has no row from {listing(lacking)}. Add it.")
    return table


def _name_states(records: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Spell destinations as the origins are spelt, and find the dead state."""
    spellings = {name: re.sub(r"[\s_]", "", name).casefold() for key in ("from", "to") for name in set(records[key])}
    origins = {spellings[name]: name for name in records["from"].unique()}
    records = records.assign(to=[origins.get(spellings[name], name) for name in records["to"]])
    destinations = list(records["to"].unique())
    dead = [name for name in destinations if words("dead").fullmatch(name)]
    if not dead:
        leaving = records[(records["from"] != records["to"]) & (records["value"] > 0)]
        dead = [name for name in destinations if name not in set(leaving["from"])]
        if len(dead) == 1:
            assumption(
                "reader.absorbing_state",
                "{file}: nobody leaves the state '{state}', so it was taken to be death.",
                state=dead[0],
            )
    living = [name for name in origins.values() if name not in dead]
    if len(dead) != 1 or set(destinations) != {*living, *dead} or set(living) & {*_KEYS}:
        raise FileError(
            f"the destinations ({listing(destinations)}) must be the states of origin ({listing(living)}) and "
            f"one more, named {DEAD}. Correct the headings, or add the missing rows or columns."
        )
    # Rows are often sorted, and columns seldom.
    ordered = [name for name in destinations if name in living]
    if ordered != living:
        assumption(
            "reader.order_of_states",
            "{file}: rows and columns order the states differently. The columns' order is taken as best to worst: "
            "{states}.",
            states=listing(ordered, 30),
        )
    return records.assign(**{key: records[key].replace(dead[0], DEAD) for key in ("from", "to")}), ordered


def _rows_summing_to_one(table: pd.DataFrame, values: np.ndarray) -> np.ndarray:
    sums = np.nansum(values, axis=1)
    allowed = min(_LARGEST_ROUNDING_GAP, max(values.shape[1] * rounding_step(values.ravel()) / 2, 0.0025)) + 1e-9
    if (wrong := np.abs(sums - 1) > allowed).any():
        rows = [f"{cell_of(table.iloc[[i]])}: {sums[i]:.6g}" for i in np.flatnonzero(wrong)[:4]]
        advice = Message(
            f"{'; '.join(rows)}. Correct these rows, or, if they are percentages, set ", option.UNIT.to("percent"), "."
        )
        refuse(
            table[wrong], "the probabilities do not sum to 1, by more than rounding explains", Message("For ", advice)
        )
    if np.isnan(values).any():
        repair(
            "reader.blank_transitions",
            "{file}: transitions left blank were read as zero, since their rows sum to 1 without them.",
        )
    if (gap := np.abs(sums - 1)).max() > 1e-9:
        repair(
            "reader.rows_rescaled",
            "{file}: {count} rows were off 1 by rounding, by {gap:.2g} at most, and were rescaled.",
            count=int((gap > 1e-9).sum()),
            gap=gap.max(),
        )
    return np.asarray(np.nan_to_num(values) / sums[:, None])
