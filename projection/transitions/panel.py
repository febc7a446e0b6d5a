"""A panel: people's states at their visits, checked and put in order."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from projection.core import option
from projection.core.arrays import Array
from projection.core.errors import InputError, listing
from projection.core.messages import Message
from projection.core.notes import assumption, finding, repair
from projection.core.text import spelt_as
from projection.core.user_facing import UserFacing
from projection.transitions.covariates import (
    headed,
    label,
    natural_order,
    number_column,
    require_columns,
)
from projection.transitions.intensity import Transition
from projection.transitions.model import DEAD
from projection.transitions.survey.codes import (
    LOST,
    UNDATED,
    UNKNOWN,
    ValueLabels,
    code_of,
)
from projection.transitions.survey.dates import DAY
from projection.transitions.survey.problems import (
    IMPOSSIBLE,
    Rules,
    earlier,
    with_deaths_last,
    without_problems,
)

TransitionsAsTyped = str | Iterable[str | tuple[object, object]]


@dataclass(frozen=True, eq=False)
class Panel(UserFacing):
    """Visits in order of person and time. `table` holds the user's columns for the same rows as `visits`.

    `untimed` holds the rows that have a state but no time, which only a model can tell from deaths.
    """

    table: pd.DataFrame = field(repr=False)
    visits: pd.DataFrame = field(repr=False)
    untimed: pd.DataFrame = field(repr=False)
    time: str
    state: str
    names: Mapping[str, str]
    weighted: bool
    source: str
    simulated: bool
    censored: Mapping[str, tuple[str, ...]]
    labels: ValueLabels = field(repr=False)
    exact_ages: bool

    @property
    def vague(self) -> list[str]:
        """The records that stand for more than one state."""
        return [*self.censored, UNDATED, UNKNOWN]

    @cached_property
    def states(self) -> list[str]:
        """The states that were seen: in the order they were named, and otherwise by number or spelling."""
        seen = set(self.visits["state"].unique()).union(*self.censored.values()) - set(self.vague)
        named = [state for state in dict.fromkeys(self.names.values()) if state in seen]
        return named + natural_order(seen - set(named))

    @property
    def continues(self) -> Array:
        """Whether each visit is followed by another of the same person."""
        person = self.visits["person"].to_numpy()
        return np.append(person[1:] == person[:-1], False)

    def state_name(self, code: object) -> str:
        """The name of a state.

        Parameters
        ----------
        code
            The state's code, its value label or its name.
        """
        known = [*self.names.values(), *self.names] or self.states
        if (typed := spelt_as(label(code), known)) not in known:
            typed = code_of(typed, self.labels.get(self.state, {}))
        return typed if typed in self.names.values() else self.names.get(typed, typed)

    def named_as_in(self, typed: object) -> "Panel":
        """The panel with its states named by their value labels, if they have no names and were typed that way.

        Parameters
        ----------
        typed
            The transitions or the state, as the user wrote them.
        """
        labels = self.labels.get(self.state, {})
        if self.names or not (names := {code: labels[code] for code in self.states if code in labels}):
            return self
        if not any(name.casefold() in str(typed).casefold() for name in names.values() if not name.isdigit()):
            assumption(
                "panel.value_labels",
                "The states have the value labels {labels}. Write states by their labels to have them in the results.",
                labels=listing(f"{code}={name}" for code, name in names.items()),
            )
            return self
        names = {code: names.get(code, code) for code in self.states}
        visits, untimed = (rows.assign(state=rows["state"].replace(names)) for rows in (self.visits, self.untimed))
        censored = {name: tuple(names[state] for state in states) for name, states in self.censored.items()}
        return replace(self, visits=visits, untimed=untimed, names=names, censored=censored)

    def flags(self, column: str) -> Array:
        """Whether each visit is marked with 1 in a column.

        Parameters
        ----------
        column
            The name of a column of 0 and 1. An empty cell counts as 0.
        """
        table = headed(self.table, [column])
        require_columns(table, [column], self.source)
        values = number_column(table[column], self.source)
        if (bad := values.notna() & ~values.isin([0, 1])).any():
            raise InputError(
                f"{self.source}, rows {listing(table.index[bad])}: '{column}' is neither 0 nor 1. Mark rows with 1."
            )
        return np.asarray(values == 1)

    def with_errors(self, misclassify: TransitionsAsTyped, true_state: str | None) -> tuple["Panel", list[Transition]]:
        """Mark the visits that errors of classification may touch as not `certain`.

        Parameters
        ----------
        misclassify
            The errors of classification: `"1-2"` is a true 1 that is seen as 2.
        true_state
            A column that is 1 in the rows whose state is free of error.

        Returns
        -------
        The marked panel, and the errors as pairs of names (true state, state seen).
        """
        if not misclassify:
            if true_state:
                raise InputError(
                    option.TRUE_STATE, " marks the rows that are not misclassified. Add ", option.MISCLASSIFY, "."
                )
            return self, []
        certain = self.flags(true_state) if true_state else False
        return replace(self, visits=self.visits.assign(certain=certain)), self.moves(misclassify)

    def with_columns(self, names: Iterable[str]) -> "Panel":
        """The panel with these columns under the names as they were typed too, if its headings differ in case.

        Parameters
        ----------
        names
            Column names, in any case.
        """
        found = {name: spelt_as(name, map(str, self.table.columns)) for name in names}
        copies = {name: self.table[heading] for name, heading in found.items() if heading != name}
        return replace(self, table=self.table.assign(**copies)) if copies else self

    def moves(self, transitions: TransitionsAsTyped) -> list[Transition]:
        """Transitions as pairs of state names (from, to).

        Parameters
        ----------
        transitions
            The allowed transitions, by the states' codes or names: `"1-2,2-1,1-3,2-3"`, a list of such pieces, or
            pairs.
        """
        pieces = transitions.split(",") if isinstance(transitions, str) else transitions
        known, found = set(self.states), []
        for piece in pieces:
            cuts = [piece]
            if isinstance(piece, str):
                # A state's own name may hold a hyphen.
                cuts = [(piece[:at], piece[at + 1 :]) for at, sign in enumerate(piece) if sign == "-"]
            pairs = [(self.state_name(cut[0]), self.state_name(cut[1])) for cut in cuts]
            pairs = [pair for pair in pairs if set(pair) <= known] or pairs
            if len(pairs) != 1 or "" in pairs[0] or pairs[0][0] == pairs[0][1] or set(self.vague) & set(pairs[0]):
                raise InputError(
                    f"'{piece}' is not a transition. Write two different states with a hyphen between them, as in "
                    f"1-2,2-1. The states are {listing(self.states)}."
                )
            found.append(pairs[0])
        if not found:
            raise InputError("No transitions are allowed. Name them, as in 1-2,2-1,1-3,2-3.")
        return list(dict.fromkeys(found))

    def first_visits(self) -> pd.DataFrame:
        """Each person's first row in a known state, with the survey weight as `share`: the survey's own cohort."""
        known = self.select(~self.visits["state"].isin(self.vague).to_numpy())
        first = known.select(~known.visits["person"].duplicated().to_numpy())
        return first.table.assign(state=first.visits["state"].to_numpy(), share=first.visits["weight"].to_numpy())

    def transition_table(self) -> pd.DataFrame:
        """Counts of the state at one visit (rows) against the state at the next (columns), and of people lost."""
        state, continues = self.visits["state"].to_numpy(), self.continues
        following = np.where(continues, np.roll(state, -1), LOST)
        counted = continues | self.visits["lost_after"].to_numpy()
        table = pd.crosstab(pd.Series(state[counted], name="from"), pd.Series(following[counted], name="to"))
        order = [*self.states, *self.vague, LOST]
        return table.loc[[name for name in order if name in table.index], [name for name in order if name in table]]

    def problems(
        self,
        transitions: TransitionsAsTyped | None = None,
        *,
        dead: Iterable[object] = (DEAD,),
        misclassify: TransitionsAsTyped = (),
        true_state: str | None = None,
    ) -> pd.DataFrame:
        """The visits that no model can explain.

        Parameters
        ----------
        transitions
            The allowed transitions, by the states' codes or names: `"1-2,2-1,1-3,2-3"`, a list of such pieces, or
            pairs. With them, the states that nobody may leave count as death, and impossible transitions are found too.
        dead
            The codes or names of the states of death, if the transitions do not show them.
        misclassify
            The errors of classification: `"1-2"` is a true 1 that is seen as 2.
        true_state
            A column that is 1 in the rows whose state is free of error.

        Returns
        -------
        A row for each such visit: the person's `id`, the table's `row`, and the `problem` in words.
        """
        allowed = [] if transitions is None else self.moves(transitions)
        ends = {target for _, target in allowed} - {origin for origin, _ in allowed}
        if not ends:
            ends = set(map(self.state_name, dead))
        panel, errors = self.with_errors(misclassify, true_state)
        states = list(dict.fromkeys([*self.states, *ends, *(state for transition in allowed for state in transition)]))
        rules = Rules(states, list(ends), allowed, errors, self.censored)
        panel = panel._in_order(rules)
        found = panel._listed(rules.problems(panel.visits)["description"])
        untimed = self.untimed[rules.died(self.untimed)].assign(problem="death without a time")
        return pd.concat([found, untimed[found.columns]], ignore_index=True) if len(untimed) else found

    def _overview(self) -> tuple[str, pd.DataFrame]:
        heading = f"{'Simulated panel' if self.simulated else 'Panel'} of {self.visits['person'].nunique():,} people"
        text = f"{heading} and {len(self.visits):,} visits\nFrom one visit to the next:"
        return text, self.transition_table().rename_axis(columns=None).reset_index(allow_duplicates=True)

    def select(self, rows: Array) -> "Panel":
        """The same panel with only some of its visits.

        Parameters
        ----------
        rows
            For each visit, whether it is kept.
        """
        return replace(self, table=self.table[rows], visits=self.visits[rows].reset_index(drop=True))

    def ready(self, rules: Rules, drop_problems: bool) -> "Panel":
        """The panel with the visits that a fit can use.

        Parameters
        ----------
        rules
            The states, and the transitions and errors that the model allows.
        drop_problems
            Whether to mend problems with the least loss, instead of refusing them.
        """
        if len(self.untimed) and len(untimed := self.untimed[rules.died(self.untimed)]):
            raise InputError(
                f"{self.source}, rows {listing(untimed['row'])}: '{self.time}' is empty for a death. Leaving deaths "
                f"out would make lives too long. Fill it in, or give the state '{UNDATED}' and the time at which the "
                "death became known."
            )
        panel = self._in_order(rules)
        problems, died = rules.problems(panel.visits), rules.died(panel.visits)
        if problems["kind"].notna().any():
            if not drop_problems:
                raise InputError(self._refusal(panel._listed(problems["description"])))
            if (died & (problems["kind"] == IMPOSSIBLE)).any():
                raise InputError(self._refusal(panel._listed(problems["description"].where(died))))
            panel = panel._with_visits(without_problems(panel.visits, problems["kind"], died))
        people, died = panel.visits["person"].to_numpy(), rules.died(panel.visits)
        if (repeated := earlier(died.to_numpy(), people)).any():
            repair(
                "panel.repeated_deaths",
                "{count} rows that repeat a person's death were left out.",
                count=repeated.sum(),
            )
        known = ~panel.visits["state"].isin([UNKNOWN, *self.censored]).to_numpy()
        if (early := ~known & ~earlier(known, people)).any():
            repair(
                "panel.visits_before_state",
                "{count} visits before a person's state was first known were left out.",
                count=early.sum(),
            )
        panel = panel.select(~repeated & ~early)
        if panel.visits.empty or not panel.continues.any():
            raise InputError(f"{self.source}: nobody is seen twice. Check the id column, and give a row a visit.")
        if single := panel.visits["person"].value_counts().eq(1).sum():
            finding(
                "panel.seen_once", "{count} people were seen only once and say nothing about transitions.", count=single
            )
        weight = panel.visits["weight"].to_numpy()
        if (bad := panel.continues & ~(weight >= 0)).any() or not weight[panel.continues].any():
            raise InputError(
                f"{self.source}, rows {listing(panel.table.index[bad]) or 'all'}: the weight is missing, negative or "
                "always zero. Give a weight at every visit that has a later one; 0 leaves a visit out."
            )
        return panel

    def _in_order(self, rules: Rules) -> "Panel":
        """The panel without the ties that come only from coarse times."""
        if len(self.untimed) and len(untimed := self.untimed[~rules.died(self.untimed)]):
            repair(
                "panel.visits_without_time",
                "{count} visits have no time and were left out: rows {rows}.",
                count=len(untimed),
                rows=listing(untimed["row"]),
            )
        visits = self.visits
        if visits["within"].max() > DAY:
            again = visits.duplicated(["person", "time", "state"], keep="last") & (visits["within"] > DAY)
            if (again := again & ~rules.died(visits)).any():
                repair(
                    "panel.visits_in_same_period",
                    "{count} visits in the same period and state as the next were left out.",
                    count=again.sum(),
                )
            visits = visits[~again]
        return self._with_visits(with_deaths_last(visits, rules.died(visits).to_numpy()))

    def _with_visits(self, visits: pd.DataFrame) -> "Panel":
        return replace(self, table=self.table.iloc[visits.index], visits=visits.reset_index(drop=True))

    def _listed(self, problem: pd.Series) -> pd.DataFrame:
        found = self.visits.assign(row=self.table.index, problem=problem)
        return found.loc[problem.notna(), ["id", "row", "problem"]].reset_index(drop=True)

    def _refusal(self, problems: pd.DataFrame) -> Message:
        kinds = [
            f"{problem}: id {listing(rows['id'].unique())} (rows {listing(rows['row'])})"
            for problem, rows in problems.groupby("problem", sort=False)
        ]
        shown = "\n  ".join(kinds[:10])
        return Message(
            f"{self.source} has visits that the model cannot explain.\n  {shown}\nCorrect them, allow the "
            "transitions, or allow errors with ",
            option.MISCLASSIFY,
            ". ",
            option.DROP_PROBLEMS,
            " passes over such visits, but never a death. ",
            option.CHECK_PANEL,
            " lists them all.",
        )
