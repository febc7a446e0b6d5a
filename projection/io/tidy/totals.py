"""Check totals against their parts and leave only the parts: by sex, by age and by region."""

import numpy as np
import pandas as pd

from projection.core import option
from projection.core.arrays import Array
from projection.core.messages import Message
from projection.core.notes import finding, repair
from projection.io import limits
from projection.io.cells.numbers import rounding_step
from projection.io.languages import words
from projection.io.messages import RowError, cell_of, rows_of
from projection.io.tidy.series import coded, keys_of, series_of
from projection.io.vocabulary.ages_years_sexes import TOTAL, is_total
from projection.io.vocabulary.labels import OMIT

# Publishers round and perturb their cells. A gap past rounding is a finding; past this share as well, an error.
_SERIOUS_GAP = 0.005


def spread(records: pd.DataFrame, key: str) -> tuple[Array, list[str]]:
    """Records laid out with one key across, and its labels. `index[series, label]` is a record's position, or -1."""
    series = series_of(records, across=(key,), more=("measure",))
    codes, labels = coded(records[key])
    limits.check_cells((int(series.max()) + 1) * len(labels))
    index = np.full((series.max() + 1, len(labels)), -1, dtype=np.int32)
    index[series, codes] = np.arange(len(records))
    return index, labels


def look_up(values: Array, index: Array) -> Array:
    """Values by position, missing where the position is -1."""
    return np.where(index >= 0, values[index], np.nan)


def zero_blanks(values: Array, counted: Array, totals: Array, parts: Array) -> None:
    """Write zeros over the blank counts among `parts[series, part]` where the others already make up the total."""
    given = look_up(values, parts)
    full = counted[totals] & np.isclose(look_up(values, totals), np.nansum(given, axis=1), rtol=1e-12)
    if (nil := np.isnan(given) & (parts >= 0) & full[:, None]).any():
        values[parts[nil]] = 0
        repair("reader.blanks_as_zero", "{file}: blank cells were read as zero where the totals show that they are.")


def check_sums(
    records: pd.DataFrame, totals: Array, sums: Array, count: int, parts: str, advice: Message | str = ""
) -> None:
    """Compare the counts among the records at `totals` with the sums of their parts."""
    whole, step = records["value"].to_numpy()[totals], records["step"].to_numpy()[totals]
    gap = np.abs(whole - sums)
    wrong = (step > 0) & (gap > (count + 1) * step / 2 + 1e-9 * np.abs(whole))
    if not wrong.any():
        return
    # Counts may be rounded to tens or hundreds, though a handful of round numbers is no sign of it.
    counts = records["value"][records["step"] > 0].unique()
    coarse = rounding_step(counts) if len(counts) > 20 else 0
    serious = wrong & (gap > np.maximum(_SERIOUS_GAP * np.abs(whole), (count + 1) * min(coarse, 100) / 2))
    worst = int(np.argmax(np.where(serious if serious.any() else wrong, gap, -1)))
    record = records.iloc[[totals[worst]]]
    if serious.any():
        raise RowError(
            f"{rows_of(records.iloc[totals[serious]])}: the total for {cell_of(record)} is {whole[worst]:,.12g}, but "
            f"the sum of its {parts} is {sums[worst]:,.12g}. Look for a missing row or a mistyped number.",
            advice or " If the parts are right, give the total's label the meaning omit.",
        )
    finding(
        "reader.totals_differ",
        "{file}: some totals differ slightly from the sum of their parts, which were kept. The largest gap is "
        "{gap:,.0f}, in row {row} ({cell}).",
        gap=gap[worst],
        row=record["row"].iloc[0],
        cell=cell_of(record),
    )


def without_sex_totals(records: pd.DataFrame) -> pd.DataFrame:
    """Drop `total` wherever both sexes stand beside it, once it has been checked."""
    if "sex" not in records or not {"female", "male", TOTAL} <= set(coded(records["sex"])[1]):
        return records
    index, sexes = spread(records, "sex")
    index = index[index[:, sexes.index(TOTAL)] >= 0]
    totals, pairs = index[:, sexes.index(TOTAL)], index[:, [sexes.index("female"), sexes.index("male")]]
    values = records["value"].to_numpy(copy=True)
    zero_blanks(values, records["step"].to_numpy() > 0, totals, pairs)
    records, sums = records.assign(value=values), look_up(values, pairs).sum(axis=1)
    check_sums(records, totals, sums, 2, "sexes", _unknown_sex_advice(records.iloc[totals], sums))
    # A whole schedule goes or stays, so that a rate missing for one sex at one age leaves no stray total.
    schedule = series_of(records, across=("sex", "age"))
    women, men = (schedule[(records["sex"] == sex).to_numpy() & ~np.isnan(values)] for sex in ("female", "male"))
    split = np.isin(schedule, np.intersect1d(women, men))
    return records[~(split & (records["sex"] == TOTAL).to_numpy())]


def _unknown_sex_advice(totals: pd.DataFrame, sums: Array) -> Message | str:
    """How many people are lost with the totals of the sexes, from the rows for all ages if there are any."""
    excess = (totals["value"] - sums)[totals["step"] > 0]
    all_ages = excess[totals["age"] == TOTAL]
    if (lost := (all_ages if len(all_ages) else excess).sum()) <= 0:
        return ""
    omit = option.LABELS.to({TOTAL: OMIT}, "sex")
    return Message(
        f" If the totals also count people of unknown sex, {lost:,.0f} in all, leave those out with ", omit, "."
    )


def total_region(table: pd.DataFrame) -> str | None:
    """The region of a tidy table that is the total of the others, by its name or by its sums."""
    regions = coded(table["region"])[1] if "region" in table else []
    if len(regions) < 2:
        return None
    named: str | None = next((name for name in regions if is_total(name) or words("nation").fullmatch(name)), None)
    measure = next((name for name in ("population", "exposure", "sample_size", "net_migration") if name in table), None)
    if measure is None or (named is None and len(regions) < 3):
        return named
    keys = [*keys_of(table, without=("age", "region")), "region"]
    sizes = table.groupby(keys, sort=False, observed=True)[measure].sum().unstack()
    region = named or sizes.abs().sum().idxmax()
    whole, parts = sizes[region], sizes.drop(columns=region).sum(axis=1, min_count=1)
    gaps = ((parts - whole) / whole.where(whole != 0)).dropna()
    if gaps.empty:
        return named
    if named is None:
        if any(name.casefold() == "world" for name in regions):
            finding(
                "reader.world_among_regions",
                "{file}: the regions include the world and may overlap, so they should not be added up.",
            )
        # Equal totals are no accident if the region equals the others age by age.
        signed = table[measure].where(table["region"] != region, -table[measure])
        by_age = signed.groupby(series_of(table, across=("region",))).sum().abs().sum()
        return str(region) if gaps.abs().max() < 1e-4 and by_age <= 1e-3 * table[measure].abs().sum() else None
    if gaps.abs().max() > 1e-4:
        finding(
            "reader.regions_differ_from_total",
            "{file}: the other regions add up to {share:.2%} of {region}.",
            share=1 + gaps.iloc[int(gaps.abs().argmax())],
            region=named,
        )
    return named
