"""The share of people in each state at their first visit, by a multinomial logit."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.special import log_softmax

from projection.core.arrays import Array
from projection.transitions.fitting.optimise import Point, Regression, Scaling, maximise
from projection.transitions.fitting.sampling import Sampling
from projection.transitions.model import StartingMix
from projection.transitions.parameters import Parameters


@dataclass(frozen=True, eq=False)
class FirstVisits:
    """One entry a person: the index of the state, the design (intercept, age, covariates) and the weight.

    `products` marks the terms that are interactions.
    """

    state: Array
    design: Array
    weight: Array
    products: Array | None = None

    @property
    def seen(self) -> tuple[int, ...]:
        """The states that anyone started in."""
        return tuple(np.unique(self.state).tolist())

    def fit(self, counts: Array | float = 1.0) -> Regression:
        """The logit. `counts` says how often each person is in a bootstrap sample."""
        seen = np.array(self.seen)
        if len(seen) == 1:
            return Regression(np.empty(0), np.empty((0, 0)), np.empty((len(self.state), 0)), np.empty(0), True)
        scaling, equations = Scaling.of(self.design, self.products), len(seen) - 1
        x, outcome = scaling.apply(self.design), self.state == seen[:, None]
        weight = self.weight / self.weight.mean() * counts

        def log_shares(theta: Array) -> Array:
            return np.asarray(log_softmax(np.vstack([0 * x[0], theta.reshape(equations, -1) @ x]), axis=0))

        def scores(logs: Array) -> Array:
            return np.asarray(((outcome - np.exp(logs))[1:, None] * (x * weight)).reshape(-1, len(weight)))

        def objective(theta: Array, hessian: bool) -> Point:
            logs = log_shares(theta)
            p = np.exp(logs[1:])
            rows = range(equations)
            information = np.block([[(x * (weight * p[j] * ((j == k) - p[k]))) @ x.T for k in rows] for j in rows])
            return Point(float((logs * outcome).sum(axis=0) @ weight), scores(logs).sum(axis=1), information)

        top = maximise(objective, np.zeros(equations * len(x)))
        assert top is not None  # a logit has a likelihood everywhere
        sizes = np.tile(scaling.scale, equations)
        return Regression.at(top, scores(log_shares(top.theta)).T, scaling.to_user(equations), sizes)


def with_starting_mix(
    fits: list[Regression], size: int, seen: tuple[int, ...], sampling: Sampling
) -> tuple[Parameters, StartingMix]:
    """The model's parameters, which are the first `size` of those fitted, and the starting mix from the rest."""
    estimate = np.concatenate([fit.estimate for fit in fits])
    if sampling.robust:
        covariance = sampling.covariance(np.hstack([fit.influence for fit in fits]))
    else:
        covariance = block_diag(*(fit.covariance for fit in fits))
    model, mix = (
        Parameters(estimate[part], covariance[part, part], degrees_of_freedom=sampling.degrees_of_freedom)
        for part in (slice(size), slice(size, None))
    )
    between = covariance[size:, :size]
    return model, StartingMix(seen, mix, between if between.any() else None)
