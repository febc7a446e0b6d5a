"""How far health moves for reasons other than mortality: a random walk of the log odds, alike at every age.

A survey's level is the walk plus noise of its own. The sizes of both have a prior, which the study's surveys update.
Now and then the level also jumps, for good and for both sexes alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.notes import finding
from projection.core.spreads import HEALTH
from projection.health.surveys import Levels

# The priors are log-normal, and are taken at this many equally likely values.
_GRID = 21
_OUTLYING = 3.0
_ENOUGH_FOR_OWN_SCALE = 5


@dataclass(frozen=True)
class Movement:
    """Pairs of standard deviations, of a year's `step` and of a survey's `noise`, with their cumulative chances."""

    step: Array
    noise: Array
    chances: Array
    gaps: int

    @classmethod
    def of(cls, levels: Levels | None, breaks: Sequence[float] = ()) -> "Movement":
        """The posterior. A change across a break, the first year of a new kind of survey, says nothing of movement."""
        z = ndtri((np.arange(_GRID) + 0.5) / _GRID)
        step = np.repeat(HEALTH.step * np.exp(HEALTH.doubt * z), _GRID)
        noise = np.tile(HEALTH.survey_noise * np.exp(HEALTH.doubt * z), _GRID)
        log_likelihood, gaps = np.zeros(len(step)), 0
        for run in _unbroken(levels, breaks) if levels else []:
            log_likelihood += _log_likelihood(run, step, noise)
            gaps += run.logits.sizes["year"] - 1
        chances = np.exp(log_likelihood - log_likelihood.max()).cumsum()
        return cls(step, noise, chances / chances[-1], gaps)

    def errors(self, elapsed: Array, pooled: float, shape: tuple[int, int], exclusive: bool, draws: Draws) -> Array:
        """Errors (sex, state, year, path) after these numbers of years, from an anchor that pools some surveys."""
        chosen = np.searchsorted(self.chances, draws.uniform("movement/size"))
        sexes, states = shape
        normals = draws.normal("movement/walk", 1 + len(elapsed), 1 + sexes, states)
        together = HEALTH.sexes_correlation
        normals = np.sqrt(together) * normals[:, :1] + np.sqrt(1 - together) * normals[:, 1:]
        walk = np.einsum("y,yskp->yskp", np.sqrt(np.diff(elapsed, prepend=0)), normals[1:]).cumsum(axis=0)
        errors = walk * self.step[chosen] + _jumps(elapsed, states, draws)[:, np.newaxis]
        if self.gaps:
            errors += normals[0] * self.noise[chosen] / np.sqrt(pooled)
        # The log odds of one exclusive state against another hold the errors of both.
        return np.asarray(np.moveaxis(errors * np.sqrt(0.5 if exclusive else 1), 0, -2))


def _jumps(elapsed: Array, states: int, draws: Draws) -> Array:
    """The sum (year, state, path) of the jumps so far. All states jump in the same years, each by its own amount."""
    chance = 1 - (1 - HEALTH.jump_chance) ** np.diff(elapsed, prepend=0)
    jumped = draws.uniform("movement/jump years", len(elapsed), 1) < chance[:, np.newaxis, np.newaxis]
    sizes = HEALTH.jump * draws.normal("movement/jump sizes", len(elapsed), states)
    return np.asarray(np.where(jumped, sizes, 0).cumsum(axis=0))


def surveys_worth_pooling(years: Array, sampling_variance: float) -> int:
    """How many of the last surveys have the mean that is nearest to the true level at the last of them.

    Each one more lessens the sampling error, and adds the movement since its year.
    """
    ago = years[-1] - years[::-1]
    movement = HEALTH.step**2 * np.minimum.outer(ago, ago)
    errors = [movement[:count, :count].mean() + sampling_variance / count for count in range(1, len(years) + 1)]
    return int(np.argmin(errors)) + 1


def flag_outliers(levels: Levels, breaks: Sequence[float] = ()) -> None:
    """Name a survey that stands far from the line between its neighbours, or as the last, from the one before."""
    for run in _unbroken(levels, breaks):
        years, logits = run.logits["year"].values, run.logits.mean("sex")
        contrasts = np.eye(len(years))[1:]
        for index, row in enumerate(contrasts, 1):
            others = [index - 1, *([index + 1] if index + 1 < len(years) else [])]
            row[others] = [-np.interp(years[index], years[others], unit) for unit in np.eye(len(others))]
        covariance = _covariance(run, np.array([HEALTH.step]), np.array([HEALTH.survey_noise]))[0]
        z = np.abs(contrasts @ logits.values) / np.sqrt(np.diag(contrasts @ covariance @ contrasts.T))[:, np.newaxis]
        if len(years) >= _ENOUGH_FOR_OWN_SCALE:
            z /= np.maximum(np.median(z, axis=0) / ndtri(0.75), 0.5)
        if z.max() > _OUTLYING:
            index, state = np.unravel_index(z.argmax(), z.shape)
            finding(
                "health.outlying_survey",
                "The health survey of {year:g} stands far from those next to it ({state}). If it is faulty, name it in "
                "`exclude_years` under [health]; if the method changed, in `breaks`.",
                year=years[index + 1],
                state=logits["state"].values[state],
            )


def _unbroken(levels: Levels, breaks: Sequence[float]) -> list[Levels]:
    """The runs of two or more surveys with no break between them."""
    run = np.searchsorted(sorted(breaks), levels.logits["year"].values, side="right")
    runs = (levels.logits.isel(year=run == index) for index in np.unique(run))
    return [Levels(logits, levels.sampling_variance) for logits in runs if logits.sizes["year"] > 1]


def _covariance(levels: Levels, step: Array, noise: Array) -> Array:
    """That of the surveys' levels (pair, year, year), for each pair of standard deviations."""
    elapsed = levels.logits["year"].values - levels.logits["year"].values[0]
    walk = np.multiply.outer(step**2, np.minimum.outer(elapsed, elapsed))
    return np.asarray(walk + np.multiply.outer(noise**2 + levels.sampling_variance, np.eye(len(elapsed))))


def _log_likelihood(levels: Levels, step: Array, noise: Array) -> Array:
    """Of the changes between surveys. Sexes and states move together, so they count as one series."""
    to_changes = np.diff(np.eye(levels.logits.sizes["year"]), axis=0)
    changes = to_changes @ levels.logits.values.reshape(to_changes.shape[1], -1)
    covariance = to_changes @ _covariance(levels, step, noise) @ to_changes.T
    distance = (changes * np.linalg.solve(covariance, changes)).sum(axis=1).mean(axis=-1)
    return np.asarray(-(np.linalg.slogdet(covariance)[1] + distance) / 2)
