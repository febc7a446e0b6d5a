"""How the rows of the results table are named."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from projection.core.arrays import Array
from projection.core.measures import Measure, declared

COLUMNS = ["scenario", "region", "year", "sex", "age", "measure", "state", "value", "lower", "upper"]


class Key(NamedTuple):
    """What a row measures."""

    measure: str
    state: str
    age: str

    @property
    def declared(self) -> Measure:
        """The declaration of its measure."""
        return declared(self.measure)


# Each row's values are (sex, year, path), with both sexes together last.
Rows = Iterator[tuple[Key, Array]]


def for_everyone(values: Array, like: Array) -> Array:
    """Values (year, path) of the last years as a row like another. Only the sexes together have them."""
    row = np.full(like.shape, np.nan)
    row[-1, -len(values) :] = values
    return row


def fund_key(name: str) -> Key:
    """A row of the fund's accounts, which belong to no state or age."""
    return Key(f"fund_{name}", "all", "0+")


# On a path this row is 0 or 1. It has no central value, so its mean over the paths goes into a table of its own.
RUN_OUT = fund_key("run_out_chance")
