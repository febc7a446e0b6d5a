"""A study made ready to run: each part fitted, checked and laid out on the same ages and years."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from projection.care.assumptions import CareRates
from projection.core.arrays import Array, labels
from projection.core.errors import InputError, listing
from projection.core.limits import check_horizon
from projection.core.notes import assumption
from projection.lifetable.ages import AgeGroups, age_bounds
from projection.mortality.forecast import MortalityFit
from projection.study.care_part import CarePart
from projection.study.health_part import HealthPart, selected_health
from projection.study.inputs import Inputs, about
from projection.study.mortality_part import MortalityPart, Observed
from projection.study.population_part import PopulationPart, base_population
from projection.study.regions import Geography
from projection.study.settings import Settings
from projection.study.state_part import StatePart, group_members

_AGES = (0, 60, 65, 80)
_BANDS = ("0+", "0-14", "15-64", "60+", "65+", "65-79", "80+")


@dataclass(frozen=True)
class Chain:
    """The parts of a study. Head counts are kept by `segments`, the fewest age groups that make up every band."""

    settings: Settings
    geography: Geography
    years: Array
    mortality: MortalityPart
    health: HealthPart | None = None
    population: PopulationPart | None = None
    states: StatePart | None = None
    care: CarePart | None = None

    @classmethod
    def build(cls, settings: Settings, inputs: Inputs, fit: MortalityFit | None = None) -> "Chain":
        """Fit and check every part. An earlier `fit` of the same mortality saves fitting it again."""
        with about(settings.population):
            counts = None if inputs.population is None else base_population(inputs.population)
            geography = Geography.of(counts, settings.region)
        with about(settings.mortality):
            sexes = None if counts is None else labels(counts, "sex")
            observed = Observed.of(inputs.mortality, settings.mortality, geography, sexes)
        base = int(observed.national["year"][-1] if counts is None else counts["year"])
        check_horizon(base, settings.to)
        if not base <= (settings.headline_year or base) <= settings.to:
            raise InputError(f"headline_year is {settings.headline_year}. Give a year from {base} to {settings.to}.")
        years, first, proportions = np.arange(base, settings.to + 1), base, None
        if settings.health and inputs.health is not None:
            with about(settings.health):
                proportions = selected_health(inputs.health, settings.health)
                if (latest := int(proportions["year"][-1])) > settings.to:
                    raise InputError(
                        f"The proportions of {latest} come after the final year. Set last_year under [health]."
                    )
            first = min(base, latest) if settings.health.link == "anchored" else base
        with about(settings.mortality):
            mortality = MortalityPart.build(
                observed, settings.mortality, geography.total, np.arange(first, settings.to + 1), settings.seed, fit
            )
        chain = cls(settings, geography, years, mortality)
        if settings.health or settings.links:
            with about(settings.health, settings.links):
                chain = replace(
                    chain, health=HealthPart.build(settings, proportions, inputs.links, mortality, geography)
                )
        if counts is not None:
            population = PopulationPart.build(settings, inputs, counts, mortality, geography, years)
            states = (
                StatePart.build(settings, inputs, population, mortality.sexes, base) if settings.transitions else None
            )
            chain = replace(chain, population=population, states=states)
        if settings.care and inputs.care is not None:
            with about(settings.care):
                chain = replace(
                    chain, care=CarePart.build(settings.care, inputs.care, chain.health, chain.states, years)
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
        first = [starts[0], *([self.first_age("health")] if self.health else [])]
        return sorted(set(self.settings.ages or [*first, *(age for age in _AGES if age in starts)]))

    def first_age(self, basis: str) -> int:
        """The age at which `health` proportions or `states` begin."""
        if basis == "health":
            assert self.health is not None
            return int(self.mortality.ages.starts[self.health.first_row])
        assert self.population is not None and self.states is not None
        return int(self.population.ages.starts[self.states.first_row])

    def youngest(self, basis: str | None = None) -> int:
        """The youngest age with head counts: of everyone, or by `health` or `states`."""
        assert self.population is not None
        return max(int(self.population.ages.starts[0]), self.first_age(basis) if basis else 0)

    def bands(self, basis: str | None = None) -> list[str]:
        """The age bands of head counts, the widest first."""
        first, top = self.youngest(basis), self.mortality.ages.starts[-1]
        bounds = {band: age_bounds(band) for band in self.settings.bands or _BANDS}
        inside = [band for band, (start, end) in bounds.items() if first <= start <= top and not top < end < np.inf]
        return list(dict.fromkeys([f"{first}+", *inside]))

    @cached_property
    def classifications(self) -> dict[str, dict[str, Array]]:
        """For `health` and `states`: each state and group, and which states it holds."""
        parts = {"health": self.health, "states": self.states}
        return {
            basis: {state: np.array(part.states) == state for state in part.states}
            | group_members(part.settings.groups, part.states)
            for basis, part in parts.items()
            if part
        }

    @cached_property
    def segments(self) -> AgeGroups:
        """The age groups that head counts are kept in."""
        bands = [band for basis in [None, *self.classifications] for band in self.bands(basis)]
        edges = {int(edge) for band in bands for edge in age_bounds(band) if np.isfinite(edge)}
        edges |= self.care.table.age_breaks if self.care else set()
        return AgeGroups.from_starts(sorted(e for e in edges if self.youngest() <= e <= self.mortality.ages.starts[-1]))

    @cached_property
    def care_rates(self) -> CareRates:
        """The care assumptions on the segments from the first age of their states."""
        assert self.care is not None
        starts = self.segments.starts
        return self.care.table.rates(
            AgeGroups.from_starts(starts[starts >= self.youngest(self.care.basis)]), self.mortality.sexes
        )

    def _check(self) -> None:
        starts = self.mortality.ages.starts
        if outside := [age for age in self.ages if age not in starts]:
            raise InputError(f"`ages` has {listing(outside)}. Give exact ages from {starts[0]} to {starts[-1]}.")
        if self.population and (outside_bands := [b for b in self.settings.bands or [] if b not in self.bands()]):
            raise InputError(
                f"`bands` has {listing(outside_bands)}. Give bands within {self.youngest()} to {starts[-1]}+."
            )
        names = [name for members in self.classifications.values() for name in members]
        if clashes := sorted({name for name in names if names.count(name) > 1 or name == "all"}):
            raise InputError(
                f"The state or group {listing(clashes)} would mean two things in the results ('all' is everyone, and "
                "[health] and [transitions] share one column). "
                f'Rename it, as in rename = {{ {clashes[0]} = "another_name" }} under [transitions].'
            )
        if self.health and self.health.settings.groups and not self.health.settings.exclusive:
            raise InputError("Health states that overlap cannot be added into groups. Remove `groups` from [health].")
        if self.care:
            with about(self.settings.care):
                _ = self.care_rates
        for name, table in self.settings.inputs():
            if table.illustrative:
                assumption(
                    "The {input} input is illustrative, not evidence, and so is every result that rests on it.",
                    input=name,
                )
