"""Whether numbers can be what they are taken for."""

import numpy as np
import pandas as pd

from projection.core import option
from projection.core.messages import Message
from projection.core.notes import repair
from projection.io.messages import FileError, refuse
from projection.io.tidy.series import age_edges, series_of
from projection.io.vocabulary.ages_years_sexes import TOTAL
from projection.lifetable.ages import age_bounds

CREDIBLE_TFR = (0.3, 12)
_RADIXES = (1, 1000, 10_000, 100_000, 1_000_000)


def _by_age(records: pd.DataFrame) -> pd.DataFrame:
    """The values at ages, youngest first, with each one's `start` and the number of its `series`."""
    if "age" not in records:
        return records[:0].assign(start=0, series=0)
    starts = {label: age_bounds(label)[0] for label in records["age"].unique() if label[0].isdigit()}
    table = records.assign(start=records["age"].astype(object).map(starts)).dropna(subset=["start", "value"])
    table = table.assign(series=series_of(table, across=("age",)))
    return table.sort_values("start", kind="stable")


def are_survivors(records: pd.DataFrame) -> bool:
    """Whether every series starts at birth from one round number, and then only falls."""
    if records["value"].max() not in _RADIXES:
        return False
    table = _by_age(records)
    series = table.groupby("series")["value"]
    falling = not (series.diff() > 0).any() and table["value"].nunique() > 2 and table["start"].min() == 0
    return bool(falling and (series.first() == records["value"].max()).all())


def refuse_shares(records: pd.DataFrame, what: str) -> None:
    """Refuse numbers whose ages add up to 100 in every series, or in every pair of sexes."""
    if not 2 < records["value"].max() < 100.3:
        return
    table = _by_age(records)
    table = table[table["sex"] != TOTAL] if "sex" in table and table["sex"].nunique() == 3 else table
    for series in (table["series"], series_of(table, across=("age", "sex"))):
        sums = table["value"].groupby(series).sum()
        if table["start"].nunique() > 2 and (sums[sums > 0] - 100).abs().max() < 0.3:
            advice = f"Multiply them by that total, or give a table of {what}."
            raise FileError(f"the ages add up to 100, so the numbers are shares of a total and not {what}. {advice}")


def credible_fertility(table: pd.DataFrame, *, unit_given: bool) -> pd.DataFrame:
    """Plain rates. Those above 1 are refused, and so are whole schedules that give no credible number of children."""
    starts, ends = np.clip(age_edges(table), 12, 55)
    years = ends - starts
    series = series_of(table, across=("age",))
    sums = np.bincount(series, table["asfr"] * years)
    tfr = sums[np.bincount(series, years) >= 25]
    typical = float(np.median(tfr)) if tfr.size and tfr.any() else 0
    per, from_births = table.attrs.get("per", 1), {"births", "exposure"} <= set(table)
    # Per 100 such rates would give over 9 children, and per 10,000 under 0.6. Whole numbers might be births.
    evident = 900 < typical < 6000 and table.attrs["named"] & {"asfr", "tfr"} and (table["asfr"] % 1).any()
    customary = table.attrs.get("publisher") in ("wpp", "wpp_workbook", "fertility_per_1000")
    if (evident or customary) and table["asfr"].max() > 1 and per == 1 and not (unit_given or from_births):
        repair(
            "reader.rate_divided",
            "{file}: {measure} is per {size:,.0f}, and was divided by that.",
            measure="asfr",
            size=1000,
        )
        table.attrs["per"] = 1000
        return credible_fertility(table.assign(asfr=table["asfr"] / 1000), unit_given=False)
    advice = _fertility_advice(per, typical, from_births="births" in table)
    refuse(table[table["asfr"] > 1], "a fertility rate is above 1 ({asfr:g} for {cell})", advice)
    if typical and not CREDIBLE_TFR[0] <= typical <= CREDIBLE_TFR[1]:
        raise FileError(f"the rates add up to {typical:.3g} children for each woman. ", advice)
    # Countries with rates this high have spread their births over more of the ages.
    peaked = (years == 5) & (table["asfr"] > np.maximum(0.42, 0.07 * sums[series]))
    if peaked.groupby(series).any().mean() > 0.5 and "births" not in table and not unit_given:
        raise FileError(
            "the rates are too high for their pattern. If each is the sum of five ages, as in Japan's tables, set ",
            option.UNIT.to(5 * int(per)),
            "; if not, state their unit.",
        )
    return table


def _fertility_advice(per: float, tfr: float, *, from_births: bool) -> Message | str:
    """The unit that would give a usual number of children."""
    size = per * (10 ** np.floor(np.log10(tfr / 0.75)) if tfr else 1000)
    if size < 1 or size in (10, per) or from_births:
        return "Correct the figures, or their units."
    unit = f"per {size:.0f}" if size > 1 else "rate"
    as_rates = Message(f"If the unit is '{unit}', set ", option.UNIT.to(unit), ".")
    as_births = Message("If these are births, give the women by age with ", option.EXPOSURE.to("FILE"), ".")
    if size > 100_000:
        return as_births
    return Message(as_rates, " ", as_births) if size > 1000 else as_rates


def unit_advice(table: pd.DataFrame, measure: str) -> Message | str:
    """The unit that would make death rates of a usual size, judged on the rates as the file prints them."""
    starts, ends = age_edges(table)
    usual = 0.0005 + 5e-5 * np.exp(0.09 * np.minimum(starts, 100))
    usual *= np.minimum(ends - starts, 5) if measure == "qx" else 1
    ratio = (table[measure] * table.attrs.get("per", 1) / usual).median()
    size = 100_000 if ratio > 15_000 else 1000 if ratio > 150 else 100 if ratio > 15 else 1
    if size == table.attrs.get("per", 1):
        return "Correct it."
    unit = f"per {size}" if size > 1 else "rate"
    return Message(f"If the unit is '{unit}', set ", option.UNIT.to(f"{measure} {unit}"), ".")
