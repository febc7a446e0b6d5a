"""The search for the shifts at which the central projection meets a set of totals."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy.sparse.linalg import splu

from projection.chain.batch import Batch
from projection.chain.build import Chain
from projection.chain.parts.totals.fitted import Adjustment
from projection.chain.parts.totals.rows import Total
from projection.chain.parts.totals.shifts import Shift, Shifts, Subject
from projection.chain.scenarios import ScenarioPlan
from projection.chain.totals.adjustments import adjustment_of, independent
from projection.chain.totals.evidence import OwnData, later_regional_data
from projection.chain.totals.reading import Reading, needs_counts, readings_apart, readings_as_reported
from projection.core.arrays import Array, on_every_path
from projection.core.draws import Draws
from projection.quality.root_finding import sizes_that_meet

# A search that ends with a miss above this has failed.
_FAILED = 1e-6
# The slopes are worked out again once every total is this close, in logs.
_NEAR = 0.01


@dataclass(frozen=True)
class Solution:
    """Each subject's adjustment, and the sizes (total, path) of its shifts."""

    adjustments: dict[Subject, Adjustment]
    sizes: dict[Subject, Array]

    @property
    def totals(self) -> list[Total]:
        """The totals of every subject in turn."""
        return [total for adjustment in self.adjustments.values() for total in adjustment.totals]

    def shifts(self, chain: Chain, more: Mapping[Subject, list[Shift]] | None = None) -> Shifts:
        """The shifts, with any `more`."""
        own = {subject: [one.shift(self.sizes[subject])] for subject, one in self.adjustments.items()}
        for subject, shifts in (more or {}).items():
            own[subject] = own.get(subject, []) + shifts
        return Shifts(own, later_regional_data(chain, {quantity for region, quantity in own if region is None}))

    def stacked(self) -> Array:
        """Every size (total, path)."""
        return np.concatenate(list(self.sizes.values()))

    def split(self, values: Array) -> dict[Subject, Array]:
        """Values that are by total, for each subject."""
        ends = np.cumsum([len(adjustment.totals) for adjustment in self.adjustments.values()], dtype=int)
        return dict(zip(self.adjustments, np.split(values, ends)[:-1], strict=True))

    def step_for(self, misses: Array) -> Array:
        """The change of sizes (total, path) that would remove these misses, by each subject's own slopes."""
        return np.concatenate([_step(self.adjustments[one], own) for one, own in self.split(misses).items()])


def _step(adjustment: Adjustment, misses: Array) -> Array:
    try:
        return np.asarray(splu(adjustment.slopes).solve(misses))
    except RuntimeError:
        # Two totals have the same shift. The search then fails, and the later in their order gives way.
        return np.asarray(np.linalg.lstsq(adjustment.slopes.toarray(), misses)[0])


def early_years(chain: Chain, totals: list[Total], draws: Draws) -> Batch:
    """The baseline over no more years than some totals need, and without the states if they have no bearing."""
    subjects = {(total.region, total.quantity) for total in totals}
    needed = [ceil(total.position) + 1 for total in totals] + [OwnData.of(chain, one).years[-1] for one in subjects]
    needed.append(ceil(chain.health.last_anchor - chain.years[0]) if chain.health else 0)
    # Between control totals the scaling leans on the later ones.
    span = len(chain.years) if chain.population and chain.population.controls else max(*needed, 2) + 1
    with_states = chain.states and (chain.has_totals_of("states") or not chain.states.settings.align)
    plan = ScenarioPlan.unchanged(chain)
    return Batch(chain, plan, draws, span=min(int(span), len(chain.years)), with_states=bool(with_states))


def values_of(totals: list[Total], readings: Iterable[tuple[str | None, Reading]]) -> Array:
    """What the projection gives (total, path) for some totals."""
    by_region, values = defaultdict(list), dict[Total, Array]()
    for total in totals:
        by_region[total.region].append(total)
    for region, reading in readings:
        values |= {total: reading.value(total) for total in by_region[region]}
    return np.array(np.broadcast_arrays(*(values[total] for total in totals)))


def solved(batch: Batch, targets: Mapping[Total, float]) -> Solution:
    """Meet as many totals as can be met together. Of those that cannot, the last in their order give way."""
    totals = [
        total for subject, own, reading in _by_subject(batch, list(targets)) for total in independent(own, reading)
    ]
    while totals:
        solution, misses = _with_regions_apart(batch, totals, targets)
        if (worst := np.abs(misses).max()) < _FAILED:
            return _as_reported(batch, solution, targets)
        unmet = (total for total, miss in zip(solution.totals, misses, strict=True) if abs(miss) >= worst / 2)
        last_of_each_date = {(total.region, total.quantity, total.nearest): total for total in unmet}
        giving_way = set(last_of_each_date.values())
        totals = [total for total in totals if total not in giving_way]
    return Solution({}, {})


def _by_subject(batch: Batch, totals: list[Total]) -> Iterable[tuple[Subject, list[Total], Reading]]:
    grouped: dict[str | None, dict[Subject, list[Total]]] = defaultdict(lambda: defaultdict(list))
    for total in totals:
        grouped[total.region][total.region, total.quantity].append(total)
    for region, reading in readings_apart(batch, totals):
        yield from ((subject, own, reading) for subject, own in grouped[region].items())


def _adjustments(batch: Batch, totals: list[Total]) -> dict[Subject, Adjustment]:
    return {subject: adjustment_of(own, reading, batch.span) for subject, own, reading in _by_subject(batch, totals)}


def _with_regions_apart(batch: Batch, totals: list[Total], targets: Mapping[Total, float]) -> tuple[Solution, Array]:
    """The nation's totals met on national rates, and each region's before any raking."""
    adjustments = _adjustments(batch, totals)
    start = Solution(adjustments, {subject: np.zeros((len(one.totals), 1)) for subject, one in adjustments.items()})
    near, _ = _searched(batch, start, targets, set(), _NEAR)
    again = _adjustments(batch.with_shifts(near.shifts(batch.chain)), near.totals)
    return _searched(batch, Solution(again, near.sizes), targets, set())


def _as_reported(batch: Batch, apart: Solution, targets: Mapping[Total, float]) -> Solution:
    """The totals met in the results, where the whole is the sum of its regions, or they are raked to the nation.

    A total that this leaves no room for stays as it was met apart, and the table shows how far off it is.
    """
    chain, totals = batch.chain, apart.totals
    raked, dates = chain.settings.regions.rake, defaultdict(set)
    for total in (total for total in totals if total.region):
        dates[total.quantity, total.nearest].add(total.region)
    in_results = {
        total
        for total in filter(needs_counts, totals)
        if len(dates[total.quantity, total.nearest]) < len(chain.geography.names)
        and (raked if total.region else not raked or total.quantity in ("health", "states"))
    }
    if not in_results:
        return apart
    solution, misses = _searched(batch, apart, targets, in_results)
    return solution if np.abs(misses).max() < _FAILED else apart


def _searched(
    batch: Batch, start: Solution, targets: Mapping[Total, float], in_results: set[Total], close: float = 1e-10
) -> tuple[Solution, Array]:
    totals = start.totals
    wanted, reported = np.log([targets[total] for total in totals]), np.array([one in in_results for one in totals])
    together, apart = ([total for total in totals if (total in in_results) == side] for side in (True, False))

    def at(sizes: Array) -> Solution:
        return Solution(start.adjustments, start.split(on_every_path(sizes)))

    def misses_at(sizes: Array) -> Array:
        shifted, values = batch.with_shifts(at(sizes).shifts(batch.chain)), np.empty(len(totals))
        if apart:
            values[~reported] = values_of(apart, readings_apart(shifted, apart))[:, 0]
        if together:
            values[reported] = values_of(together, readings_as_reported(shifted))[:, 0]
        return np.asarray(wanted - np.log(np.maximum(values, 1e-300)))

    sizes, misses = sizes_that_meet(misses_at, start.step_for, start.stacked()[:, 0], close)
    return at(sizes), misses
