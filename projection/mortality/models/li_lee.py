"""Li and Lee's coherent model: ln m(x, t, i) = a(x, i) + B(x) K(t) + b(x, i) k(t, i)."""

from dataclasses import dataclass, field, replace

import numpy as np

from projection.core.arrays import Array
from projection.core.draws import Draws, covariance_factor
from projection.core.errors import InputError
from projection.core.notes import assumption, collect_notes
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
from projection.mortality.models.lee_carter import first_component
from projection.mortality.models.rotation import rotation, ultimate_bx
from projection.mortality.random_walk import RandomWalk, correlate
from projection.mortality.surface import Surface

# Any nearer to 1, and the populations would drift apart for as long as anyone forecasts.
_PERSISTENCES = np.linspace(0, 0.99, 991)
_FEWEST_DATES = 10
_ASSUMED_PERSISTENCE = 0.95


def li_lee(surface: Surface, *, jump_off: JumpOff = "observed", rotate: bool = False) -> "LiLeeFit":
    """B and K are Lee-Carter's for all series pooled; b and k are the first component of what each has left.

    K is a random walk with drift. Every k is AR(1) with the same coefficient, so the gap between any two series moves
    straight from its last value to its past mean, and cannot change sign unless those two differ in sign.
    """
    if len(surface.names) < 2:
        raise InputError(
            "Li-Lee forecasts several sexes or regions together, and the data hold one. Add the others, or use "
            "lee-carter."
        )
    log_rates = np.log(surface.positive_rates())
    ax = log_rates.mean(axis=2)
    _, common_bx, common_kt, _ = first_component(_pooled(surface, log_rates))
    rest = log_rates - ax[..., None] - common_bx[..., None] * common_kt
    left = np.linalg.svd(rest.swapaxes(0, 1), full_matrices=False)[0][:, :, 0].T
    # The sum of b can be near 0, so it has unit length instead, with its largest element positive.
    bx = left * np.sign(left[np.abs(left).argmax(axis=0), np.arange(left.shape[1])])
    kt = np.einsum("xi,xit->it", bx, rest)
    indices = Indices.fit(common_kt, kt, surface.years)
    flag_no_interval(indices.walk.df)
    flag_rising(surface, np.broadcast_to(common_bx * indices.walk.drift, ax.shape))

    fading = bx * kt[:, -1]
    residual = rest[..., -1] - fading if starts_observed(jump_off) else np.zeros_like(ax)
    # What the series' last residuals share is kept, as in Lee-Miller; what sets them apart fades like k.
    shared = residual.mean(axis=1, keepdims=True)
    lasting = ax + common_bx * common_kt[:, -1] + shared
    ultimate = ultimate_bx(common_bx, surface.ages) if rotate else None
    terms = LiLeeTerms(ax, common_bx, common_kt, bx, kt)
    return LiLeeFit(
        _surface=surface,
        _terms=terms,
        _indices=indices,
        _lasting=lasting,
        _fading=fading + residual - shared,
        _ultimate_bx=ultimate,
        jump_off=jump_off,
    )


def _pooled(surface: Surface, log_rates: Array) -> Array:
    """Log rates (age, 1, year) of all series together; without exposure, their mean."""
    if surface.exposure is None:
        return np.asarray(log_rates.mean(axis=1, keepdims=True))
    _, exposure = surface.counts("Li-Lee")
    # A series without data in a cell still counts, at its usual size, so that the mix does not jump.
    usual = np.maximum(exposure.mean(axis=2, keepdims=True), 1e-9)
    weight = np.where(exposure > 0, exposure, usual)
    return np.asarray(np.log(np.average(np.exp(log_rates), axis=1, weights=weight, keepdims=True)))


@dataclass(frozen=True)
class LiLeeTerms:
    """a and b (age, series), B (age, 1), K (1, year) and k (series, year)."""

    ax: Array
    common_bx: Array
    common_kt: Array
    bx: Array
    kt: Array


@dataclass(frozen=True)
class Indices:
    """K's random walk and the AR(1) of the k, with a factor of the covariance of all their errors, K's first."""

    walk: RandomWalk
    persistence: float
    factor: Array

    @classmethod
    def fit(cls, common_kt: Array, kt: Array, years: Array) -> "Indices":
        """Fit K (1, year) and k (series, year). Over a gap of d years, k keeps persistence^d of its value."""
        walk, gaps = RandomWalk.fit(common_kt, years), np.diff(years)
        if len(years) < _FEWEST_DATES:
            persistence = _ASSUMED_PERSISTENCE
            assumption(
                "mortality.li_lee_return",
                "{count} dates cannot show how fast the sexes or regions return to their common trend. Li-Lee assumes "
                "{percent:.0f}% of the way a year.",
                count=len(years),
                percent=100 * (1 - persistence),
            )
        else:
            persistence = min(_PERSISTENCES, key=lambda phi: ((kt[:, 1:] - phi**gaps * kt[:, :-1]) ** 2).sum())
        own = (kt[:, 1:] - persistence**gaps * kt[:, :-1]) / _growth(persistence, gaps)
        common = (np.diff(common_kt) - walk.drift[:, None] * gaps) / np.sqrt(gaps)
        return cls(walk, persistence, covariance_factor(np.concatenate([common, own]), max(len(gaps) - 1, 1)))

    def noise(self, horizons: Array, draws: Draws) -> tuple[Array, Array]:
        """The errors of K (horizon, path) and of k (series, horizon, path)."""
        if not self.walk.df:
            draws = replace(draws, sources=frozenset())
        steps = np.diff(horizons, prepend=0)
        errors = correlate(self.factor, draws.normal("mortality/index", len(horizons), self.factor.shape[1]))
        common = (errors[0] * np.sqrt(steps)[:, None]).cumsum(axis=0)
        common += horizons[:, None] * np.nan_to_num(self.walk.drift_se) * draws.normal("mortality/index drift")
        own = errors[1:] * _growth(self.persistence, steps)[:, None]
        for h in range(1, len(horizons)):
            own[:, h] += self.persistence ** steps[h] * own[:, h - 1]
        # The k are stationary, so unlike K they cannot stray far beyond their past, however few the dates.
        return common * draws.t_scale("mortality/index variance", self.walk.df or np.inf), own


def _growth(persistence: float, gaps: Array) -> Array:
    """The standard deviation that AR(1) errors build up over a gap, in units of one year's."""
    return np.asarray(np.sqrt((1 - persistence ** (2 * gaps)) / (1 - persistence**2)))


@dataclass(frozen=True)
class LiLeeFit(MortalityFit):
    """A fitted Li-Lee model. The log rates at the jump-off are `_lasting + _fading`."""

    _terms: LiLeeTerms = field(repr=False)
    _indices: Indices = field(repr=False)
    _lasting: Array = field(repr=False)
    _fading: Array = field(repr=False)
    _ultimate_bx: Array | None = field(repr=False)
    jump_off: JumpOff

    def summary(self) -> str:
        """The fit in a few lines."""
        walk, explained = self._indices.walk, self._explained()
        rotated = "" if self._ultimate_bx is None else "; B(x) rotated"
        lines = [
            f"Li-Lee; {self._surface.extent}; jump-off: {self.jump_off}{rotated}",
            f"  common drift {walk.drift[0]:.4g} a year (s.e. {walk.drift_se[0]:.3g}); "
            f"departures keep {self._indices.persistence:.1%} a year",
        ]
        lines += [f"  {name}: {explained[i]:.1%} of variance explained" for i, name in enumerate(self._surface.names)]
        return "\n".join(lines)

    def _explained(self) -> Array:
        with collect_notes():
            log_rates = np.log(self._surface.positive_rates())
        left = ((log_rates - np.log(self._fitted_rates())) ** 2).sum(axis=(0, 2))
        total = ((log_rates - self._terms.ax[..., None]) ** 2).sum(axis=(0, 2))
        return np.asarray(1 - left / np.maximum(total, 1e-12))

    def _parameters(self) -> Parameters:
        terms, walk, each = self._terms, self._indices.walk, np.ones(len(self._surface.names))
        return {
            "ax": (terms.ax, ("age", "series")),
            "bx": (terms.common_bx * each, ("age", "series")),
            "kt": (terms.common_kt * each[:, None], ("series", "year")),
            "own_bx": (terms.bx, ("age", "series")),
            "own_kt": (terms.kt, ("series", "year")),
            "drift": (walk.drift * each, ("series",)),
            "drift_se": (walk.drift_se * each, ("series",)),
            "sigma": (walk.sigma * each, ("series",)),
            "persistence": (self._indices.persistence * each, ("series",)),
            "variance_explained": (self._explained(), ("series",)),
        }

    def _fitted_rates(self) -> Array:
        terms = self._terms
        common = terms.common_bx[..., None] * terms.common_kt
        return np.asarray(np.exp(terms.ax[..., None] + common + terms.bx[..., None] * terms.kt))

    def _forecast(self, years: Array) -> MortalityForecast:
        surface, terms, indices = self._surface, self._terms, self._indices
        horizons = years - surface.years[-1]
        change = indices.walk.drift[:, None] * horizons
        central = self._lasting[..., None] + self._fading[..., None] * indices.persistence**horizons
        central += terms.common_bx[..., None] * change
        if self._ultimate_bx is not None:
            # One rotation, that of the mean series, keeps the gaps between the series as they are.
            start, male = self._lasting.mean(axis=1, keepdims=True), surface.male.mean(keepdims=True)
            central += rotation(start, terms.common_bx, self._ultimate_bx, change, surface.ages, male)

        def rates(draws: Draws) -> Array:
            common, own = indices.noise(horizons, draws)
            log_rates = terms.bx[..., None, None] * own
            log_rates += terms.common_bx[..., None, None] * common
            log_rates += central[..., None]
            return rates_from_logs(log_rates)

        return MortalityForecast(surface, years, rates, has_limits=indices.walk.df > 0)
