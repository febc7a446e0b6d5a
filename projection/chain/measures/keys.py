"""How the rows of the results table are named."""

from collections.abc import Iterator
from typing import NamedTuple

from projection.core.arrays import Array

COLUMNS = ["scenario", "region", "year", "sex", "age", "measure", "state", "value", "lower", "upper"]


class Key(NamedTuple):
    """What a row measures."""

    measure: str
    state: str
    age: str


# Each row's values are (sex, year, path), with both sexes together last.
Rows = Iterator[tuple[Key, Array]]

# On a path this is 0 or 1. Its value in the results is the mean over the paths.
CHANCE = "fund_run_out_chance"


def fund_key(name: str) -> Key:
    """A row of the fund's accounts, which belong to no state or age."""
    return Key(f"fund_{name}", "all", "0+")
