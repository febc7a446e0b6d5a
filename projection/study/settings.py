"""The keys of a study file. docs/study.md describes each one."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from projection.core.arrays import Array
from projection.core.dates import part_of_year
from projection.core.limits import HIGHEST_MAX_AGE, LOWEST_MAX_AGE, USUAL_OPEN_AGE
from projection.health.links import Form
from projection.health.smoothing import Smoothing
from projection.lifetable.sexes import USUAL_SEX_RATIO
from projection.locale.catalogue import ENGLISH, languages
from projection.mortality.forecast import JumpOff
from projection.mortality.models.adjust import Adjustment
from projection.quality.data_errors import Source
from projection.study.care_settings import Care, Insurance, Rates, Recipients
from projection.study.key_table import Band, Cited, Growth, KeyTable, Positive, Share
from projection.study.key_table import Input as Input
from projection.study.other_figures import OtherFigures
from projection.study.panel_settings import ComparisonSettings, PanelSettings

Sex = Literal["female", "male", "total"]
# A kind of source, or the standard deviation of the relative error.
Quality = Source | Annotated[float, Field(ge=0, lt=1)]
Groups = dict[str, Annotated[list[str], Field(min_length=1)]]


def _known_language(code: str) -> str:
    if code not in languages():
        raise ValueError(f"there is no language '{code}'; choose from {', '.join(languages())}")
    return code


Language = Annotated[str, AfterValidator(_known_language)]


def _checked_day(day: str) -> str:
    part_of_year(day)
    return day


Day = Annotated[str, AfterValidator(_checked_day)]

BASELINE = "baseline"
# Rates up to this year, or to a later base year, and for a few years more, are taken as observed. It is a constant,
# and not the clock's, so that a study gives the same numbers on any day.
LAST_KNOWN_YEAR, _YEARS_OF_NEWS = 2025, 2


class Data(Input):
    """A file for the general reader, with help for what it cannot detect."""

    year: int | float | None = None
    sex: Sex | None = None
    region: str | None = None
    columns: dict[str, str] | None = None
    unit: str | float | None = None
    where: dict[str, Any] | None = None
    labels: dict[str, dict[str, str | int | float]] | None = None


class Series(Data):
    """An input over the years, whose later ones may be projections."""

    last_observed_year: int | float | None = None

    def is_projected(self, given: Array, base_year: float) -> bool:
        """Whether the years given run further than observations could."""
        return bool(given.max() > max(base_year, LAST_KNOWN_YEAR) + _YEARS_OF_NEWS)

    def last_observed(self, given: Array, base_year: float) -> float:
        """By default the last year given; but a file that runs on was projected from the base year."""
        if self.last_observed_year is not None:
            return float(min(self.last_observed_year, given.max()))
        return float(base_year if self.is_projected(given, base_year) else given.max())


class Mortality(Series):
    supersedes_totals: int | None = None
    quality: Quality = "census"
    exposure: str | None = None
    exposure_unit: str | float | None = None
    completeness: Positive | dict[Sex, Positive] | None = None
    calibrate: dict[Sex, Positive] | dict[int | float, dict[Sex, Positive]] | None = None
    fade_ages: tuple[float, float] | None = None
    closure: Literal["none", "kannisto"] = "none"
    max_age: int = Field(default=USUAL_OPEN_AGE, ge=LOWEST_MAX_AGE, le=HIGHEST_MAX_AGE)
    first_year: int | float | None = None
    last_year: int | float | None = None
    model: str = "lee-carter"
    exclude_years: list[int | float] | None = None
    adjust: Adjustment | None = None
    jump_off: JumpOff | None = None
    order: tuple[int, int, int] | Literal["auto"] | None = None
    exclude_shocks: bool | None = None
    bootstrap: int | None = None
    resample: Literal["poisson", "residual"] | None = None
    rotate: bool | None = None
    link: Literal["log", "logit"] | None = None
    min_age: int | None = None
    backtest: bool = True

    @property
    def open_age(self) -> int:
        """The projection's open group. It stays at 100+ when the data are pooled lower, so that older states count."""
        return max(self.max_age, USUAL_OPEN_AGE)


class Population(Data):
    quality: Quality = "census"
    date: Day = "07-01"
    supersedes_totals: int | None = None

    @property
    def elapsed(self) -> float:
        """The part of the year that has passed on the population's date."""
        return part_of_year(self.date)


class Totals(Input):
    date: Day = "12-31"
    optional: bool = False


class Fertility(Series):
    supersedes_totals: int | None = None
    sex_ratio_at_birth: float = USUAL_SEX_RATIO
    spread: float | None = Field(default=None, ge=0, lt=0.5)
    forecast: bool = False


class Migration(Series):
    spread: float | None = Field(default=None, ge=0, lt=0.1)
    forecast: bool = False


class Health(Data):
    link: Literal["auto", "anchored", "fitted", "constant"] = "anchored"
    form: Form | None = None
    smooth: Smoothing = "none"
    first_age: int = Field(default=60, ge=0)
    last_year: int | None = None
    states: list[str] | None = None
    exclusive: bool = True
    groups: Groups = {}
    movement: bool = True
    exclude_years: list[int] = []
    breaks: list[int] = []
    anchor_surveys: int | None = Field(default=None, ge=1)
    carry_over: Share = 1
    carry_over_error: bool = True
    supersedes_totals: int | None = None


class PublishedLinks(Input):
    year: int | float | None = None
    form: Form = "log"
    in_odds: bool = False


class Transitions(Data):
    align: bool = True
    smooth: bool = False
    effective_sample_size: Positive | None = None
    panel: PanelSettings | None = None
    observed_mix: bool = False
    rename: dict[str, str] = {}
    profiles: dict[Sex, dict[str, float | str]] | None = None
    groups: Groups = {}


class Regions(KeyTable):
    rake: bool = False
    year_step: int = Field(default=1, ge=1)


class CareShift(KeyTable):
    origin: str = Field(alias="from")
    to: str
    share: Share


class Scenario(KeyTable):
    description: str | None = None
    illustrative: bool = False
    start_year: int | None = None
    phase_in_years: int = Field(default=10, ge=1)
    constant_prevalence: bool = False
    healthy_share_of_gains: Share | None = None
    healthy_state: str | None = None
    incidence_trend: Growth = 0
    recovery_trend: Growth = 0
    onset_delay: float = Field(default=0, ge=0, le=30)
    life_expectancy_shift: float = Field(default=0, ge=-30, le=30)
    life_expectancy_target: dict[Sex, dict[int, Positive]] = {}
    life_expectancy_age: int | None = None
    fertility_shift: float = 0
    migration_shift: float | dict[str, float] = 0.0
    coverage_change: float = Field(default=0, ge=-1)
    care_shifts: list[CareShift] = []
    cost_growth: Growth | None = None
    payer_shares: dict[str, Share] = {}
    contribution_rate: Rates | None = None

    @model_validator(mode="after")
    def _no_contradictions(self) -> Self:
        changes_health = self.healthy_share_of_gains is not None or self.onset_delay
        if self.constant_prevalence and (changes_health or self.incidence_trend or self.recovery_trend):
            raise ValueError("constant prevalence rules out other changes to health; make them separate scenarios")
        if self.healthy_share_of_gains is not None and self.onset_delay:
            raise ValueError("healthy_share_of_gains and onset_delay both set the healthy years; keep one")
        if self.life_expectancy_shift and self.life_expectancy_target:
            raise ValueError("give life_expectancy_shift or life_expectancy_target, not both")
        return self


class Settings(KeyTable):
    """A whole study file."""

    title: str | None = None
    region: str | None = None
    to: int
    headline_year: int | None = None
    paths: int = 1000
    seed: int = Field(default=0, ge=0)
    lead_states: list[str] | None = Field(default=None, max_length=4)
    language: Language = ENGLISH
    ages: list[int] | None = Field(default=None, min_length=1)
    bands: list[Band] | None = Field(default=None, min_length=1)

    mortality: Mortality
    population: Population | None = None
    earlier_populations: list[Population] = []
    fertility: Fertility | None = None
    migration: Migration | None = None
    control_totals: Data | None = None
    totals: Totals | None = None
    health: Health | None = None
    links: PublishedLinks | None = None
    transitions: Transitions | None = None
    state_mix: Data | None = None
    entrant_mix: Data | None = None
    care: Care | None = None
    recipients: Recipients | None = None
    insurance: Insurance | None = None
    regions: Regions = Regions()
    comparisons: list[ComparisonSettings] = []
    other_figures: list[OtherFigures] = []
    scenarios: dict[str, Scenario] = {}
    definitions: dict[str, str] = {}
    translations: dict[Language, dict[str, str]] = {}

    @model_validator(mode="after")
    def _tables_fit_together(self) -> Self:
        needs = {name: ["population"] for name in ("fertility", "migration", "control_totals", "care")}
        needs |= {
            "transitions": ["population", "state_mix"],
            "state_mix": ["transitions"],
            "entrant_mix": ["transitions"],
            "recipients": ["care"],
        }
        for name, others in needs.items():
            for other in others:
                if getattr(self, name) and not getattr(self, other):
                    raise ValueError(f"[{name}] needs a [{other}] table; add it, or remove [{name}]")
        if BASELINE in self.scenarios:
            raise ValueError(f"'{BASELINE}' is the study itself; give the scenario another name")
        if self.health and self.links and self.health.form not in (None, self.links.form):
            raise ValueError(
                "published links keep their own form; remove `form` from [health], or [links] to fit new ones"
            )
        return self

    @property
    def sex_ratio_at_birth(self) -> float:
        """Boys for each girl."""
        return self.fertility.sex_ratio_at_birth if self.fertility else USUAL_SEX_RATIO

    def inputs(self) -> Iterator[tuple[str, Input]]:
        """Each table that names a file."""
        return ((name, table) for name, table in self if isinstance(table, Input))

    def cited(self) -> dict[str, Cited]:
        """Each table that may have a source: the inputs, and the fund."""
        return {name: table for name, table in self if isinstance(table, Cited)}

    @property
    def illustrative(self) -> list[str]:
        """The tables whose figures are not evidence."""
        return [name for name, table in self.cited().items() if table.illustrative]
