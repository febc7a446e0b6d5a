"""Visits that no model can explain, and the least that must be given up to be rid of them.

The functions take a panel's `visits`, in order of person and time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from projection.core.arrays import Array
from projection.core.errors import listing
from projection.core.notes import assumption, finding, repair
from projection.transitions.intensity import Transition
from projection.transitions.survey.codes import UNDATED, UNKNOWN
from projection.transitions.survey.dates import DAY

# The kinds of problem. Code goes by these, and never by a problem's description.
AFTER_DEATH, TWICE, IMPOSSIBLE = "after_death", "twice", "impossible_transition"

# So many deaths, all on whole numbers among visits that are not, were recorded by their year.
_ENOUGH_WHOLE_YEARS = 10


@dataclass(frozen=True)
class Rules:
    """What can happen and be seen. Without `transitions`, any living state may follow any other.

    `errors` pair a true state with one that it may be seen as. `censored` names each set of states that a visit may
    be known only to lie in.
    """

    states: Sequence[str]
    dead: Sequence[str]
    transitions: Sequence[Transition] = ()
    errors: Sequence[Transition] = ()
    censored: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def died(self, visits: pd.DataFrame) -> pd.Series:
        """Which rows record a death."""
        return visits["state"].isin([*self.dead, UNDATED])

    def recorded(self, visits: pd.DataFrame) -> Array:
        """The states (state, visit) that each visit's record stands for."""
        living = [state for state in self.states if state not in self.dead]
        sets = {UNKNOWN: living, UNDATED: self.dead, **self.censored}
        index, seen = pd.factorize(visits["state"])
        return np.array([np.isin(self.states, sets.get(name, [name])) for name in seen]).T[:, index]

    def problems(self, visits: pd.DataFrame) -> pd.DataFrame:
        """The `kind` of each visit's problem, and its `description` for the user. Both are missing if it has none."""
        died, person = self.died(visits).to_numpy(), visits["person"].to_numpy()
        after_death = earlier(died, person)
        again = (np.diff(person, prepend=-1) == 0) & (np.diff(visits["time"], prepend=np.nan) == 0)
        tied = again | np.roll(again, -1)
        ignored = after_death | (tied & ~died)
        description = np.full(len(visits), None, dtype=object)
        if self.transitions:
            description = self._impossible_transitions(visits, ignored)
        kind = np.full(len(visits), None, dtype=object)
        kind[pd.notna(description)] = IMPOSSIBLE
        kind[after_death & ~died], description[after_death & ~died] = AFTER_DEATH, "seen after death"
        kind[again & ~after_death], description[again & ~after_death] = TWICE, "seen twice at one time"
        return pd.DataFrame({"kind": kind, "description": description}, index=visits.index, dtype=object)

    def _impossible_transitions(self, visits: pd.DataFrame, ignored: Array) -> Array:
        """Follow the true states that each person can be in. A visit that fits none is named, and then passed over."""
        reach = np.linalg.matrix_power(self._or_same(self.transitions), len(self.states))
        fits = self.recorded(visits)
        fits = np.where(visits["certain"], fits, self._or_same(self.errors) @ fits) | ignored
        state, person = visits["state"].to_numpy(), visits["person"].to_numpy()
        continues = np.append(person[1:] == person[:-1], False)
        problem = np.full(len(visits), None, dtype=object)
        at = np.flatnonzero(np.append(True, ~continues[:-1]))
        possible, last_known = fits[:, at], at
        while (going_on := continues[at]).any():
            at, last_known = at[going_on] + 1, last_known[going_on]
            reached = reach.T @ possible[:, going_on]
            bad = ~(reached & fits[:, at]).any(axis=0) & (state[at] != UNDATED)
            problem[at[bad]] = "impossible move from " + state[last_known[bad]] + " to " + state[at[bad]]
            possible = reached & (fits[:, at] | bad)
            last_known = np.where(bad | ignored[at] | (state[at] == UNKNOWN), last_known, at)
        return problem

    def _or_same(self, pairs: Sequence[Transition]) -> Array:
        return np.array([[a == b or (a, b) in pairs for b in self.states] for a in self.states])


def earlier(marked: Array, person: Array) -> Array:
    """Whether the same person has a marked visit before each one."""
    before = np.cumsum(marked) - marked
    return np.asarray(before > before[np.searchsorted(person, person)])


def with_deaths_last(visits: pd.DataFrame, died: Array) -> pd.DataFrame:
    """The visits with each death after the last visit, where their times are too coarse to show that."""
    time, within, people = (visits[name].to_numpy() for name in ("time", "within", "person"))
    opens = np.diff(people, prepend=-1) != 0

    def own(extreme: np.ufunc, values: Array, among: Array) -> Array:
        """On each row, the extreme of some of that person's values; missing if there are none."""
        return np.asarray(extreme.reduceat(np.where(among, values, np.nan), np.flatnonzero(opens))[opens.cumsum() - 1])

    last_alive, whole, dated = own(np.fmax, time, ~died), time % 1 == 0, died & (visits["state"].to_numpy() != UNDATED)
    telling = dated.sum() >= _ENOUGH_WHOLE_YEARS or (dated & (time < last_alive) & (last_alive < time + 1)).any()
    if telling and whole[dated].all() and whole[~died].sum() < (~died).sum() / 2:
        assumption(
            "panel.death_year_only",
            "Deaths are given in whole years and visits are not, so a death is put in the middle of its year.",
        )
        time, within = np.where(dated, time + 0.5, time), np.where(dated, 1.0, within)
    # Whichever of the two is dated more coarsely lies in the middle of what the other leaves of its period.
    late = died & (within > own(np.fmin, within, ~died)) & (np.abs(last_alive - time) < within / 2)
    time = np.where(late, (last_alive + time + within / 2) / 2, time)
    death = own(np.fmin, time, died)
    early = ~died & (within > own(np.fmin, within, died)) & (np.abs(death - time) < within / 2)
    time = np.where(early, (death + time - within / 2) / 2, time)
    # Two moments in one period are a third of it apart on average. Moving the death instead would lengthen lives.
    tied = ~died & (time == last_alive) & (time == death)
    visits = visits.assign(time=np.where(tied, time - np.maximum(within, DAY) / 3, time))
    if count := len(np.unique(people[late | early | tied])):
        repair(
            "panel.death_at_last_visit",
            "{count} deaths fall in the same day, month or year as the last visit, and are taken to follow it.",
            count=count,
        )
    return visits.iloc[np.lexsort((visits["time"], people))]


def without_problems(visits: pd.DataFrame, kind: pd.Series, died: pd.Series) -> pd.DataFrame:
    """The visits with a doubtful state made unknown, and without the rows after a death or repeating a time."""
    same_time = visits.groupby(["person", "time"])["state"]
    doubtful = (kind.notna() | (same_time.transform("nunique") > 1)) & ~died
    dropped = kind.isin([AFTER_DEATH, TWICE])
    people = visits.assign(died=died, affected=kind.notna()).groupby("id", sort=False)[["died", "affected"]].any()
    affected = people[people["affected"]]
    repair(
        "panel.impossible_visits",
        "{count} people had impossible visits, and {deaths} of them died: id {ids}. {dropped} rows after a death or "
        "at a repeated time were left out, and {unknown} visits count as alive in an unknown state.",
        count=len(affected),
        deaths=affected["died"].sum(),
        ids=listing(affected.index),
        dropped=dropped.sum(),
        unknown=(doubtful & ~dropped).sum(),
    )
    note_selection(people["affected"].to_numpy(), people["died"].to_numpy())
    return visits.assign(state=visits["state"].mask(doubtful, UNKNOWN))[~dropped]


def note_selection(affected: Array, died: Array) -> None:
    """Say when the cases that lose data die more or less often than the others, by three standard errors."""
    if affected.all() or not affected.any():
        return
    share, others = died[affected].mean(), died[~affected].mean()
    if abs(share - others) > 3 * died.std() * np.sqrt(1 / affected.sum() + 1 / (~affected).sum()):
        finding(
            "panel.deaths_dropped",
            "Of the records that were changed or left out, {share:.0%} end in death, against {others:.0%} of the rest. "
            "That can bias death rates and expectancies: look for a common cause, and correct the file.",
            share=share,
            others=others,
        )
