"""Banded matrices and state mixes, checked and put on single ages."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from projection.core.arrays import Array, cells, column, labels, on_every_path, require_dims
from projection.core.draws import Draws
from projection.core.errors import InputError, listing
from projection.core.notes import repair
from projection.health.proportions import ROUNDING, note_flat_groups
from projection.lifetable.ages import AgeGroups
from projection.lifetable.within_groups import group_weights, raked_to_groups
from projection.population.schedules import for_sexes

# A row's draw needs at least one person behind it to be defined.
_SMALLEST_ROW = 1.0


def banded_matrices(matrices: xr.DataArray, sexes: list[str]) -> tuple[list[str], AgeGroups, Array]:
    """The living states, the age bands, and the matrices (band, sex, from, to) with death last."""
    require_dims(matrices, ["sex", "age", "from", "to"], "Transition matrices")
    states = [state for state in labels(matrices, "from") if state != "dead"]
    if sorted(labels(matrices, "to")) != sorted([*states, "dead"]):
        raise InputError(
            f"The matrices go from {listing(states)} to {listing(labels(matrices, 'to'))}. "
            "The destinations must be the same states and 'dead'."
        )
    ordered = for_sexes(matrices, sexes, "Transition matrices").sel({"from": states, "to": [*states, "dead"]})
    ordered = _summing_to_one(ordered.transpose("age", "sex", "from", "to"), "to", "Transition matrices")
    return states, AgeGroups.of(matrices), ordered.values


def banded_mix(mix: xr.DataArray, states: list[str], sexes: list[str], what: str) -> tuple[AgeGroups, Array]:
    """The age bands of a mix of states, and its shares (band, sex, state)."""
    require_dims(mix, ["sex", "age", "state"], what)
    if sorted(labels(mix, "state")) != sorted(states):
        raise InputError(
            f"{what}: the states are {listing(labels(mix, 'state'))}, but the matrices have {listing(states)}. "
            "Give a proportion for each state of the matrices."
        )
    if "year" in mix.dims:
        mix = mix.sortby("year").isel(year=-1)
    ordered = for_sexes(mix, sexes, what).sel(state=states).transpose("age", "sex", "state")
    return AgeGroups.of(mix), _summing_to_one(ordered, "state", what).values


def true_shares(observed: Array, seen_as: Array, what: str) -> Array:
    """The shares (..., state) that a survey with these chances (true, seen) of each answer would observe as given."""
    shares = observed @ np.linalg.inv(seen_as)
    if shares.min() < 0:
        raise InputError(
            f"{what}: a state's share is smaller than the model's false answers alone would make it, so no true mix "
            "gives it. Use wider age groups, or give the true mix and remove observed_mix."
        )
    return np.asarray(shares)


def with_possible_deaths(matrices: Array, states: list[str], bands: AgeGroups, sexes: list[str]) -> Array:
    """Banded matrices in which a state where nobody, or everybody, dies has the chance of the nearest other state.

    Alignment multiplies hazards, so it would put all of that state's deaths on the others, or all of theirs on it.
    """
    dying = matrices[..., -1]
    usable = (dying > 0) & (dying < 1)
    mended, changed = matrices.copy(), np.argwhere(~usable & usable.any(axis=-1, keepdims=True))
    for band, sex, state in changed:
        others = np.flatnonzero(usable[band, sex])
        chance = dying[band, sex, others[np.abs(others - state).argmin()]]
        moves = matrices[band, sex, state, :-1] if dying[band, sex, state] == 0 else np.eye(len(states))[state]
        mended[band, sex, state] = [*(moves * (1 - chance)), chance]
    if len(changed):
        repair(
            "states.death_borrowed",
            "The matrices have no deaths, or no survivors, for {cells}. To align them, the chance of dying of the "
            "nearest state that has both was used.",
            cells="; ".join(f"{states[k]}, {sexes[s]}, {bands.labels[b]}" for b, s, k in changed[:6])
            + (f" and {len(changed) - 6} more" if len(changed) > 6 else ""),
        )
    return mended


@dataclass(frozen=True)
class SingleAges:
    """Puts banded probabilities (band, sex, [from,] category, path) on single ages.

    Smoothing joins the bands' mean ages, the `knots`, geometrically (straight, beside a zero), and carries the line
    on to the outer edges of the first and last bands. Its `correction` then gives each band's figure back.
    """

    band: Array
    x: Array
    knots: Array | None = None
    correction: Array | float = 1.0

    @classmethod
    def of(cls, values: Array, bands: AgeGroups, ages: Array, people: Array, smooth: bool, what: str) -> "SingleAges":
        """For `values` (band, sex, [from,] category) of these `people` (age, sex, [from])."""
        band = bands.containing(ages, what)
        if not smooth or len(bands) == 1:
            return cls(band, ages)
        weights = group_weights(bands, ages, people.reshape(len(ages), -1).sum(axis=1))
        knots = np.where(weights.any(axis=1), weights @ (ages + 0.5), bands.midpoints)
        far_edge = 2 * max(knots[-1], bands.midpoints[-1]) - bands.starts[-1]
        joined = cls(band, np.minimum(ages + 0.5, far_edge), knots)
        curve = joined(on_every_path(values))[..., 0]
        raked = raked_to_groups(curve, values[band], band, people)
        return replace(joined, correction=on_every_path(np.divide(raked, curve, out=raked, where=curve > 0)))

    def __call__(self, values: Array) -> Array:
        """The probabilities (age, ...). They still sum to 1 over the categories."""
        if self.knots is None:
            return np.asarray(values[self.band])
        left = np.clip(np.searchsorted(self.knots, self.x) - 1, 0, len(self.knots) - 2)
        weight = column((self.x - self.knots[left]) / (self.knots[left + 1] - self.knots[left]), values.ndim)
        low, high = values[left], values[left + 1]
        # Beyond the knots the line is limited to a tenfold change between bands, lest a rare move explode.
        ratio = np.divide(high, low, out=np.ones_like(low), where=(low > 0) & (high > 0))
        inside = np.clip(weight, 0, 1)
        geometric = low * ratio**inside * np.clip(ratio, 0.1, 10) ** (weight - inside)
        smoothed = np.where((low > 0) & (high > 0), geometric, low + inside * (high - low)) * self.correction
        return np.asarray(smoothed / smoothed.sum(axis=-2, keepdims=True))


def base_mix(bands: AgeGroups, shares: Array, ages: Array, people: Array, smooth: bool) -> Array:
    """The mix (age, sex, state). Smoothed, it keeps each band's shares among `people` (age, sex)."""
    if not smooth or len(bands) == 1:
        note_flat_groups("state_mix", bands, ages[0])
    return SingleAges.of(shares, bands, ages, people, smooth, "State mix")(on_every_path(shares))[..., 0]


def sampled_counts(matrices: Array, bands: AgeGroups, ages: Array, mix: Array, sample_size: float) -> Array:
    """The people behind each cell of banded matrices: a sample shared equally over sexes and bands, and by the mix."""
    nearest = np.abs(ages - np.minimum(bands.midpoints, ages[-1])[:, None]).argmin(axis=1)
    in_row = sample_size / (len(bands) * matrices.shape[1]) * mix[nearest]
    return np.asarray(np.maximum(in_row, _SMALLEST_ROW)[..., None] * matrices)


def drawn_matrices(counts: Array, draws: Draws) -> Array:
    """Matrices (band, sex, from, to, path) whose rows are Dirichlet draws from these counts."""
    drawn = draws.gamma("transitions/rows", counts)
    drawn /= drawn.sum(axis=3, keepdims=True)
    return drawn


def entrant_shares(
    entrant_mix: xr.DataArray | None, mix: Array, states: list[str], sexes: list[str], age: int
) -> Array:
    """The mix (sex, state) of those who reach the first age: as given, or the base mix at that age."""
    if entrant_mix is None:
        return np.asarray(mix[0])
    if "age" not in entrant_mix.dims:
        entrant_mix = entrant_mix.drop_vars("age", errors="ignore").expand_dims(age=[str(age)])
    bands, shares = banded_mix(entrant_mix, states, sexes, "Entrant mix")
    return np.asarray(shares[bands.containing(np.array([age]), "Entrant mix")[0]])


def _summing_to_one(values: xr.DataArray, dim: str, what: str) -> xr.DataArray:
    if (bad := ~(values >= 0)).any():
        raise InputError(f"{what}: probabilities are missing or negative at {cells(bad)}. Correct them.")
    total = values.sum(dim)
    if (bad := abs(total - 1) > ROUNDING).any():
        raise InputError(f"{what}: the probabilities do not sum to 1 at {cells(bad)}. Correct them.")
    if (rounded := abs(total - 1) > 1e-9).any():
        repair(
            "states.rows_rescaled",
            "{input}: {count} rows missed 1 by rounding and were rescaled.",
            input=what,
            count=int(rounded.sum()),
        )
    return values / total


def first_state_row(ages: AgeGroups, first_age: int) -> int:
    """Where the states begin among a projection's ages."""
    if not ages.starts[0] <= first_age < ages.starts[-1]:
        raise InputError(
            f"The states start at age {first_age}, outside the projection's ages, {ages.labels[0]} to "
            f"{ages.labels[-1]}. Give population and mortality from that age or younger."
        )
    return ages.position(first_age)
