"""The survey that a projection of health starts from, on single ages, with its sampling error."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import ndtri

from projection.core.arrays import Array, on_every_path
from projection.core.draws import Draws
from projection.core.notes import assumption, repair
from projection.health.odds import sampling_sd, with_odds_moved
from projection.health.prevalence import bounded
from projection.health.proportions import check_proportions
from projection.health.smoothing import Smoothing, smooth_proportions
from projection.lifetable.ages import AgeGroups
from projection.lifetable.within_groups import raked_to_groups


@dataclass(frozen=True)
class Grid:
    """How surveys are put on single `ages`. States are `exclusive` or not, and `complete` if they cover everyone."""

    ages: AgeGroups
    smooth: Smoothing
    exclusive: bool
    complete: bool

    def bounded(self, p: Array, noting: bool = False) -> Array:
        """The named states' proportions held to 1, in place, with the rest of the population added."""
        return bounded(p, exclusive=self.exclusive, complete=self.complete, noting=noting)

    def single_ages(self, survey: xr.DataArray, people: Array) -> Array:
        """The named states' proportions (age, sex, state), which give each group's back among `people` (age from 0)."""
        survey = survey.transpose("age", "sex", "state")
        first, top = self.ages.starts[[0, -1]]
        population = xr.DataArray(people, {"age": AgeGroups.single(0, top).labels, "sex": survey["sex"]})
        single = smooth_proportions(survey, method=self.smooth, first_age=first, open_age=top, population=population)
        named: Array = single.values
        if self.smooth == "none" or not (self.complete or (self.exclusive and named.sum(axis=2).max() > 1)):
            return named
        # The states were smoothed one by one. Bringing their sum to 1 must leave each group's figures as they were.
        group = _nearest_group(self.ages, AgeGroups.of(survey))
        same_group = (group[:, np.newaxis] == group).astype(float)
        weight = (people[first:] + 1e-9)[..., np.newaxis]
        wanted = np.tensordot(same_group, weight * named, 1) / np.tensordot(same_group, weight, 1)
        raked = raked_to_groups(self.bounded(named.copy()) + 1e-9, self.bounded(wanted), group, people[first:])
        return raked[:, :, : named.shape[2]]


@dataclass(frozen=True)
class Anchor:
    """The named states' proportions (age, sex, state), each age's survey `group`, and each group's sampling error.

    `years` are those of the surveys that it pools. `sd` has one sex if they did not tell the sexes apart. Errors that
    come from published intervals are `shared` by all ages and sexes, as those of one model's estimates largely are.
    """

    grid: Grid
    proportions: Array
    group: Array
    sd: Array | None
    years: Array
    shared: bool = False

    @classmethod
    def of(cls, surveys: xr.Dataset, grid: Grid, people: Array, implied_size: Array | None, by_sex: bool) -> "Anchor":
        """The mean of some surveys. Errors follow from sample sizes, or else intervals, or `implied_size` (sex)."""
        each = surveys["proportion"].transpose("year", "age", "sex", "state")
        check_proportions(each, exclusive=grid.exclusive)
        given = surveys.get("sample_size", np.nan * each).broadcast_like(each)
        sized = bool((given.notnull() | each.isnull()).all())
        weights, years = given if sized else xr.ones_like(each), each["year"].values
        p = each.weighted(weights.fillna(0).clip(min=1e-9)).mean("year")
        single = grid.single_ages(p, people)
        if grid.smooth != "none":
            repair(
                "health.smoothed",
                "Health proportions were smoothed and filled over age ({method}).",
                method=grid.smooth,
            )
        group = _nearest_group(grid.ages, AgeGroups.of(p))
        if not sized and (size := _size_from_intervals(surveys, p)) is not None:
            assumption(
                "health.confidence_limits",
                "The intervals of the health proportions were taken as 95% confidence intervals, of an error that all "
                "ages share.",
            )
            if grid.exclusive and not grid.complete:
                # The rest of the population is as uncertain as the least certain of the named states.
                size = np.concatenate([size, size.min(axis=2, keepdims=True)], axis=2)
            return cls(
                grid, single, group, sampling_sd(grid.bounded(p.values.copy()), size, grid.exclusive), years, True
            )
        if sized:
            size = given.sum("year").transpose(*p.dims).values
        elif implied_size is not None:
            size = each.notnull().sum("year").values * implied_size[:, np.newaxis]
        else:
            return cls(grid, single, group, None, years)
        size = size.max(axis=2, keepdims=True) if grid.exclusive else size
        with np.errstate(invalid="ignore"):
            sd = sampling_sd(grid.bounded(p.values.copy()), size, grid.exclusive)
        return cls(grid, single, group, sd if by_sex else sd[:, :1], years)

    def drawn(self, draws: Draws, stream: str) -> Array:
        """The proportions (age, sex, state, path) with their sampling errors. The ages of a group share theirs."""
        p = on_every_path(self.proportions)
        if self.sd is None or not draws.active(stream):
            return p
        shape = (1, 1, self.sd.shape[2]) if self.shared else self.sd.shape
        errors = on_every_path(self.sd) * draws.normal(stream, *shape)
        return with_odds_moved(self.grid.bounded(p.copy()), errors[self.group], self.grid.exclusive)[:, :, : p.shape[2]]


def _size_from_intervals(surveys: xr.Dataset, p: xr.DataArray) -> Array | None:
    """The sample (age, sex, state) that would have the published intervals. Pooling years does not narrow them."""
    if "lower" not in surveys or (surveys["lower"].isnull() & surveys["proportion"].notnull()).any():
        return None
    se = (surveys["upper"] - surveys["lower"]).mean("year") / (2 * ndtri(0.975))
    return np.asarray((p * (1 - p) / se.where(se > 0) ** 2).fillna(1e12).transpose(*p.dims))


def _nearest_group(ages: AgeGroups, groups: AgeGroups) -> Array:
    x = ages.midpoints[:, np.newaxis]
    return np.asarray(np.abs(x - np.clip(x, groups.starts, groups.ends)).argmin(axis=1))
