"""A study's results as the report reads them: looked up by headline, and named in one language."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from projection.chain.measures.keys import Key
from projection.chain.parts.health import OTHER
from projection.chain.results import Results
from projection.core.text import spelt_as
from projection.report.language import Words, capital
from projection.report.numbers import Estimate, Scale, kind_of
from projection.study.settings import BASELINE

_COGNITIVE = {"intact", "mild", "moderate", "severe"}
_SERIES = ["scenario", "measure", "state", "age", "sex"]
# Beyond this width, as a share of the value, an interval is called wide and a third digit is false precision.
WIDE = 0.5


class _Index:
    """The whole population's rows of one table, by series."""

    def __init__(self, table: pd.DataFrame, region: str) -> None:
        rows = table[table["region"] == region]
        self.numbers = rows[["year", "value", "lower", "upper"]].to_numpy(float)
        self.positions = rows.groupby(_SERIES, sort=False).indices
        self.keys = [Key(*row) for row in rows[list(Key._fields)].drop_duplicates().to_numpy()]


# Every chart makes a view of its own, and they share the indexes.
_indexes: WeakKeyDictionary[Results, dict[str, _Index]] = WeakKeyDictionary()


class View(Words):
    """Results in a language, by default the study's."""

    def __init__(self, results: Results, language: str | None = None) -> None:
        self.results, self.facts, self.settings = results, results.facts, results.study.settings
        self.tables = results.tables
        self.arrays = {name: group.to_dataset() for name, group in results.arrays.children.items()}
        self.cognitive = set(self.facts.states) == _COGNITIVE
        language = language or self.settings.language
        super().__init__(language, self.settings.translations.get(language), cognitive=self.cognitive)
        self.everyone = self.facts.sexes[-1]
        self.sexes = self.facts.sexes[:-1] or self.facts.sexes
        self.years = sorted({self.facts.base_year, self.facts.headline_year, self.facts.final_year})
        # The year that the text leads with.
        self.year = next((year for year in self.years if year > self.facts.base_year), self.facts.final_year)
        # Without births, a count that includes the youngest ages has no future.
        keys = (Key(*row) for row in self.facts.headlines)
        self.headlines = [key for key in keys if len(self.series(key)) > 1]

    @property
    def title(self) -> str:
        """The report's title."""
        if self.settings.title:
            return self.own(self.settings.title)
        return self.say("Demographic projections to {year}", year=self.facts.final_year)

    @property
    def currency(self) -> str:
        """The name of the money that care is costed in, if the study gives one."""
        code = self.settings.care.currency if self.settings.care and self.settings.care.currency else ""
        return self.fixed("currency", code) or self.own(code)

    @property
    def health_states(self) -> list[str]:
        """The health states with the remainder between health and ill health, as a chart stacks them."""
        return sorted(self.facts.health_states, key=lambda state: {"healthy": 0, OTHER: 1}.get(state, 2))

    @cached_property
    def healthy(self) -> str | None:
        """The state of good health: `healthy`, or else the one that becomes most rare with age, if any does."""
        if "healthy" in self.facts.health_states:
            return "healthy"
        if "health" not in self.arrays:
            return None
        shares = (
            self.arrays["health"]["proportion"].isel(scenario=0, year=0).mean("sex").transpose("state", "age").values
        )
        half = (shares.shape[1] + 1) // 2
        fall = shares[:, :half].mean(axis=1) - shares[:, -half:].mean(axis=1)
        return (
            self.facts.health_states[fall.argmax()]
            if fall.max() > 1e-9
            else OTHER
            if OTHER in self.facts.health_states
            else None
        )

    def state_named(self, typed: str) -> str:
        """The results' spelling of a state or group that the study names."""
        return spelt_as(typed, (key.state for key in self._index("results").keys))

    @property
    def state_names(self) -> list[str]:
        """The states of the transition model, and their groups."""
        return [*self.facts.states, *(self.settings.transitions.groups if self.settings.transitions else [])]

    def members(self, state: str) -> str:
        """The states of a group in words, and nothing for a single state."""
        tables = (table for table in (self.settings.health, self.settings.transitions) if table)
        names = next((table.groups[state] for table in tables if state in table.groups), None)
        if not names:
            return ""
        return self.listing((self.inline("state", self.state_named(name)) for name in names), alternatives=True)

    def keys(self, measure: str | None = None, *, state: str | None = None, age: str | None = None) -> list[Key]:
        """The rows that the results have, in their order."""
        return [
            key
            for key in self._index("results").keys
            if measure in (None, key.measure) and state in (None, key.state) and age in (None, key.age)
        ]

    def series(self, key: Key, sex: str | None = None, scenario: str = BASELINE, table: str = "results") -> np.ndarray:
        """Rows of year, value, lower and upper bound; none if the table lacks the series."""
        index = self._index(table)
        rows = index.positions.get(("observed" if table == "observed" else scenario, *key, sex or self.everyone), [])
        return np.asarray(index.numbers[rows])

    def get(
        self, key: Key, year: int, sex: str | None = None, scenario: str = BASELINE, table: str = "results"
    ) -> Estimate:
        """One value with its interval."""
        rows = self.series(key, sex, scenario, table)
        found = rows[rows[:, 0] == year]
        return Estimate(*found[0, 1:].tolist()) if len(found) else Estimate(np.nan)

    def scale(self, key: Key, size: float | None = None) -> Scale:
        """The scale of a row, the same wherever it appears; or that of some other size of the same measure."""
        estimate = self.get(key, self.year) if size is None else Estimate(size)
        if size is None and (not abs(estimate.value) > 0 or key.measure == "fund_balance"):
            estimate = Estimate(np.abs(self.series(key)[:, 1]).max(initial=0))
        in_beds = key.measure in ("care_places", "care_capacity_gap") and key.state in self.facts.bed_settings
        scale = Scale.of(self, "beds" if in_beds else kind_of(key.measure, key.age), estimate.value, self.currency)
        return (
            replace(scale, decimals=1)
            if estimate.relative_width > WIDE and scale.decimals > 1 and scale.kind not in ("rate", "children")
            else scale
        )

    def is_illustrative(self, *measures: str) -> bool:
        """Whether any of these measures rests on an illustrative input."""
        return any(measure in self.facts.illustrative_measures for measure in measures)

    def flagged(self, text: str, *measures: str) -> str:
        """A label, marked if it rests on an illustrative input."""
        return self.bracket(text, self.say("illustrative") if self.is_illustrative(*measures) else "")

    @property
    def rest_is_healthy(self) -> bool:
        """Whether those in none of the named states are the healthy, and the study has no other word for them."""
        return self.healthy == OTHER == self.own(OTHER)

    def name(self, kind: str, key: object) -> str:
        """How an identifier of some kind is shown."""
        return super().name(kind, "healthy" if (kind, key) == ("state", OTHER) and self.rest_is_healthy else key)

    def scenario(self, name: str) -> str:
        """A scenario's name, marked if it is illustrative."""
        marked = name in self.settings.scenarios and self.settings.scenarios[name].illustrative
        return self.bracket(self.name("scenario", name), self.say("illustrative") if marked else "")

    def subject(self, key: Key) -> str:
        """A row as the subject of a sentence."""
        state = "everyone" if key[1:] == ("all", "0+") else key.state
        renamed = state == OTHER and self.own(OTHER) != OTHER
        state = "healthy" if state == OTHER and self.rest_is_healthy else state
        template = self.phrase(key.measure, [] if renamed else [state, key.state])
        name = self.inline("state", key.state)
        ages = self.at(key.age) if key.age.isdigit() else self.aged(key.age)
        return self.flagged(template.format(state=name, at=ages, aged=ages), key.measure)

    def label(self, key: Key, unit: str = "") -> str:
        """A row as a title or in a table."""
        subject = self.subject(key)
        article = next((article for article in self.forms.articles if subject.startswith(article)), "")
        return self.with_unit(capital(subject.removeprefix(article)), unit)

    def heading(self, column: object) -> str:
        """The name of a table's column, which may be a year."""
        kind, _, label = str(column).partition("_")
        if kind == "staff" and label:
            return self.say("Staff per recipient: {type}", type=self.inline("state", label))
        if kind == "payer" and label:
            return self.say("Share paid by: {payer}", payer=self.inline("state", label))
        return self.name("column", column) if isinstance(column, str) else self.forms.marked(f"{column:g}")

    def sources(self, names: Iterable[str]) -> list[str]:
        """The distinct sources of some inputs."""
        tables = self.settings.cited()
        lines = (line for name in names if name in tables for line in (tables[name].source or "").splitlines())
        return list(dict.fromkeys(self.own(line) for line in lines if line.strip()))

    def _index(self, table: str) -> _Index:
        indexes = _indexes.setdefault(self.results, {})
        if table not in indexes:
            indexes[table] = _Index(self.tables[table], self.facts.region)
        return indexes[table]
