"""What every model of transitions offers, however it was estimated."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.errors import InputError, require_choice
from projection.core.notes import assumption, finding
from projection.lifetable.ages import AgeGroups
from projection.transitions.covariates import Covariates, Profile
from projection.transitions.parameters import Parameters
from projection.transitions.schedule import Schedule, with_deaths

DEAD = "dead"
PARAMETER_STREAM = "transitions/parameters"
# Years below the youngest age observed from which a prediction is called an extrapolation.
_AGE_MARGIN = 5
_OLDEST = 150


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
    """

    seen: tuple[int, ...]
    parameters: Parameters

    def shares(self, parameters: Array, design: Array, age: float, states: int) -> Array:
        """The share (state, case) in each living state at an age."""
        beta = parameters.reshape(len(self.seen) - 1, len(design) + 2, parameters.shape[-1])
        logits = beta[:, 0] + beta[:, 1] * age + linear(beta[:, 2:], design)
        logits = np.concatenate([np.zeros((1, logits.shape[1])), logits])
        odds = np.exp(logits - logits.max(axis=0))
        shares = np.zeros((states, logits.shape[1]))
        shares[list(self.seen)] = odds / odds.sum(axis=0)
        return shares


@dataclass(frozen=True, eq=False, kw_only=True)
class TransitionModel(ABC):
    """Moves among living states and to death, by age and covariates, with the uncertainty of the estimates."""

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
        """The intensities of cases with these parameters (parameter, case) and covariates (term, case)."""

    def check_use(self, ages: Array, design: Array) -> None:
        """Say what a reader of predictions at these ages, for these covariates, should know."""
        if self.simulated:
            note_simulated()
        if not self.converged:
            finding("The transition model had not converged, so results from it are unreliable.")
        if self.unidentified:
            finding(
                "The data did not identify {parameters}. The limits leave out their uncertainty.",
                parameters="; ".join(self.unidentified),
            )
        if self.observed_ages and ages.min() < self.observed_ages[0] - _AGE_MARGIN:
            finding(
                "The transition model is used from age {age:g}, but the youngest age observed was {youngest:.0f}.",
                age=ages.min(),
                youngest=self.observed_ages[0],
            )

    def matrix_paths(self, ages: Array, profile: Profile, draws: Draws) -> Array:
        """One-year matrices (age, from, to, path) from exact ages. `to` is the living states and then death."""
        starts, design = np.asarray(ages, dtype=float), self.covariates.profile(profile)
        self.check_use(starts, design)
        schedule = self.schedule(self.parameters.paths(draws, PARAMETER_STREAM), design)
        return np.moveaxis(with_deaths(schedule.steps(starts, np.ones(len(starts)))[0]), 2, 0)

    def annual_matrices(
        self, ages: Iterable[float] | None = None, *, sexes: Mapping[str, Profile] | None = None
    ) -> xr.DataArray:
        """One-year matrices (sex, age, from, to), as the projector takes them.

        Parameters
        ----------
        ages
            The first age of each group; the last group is open. A group wider than a year gets the matrix of its
            middle year, and the open group that of its first. By default, the ages that were observed.
        sexes
            The covariates of `female` and `male`, or of `total`. A model without covariates needs none.
        """
        groups, sexes = self._usual_ages() if ages is None else groups_from(ages), checked_sexes(sexes)
        starts = groups.starts + np.where(np.isinf(groups.widths), 0, (groups.widths - 1) / 2)
        values = [self.matrix_paths(starts, profile, Draws.central())[..., 0] for profile in sexes.values()]
        living = self.living_states
        coords = {"sex": list(sexes), "age": groups.labels, "from": living, "to": [*living, DEAD]}
        return xr.DataArray(np.stack(values), coords=coords, dims=list(coords), name="probability")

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
            raise InputError(f"A living state cannot be named '{state}'. Rename it, or remove the moves out of it.")


def note_simulated() -> None:
    """Say that results rest on a simulated panel."""
    assumption("The panel behind the transitions is simulated. Its results describe no real population.")
