"""Re-solving Lee-Carter's k(t) so that each year matches its deaths, its likelihood or its life expectancy."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from projection.core.arrays import Array
from projection.core.errors import require_choice
from projection.core.notes import finding
from projection.lifetable import kernel
from projection.mortality.forecast import rates_from_logs
from projection.mortality.surface import Surface

Adjustment = Literal["none", "deaths", "poisson", "life-expectancy"]


def adjusted_index(surface: Surface, rates: Array, ax: Array, bx: Array, kt: Array, method: Adjustment) -> Array:
    """k (series, year) under an adjustment. `rates` stand in where the surface has no usable ones."""
    require_choice(method, ["none", "deaths", "poisson", "life-expectancy"], "adjustment")
    if method == "none":
        return kt

    def model(k: Array) -> Array:
        return rates_from_logs(ax[..., None] + bx[..., None] * k)

    if method == "life-expectancy":
        male = surface.male[:, None]
        observed = np.where(np.isnan(surface.mx), rates, surface.mx)
        # A bootstrap sample can lack deaths in the open group, and its life table would have no end.
        observed[-1] = rates[-1]
        target = kernel.expectancy(observed, surface.ages, male)[0]
        return solve_index(lambda k: np.log(target / kernel.expectancy(model(k), surface.ages, male)[0]), kt, bx)
    deaths, exposure = surface.counts(f"The '{method}' adjustment")
    weight = bx[..., None] if method == "poisson" else 1.0
    size = (np.abs(weight) * deaths).sum(axis=0)
    return solve_index(lambda k: (weight * (exposure * model(k) - deaths)).sum(axis=0) / size, kt, bx)


def solve_index(gap: Callable[[Array], Array], start: Array, bx: Array) -> Array:
    """The root nearest the start, by Newton steps that change no log rate by more than one half."""
    reach = 0.5 / np.abs(bx).max(axis=0)[:, None]
    k = start.copy()
    for _ in range(60):
        value = gap(k)
        if np.abs(value).max() < 1e-12:
            return k
        slope = (gap(k + 1e-6 * reach) - value) / (1e-6 * reach)
        k -= np.clip(np.divide(value, slope, out=np.zeros_like(k), where=slope != 0), -reach, reach)
    unsolved = ~(np.abs(gap(k)) < 1e-8)
    if unsolved.any():
        finding(
            "mortality.kt_unadjusted",
            "No value of k(t) meets the adjustment in {count} cases, because b(x) has both signs. "
            "Those years keep the unadjusted k(t).",
            count=int(unsolved.sum()),
        )
    return np.where(unsolved, start, k)
