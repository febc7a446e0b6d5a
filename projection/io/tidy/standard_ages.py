"""A total fertility rate, or a total of net migrants, spread over the ages by a standard pattern."""

import numpy as np
import pandas as pd

from projection.core.notes import assumption
from projection.core.spreads import FERTILITY
from projection.io.kinds import Kind
from projection.io.messages import refuse
from projection.io.tidy.plausibility import CREDIBLE_TFR
from projection.lifetable.ages import AgeGroups
from projection.population.migration import standard_pattern

_WIDTH = 5


def by_standard_ages(records: pd.DataFrame, kind: Kind) -> pd.DataFrame:
    """Records without ages as records by five-year age group that have the same totals."""
    if kind.name == "fertility":
        wrong = records[records["value"].notna() & ~records["value"].between(*CREDIBLE_TFR)]
        advice = "Give children per woman, such as 1.6, or rates by age."
        refuse(wrong, "the table has no ages, and {value:g} ({cell}) is no total fertility rate", advice)
        assumption(
            "reader.standard_fertility_ages",
            "{file} gives the total fertility rate alone. It was spread over a standard pattern of ages.",
        )
        measure, shares = "asfr", np.divide(FERTILITY.pattern, _WIDTH * sum(FERTILITY.pattern))
        labels = AgeGroups.from_starts(range(15, 51, _WIDTH)).labels[:-1]
    else:
        assumption(
            "reader.standard_migration_ages",
            "{file} gives net migration without ages. It was spread over a standard pattern of ages.",
        )
        groups = AgeGroups.from_starts(range(0, 81, _WIDTH))
        measure, labels = "net_migration", groups.labels
        shares = np.add.reduceat(standard_pattern(np.arange(101)), groups.starts)
    spread = records.merge(pd.DataFrame({"age": labels, "share": shares}), how="cross")
    spread = spread.assign(value=spread["value"] * spread.pop("share"), measure=measure)
    spread.attrs = records.attrs
    return spread
