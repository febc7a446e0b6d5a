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
# What keeping the probabilities of dying may add to a matrix's distance from its repair.
_DEATHS_ALLOWANCE = 0.003
# The distance within which a repair is not worth trying from a second start.
_NEAR = 0.05
_MOST_STEPS, _SETTLED, _NUDGE = 200, 1e-7, 1e-7
_CASES_AT_ONCE = 512


def transition_generator(matrices: xr.DataArray, *, years: float) -> xr.DataArray:
    """Transition intensities Q = log(P) / t of matrices that span t years.

    Where the logarithm is complex or has a negative intensity, it is repaired, and a note gives the largest change in a
    probability.

    Parameters
    ----------
    matrices
        Transition probabilities, from 0 to 1. `from` holds the living states, and `to` the same with death last; each
        row sums to 1. Other dimensions broadcast.
    years
        The time t that the matrices span, in years.

    Returns
    -------
    Intensities per person-year, with the dimensions of `matrices`. Each row sums to 0.
    """
    ordered = checked_matrices(matrices)
    return ordered.copy(data=_generators(ordered, years)).transpose(*matrices.dims).rename("intensity")


def matrices_for_interval(matrices: xr.DataArray, *, years: float, to_years: float = 1) -> xr.DataArray:
    """Transition probabilities exp(s Q) over another length of time, with Q from `transition_generator`.

    Parameters
    ----------
    matrices
        Transition probabilities, from 0 to 1. `from` holds the living states, and `to` the same with death last; each
        row sums to 1. Other dimensions broadcast.
    years
        The time t that the matrices span, in years.
    to_years
        The time s that the result spans, in years.

    Returns
    -------
    Transition probabilities, with the dimensions of `matrices`.
    """
    _check_years(to_years)
    ordered = checked_matrices(matrices)
    return ordered.copy(data=probabilities(_generators(ordered, years), to_years)).transpose(*matrices.dims)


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


def probabilities(intensities: Array, years: float) -> Array:
    """exp(t Q), for intensities (from, to, ...) whose last column is death."""
    return with_deaths(exponential(intensities[:, :-1] * years)[0])


def valid_generators(matrices: Array, years: float) -> tuple[Array, Array]:
    """Generators (from, to, case) of matrices (from, to, case), and which of them needed repair.

    A repair is the generator whose exponential is nearest to the matrix in least squares. That can shift a small
    death rate by a fifth, so each state's probability of dying is then restored, where that takes it hardly any
    further.
    """
    logarithm = _logarithm(np.moveaxis(matrices[:, :-1], 2, 0))
    living = np.moveaxis(logarithm.real, 0, 2) / years
    raw = np.concatenate([living, -row_sums(living)[:, None]], axis=1)
    intensities = _nearest_rows(raw)
    broken = (np.abs(intensities - raw).max(axis=(0, 1)) > _ROUNDING) | (
        np.abs(logarithm.imag).max(axis=(1, 2)) > _ROUNDING
    )
    broken |= np.linalg.det(np.moveaxis(matrices[:, :-1], 2, 0)) <= 0
    cases = np.flatnonzero(broken)
    for some in (cases[at : at + _CASES_AT_ONCE] for at in range(0, len(cases), _CASES_AT_ONCE)):
        intensities[..., some] = _repaired(intensities[..., some], matrices[..., some], years)
    return intensities, broken


def report_repairs(matrices: Array, intensities: Array, broken: Array, years: float) -> None:
    """Say how many generators were repaired, and at what cost."""
    if broken.any():
        error = np.abs(probabilities(intensities, years) - matrices)[..., broken]
        repair(
            "multistate.generator_repaired",
            "The logarithm of {count} of {total} transition matrices was no valid generator and was repaired. That "
            "changes a {years:.3g}-year probability by up to {largest:.4f}, and one of dying by up to {death:.4f}.",
            count=broken.sum(),
            total=broken.size,
            years=years,
            largest=error.max(),
            death=error[:, -1].max(),
        )


def _check_years(years: float) -> None:
    if not 0 < years < np.inf:
        raise InputError(f"The interval is {years} years. Give a number above 0.")


def _generators(ordered: xr.DataArray, years: float) -> Array:
    _check_years(years)
    flat = ordered.values.reshape(*ordered.shape[:2], -1)
    intensities, broken = valid_generators(flat, years)
    report_repairs(flat, intensities, broken, years)
    return intensities.reshape(ordered.shape)


def _logarithm(stack: Array) -> Array:
    """Principal logarithms of (case, from, to). A state that everyone leaves gets a large, finite intensity."""
    values, vectors = (part.astype(complex) for part in np.linalg.eig(stack))
    logs = np.log(np.where(np.abs(values) < _SMALLEST_EIGENVALUE, _SMALLEST_EIGENVALUE, values))
    # Repeated eigenvalues can leave too few eigenvectors, as when two states are left at the same intensity.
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


def _repaired(intensities: Array, matrices: Array, years: float) -> Array:
    """The repair of matrices (from, to, case), from the nearest valid rows of their logarithms."""
    intensities = _least_squares(intensities, matrices, years)
    # A logarithm that is far from valid is a poor guide, and the sum of squares may have more than one valley.
    if (far := _distance(intensities, matrices, years) > _NEAR).any():
        given = matrices[..., far]
        plain = _least_squares((given - np.eye(*given.shape[:2])[..., None]) / years, given, years)
        nearer = _distance(plain, given, years) < _distance(intensities[..., far], given, years)
        intensities[..., far] = np.where(nearer, plain, intensities[..., far])
    tuned = _match_deaths(intensities.copy(), matrices, years)
    return np.where(
        _distance(tuned, matrices, years) < _distance(intensities, matrices, years) + _DEATHS_ALLOWANCE,
        tuned,
        intensities,
    )


def _distance(intensities: Array, matrices: Array, years: float) -> Array:
    return np.asarray(np.sqrt(sum(row_sums((probabilities(intensities, years) - matrices) ** 2))))


def _least_squares(intensities: Array, matrices: Array, years: float) -> Array:
    """Minimise |exp(t Q) - P| over valid Q, by Levenberg and Marquardt's steps in the hazards t q(from, to) >= 0."""
    count = len(intensities)
    off_diagonal = ~np.eye(count, count + 1, dtype=bool)

    def generator(hazards: Array) -> Array:
        result = np.zeros((*off_diagonal.shape, *hazards.shape[1:]))
        result[off_diagonal] = hazards / years
        result[range(count), range(count)] = -row_sums(result)
        return result

    hazards, identity = intensities[off_diagonal] * years, np.eye(count * count)
    distance, damping = _distance(intensities, matrices, years), np.full(intensities.shape[-1], 1e-4)
    active = np.arange(len(distance))
    for _ in range(_MOST_STEPS):
        now, given = hazards[:, active], matrices[..., active]
        # Steps are relative to 1 + hazard, so that a hazard whose best value is very large can get there.
        size = 1 + now
        nudged = now[:, None] + _NUDGE * size[:, None] * np.c_[np.zeros(len(now)), identity][..., None]
        misses = (probabilities(generator(nudged), years) - given[:, :, None]).reshape(-1, *nudged.shape[1:])
        miss, jacobian = misses[:, 0], (misses[:, 1:] - misses[:, :1]) / _NUDGE
        gradient = sum(jacobian * miss[:, None])
        free = (now > 0) | (gradient < 0)
        normal = sum(row[:, None] * row for row in jacobian * free) + identity[..., None] * damping[active]
        step = np.linalg.solve(normal.transpose(2, 0, 1), -(gradient * free).T[..., None])[..., 0].T
        trial = np.maximum(now + size * step, 0)
        gain = distance[active] - _distance(generator(trial), given, years)
        hazards[:, active] = np.where(gain > 0, trial, now)
        distance[active] -= np.maximum(gain, 0)
        damping[active] *= np.where(gain > 0, 0.2, 10)
        if not len(active := active[np.abs(gain) > _SETTLED]):
            break
    return generator(hazards)


def _match_deaths(intensities: Array, matrices: Array, years: float) -> Array:
    def log_survival(matrix: Array) -> Array:
        return np.asarray(np.log(np.maximum(1 - matrix[:, -1], _SMALLEST_EIGENVALUE)))

    states, target = np.arange(len(intensities)), log_survival(matrices)
    for _ in range(_DEATH_ROUNDS):
        change = np.maximum((log_survival(probabilities(intensities, years)) - target) / years, -intensities[:, -1])
        intensities[:, -1] += change
        intensities[states, states] -= change
    return intensities
