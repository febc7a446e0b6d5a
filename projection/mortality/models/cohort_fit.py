"""A fitted model of the age-period-cohort family, and its forecast at every age."""

from dataclasses import dataclass, field

import numpy as np

from projection.core.arrays import Array, tidy_years
from projection.core.draws import Draws
from projection.mortality.arima import Arima, Order, fit_index
from projection.mortality.forecast import (
    JumpOff,
    MortalityFit,
    MortalityForecast,
    Parameters,
    flag_no_interval,
    flag_rising,
    rates_from_logs,
    starts_observed,
)
from projection.mortality.likelihood import Link, predictor_from_rates, rates_from_predictor
from projection.mortality.models.engine import Terms
from projection.mortality.random_walk import RandomWalk
from projection.mortality.surface import Surface


@dataclass(frozen=True)
class CohortTerms:
    """a (age, series), b (term, age, series), k (term, series, year) and g (series, cohort), on the fitted `rows`."""

    ax: Array
    bx: Array
    kt: Array
    gc: Array
    rows: slice
    births: Array
    link: Link
    cohort_index: Arima | None

    @classmethod
    def of(cls, fits: list[Terms], rows: slice, births: Array, link: Link) -> "CohortTerms":
        """Join the series' fits. Later cohorts follow ARIMA(1, 1, 0) with drift."""
        gc = np.array([fit.gc for fit in fits])
        return cls(
            ax=np.stack([fit.ax for fit in fits], axis=-1),
            bx=np.stack([fit.bx for fit in fits], axis=-1),
            kt=np.stack([fit.kt for fit in fits], axis=1),
            gc=gc,
            rows=rows,
            births=births,
            link=link,
            cohort_index=Arima.fit(gc, births, (1, 1, 0)) if len(births) else None,
        )

    def predictor(self, ages: Array, years: Array, kt: Array, draws: Draws) -> Array:
        """(age, series, year, path), from the first `ages` of all groups and k (term, series, year, path)."""
        predictor = self.bx[0][..., None, None] * kt[0]
        for b, k in zip(self.bx[1:], kt[1:], strict=True):
            predictor += b[..., None, None] * k
        predictor += self.ax[..., None, None]
        if self.cohort_index is not None:
            # Years dated by their middle give births on half years, which go to the next cohort.
            place = np.maximum(np.round(years - ages[self.rows, None] - self.births[0] + 0.01), 0).astype(int)
            predictor += self._cohort_effects(place.max() + 1, draws)[:, place].swapaxes(0, 1)
        return np.asarray(predictor)

    def _cohort_effects(self, count: int, draws: Draws) -> Array:
        """g (series, cohort, path) for consecutive cohorts from the first estimated one."""
        assert self.cohort_index is not None
        seen = np.arange(self.births[0], self.births[-1] + 1)
        past = np.array([np.interp(seen, self.births, g) for g in self.gc])[..., None]
        ahead = np.arange(1.0, max(count - len(seen), 1) + 1)
        future = past[:, -1:] + self.cohort_index.changes(ahead, draws, "mortality/cohort")
        return np.concatenate([past.repeat(draws.count, axis=-1), future], axis=1)


@dataclass(frozen=True)
class CohortFit(MortalityFit):
    """A fitted CBD, age-period-cohort, M7, Plat or Renshaw-Haberman model.

    Outside the fitted ages, ln m(x, t) = c(x) + d(x) L(t), where L is the mean log rate of the fitted ages.
    """

    name: str
    _terms: CohortTerms = field(repr=False)
    _measures: Parameters = field(repr=False)
    _index: RandomWalk | Arima = field(repr=False)
    _intercept: Array = field(repr=False)
    _slope: Array = field(repr=False)
    # Observed less fitted at the jump-off (age, series): of the predictor at the fitted ages, of log rates elsewhere.
    _shift: Array = field(repr=False)
    jump_off: JumpOff

    @classmethod
    def of(
        cls, surface: Surface, name: str, terms: CohortTerms, measures: Parameters, jump_off: JumpOff, order: Order
    ) -> "CohortFit":
        """Add to the estimated terms what their forecast needs."""
        index = fit_index(terms.kt.reshape(-1, len(surface.years)), surface.years, order)
        flag_no_interval(index.df)
        predictor = terms.predictor(surface.ages.starts, surface.years, terms.kt[..., None], Draws.central())[..., 0]
        level = np.log(rates_from_predictor(predictor.copy(), terms.link)).mean(axis=0)
        centred = level - level.mean(axis=1, keepdims=True)
        intercept, slope, shift = np.zeros((3, *surface.mx.shape[:2]))
        if len(predictor) < len(surface.ages):
            log_rates = np.log(surface.positive_rates())
            slope = (log_rates * centred).sum(axis=2) / (centred**2).sum(axis=1)
            intercept = log_rates.mean(axis=2) - slope * level.mean(axis=1)
        if starts_observed(jump_off):
            observed = surface.positive_rates()[..., -1]
            shift = np.log(observed) - intercept
            shift[terms.rows] = np.nan_to_num(
                predictor_from_rates(observed[terms.rows], terms.link) - predictor[..., -1]
            )
            start = np.log(rates_from_predictor(predictor[..., -1] + shift[terms.rows], terms.link)).mean(axis=0)
            for rows in _outside(terms.rows):
                shift[rows] -= slope[rows] * start
        trend = slope * (level[:, -1] - level[:, 0])
        trend[terms.rows] = (terms.bx * index.drift.reshape(len(terms.bx), 1, -1)).sum(axis=0)
        if terms.cohort_index is not None:
            trend[terms.rows] += terms.cohort_index.drift
        flag_rising(surface, trend)
        return cls(
            _surface=surface,
            name=name,
            _terms=terms,
            _measures=measures,
            _index=index,
            _intercept=intercept,
            _slope=slope,
            _shift=shift,
            jump_off=jump_off,
        )

    def summary(self) -> str:
        """The fit in a few lines."""
        fitted = self._surface.ages.labels[self._terms.rows]
        lines = [
            f"{self.name}, {self._terms.link} link, fitted at ages {fitted[0]} to {fitted[-1]}; "
            f"{self._surface.extent}; jump-off: {self.jump_off}"
        ]
        deviance, count, bic = (self._measures[name][0] for name in ("deviance", "parameter_count", "bic"))
        lines += [
            f"  {name}: deviance {deviance[i]:,.1f} with {count[i]} parameters, BIC {bic[i]:,.1f}"
            for i, name in enumerate(self._surface.names)
        ]
        return "\n".join(lines)

    def _coords(self) -> dict[str, Array]:
        years, ages = self._surface.years, self._surface.ages.starts[self._terms.rows]
        cohorts = tidy_years(np.arange(years[0] - ages[-1], years[-1] - ages[0] + 1))
        return {"term": np.arange(len(self._terms.kt)) + 1, "cohort": cohorts}

    def _parameters(self) -> Parameters:
        terms, shape = self._terms, self._surface.mx.shape[:2]
        ax, bx = np.full(shape, np.nan), np.full((len(terms.bx), *shape), np.nan)
        ax[terms.rows], bx[:, terms.rows] = terms.ax, terms.bx
        found: Parameters = {"ax": (ax, ("age", "series"))} if terms.ax.any() else {}
        found |= {"bx": (bx, ("term", "age", "series")), "kt": (terms.kt, ("term", "series", "year"))}
        for name in ("drift", "drift_se", "sigma"):
            found[name] = (getattr(self._index, name).reshape(len(terms.kt), -1), ("term", "series"))
        if terms.cohort_index is not None:
            cohorts = self._coords()["cohort"]
            gc = np.full((shape[1], len(cohorts)), np.nan)
            gc[:, np.isin(cohorts, terms.births)] = terms.gc
            found |= {"gc": (gc, ("series", "cohort")), "cohort_drift": (terms.cohort_index.drift, ("series",))}
        return found | self._measures

    def _fitted_rates(self) -> Array:
        no_shift = np.zeros_like(self._shift)
        return self._rates(self._surface.years, self._terms.kt[..., None], no_shift, Draws.central())[..., 0]

    def _forecast(self, years: Array) -> MortalityForecast:
        last = self._terms.kt[..., -1, None, None]

        def rates(draws: Draws) -> Array:
            change = self._index.changes(years - self._surface.years[-1], draws)
            return self._rates(years, last + change.reshape(*last.shape[:2], *change.shape[1:]), self._shift, draws)

        return MortalityForecast(self._surface, years, rates, has_limits=self._index.df > 0)

    def _rates(self, years: Array, kt: Array, shift: Array, draws: Draws) -> Array:
        terms = self._terms
        predictor = terms.predictor(self._surface.ages.starts, years, kt, draws)
        predictor += shift[terms.rows, :, None, None]
        rates = np.empty((len(shift), *predictor.shape[1:]))
        rates[terms.rows] = rates_from_predictor(predictor, terms.link)
        level = sum(np.log(age) for age in rates[terms.rows]) / len(predictor)
        for rows in _outside(terms.rows):
            start = (self._intercept + shift)[rows, :, None, None]
            rates[rows] = rates_from_logs(start + self._slope[rows, :, None, None] * level)
        return rates


def _outside(rows: slice) -> tuple[slice, slice]:
    return slice(rows.start), slice(rows.stop, None)
