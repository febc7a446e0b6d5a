"""The share of people in each state at their first visit, by a multinomial logit."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_softmax

from projection.core.arrays import Array
from projection.transitions.fitting.optimise import Point, Scaling, maximise, sandwich
from projection.transitions.model import StartingMix
from projection.transitions.parameters import Parameters


@dataclass(frozen=True, eq=False)
class FirstVisits:
    """One entry a person: the index of the state, the design (intercept, age, covariates) and the weight."""

    state: Array
    design: Array
    weight: Array

    def fit(self, robust: bool, counts: Array | float = 1.0) -> StartingMix:
        """The logit. `counts` says how often each person is in a bootstrap sample."""
        seen = np.unique(self.state)
        if len(seen) == 1:
            return StartingMix((int(seen[0]),), Parameters(np.empty(0), np.empty((0, 0))))
        scaling, equations = Scaling.of(self.design), len(seen) - 1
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
        covariance = sandwich(top.covariance, scores(log_shares(top.theta)).T) if robust else top.covariance
        to_user = scaling.to_user(equations)
        return StartingMix(tuple(seen.tolist()), Parameters(to_user @ top.theta, to_user @ covariance @ to_user.T))
