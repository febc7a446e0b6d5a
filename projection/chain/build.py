"""A study made ready to run: each part fitted, checked and laid out on the same ages and years."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from projection.chain.parts.bands import USUAL_BANDS, ReportedBands
from projection.chain.parts.base_population import BasePopulation, latest_year
from projection.chain.parts.care import CarePart
from projection.chain.parts.carried import Carried
from projection.chain.parts.classification import Basis, Classification
from projection.chain.parts.fund import FundPart, contributor_edges, fund_of
from projection.chain.parts.geography import Geography
from projection.chain.parts.health import HealthPart
from projection.chain.parts.health_inputs import earliest_anchor, selected_health
from projection.chain.parts.mortality import MortalityPart
from projection.chain.parts.observed_mortality import ObservedMortality
from projection.chain.parts.population import PopulationPart
from projection.chain.parts.quality import DataQuality
from projection.chain.parts.states import StatePart
from projection.chain.parts.totals.fitted import FittedTotals
from projection.chain.parts.totals.rows import Quantity, Scope, Total
from projection.chain.parts.totals.shifts import Shifts
from projection.core.arrays import Array, labels
from projection.core.errors import InputError, listing, require_choice
from projection.core.limits import check_horizon
from projection.core.notes import assumption
from projection.core.text import spelt_as
from projection.lifetable.ages import AgeGroups
from projection.mortality.forecast import MortalityFit
from projection.study.inputs import Inputs, about
from projection.study.settings import LAST_KNOWN_YEAR, Settings

_AGES = (0, 60, 65, 80)


@dataclass(frozen=True)
class Chain:
    """The parts of a study. Head counts are kept by `segments`, the fewest age groups that make up every band.

    `published` are the totals that it is to meet. `chain/totals` adds the `shifts` that do so, and the fitted `totals`.
    """

    settings: Settings
    geography: Geography
    years: Array
    mortality: MortalityPart
    health: HealthPart | None
    population: PopulationPart | None
    states: StatePart | None
    care: CarePart | None
    fund: FundPart | None
    classifications: dict[Basis, Classification]
    bands: ReportedBands
    carried: Carried
    published: list[Total]
    shifts: Shifts = field(default_factory=Shifts)
    totals: FittedTotals | None = None

    @classmethod
    def build(
        cls, settings: Settings, inputs: Inputs, fit: MortalityFit | None = None, carried: Carried | None = None
    ) -> "Chain":
        """Fit and check every part. An earlier `fit` of the same mortality saves fitting it again."""
        carried = carried or Carried()
        with about(settings.population):
            counts = None if inputs.population is None else latest_year(inputs.population)
            geography = Geography.of(counts, settings.region, inputs.part_of_nation)
        geography.require_own_inputs(settings, inputs.regions_of_counts)
        with about(settings.mortality):
            sexes = None if counts is None else labels(counts, "sex")
            census = np.inf if counts is None else counts["year"].item()
            observed = ObservedMortality.of(inputs.mortality, settings.mortality, geography, sexes, census)
        base = int(_last_year(observed, settings) if counts is None else counts["year"])
        check_horizon(base, settings.to)
        if not base <= (settings.headline_year or base) <= settings.to:
            raise InputError(f"headline_year is {settings.headline_year}. Give a year from {base} to {settings.to}.")
        years, proportions = np.arange(base, settings.to + 1), None
        start, first_rates = carried.origin or base, int(np.ceil(observed.national["year"].min()))
        first = min(base, max(start, first_rates))
        if settings.health and inputs.health is not None:
            with about(settings.health):
                proportions = selected_health(inputs.health, settings.health)
                if (latest := int(proportions["year"][-1])) > settings.to:
                    raise InputError(
                        f"The proportions of {latest} come after the final year. Set last_year under [health]."
                    )
            if settings.health.link in ("auto", "anchored"):
                first = min(first, earliest_anchor(proportions, start, first_rates))
        with about(settings.migration):
            quality = DataQuality.of(counts, inputs.migration, geography)
        with about(settings.mortality):
            rate_years = np.arange(first, settings.to + 1)
            mortality = MortalityPart.build(observed, settings, geography.total, rate_years, base, quality, fit)
        people = health = population = states = care = None
        classifications: dict[Basis, Classification] = {}
        if settings.population and counts is not None:
            with about(settings.population):
                people = BasePopulation.build(settings.population, counts, mortality, geography, quality)
        if settings.health or settings.links:
            with about(settings.health, settings.links):
                counted = carried.people | ({base: people.people} if people else {})
                health = HealthPart.build(settings, proportions, inputs.links, mortality, geography, counted, start)
            classifications["health"] = health.classification
        if people and settings.transitions and inputs.transitions is not None and inputs.state_mix is not None:
            states = StatePart.build(
                settings, settings.transitions, inputs.transitions, inputs.state_mix, inputs.entrant_mix, people, base
            )
            states = states.carrying(carried.states, base, people)
            classifications["states"] = states.classification
        rows = []
        if inputs.totals is not None:
            ages, elapsed, births = (
                (people.ages, people.elapsed, bool(settings.fertility)) if people else (None, 0, False)
            )
            scope = Scope(geography, years, mortality.sexes, mortality.ages, ages, elapsed, births, classifications)
            with about(settings.totals):
                rows = scope.totals(inputs.totals.drop(index=carried.table.index)) + scope.of_the_same(carried.totals)
            rows.sort(key=lambda total: total.priority)
        if people:
            population = PopulationPart.build(settings, inputs, people, mortality, geography, years, rows)
        first_ages = {basis: one.first_age for basis, one in classifications.items()}
        bands = ReportedBands(settings.bands or USUAL_BANDS, (people or mortality).ages, first_ages)
        if settings.care and inputs.care is not None and population:
            edges = contributor_edges(settings.insurance) if settings.insurance else set()
            care = CarePart.build(
                settings, settings.care, inputs, classifications, bands, edges, geography, mortality.sexes, years
            )
        fund = (
            fund_of(settings.insurance, care, population, geography, years, carried.balances)
            if settings.insurance
            else None
        )
        chain = cls(
            settings=settings,
            geography=geography,
            years=years,
            mortality=mortality,
            health=health,
            population=population,
            states=states,
            care=care,
            fund=fund,
            classifications=classifications,
            bands=bands,
            carried=carried,
            published=rows,
        )
        chain._check()
        return chain

    @property
    def sexes(self) -> list[str]:
        """The sexes of the results: those projected, and their total."""
        projected = self.mortality.sexes
        return [*projected, "total"] if len(projected) > 1 else projected

    @cached_property
    def key_years(self) -> list[int]:
        """The base year, the headline year and the final year."""
        return sorted({int(self.years[0]), self.headline_year, self.settings.to})

    @property
    def headline_year(self) -> int:
        """The year that the report leads with."""
        return self.settings.headline_year or self.settings.to

    @cached_property
    def ages(self) -> list[int]:
        """The exact ages of the expectancies."""
        starts = self.mortality.ages.starts.tolist()
        first = [starts[0], *([self.health.first_age] if self.health else [])]
        return sorted(set(self.settings.ages or [*first, *(age for age in _AGES if age in starts)]))

    @cached_property
    def segments(self) -> AgeGroups:
        """The age groups that head counts are kept in."""
        return self.care.segments if self.care else self.bands.split_at([])

    @property
    def earlier_years(self) -> int:
        """How many of the mortality's years come before the base year, for a survey or a total that does."""
        return len(self.mortality.years) - len(self.years)

    def has_totals_of(self, quantity: Quantity) -> bool:
        """Whether some published total says something about a quantity."""
        return quantity in self._quantities

    def central_rates(self) -> Array:
        """The nation's death rates (age, sex, the mortality's year, 1) on the one path without noise."""
        rates, shift = self.mortality.central_rates(), self.shifts.of(None, "mortality", len(self.mortality.years))
        return rates if shift is None else rates * np.exp(shift[:, :, 0])

    @cached_property
    def _quantities(self) -> set[Quantity]:
        return {total.quantity for total in self.published}

    def _check(self) -> None:
        starts = self.mortality.ages.starts
        if outside := [age for age in self.ages if age not in starts]:
            raise InputError(f"`ages` has {listing(outside)}. Give exact ages from {starts[0]} to {starts[-1]}.")
        if self.population and (outside_bands := [b for b in self.settings.bands or [] if b not in self.bands.of()]):
            raise InputError(
                f"`bands` has {listing(outside_bands)}. Give bands within {self.bands.youngest()} to {starts[-1]}+."
            )
        names = [name for one in self.classifications.values() for name in one.members]
        if clashes := sorted({name for name in names if names.count(name) > 1 or name == "all"}):
            raise InputError(
                f"The state or group {listing(clashes)} would mean two things in the results ('all' is everyone, and "
                "[health] and [transitions] share one column). "
                f'Rename it, as in rename = {{ {clashes[0]} = "another_name" }} under [transitions].'
            )
        for state in self.settings.lead_states or []:
            if not names:
                raise InputError("`lead_states` needs states. Add a [health] table, or remove the key.")
            require_choice(spelt_as(state, names), names, "state in `lead_states`:")
        if self.health and self.health.settings.groups and not self.health.settings.exclusive:
            raise InputError("Health states that overlap cannot be added into groups. Remove `groups` from [health].")
        for name in self.settings.illustrative:
            assumption(
                "study.illustrative_input",
                "The {input} input is illustrative, not evidence, and so is every result that rests on it.",
                input=name,
            )


def _last_year(observed: ObservedMortality, settings: Settings) -> float:
    """The base year of a study without a population."""
    given = observed.national["year"].values
    return settings.mortality.last_observed(given, LAST_KNOWN_YEAR)
