"""A study that is loaded once, and then answers for any scenario: the central forecast at once, the intervals later."""

import json
import time
from collections import OrderedDict
from collections.abc import Mapping
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import pandas as pd

from projection.chain.gather import gather
from projection.chain.measures.arrays import detailed_arrays
from projection.chain.measures.fund import fund_table
from projection.chain.results import Results
from projection.chain.run_study import checked_chain, facts_of
from projection.chain.scenarios import ScenarioPlan
from projection.core.notes import collect_notes
from projection.locale.catalogue import languages
from projection.report.view import View
from projection.study.inputs import read_inputs
from projection.study.settings import BASELINE
from projection.study.study_file import Study

_MOST_KEPT = 24
_ALSO_SHOWN = ["care_beds_existing", "care_beds_gap", "fund_balance", "fund_level_rate"]
# Seconds. Intervals wait for the controls to rest, and are given up once no page has asked for them for a while.
_REST, _PATIENCE = 0.8, 1.5
# Small, since a central answer may have to share the interpreter with one chunk.
_CHUNK = 25


@dataclass(eq=False)
class Answer:
    """A scenario's results, under the baseline's name. `done` is the part of its paths that has run."""

    keys: dict[str, Any]
    plan: ScenarioPlan
    central: Results
    intervals: Future[Results] | None = None
    done: float = 0
    asked: float = field(default_factory=time.monotonic)

    @property
    def results(self) -> Results:
        """With the intervals, if they have come."""
        ready = self.intervals and self.intervals.done() and not self.intervals.exception()
        return self.intervals.result() if self.intervals and ready else self.central


class Explorer:
    """It reads the study's files once, and writes none."""

    def __init__(self, study: Study) -> None:
        self.study = study.changed({"scenarios": None})
        self.chain, plans = checked_chain(self.study, read_inputs(self.study))
        self.taken_names = set(study.settings.scenarios)
        self.has_intervals = self.chain.mortality.has_intervals and study.settings.paths > 1
        self._answers: OrderedDict[str, Answer] = OrderedDict()
        self._background, self._last_change = ThreadPoolExecutor(1), 0.0
        # A what-if leaves alone the years that published totals have settled.
        settled = max(self.chain.totals.last.values(), default=0) if self.chain.totals else 0
        self.start_year = int(self.chain.years[settled]) if 0 < settled < len(self.chain.years) - 1 else None
        # The names of the rows depend on which state is the healthy one.
        self._arrays = detailed_arrays(self.chain, plans).match("health")
        self.baseline = Answer({}, plans[BASELINE], self._results(plans[BASELINE], central_only=True))
        self.views = {language: View(self.baseline.central, language) for language in languages()}

    def answer(self, keys: Mapping[str, Any]) -> Answer:
        """The central forecast of a scenario with these keys, checked as in a study file."""
        if not keys:
            return self.baseline
        keys = {**keys, "start_year": self.start_year} if self.start_year else keys
        name, self._last_change = json.dumps(keys, sort_keys=True), time.monotonic()
        if name not in self._answers:
            with collect_notes():
                scenario = self.study.changed({"scenarios": {"what_if": keys}}).settings.scenarios["what_if"]
                plan = ScenarioPlan.of(scenario, self.chain)
                self._answers[name] = Answer(dict(keys), plan, self._results(plan, central_only=True))
            if len(self._answers) > _MOST_KEPT:
                self._answers.popitem(last=False)
        return self._answers[name]

    def ask_for_intervals(self, answer: Answer) -> bool:
        """Start an answer's intervals, or keep them going. Returns whether they are still to come."""
        answer.asked = time.monotonic()
        if not self.has_intervals:
            return False
        if answer.intervals is None or (
            answer.intervals.done() and isinstance(answer.intervals.exception(), CancelledError)
        ):
            answer.intervals = self._background.submit(self._with_intervals, answer)
        return not answer.intervals.done()

    def _with_intervals(self, answer: Answer) -> Results:
        def progress(done: int, paths: int) -> None:
            answer.done = done / paths
            while (wait := self._last_change + _REST - time.monotonic()) > 0:
                time.sleep(wait)
            if time.monotonic() - answer.asked > _PATIENCE:
                raise CancelledError

        progress(0, 1)
        with collect_notes():
            return self._results(answer.plan, workers=1, chunk_size=_CHUNK, progress=progress)

    def _results(self, plan: ScenarioPlan, **options: Any) -> Results:
        tables: dict[str, pd.DataFrame] = gather(self.chain, {BASELINE: plan}, **options)
        if self.chain.fund:
            tables["fund"] = fund_table(tables)
        return Results(self.study, facts_of(self.chain, tables), tables, self._arrays, [], [], {})


@lru_cache(_MOST_KEPT)
def view_of(results: Results, region: str, language: str) -> View:
    """What the page shows of some results: one region, as if it were the whole, and the sexes together."""
    facts, table = results.facts, results.table
    shown = table["measure"].isin([key[0] for key in facts.headlines] + _ALSO_SHOWN) & (table["sex"] == facts.sexes[-1])
    tables = {
        name: rows[rows["region"] == region] for name, rows in (results.tables | {"results": table[shown]}).items()
    }
    return View(replace(results, facts=replace(facts, region=region, regions=[]), tables=tables), language)
