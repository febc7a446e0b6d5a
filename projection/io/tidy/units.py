"""Values to persons and plain rates. A unit comes from the user, or else the file; one in doubt is asked for."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from projection.core import option
from projection.core.errors import InputError
from projection.core.messages import Message
from projection.core.notes import assumption, finding, repair
from projection.io import account
from projection.io.cells.numbers import rounding_step
from projection.io.cells.sheets import clean
from projection.io.kinds import COUNTS, EXPOSURE, RATES, Kind
from projection.io.messages import FileError, refuse
from projection.io.options import Options
from projection.io.tidy.plausibility import are_survivors, refuse_shares
from projection.io.tidy.series import coded, series_of
from projection.io.vocabulary.ages_years_sexes import TOTAL
from projection.io.vocabulary.measures_and_units import BOUNDS, VALUE, find_units

# Counts with fractions, none above this, may as well be thousands of a country as persons of a town.
_SMALL_COUNT = 20_000
# No five-year age group, even of the world, has had this many thousands.
_MOST_THOUSANDS = 1_000_000


@dataclass(frozen=True)
class Unit:
    """What the user said: the unit of counts, that of rates, and perhaps the measure. A bare number is both units.

    `span` is whether a period's counts are for each `year` of it or for the whole `period`.
    """

    times: float | None = None
    per: float | None = None
    measure: str | None = None
    span: str | None = None


def parse_unit(value: object) -> Unit:
    """A unit such as `thousands`, `万人`, `%`, `per 100,000`, `qx per 1000` or 1000."""
    if value is None:
        return Unit()
    text = clean(value).casefold()
    if spanned := re.fullmatch(r"(.*?)[ ,]*per (year|period)", text):
        return replace(parse_unit(spanned[1] or None), span=spanned[2])
    named = re.match(r"(mx|qx|lx|deaths|births)\b[ ,]*(in )?", text)
    measure, text = (named[1], text[named.end() :]) if named else (None, text)
    if re.fullmatch(r"[1-9][\d,_]{0,11}", text):
        size = float(re.sub("[,_]", "", text))
        return Unit(size, size, measure)
    if text in ("rate", "rates", "proportion", "proportions", "probability", "fraction"):
        return Unit(per=1, measure=measure)
    spelt = "persons" if text in ("人", "count", "counts") else re.sub("(?<=per)[-_]|_", " ", text)
    times, per, rest = find_units(spelt)
    if rest.strip() or not (times or per or measure):
        raise InputError(
            f"Unknown unit '{value}'. Give persons, thousands, 万人 or millions for counts; rate, percent, "
            "'per 1000' or 'per 100000' for rates; or a number. For mortality, mx, qx, lx or deaths may come first."
        )
    return Unit(times, per, measure)


def apply_units(records: pd.DataFrame, kind: Kind, options: Options) -> pd.DataFrame:
    """Name the measure of unnamed numbers, and convert every measure. `step` is the precision it was printed at."""
    unit, exposure_unit = parse_unit(options.get("unit")), parse_unit(options.get("exposure_unit"))
    records = _name_values(records, kind, unit, options)
    measures = coded(records["measure"])[1]
    counted = {"deaths", "births"} & set(measures) and ("exposure" in measures or options.get("exposure"))
    needed = COUNTS if counted else _needed(records, measures)
    if not set(measures) <= set(needed):
        records = account.set_aside(records, records[records["measure"].isin(needed)], "another measure was read")
    # A bare number is the unit of the rates if those are what will be used, and otherwise of the counts.
    by_rates = not counted and bool(set(measures) & set(RATES))
    if unit.times and unit.per:
        unit = Unit(None, unit.per) if by_rates else Unit(unit.times, None)
    if "lx" in measures and not by_rates and not counted and (unit.per or unit.measure in ("mx", "qx")):
        raise FileError("the table holds survivors (lx), which take no unit. Leave it out.")
    if kind is not EXPOSURE and ((unit.per and not by_rates) or (unit.times and not set(measures) & set(COUNTS))):
        held, example = ("rates", "per 1000") if by_rates else ("counts", "thousands")
        raise FileError(
            f"the table holds {held}, and the unit '{options.get('unit')}' is not one for "
            f"{held}. Leave it out, or give one such as {example}."
        )
    values, steps, per = records["value"].to_numpy(copy=True), np.zeros(len(records)), np.ones(1)
    for measure in (name for name in measures if name in needed):
        rows = (records["measure"] == measure).to_numpy()
        if measure in RATES:
            values[rows] /= (per := _rate_unit(records[rows], measure, unit.per))
        elif measure in COUNTS:
            given = {"exposure": exposure_unit.times, "sample_size": 1}.get(measure, unit.times)
            times = _count_unit(records, rows, measure, given)
            steps[rows] = min(rounding_step(values[rows]), 1) * times
            if (times != 1).any():
                values[rows] = np.where(times == 1, values[rows], np.round(values[rows] * times, 6))
    # The bounds of a confidence interval are in the unit of their proportion.
    values[records["measure"].isin(BOUNDS).to_numpy()] /= per[0] if np.ptp(per) == 0 else np.nan
    records = records.assign(value=values, step=steps).drop(columns=["times", "per", "signed"])
    records.attrs["per"] = float(per[0])
    return records


def _needed(records: pd.DataFrame, measures: list[str]) -> list[str]:
    """Of a life table's columns, those that the rates will come from."""
    if not {"mx", "qx"} <= set(measures):
        return measures
    rates = records["value"] / records["per"].fillna(1)
    mx, qx = (rates[records["measure"] == name].median() for name in ("mx", "qx"))
    # Actuaries' tables have an M(x) that is no death rate.
    spare = ["mx"] if mx > 1000 * qx else ["qx", "ex", "lx", "Lx", "Tx"]
    return [name for name in measures if name not in spare]


def _name_values(records: pd.DataFrame, kind: Kind, unit: Unit, options: Options) -> pd.DataFrame:
    unnamed = records["measure"] == VALUE
    measures = set(coded(records["measure"])[1])
    if unit.measure and unit.measure not in kind.measures:
        raise InputError(f"The unit '{unit.measure}' is not one for a {kind.name} table. Leave it out.")
    if unit.measure in ("mx", "qx") and len(rates := measures & {"mx", "qx"}) == 1:
        unnamed = records["measure"].isin(rates)
    elif unit.measure in ("mx", "qx") and rates:
        kept = records[~records["measure"].isin(rates - {unit.measure})]
        return account.set_aside(records, kept, "another measure was asked for")
    elif measures == {"sample_size"}:
        return records.assign(measure="count")
    taken = unnamed | records["measure"].isin(["mx", "qx"])
    if kind.name in ("mortality", "population") and taken.any() and are_survivors(records[taken]):
        if kind.name == "population" or unit.measure not in (None, "lx") or unit.per:
            raise FileError(
                f"the numbers fall from {records['value'][taken].max():,.0f} at birth, so they are the "
                "survivors (lx) of a life table. Read them as mortality, and give no unit."
            )
        assumption(
            "reader.survivors",
            "{file}: the numbers fall from a round number at birth, and were read as survivors (lx).",
        )
        unnamed, unit = taken, Unit(measure="lx")
    if not unnamed.any():
        return records
    measure, exposed = unit.measure or kind.default, options.get("exposure") or "exposure" in measures
    if kind.name == "prevalence":
        measure = _share_or_count(records[unnamed], unit)
    elif kind.name in ("mortality", "fertility") and exposed and not unit.measure:
        measure = "deaths" if kind.name == "mortality" else "births"
    if measure is None:
        raise FileError(
            "the table does not say whether its numbers are death rates (mx), probabilities of dying (qx) or "
            "deaths. Say which with ",
            option.UNIT.to("mx"),
            " or ",
            option.UNIT.to("qx"),
            "; for deaths, add the file of exposures with ",
            option.EXPOSURE.to("FILE"),
            ".",
        )
    return records.assign(measure=records["measure"].astype(object).mask(unnamed, measure).astype("category"))


def _share_or_count(records: pd.DataFrame, unit: Unit) -> str:
    values = records["value"].dropna()
    if unit.per or unit.times:
        return "count" if not unit.per else "proportion"
    if values.max() > 100.5:
        return "count"
    if records["per"].notna().any() or (values <= 1).mean() > 0.8 or _sums_to(records, 100):
        return "proportion"
    if records["times"].notna().any() or ("state" in records and (records["state"] == TOTAL).any()):
        return "count"
    raise FileError(
        f"the numbers, up to {values.max():g}, may be counts of people or percentages. Say which with ",
        option.UNIT.to("persons"),
        " or ",
        option.UNIT.to("percent"),
        ".",
    )


def _sums_to(records: pd.DataFrame, whole: float) -> bool:
    """Whether the states of every cell add up to a whole."""
    state = "to" if "to" in records else "state"
    if state not in records:
        return False
    parts = records[records[state] != TOTAL]
    sums = parts["value"].groupby(series_of(parts, across=(state,))).sum(min_count=1).dropna()
    return bool(len(sums) and np.allclose(sums, whole, rtol=0.05 if state == "to" else 0.01))


def _rate_unit(records: pd.DataFrame, measure: str, given: float | None) -> np.ndarray:
    values = records["value"]
    if measure == "asfr":
        refuse_shares(records, "fertility rates")
    signed = records["signed"]
    if signed.any() and (values[~signed] > 0).any() and not given and records["per"][~signed].isna().any():
        bare = records[~signed & (values > 0)][:1]
        refuse(bare, "no % or ‰ sign, though other cells have one", "Give every cell its sign.")
    # A sign in the cell itself outranks both the heading and the user.
    per = np.where(signed, records["per"], given or records["per"].fillna(1))
    if not given and records["per"].isna().all() and _sums_to(records, 100):
        per = np.full(len(records), 100.0)
    elif not given and records.attrs.get("workbook") and not signed.any() and per.max() == 100 and values.max() <= 1:
        raise FileError(
            "the heading says per cent, but no value is above 1, as happens when cells are only formatted as "
            "percentages. Say which they are with ",
            option.UNIT.to("proportion"),
            " or ",
            option.UNIT.to("percent"),
            ".",
        )
    for size in np.unique(per[per != 1]):
        repair(
            "reader.rate_divided",
            "{file}: {measure} is per {size:,.0f}, and was divided by that.",
            measure=measure,
            size=size,
        )
    return np.asarray(per, dtype=float)


def _count_unit(records: pd.DataFrame, rows: np.ndarray, measure: str, given: float | None) -> np.ndarray:
    shares = rows & records["signed"]
    if measure == "population" and not given and (per := rows & records["per"].notna() & records["times"].isna()).any():
        refuse_shares(records[rows], "numbers of people")
        shares |= per & (records["value"] % 1 > 0)
    if not given and shares.any():
        advice = Message("Give a table of counts, or, if they are counts, set ", option.UNIT.to("persons"), ".")
        refuse(records[shares], "the numbers for {measure} are shares or rates, not counts", advice)
    times = np.array([given]) if given else records["times"].to_numpy()[rows]
    if np.isnan(times).all():
        times = np.array([_unstated_count_unit(records, rows, measure)])
    times = np.nan_to_num(times, nan=1)
    for size in np.unique(times[times != 1]):
        repair(
            "reader.count_multiplied",
            "{file}: {measure} is in units of {size:,.0f}, and was multiplied by that.",
            measure=measure,
            size=size,
        )
    return np.asarray(times)


def _unstated_count_unit(records: pd.DataFrame, rows: np.ndarray, measure: str) -> float:
    """Persons, unless the publisher is known to print thousands or fractions of people suggest a larger unit."""
    values = records["value"].to_numpy()[rows & records["value"].notna()]
    fractions = np.count_nonzero(values != np.rint(values))
    publisher, whole = records.attrs.get("publisher"), not fractions or fractions < np.count_nonzero(values) / 2
    if publisher in ("wpp", "wpp_workbook"):
        if not whole or (publisher == "wpp_workbook" and values.max(initial=0) < _MOST_THOUSANDS):
            assumption(
                "reader.un_thousands",
                "{file} has the layout of the UN's World Population Prospects, which counts in thousands.",
            )
            return 1000
        unit = option.EXPOSURE_UNIT if measure == "exposure" else option.UNIT
        finding(
            "reader.un_read_as_persons",
            "{file} was read as persons. For the UN's thousands, set {option}.",
            option=unit.to("thousands"),
        )
    if whole or publisher == "hmd":
        return 1
    if measure == "population":
        refuse_shares(records[rows], "numbers of people")
    step = rounding_step(values)
    # Estimates in persons may have fractions too, but seldom exactly the three or four digits of a whole number
    # that was divided by a thousand or by ten thousand.
    if measure == "population" and step >= 1e-4 and (step <= 1e-3 or values.max() < _SMALL_COUNT):
        raise FileError(
            f"the table states no unit, and numbers such as {values[values % 1 != 0][0]:.12g} may be persons, "
            "thousands or 万人. Say which with ",
            option.UNIT.to("thousands"),
            ", ",
            option.UNIT.to("万人"),
            " or ",
            option.UNIT.to("persons"),
            ".",
        )
    if measure in ("population", "net_migration") and step >= 1e-4:
        finding(
            "reader.fractions_as_persons",
            "{file}: {measure} has fractions and no stated unit; it was read as persons.",
            measure=measure,
        )
    return 1


def in_each_year(table: pd.DataFrame, measure: str, options: Options, *, ask: bool) -> pd.DataFrame:
    """Events in periods of several years as yearly numbers. Where they may be either, the user must say."""
    years = table["year"] if "year" in table else pd.Series(np.nan, table.index)
    lengths = years.map(table.attrs["periods"]).fillna(1)
    unit, longest = parse_unit(options.get("unit")), lengths.max()
    if unit.span == "period":
        if longest == 1:
            raise FileError("the table has no periods such as 2015-2020. Leave 'per period' out of the unit.")
        repair(
            "reader.period_divided",
            "{file}: {measure} for a period was divided by its {years:g} years.",
            measure=measure,
            years=longest,
        )
        return table.assign(**{measure: table[measure] / lengths})
    if ask and longest > 1 and not (unit.span or table.attrs["yearly"]):
        doubtful = (table[measure] % 1 > 0).mean() > 0.5 and table[measure].abs().max() < _SMALL_COUNT
        size = f"{options['unit']} " if options.get("unit") else "thousands " if doubtful else ""
        raise FileError(
            f"the table does not say whether its {measure} is for a whole period of {longest:g} years or for each "
            "year of it. Say which, and in what unit, as in ",
            option.UNIT.to(size + "per period"),
            " or ",
            option.UNIT.to(size + "per year"),
            ".",
        )
    return table
