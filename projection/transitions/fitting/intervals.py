"""The intervals between visits, and their packing for the likelihood."""

import math
from collections.abc import Collection
from dataclasses import dataclass, fields, replace

import numpy as np

from projection.core.arrays import Array
from projection.core.errors import InputError, listing
from projection.core.notes import assumption, repair
from projection.transitions.covariates import Covariates
from projection.transitions.fitting.likelihood import BLOCK_LINKS, ChainBlock
from projection.transitions.fitting.running_age import RunningAge
from projection.transitions.intensity import PERIOD
from projection.transitions.panel import Panel
from projection.transitions.survey.problems import Rules, note_selection

# Steps inside an interval are set by the spread of ages, so that the unit of time does not matter.
_STEPS_OVER_ALL_AGES = 50
_MOST_STEPS = 24
_LONGEST_LINK = 1.75


def _carry_forward(design: Array, unknown: Array, time: Array, speed: float) -> None:
    """A visit in an unknown state often has no answers at all, and dropping it would lose the death that follows."""
    blank = unknown[np.isnan(design[:, unknown]).any(axis=0)]
    for row in blank:
        before = design[:, row - 1].copy()
        before[1] += speed * (time[row] - time[row - 1])
        design[:, row] = np.where(np.isnan(design[:, row]), before, design[:, row])
    if len(blank):
        repair(
            "panel_fit.covariates_carried",
            "{count} visits in an unknown state lack covariates, and keep those of the visit before.",
            count=len(blank),
        )


@dataclass(frozen=True, eq=False)
class Intervals:
    """Each pair of successive visits, in order. The interval is the last axis of every array.

    `design` has the intercept, age at the start, and the covariates' terms. `origin` and `target` index the states
    that were seen, and are -1 where the record stands for several. `recorded` (end, state) marks those, and `certain`
    (end) the records that are free of error, at the start and at the end. `opens` marks the first interval of a chain.
    An interval that is `exact` ends in a transition at that very time, and in one that is `fully_observed` no other
    took place.
    """

    person: Array
    opens: Array
    row: Array
    weight: Array
    time: Array
    age: Array
    length: Array
    origin: Array
    target: Array
    recorded: Array
    certain: Array
    exact: Array
    fully_observed: Array
    design: Array

    @classmethod
    def of(
        cls,
        panel: Panel,
        rules: Rules,
        exact: Collection[str],
        fully_observed: Array,
        covariates: Covariates,
        running_age: RunningAge,
    ) -> "Intervals":
        """Entry into the `exact` states is timed, and `fully_observed` marks the visits that end an unbroken stay."""
        visits, start = panel.visits, np.flatnonzero(panel.continues)
        state = visits["state"].map({name: index for index, name in enumerate(rules.states)}).fillna(-1).to_numpy(int)
        time, weight, died = visits["time"].to_numpy(), visits["weight"].to_numpy(), rules.died(visits).to_numpy()
        design = np.vstack([np.ones(len(visits)), running_age.values, covariates.encode(panel.table, panel.source)])
        _carry_forward(design, np.flatnonzero(panel.continues & (state < 0)), time, running_age.speed)
        # Intervals are kept or left out from one recorded state to the next, so that a chain never opens on none.
        run = np.cumsum(state[start] >= 0)
        incomplete = np.isin(run, run[np.isnan(design[:, start]).any(axis=0)])
        if incomplete.any():
            blank = np.isnan(design[1:, start]).any(axis=1)
            names = zip([(str(running_age.name),), *covariates.factors], blank, strict=True)
            repair(
                "panel_fit.intervals_left_out",
                "{count} intervals were left out for want of {names} at their start, and {deaths} of them end in "
                "death: id {ids}.",
                count=incomplete.sum(),
                names=listing(dict.fromkeys(own[0] for own, lacking in names if lacking and len(own) == 1)),
                deaths=died[start + 1][incomplete].sum(),
                ids=listing(visits["id"].iloc[start[incomplete]].unique()),
            )
            note_selection(incomplete, died[start + 1])
        start = start[~incomplete & (weight[start][np.searchsorted(run, run)] > 0)]
        if not len(start):
            raise InputError(f"{panel.source}: no interval has all its covariates. Leave out the empty covariate.")
        ends, certain = np.array([start, start + 1]), visits["certain"].to_numpy() | died
        opens = (state[start] >= 0) & (certain[start] | (np.diff(start, prepend=-2) > 1))
        weight = weight[start[opens]][np.cumsum(opens) - 1]
        fully_observed = _fully_observed(panel, rules, fully_observed[start + 1], state[ends], start)
        is_exact = visits["state"].isin(exact).to_numpy()[start + 1]
        return cls(
            person=np.unique(visits["person"].to_numpy()[start], return_inverse=True)[1],
            opens=opens,
            row=start,
            weight=weight / weight.mean(),
            time=time[start],
            age=design[1, start],
            length=time[start + 1] - time[start],
            origin=state[start],
            target=state[start + 1],
            recorded=rules.recorded(visits)[:, ends].swapaxes(0, 1),
            certain=certain[ends],
            exact=is_exact | (fully_observed & (state[start] != state[start + 1])),
            fully_observed=fully_observed,
            design=design[:, start],
        )

    def cut_at(self, covariates: Covariates, by_age: bool, speed: float, age_runs: bool) -> "Intervals":
        """The intervals cut where the intensities change, at ages or times."""
        period, owners = covariates.each[-1], np.array(["", "", *covariates.owners])
        begin, pace = (self.age, speed) if by_age else (self.time, 1.0)
        end, edges = begin + pace * self.length, np.array([-np.inf, *period.cuts, np.inf])
        if outside := [f"{cut:g}" for cut in period.cuts if not begin.min() < cut < end.max()]:
            raise InputError(
                f"The intensities cannot change at {listing(outside)}: the panel runs from {begin.min():g} to "
                f"{end.max():g}."
            )
        low, high = np.maximum(edges[:-1], begin[:, None]), np.minimum(edges[1:], end[:, None])
        whole, band = np.nonzero(high - low > np.minimum(1e-9, (end - begin)[:, None] / len(edges)))
        elapsed = (low[whole, band] - begin[whole]) / pace
        parts = self._cut(whole, elapsed, (high - low)[whole, band] / pace, speed)
        if age_runs:
            parts.design[1] += speed * elapsed
        parts.design[owners == PERIOD] = band == np.arange(1, len(edges) - 1)[:, None]
        return parts

    def _cut(self, whole: Array, elapsed: Array, length: Array, speed: float) -> "Intervals":
        """Parts of the intervals `whole`, each `elapsed` after its start. Nothing is seen at a cut."""
        parts = Intervals(*(getattr(self, each.name)[..., whole] for each in fields(self)))
        first, last = is_visit = np.array([np.diff(whole, prepend=-1) > 0, np.diff(whole, append=len(self.row)) > 0])
        return replace(
            parts,
            opens=parts.opens & first,
            time=parts.time + elapsed,
            age=parts.age + speed * elapsed,
            length=length,
            origin=np.where(first, parts.origin, -1),
            target=np.where(last, parts.target, -1),
            recorded=parts.recorded | ~is_visit[:, None],
            certain=parts.certain | ~is_visit,
            exact=parts.exact & last,
        )

    @property
    def firsts(self) -> Array:
        """The index of each person's first interval."""
        return np.asarray(np.unique(self.person, return_index=True)[1])

    @property
    def entries(self) -> Array:
        """Where the true state at the start is drawn from a logit: nowhere, if every chain opens on a certain one."""
        doubtful = self.opens & ~self.certain[0]
        return np.asarray(doubtful | ((np.diff(self.person, prepend=-1) > 0) & doubtful.any()))

    @property
    def people(self) -> int:
        """The number of people with an interval."""
        return int(self.person[-1]) + 1

    def crude_log_intensities(self, origins: Array, targets: Array) -> Array:
        """Starting values: transitions seen over time at risk, as if every transition were seen when it happened."""
        intensities = []
        for origin, target in zip(origins, targets, strict=True):
            weight = self.weight * (self.origin == origin)
            events = weight @ (self.target == target)
            intensities.append((events + 0.5) / (weight @ self.length + self.length.mean()))
        return np.log(intensities)

    def blocks(self, design: Array, entry: Array, living: int, speed: float) -> list[ChainBlock]:
        """Chains packed by shape, from the scaled designs of intensities (part, term, interval) and of entries."""
        span, usual = (self.age + speed * self.length).max() - self.age.min(), np.median(self.length)
        width = max(span / speed / _STEPS_OVER_ALL_AGES, usual / 4) if len(design) > 1 else np.inf
        if self.opens.mean() > 0.5:
            return self._packed(design, entry, living, width)
        # Long chains advance side by side, where one long interval would set the cost of all. So those are cut.
        counts = np.minimum(np.ceil(self.length / (_LONGEST_LINK * usual)), _MOST_STEPS).astype(int)
        whole = np.repeat(np.arange(len(counts)), counts)
        length = (self.length / counts)[whole]
        elapsed = (np.arange(len(whole)) - np.searchsorted(whole, whole)) * length
        design = design[..., whole]
        design[0] += design[1:].sum(axis=0) * elapsed
        return self._cut(whole, elapsed, length, speed)._packed(design, entry[:, whole], living, width)

    def _packed(self, design: Array, entry: Array, living: int, width: float) -> list[ChainBlock]:
        first = np.flatnonzero(self.opens)
        links = np.diff(first, append=len(self.opens))
        steps = np.clip(np.ceil(np.maximum.reduceat(self.length, first) / width), 1, _MOST_STEPS).astype(int)
        # Shorter chains are padded, so a block holds up to 32 links a chain, or 33 to 1,024; or one, if most have one.
        sizes = np.maximum(np.ceil(np.log2(links) / 5), np.median(links) > 1)
        kinds = np.array([steps, sizes, self.fully_observed[first]])
        # Chains of like age have like hazards, and a block's series is as long as its largest hazard needs.
        order = np.lexsort((self.length[first], self.age[first], -links, *kinds))
        blocks = []
        for group in np.split(order, np.flatnonzero(np.diff(kinds[:, order]).any(axis=0)) + 1):
            for chains in np.array_split(group, min(math.ceil(links[group].sum() / BLOCK_LINKS), len(group))):
                link, start = np.arange(links[chains[0]])[:, None], first[chains]
                rows = start + np.minimum(link, links[chains] - 1)
                own, last = rows[link < links[chains]], rows[-1]
                recorded = np.hstack([self.recorded[0][:, start], self.recorded[1][:, own]])
                untimed_death = (self.recorded[1][living:, last] & ~self.exact[last]).any()
                block = ChainBlock(
                    person=self.person[start],
                    weight=self.weight[start],
                    links=links[chains],
                    design=np.ascontiguousarray(np.moveaxis(design[..., rows], 2, 0)),
                    length=self.length[own],
                    exact=self.exact[own],
                    recorded=np.ascontiguousarray(recorded, dtype=float),
                    certain=np.r_[self.certain[0, start], self.certain[1, own]],
                    entry=entry[:, start],
                    states=len(recorded) if untimed_death else living,
                    steps=steps[chains[0]],
                    fully_observed=self.fully_observed[start[0]],
                )
                blocks.append(block)
        return blocks


def _fully_observed(panel: Panel, rules: Rules, marked: Array, states: Array, start: Array) -> Array:
    """The marked intervals whose states (end, interval) are known. Their transitions must be allowed ones."""
    if (vague := marked & (states < 0).any(axis=0)).any():
        assumption(
            "panel_fit.exact_times_unknown",
            "{count} intervals with exact times lack a known state, and count as ordinary ones.",
            count=vague.sum(),
        )
    allowed = np.array([[a == b or (a, b) in rules.transitions for b in rules.states] for a in rules.states])
    if (bad := marked & ~vague & ~allowed[states[0], states[1]]).any():
        transition = "-".join(rules.states[state] for state in states[:, bad.argmax()])
        raise InputError(
            f"{panel.source}, rows {listing(panel.table.index[start[bad] + 1])}: with exact times every transition "
            f"is seen, and {transition} is not an allowed one. Allow it, or correct the rows."
        )
    return np.asarray(marked & ~vague)
