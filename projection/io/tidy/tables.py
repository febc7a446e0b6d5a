"""Records to the tidy table of each kind, with the checks that the kind calls for."""

import numpy as np
import pandas as pd

from projection.core import option
from projection.core.errors import listing
from projection.core.messages import Message
from projection.core.notes import assumption, finding, repair, suspicion
from projection.io import account
from projection.io.kinds import WITHOUT_AGES, Kind
from projection.io.layout.records import read_records
from projection.io.messages import FileError, cell_of, found_no, refuse
from projection.io.options import Options
from projection.io.sources import Source
from projection.io.tidy.age_groups import resolve_ages
from projection.io.tidy.duplicates import one_for_each_cell, with_regions
from projection.io.tidy.select import select
from projection.io.tidy.series import age_edges, coded, first_rows, keys_of, series_of
from projection.io.tidy.standard_ages import by_standard_ages
from projection.io.tidy.totals import without_sex_totals
from projection.io.tidy.units import apply_units, in_each_year, parse_unit
from projection.io.vocabulary.ages_years_sexes import TOTAL
from projection.io.vocabulary.measures_and_units import BOUNDS
from projection.lifetable.ages import age_label


def clean_records(path: Source, kind: Kind, options: Options, *, needs_year: bool = True) -> pd.DataFrame:
    """A source's records in persons and plain rates: one for each cell, without totals."""
    records = select(apply_units(with_regions(read_records(path, kind, options), options), kind, options), options)
    matrix = kind.name == "transitions"
    if "age" not in records and kind.name in WITHOUT_AGES:
        records = by_standard_ages(records, kind)
    if "age" not in records:
        if not matrix:
            raise FileError(found_no("ages", "age", " For one group, add a column `age` with a label such as 60+."))
        assumption("reader.no_ages", "{file} has no ages; it was taken to hold at every age.")
        records = records.assign(age="0+")
    records = one_for_each_cell(records)
    if needs_year and "year" not in records and not matrix:
        raise FileError(
            "the table does not say which year it is for. Give it with ",
            option.YEAR.to("YEAR"),
            ".",
            code="reader.no_year",
        )
    if "sex" not in records and kind.name not in ("fertility", "exposure"):
        assumption("reader.no_sex", "{file} does not give the sex; it was taken to cover both sexes together.")
        records = records.assign(sex=TOTAL)
    negative = records[(records["value"] < 0) & (records["measure"] != "net_migration")]
    advice = "Correct it, or leave the cell blank if it stands for a missing value."
    refuse(negative, "{measure} is negative ({value:,.12g} for {cell})", advice)
    records = account.set_aside(records, without_sex_totals(records), "the total of the sexes, which was checked")
    kept = resolve_ages(records, kind.name, labelled="age" in (options.get("labels") or {}))
    # Some exports fill the years that have no figures with zeros. No births at all may be meant; nobody at all is not.
    if kind.name in ("population", "fertility") and "year" in kept and kept["value"].any():
        zeros = ~kept["year"].isin(kept["year"][kept["value"] != 0].unique())
        if kind.name == "population":
            kept = kept[~zeros]
        elif zeros.any():
            suspicion(
                "reader.zero_fertility",
                "{file}: fertility is zero at every age in {years}. Check that: if the figures are only missing, "
                "delete those years.",
                years=listing(f"{year:g}" for year in kept["year"][zeros].unique()),
            )
    if kept.empty:
        refuse(records, "there are no values by age, only blanks or totals", "Choose other rows, or a table by age.")
    _note_empty_series(records, kept)
    return account.set_aside(records, kept, "a total or subtotal of the ages, an unknown age, or blank")


def _note_empty_series(before: pd.DataFrame, after: pd.DataFrame) -> None:
    if len(before) == len(after):
        return
    within = ("age", "state", "from", "to")
    series = series_of(before, across=within)
    if len(empty := before[first_rows(series) & ~np.isin(series, series[before.index.isin(after.index)])]):
        repair(
            "reader.series_without_ages",
            "{file}: {count} series with no values by age were left out, such as {cell}.",
            count=len(empty),
            cell=cell_of(empty, without=within),
        )


def side_by_side(records: pd.DataFrame) -> pd.DataFrame:
    """One row for each cell and a column for each measure, with the place and row of the cell's first record."""
    cell = series_of(records)
    table = records[[*keys_of(records), "place", "row"]][first_rows(cell)].reset_index(drop=True)
    codes, measures = coded(records["measure"])
    columns = np.full((len(measures), len(table)), np.nan)
    columns[codes, cell] = records["value"]
    return table.assign(**dict(zip(measures, columns, strict=True)))


def note_short_series(table: pd.DataFrame) -> None:
    """Say if a series lacks the first or last ages of the others, or a year lacks a sex, as when rows were lost."""
    series, (starts, ends) = series_of(table, across=("age",)), age_edges(table)
    edges = pd.DataFrame({"start": starts, "last": starts, "end": ends}).groupby(series)
    spans = table[first_rows(series)][keys_of(table, without=("age",))].reset_index(drop=True)
    spans = spans.join(edges.agg({"start": "min", "last": "max", "end": "max"}))
    # A life table's last age is open in the years where its qx is 1, and closed in the others.
    ends_early = (spans["end"] < spans["end"].max()) & (spans["last"] < spans["last"].max())
    short = spans[(spans["start"] > spans["start"].min()) | ends_early]
    if len(short):
        finding(
            "reader.short_series",
            "{file}: {count} series cover fewer ages than the others, such as {cell} ({ages}). Rows may be missing.",
            count=len(short),
            cell=cell_of(short),
            ages=age_label(short["start"].iloc[0], short["end"].iloc[0]),
        )
    pairs = series_of(spans, across=("sex",))
    if len(partial := spans[np.bincount(pairs)[pairs] < spans["sex"].nunique()]):
        cell = cell_of(partial, without=("sex",))
        finding(
            "reader.sex_lacking",
            "{file}: some years or regions lack a sex that others have, such as {cell}.",
            cell=cell,
        )


def refuse_missing(table: pd.DataFrame, measure: str) -> None:
    """Refuse a table in which a measure has holes."""
    advice = "Fill it in, with 0 if there is nobody, or choose a year and region that are complete."
    refuse(table[table[measure].isna()], measure + " is missing for {cell}", advice)


def tidy_counts(records: pd.DataFrame, options: Options) -> pd.DataFrame:
    """`population` or `net_migration`, with no holes."""
    table = side_by_side(records)
    refuse_missing(table, table.columns[-1])
    note_short_series(table)
    return table


def tidy_migration(records: pd.DataFrame, options: Options) -> pd.DataFrame:
    """`net_migration` in a year."""
    table = in_each_year(tidy_counts(records, options), "net_migration", options, ask=True)
    if "year" in table and (table["year"] % 1 != 0).any() and not parse_unit(options.get("unit")).span:
        assumption(
            "reader.period_migration",
            "{file}: net migration for a period was taken as the number in each of its years.",
        )
    return table


def tidy_prevalence(records: pd.DataFrame, options: Options) -> pd.DataFrame:
    """`state`, `proportion`, `sample_size` where the file gives it or counts people, and any confidence interval."""
    if "state" not in records:
        assumption(
            "reader.unnamed_state",
            "{file} names no state; its proportions were taken as those of the state '{state}'.",
            state="unhealthy",
        )
        records = records.assign(state="unhealthy")
    # The file's order of states, best to worst, must outlast a first cell that is missing.
    table = side_by_side(records).sort_values("state", key=lambda states: pd.factorize(states)[0], kind="stable")
    cell = series_of(table, across=("state",))
    whole = table["state"] == TOTAL
    if "sample_size" in table:
        # A size in a column of its own, beside a column for each state, is that of all of them.
        shared_size = table["sample_size"].where(whole).groupby(cell).transform("max")
        table["sample_size"] = table["sample_size"].fillna(shared_size)
    has_counts = "count" in table and table["count"][~whole].notna().any()
    if has_counts and ("proportion" not in table or table["count"][whole].notna().any()):
        table = table.drop(columns=list(BOUNDS), errors="ignore")
        table = _proportions_from_counts(table, cell, whole, counted=bool((records["step"] <= 1).all()))
    elif "proportion" not in table:
        raise FileError(found_no("proportions or counts by state", "proportion"))
    if ((table["proportion"][whole] - 1).abs() > 0.02).any():
        repair(
            "reader.all_states_left_out", "{file}: the proportions for all states together were left out, as a total."
        )
    table = table[~whole].drop(columns="count", errors="ignore")
    unit = option.UNIT.to("percent" if table["proportion"].max() <= 100 else "UNIT")
    advice = Message("Correct it, or give the unit, such as percent or 'per 100000', with ", unit, ".")
    refuse(table[table["proportion"] > 1], "a proportion is above 1 ({proportion:g} for {cell})", advice)
    blank, table = table[table["proportion"].isna()], table.dropna(subset="proportion")
    if table.empty:
        raise FileError("no state has a proportion. Give a proportion or a count for each state.")
    if count := len(blank):
        repair(
            "reader.blank_proportions",
            "{file}: {count} cells with no proportion were left out, such as {cell}.",
            count=count,
            cell=cell_of(blank),
        )
    sums = table["proportion"].groupby(series_of(table, across=("state",))).sum()
    if sums.max() > 1.02:
        finding(
            "reader.states_overlap",
            "{file}: the proportions of the states add up to as much as {total:.2f}, so some states overlap.",
            total=sums.max(),
        )
    bounds = table.reindex(columns=list(BOUNDS))
    if table["proportion"].between(bounds["lower"], bounds["upper"]).all():
        return table
    if bounds.notna().any(axis=None):
        finding(
            "reader.confidence_limits_unused",
            "{file}: some confidence intervals are missing or do not enclose their proportion, so none was used.",
        )
    return table.drop(columns=list(BOUNDS), errors="ignore")


def _proportions_from_counts(table: pd.DataFrame, cell: np.ndarray, whole: pd.Series, *, counted: bool) -> pd.DataFrame:
    """Divide by the stated size, or else the total row, or else the sum of the states."""
    parts = table["count"].mask(whole)
    size = table["count"].where(whole).groupby(cell).transform("max")
    summed = parts.groupby(cell).transform("sum")
    if "sample_size" in table:
        size = table["sample_size"].fillna(size)
    states = table["state"][~whole].nunique()
    if (short := summed < size * 0.995).any() and states > 1:
        finding(
            "reader.unlisted_state",
            "{file}: the states add up to less than their total, as for {cell}; the rest are in no listed state.",
            cell=cell_of(table[short], without=("state",)),
        )
    lacks_a_state = parts.notna().groupby(cell).transform("sum") < max(states, 2)
    unknown = table[size.isna() & ~whole & lacks_a_state & (summed > 0)].drop(columns="state")
    problem = "counts become proportions only with a count for every state, or a total, and {cell} has neither"
    advice = "Add the other states, with 0 if there is nobody, or a column `sample_size`."
    refuse(unknown, problem, f"The states are {listing(table['state'].unique())}. {advice}")
    size = size.fillna(summed)
    table = table.assign(proportion=parts / size.where(size > 0))
    # Counts in thousands are a weighted population, which says nothing of the survey's size.
    return table.assign(sample_size=size) if counted else table
