"""What one person needs of care, and pays into the fund, under a scenario."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from projection.care.assumptions import EVERYWHERE
from projection.chain.build import Chain
from projection.chain.parts.care import CarePart
from projection.chain.parts.fund import FundPart, in_force
from projection.core.arrays import Array
from projection.core.errors import InputError
from projection.core.text import spelt_as
from projection.study.care_settings import Term
from projection.study.settings import Scenario


class PerPerson(NamedTuple):
    """`needs` (segment, sex, state, setting, year) by kind, and `pays` (segment, sex, year) by item of the accounts."""

    needs: dict[str, Array]
    pays: dict[str, Array]


@dataclass(frozen=True)
class CarePlan:
    """`regions` are those with care or a fund of their own, and `EVERYWHERE` else.

    `whole` is their mean by base population, for figures that are computed on national rates.
    """

    regions: dict[str, PerPerson]
    whole: PerPerson

    @classmethod
    def of(cls, scenario: Scenario, chain: Chain, elapsed: Array, ramp: Array) -> "CarePlan | None":
        """Lay a scenario's care over the years, as it is phased in."""
        care, fund = chain.care, chain.fund
        if care is None or chain.population is None:
            return None
        _require_paying(scenario, care)
        own = {*care.rates, *(fund.terms if fund else [])}
        like = {name: name if name in own else EVERYWHERE for name in chain.geography.names or [EVERYWHERE]}
        regions = {
            name: _per_person(scenario, care, fund, name, chain.years, elapsed, ramp)
            for name in dict.fromkeys(like.values())
        }
        if len(regions) == 1:
            return cls(regions, *regions.values())
        people = dict.fromkeys(regions, np.array(1e-9))
        for name, model in like.items():
            people[model] = people[model] + chain.population.base.in_groups(name, care.segments)
        weights = np.array(list(people.values())) / sum(people.values())
        return cls(regions, PerPerson(*(_mean(kinds, weights) for kinds in zip(*regions.values(), strict=True))))

    @property
    def varies(self) -> bool:
        """Whether the regions differ."""
        return len(self.regions) > 1

    def in_region(self, region: str) -> PerPerson:
        """What holds in a region."""
        return self.regions.get(region) or self.regions[EVERYWHERE]


def _require_paying(scenario: Scenario, care: CarePart) -> None:
    for typed in scenario.payer_shares:
        column = spelt_as(f"payer_{typed}", care.table.rows.columns)
        if column in care.table.rows and not care.table.rows[column].any():
            raise InputError(
                f"payer_shares changes the rows in which a payer has a share, and {typed} has none. Give it one in the "
                "care table."
            )


def _per_person(
    scenario: Scenario, care: CarePart, fund: FundPart | None, region: str, years: Array, elapsed: Array, ramp: Array
) -> PerPerson:
    def phased(before: Array, after: Array) -> Array:
        return np.asarray(before[..., np.newaxis] + ramp * (after - before)[..., np.newaxis])

    rates, shifts = care.rates_in(region), [(shift.origin, shift.to, shift.share) for shift in scenario.care_shifts]
    share = phased(rates.share, rates.changed_share(scenario.coverage_change, shifts))
    payers = {
        name: phased(rates.payers[name], new) for name, new in rates.changed_payers(scenario.payer_shares).items()
    }
    growth = care.settings.cost_growth
    cost_factor = (1.0 + growth) ** care.since_price_year
    if scenario.cost_growth is not None:
        cost_factor = cost_factor * ((1 + scenario.cost_growth) / (1 + growth)) ** elapsed
    needs = rates.per_person(share, payers, cost_factor)
    if fund is None:
        return PerPerson(needs, {})
    terms = fund.terms_in(region)
    benefit = np.minimum(np.multiply.outer(rates.per_recipient["cost"], cost_factor) * payers[fund.payer], terms.cap)
    rate = _rate(scenario, terms.rate, years, elapsed)
    pays = {"contributors": terms.contributors, "base": terms.base, "contributions": terms.base * rate}
    by_sex = {name: np.stack([one] * len(care.sexes), axis=1) for name, one in (pays | {"other": terms.other}).items()}
    return PerPerson(needs | {"spending": share * benefit * terms.paid}, by_sex)


def _rate(scenario: Scenario, usual: Array, years: Array, elapsed: Array) -> Array:
    """The scenario's rate holds from the first year of its schedule, and only after a start_year that it states."""
    if (rate := scenario.contribution_rate) is None:
        return usual
    begins = min(rate) if isinstance(rate, dict) else years[0]
    changed = (years >= begins) & (elapsed > 0 if scenario.start_year else True)
    return np.where(changed, in_force(Term("contribution_rate", rate), years, begins), usual)


def _mean(regions: tuple[dict[str, Array], ...], weights: Array) -> dict[str, Array]:
    """Each array's mean over the regions, with weights (region, segment, sex). Some start at a later segment."""
    stacked = {name: np.stack([region[name] for region in regions]) for name in regions[0]}
    return {
        name: np.einsum("ras,ras...->as...", weights[:, -values.shape[1] :], values) for name, values in stacked.items()
    }
