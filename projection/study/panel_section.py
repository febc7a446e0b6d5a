"""What a study says about panels: how to fit one, and the comparisons that become sections of its report."""

from pathlib import Path
from typing import Literal, Self

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, model_validator

from projection.core.errors import InputError, listing
from projection.health.compare import ComparisonBasis, compare_groups, remove_risk_factors
from projection.health.compare_dates import TOLERANCE, cohort_trend, morbidity_trend
from projection.health.decomposition import decompose_gap, decompose_groups
from projection.io.panel import read_panel
from projection.io.read import read_table
from projection.io.saved_model import load_model
from projection.transitions.covariates import label, label_column, require_columns
from projection.transitions.expectancy import MAX_AGE
from projection.transitions.fitting.continuous import fit_panel
from projection.transitions.fitting.result import PanelFit
from projection.transitions.fitting.two_wave import BANDS, TwoWaveFit, fit_two_waves
from projection.transitions.model import DEAD, TransitionModel
from projection.transitions.panel import Panel

Values = dict[str, float | str]
Code = int | str


class _Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    def _changed(self, keys: set[str]) -> list[str]:
        """The keys that differ from their defaults, so that settings survive being written out in full."""
        return sorted(keys & set(self.model_dump(exclude_defaults=True)))


class PanelSettings(_Settings):
    """How to read and fit a long panel. The keys are the options of `projection fit-panel`."""

    id: str
    time: str
    state: str
    sheet: str | None = None
    weight: str | None = None
    state_names: dict[str, str] = {}
    unknown: list[Code] = []
    lost: list[Code] = []
    time_unit: Literal["years", "months", "weeks", "days"] = "years"
    method: Literal["continuous-time", "two-wave"] = "continuous-time"
    transitions: str | list[str] = []
    covariates: list[str] = []
    categorical: dict[str, Code] = {}
    only: dict[str, str | list[str]] = {}
    exact_death: Code | list[Code] | None = None
    age: str | None = None
    convention: Literal["continuous", "msm"] = "continuous"
    bands: list[int] = list(BANDS)
    years: float | None = None
    drop_problems: bool = False

    @model_validator(mode="after")
    def _suits_the_method(self) -> Self:
        others = {"transitions", "only", "convention"} if self.method == "two-wave" else {"bands", "years"}
        if stray := self._changed(others):
            raise ValueError(f"the {self.method} method does not take {listing(stray)}; remove that")
        return self

    def read(self, path: Path) -> Panel:
        """The panel in a file."""
        keys = {"id", "time", "state", "sheet", "weight", "state_names", "unknown", "lost", "time_unit"}
        return read_panel(path, **self.model_dump(include=keys))

    def fit(self, panel: Panel) -> PanelFit | TwoWaveFit:
        """The model fitted to a panel. An empty reference level in `categorical` means the lowest."""
        shared = self.model_dump(include={"covariates", "drop_problems"})
        shared["categorical"] = {name: label(level) or None for name, level in self.categorical.items()}
        if self.method == "two-wave":
            deaths = self.exact_death if isinstance(self.exact_death, list) else [self.exact_death]
            if len(deaths) != 1:
                raise InputError("The two-wave method takes one state of death. Give the others the same name.")
            dead = DEAD if deaths[0] is None else deaths[0]
            return fit_two_waves(panel, bands=self.bands, dead=dead, age=self.age or "age", years=self.years, **shared)
        return fit_panel(
            panel, self.transitions, **self.model_dump(include={"exact_death", "age", "only", "convention"}), **shared
        )


def transition_model(path: Path, panel: PanelSettings | None = None) -> TransitionModel:
    """A saved model or, with settings for a panel, the model fitted to the panel in the file."""
    return panel.fit(panel.read(path)) if panel else load_model(path)


_BASIS = {"ages", "profile", "cohort", "start", "unhealthy", "draws", "max_age", "panel"}
_COHORTS = {"birth_years", "birth_year"}
# For each kind, from a model (True) or from a table: the keys that it needs, and the others that it takes.
_KEYS = {
    ("groups", True): ({"groups"}, _BASIS | _COHORTS),
    ("risk-factors", True): ({"factors"}, _BASIS),
    ("compression", True): ({"birth_years"}, _BASIS | _COHORTS | {"tolerance"}),
    ("decomposition", True): ({"groups"}, _BASIS),
    ("compression", False): (set(), {"where", "ages", "years", "tolerance", "sheet"}),
    ("decomposition", False): ({"between", "first", "second"}, {"where", "ages", "draws", "sheet"}),
}


class ComparisonSettings(_Settings):
    """One `[[comparisons]]` table. `file` is a saved model (.json), a panel that `panel` describes, or a table."""

    title: str
    kind: Literal["groups", "risk-factors", "compression", "decomposition"]
    file: str
    panel: PanelSettings | None = None
    groups: dict[str, Values] = {}
    factors: dict[str, Values] = {}
    ages: list[float] = []
    profile: Values = {}
    cohort: list[Values] = []
    start: str | dict[str, float] | None = None
    unhealthy: list[str] = []
    birth_years: list[float] = []
    birth_year: str = "birth_year"
    draws: int = Field(500, ge=0, le=100_000)
    max_age: float = MAX_AGE
    sheet: str | None = None
    where: Values = {}
    years: list[float] = []
    tolerance: float = Field(TOLERANCE, ge=0, lt=100)
    between: str | None = None
    first: float | str | None = None
    second: float | str | None = None

    @property
    def from_model(self) -> bool:
        """Whether the file gives a transition model, and not a table of rates or expectancies."""
        return self.panel is not None or self.file.lower().endswith(".json")

    @model_validator(mode="after")
    def _suits_the_kind(self) -> Self:
        if (self.kind, self.from_model) not in _KEYS:
            raise ValueError(f"a comparison of {self.kind} needs a saved model (.json), or a panel with its settings")
        (needed, optional), what = _KEYS[self.kind, self.from_model], "a model" if self.from_model else "a table"
        if lacking := sorted(needed - set(self._changed(needed))):
            raise ValueError(f"a comparison of {self.kind} from {what} needs {listing(lacking)}; add that")
        if stray := self._changed(set(type(self).model_fields) - {"title", "kind", "file", *needed, *optional}):
            raise ValueError(f"a comparison of {self.kind} from {what} does not take {listing(stray)}; remove that")
        return self


def run_comparison(settings: ComparisonSettings, folder: Path, seed: int) -> pd.DataFrame:
    """The table of a comparison whose file lies in a folder."""
    path = folder / settings.file
    if not settings.from_model:
        return _from_table(settings, path, seed)
    model, kind = transition_model(path, settings.panel), settings.kind
    basis = ComparisonBasis(
        ages=settings.ages or 65,
        cohort=pd.DataFrame(settings.cohort) if settings.cohort else None,
        seed=seed,
        **settings.model_dump(include={"profile", "start", "unhealthy", "draws", "max_age"}),
    )
    if kind == "groups":
        return compare_groups(model, settings.groups, basis, **settings.model_dump(include=_COHORTS))
    if kind == "risk-factors":
        return remove_risk_factors(model, settings.factors, basis)
    if kind == "compression":
        return cohort_trend(
            model, settings.birth_years, basis, birth_year=settings.birth_year, tolerance=settings.tolerance
        )
    return decompose_groups(model, settings.groups, basis)


def _from_table(settings: ComparisonSettings, path: Path, seed: int) -> pd.DataFrame:
    table = read_table(path, sheet=settings.sheet)
    require_columns(table, settings.where, path.name)
    for name, value in settings.where.items():
        codes = label_column(table[name])
        if (table := table[codes == label(value)]).empty:
            raise InputError(
                f"{path.name}: '{name}' is never {label(value)}. It holds {listing(codes.dropna().unique())}."
            )
    if any(age != int(age) for age in settings.ages):
        raise InputError(f"{path.name}: give `ages` in whole years, at the starts of the table's age groups.")
    if settings.kind == "compression":
        trend = morbidity_trend(table, years=settings.years, tolerance=settings.tolerance)
        if lacking := [f"{age:g}" for age in settings.ages if age not in set(trend["age"])]:
            raise InputError(f"{path.name} has no age {listing(lacking)}. It has {listing(trend['age'].unique())}.")
        return trend[trend["age"].isin(settings.ages or trend["age"])].reset_index(drop=True)
    options = settings.model_dump(include={"between", "first", "second", "draws"})
    ages: list[int | None] = [int(age) for age in settings.ages] or [None]
    return pd.concat([decompose_gap(table, at_age=age, seed=seed, **options) for age in ages], ignore_index=True)
