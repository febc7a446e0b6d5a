"""The keys that say how to fit a panel, and those of the comparisons that become sections of a report."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from projection.core.errors import listing
from projection.transitions.comparisons.trends import TOLERANCE
from projection.transitions.expectancy import MAX_AGE
from projection.transitions.two_wave import BANDS

Values = dict[str, float | str]
Code = int | str
CONTINUOUS_KEYS = {"only", "equal", "change_at", "exact_times", "misclassify", "true_state", "convention"}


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
    strata: str | None = None
    psu: str | None = None
    birth: str | None = None
    state_names: dict[str, str] = {}
    unknown: list[Code] = []
    lost: list[Code] = []
    censored: dict[str, str | list[Code]] = {}
    missing: list[float | str] = []
    date_order: Literal["dmy", "mdy"] | None = None
    exact_ages: bool = False
    time_unit: Literal["years", "months", "weeks", "days"] = "years"
    method: Literal["continuous-time", "two-wave"] = "continuous-time"
    transitions: str | list[str] = []
    covariates: list[str] = []
    categorical: dict[str, Code] = {}
    only: dict[str, str | list[str]] = {}
    equal: dict[str, str | list[str]] = {}
    change_at: list[float] = []
    exact_times: str | None = None
    misclassify: str | list[str] = []
    true_state: str | None = None
    exact_death: Code | list[Code] | None = None
    age: str | None = None
    convention: Literal["continuous", "msm"] = "continuous"
    bands: list[int] = list(BANDS)
    years: float | None = None
    drop_problems: bool = False

    @model_validator(mode="after")
    def _suits_the_method(self) -> Self:
        others = {"transitions", "censored", *CONTINUOUS_KEYS} if self.method == "two-wave" else {"bands", "years"}
        if stray := self._changed(others):
            raise ValueError(f"the {self.method} method does not take {listing(stray)}; remove that")
        return self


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
