"""A fitted continuous-time model, and what can be asked of the fit."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from scipy.linalg import null_space, orth
from scipy.special import chdtrc, fdtrc

from projection.core.arrays import Array
from projection.core.errors import InputError
from projection.core.notes import finding
from projection.transitions.fitting.bootstrap import Progress, bootstrapped
from projection.transitions.fitting.estimation import Estimation
from projection.transitions.fitting.optimise import Maximum, maximise
from projection.transitions.fitting.sampling import Sampling
from projection.transitions.intensity import IntensityModel
from projection.transitions.parameters import Z95
from projection.transitions.schedule import product

_PREVALENCE_STEPS = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class PanelFit(IntensityModel):
    """A continuous-time model together with the panel that it was fitted to."""

    convention: str
    _estimation: Estimation = field(repr=False)
    _top: Maximum = field(repr=False)
    _sampling: Sampling = field(repr=False)

    @property
    def minus_2_log_likelihood(self) -> float:
        """Conditional on each person's first state, unless that may be misclassified. Weights have a mean of 1."""
        return -2 * self._top.point.value

    @property
    def aic(self) -> float:
        """Akaike's criterion. With weights or a design the penalty is the trace of the design effects."""
        penalty = float(len(self._top.theta))
        if self._sampling.robust:
            penalty = float(np.trace(self._top.point.information @ self._robust_covariance()))
        return self.minus_2_log_likelihood + 2 * penalty

    @property
    def statistics(self) -> dict[str, float | int | bool]:
        """The figures that describe the fit as a whole."""
        intervals = self._estimation.intervals
        return {
            "minus_2_log_likelihood": self.minus_2_log_likelihood,
            "aic": self.aic,
            "people": intervals.people,
            "intervals": len(np.unique(intervals.row)),
            "iterations": self._top.iterations,
            "converged": bool(self.converged),
        }

    def likelihood_ratio_test(self, simpler: "PanelFit") -> pd.Series:
        """Test this fit against a simpler one.

        Parameters
        ----------
        simpler
            A fit to the same panel with the same transitions, and fewer effects or more held equal.

        Returns
        -------
        `statistic`, `degrees_of_freedom` and `p_value`. With weights or a design, the statistic is divided by the mean
        design effect of what is tested (Rao and Scott).
        """
        mine, other = self._estimation, simpler._estimation
        its_group = dict(zip(simpler.effects, other.groups, strict=True))
        groups = np.array([its_group.get(effect, -1) for effect in self.effects])
        count = len(self._top.theta) - len(simpler._top.theta)
        still_equal = (groups[:, None] == groups)[mine.groups[:, None] == mine.groups].all()
        nested = set(simpler.effects) <= set(self.effects) and still_equal
        if not nested or count < 1 or (set(simpler.moves), set(simpler.errors)) != (set(self.moves), set(self.errors)):
            raise InputError(
                "The simpler fit must have the same transitions and errors, and only some of this fit's effects. "
                "Otherwise compare `aic`."
            )
        parts = ("length", "weight", "recorded", "certain", "exact", "fully_observed")
        same = all(np.array_equal(getattr(mine.intervals, part), getattr(other.intervals, part)) for part in parts)
        if not same or (simpler.age and simpler.convention != self.convention):
            raise InputError(
                "The two fits differ in their intervals, weights, deaths or convention. If a covariate is missing for "
                "some people, remove them before making the panel."
            )
        # What the simpler fit holds at 0: an effect that it lacks, or its difference from one that it equals.
        rows = mine.to_user[: len(groups)]
        leader = (groups[:, None] == groups).argmax(axis=1)
        held = (rows - (groups >= 0)[:, None] * rows[leader])[(groups < 0) | (mine.groups != mine.groups[leader])]
        return pd.Series(self._ratio_test(held, simpler._top, count))

    def covariate_tests(self) -> pd.DataFrame:
        """The likelihood-ratio test of each covariate and interaction, by refitting without it on the same intervals.

        A covariate goes together with the interactions that it has a part in.
        """
        kept, rows = self._estimation, []
        for name in kept.terms.owners:
            terms = np.array(kept.terms.names)[kept.terms.of_owner(name, with_products=True)]
            if len(held := kept.to_user[np.flatnonzero([effect[2] in terms for effect in self.effects])]):
                left = null_space(_unit_rows(held), rcond=1e-10)
                top = maximise(replace(kept.likelihood, basis=kept.likelihood.basis @ left), left.T @ kept.start)
                assert top is not None  # these are the starting values of the fit itself
                rows.append({"covariate": name, **self._ratio_test(held, top, len(left) - left.shape[1])})
        return pd.DataFrame(rows, columns=["covariate", "statistic", "degrees_of_freedom", "p_value"])

    def _ratio_test(self, held: Array, simpler: Maximum, count: int) -> dict[str, float]:
        """`held` (row, theta) gives the combinations of theta that the simpler fit holds at 0."""
        if not (self.converged and simpler.converged) or self.unidentified:
            finding(
                "panel_fit.unreliable_test",
                "The likelihood-ratio test is unreliable: a fit has not converged or has unidentified parameters.",
            )
        statistic = max(2 * (self._top.point.value - simpler.point.value), 0)
        if self._sampling.robust and len(held):
            tested = orth(_unit_rows(held).T, rcond=1e-10)
            naive, robust = (tested.T @ each @ tested for each in (self._top.covariance, self._robust_covariance()))
            statistic /= np.trace(np.linalg.pinv(naive) @ robust) / len(naive) or 1
        degrees = self._sampling.degrees_of_freedom
        p_value = chdtrc(count, statistic) if degrees is None else fdtrc(count, degrees, statistic / count)
        return {"statistic": statistic, "degrees_of_freedom": count, "p_value": p_value}

    def _robust_covariance(self) -> Array:
        """The covariance of theta by the survey's design."""
        scores = self._estimation.likelihood.person_scores(self._top.theta, self._estimation.intervals.people)
        return self._sampling.covariance(scores @ self._top.covariance)

    def prevalence(self, *, groups: int = 8) -> pd.DataFrame:
        """Observed and expected prevalence of each state, among those seen alive at follow-up.

        Parameters
        ----------
        groups
            The number of groups of equal size, by age or, if the model has none, by time.

        Returns
        -------
        A row for each group and `state`: the mean `age` or `time`, the number of `visits`, and the `observed` and
        `expected` prevalence, from 0 to 1. The expected one follows each person from their first visit alone. If the
        model were right, the observed one would lie between `lower` and `upper` 95% of the time.
        """
        if groups < 1:
            raise InputError(f"{groups} groups were asked for. Give 1 or more.")
        intervals, living = self._estimation.intervals, self.living_states
        seen = (intervals.target >= 0) & (intervals.target < len(living))
        if not seen.any():
            raise InputError("Nobody was seen alive at a follow-up, so there is no prevalence to compare.")
        alive, seen_as = self._occupancy()[:, seen], self.seen_as(self.parameters.estimate[:, None])[..., 0]
        alive = np.where(intervals.certain[1, seen], alive, seen_as.T @ alive)
        expected, observed = alive / alive.sum(axis=0), intervals.recorded[1][: len(living), seen]
        at = (intervals.age if self.age else intervals.time) + intervals.length * self.time_unit
        at, weight = at[seen], intervals.weight[seen]
        group = np.searchsorted(np.quantile(at, np.arange(1, groups) / groups), at)
        tables = []
        for members in (group == index for index in np.unique(group)):
            w, p = weight[members] / weight[members].sum(), expected[:, members]
            margin = Z95 * np.sqrt((p * (1 - p)) @ w**2)
            columns = {"age" if self.age else "time": at[members] @ w, "state": living, "visits": members.sum()}
            columns |= {"observed": observed[:, members] @ w, "expected": p @ w}
            tables.append(
                pd.DataFrame(columns).assign(lower=(p @ w - margin).clip(0), upper=(p @ w + margin).clip(0, 1))
            )
        return pd.concat(tables, ignore_index=True)

    def bootstrap(self, replicates: int = 200, *, seed: int = 0, progress: Progress | None = None) -> Self:
        """Refit to samples of the people, or of the sampling units if the panel names them.

        Parameters
        ----------
        replicates
            The number of refits, from 2 to 10,000.
        seed
            The seed of the random numbers: a whole number, 0 or more.
        progress
            A function that is called after each refit, with the number done and the total.

        Returns
        -------
        The same fit, whose confidence intervals come from the refits in place of normal draws.
        """
        kept = self._estimation
        # From an estimate that has run off to infinity, a refit would feel no pull back.
        start = kept.start if self.unidentified else self._top.theta

        def refit(counts: Array) -> Array | None:
            top = maximise(partial(kept.likelihood, counts=counts), start)
            if not (top and top.converged):
                return None
            mix = [kept.first_visits.fit(counts).estimate] if kept.first_visits else []
            return np.concatenate([kept.to_user @ top.theta, *mix])

        return bootstrapped(self, refit, self._sampling, replicates, seed, progress)

    def _occupancy(self) -> Array:
        """The probability (state, interval) of each true living state at an interval's end, given the first visit."""
        intervals, terms, count = self._estimation.intervals, self._estimation.terms, len(self.living_states)
        estimate, cases = self.parameters.estimate[:, None], np.arange(len(intervals.row))
        design = intervals.design[2:][[term in self.covariates.terms for term in terms.covariates.terms]]
        schedule = self.schedule(estimate, design)
        slope = np.zeros_like(schedule.level[:, 0]) if schedule.slope is None else schedule.slope
        width = intervals.length * self.time_unit
        log_intensity = schedule.level[:, schedule.band(intervals.age + width / 2), cases] + slope * intervals.design[1]
        if self.convention != "continuous":
            slope = np.zeros_like(slope)
        width = width / _PREVALENCE_STEPS
        probabilities = np.eye(count)[..., None]
        for step in range(_PREVALENCE_STEPS):
            probabilities = product(
                probabilities, schedule.gompertz(log_intensity + slope * width * step, slope, width)[0]
            )
        # A run of intervals also starts anew after any that was left out.
        opens = np.diff(intervals.row, prepend=-2) > 1
        rank = cases - np.flatnonzero(opens)[np.cumsum(opens) - 1]
        first = intervals.recorded[0, :count].astype(float)
        if self.starting_mix and not self._estimation.first_visits:
            mix = self.starting_mix
            prior = mix.shares(mix.parameters.estimate[:, None], design, intervals.design[1], count)
            first = np.where(intervals.certain[0], first, prior * (self.seen_as(estimate)[..., 0] @ first))
        occupancy = np.einsum("ic,ijc->jc", first, probabilities)
        for place in range(1, rank.max() + 1):
            at = np.flatnonzero(rank == place)
            occupancy[:, at] = np.einsum("ic,ijc->jc", occupancy[:, at - 1], probabilities[..., at])
        return np.asarray(occupancy)


def _unit_rows(rows: Array) -> Array:
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))
