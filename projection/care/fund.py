"""The accounts of an insurance fund. Arrays are (year, path), from the fund's first year, in constant prices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from projection.core.arrays import Array
from projection.core.draws import autoregression

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Accounts:
    """`base` is the sum of the incomes that pay the fund's rate, and `contributions` what they pay.

    `other_income` does not depend on that rate: flat premiums, groups with a rate of their own, and subsidies.
    """

    base: Array
    contributions: Array
    other_income: Array
    spending: Array
    opening_balance: float
    interest: float

    @property
    def income(self) -> Array:
        """A year's income, without interest."""
        return np.asarray(self.contributions + self.other_income)

    @cached_property
    def balance(self) -> Array:
        """B(t) = (1 + i) B(t - 1) + income - spending, at each year's end. A debt bears the same interest."""
        return self._accumulated(self.income - self.spending, self.opening_balance)

    @property
    def balancing_rate(self) -> Array:
        """The rate at which a year's income would equal its spending."""
        return _per(self.spending - self.other_income, self.base)

    @property
    def level_rate(self) -> Array:
        """The one rate, paid from the first year on, that leaves a balance of 0 at each year's end."""
        without_contributions = self._accumulated(self.other_income - self.spending, self.opening_balance)
        return _per(-without_contributions, self._accumulated(self.base, 0))

    @property
    def has_run_out(self) -> Array:
        """Whether the balance is below 0 at a year's end, or was at an earlier one."""
        return np.logical_or.accumulate(self.overdrawn(self.balance, self.spending), axis=0)

    @staticmethod
    def overdrawn(balance: Array, spending: Array) -> Array:
        """Whether a balance is below 0 by more than rounding, as it is not at the level rate."""
        return np.asarray(balance < -_ROUNDING * spending)

    def _accumulated(self, flows: Array, opening: float) -> Array:
        flows = flows.copy()
        flows[0] += opening * (1 + self.interest)
        return autoregression(flows, 1 + self.interest)


def _per(amount: Array, base: Array) -> Array:
    """No rate can balance a fund in which nobody pays one."""
    return np.asarray(np.divide(amount, base, out=np.full(amount.shape, np.nan), where=base > 0))
