"""Lee-Carter with a weight on each cell: by Poisson or binomial likelihood, and by weighted least squares."""

import numpy as np
import xarray as xr

from projection.core.arrays import Array
from projection.core.errors import InputError, listing
from projection.core.notes import repair
from projection.mortality.arima import Order
from projection.mortality.forecast import JumpOff, require_change
from projection.mortality.likelihood import Likelihood, Link, by_series
from projection.mortality.models.lee_carter import LeeCarterFit, LeeCarterTerms
from projection.mortality.surface import Surface

# With fewer, the likelihood of an age's a(x) and b(x) may have no maximum, or one that is mere luck.
_FEWEST_DEATHS = 30
_FEWEST_YEARS_WITH_DEATHS = 5


def poisson_lee_carter(
    surface: Surface,
    *,
    link: Link = "log",
    weights: xr.DataArray | None = None,
    jump_off: JumpOff = "fitted",
    order: Order = (0, 1, 0),
    rotate: bool = False,
) -> LeeCarterFit:
    """Brouhns, Denuit and Vermunt: D ~ Poisson(E exp(a + b k)), or binomial with the logit link."""
    deaths, exposure = surface.counts("Poisson Lee-Carter")
    weight = surface.cell_weights(weights)
    fits, shared = [], np.zeros(len(surface.ages), dtype=bool)
    for i in range(len(surface.names)):
        likelihood = Likelihood.of_counts(deaths[:, i], exposure[:, i], weight[:, i], link)
        band = _bands(likelihood.response)
        shared |= np.bincount(band)[band] > 1
        fits.append(_fit_series(likelihood, band))
    if shared.any():
        repair(
            "mortality.sparse_ages",
            "Ages with fewer than {deaths} deaths in all, or with deaths in few years, share a(x) and b(x) with their "
            "neighbours ({ages}).",
            deaths=_FEWEST_DEATHS,
            ages=listing(np.array(surface.ages.labels)[shared]),
        )
    method = "Lee-Carter by " + ("Poisson likelihood" if link == "log" else "binomial likelihood, logit link")
    return LeeCarterFit.of(surface, _estimate(method, fits, link), jump_off, order, rotate)


def weighted_lee_carter(
    surface: Surface,
    *,
    weights: xr.DataArray | None = None,
    jump_off: JumpOff = "fitted",
    order: Order = (0, 1, 0),
    rotate: bool = False,
) -> LeeCarterFit:
    """Wilmoth: least squares on log rates, each weighted by its deaths if they are known. Missing cells are skipped."""
    weight = surface.cell_weights(weights)
    rates = surface.positive_rates() if np.any(surface.mx == 0) else np.nan_to_num(surface.mx, nan=1)
    if surface.exposure is not None:
        weight = weight * rates * np.nan_to_num(surface.exposure)
    if (thin := ((weight > 0).sum(axis=2) < 2).any(axis=1)).any():
        raise InputError(
            f"Ages {listing(np.array(surface.ages.labels)[thin])} have data and weight in fewer than two years, so "
            "they have no trend. Supply them, or pool them with their neighbours."
        )
    each_age = np.arange(len(surface.ages))
    fits = [
        _fit_series(Likelihood(np.log(rates[:, i]), np.ones(1), weight[:, i], "identity"), each_age)
        for i in range(len(surface.names))
    ]
    estimate = _estimate("Lee-Carter by weighted least squares", fits, "log")
    return LeeCarterFit.of(surface, estimate, jump_off, order, rotate)


def alternate(likelihood: Likelihood, band: Array) -> tuple[Array, Array, Array]:
    """a, b and k, by Newton steps in turn on every k(t) and on every band's pair (a, b), with sum b = 1, sum k = 0."""
    first = np.flatnonzero(np.diff(band, prepend=-1))
    sizes = np.bincount(band)
    crude = np.add.reduceat(likelihood.crude(), first) / sizes[:, None]
    a, b, k = _start(crude[band])
    for _ in range(2000):
        score, information = likelihood.derivatives(a[:, None] + b[:, None] * k)
        dk = (b @ score) / (b**2 @ information)
        k = k + dk / np.maximum(1, np.abs(dk) * np.abs(b).max())
        score, information = likelihood.derivatives(a[:, None] + b[:, None] * k)
        powers = np.vander(k, 3, increasing=True)
        s0, s1 = np.add.reduceat(score @ powers[:, :2], first).T
        i0, i1, i2 = np.add.reduceat(information @ powers, first).T
        da, db = np.array([i2 * s0 - i1 * s1, i0 * s1 - i1 * s0]) / (i0 * i2 - i1**2)
        # No step may move a log rate by more than 1, which keeps the search stable on few deaths.
        move = np.abs(da) + np.abs(db) * np.abs(k).max()
        a, b = a + (da / np.maximum(1, move))[band], b + (db / np.maximum(1, move))[band]
        if max(move.max(), np.abs(dk).max() * np.abs(b).max()) < 1e-8:
            return a + b * k.mean(), b / b.sum(), (k - k.mean()) * b.sum()
    raise InputError(
        "The Lee-Carter likelihood has no clear maximum: the deaths are too few or show too little trend. "
        "Add years, pool ages or regions, or use lee-carter."
    )


def _start(crude: Array) -> tuple[Array, Array, Array]:
    """Nearly the first singular vectors, by power iteration, which costs far less than a full decomposition."""
    a = crude.mean(axis=1)
    centred = crude - a[:, None]
    k = centred[(centred**2).sum(axis=1).argmax()]
    require_change(centred)
    for _ in range(10):
        b = centred @ k / (k @ k)
        k = b @ centred / (b @ b)
    return a, b, k


_SeriesFit = tuple[Array, Array, Array, dict[str, float]]


def _fit_series(likelihood: Likelihood, band: Array) -> _SeriesFit:
    a, b, k = alternate(likelihood, band)
    return a, b, k, likelihood.statistics(a[:, None] + b[:, None] * k, 2 * int(band[-1] + 1) + len(k) - 2)


def _estimate(method: str, fits: list[_SeriesFit], link: Link) -> LeeCarterTerms:
    ax, bx, kt, statistics = zip(*fits, strict=True)
    return LeeCarterTerms(method, np.array(ax).T, np.array(bx).T, np.array(kt), by_series(list(statistics)), link)


def _bands(deaths: Array) -> Array:
    """The band of each age. From the youngest, a band closes once it has enough deaths; the rest joins the last."""

    def enough(yearly: Array) -> Array:
        years = min(_FEWEST_YEARS_WITH_DEATHS, deaths.shape[1])
        return np.asarray((yearly.sum(axis=-1) >= _FEWEST_DEATHS) & ((yearly > 0).sum(axis=-1) >= years))

    if enough(deaths).all():
        return np.arange(len(deaths))
    band, closed, first = np.zeros(len(deaths), dtype=int), 0, 0
    for row in range(len(deaths)):
        band[row] = closed
        if enough(deaths[first : row + 1].sum(axis=0)):
            closed, first = closed + 1, row + 1
    if closed < min(2, len(deaths)):
        raise InputError("The mortality data hold too few deaths to fit a trend by age. Pool regions or add years.")
    return np.asarray(np.minimum(band, closed - 1))
