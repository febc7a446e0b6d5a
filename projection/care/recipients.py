"""Shares in care, derived from a count of the actual recipients."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from projection.care.assumptions import ages_of, check_columns, refuse_rows, sexes_of
from projection.care.rates import CareRates
from projection.core.arrays import Array
from projection.core.errors import InputError, listing, require_choice
from projection.core.notes import repair
from projection.core.text import spelt_as
from projection.lifetable.ages import AgeGroups, age_bounds, age_label

_LABELS = ["region", "sex", "age", "state", "setting"]


@dataclass(frozen=True)
class CountedRecipients:
    """The recipients of one year by setting and age, and optionally by sex, state and region."""

    rows: pd.DataFrame
    year: int | None

    @classmethod
    def checked(cls, table: pd.DataFrame, year: int | None, first_age: int, open_age: int) -> "CountedRecipients":
        """Check a table, and keep the year asked for, or else its latest, and the ages that care is sized on."""
        check_columns(table, [*_LABELS, "year", "recipients"], ["age", "setting", "recipients"], "Recipients")
        labels = [name for name in _LABELS if name in table]
        numbers = table.filter(["year", "recipients"]).apply(pd.to_numeric, errors="coerce")
        problems = {
            "a label is missing": table[labels].isna().any(axis=1),
            "the year or the count is missing, negative or not a number": ~(numbers >= 0).all(axis=1),
        }
        refuse_rows(problems)
        rows = table[labels].astype(str).assign(recipients=numbers["recipients"])
        if "year" in numbers:
            year = year or int(numbers["year"].max())
            require_choice(str(year), (f"{given:g}" for given in numbers["year"].unique()), "year")
            rows = rows[numbers["year"] == year]
        starts, ends = np.array([age_bounds(age) for age in rows["age"]], float).T
        rows["age"] = list(map(age_label, starts, ends))
        straddling = pd.Series((starts < first_age) & (ends > first_age), rows.index)
        refuse_rows({"an earlier row has the same labels. Keep one": rows.duplicated(labels)})
        refuse_rows({f"the ages begin under {first_age}, where the states do. Split the group there": straddling})
        if (young := ends <= first_age).any():
            repair(
                "care.young_recipients_left_out",
                "{count:,.0f} recipients under {age} are left out, as care is sized on people of that age and over.",
                count=rows["recipients"][young].sum(),
                age=first_age,
            )
        rows.loc[starts >= open_age, "age"] = age_label(open_age, np.inf)
        pooled = rows[~young].reset_index(names="row").groupby(labels, sort=False, as_index=False)
        rows = pooled.agg(recipients=("recipients", "sum"), row=("row", "first")).set_index("row")
        if rows.empty:
            raise InputError(f"There are no recipients aged {first_age} and over. Add their rows.")
        return cls(rows, year)

    @property
    def age_breaks(self) -> set[int]:
        """The exact ages at which its groups begin and end."""
        return {int(edge) for label in self.rows["age"] for edge in age_bounds(label) if np.isfinite(edge)}


def factors_on_shares(
    rows: pd.DataFrame,
    modelled: Array,
    rates: CareRates,
    ages: AgeGroups,
    sexes: list[str],
    groups: Mapping[str, list[str]],
) -> Array:
    """What scales the `modelled` recipients (age, sex, state, setting) to those counted; missing where none were."""
    factors, source = np.full(modelled.shape, np.nan), np.full(modelled.shape, -1)
    for number, row in rows.iterrows():
        setting = spelt_as(row["setting"], rates.settings)
        require_choice(setting, rates.settings, f"setting in row {number}:")
        states = rates.states
        if "state" in row:
            states = groups.get(name := spelt_as(row["state"], [*rates.states, *groups]), [name])
        for state in states:
            require_choice(state, rates.states, f"state in row {number}:")
        cell = np.ix_(
            ages_of(row["age"], ages, number),
            sexes_of(row.get("sex", "total"), sexes, number),
            np.flatnonzero(np.isin(rates.states, states)),
            np.array([rates.settings.index(setting)]),
        )
        if source[cell].max() >= 0:
            raise InputError(f"Rows {source[cell].max()} and {number} count the same people. Leave out the subtotal.")
        expected = modelled[cell].sum()
        if row["recipients"] and not expected > 0:
            raise InputError(
                f"Row {number} has recipients in {setting} care aged {row['age']}, where the care table has nobody. "
                f"Give it a row, with a share above 0, for one of {listing(states)}."
            )
        source[cell], factors[cell] = number, row["recipients"] / expected if expected > 0 else 0
    return factors
