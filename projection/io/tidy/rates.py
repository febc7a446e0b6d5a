"""Tidy tables of mortality and fertility, from rates or from events and their exposure."""

import numpy as np
import pandas as pd

from projection.core import option
from projection.core.messages import Message
from projection.core.notes import assumption, finding, repair
from projection.io.kinds import EXPOSURE
from projection.io.messages import FileError, cell_of, found_no, reading, refuse
from projection.io.options import Options
from projection.io.sources import as_source
from projection.io.tidy.common_ages import common_groups, pool_counts
from projection.io.tidy.plausibility import credible_fertility, unit_advice
from projection.io.tidy.series import age_edges, age_starts, as_text, is_oldest, keys_of, series_of, with_open_ages
from projection.io.tidy.tables import clean_records, note_short_series, refuse_missing, side_by_side
from projection.io.tidy.units import in_each_year
from projection.io.vocabulary.ages_years_sexes import TOTAL
from projection.lifetable.ages import age_bounds, age_label

# Below this age no population has a death rate above 1; from it on, none has one below _LOWEST_OLD_AGE_RATE.
_OLD_AGE = 80
_LOWEST_OLD_AGE_RATE = 0.004
_SHARED_OPTIONS = ("year", "sex", "region", "columns", "where", "labels", "exposure_unit")


def tidy_mortality(records: pd.DataFrame, options: Options) -> pd.DataFrame:
    """`deaths` and `exposure`; or else `mx`; or else `qx`, with `ex` if the file has it."""
    table = _with_exposure(side_by_side(records), options, "deaths")
    if "lx" in table and "qx" not in table and not {"deaths", "exposure"} <= set(table):
        table = _from_survivors(table)
    if "deaths" in table and "exposure" in table:
        measures = ["deaths", "exposure"]
        _check_counts(table)
    elif "mx" in table:
        measures = [name for name in ("deaths", "exposure", "mx") if name in table]
        _check_rates(table, "mx")
    elif "qx" in table:
        table = _with_open_expectancy(table)
        measures = [name for name in ("exposure", "qx", "ex") if name in table]
        _check_rates(table, "qx")
    elif "deaths" in table:
        raise FileError(
            "the table has deaths but no exposure (the mid-year population) to divide them by. Give that file with ",
            option.EXPOSURE.to("FILE"),
            ", or name its column with ",
            option.COLUMNS.to("HEADING", "exposure"),
            ".",
        )
    else:
        raise FileError(found_no("deaths, mx or qx", "mx"))
    _note_missing(table, measures)
    note_short_series(table)
    return table[[*keys_of(table), *measures]]


def tidy_fertility(records: pd.DataFrame, options: Options) -> pd.DataFrame:
    """`asfr`: births per woman per year."""
    table = _with_exposure(side_by_side(records), options, "births")
    if "sex" in table:
        sexes = set(table["sex"].unique())
        table = table[table["sex"] == ("female" if "female" in sexes else min(sexes))].drop(columns="sex")
    if "births" in table and "exposure" in table:
        table = table.assign(asfr=table["births"] / table["exposure"].where(table["exposure"] > 0))
    if "asfr" not in table:
        raise FileError(
            found_no(
                "fertility rates", "asfr", Message(" For births, give the women with ", option.EXPOSURE.to("FILE"), ".")
            )
        )
    refuse_missing(table, "asfr")
    table = credible_fertility(_within_childbearing(table), unit_given=bool(options.get("unit")))
    return table[[*keys_of(table), "asfr"]]


def _within_childbearing(table: pd.DataFrame) -> pd.DataFrame:
    """Rates for `under 20` and `45+` are by custom per woman of the one group next to the others: 15-19 and 45-49."""
    bounds = {label: age_bounds(label) for label in table["age"][table["asfr"] > 0].unique()}
    width = min((end - start for start, end in bounds.values() if start > 0), default=np.inf)
    width = 5 if np.isinf(width) else width
    meant = {
        label: age_label(end - width, end) if start == 0 else age_label(start, start + width)
        for label, (start, end) in bounds.items()
        if (start == 0 and width < end <= 20) or (start >= 40 and np.isinf(end))
    }
    for written, label in meant.items():
        assumption(
            "reader.fertility_end_group",
            "{file}: the fertility rate for {written} was taken as that of {age}.",
            written=written,
            age=label,
        )
    return table.assign(age=table["age"].map(lambda label: meant.get(label, label)))


def _with_exposure(table: pd.DataFrame, options: Options, events: str) -> pd.DataFrame:
    """The file's table, joined to the exposure in a second file if one is given."""
    given = options.get("exposure")
    if given is None:
        # Counts and people in one table are mostly pooled alike, unless the rates are too high for that.
        if events in table and "exposure" in table and table.attrs["periods"]:
            ages = table[age_starts(table).between(*(60, 79) if events == "deaths" else (15, 49))]
            high = ages[events].sum() > (0.07 if events == "deaths" else 0.2) * ages["exposure"].sum()
            return in_each_year(table, events, options, ask=high and "population" in table.attrs["named"])
        return table
    second = as_source(given, "exposure")
    shared = {name: options.get(name) for name in _SHARED_OPTIONS}
    shared["columns"] = {k: v for k, v in (options.get("columns") or {}).items() if k in (*keys_of(table), "exposure")}
    if shared["year"] is None and table["year"].nunique() == 1:
        shared["year"] = table["year"].iloc[0]
    with reading(second):
        records = clean_records(second, EXPOSURE, Options(**shared))  # type: ignore[typeddict-item]
        if from_population := "population" in records.attrs["named"]:
            assumption(
                "reader.population_as_exposure",
                "The population in {file} stands for the person-years lived in each year.",
            )
    if "births" in table and set(table.get("sex", ())) == {"female", "male"}:
        table = _boys_with_girls(table)
    if events in table:
        table = in_each_year(table, events, options, ask=from_population)
    exposure = as_text(side_by_side(records)).drop(columns=["place", "row"])
    table = as_text(table).drop(columns="exposure", errors="ignore")
    if events == "births" and "sex" not in table:
        table = table.assign(sex="female")
    for key in ("sex", "region"):
        if key in table and key not in exposure and table[key].nunique() == 1:
            exposure[key] = table[key].iloc[0]
        elif key in exposure and key not in table and exposure[key].nunique() == 1:
            exposure = exposure.drop(columns=key)
        elif (key in table) != (key in exposure):
            raise FileError(
                f"only one of this file and {second} is by {key}. Choose one with ",
                option.CHOOSING[key].to("NAME"),
                ".",
            )
    keys = keys_of(table)
    if set(table["sex"].unique()) == {TOTAL} and {"female", "male"} <= set(exposure["sex"].unique()):
        exposure = exposure.assign(sex=TOTAL).groupby(keys, sort=False, as_index=False).sum(min_count=2)
    if not set(table["age"].unique()) <= set(exposure["age"].unique()):
        groups = common_groups([*table["age"].unique(), *exposure["age"].unique()])
        exposure = pool_counts(exposure, groups, ["exposure"])
        if events in table:
            table = pool_counts(table, groups, [events])
        repair(
            "reader.exposure_groups_pooled",
            "{file} and {other} have different age groups, and were pooled into common ones.",
            other=second,
        )
    joined = table.merge(exposure, on=keys, how="left")
    matched = joined["exposure"].notna().groupby([joined[key] for key in keys if key != "age"]).transform("any")
    if not matched.any():
        raise FileError(
            f"{second} has no exposure for any of its cells, such as {cell_of(joined)}; it starts with "
            f"{cell_of(exposure)}. Give files for the same years, sexes, ages and regions."
        )
    if not matched.all():
        cell = cell_of(joined[~matched], without=("age",))
        repair(
            "reader.series_without_exposure",
            "{file}: series with no exposure in {other} were left out, such as {cell}.",
            other=second,
            cell=cell,
        )
    return joined[matched]


def _boys_with_girls(table: pd.DataFrame) -> pd.DataFrame:
    """Add up births by the child's sex. If the sex is the parent's, it shows in the fathers being older."""
    births, girls = table["births"], table["sex"] == "female"
    mean_age = (births * age_starts(table)).groupby(girls).sum() / births.groupby(girls).sum()
    if mean_age.loc[False] > mean_age.loc[True] + 1:
        return table
    repair("reader.births_added", "{file}: the births of boys and of girls were added up.")
    return table.assign(births=births.groupby(series_of(table, across=("sex",))).transform("sum", min_count=2))[girls]


def _from_survivors(table: pd.DataFrame) -> pd.DataFrame:
    """qx = 1 - l(x + n) / l(x), unless the table has death rates. Japan's tables call qx a death rate, too."""
    lx = table["lx"].iloc[np.argsort(age_starts(table), kind="stable")]
    following = lx.groupby(series_of(table.loc[lx.index], across=("age",))).shift(-1)
    qx = (1 - following / lx.where(lx > 0)).reindex(table.index)
    if "mx" in table:
        ratios = (table["mx"] / qx)[(qx > 0.05) & (table["lx"] > table["lx"].max() / 100)]
        is_qx = len(ratios) and (ratios - 1).abs().max() < 0.005
        return table.rename(columns={"mx": "qx"}) if is_qx else table
    refuse(table[qx < 0], "the survivors (lx) rise after {cell}", "Correct them.")
    repair("reader.qx_from_survivors", "{file}: qx was worked out from the survivors (lx), with the last age as open.")
    return table.assign(qx=qx.mask(is_oldest(table), 1))


def _with_open_expectancy(table: pd.DataFrame) -> pd.DataFrame:
    """A last group in which everybody dies is open; the years lived in it, L / l, give its rate."""
    certain = is_oldest(table) & (table["qx"] == 1)
    table = with_open_ages(table, certain)
    lived = next((name for name in ("Tx", "Lx") if name in table), None)
    if "ex" not in table and lived and "lx" in table:
        table["ex"] = (table[lived] / table["lx"].where(table["lx"] > 0)).where(table["age"].str.endswith("+"))
    return table


def _check_counts(table: pd.DataFrame) -> None:
    starts = age_starts(table)
    in_thousands = Message(
        "If exposure is in thousands, set ", option.EXPOSURE_UNIT.to(1000), "; `unit` is that of the deaths."
    )
    # One or two deaths can outnumber the person-years of a village, so a handful is let pass.
    high = table[(table["deaths"] > table["exposure"]) & (table["deaths"] > 3) & (starts < _OLD_AGE)]
    advice = in_thousands if table["deaths"].sum() > table["exposure"].sum() else "Correct one or the other."
    refuse(high, "deaths exceed exposure for {cell} ({deaths:,.12g} against {exposure:,.12g})", advice)
    deaths, exposure = table[["deaths", "exposure"]][starts >= _OLD_AGE].dropna().sum()
    if exposure > 5000 and deaths < _LOWEST_OLD_AGE_RATE * exposure:
        raise FileError(
            f"there are only {deaths:,.0f} deaths for {exposure:,.0f} person-years from age {_OLD_AGE}. If deaths "
            "are in thousands, set ",
            option.UNIT.to("thousands"),
            "; they must be of all causes.",
        )
    if deaths > 3 * exposure > 0 and deaths > 100:
        counts = f"{deaths:,.0f} against {exposure:,.0f}"
        raise FileError(f"deaths exceed exposure from age {_OLD_AGE} ({counts}). ", in_thousands)


def _check_rates(table: pd.DataFrame, measure: str) -> None:
    rates, starts = table[measure], age_starts(table)
    high = (rates > 1) & ((starts < _OLD_AGE) | (measure == "qx") | (rates.median() > 2))
    young = starts.between(5, 45) & (age_edges(table)[1] - starts <= 5)
    if high.any() or (high := young & (rates > 0.3) & (rates[young].median() > 0.3)).any():
        first = rates[high].iloc[0]
        problem = f"{measure} is above {1 if first > 1 else 0.3} ({first:g} for {{cell}})"
        refuse(table[high], problem, unit_advice(table, measure))
    last = rates[table["age"].str.endswith("+")]
    if measure == "mx" and len(last) and (last == 1).all() and starts.max() <= 100:
        finding(
            "reader.open_rate_of_one",
            "{file}: the rate is exactly 1 in the open age group, as a probability of dying (qx) would be; it was "
            "read as mx.",
        )
    if (old := rates[starts >= _OLD_AGE].dropna()).size and 0 < old.max() < _LOWEST_OLD_AGE_RATE:
        raise FileError(
            f"{measure} is at most {old.max():g} from age {_OLD_AGE}, which is too low. ", unit_advice(table, measure)
        )


def _note_missing(table: pd.DataFrame, measures: list[str]) -> None:
    for measure in (name for name in measures if name != "ex"):
        missing = table[measure].isna()
        if measure == "deaths" and "exposure" in table:
            missing &= table["exposure"] != 0
        if missing.any():
            youngest = table[missing].iloc[[np.argmin(age_starts(table[missing]))]]
            finding(
                "reader.missing_cells",
                "{file}: {measure} is missing in {count} cells, the youngest in row {row} ({cell}).",
                measure=measure,
                count=int(missing.sum()),
                row=youngest["row"].iloc[0],
                cell=cell_of(youngest),
            )
