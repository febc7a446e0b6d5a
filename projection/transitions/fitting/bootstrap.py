"""The bootstrap of persons or of sampling units, for any fit that can be repeated with new weights."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from projection.core.arrays import Array
from projection.core.errors import InputError
from projection.core.notes import finding
from projection.transitions.fitting.sampling import Sampling
from projection.transitions.model import TransitionModel

Model = TypeVar("Model", bound=TransitionModel)
Progress = Callable[[int, int], None]

_MOST_REPLICATES = 10_000


def bootstrapped(
    model: Model,
    refit: Callable[[Array], Array | None],
    sampling: Sampling,
    replicates: int,
    seed: int,
    progress: Progress | None,
) -> Model:
    """The model with the estimates from samples of its people.

    `refit` takes each person's count in a sample, and gives the model's parameters followed by the starting mix's.
    """
    if not 2 <= replicates <= _MOST_REPLICATES or seed < 0:
        raise InputError(
            f"A bootstrap takes 2 to {_MOST_REPLICATES:,} replicates and a seed of 0 or more. 200 to 1,000 is usual."
        )
    estimates = []
    for index in range(replicates):
        if (estimate := refit(sampling.counts(np.random.default_rng([seed, index])))) is not None:
            estimates.append(estimate)
        if progress:
            progress(index + 1, replicates)
    if len(estimates) < max(2, replicates / 2):
        raise InputError(
            f"Only {len(estimates)} of {replicates} bootstrap samples could be fitted. The data are too thin for this "
            "model: use fewer covariates, transitions or age bands."
        )
    if failed := replicates - len(estimates):
        finding(
            "panel_fit.bootstrap_failures",
            "{count} of {total} bootstrap samples could not be fitted and were left out.",
            count=failed,
            total=replicates,
        )
    own, of_mix = np.split(np.column_stack(estimates), [len(model.parameters.estimate)])
    mix = model.starting_mix
    if mix is not None:
        mix = replace(mix, parameters=replace(mix.parameters, replicates=of_mix))
    return replace(model, parameters=replace(model.parameters, replicates=own), starting_mix=mix)
