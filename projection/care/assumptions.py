"""The user's table of care assumptions: who is cared for where, by whom and at what cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from projection.care.rates import CareRates
from projection.core.arrays import Array
from projection.core.errors import InputError, listing, suggestion
from projection.core.notes import assumption, suspicion
from projection.core.text import plain_text
from projection.lifetable.ages import AgeGroups, age_bounds

_KEYS = ["state", "setting", "sex", "age"]
_NUMBERS = ["share", "occupancy", "cost"]
_ALIKE = 0.75
_PREFIXES = ("staff_<type>", "payer_<name>")
# The region of the rows that hold wherever a region has none of its own.
EVERYWHERE = ""


@dataclass(frozen=True)
class CareTable:
    """A checked table, with one row for each state and setting, and optionally each region, sex and age band."""

    rows: pd.DataFrame

    @classmethod
    def checked(cls, table: pd.DataFrame, groups: Mapping[str, Sequence[str]] | None = None) -> "CareTable":
        """Check a table. A row for a group of states stands for each of its members."""
        table = table.drop(columns="note", errors="ignore")
        check_columns(
            table, ["region", *_KEYS, *_NUMBERS, *_PREFIXES], ["state", "setting", "share"], "Care assumptions"
        )
        if table.empty:
            raise InputError("The care assumptions have no rows. Add one for each state and setting.")
        keys = [name for name in _KEYS if name in table]
        regions = table.get("region", pd.Series(EVERYWHERE, table.index)).astype(object).fillna(EVERYWHERE).astype(str)
        numbers = table.drop(columns=[*keys, "region"], errors="ignore").apply(pd.to_numeric, errors="coerce")
        payers = numbers.filter(regex="^payer_")
        if len(payers.columns) and "cost" not in numbers:
            raise InputError("The care assumptions name payers but no cost. Add a `cost` column.")
        occupancy = numbers.get("occupancy", pd.Series(1.0, table.index))
        payers_do_not_sum = pd.Series(False, table.index)
        if len(payers.columns):
            payers_do_not_sum = abs(payers.sum(axis=1) - 1) > 1e-6
        problems = {
            "a label is missing": table[keys].isna().any(axis=1),
            **{
                f"{name} is missing, negative or not a number; write 0 where there is none": ~values.between(
                    0, np.inf, "left"
                )
                for name, values in numbers.items()
            },
            "the share is above 1; write 0.25 for 25%": numbers["share"] > 1,
            "occupancy must be above 0 and at most 1": (occupancy <= 0) | (occupancy > 1),
            "the payers' shares do not sum to 1": payers_do_not_sum,
            "'all' is kept for the total; rename the setting": table["setting"] == "all",
        }
        refuse_rows(problems)
        _check_spelling(table["setting"].astype(str))
        if "occupancy" not in numbers:
            assumption("care.no_occupancy", "No occupancy is given, so each care recipient needs one place.")
        rows = pd.concat(
            [regions.rename("region"), table[keys].astype(str), numbers.assign(occupancy=occupancy)], axis=1
        )
        # The study's groups were typed, and the table's states were read.
        named = {plain_text(name): members for name, members in (groups or {}).items()}
        rows["state"] = [list(named.get(plain_text(state), [state])) for state in rows["state"]]
        return cls(rows.explode("state"))

    @cached_property
    def states(self) -> list[str]:
        """The states that receive care."""
        return list(self.rows["state"].unique())

    @cached_property
    def settings(self) -> list[str]:
        """Where care is given."""
        return list(self.rows["setting"].unique())

    @property
    def regions(self) -> list[str]:
        """The regions that have rows, with `EVERYWHERE` if some rows name none."""
        return list(self.rows["region"].unique())

    @property
    def age_breaks(self) -> set[int]:
        """The exact ages at which the assumptions change."""
        return {int(edge) for label in self.rows.get("age", []) for edge in age_bounds(label) if np.isfinite(edge)}

    def as_given(self) -> pd.DataFrame:
        """The rows as a user would write them."""
        rows = self.rows.reset_index(drop=True)
        return rows.assign(region=rows["region"].where(rows["region"] != EVERYWHERE)).dropna(axis=1, how="all")

    def rates(self, ages: AgeGroups, sexes: list[str], region: str = EVERYWHERE) -> CareRates:
        """The table spread over age groups and sexes. A region's rows replace the others of their state and setting."""
        rows, states, settings = self.rows, self.states, self.settings
        own, pairs = (rows["region"] == region).to_numpy(), pd.MultiIndex.from_frame(rows[["state", "setting"]])
        used = own | ((rows["region"] == EVERYWHERE).to_numpy() & ~pairs.isin(pairs[own]))
        source = np.full((len(ages), len(sexes), len(states), len(settings)), -1)
        for position, (number, row) in zip(np.flatnonzero(used), rows[used].iterrows(), strict=True):
            cell = np.ix_(
                ages_of(row.get("age", "0+"), ages, number),
                sexes_of(row.get("sex", "total"), sexes, number),
                np.array([states.index(row["state"])]),
                np.array([settings.index(row["setting"])]),
            )
            if np.any(source[cell] >= 0):
                raise InputError(
                    f"Rows {rows.index[source[cell].max()]} and {number} both cover {row['state']} in "
                    f"{row['setting']} care, which would count people twice. Keep one."
                )
            source[cell] = position

        def by_cell(column: pd.Series) -> Array:
            return np.where(source >= 0, column.to_numpy(float)[source], 0)

        share = by_cell(rows["share"])
        if np.any(over := share.sum(axis=3) > 1 + 1e-9):
            state = states[np.argwhere(over)[0, 2]]
            whose = state if region == EVERYWHERE else f"{state} in {region}"
            raise InputError(f"The shares of {whose} sum past 1 over the settings. A person has one main setting.")
        if np.any((source < 0).all(axis=3)):
            assumption(
                "care.unlisted_get_none", "Ages and sexes that the care assumptions do not list receive no care."
            )
        needs = {name: by_cell(rows[name]) for name in rows.filter(regex="^(cost$|staff_)")}
        payers = {name.removeprefix("payer_"): by_cell(rows[name]) for name in rows.filter(regex="^payer_")}
        return CareRates(states, settings, share, needs | {"places": by_cell(1 / rows["occupancy"])}, payers, source)


def check_columns(table: pd.DataFrame, valid: list[str], required: list[str], what: str) -> None:
    """Refuse a column that is unknown or absent. A valid name such as `staff_<type>` allows any ending."""
    prefixes = tuple(name.partition("<")[0] for name in valid if "<" in name)
    for name in table.columns:
        if name not in valid and not str(name).startswith(prefixes):
            raise InputError(f"Unknown column '{name}'. {suggestion(str(name), [*valid, 'note'])}")
    if absent := [name for name in required if name not in table]:
        raise InputError(f"No column {listing(absent)}. {what} need {listing(required[:-1])} and {required[-1]}.")


def refuse_rows(problems: Mapping[str, pd.Series]) -> None:
    """Name the rows that have the first of some problems, if any do."""
    for problem, rows in problems.items():
        if rows.any():
            raise InputError(f"Rows {listing(rows.index[rows])}: {problem}.")


def _check_spelling(settings: pd.Series) -> None:
    """Two spellings of a setting would split its demand in two."""
    for (row, name), (other_row, other) in combinations(settings.drop_duplicates().items(), 2):
        if name.casefold().split() == other.casefold().split():
            raise InputError(f"Rows {row} and {other_row} spell a setting as '{name}' and '{other}'. Use one spelling.")
        if SequenceMatcher(None, name.casefold(), other.casefold()).ratio() >= _ALIKE:
            suspicion(
                "care.similar_settings",
                "The care settings '{one}' and '{other}' are counted apart. Check the spelling.",
                one=name,
                other=other,
            )


def ages_of(label: str, ages: AgeGroups, row: object) -> Array:
    """The positions of the age groups that a row covers."""
    start, end = age_bounds(label)
    inside, touched = (ages.starts >= start) & (ages.ends <= end), (ages.ends > start) & (ages.starts < end)
    if not inside.any() or np.any(touched & ~inside):
        raise InputError(f"Row {row}: age {label} does not fit the head counts' ages, {listing(ages.labels)}.")
    return np.flatnonzero(inside)


def sexes_of(label: str, sexes: list[str], row: object) -> Array:
    """The positions of the sexes that a row covers."""
    if label.lower() not in [*sexes, "total"]:
        raise InputError(
            f"Row {row}: no head counts for sex '{label}'. Use {listing(dict.fromkeys([*sexes, 'total']))}."
        )
    return np.flatnonzero([label.lower() in (sex, "total") for sex in sexes])
