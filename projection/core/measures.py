"""Every measure that a study's results can have, declared once. `chain/measures` computes them.

Units, formats, names and the rules for totals are all read from here. A row of any other measure is refused.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

# A share and a contribution rate are both fractions of 1. The second is small, and is shown with more decimals.
# A ratio is of one group of people to another, and may pass 1.
Unit = Literal[
    "years", "people", "places", "beds", "money", "share", "contribution_rate", "ratio", "age", "children_per_woman"
]
# stock: on the population's date, or the yearly amount for the people of that date. flow: in the twelve months up to
# it. period: at one calendar year's rates. cumulative: from the fund's first year to that year.
Timing = Literal["stock", "flow", "period", "cumulative"]
Part = Literal["mortality", "health", "population", "states", "care", "fund"]


@dataclass(frozen=True, kw_only=True)
class Measure:
    """What the `measure` column of the results may hold.

    `label` heads a table, and `phrase` names a row inside a sentence. In a phrase, `{at}` is an exact age ("at 60"),
    `{aged}` an age band ("aged 65 and over") and `{state}` the row's state. `phrases` has those that differ by state,
    where `all` is no state, and `everyone` is that at all ages. A measure `adds_up` if the whole is the sum of its
    regions, and of its sexes. `part` is the part of the chain that gives it.
    """

    name: str
    unit: Unit
    timing: Timing
    adds_up: bool
    part: Part
    label: str
    phrase: str
    phrases: Mapping[str, str] = field(default_factory=dict)

    @property
    def is_expectancy(self) -> bool:
        """Whether it is the years that are left at an exact age."""
        return self.timing == "period" and self.unit == "years"

    @property
    def is_fraction(self) -> bool:
        """Whether it is stored as a fraction of 1, and shown as a percentage."""
        return self.unit in ("share", "contribution_rate")

    @property
    def is_for_planning(self) -> bool:
        """Whether it rests on the assumptions about care or its fund."""
        return self.part in ("care", "fund")


_DECLARED = [
    Measure(
        name="life_expectancy",
        unit="years",
        timing="period",
        adds_up=False,
        part="mortality",
        label="Life expectancy",
        phrase="life expectancy {at}",
    ),
    Measure(
        name="health_expectancy",
        unit="years",
        timing="period",
        adds_up=False,
        part="health",
        label="Expected years by health",
        phrase="expected time in the state '{state}' {at}",
        phrases={
            "healthy": "healthy life expectancy {at}",
            "other": "expected time in none of the named states {at}",
            "dependent": "expected time in dependency {at}",
        },
    ),
    Measure(
        name="health_expectancy_share",
        unit="share",
        timing="period",
        adds_up=False,
        part="health",
        label="Share of remaining life",
        phrase="the share of remaining life {at} in the state '{state}'",
    ),
    Measure(
        name="population",
        unit="people",
        timing="stock",
        adds_up=True,
        part="population",
        label="Population",
        phrase="the population {aged} in the state '{state}'",
        phrases={
            "everyone": "the total population",
            "all": "the population {aged}",
            "dependent": "the dependent population {aged}",
            "limited": "the population {aged} in the state '{state}'",
            "impaired": "the impaired population {aged}",
        },
    ),
    Measure(
        name="population_share",
        unit="share",
        timing="stock",
        adds_up=False,
        part="population",
        label="Share of the population",
        phrase="the share of people {aged}",
    ),
    Measure(
        name="prevalence",
        unit="share",
        timing="stock",
        adds_up=False,
        part="population",
        label="Prevalence",
        phrase="the share of people {aged} in the state '{state}'",
    ),
    Measure(
        name="standardised_prevalence",
        unit="share",
        timing="stock",
        adds_up=False,
        part="population",
        label="Standardised prevalence",
        phrase="the standardised share of people {aged} in the state '{state}'",
    ),
    Measure(
        name="median_age",
        unit="age",
        timing="stock",
        adds_up=False,
        part="population",
        label="Median age",
        phrase="the median age",
    ),
    Measure(
        name="old_age_dependency_ratio",
        unit="ratio",
        timing="stock",
        adds_up=False,
        part="population",
        label="Old-age dependency ratio",
        phrase="the old-age dependency ratio",
    ),
    Measure(
        name="total_fertility_rate",
        unit="children_per_woman",
        timing="period",
        adds_up=False,
        part="population",
        label="Total fertility rate",
        phrase="the total fertility rate",
    ),
    Measure(
        name="births",
        unit="people",
        timing="flow",
        adds_up=True,
        part="population",
        label="Births",
        phrase="the number of births",
    ),
    Measure(
        name="deaths",
        unit="people",
        timing="flow",
        adds_up=True,
        part="population",
        label="Deaths",
        phrase="the number of deaths of people {aged} in the state '{state}'",
        phrases={"everyone": "the number of deaths", "all": "the number of deaths of people {aged}"},
    ),
    Measure(
        name="new_cases",
        unit="people",
        timing="flow",
        adds_up=True,
        part="states",
        label="New cases",
        phrase="the number of people {aged} who enter the state '{state}'",
    ),
    Measure(
        name="state_expectancy",
        unit="years",
        timing="period",
        adds_up=False,
        part="states",
        label="Expected years by state",
        phrase="expected time in the state '{state}' {at}",
    ),
    Measure(
        name="lifetime_risk",
        unit="share",
        timing="period",
        adds_up=False,
        part="states",
        label="Lifetime risk",
        phrase="the lifetime risk {at} of the state '{state}'",
    ),
    Measure(
        name="observed_population",
        unit="people",
        timing="stock",
        adds_up=True,
        part="states",
        label="Population by observed state",
        phrase="the population {aged} that a survey would see in the state '{state}'",
    ),
    Measure(
        name="observed_expectancy",
        unit="years",
        timing="period",
        adds_up=False,
        part="states",
        label="Expected years by observed state",
        phrase="expected time {at} that a survey would see in the state '{state}'",
    ),
    Measure(
        name="care_recipients",
        unit="people",
        timing="stock",
        adds_up=True,
        part="care",
        label="Care recipients",
        phrase="the number of care recipients {aged} ({state})",
        phrases={"all": "the number of care recipients {aged}"},
    ),
    Measure(
        name="care_recipients_by_state",
        unit="people",
        timing="stock",
        adds_up=True,
        part="care",
        label="Care recipients by state",
        phrase="the number of care recipients {aged} in the state '{state}'",
    ),
    Measure(
        name="care_places",
        unit="places",
        timing="stock",
        adds_up=True,
        part="care",
        label="Care places, of any kind",
        phrase="the number of care places needed ({state})",
        phrases={"all": "the number of care places needed, of any kind"},
    ),
    Measure(
        name="care_places_by_state",
        unit="places",
        timing="stock",
        adds_up=True,
        part="care",
        label="Care places of any kind, by state",
        phrase="the number of care places needed for the state '{state}'",
    ),
    Measure(
        name="care_beds",
        unit="beds",
        timing="stock",
        adds_up=True,
        part="care",
        label="Beds needed",
        phrase="the number of beds needed",
    ),
    Measure(
        name="care_beds_existing",
        unit="beds",
        timing="stock",
        adds_up=True,
        part="care",
        label="Existing beds",
        phrase="the number of existing beds",
    ),
    Measure(
        name="care_beds_gap",
        unit="beds",
        timing="stock",
        adds_up=True,
        part="care",
        label="Shortfall of beds",
        phrase="the shortfall of beds",
    ),
    Measure(
        name="care_capacity_gap",
        unit="places",
        timing="stock",
        adds_up=True,
        part="care",
        label="Shortfall of places",
        phrase="the shortfall of places ({state})",
    ),
    Measure(
        name="care_occupancy",
        unit="share",
        timing="stock",
        adds_up=False,
        part="care",
        label="Recipients as a share of capacity",
        phrase="the number of recipients as a share of capacity ({state})",
    ),
    Measure(
        name="care_staff",
        unit="people",
        timing="stock",
        adds_up=True,
        part="care",
        label="Care staff",
        phrase="the number of care staff needed ({state})",
        phrases={"all": "the number of care staff needed"},
    ),
    Measure(
        name="care_staff_by_state",
        unit="people",
        timing="stock",
        adds_up=True,
        part="care",
        label="Care staff by state",
        phrase="the number of care staff needed for the state '{state}'",
    ),
    Measure(
        name="care_staff_by_type",
        unit="people",
        timing="stock",
        adds_up=True,
        part="care",
        label="Care staff by type",
        phrase="the number of care staff needed ({state})",
    ),
    Measure(
        name="care_cost",
        unit="money",
        timing="stock",
        adds_up=True,
        part="care",
        label="Cost in constant prices",
        phrase="the yearly cost of care ({state})",
        phrases={"all": "the yearly cost of care"},
    ),
    Measure(
        name="care_cost_by_state",
        unit="money",
        timing="stock",
        adds_up=True,
        part="care",
        label="Cost by state",
        phrase="the yearly cost of care for the state '{state}'",
    ),
    Measure(
        name="care_cost_by_payer",
        unit="money",
        timing="stock",
        adds_up=True,
        part="care",
        label="Cost by payer",
        phrase="the yearly cost of care to one payer ({state})",
    ),
    Measure(
        name="care_cost_current_prices",
        unit="money",
        timing="stock",
        adds_up=True,
        part="care",
        label="Cost in current prices",
        phrase="the yearly cost of care in current prices",
    ),
    Measure(
        name="care_cost_share_of_gdp",
        unit="share",
        timing="stock",
        adds_up=False,
        part="care",
        label="Cost as a share of GDP",
        phrase="the cost of care as a share of GDP",
    ),
    Measure(
        name="lifetime_care_years",
        unit="years",
        timing="period",
        adds_up=False,
        part="care",
        label="Expected years of care",
        phrase="expected time in care {at} ({state})",
        phrases={"all": "expected time in care {at}"},
    ),
    Measure(
        name="lifetime_care_cost",
        unit="money",
        timing="period",
        adds_up=False,
        part="care",
        label="Expected lifetime cost of care",
        phrase="the expected lifetime cost of care {at} ({state})",
        phrases={"all": "the expected lifetime cost of care {at}"},
    ),
    Measure(
        name="fund_contributors",
        unit="people",
        timing="stock",
        adds_up=True,
        part="fund",
        label="Contributors",
        phrase="the number of contributors",
    ),
    Measure(
        name="fund_income",
        unit="money",
        timing="stock",
        adds_up=True,
        part="fund",
        label="Fund income",
        phrase="the fund's yearly income",
    ),
    Measure(
        name="fund_spending",
        unit="money",
        timing="stock",
        adds_up=True,
        part="fund",
        label="Fund spending",
        phrase="the fund's yearly spending",
    ),
    Measure(
        name="fund_balance",
        unit="money",
        timing="cumulative",
        adds_up=True,
        part="fund",
        label="Fund balance",
        phrase="the fund's balance",
    ),
    Measure(
        name="fund_balancing_rate",
        unit="contribution_rate",
        timing="stock",
        adds_up=False,
        part="fund",
        label="Rate that pays the year",
        phrase="the contribution rate that pays the year",
    ),
    Measure(
        name="fund_level_rate",
        unit="contribution_rate",
        timing="cumulative",
        adds_up=False,
        part="fund",
        label="Level contribution rate",
        phrase="the level contribution rate",
    ),
    Measure(
        name="fund_run_out_chance",
        unit="share",
        timing="cumulative",
        adds_up=False,
        part="fund",
        label="Chance of having run out",
        phrase="the chance that the fund has run out",
    ),
]
MEASURES = {measure.name: measure for measure in _DECLARED}


def declared(name: str) -> Measure:
    """A measure by its name."""
    if name not in MEASURES:
        raise LookupError(f"The measure '{name}' is not declared. Add it to projection/core/measures.py.")
    return MEASURES[name]


def of_part(*parts: Part) -> list[str]:
    """The names of the measures that some parts of the chain give."""
    return [measure.name for measure in _DECLARED if measure.part in parts]


def expectancies() -> list[str]:
    """The names of the measures that are years left at an exact age."""
    return [measure.name for measure in _DECLARED if measure.is_expectancy]
