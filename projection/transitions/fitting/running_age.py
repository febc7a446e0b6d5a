"""The age that runs with a panel's time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from projection.core import option
from projection.core.arrays import Array
from projection.core.errors import InputError, listing
from projection.core.notes import assumption, finding
from projection.transitions.covariates import as_numbers, number_column, require_columns
from projection.transitions.panel import Panel
from projection.transitions.survey.codes import check_times
from projection.transitions.survey.dates import YEARS_PER_UNIT

_LONGEST_USUAL_GAP = 15


@dataclass(frozen=True, eq=False)
class RunningAge:
    """The covariate that runs with time, its value at each visit, and its rise in one unit of time."""

    name: str | None
    values: Array
    speed: float = 1.0


def find_running_age(panel: Panel, covariates: Sequence[str], age: str | None) -> RunningAge:
    """The covariate that is age: the one given, else `age`, else the time column, else one that keeps step with it."""
    require_columns(panel.table, [*covariates, *([age] if age else [])], panel.source)
    running = sorted((name for name in covariates if _keeps_step(panel, name)), key=lambda name: name != panel.time)
    named = [name for name in covariates if name.casefold() == "age"]
    if not age and named and _speed(panel, named[0]) == 0:
        finding(
            "panel_fit.fixed_age",
            "'{name}' does not change between a person's visits, so it is a fixed covariate. If it is the age at "
            "entry and should advance, name it with {option}.",
            name=named.pop(0),
            option=option.AGE,
        )
    name = age or next(iter(named + running), None)
    if others := [other for other in running if other != name]:
        finding(
            "panel_fit.rising_covariate",
            "{names} rises with time, but is held at each interval's start: only age runs.",
            names=listing(others),
        )
    running_age = _named_age(panel, name) if name else RunningAge(None, np.zeros(len(panel.visits)))
    if name is None:
        assumption("panel_fit.no_age", "Age is not among the covariates, so the intensities are the same at every age.")
    if (gap := np.median(np.diff(panel.visits["time"])[panel.continues[:-1]]) * running_age.speed) > _LONGEST_USUAL_GAP:
        finding(
            "panel_fit.long_gaps",
            "Visits are typically {gap:.0f} units of time apart. Expectancies and matrices take the unit to be a "
            "year: if it is not, give {option}.",
            gap=gap,
            option=option.TIME_UNIT,
        )
    return running_age


def at_mid_year(panel: Panel, running_age: RunningAge) -> RunningAge:
    """The ages half a year on, if they are ages at the last birthday."""
    if panel.exact_ages or not running_age.name or (as_numbers(panel.table[running_age.name]).dropna() % 1).any():
        return running_age
    assumption(
        "panel_fit.whole_year_ages",
        "'{name}' is in whole years, and is taken as age at the last birthday: half a year is added. If it is exact "
        "or rounded, give {option}.",
        name=running_age.name,
        option=option.EXACT_AGES,
    )
    return replace(running_age, values=running_age.values + 0.5)


def _keeps_step(panel: Panel, name: str) -> bool:
    if name == panel.time:
        return True
    rise, gap = np.diff(as_numbers(panel.table[name])), np.diff(panel.visits["time"])
    return bool(np.mean((np.abs(rise - gap) < 0.02 * gap)[panel.continues[:-1]]) > 0.9)


def _speed(panel: Panel, name: str) -> float:
    """How fast a column rises with time. A person's last row is left out if possible: a death often has no new age."""
    rise, gap = np.diff(as_numbers(panel.table[name])), np.diff(panel.visits["time"])
    usable = panel.continues[:-1] & np.isfinite(rise)
    if (inner := usable & panel.continues[1:]).sum() >= 30:
        usable = inner
    return float(rise[usable].sum() / gap[usable].sum()) if usable.any() else 0.0


def _named_age(panel: Panel, name: str) -> RunningAge:
    check_times(panel.table[name], panel.source, is_age=True)
    if name == panel.time:
        return RunningAge(name, panel.visits["time"].to_numpy())
    values, speed = number_column(panel.table[name], panel.source).to_numpy(), _speed(panel, name)
    if speed == 0:
        assumption(
            "panel_fit.age_at_entry",
            "'{name}' is taken as the age at the first visit, and advances with time in years.",
            name=name,
        )
        visits = panel.visits.assign(age=values)
        first = visits.groupby("person")[["age", "time"]].transform("first")
        return RunningAge(name, (first["age"] + visits["time"] - first["time"]).to_numpy())
    for unit, years in YEARS_PER_UNIT.items():
        if abs(np.log(max(speed, 1e-300) / years)) < (0.4 if unit == "years" else 0.1):
            if unit != "years":
                assumption(
                    "panel_fit.time_unit",
                    "'{name}' rises by one in {count:.0f} units of '{time}', so intensities are given for that unit "
                    "and turned into yearly ones for expectancies and matrices.",
                    name=name,
                    count=1 / years,
                    time=panel.time,
                )
            return RunningAge(name, values, years)
    raise InputError(
        f"{panel.source}: '{name}' rises by {speed:.3g} in one unit of '{panel.time}', so it is not an age in years. "
        "Give age in plain years, which may be centred but not scaled, or rename the column if it is not age."
    )
