"""What a study gives, whether it was just run or opened from a release."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr
from pandas.api.types import is_list_like

from projection.core.errors import InputError, listing, require_choice
from projection.core.measures import expectancies
from projection.core.notes import Note, tally
from projection.core.plotting import charts
from projection.core.user_facing import UserFacing
from projection.study.settings import BASELINE
from projection.study.study_file import Study


@dataclass(frozen=True)
class Facts:
    """How a study's results are laid out."""

    region: str
    regions: list[str]
    sexes: list[str]
    scenarios: list[str]
    base_year: int
    headline_year: int
    final_year: int
    paths: int
    headlines: list[list[str]]
    health_states: list[str]
    states: list[str]
    care_basis: str | None
    link_year: float | None
    illustrative_measures: list[str]
    model_summary: str
    # The year after which the death rates that were given are projections.
    projected_after: float | None = None
    # The day of the run, as in 2026-12-20.
    date: str = ""
    bed_settings: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Results(UserFacing):
    """A study's tables, arrays and notes. docs/results.md describes each."""

    study: Study = field(repr=False)
    facts: Facts
    tables: dict[str, pd.DataFrame] = field(repr=False)
    arrays: xr.DataTree = field(repr=False)
    notes: list[Note] = field(repr=False)
    left_out: list[Note] = field(repr=False)
    input_hashes: dict[str, str] = field(repr=False)

    @property
    def table(self) -> pd.DataFrame:
        """The results table: one row for each scenario, region, year, sex, age, measure and state."""
        return self.tables["results"]

    def select(self, measure: str | Iterable[str], **labels: Any) -> pd.DataFrame:
        """The rows of a measure, narrowed by other columns.

        Parameters
        ----------
        measure : str or list of str
            The name of a measure, such as "population", or several.
        **labels
            For any of `scenario`, `region`, `year`, `sex`, `age` and `state`: a label, a list of labels, or None for
            all. By default the scenario is the baseline and the region is the whole. A label with no rows is refused.

        Returns
        -------
        DataFrame
            Those rows of the results table, in its order. Values are in their measures' own units.
        """
        rows = self.table
        for name, given in {"measure": measure, "scenario": BASELINE, "region": self.facts.region, **labels}.items():
            require_choice(name, ["measure", "scenario", "region", "year", "sex", "age", "state"], "column")
            if given is None:
                continue
            wanted = list(given) if is_list_like(given) else [given]
            if not wanted:
                raise InputError(f"The list for {name} is empty. Give one label or more, or None for all.")
            if name == "age":
                wanted = [str(label) for label in wanted]
            present = rows[name].unique().tolist()
            if lacking := [f"'{label}'" for label in wanted if label not in present]:
                raise InputError(
                    f"There are no such results for {name} {listing(lacking)}. There are: {listing(present, 30)}."
                )
            rows = rows[rows[name].isin([label for label in present if label in wanted])]
        return rows.reset_index(drop=True)

    def summary(self) -> pd.DataFrame:
        """The baseline's headlines in the headline year."""
        facts = self.facts
        rows = self.table[(self.table["scenario"] == BASELINE) & (self.table["region"] == facts.region)]
        rows = pd.DataFrame(facts.headlines, columns=["measure", "state", "age"]).merge(
            rows[rows["year"] == facts.headline_year]
        )
        by_sex = rows["measure"].isin(expectancies())
        return rows.loc[by_sex | (rows["sex"] == facts.sexes[-1]), self.table.columns].reset_index(drop=True)

    def plot(self, measure: str = "life_expectancy", *, ax: Any = None, **options: Any) -> Any:
        """Draw a measure's fan chart, and return its Matplotlib axes. The options are those of `plot_forecast`."""
        return charts().plot_forecast(self, ax, measure=measure, **options)

    def _overview(self) -> tuple[str, pd.DataFrame]:
        facts, settings, rows = self.facts, self.study.settings, self.summary()
        lines = [
            settings.title or f"Results for {settings.region or 'the study'}",
            f"{facts.base_year} to {facts.final_year}, {facts.paths:,} paths: {listing(facts.scenarios, 4)}.",
            f"Notes: {tally(self.notes) or 'none'}.",
            f"The baseline in {facts.headline_year}{', with 95% prediction intervals' if facts.paths else ''}:",
        ]
        if (illustrative := rows["measure"].isin(facts.illustrative_measures)).any():
            lines.insert(-1, "* Rests on illustrative inputs.")
        # Both sexes' rows would leave no room for the later headlines.
        shown = rows.assign(measure=rows["measure"].mask(illustrative, rows["measure"] + "*"))
        shown = shown[shown["sex"] == facts.sexes[-1]] if (rows["sex"] == "total").any() else shown
        columns = ["measure", "state", "sex", "age", "value"]
        if facts.paths:
            columns += ["lower", "upper"]
        return "\n".join(lines), shown[columns]
