"""From a matrix over t years to its generator, and to the matrix for any other interval."""

import numpy as np
import xarray as xr

from projection.core.arrays import Array, cells, labels, require_dims
from projection.core.errors import InputError, listing
from projection.core.notes import repair
from projection.transitions.schedule import exponential, row_sums, with_deaths

_ROUNDING = 1e-9
_SMALLEST_EIGENVALUE = 1e-12
_WORST_CONDITION = 1e7
_DEATH_ROUNDS = 12


def transition_generator(matrices: xr.DataArray, *, years: float) -> xr.DataArray:
    """Yearly intensities Q = log(P) / t of matrices that span t years.

    `from` holds the living states, and `to` the same with death last. Where the logarithm is complex or has a
    negative intensity, it is repaired, and a note gives the largest change in a probability.
    """
    ordered = checked_matrices(matrices)
    return ordered.copy(data=_rates(ordered, years)).transpose(*matrices.dims).rename("intensity")


def matrices_for_interval(matrices: xr.DataArray, *, years: float, to_years: float = 1) -> xr.DataArray:
    """The matrices exp(s Q) over s = `to_years`, from matrices that span `years`."""
    _check_years(to_years)
    ordered = checked_matrices(matrices)
    return ordered.copy(data=probabilities(_rates(ordered, years), to_years)).transpose(*matrices.dims)


def checked_matrices(matrices: xr.DataArray) -> xr.DataArray:
    """Matrices with `from` and `to` first, once it is sure that they hold probabilities."""
    require_dims(matrices, ["from", "to"], "Transition matrices")
    living, targets = labels(matrices, "from"), labels(matrices, "to")
    if targets[:-1] != living:
        raise InputError(
            f"Transition matrices: 'from' is {listing(living)} and 'to' is {listing(targets)}. Give the living states "
            "as 'from', and the same in the same order, followed by death, as 'to'."
        )
    if (bad := ~(matrices >= 0).all("to") | (abs(matrices.sum("to") - 1) > 1e-6)).any():
        raise InputError(
            f"Transition matrices: the rows at {cells(bad)} have a missing or negative entry or do not sum to 1. "
            "Correct them, or rescale rows that were rounded."
        )
    return matrices.transpose("from", "to", ...).astype(float)


def probabilities(rates: Array, years: float) -> Array:
    """exp(t Q), for intensities (from, to, ...) whose last column is death."""
    return with_deaths(exponential(rates[:, :-1] * years)[0])


def valid_generators(matrices: Array, years: float) -> tuple[Array, Array]:
    """Generators (from, to, case) of matrices (from, to, case), and which of them needed repair.

    Each row is moved to the nearest valid one. That alone can shift a death rate by a fifth, so the intensities of
    death are then tuned until each state's chance of dying is that of the matrix again, as far as they can be.
    """
    logarithm = _logarithm(np.moveaxis(matrices[:, :-1], 2, 0))
    living = np.moveaxis(logarithm.real, 0, 2) / years
    raw = np.concatenate([living, -row_sums(living)[:, None]], axis=1)
    rates = _nearest_rows(raw)
    broken = (np.abs(rates - raw).max(axis=(0, 1)) > _ROUNDING) | (np.abs(logarithm.imag).max(axis=(1, 2)) > _ROUNDING)
    broken |= np.linalg.det(np.moveaxis(matrices[:, :-1], 2, 0)) <= 0
    if broken.any():
        rates[..., broken] = _match_deaths(rates[..., broken], matrices[..., broken], years)
    return rates, broken


def report_repairs(matrices: Array, rates: Array, broken: Array, years: float) -> None:
    """Say how many generators were repaired, and at what cost."""
    if broken.any():
        error = np.abs(probabilities(rates, years) - matrices)[..., broken]
        repair(
            "The logarithm of {count} of {total} transition matrices was no valid generator and was repaired. That "
            "moves a {years:.3g}-year probability by up to {largest:.4f}, and one of dying by up to {death:.4f}.",
            count=broken.sum(),
            total=broken.size,
            years=years,
            largest=error.max(),
            death=error[:, -1].max(),
        )


def _check_years(years: float) -> None:
    if not 0 < years < np.inf:
        raise InputError(f"The interval is {years} years. Give a number above 0.")


def _rates(ordered: xr.DataArray, years: float) -> Array:
    _check_years(years)
    flat = ordered.values.reshape(*ordered.shape[:2], -1)
    rates, broken = valid_generators(flat, years)
    report_repairs(flat, rates, broken, years)
    return rates.reshape(ordered.shape)


def _logarithm(stack: Array) -> Array:
    """Principal logarithms of (case, from, to). A state that everyone leaves gets a large, finite intensity."""
    values, vectors = (part.astype(complex) for part in np.linalg.eig(stack))
    logs = np.log(np.where(np.abs(values) < _SMALLEST_EIGENVALUE, _SMALLEST_EIGENVALUE, values))
    # Repeated eigenvalues can leave too few eigenvectors, as when two states are left at the same rate.
    defective = np.abs(np.linalg.det(vectors)) < 1 / _WORST_CONDITION
    identity = np.eye(stack.shape[1])
    vectors[defective] = identity
    result = (vectors * logs[:, None]) @ np.linalg.inv(vectors)
    for case in np.flatnonzero(defective):
        from scipy.linalg import logm

        result[case] = logm(stack[case] + _SMALLEST_EIGENVALUE * identity)
    return np.asarray(result)


def _nearest_rows(raw: Array) -> Array:
    """The nearest generator in least squares: q_ij = max(g_ij - z, 0) and q_ii = g_ii - z, with rows summing to 0."""
    diagonal = np.eye(len(raw), raw.shape[1])[..., None] == 1
    kept = np.ones(raw.shape, dtype=bool)
    for _ in range(raw.shape[1]):
        z = row_sums(raw * kept) / kept.sum(axis=1)
        kept &= diagonal | (raw > z[:, None])
    return np.where(kept, raw - z[:, None], 0.0)


def _match_deaths(rates: Array, matrices: Array, years: float) -> Array:
    def log_survival(matrix: Array) -> Array:
        return np.asarray(np.log(np.maximum(1 - matrix[:, -1], _SMALLEST_EIGENVALUE)))

    states, target = np.arange(len(rates)), log_survival(matrices)
    for _ in range(_DEATH_ROUNDS):
        change = np.maximum((log_survival(probabilities(rates, years)) - target) / years, -rates[:, -1])
        rates[:, -1] += change
        rates[states, states] -= change
    return rates
