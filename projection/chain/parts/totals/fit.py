"""Making a study's parts meet its published totals: the nation's first, and then each region's own."""

from dataclasses import dataclass, replace
from math import ceil
from typing import get_args

import numpy as np
import pandas as pd

from projection.chain.parts.geography import Geography
from projection.chain.parts.totals.central_projection import Adjustments, CentralProjection, Parts
from projection.chain.parts.totals.factors import AdjustmentFactors, last_year, year_before
from projection.chain.parts.totals.rows import Quantity, Total
from projection.core.arrays import Array, on_every_path
from projection.core.draws import Draws
from projection.core.errors import InputError
from projection.core.notes import finding, repair
from projection.population.cohort import between_dates
from projection.quality.least_change import Problem

# A count this many times the projection's, or this small a part of it, is in other units or of another place.
_LARGEST_FACTOR = {"all": 2, "by state": 30}
# Totals are printed rounded.
_ROUNDING = 1e-3


@dataclass(frozen=True)
class FittedTotals:
    """The changed `parts`, and a `table` of the totals beside the projection. `last` is each quantity's last index."""

    parts: Parts
    table: pd.DataFrame
    last: dict[Quantity, int]

    @classmethod
    def of(cls, totals: list[Total], parts: Parts, geography: Geography, years: Array, raked: bool) -> "FittedTotals":
        """Fit the totals, and say which of them could not be met."""
        places = _Places(parts, totals, years)
        national = [total for total in totals if total.region is None]
        nation, fitted = places.fitted(None, national, places.unchanged)
        changed = _with_known(parts, nation, fitted, fitted)
        projections: dict[str | None, CentralProjection] = {None: nation}
        for region in (name for name in geography.names if any(total.region == name for total in totals)):
            own = [total for total in totals if total.region == region]
            projections[region], met = places.fitted(region, own, nation.changes)
            changed = _with_known(changed, projections[region], met, [*met, *fitted])
        reached = [projections[total.region].value(total).item() for total in totals]
        if geography.names and not raked:
            # The whole is the sum of the regions, whose own rates and totals may part it from the national projection.
            regions = [projections.get(name) or places.central(name, nation.changes) for name in geography.names]
            for index, total in enumerate(totals):
                if total.region is None and total.is_count:
                    reached[index] = sum(central.value(total).item() for central in regions)
        unchanged = {region: places.central(region, places.unchanged) for region in projections}
        table = pd.DataFrame(totals).assign(
            unadjusted=[unchanged[total.region].value(total).item() for total in totals], projected=reached
        )
        table = table.rename(columns={"value": "published"}).sort_values("row")
        table["region"] = table["region"].fillna(geography.total)
        _note_outcome(table)
        last = {
            quantity: max(year_before(t) for t in totals if t.quantity == quantity)
            for quantity in set(table["quantity"])
        }
        return cls(changed, table.drop(columns=["row", "quantity", "index", "position"]).reset_index(drop=True), last)


class _Places:
    """Runs and fits any region, over just the years that the totals need."""

    def __init__(self, parts: Parts, totals: list[Total], years: Array) -> None:
        self.parts, mortality = parts, parts.mortality
        needed = [ceil(total.position) + 1 for total in totals] + [
            ceil(parts.health.last_anchor - years[0]) if parts.health else 0
        ]
        self.earlier, count = len(mortality.years) - len(years), min(max(*needed, 1) + 1, len(years))
        states = {"health": parts.health, "states": parts.states}
        self.shapes: dict[Quantity, tuple[int, ...]] = {
            quantity: (
                len(mortality.ages),
                len(mortality.sexes),
                len(part.states) if (part := states.get(quantity)) else 1,
                count,
            )
            for quantity in get_args(Quantity)
        }
        self.unchanged: Adjustments = {quantity: np.zeros((*shape, 1)) for quantity, shape in self.shapes.items()}
        self.count, self.group_rates = count, mortality.group_rates(Draws.central())

    def central(self, region: str | None, changes: Adjustments) -> CentralProjection:
        rates = self.parts.mortality.rates(self.group_rates, region)[:, :, : self.earlier + self.count]
        return CentralProjection(self.parts, region, rates, self.earlier, changes)

    def fitted(
        self, region: str | None, totals: list[Total], shared: Adjustments
    ) -> tuple[CentralProjection, list[Total]]:
        """The central that meets a region's totals, on top of the `shared` changes, and the totals that it meets."""
        start = self.central(region, shared)
        for total in totals:
            _check_size(total, start.value(total).item())
        if not (totals := _without_deaths_beside_life_expectancy(totals)):
            return start, []
        factors = AdjustmentFactors.of(totals, start, self.shapes)

        def central(values: Array) -> CentralProjection:
            return replace(
                start, changes={name: shared[name] + own for name, own in factors.adjustments(values).items()}
            )

        def values(cases: Array) -> Array:
            changed = central(cases)
            return np.array([changed.value(total) for total in totals])

        population = self.parts.population
        first = self.parts.mortality.ages.starts[0]
        people = population.base.people[region][first:] if population else np.ones(start.rates.shape[:2])
        targets, years = np.array([[total.value, total.year] for total in totals]).T
        solution, met = Problem(values, targets, factors.weights(totals, people + 1e-9), years).solved()
        return central(on_every_path(solution)), [total for total, is_met in zip(totals, met, strict=True) if is_met]


def _without_deaths_beside_life_expectancy(totals: list[Total]) -> list[Total]:
    """Both set the level of mortality. Taking turns between them would make it zigzag."""
    years = [total.year for total in totals if total.measure == "life_expectancy"] or [0]
    return [total for total in totals if total.measure != "deaths" or not min(years) <= total.year <= max(years)]


def _check_size(total: Total, projected: float) -> None:
    largest = _LARGEST_FACTOR["all" if total.state == "all" else "by state"]
    if not projected / largest < total.value < projected * largest:
        raise InputError(
            f"Row {total.row}: the {total.measure} of {total.year} is {total.value:,.6g}, and the projection has "
            f"{projected:,.6g}. Give counts in persons, and check that the totals are of the study's country; if they "
            "are not, remove [totals]."
        )


def _with_known(parts: Parts, central: CentralProjection, own: list[Total], binding: list[Total]) -> Parts:
    """The parts with what a region's `own` totals settle, up to the last year of those and of the nation's."""
    mortality, population, health, states = parts.mortality, parts.population, parts.health, parts.states
    region = central.region
    by_quantity = {total.quantity: [other for other in binding if other.quantity == total.quantity] for total in own}
    known = {
        quantity: min(last_year(totals) + 1, central.fertility_factor.shape[0])
        for quantity, totals in by_quantity.items()
    }
    if "mortality" in known:
        rates = central.mx[:, :, : central.earlier + known["mortality"]]
        # The nation's total settles the level of mortality, and so leaves no error in it.
        level_sd = mortality.level_sd if region else 0
        mortality = replace(mortality, known=mortality.known | {region: rates}, level_sd=level_sd)
    if health and "health" in known:
        proportions = central.proportions[..., : central.earlier + known["health"], :]
        health = replace(health, known=health.known | {region: proportions})
    if states and "states" in known and (mix := central.cohorts.states):
        first_years = central.state_odds[..., : known["states"], :], mix.shares[..., : known["states"], :]
        states = replace(states, published=states.published | {region: first_years})
    if population and (fertility := population.fertility) and "fertility" in known:
        factors = central.fertility_factor
        factors = factors[np.minimum(np.arange(len(fertility.ahead)), len(factors) - 1)]
        population = replace(population, fertility=replace(fertility, factors=fertility.factors | {region: factors}))
    if population and {"people", "fertility"} & set(known):
        counts: dict[int, list[tuple[Array, float]]] = {}
        for total in (total for total in own if total.quantity == "people"):
            cells, year = central.cells(total)[population.base.first_row :], year_before(total)
            counts.setdefault(year, []).append((cells, central.cohorts.population[:, :, year, 0][cells].sum()))
        in_steps = _known_births(
            central, [total.index for total in own if total.quantity == "fertility"], population.base.elapsed
        )
        published = replace(central.scaling, counts=counts, births=in_steps)
        population = replace(population, published=population.published | {region: published})
    return Parts(mortality, population, health, states)


def _known_births(central: CentralProjection, years: list[int], elapsed: float) -> Array:
    """The births of each step that lies, but for a day or two, in the years with these indices; else missing."""
    if not years:
        return np.zeros(0)
    every_year = np.arange(len(central.fertility_factor))
    births = np.array([central.births_in(year).sum() for year in every_year.tolist()])
    in_steps, known = (between_dates(on_every_path(one), elapsed)[:, 0] for one in (births, np.isin(every_year, years)))
    return np.where(known > 0.99, in_steps, np.nan)


def _note_outcome(table: pd.DataFrame) -> None:
    gap = table["projected"] / table["published"] - 1
    if (met := table[gap.abs() <= _ROUNDING]).size:
        repair(
            "totals.scaled",
            "The projection was scaled to meet {count} published totals, the last of {year}. It goes on from them, and "
            "their prediction intervals open from there.",
            count=len(met),
            year=met["year"].max(),
        )
    for measure, missed in gap[gap.abs() > _ROUNDING].groupby(table["measure"]):
        worst = table.loc[missed.abs().idxmax()]
        if measure == "deaths" and (table["measure"] == "life_expectancy").any():
            finding(
                "totals.deaths_not_met",
                "The published deaths are not met; those of {year} are furthest off, at {gap:+.1%} in the projection. "
                "Deaths and life expectancy both set the level of mortality, and life expectancy comes first. They "
                "disagree if some deaths go unrecorded, or if the age pattern of the death rates is not the true one.",
                year=worst["year"],
                gap=missed[worst.name],
            )
            continue
        finding(
            "totals.not_met",
            "{count} of the totals ({measure}) cannot be met beside the others; the furthest is that of {year}, in row "
            "{row}, where the projection differs by {gap:+.1%}. A region's own totals come first; then population, "
            "births, life expectancy, deaths and health; both sexes before one, and wide age bands before narrow ones.",
            count=len(missed),
            measure=measure,
            year=worst["year"],
            row=worst["row"],
            gap=missed[worst.name],
        )
