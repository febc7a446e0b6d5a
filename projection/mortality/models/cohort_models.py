"""The actuarial models for older ages: CBD, age-period-cohort, M7, Plat and Renshaw-Haberman."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from projection.core.arrays import Array
from projection.core.errors import InputError, listing
from projection.core.notes import assumption, finding
from projection.mortality.arima import Order
from projection.mortality.forecast import JumpOff, require_change
from projection.mortality.likelihood import Likelihood, Link, by_series
from projection.mortality.models import engine
from projection.mortality.models.cohort_fit import CohortFit, CohortTerms
from projection.mortality.models.engine import Structure, Terms
from projection.mortality.models.weighted import alternate
from projection.mortality.surface import Surface

_FEWEST_AGES = 4
_FEWEST_FOR_COHORTS = 10
# The cohorts at each corner of the data are seen in three cells or fewer.
_CLIPPED = 3
_FEWEST_COHORT_DEATHS = 10
# With fewer, chance moves a cohort's deaths by over 4.5%, as much as real cohort effects do.
_USUAL_COHORT_DEATHS = 500
# No population's mortality has moved this fast from one year of birth to the next for a decade.
_STEEPEST_COHORT_TREND = 0.1
# A cubic that ends steeper than mortality's usual decline overwhelms a forecast.
_STEEPEST_CUBIC = 0.03


@dataclass(frozen=True)
class Formula:
    """A model: whether it has a(x), its b(x) from the centred age (None if estimated), and its cohort constraint."""

    name: str
    static: bool
    loadings: Callable[[Array], list[Array]] | None
    cohort_degree: int | None
    link: Link


CBD = Formula("Cairns-Blake-Dowd", False, lambda x: [x**0, x], None, "logit")
APC = Formula("Age-period-cohort", True, lambda x: [x**0], 1, "log")
M7 = Formula("M7", False, lambda x: [x**0, x, x**2 - np.mean(x**2)], 2, "logit")
PLAT = Formula("Plat", True, lambda x: [x**0, -x], 2, "log")
RENSHAW_HABERMAN = Formula("Renshaw-Haberman", True, None, 0, "log")


def cohort_model(
    formula: Formula,
    surface: Surface,
    *,
    min_age: int = 55,
    link: Link | None = None,
    weights: xr.DataArray | None = None,
    jump_off: JumpOff = "fitted",
    order: Order = (0, 1, 0),
) -> CohortFit:
    """Fit a formula to the closed age groups from `min_age`. The other ages follow their general level."""
    link = link or formula.link
    deaths, exposure = surface.counts(f"The {formula.name} model")
    rows = _fitted_ages(formula, surface, min_age)
    require_change(np.diff(surface.mx[rows]))
    deaths, exposure, weight = deaths[rows], exposure[rows], surface.cell_weights(weights)[rows]
    structure = Structure(formula.static, None, np.zeros(0), 0)
    if formula.cohort_degree is not None:
        born = surface.years - surface.ages.starts[rows, None]
        births = _estimable_cohorts(born, np.where(weight > 0, deaths, 0))
        weight = weight * np.isin(born, births)[:, None]
        place = np.searchsorted(births, born).clip(max=len(births) - 1)
        structure = Structure(formula.static, place, births, formula.cohort_degree)
    x = surface.ages.midpoints[rows].copy()
    if not surface.truly_open:
        x[-1] = surface.ages.starts[-1] + surface.ages.widths[-2] / 2
    fits, statistics = [], []
    for i, name in enumerate(surface.names):
        likelihood = Likelihood.of_counts(deaths[:, i], exposure[:, i], weight[:, i], link)
        _require_deaths(formula, likelihood, name)
        if formula.loadings is None:
            terms, used = _renshaw_haberman(likelihood, structure, name)
        else:
            terms, used = engine.fit_linear(likelihood, structure, np.array(formula.loadings(x - x.mean()))), structure
        fits.append(_cubic_to_age(terms, structure, surface.years, x, name) if formula is M7 else terms)
        count = engine.parameter_count(used, terms, free_bx=formula.loadings is None)
        statistics.append(likelihood.statistics(terms.predictor(used), count))
    stacked = CohortTerms.of(fits, rows, structure.births, link)
    return CohortFit.of(surface, formula.name, stacked, by_series(statistics), jump_off, order)


def _fitted_ages(formula: Formula, surface: Surface, min_age: int) -> slice:
    """An open group holds many ages and cohorts, so no term of these models describes it."""
    ages = surface.ages
    rows = slice(int(np.searchsorted(ages.starts, min_age)), len(ages) - surface.truly_open)
    fitted = ages.labels[rows]
    has_cohorts = formula.cohort_degree is not None
    if has_cohorts:
        gaps = np.diff(surface.years)
        if np.any(np.diff(ages.starts[rows.start :]) != 1) or np.median(gaps) != 1 or np.any(gaps % 1):
            raise InputError(
                f"The {formula.name} model follows birth cohorts, so it needs single ages and annual data. "
                "Use cbd or a Lee-Carter model, which take any age groups and years."
            )
        if len(surface.years) < _FEWEST_FOR_COHORTS:
            raise InputError(
                f"The {formula.name} model needs {_FEWEST_FOR_COHORTS} years or more to tell cohorts from periods, "
                f"and there are {len(surface.years)}. Add years, or use cbd or a Lee-Carter model."
            )
    if len(fitted) < (needed := _FEWEST_FOR_COHORTS if has_cohorts else _FEWEST_AGES):
        raise InputError(
            f"The {formula.name} model needs {needed} closed age groups or more from min_age, {min_age}, and there "
            f"are {len(fitted)}. Lower min_age, or use a Lee-Carter model."
        )
    if len(fitted) < len(ages):
        assumption(
            "mortality.ages_outside_fit",
            "The model is fitted at ages {first} to {last}. At every other age, the log death rate follows the mean "
            "log rate of those ages, by its own regression on it.",
            first=fitted[0],
            last=fitted[-1],
        )
    return rows


def _estimable_cohorts(born: Array, deaths: Array) -> Array:
    """The years of birth that every series has enough cells and deaths for."""
    births, place = np.unique(born.ravel(), return_inverse=True)
    fewest = np.min([np.bincount(place, series.ravel()) for series in deaths.swapaxes(0, 1)], axis=0)
    keep = fewest >= _FEWEST_COHORT_DEATHS
    keep[:_CLIPPED] = keep[-_CLIPPED:] = False
    if keep.sum() < _FEWEST_FOR_COHORTS or np.median(fewest) < _USUAL_COHORT_DEATHS:
        raise InputError(
            f"A typical birth cohort has {np.median(fewest):,.0f} deaths at the fitted ages, and it takes "
            f"{_USUAL_COHORT_DEATHS} to tell a cohort effect from chance. Pool regions, or use auto, li-lee or "
            "poisson-lee-carter."
        )
    assumption(
        "mortality.small_cohorts",
        "The cohorts born in {cohorts} have too few cells or deaths for an effect of their own, and were left out of "
        "the fit.",
        cohorts=listing(f"{year:g}" for year in births[~keep]),
    )
    return np.asarray(births[keep])


def _require_deaths(formula: Formula, likelihood: Likelihood, series: str) -> None:
    """A parameter with no deaths behind it would go to minus infinity."""
    seen = likelihood.response > 0
    if seen.sum(axis=0).min() < _FEWEST_AGES - 1 or (formula.static and seen.sum(axis=1).min() < 2):
        raise InputError(
            f"Some years or ages ({series}) have too few deaths for the {formula.name} model. "
            "Lower max_age, pool regions, or use poisson-lee-carter."
        )


def _cubic_to_age(terms: Terms, structure: Structure, years: Array, x: Array, series: str) -> Terms:
    """The same M7 fit, with a steep cubic in g written as a fixed a(x) instead.

    Where log rates are not quadratic in age, g supplies the x^3 in (t - x)^3 and the k cancel the rest. A forecast
    would continue the k but not the cubic, and mortality would soar.
    """
    cubic = np.polynomial.Polynomial.fit(structure.births, terms.gc, 3)
    if abs(cubic.deriv()(structure.births[-1])) < _STEEPEST_CUBIC:
        return terms
    assumption(
        "mortality.m7_cubic",
        "M7's cohort term ({series}) holds a steep cubic that stands for a curve in age. The forecast keeps that curve "
        "fixed; the fit is unchanged.",
        series=series,
    )
    moved = cubic(years - np.floor(x)[:, None])
    kt = np.linalg.lstsq(terms.bx.T, moved)[0]
    ax = (moved - terms.bx.T @ kt).mean(axis=1)
    return Terms(ax, terms.bx, terms.kt + kt, terms.gc - cubic(structure.births))


def _renshaw_haberman(likelihood: Likelihood, structure: Structure, series: str) -> tuple[Terms, Structure]:
    """The search starts from the fit whose cohort term has no trend (Hunt and Villegas), which is steadier.

    The free model may have no maximum, only a ridge on which opposite trends in k and g grow without end.
    """
    level = replace(structure, cohort_degree=1)
    _, bx, _ = alternate(likelihood, np.arange(len(likelihood.weight)))
    steady, at_rest = engine.fit_bilinear(likelihood, level, bx[None])
    searches = [engine.fit_bilinear(likelihood, structure, start) for start in (steady.bx, bx[None])]
    if maxima := [terms for terms, found in searches if found and _credible(terms, structure)]:
        return min(maxima, key=lambda terms: likelihood.deviance(terms.predictor(structure))), structure
    if not (at_rest and _credible(steady, structure)):
        raise InputError(
            f"The Renshaw-Haberman likelihood ({series}) has no maximum with credible cohort effects. "
            "Add ages or years, or use apc or m7."
        )
    finding(
        "mortality.cohort_trend_fixed",
        "Renshaw-Haberman cannot tell the trend over years from the trend over cohorts ({series}), so its cohort term "
        "was held to have no trend.",
        series=series,
    )
    return steady, level


def _credible(terms: Terms, structure: Structure) -> bool:
    """Far along the ridge, g is huge and k cancels it within the data but not in a forecast."""
    a_decade_before = np.interp(structure.births - 10, structure.births, terms.gc)
    return bool(np.abs(terms.gc - a_decade_before).max() < 10 * _STEEPEST_COHORT_TREND)
