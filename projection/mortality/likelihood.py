"""How deaths depend on a model's predictor: Poisson with a log link, binomial with a logit link, or least squares."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, gammaln, xlogy

from projection.core.arrays import Array
from projection.core.errors import require_choice
from projection.core.notes import repair
from projection.mortality.forecast import Parameters, rates_from_logs
from projection.mortality.residuals import poisson_deviances

Link = Literal["log", "logit"]


def rates_from_predictor(predictor: Array, link: Link) -> Array:
    """Central death rates, in place, from ln m or from logit q, where q = m / (1 + m / 2)."""
    rates = rates_from_logs(predictor)
    if link == "logit":
        rates /= 1 + rates / 2
    return rates


def predictor_from_rates(rates: Array, link: Link) -> Array:
    """ln m or logit q; missing where q would reach 1."""
    return np.asarray(np.log(rates if link == "log" else rates / np.where(rates < 2, 1 - rates / 2, np.nan)))


@dataclass(frozen=True)
class Likelihood:
    """One series' cells (age, year): a `response` out of `size`, each with a `weight`.

    The log link takes deaths on central exposure, and the logit link deaths on initial exposure. The identity link is
    least squares on log rates.
    """

    response: Array
    size: Array
    weight: Array
    link: Link | Literal["identity"]

    @classmethod
    def of_counts(cls, deaths: Array, exposure: Array, weight: Array, link: Link) -> "Likelihood":
        """The likelihood of deaths. Initial exposure is central exposure plus half the deaths."""
        require_choice(link, ["log", "logit"], "link")
        size = exposure if link == "log" else exposure + deaths / 2
        if link == "logit" and (impossible := (deaths > size) & (weight > 0)).any():
            repair("mortality.no_logit", "Cells with a death rate above 2 have no logit, and were left out of the fit.")
            weight = np.where(impossible, 0, weight)
        used = weight > 0
        return cls(np.where(used, deaths, 0), np.where(used, size, 1), weight, link)

    def crude(self) -> Array:
        """A finite predictor near the data, to start a search from. Cells without weight take their age's mean."""
        crude = self.response if self.link == "identity" else np.log((self.response + 0.5) / self.size)
        used = self.weight > 0
        return np.where(used, crude, ((crude * used).sum(axis=1) / np.maximum(used.sum(axis=1), 1))[:, None])

    def derivatives(self, predictor: Array) -> tuple[Array, Array]:
        """Each cell's score and information: the log-likelihood's first and minus its second derivative."""
        if self.link == "identity":
            return self.weight * (self.response - predictor), self.weight
        expected = self._expected(predictor)
        variance = expected if self.link == "log" else expected * (1 - expected / self.size)
        return self.weight * (self.response - expected), self.weight * variance

    def deviance(self, predictor: Array) -> float:
        """Twice the log-likelihood lost against a perfect fit; under least squares, the weighted sum of squares."""
        if self.link == "identity":
            return float((self.weight * (self.response - predictor) ** 2).sum())
        expected = self._expected(predictor)
        cells = poisson_deviances(self.response, expected)
        if self.link == "logit":
            cells += poisson_deviances(self.size - self.response, self.size - expected)
        return float((self.weight * cells).sum())

    def statistics(self, predictor: Array, parameter_count: int) -> dict[str, float]:
        """The measures by which fits to the same cells are compared."""
        deviance, cells = self.deviance(predictor), int(np.count_nonzero(self.weight))
        found = {"deviance": deviance, "parameter_count": parameter_count, "cells": cells}
        if self.link == "identity":
            return found
        log_likelihood = self._saturated() - deviance / 2
        return found | {
            "log_likelihood": log_likelihood,
            "aic": 2 * parameter_count - 2 * log_likelihood,
            "bic": float(np.log(cells)) * parameter_count - 2 * log_likelihood,
        }

    def _expected(self, predictor: Array) -> Array:
        # A trial step of a search can be wild; bounding it keeps the deviance finite, and the step is then refused.
        bounded = np.clip(predictor, -200, 30)
        return np.asarray(self.size * (np.exp(bounded) if self.link == "log" else expit(bounded)))

    def _saturated(self) -> float:
        d, n = self.response, self.size
        if self.link == "log":
            cells = xlogy(d, d) - d - gammaln(d + 1)
        else:
            cells = xlogy(d, d / n) + xlogy(n - d, 1 - d / n) + gammaln(n + 1) - gammaln(d + 1) - gammaln(n - d + 1)
        return float((self.weight * cells).sum())


def by_series(statistics: list[dict[str, float]]) -> Parameters:
    """Each series' measures of fit, as parameters."""
    return {name: (np.array([series[name] for series in statistics]), ("series",)) for name in statistics[0]}
