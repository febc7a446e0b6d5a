"""From the ages that a table prints to groups that do not overlap: subtotals, unknown ages and open groups."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from projection.core import option
from projection.core.arrays import Array
from projection.core.errors import listing
from projection.core.messages import Message
from projection.core.notes import assumption, finding, repair
from projection.io.messages import refuse
from projection.io.tidy.totals import check_sums, look_up, spread, zero_blanks
from projection.io.vocabulary.ages_years_sexes import OPEN, TOTAL, UNKNOWN, WITH_UNKNOWN
from projection.io.vocabulary.labels import OMIT, label_advice
from projection.lifetable.ages import age_bounds, age_label

Bounds = tuple[int, float]
# For each age group, the position of its record in each of some series.
Groups = dict[Bounds, Array]

_SPECIAL = (TOTAL, UNKNOWN, WITH_UNKNOWN, OPEN)


def resolve_ages(records: pd.DataFrame, kind: str, *, labelled: bool) -> pd.DataFrame:
    """Keep the finest age groups of every series, checked against its subtotals and its total."""
    records, gaps_allowed = _blanks_as_zeros(records), kind in ("prevalence", "transitions")
    values, ages = records["value"].to_numpy(copy=True), np.full(len(records), -1, dtype=np.int16)
    labels: dict[str, int] = {}
    spread_people = 0.0
    for given, blank in _patterns(records):
        if not set(given) - {TOTAL, UNKNOWN, WITH_UNKNOWN}:
            continue
        if not labelled and 10 <= len(given) <= 30 and set(given) == {str(age + 1) for age in range(len(given))}:
            problem = f"the ages 1 to {len(given)} look like the codes of age groups (if not, label 1 as 1)"
            refuse(records.iloc[given["1"]], problem, label_advice("age", list(given)))
        groups, holes = _groups(given, blank, open_ended=kind != "fertility")
        parts = _finest(records, groups)
        _check_total(records, given, parts, bool(holes))
        parts = dict(sorted((parts | holes).items()))
        if not gaps_allowed and (gaps := [(one, after) for one, after in pairwise(parts) if one[1] < after[0]]):
            around = records.iloc[[parts[bounds][0] for bounds in gaps[0]]].drop(columns="age")
            problem = f"a gap in the ages; {listing(age_label(b[1], a[0]) for b, a in gaps)} missing for {{cell}}"
            refuse(around, problem, "Add the missing rows (a count may be 0), or correct a mistyped year, sex or age.")
        for bounds, rows in parts.items():
            ages[rows] = labels.setdefault(age_label(*bounds), len(labels))
        if unknown := next((label for label in (WITH_UNKNOWN, UNKNOWN) if label in given), None):
            known = np.stack(list(parts.values()), axis=1)
            spread_people += _spread_unknown(records, values, given[unknown], known, unknown == WITH_UNKNOWN)
    if spread_people:
        repair(
            "reader.unknown_age_spread",
            "{file}: {count:,.0f} people of unknown age were spread over the ages pro rata.",
            count=spread_people,
        )
    records = records.assign(value=values, age=pd.Categorical.from_codes(ages, list(labels)))
    return records if ages.min() >= 0 else records[ages >= 0]


def _patterns(records: pd.DataFrame) -> Iterator[tuple[dict[str, Array], dict[str, Array]]]:
    """The positions of the values and of the blanks at each age, for each set of series that have the same ones.

    Working such series together costs as much as a few patterns, not as every series.
    """
    index, labels = spread(records, "age")
    state = (index >= 0).astype(np.int8) + ~np.isnan(look_up(records["value"].to_numpy(), index))
    codes, _ = pd.factorize(np.array(list(map(bytes, state)), dtype=object))
    for rows in np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1]):
        given, blank = ({labels[i]: index[rows, i] for i in np.flatnonzero(state[rows[0]] == n)} for n in (2, 1))
        yield given, blank


def _by_bounds(rows: dict[str, Array]) -> Groups:
    return {age_bounds(label): rows[label] for label in rows if label not in _SPECIAL}


def _leaves(groups: Groups) -> Groups:
    """As many groups as can be had without overlap, from youngest to oldest: each is the first to end."""
    leaves, reached = {}, 0.0
    for bounds in sorted(groups, key=lambda bounds: (bounds[1], -bounds[0])):
        if bounds[0] >= reached:
            leaves[bounds], reached = groups[bounds], bounds[1]
    return leaves


def _blanks_as_zeros(records: pd.DataFrame) -> pd.DataFrame:
    """Read blank counts as zeros where the other parts already make up a total or a subtotal."""
    values, counted = records["value"].to_numpy(copy=True), records["step"].to_numpy() > 0
    if not (np.isnan(values) & counted).any():
        return records
    for given, blank in _patterns(records):
        leaves = _leaves(_by_bounds(given | blank))
        wholes = _by_bounds(given) | ({(-1, np.inf): given[TOTAL]} if TOTAL in given else {})
        for (start, end), totals in wholes.items() if blank else ():
            if parts := [rows for (a, b), rows in leaves.items() if start <= a < b <= end and (a, b) != (start, end)]:
                zero_blanks(values, counted, totals, np.stack(parts, axis=1))
    return records.assign(value=values)


def _groups(given: dict[str, Array], blank: dict[str, Array], open_ended: bool) -> tuple[Groups, Groups]:
    """The groups that have values, and the holes: groups listed without a value that no other group covers."""
    meant = _intended_bounds(sorted(_by_bounds(given | blank)), open_ended)
    groups, empty = ({meant[bounds]: rows for bounds, rows in _by_bounds(each).items()} for each in (given, blank))
    if OPEN in given:
        start = max((end for _, end in groups if end < np.inf), default=0)
        groups.setdefault((int(start), np.inf), given[OPEN])
    holes = {b: rows for b, rows in empty.items() if not any(b[0] < end and start < b[1] for start, end in groups)}
    return groups, _leaves(holes)


def _intended_bounds(listed: list[Bounds], open_ended: bool) -> dict[Bounds, Bounds]:
    """Two conventions that differ from ours: 60, 65, 70 for five-year groups, and 60-65, 65-70 by exact ages."""
    closed = [bounds for bounds in listed if bounds[1] < np.inf]
    starts = sorted({start for start, _ in listed})
    steps = [after - before for before, after in pairwise(starts)]
    adult_steps = steps[2:] if steps[:2] == [1, 4] else steps
    if len(steps) >= 2 and set(adult_steps) == {5} and closed and all(end == start + 1 for start, end in closed):
        ends = dict(zip(starts, [*starts[1:], np.inf if open_ended else starts[-1] + 5], strict=True))
        meant = {(start, end): (start, end if end == np.inf else float(ends[start])) for start, end in listed}
    elif len(steps) >= 2 and all(one[1] == other[0] + 1 and one[0] < other[0] for one, other in pairwise(listed)):
        meant = {(start, end): (start, end - 1) for start, end in listed}
    else:
        return {bounds: bounds for bounds in listed}
    assumption(
        "reader.ages_as_groups",
        "{file}: the ages {written} were read as the groups {meant}.",
        written=", ".join(age_label(*bounds) for bounds in [*listed[:2], listed[-1]]),
        meant=", ".join(age_label(*meant[bounds]) for bounds in [*listed[:2], listed[-1]]),
    )
    return meant


def _finest(records: pd.DataFrame, groups: Groups) -> Groups:
    """The finest groups. Others must add no age: subtotals are checked, and those that cut across, as 18+, dropped."""
    values, counted = records["value"].to_numpy(), records["step"].to_numpy() > 0
    # Rates may be given for one part of a group as well. Among counts, the rows of the other parts were probably lost.
    dead_ends = {end for _, end in groups} - {start for start, _ in groups}
    for part in [one for one in groups if one[1] in dead_ends and any(a <= one[0] and one[1] < b for a, b in groups)]:
        if infants := part == (0, 1) and (0, 5) in groups:
            repair(
                "reader.lone_infants_left_out",
                "{file}: age 0 is given as a part of 0-4, without 1-4, and was left out.",
            )
        if infants or not counted[groups[part]].any():
            groups = {bounds: rows for bounds, rows in groups.items() if bounds != part}
    leaves = _leaves(groups)
    for whole in (bounds for bounds in groups if bounds not in leaves):
        parts = [bounds for bounds in leaves if bounds[0] < whole[1] and whole[0] < bounds[1]]
        edges = [whole[0], *(age for bounds in parts for age in bounds), whole[1]]
        if lacking := [age_label(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]:
            pair = records.iloc[[groups[whole][0], groups[parts[0]][0]]].drop(columns="age")
            problem = f"the age group {age_label(*whole)} overlaps {age_label(*parts[0])} ({{cell}})"
            omit = Message(
                "To read the finer groups alone, set ", option.LABELS.to({age_label(*whole): OMIT}, "age"), "."
            )
            advice = "Give each age once." if counted[groups[whole]].any() else omit
            refuse(pair, problem, Message(f"If it is a subtotal, ages {listing(lacking)} are missing. ", advice))
        if (parts[0][0], parts[-1][1]) == whole:
            check_sums(records, groups[whole], np.sum([values[leaves[part]] for part in parts], 0), len(parts), "ages")
    return leaves


def _check_total(records: pd.DataFrame, given: dict[str, Array], parts: Groups, holes: bool) -> None:
    if TOTAL not in given or holes:
        return
    values, total = records["value"].to_numpy(), given[TOTAL]
    sums = values[np.stack([*parts.values(), *([given[UNKNOWN]] if UNKNOWN in given else [])])].sum(axis=0)
    bounds = list(parts)
    # An extract of the older ages, or of a survey table's first rows, may keep the total of the whole table.
    extract = bounds[0][0] > 0 and (bounds[-1][1] < np.inf or records["measure"].iloc[total[0]] != "count")
    beyond = extract & (records["step"].to_numpy()[total] > 0) & (values[total] > 1.005 * sums)
    if beyond.any():
        finding(
            "reader.extract",
            "{file}: the total row counts more people than the ages listed, {first} to {last}; the table may be an "
            "extract.",
            first=age_label(*bounds[0]),
            last=age_label(*bounds[-1]),
        )
    # Only where every age is there can the gap be people of unknown age, and not rows that were lost.
    unbroken = all(a[1] == b[0] for a, b in pairwise(bounds)) and (values[total] >= 0.995 * sums).all()
    advice = Message(" If the table is an extract, set ", option.LABELS.to({TOTAL: OMIT}, "age"), ".")
    if bounds[0][0] == 0 and bounds[-1][1] == np.inf:
        ways = Message(
            option.LABELS.to({TOTAL: WITH_UNKNOWN}, "age"),
            ", or keep the parts with ",
            option.LABELS.to({TOTAL: OMIT}, "age"),
        )
        advice = Message(" If the total also counts people of unknown age, spread them with ", ways, ".")
    check_sums(records, total[~beyond], sums[~beyond], len(parts) + 1, "ages", advice if unbroken else "")


def _spread_unknown(records: pd.DataFrame, values: Array, unknown: Array, parts: Array, in_total: bool) -> float:
    """Add the counts of unknown age to the known ages in proportion, and return how many they were."""
    known = np.nansum(values[parts], axis=1)
    extra = np.where((records["step"].to_numpy()[unknown] > 0) & (known != 0), values[unknown] - in_total * known, 0)
    short = in_total & (extra < -0.005 * np.abs(known))
    refuse(records.iloc[unknown[short]], "the total is less than its ages", "Correct them.")
    values[parts] *= (1 + np.divide(extra, known, out=np.zeros(len(known)), where=known != 0))[:, None]
    return float(extra.sum())
