"""From a long table, with one row a visit or death, to a panel."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from projection.core.errors import InputError, listing, require_choice
from projection.core.notes import assumption, repair
from projection.core.text import spelt_as
from projection.transitions.covariates import (
    as_numbers,
    headed,
    label,
    label_column,
    note_spellings,
    number_column,
    require_columns,
)
from projection.transitions.model import note_simulated
from projection.transitions.panel import Panel
from projection.transitions.survey.codes import (
    LOST,
    Codes,
    check_times,
    repeated_rows,
    without_missing,
)
from projection.transitions.survey.dates import DATE_ORDERS, YEARS_PER_UNIT, ages_from_births, times_in_years
from projection.transitions.survey.states import StateCodes

_MOST_STATES = 20


def make_panel(
    table: pd.DataFrame,
    *,
    id: str,
    time: str,
    state: str,
    weight: str | None = None,
    strata: str | None = None,
    psu: str | None = None,
    birth: str | None = None,
    state_names: Mapping[object, str] | Sequence[str] = (),
    unknown: Iterable[object] = (),
    lost: Iterable[object] = (),
    censored: Mapping[object, Codes] | None = None,
    missing: Codes = (),
    time_unit: str = "years",
    date_order: str | None = None,
    exact_ages: bool = False,
    value_labels: Mapping[str, Mapping[object, str]] | None = None,
    source: str = "The panel",
) -> Panel:
    """A panel from a long table, with one row a visit or death.

    Parameters
    ----------
    table
        A row for each visit or death, in any order. Its other columns can serve as covariates.
    id, time, state, weight
        Column names. Time is age, time since entry, or a date. A survey weight, on any scale, applies from its visit to
        the next.
    strata, psu
        The columns with the survey's strata and primary sampling units. A person's first row counts.
    birth
        The column with the date or year of birth. The column `age` is then worked out from it and the time.
    state_names
        Names for the codes, from best to worst, such as `{1: "healthy", 2: "disabled", 3: "dead"}`. Codes that share a
        name are merged. A plain list gives the order of states that have names already.
    unknown, lost
        The codes for alive in an unknown state, and for lost to follow-up. The words `unknown` and `lost` always mean
        that, and `undated death` means dead by that time.
    censored
        The codes that mean one of several states, such as `{99: [1, 2]}`.
    missing
        The codes for no answer: `-9` in every column but the id, or `"mmse=99"` in one.
    time_unit
        The unit of times that are numbers: `years`, `months`, `weeks` or `days`.
    date_order
        `dmy` or `mdy`, where the dates do not show whether the day or the month comes first.
    exact_ages
        Whether ages in whole years are exact or rounded. By default they are ages at the last birthday.
    value_labels
        For each column, the label of each code. A code may then be typed by its label.
    source
        What messages call the table.

    Returns
    -------
    A `Panel` for `fit_panel` or `fit_two_waves`, with its times in years.
    """
    require_choice(time_unit, YEARS_PER_UNIT, "time unit")
    require_choice(date_order or DATE_ORDERS[0], DATE_ORDERS, "order of dates")
    needed = [name for name in (id, time, state, weight, strata, psu, birth) if name]
    table = headed(table, [*needed, "simulated"])
    require_columns(table, needed, source)
    if len({id, time, state}) < 3:
        raise InputError("The id, the time and the state must be three different columns.")
    labels = {
        spelt_as(name, map(str, table.columns)): {label(code): label(text) for code, text in texts.items()}
        for name, texts in (value_labels or {}).items()
    }
    if not state_names and getattr(table[state].dtype, "ordered", False):
        state_names = list(table[state].cat.categories)
    codes = StateCodes.of(table[state], state_names, unknown, lost, censored or {}, labels.get(state, {}))
    ages = [name for name in table if str(name).casefold() == "age"]
    measures = [name for name in (time, birth, strata, psu, *ages) if name]
    table = without_missing(
        table, missing, source, id=id, measures=measures, labels=labels, meant={state: codes.meanings}
    )
    times, people = times_in_years(table[time], time_unit, date_order, source), label_column(table[id])
    columns = {"id": people, "time": times.years, "within": times.within, "state": codes.states(table[state], source)}
    columns["weight"] = number_column(table[weight], source) if weight else pd.Series(1.0, index=table.index)
    columns |= {key: label_column(table[name]) for key, name in (("stratum", strata), ("unit", psu)) if name}
    visits = pd.DataFrame({name: values.reset_index(drop=True) for name, values in columns.items()})
    visits = visits[~repeated_rows(table, visits.duplicated(["id", "time"], keep=False))].assign(certain=True)
    if birth:
        if time in ages:
            raise InputError(f"With a date of birth, the time must be the date of the visit, not '{time}'.")
        if ages:
            repair("panel.age_from_birth", "'{name}' was replaced by the age from the date of birth.", name=ages[0])
        births = times_in_years(table[birth], time_unit, date_order, source)
        table = table.drop(columns=ages).assign(age=ages_from_births(times, births, people, source).to_numpy())
    visits, untimed = _seen(visits, table.index, id, source)
    table = table.assign(**{time: times.years.to_numpy()}).iloc[visits.index]
    check_times(table[time], source, is_age=time in ages)
    if not 0 < (count := visits["state"].nunique()) <= _MOST_STATES:
        raise InputError(
            f"{source}: '{state}' holds {count} different states at a known time, and a model takes 2 to "
            f"{_MOST_STATES}. If it is a score, turn it into states first."
        )
    simulated = "simulated" in table and bool((as_numbers(table["simulated"]) == 1).any())
    if simulated:
        note_simulated()
    return Panel(
        table=table,
        visits=visits.reset_index(drop=True),
        untimed=untimed,
        time=time,
        state=state,
        names=codes.names,
        weighted=weight is not None,
        source=source,
        simulated=simulated,
        censored=codes.censored,
        labels=labels,
        exact_ages=exact_ages or bool(birth),
    )


def _seen(visits: pd.DataFrame, rows: pd.Index, id: str, source: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows with a state and a time, in order and with each loss to follow-up marked; and those without a time."""
    seen = visits["state"].notna() & (visits["state"] != LOST)
    if (bad := seen & visits["id"].isna()).any():
        raise InputError(
            f"{source}, rows {listing(rows[visits.index[bad]])}: '{id}' is empty. Fill it in or remove the row."
        )
    if blank := visits["state"].isna().sum():
        repair("panel.missed_visits", "{count} rows have no state and were left out as missed visits.", count=blank)
    untimed = visits[seen & visits["time"].isna()]
    person, ids = pd.factorize(visits["id"])
    note_spellings(id, ids.tolist())
    visits = visits.assign(person=person)
    losses = visits[visits["state"] == LOST]
    visits = visits[seen & visits["time"].notna()].sort_values(["person", "time"], kind="stable")
    # A loss without a time is taken to be the last thing known.
    lost_at, person = np.full(len(ids) + 1, -np.inf), visits["person"].to_numpy()
    np.maximum.at(lost_at, losses["person"].to_numpy(), np.nan_to_num(losses["time"].to_numpy(), nan=np.inf))
    visits["lost_after"] = (np.diff(person, append=-1) != 0) & (lost_at[person] >= visits["time"].to_numpy())
    if count := visits["lost_after"].sum():
        assumption(
            "panel.lost",
            "{count} people were lost to follow-up. They count up to their last visit, and the loss is taken to be "
            "unrelated to what happened next.",
            count=count,
        )
    return visits, untimed.assign(row=rows[untimed.index])
