"""Care assumptions as arrays, and what a scenario does to them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from projection.core.arrays import Array
from projection.core.errors import InputError, require_choice
from projection.core.text import spelt_as

_ROUNDING = 1e-9


@dataclass(frozen=True)
class CareRates:
    """Arrays (age, sex, state, setting): the `share` of people in care, and what each recipient needs.

    `per_recipient` holds `places`, `cost` and `staff_<type>`, as far as the table gives them, and `payers` the shares
    of the cost. `row` is the position of each cell's row in the table, or -1.
    """

    states: list[str]
    settings: list[str]
    share: Array
    per_recipient: dict[str, Array]
    payers: dict[str, Array]
    row: Array

    def changed_share(self, coverage_change: float, shifts: Iterable[tuple[str, str, float]]) -> Array:
        """The shares with coverage changed by a proportion, and then parts (from, to, part) moved between settings."""
        share = self.share * (1 + coverage_change)
        if np.any(over := share.sum(axis=3) > 1 + _ROUNDING):
            raise InputError(
                f"coverage_change covers more than all who are {self.states[np.argwhere(over)[0, 2]]}. Lower it."
            )
        for *typed, part in shifts:
            old, new = (spelt_as(setting, self.settings) for setting in typed)
            for setting in (old, new):
                require_choice(setting, self.settings, "care setting")
            origin, to = self.settings.index(old), self.settings.index(new)
            moved = share[..., origin] * part
            if np.any(lacking := (moved > 0) & (self.row[..., to] < 0)):
                raise InputError(
                    f"The care table has no row for {self.states[np.argwhere(lacking)[0, 2]]} in {new} care, so "
                    "those moved there would cost nothing. Add one, with a share of 0 if need be."
                )
            share[..., origin] -= moved
            share[..., to] += moved
        return share

    def changed_payers(self, wanted: Mapping[str, float]) -> dict[str, Array]:
        """The payers' shares with some set, wherever those pay anything. The others divide the rest as before."""
        wanted = {spelt_as(payer, self.payers): share for payer, share in wanted.items()}
        for payer in wanted:
            require_choice(payer, self.payers, "payer")
        if not wanted:
            return self.payers
        given = {payer: np.where(self.payers[payer] > 0, share, 0) for payer, share in wanted.items()}
        rest = 1 - np.sum(list(given.values()), axis=0)
        others = 1 - np.sum([self.payers[payer] for payer in wanted], axis=0)
        if np.any(rest < -_ROUNDING) or np.any((others < 1e-6) & (rest > 1e-6)):
            raise InputError(
                "payer_shares must sum to 1 at most, and to 1 exactly where no other payer has a share of the cost."
            )
        factor = np.divide(rest, others, out=np.zeros_like(rest), where=others >= 1e-6)
        return {payer: given.get(payer, share * factor) for payer, share in self.payers.items()}

    def per_person(self, share: Array, payers: Mapping[str, Array], cost_factor: Array | float = 1) -> dict[str, Array]:
        """What one person in a state needs of each kind, and of `staff` in all: (age, sex, state, setting, year).

        `share` and the `payers` have those axes too, and `cost_factor` is each year's unit cost over the table's.
        """
        needs = {"recipients": share}
        for name, each in self.per_recipient.items():
            needs[name] = share * each[..., np.newaxis] * (cost_factor if name == "cost" else 1)
        needs |= {f"payer_{payer}": needs["cost"] * part for payer, part in payers.items()}
        if staff := [need for name, need in needs.items() if name.startswith("staff_")]:
            needs["staff"] = np.sum(staff, axis=0)
        return needs
