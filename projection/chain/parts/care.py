"""A study's care assumptions by region, and the prices, GDP and capacity of each year."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from projection.care.assumptions import EVERYWHERE, CareTable
from projection.care.rates import CareRates
from projection.care.recipients import CountedRecipients
from projection.care.use import use_factors, within_everyone
from projection.chain.parts.bands import ReportedBands
from projection.chain.parts.capacity import Capacity, between, capacities
from projection.chain.parts.classification import Basis, Classification
from projection.chain.parts.geography import Geography
from projection.core.arrays import Array, on_every_path
from projection.core.draws import Draws
from projection.core.errors import InputError, listing, require_choice, suggestion
from projection.core.notes import assumption
from projection.core.text import spelt_as
from projection.lifetable.ages import AgeGroups
from projection.study.care_settings import Care
from projection.study.inputs import Inputs, about
from projection.study.settings import Settings

_HAS_BEDS = re.compile("institution|residential|(nursing|care).home|机构|養老院|养老院|护理院", re.IGNORECASE)


@dataclass(frozen=True)
class CarePart:
    """Care sized on one classification of people, `basis`; `columns` are the cared-for states' places in it.

    `segments` are those of the study's bands, split where an assumption changes with age, and `ages` those of them from
    the first age of the states. `beds` are the settings whose places are beds. `capacity` has None for the whole.
    """

    settings: Care
    table: CareTable
    shares_given: bool
    counted: CountedRecipients | None
    segments: AgeGroups
    ages: AgeGroups
    sexes: list[str]
    basis: Basis
    columns: list[int]
    since_price_year: Array
    gdp: Array | None
    beds: list[str]
    capacity: dict[str | None, Capacity]

    @classmethod
    def build(
        cls,
        study: Settings,
        settings: Care,
        inputs: Inputs,
        classifications: Mapping[Basis, Classification],
        bands: ReportedBands,
        more_edges: set[int],
        geography: Geography,
        sexes: list[str],
        years: Array,
    ) -> "CarePart":
        """Check the table against the study's states and regions."""
        with about(settings):
            rows = _of_the_studys_regions(inputs.care, geography)
            shares_given = "share" in rows
            if study.recipients and not shares_given and "setting" in rows:
                # Equal weights, until the counted recipients set the shares.
                rows = rows.assign(share=1 / max(rows["setting"].nunique(), 1))
            groups = {name: members for one in classifications.values() for name, members in one.groups.items()}
            table = CareTable.checked(rows, groups)
            basis = _basis(table, classifications, overlapping=bool(study.health and not study.health.exclusive))
            if (settings.gdp or settings.inflation is not None) and "cost" not in table.rows:
                raise InputError("`gdp` and `inflation` need costs. Add a `cost` column, or remove them.")
        if settings.price_year is None and "cost" in table.rows:
            assumption("care.price_year", "Care costs are taken to be in the prices of {year}.", year=years[0])
        first_age, counted = bands.youngest(basis), None
        if study.recipients and inputs.recipients is not None:
            with about(study.recipients):
                counted = CountedRecipients.checked(
                    inputs.recipients, study.recipients.year, first_age, bands.ages.starts[-1]
                )
        segments = bands.split_at(table.age_breaks | more_edges | (counted.age_breaks if counted else set()))
        log_gdp = {year: np.log(value) for year, value in settings.gdp.items()}
        beds = _bed_settings(settings, table)
        part = cls(
            settings=settings,
            table=table,
            shares_given=shares_given,
            counted=counted,
            segments=segments,
            ages=AgeGroups.from_starts(segments.starts[segments.starts >= first_age]),
            sexes=sexes,
            basis=basis,
            columns=[classifications[basis].states.index(state) for state in table.states],
            since_price_year=years - (settings.price_year or years[0]),
            gdp=np.exp(between(log_gdp, years)) if log_gdp else None,
            beds=beds,
            capacity=capacities(settings, table.settings, beds, geography, years),
        )
        with about(settings):
            return part.with_table(table)

    def with_table(self, table: CareTable) -> "CarePart":
        """The part with other shares, checked."""
        columns = [self.columns[self.table.states.index(state)] for state in table.states]
        part = replace(self, table=table, columns=columns)
        _ = part.rates
        return part

    @cached_property
    def rates(self) -> dict[str, CareRates]:
        """The rates of each region that has rows, and those of `EVERYWHERE` else."""
        return {region: self.table.rates(self.ages, self.sexes, region) for region in self.table.regions}

    def rates_in(self, region: str) -> CareRates:
        """The rates that hold in a region."""
        return self.rates.get(region) or self.rates[EVERYWHERE]

    def use(self, shares: Array, years: Array, draws: Draws) -> Array | None:
        """Each path's factors (segment, sex, state, year, path) on `shares` (segment, sex, state, setting, year).

        None where the shares are taken as given. Regions and scenarios have the same draws.
        """
        if not (self.settings.use_error and draws.active("care_use")):
            return None
        known_in = (self.counted and self.counted.year) or int(years[0])
        return within_everyone(use_factors(years, known_in, draws), on_every_path(shares.sum(axis=3)))

    @property
    def band(self) -> str:
        """The ages that care is sized on."""
        return f"{self.ages.starts[0]}+"


def _of_the_studys_regions(rows: pd.DataFrame, geography: Geography) -> pd.DataFrame:
    """With each region spelt as the population spells it, and none on the rows of the whole."""
    if "region" not in rows:
        return rows
    typed = rows["region"].dropna().astype(str)
    if not geography.names:
        ours = [name for name in (geography.only, geography.total) if name]
        others = [name for name in typed.unique() if spelt_as(name, ours) not in ours]
        if others and len(others) < typed.nunique():
            assumption(
                "regions.only_region_used",
                "{input}: the study has no regions, so the rows of {region} are used.",
                input="care",
                region=ours[0],
            )
            rows, typed = rows.drop(index=typed.index[typed.isin(others)]), typed[~typed.isin(others)]
    names = {name: geography.own_name(name, "the care table") for name in typed.unique()}
    own = rows.assign(region=typed.map(names))
    if not geography.names and len(typed) and {"state", "setting"} <= set(rows):
        pairs = pd.MultiIndex.from_frame(rows[["state", "setting"]])
        return own[rows["region"].notna() | ~pairs.isin(pairs[rows["region"].notna()])]
    if own["region"].notna().all() and (lacking := [name for name in geography.names if name not in names.values()]):
        raise InputError(
            f"There are no rows for {listing(lacking)}. Add them, or rows with a blank region for the rest."
        )
    return own


def _basis(table: CareTable, classifications: Mapping[Basis, Classification], *, overlapping: bool) -> Basis:
    valid = [name for one in classifications.values() for name in one.members]
    if not valid:
        raise InputError("Care needs head counts by state. Add a [health] or a [transitions] table to the study.")
    for state in table.states:
        if state not in valid:
            raise InputError(f"The study has no state '{state}'. {suggestion(state, valid)}")
    used = {basis: [state for state in table.states if state in one.states] for basis, one in classifications.items()}
    if used.get("health") and used.get("states"):
        raise InputError(
            f"Care is given for {listing(used['health'])} and for {listing(used['states'])}. These people overlap, "
            "so adding them would count some twice. Keep the rows of one of the two."
        )
    if overlapping and len(used["health"]) > 1:
        raise InputError(f"The states {listing(used['health'])} may overlap, so they cannot be added. Keep one.")
    return "health" if used.get("health") else "states"


def _bed_settings(settings: Care, table: CareTable) -> list[str]:
    if settings.beds is not None:
        beds = list(dict.fromkeys(spelt_as(setting, table.settings) for setting in settings.beds))
        for setting in beds:
            require_choice(setting, table.settings, "care setting under `beds`:")
        return beds
    if beds := [setting for setting in table.settings if _HAS_BEDS.search(setting)]:
        assumption(
            "care.bed_settings",
            "Beds are the places in these settings: {settings}.",
            settings=listing(beds),
            set_by="`beds` under [care]",
        )
    else:
        assumption("care.no_beds", "No beds are counted. If a care setting has them, name it in `beds` under [care].")
    return beds
