"""The people that a prediction is for: their covariates, their shares, and the states they start in."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from projection.core import option
from projection.core.arrays import Array
from projection.core.errors import InputError, listing, require_choice
from projection.core.limits import check_paths
from projection.core.parallel import in_threads
from projection.core.text import spelt_as
from projection.transitions.covariates import Profile, headed, label, label_column, number_column, require_columns
from projection.transitions.model import TransitionModel
from projection.transitions.schedule import Schedule

Start = str | Mapping[str, float] | None
Shares = Callable[[float], Array]

_BATCH = 1024
_SOURCE = "The cohort"


def state_shares(start: str | Mapping[str, float], states: list[str]) -> Array:
    """The share in each state, from one state's name or from shares that sum to 1."""
    given = {label(name): share for name, share in start.items()} if isinstance(start, Mapping) else {label(start): 1}
    given = {spelt_as(name, states): share for name, share in given.items()}
    for name in given:
        require_choice(name, states, "starting state")
    shares = np.array([given.get(state, 0) for state in states], dtype=float)
    if not (shares >= 0).all() or abs(shares.sum() - 1) > 1e-3:
        raise InputError(f"The starting shares are {listing(shares)}. Give proportions that sum to 1.")
    return np.asarray(shares / shares.sum())


@dataclass(frozen=True, eq=False)
class Cohort:
    """Distinct kinds of people: a design (term, kind), shares, and given starting states (state, kind) if any."""

    model: TransitionModel
    design: Array
    share: Array
    start: Array | None

    @classmethod
    def of(cls, model: TransitionModel, profile: Profile | None, table: pd.DataFrame | None, start: Start) -> "Cohort":
        """The rows of a table, or one person, with the profile's values given to everyone."""
        people = pd.DataFrame(index=[1]) if table is None else headed(table, model.covariates.names)
        people = people.assign(**model.covariates.named(profile or {}))
        share = number_column(people["share"], _SOURCE).to_numpy() if "share" in people else np.ones(len(people))
        if not (share >= 0).all() or not share.any():
            raise InputError(
                f"{_SOURCE} is empty, or has a missing or negative share. Give each row a share of 0 or more."
            )
        design, states = model.covariates.profiles(people), model.living_states
        kinds, kind = np.unique(np.vstack([np.ones(len(people)), design]), axis=1, return_inverse=True)
        totals, shares = np.bincount(kind.ravel(), share), None
        if start == "cohort" and start not in states:
            require_columns(people, ["state"], _SOURCE)
            own = label_column(people["state"]).fillna("")
            own = own.replace({name: spelt_as(name, states) for name in own.unique()})
            for name in own.unique():
                require_choice(name, states, "starting state")
            shares = np.array([np.bincount(kind.ravel(), share * (own == state).to_numpy()) for state in states])
            shares = shares / np.where(totals > 0, totals, 1)
        elif start is not None:
            shares = np.repeat(state_shares(start, states)[:, None], len(totals), axis=1)
        return cls(model=model, design=kinds[1:], share=totals / totals.sum(), start=shares)

    @property
    def has_start(self) -> bool:
        """Whether the starting states are known, as given or from the model's logit."""
        return self.start is not None or self.model.starting_mix is not None

    def require_start(self) -> None:
        """Refuse a cohort whose starting states are not known."""
        if not self.has_start:
            raise InputError(
                "The model has no starting mix of its own. Give ",
                option.START,
                f": one of the states {listing(self.model.living_states)}, or their shares.",
            )

    def starting_shares(self, age: float, kinds: Array, parameters: Array | None = None) -> Array:
        """The share (state, case) in each state at the start; the logit's parameters default to its estimate."""
        if self.start is not None:
            return self.start[:, kinds]
        mix = self.model.starting_mix
        assert mix is not None
        values = mix.parameters.estimate[:, None] if parameters is None else parameters
        return mix.shares(values, self.design[:, kinds], age, len(self.model.living_states))

    def average(self, work: Callable[[Schedule, Shares], Array], draws: int, seed: int) -> Array:
        """The cohort's mean of `work` (..., case), for the estimate and then for each draw of the parameters."""
        check_paths(draws)
        model = self.model
        parameters, logits = model.sample(draws, seed)

        def batch(kinds: Array, samples: Array) -> Array:
            kind, sample = np.repeat(kinds, len(samples)), np.tile(samples, len(kinds))
            logit = None if logits is None else logits[:, sample]
            schedule = model.schedule(parameters[:, sample], self.design[:, kind])
            values = work(schedule, lambda age: self.starting_shares(age, kind, logit))
            return np.asarray(self.share[kinds] @ values.reshape(*values.shape[:-1], len(kinds), -1))

        def over_kinds(samples: Array) -> Array:
            groups = _batches(len(self.share), max(_BATCH // len(samples), 1))
            return np.asarray(sum(in_threads(lambda kinds: batch(kinds, samples), groups)))

        return np.concatenate([over_kinds(samples) for samples in _batches(parameters.shape[1], _BATCH)], axis=-1)


def _batches(count: int, most: int) -> list[Array]:
    return np.array_split(np.arange(count), math.ceil(count / most))
