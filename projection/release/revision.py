"""Why the headlines moved between two releases: Shapley's split over the causes.

Every mixture of old and new causes is run on the central path. A cause's part is its effect averaged over all orders of
bringing the causes in, so the parts add up to the whole and no order is favoured.
"""

from dataclasses import fields
from itertools import combinations
from math import comb
from typing import Any

import numpy as np
import pandas as pd

from projection.chain.batch import Batch
from projection.chain.measures.by_region import rows_by_region
from projection.chain.measures.keys import Key
from projection.chain.prepare import prepared
from projection.chain.results import Results
from projection.chain.scenarios import plans_of
from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.errors import InputError, listing
from projection.core.measures import expectancies, of_part
from projection.core.notes import collect_notes, finding
from projection.mortality.forecast import MortalityFit
from projection.study.inputs import READER_KEYS, Inputs, read_inputs
from projection.study.settings import BASELINE
from projection.study.study_file import study_from

CAUSES = {
    "base_population": ["population", "earlier_populations", "control_totals"],
    "mortality": ["mortality"],
    "fertility_and_migration": ["fertility", "migration"],
    "published_totals": ["totals"],
    "health_links": ["health", "links"],
    "transitions": ["transitions", "state_mix", "entrant_mix"],
    "care_assumptions": ["care", "recipients", "insurance"],
}
SETTINGS = "settings"
COSMETIC_KEYS = ("file", "exposure", "source", "illustrative", "backtest")
_LABELS = ["year", "sex", "age", "measure", "state"]
# Stored results have twelve digits, and merged inputs too.
_ROUNDING = 1e-9

Group = tuple[str, ...]


def revision(old: Results, new: Results, changed_data: set[str]) -> pd.DataFrame:
    """Each shared headline's old and new value, and each cause's part of the change."""
    cells = _shared_headlines(old, new)
    mixer = _Mixer(old, new, changed_data, cells)
    has_totals = old.study.settings.totals or new.study.settings.totals
    causes = [cause for cause in [*CAUSES, SETTINGS] if has_totals or cause != "published_totals"]
    parts = dict.fromkeys(causes, np.zeros(len(cells)))
    if len(cells) and mixer.changed:
        for group, part in _shapley(mixer).items():
            if len(group) > 1:
                finding(
                    "revision.causes_together",
                    "{causes} cannot be run apart, so their effects are given together.",
                    causes=listing(group),
                )
            parts = {name: value for name, value in parts.items() if name not in group} | {"+".join(group): part}
    rest = (cells["new"] - cells["old"]).to_numpy() - sum(parts.values())
    size = np.maximum(cells["old"].abs(), cells["new"].abs()).to_numpy()
    if np.any(np.abs(rest) > _ROUNDING * size):
        finding(
            "revision.software",
            "The releases' inputs no longer give their stored results. That part of the change is put down to the "
            "software.",
        )
        parts["software"] = rest
    table = pd.concat(
        [
            cells.assign(cause=name, change=np.where(np.abs(part) > _ROUNDING * size / 100, part, 0))
            for name, part in parts.items()
        ]
    )
    return table.sort_index(kind="stable").reset_index(drop=True)


def _shared_headlines(old: Results, new: Results) -> pd.DataFrame:
    def baseline(results: Results, name: str) -> pd.DataFrame:
        rows = results.table[
            (results.table["scenario"] == BASELINE) & (results.table["region"] == results.facts.region)
        ]
        return rows[[*_LABELS, "value"]].rename(columns={"value": name})

    headlines = pd.DataFrame(new.facts.headlines, columns=Key._fields)
    years = [new.facts.headline_year, min(old.facts.final_year, new.facts.final_year)]
    cells = headlines.merge(baseline(old, "old")).merge(baseline(new, "new"))
    return (
        cells.loc[cells["year"].isin(years), [*_LABELS, "old", "new"]]
        .sort_values("year", kind="stable")
        .reset_index(drop=True)
    )


class _Mixer:
    """Runs the old study with some causes taken from the new one.

    A table's keys go with its data when the data changed too; when only keys changed, they are settings.
    """

    def __init__(self, old: Results, new: Results, changed_data: set[str], cells: pd.DataFrame) -> None:
        self.studies, self.cells = (old.study, new.study), cells
        self.keys = [study.as_dict() for study in self.studies]
        self._pin_old_years(old.facts.base_year, changed_data)
        self.owner = {"regions": SETTINGS}
        for cause, tables in CAUSES.items():
            with_data = cause == "care_assumptions" or changed_data & set(tables)
            self.owner |= dict.fromkeys(tables, cause if with_data else SETTINGS)
        differing = {
            name for name in self.owner if name in changed_data or self._meaning(0, name) != self._meaning(1, name)
        }
        self.changed = [cause for cause in [*CAUSES, SETTINGS] if cause in {self.owner[name] for name in differing}]
        self._inputs: list[Inputs] = []
        self._values: dict[frozenset[str], Array | None] = {}
        self._fits: dict[tuple[bool, bool], MortalityFit] = {}

    def value(self, causes: frozenset[str]) -> Array | None:
        """The headlines with these causes new; None if that mixture is no valid study."""
        if causes not in self._values:
            with collect_notes():
                self._inputs = self._inputs or [read_inputs(study) for study in self.studies]
                try:
                    self._values[causes] = self._run(causes)
                except InputError:
                    if not causes or causes == set(self.changed):
                        raise
                    self._values[causes] = None
        return self._values[causes]

    def _pin_old_years(self, base_year: int, changed_data: set[str]) -> None:
        """Old keys that stood for the base year keep that year beside a new population, as a refresh has them do."""
        old, new = self.keys
        for name, key in (("care", "price_year"), ("insurance", "first_year"), ("recipients", "year")):
            is_pinned = new.get(name, {}).get(key) == base_year and (key != "year" or name not in changed_data)
            if name in old and is_pinned:
                old[name].setdefault(key, base_year)

    def _meaning(self, side: int, name: str) -> Any:
        table = getattr(self.studies[side].settings, name)
        if isinstance(table, list):
            return len(table)
        # The reader's keys show in the data. For links, `year` chooses among them.
        return table and table.model_dump(exclude={*COSMETIC_KEYS, *(() if name == "links" else READER_KEYS)})

    def _run(self, causes: frozenset[str]) -> Array:
        side = {name: cause in causes for name, cause in self.owner.items()}
        keys = {name: self.keys[new][name] for name, new in side.items() if name in self.keys[new]}
        if not self.cells["measure"].isin(of_part("fund")).any():
            keys.pop("insurance", None)
        expectancy = self.cells["measure"].isin(expectancies())
        keys |= {"paths": 0, "to": int(self.cells["year"].max()), "region": self.keys[side["population"]].get("region")}
        keys["ages"] = [int(age) for age in self.cells.loc[expectancy, "age"].unique()] or None
        settings = study_from(keys, self.studies[1].folder, "A mixture of the two studies").settings
        inputs = Inputs(**{field.name: getattr(self._inputs[side[field.name]], field.name) for field in fields(Inputs)})
        fitted = side["mortality"], side["population"]
        chain = prepared(settings, inputs, self._fits.get(fitted))
        self._fits[fitted] = chain.mortality.fit
        *_, (_, rows) = rows_by_region(Batch(chain, plans_of(chain)[BASELINE], Draws.central()))
        values = np.full(len(self.cells), np.nan)
        for index, cell in enumerate(self.cells.itertuples()):
            if (key := Key(cell.measure, cell.state, cell.age)) in rows and cell.sex in chain.sexes:
                values[index] = rows[key][chain.sexes.index(cell.sex), cell.year - chain.years[0], 0]
        if np.isnan(values).any():
            raise InputError("The two studies' headlines cannot be run on common terms. Compare their results.csv.")
        return values


def _shapley(mixer: _Mixer) -> dict[Group, Array]:
    """The split over single causes; or, if some mixtures cannot be run, with the fewest causes joined into one."""
    for size in range(1, len(mixer.changed) + 1):
        for joined in combinations(mixer.changed, size):
            groups = [joined, *((cause,) for cause in mixer.changed if cause not in joined)]
            subsets = [frozenset(chosen) for count in range(len(groups) + 1) for chosen in combinations(groups, count)]
            runs = {subset: mixer.value(frozenset().union(*subset)) for subset in subsets}
            values = {subset: value for subset, value in runs.items() if value is not None}
            if len(values) == len(runs):
                return {group: _average_effect(group, values, len(groups)) for group in groups}
    raise AssertionError("all causes joined need only the two studies themselves")


def _average_effect(group: Group, values: dict[frozenset[Group], Array], count: int) -> Array:
    without = [subset for subset in values if group not in subset]
    return np.asarray(
        sum((values[subset | {group}] - values[subset]) / (count * comb(count - 1, len(subset))) for subset in without)
    )
