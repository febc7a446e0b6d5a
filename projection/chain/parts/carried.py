"""What earlier evidence had set by the base year, and the base population does not supersede."""

from dataclasses import dataclass, field

import pandas as pd

from projection.care.assumptions import CareTable
from projection.chain.parts.states import StatePart
from projection.chain.parts.totals.fitted import Gaps
from projection.chain.parts.totals.rows import Total
from projection.core.arrays import Array


@dataclass(frozen=True)
class Carried:
    """It comes from the projection of an earlier population. `origin` is the year of the first such population.

    `totals` are those before the base year that still set a level, and `table` has all those before it, by their rows
    in the file. `balances` are the fund's at the start of the base year, by region. `people` are the earlier
    populations (age from 0, sex), by year and region.
    """

    origin: int | None = None
    totals: list[Total] = field(default_factory=list)
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    gaps: Gaps = field(default_factory=dict)
    states: StatePart | None = None
    care: CareTable | None = None
    people: dict[int, dict[str | None, Array]] = field(default_factory=dict)
    balances: dict[str | None, float] | None = None
