"""What every model of transitions offers, however it was estimated."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from projection.core import option
from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.errors import InputError, listing, require_choice
from projection.core.notes import assumption, finding
from projection.core.plotting import charts
from projection.core.user_facing import UserFacing
from projection.lifetable.ages import AgeGroups
from projection.transitions.covariates import Covariates, Profile
from projection.transitions.parameters import Parameters
from projection.transitions.schedule import Schedule, with_deaths

DEAD = "dead"
PARAMETER_STREAM = "transitions/parameters"
# Years below the youngest age observed from which a prediction is called an extrapolation.
_AGE_MARGIN = 5
_OLDEST = 150
_CHARTED_AGES = range(65, 101)


def linear(coefficients: Array, design: Array) -> Array:
    """Coefficients (..., term, case) times a design (term, case), summed in an order that no batch size changes."""
    total = np.zeros(np.broadcast_shapes((*coefficients.shape[:-2], coefficients.shape[-1]), design.shape[1:]))
    for term, values in enumerate(design):
        total += coefficients[..., term, :] * values
    return total


@dataclass(frozen=True, eq=False)
class StartingMix:
    """A multinomial logit of the state at the first visit on age and the covariates.

    `seen` are the indices of the living states that anyone started in; the first is the reference. The parameters run
    over the other states, and within each over the intercept, age and the covariates' terms.
    `with_model` is their covariance with the model's parameters, where the two are not independent.
    """

    seen: tuple[int, ...]
    parameters: Parameters
    with_model: Array | None = None

    def shares(self, parameters: Array, design: Array, age: float | Array, states: int) -> Array:
        """The share (state, case) in each living state at an age."""
        beta = parameters.reshape(len(self.seen) - 1, len(design) + 2, parameters.shape[-1])
        logits = beta[:, 0] + beta[:, 1] * age + linear(beta[:, 2:], design)
        x = np.stack(np.broadcast_arrays(np.ones(design.shape[1]), age, *design))
        for state, rows in enumerate(np.arange(len(parameters)).reshape(-1, len(x)).tolist()):
            logits[state] -= self.parameters.overshoot(parameters, rows, x)
        logits = np.concatenate([np.zeros((1, logits.shape[1])), logits])
        odds = np.exp(logits - logits.max(axis=0))
        shares = np.zeros((states, logits.shape[1]))
        shares[list(self.seen)] = odds / odds.sum(axis=0)
        return shares


@dataclass(frozen=True, eq=False, kw_only=True)
class TransitionModel(UserFacing, ABC):
    """Transitions among living states and to death, by age and covariates, with the uncertainty of the estimates."""

    covariates: Covariates
    parameters: Parameters = field(repr=False)
    starting_mix: StartingMix | None = field(default=None, repr=False)
    observed_ages: tuple[float, float] | None = None
    unidentified: tuple[str, ...] = ()
    converged: bool = True
    simulated: bool = False

    @property
    @abstractmethod
    def living_states(self) -> list[str]:
        """The living states, from best to worst."""

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """The coefficients, with standard errors."""

    @abstractmethod
    def schedule(self, parameters: Array, design: Array) -> Schedule:
        """The transition intensities of some cases, over age.

        Parameters
        ----------
        parameters
            Values (parameter, case) of the model's parameters, as `sample` gives them.
        design
            The values (term, case) of the covariates' terms, as `covariates.profile` gives them.

        Returns
        -------
        A `Schedule` of log intensities per person-year.
        """

    def seen_as(self, parameters: Array) -> Array:
        """The probability of each answer at a visit, in each true state.

        Parameters
        ----------
        parameters
            Values (parameter, case) of the model's parameters, as `sample` gives them.

        Returns
        -------
        Probabilities (true state, state seen, case).
        """
        return np.eye(len(self.living_states))[..., None]

    @property
    def errors(self) -> list[tuple[str, str]]:
        """The errors of classification: a true state, and one that it may be seen as."""
        return []

    def sample(self, draws: int, seed: int) -> tuple[Array, Array | None]:
        """The estimates of the parameters, followed by draws of them.

        Parameters
        ----------
        draws
            The number of draws; 0 gives the estimates alone. A bootstrapped model gives its replicates instead.
        seed
            The seed of the random numbers: a whole number, 0 or more.

        Returns
        -------
        Two arrays (parameter, sample): the model's, and the starting mix's or None if it has none.
        """
        own, mix = self.parameters, self.starting_mix
        draws = 0 if own.is_certain else draws
        if mix is None or mix.with_model is None or own.replicates is not None:
            logits = mix.parameters.sample(draws, seed, "transitions/starting-mix") if mix else None
            return own.sample(draws, seed, PARAMETER_STREAM), logits
        covariance = np.block([[own.covariance, mix.with_model.T], [mix.with_model, mix.parameters.covariance]])
        joint = replace(own, estimate=np.r_[own.estimate, mix.parameters.estimate], covariance=covariance)
        both = joint.sample(draws, seed, PARAMETER_STREAM)
        return both[: len(own.estimate)], both[len(own.estimate) :]

    def note_healthy(self, age: float, design: Array, unhealthy: Array | None = None) -> None:
        """Name the states that count as healthy, by default the first, and say if they die faster than the others.

        Parameters
        ----------
        age
            The exact age, in years, at which to compare them if the model records no ages of its own.
        design
            The values (term, case) of the covariates' terms, as `covariates.profile` gives them.
        unhealthy
            For each living state, whether it counts as ill health.
        """
        living = np.array(self.living_states)
        is_unhealthy = np.arange(len(living)) > 0 if unhealthy is None else unhealthy
        if not is_unhealthy.any():
            return
        healthy, others = listing(living[~is_unhealthy]), listing(living[is_unhealthy])
        assumption(
            "multistate.healthy_states",
            "'{healthy}' is taken as healthy, and '{others}' as not.",
            healthy=healthy,
            others=others,
        )
        schedule = self.schedule(self.parameters.estimate[:, None], design.mean(axis=1, keepdims=True))
        middle = np.mean(self.observed_ages or age, keepdims=True).ravel()
        dying = with_deaths(schedule.steps(middle, np.ones(1))[0])[:, -1].ravel()
        if dying[~is_unhealthy].max() > dying[is_unhealthy].min() + 1e-9:
            finding(
                "multistate.healthy_dies_faster",
                "'{healthy}' is taken as healthy, but dies faster than '{other}'. Healthy and unhealthy years may be "
                "swapped: check the coding, and list the states from best to worst in {option}.",
                healthy=living[~is_unhealthy][dying[~is_unhealthy].argmax()],
                other=living[is_unhealthy][dying[is_unhealthy].argmin()],
                option=option.STATE_NAMES,
            )

    def check_use(self, ages: Array, design: Array) -> None:
        """Say what a reader of predictions at these ages, for these covariates, should know.

        Parameters
        ----------
        ages
            The exact ages that results are for, in years.
        design
            The values (term, case) of the covariates' terms, as `covariates.profile` gives them.
        """
        if self.simulated:
            note_simulated()
        if not self.converged:
            finding(
                "multistate.not_converged", "The transition model had not converged, so results from it are unreliable."
            )
        if self.unidentified:
            finding(
                "multistate.not_identified",
                "The data did not identify {parameters}. The confidence intervals leave out their uncertainty.",
                parameters="; ".join(self.unidentified),
            )
        if self.observed_ages and ages.min() < self.observed_ages[0] - _AGE_MARGIN:
            finding(
                "multistate.below_observed_ages",
                "The transition model is used from age {age:g}, but the youngest age observed was {youngest:.0f}.",
                age=ages.min(),
                youngest=self.observed_ages[0],
            )

    def matrix_paths(self, ages: Array, profile: Profile, draws: Draws) -> Array:
        """One-year transition probabilities in each of a study's paths.

        Parameters
        ----------
        ages
            The exact ages at which the years begin.
        profile
            Values of the covariates other than age, in the units of the panel's columns, such as `{"female": 1}`.
        draws
            The random numbers of the paths.

        Returns
        -------
        Probabilities (age, from, to, path). `to` is the living states and then death.
        """
        starts, design = np.asarray(ages, dtype=float), self.covariates.profile(profile)
        self.check_use(starts, design)
        schedule = self.schedule(self.parameters.paths(draws, PARAMETER_STREAM), design)
        return np.moveaxis(with_deaths(schedule.steps(starts, np.ones(len(starts)))[0]), 2, 0)

    def annual_matrices(
        self, ages: Iterable[float] | None = None, *, sexes: Mapping[str, Profile] | None = None
    ) -> xr.DataArray:
        """One-year transition probabilities, as the projector takes them.

        Parameters
        ----------
        ages
            The first age of each group, in whole years; the last group is open. A group wider than a year gets the
            matrix of its middle year, and the open group that of its first, or of the middle of a two-wave model's open
            band. By default, the ages that were observed, or a two-wave model's bands.
        sexes
            The covariates of `female` and `male`, or of `total`, such as `{"female": {"sex": 2}, "male": {"sex": 1}}`.
            A model without covariates needs none.

        Returns
        -------
        Probabilities by `sex`, `age`, `from` and `to`. `to` is the living states and then `dead`.
        """
        groups, sexes = self._usual_ages() if ages is None else groups_from(ages), checked_sexes(sexes)
        starts = groups.starts + (groups.widths - 1) / 2
        starts[-1] = self._year_of_open_group(groups.starts[-1])
        values = [self.matrix_paths(starts, profile, Draws.central())[..., 0] for profile in sexes.values()]
        living = self.living_states
        coords = {"sex": list(sexes), "age": groups.labels, "from": living, "to": [*living, DEAD]}
        return xr.DataArray(np.stack(values), coords=coords, dims=list(coords), name="probability")

    def plot(self, profile: Profile | None = None, *, ax: Any = None, ages: Iterable[float] | None = None) -> Any:
        """Draw the one-year transition probabilities by age, and return the Matplotlib axes.

        Parameters
        ----------
        profile
            Values of the covariates other than age, in the units of the panel's columns, such as `{"female": 1}`. If
            the model has covariates and this is left out, their effects are drawn instead.
        ax
            The Matplotlib axes to draw on. By default new ones.
        ages
            The first age of each group, as for `annual_matrices`. A published model's default is 65 to 100.
        """
        if profile is None and self.covariates.terms:
            table = self.summary()
            return charts().plot_effects(table[table["term"].isin(self.covariates.terms)], self.parameters.z95, ax)
        if ages is None and not self.observed_ages:
            ages = _CHARTED_AGES
        return charts().plot_moves(self.annual_matrices(ages, sexes={"total": profile or {}}).squeeze("sex"), ax)

    def _overview(self) -> tuple[str, pd.DataFrame]:
        lines = [f"{type(self).__name__} of the states {listing(self.living_states)}"]
        if self.simulated:
            lines.append("From simulated data.")
        if not self.converged:
            lines.append("The fit has not converged.")
        return "\n".join(lines), self.summary()

    def _year_of_open_group(self, start: float) -> float:
        """The first age of the year whose matrix an open group gets."""
        return start

    def _usual_ages(self) -> AgeGroups:
        if not self.observed_ages:
            raise InputError("The model records no ages of its own. Give the ages of the matrices, such as 65-100.")
        return groups_from(range(int(self.observed_ages[0]), int(self.observed_ages[1]) + 1))


def groups_from(starts: Iterable[float]) -> AgeGroups:
    """Age groups from the first age of each; the last is open."""
    ages = np.array(list(starts), dtype=float)
    if not len(ages) or (np.diff(ages) <= 0).any() or not np.isin(ages, range(_OLDEST + 1)).all():
        raise InputError(f"Give the first age of each group in whole years, rising, from 0 to {_OLDEST}: 65,75,85,95.")
    return AgeGroups.from_starts(ages.astype(int))


def checked_sexes(sexes: Mapping[str, Profile] | None) -> Mapping[str, Profile]:
    """Each sex with its covariates; by default both together, with none."""
    for sex in sexes or {}:
        require_choice(sex, ["female", "male", "total"], "sex")
    return sexes or {"total": {}}


def check_living_states(states: Iterable[str]) -> None:
    """Refuse names that results use for something else."""
    for state in states:
        if state in (DEAD, "all"):
            raise InputError(
                f"A living state cannot be named '{state}'. Rename it, or remove the transitions out of it."
            )


def note_simulated() -> None:
    """Say that results rest on a simulated panel."""
    assumption(
        "panel.simulated", "The panel behind the transitions is simulated. Its results describe no real population."
    )
