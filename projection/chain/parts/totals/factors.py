"""What may change to meet a region's totals: a factor for each group of cells that they tell apart, in each year."""

from dataclasses import dataclass
from math import ceil, floor
from typing import get_args

import numpy as np

from projection.chain.parts.classification import Classification
from projection.chain.parts.totals.central_projection import Adjustments, CentralProjection, Parts
from projection.chain.parts.totals.rows import Quantity, Total
from projection.core.arrays import Array


@dataclass(frozen=True)
class AdjustmentFactors:
    """For each kind: `masks` (group, age, sex, state) of the cells that move together, and their `years`."""

    masks: dict[Quantity, Array]
    years: dict[Quantity, range]
    shapes: dict[Quantity, tuple[int, ...]]

    @classmethod
    def of(
        cls, totals: list[Total], central: CentralProjection, shapes: dict[Quantity, tuple[int, ...]]
    ) -> "AdjustmentFactors":
        """The factors of some totals. `shapes` are those of the adjustments, without their last axis."""
        masks, years = {}, {}
        for quantity in get_args(Quantity):
            if own := [total for total in totals if total.quantity == quantity]:
                groups, states = _groups(quantity, own, central), _states(quantity, own, central.parts)
                masks[quantity] = np.einsum("gas,nk->gnask", groups, states).reshape(-1, *shapes[quantity][:3])
                first = min(_first_unknown_year(quantity, central), *(nearest_year(total) for total in own))
                years[quantity] = range(first, min(last_year(own), shapes[quantity][3] - 1) + 1)
        return cls(masks, years, shapes)

    def adjustments(self, factors: Array) -> Adjustments:
        """AdjustmentFactors (quantity, case) as each year's change to each cell."""
        changes = {quantity: np.zeros((*shape, factors.shape[1])) for quantity, shape in self.shapes.items()}
        sizes = [len(masks) * len(self.years[quantity]) for quantity, masks in self.masks.items()]
        for (quantity, masks), values in zip(self.masks.items(), np.split(factors, np.cumsum(sizes)[:-1]), strict=True):
            years = self.years[quantity]
            by_group = values.reshape(len(masks), len(years), -1)
            changes[quantity][..., years.start : years.stop, :] = np.tensordot(masks, by_group, (0, 0))
        return changes

    def weights(self, totals: list[Total], people: Array) -> Array:
        """A total moves only factors of its own kind, and less readily the more `people` (age, sex) they cover."""
        columns = []
        for quantity, masks in self.masks.items():
            sizes = np.tensordot(masks.any(axis=-1), people / people.sum(), 2) + 1e-9
            own = [total.quantity == quantity for total in totals]
            columns.append(np.outer(own, np.repeat(1 / sizes, len(self.years[quantity]))))
        return np.hstack(columns)


def nearest_year(total: Total) -> int:
    """The index of the projection's date that is nearest to a total's."""
    return max(ceil(total.position - 0.5), 0)


def year_before(total: Total) -> int:
    """The index of the projection's last date that is not after a total's; the base year's if none is."""
    return max(floor(total.position + 0.01), 0)


def last_year(totals: list[Total]) -> int:
    """The last index that totals of one kind change. People are changed on both sides of a total's date."""
    return max(ceil(total.position) if total.quantity == "people" else nearest_year(total) for total in totals)


def _groups(quantity: Quantity, totals: list[Total], central: CentralProjection) -> Array:
    """Masks (group, age, sex) of the cells that lie in the same totals."""
    inside = np.array([central.cells(total) for total in totals])
    if quantity == "fertility":
        return np.ones_like(inside[:1])
    if quantity != "people":
        # Rates and odds keep their shape over age, so the ages outside the totals move with the nearest inside.
        covered = np.flatnonzero(inside.any(axis=(0, 2)))
        inside = inside[:, covered[np.abs(np.arange(inside.shape[1])[:, np.newaxis] - covered).argmin(axis=1)]]
    kinds, kind = np.unique(inside.reshape(len(totals), -1), axis=1, return_inverse=True)
    return np.array([kind.reshape(inside.shape[1:]) == index for index in np.flatnonzero(kinds.any(axis=0))])


def _states(quantity: Quantity, totals: list[Total], parts: Parts) -> Array:
    """Masks (state or group named, state)."""
    part = {"health": parts.health, "states": parts.states}.get(quantity)
    if part is None:
        return np.ones((1, 1), dtype=bool)
    classification: Classification = part.classification
    return np.array([classification.members[name] for name in dict.fromkeys(total.state for total in totals)])


def _first_unknown_year(quantity: Quantity, central: CentralProjection) -> int:
    """The index of the first year that the study's own data do not cover."""
    parts, base = central.parts, central.parts.mortality.years[central.earlier]
    last = {"mortality": parts.mortality.last_observed, "health": parts.health.origin if parts.health else base}
    if parts.population and parts.population.fertility:
        last["fertility"] = parts.population.fertility.last_given
    return max(floor(last.get(quantity, base) - base) + 1, 0)
