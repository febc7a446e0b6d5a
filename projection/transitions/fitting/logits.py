"""The two regressions of the two-wave method, by statsmodels, with survey weights."""

import warnings

import numpy as np

from projection.core.arrays import Array
from projection.transitions.fitting.optimise import Maximum, Objective, Point, Regression, Scaling, maximise
from projection.transitions.two_wave import cut_points


def logit(died: Array, design: Array, weight: Array) -> Regression:
    """P(died) = expit(b x), where the first row of the design is the intercept."""
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM

    scaling = Scaling.of(design)
    model = GLM(died.astype(float), scaling.apply(design).T, family=Binomial(), var_weights=weight)

    def objective(theta: Array, hessian: bool) -> Point:
        return Point(model.loglike(theta), model.score(theta), -model.hessian(theta, observed=False))

    top = _maximum(objective, np.zeros(len(design)))
    return Regression.at(top, model.score_obs(top.theta), scaling.to_user(1), scaling.scale)


def ordered_logit(state: Array, design: Array, weight: Array) -> Regression:
    """P(state <= k) = expit(cut_k - b x). Every state must occur, and the design's intercept is not used.

    The estimates are the slopes, the first cut point, and the logs of the gaps between cut points.
    """
    from statsmodels.miscmodels.ordinal_model import OrderedModel

    scaling = Scaling.of(design)
    varies = np.ptp(design[1:], axis=1) > 0
    x, slopes, cuts = scaling.apply(design)[1:] * varies[:, None], len(design) - 1, int(state.max())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # Terms that repeat each other are named by the diagnosis below; statsmodels would take them for a constant.
        model = OrderedModel(state, x.T, distr="logit", hasconst=False)

    def scores(theta: Array) -> Array:
        # statsmodels differentiates the cut points numerically, which is too rough to take differences of.
        edges = np.r_[-np.inf, cut_points(theta[slopes:]), np.inf]
        upper, lower = (model.pdf(edges[state + side] - theta[:slopes] @ x) for side in (1, 0))
        k = np.arange(cuts)[:, None]
        by_cut = (upper * (state >= k) - lower * (state > k)) * np.r_[1, np.exp(theta[slopes + 1 :])][:, None]
        return np.asarray((np.vstack([x * (lower - upper), by_cut]) * (weight / np.exp(model.loglikeobs(theta)))).T)

    def objective(theta: Array, hessian: bool) -> Point:
        each = scores(theta)
        gradient, information = each.sum(axis=0), each.T @ (each / weight[:, None])
        if hessian:
            changes = [gradient - scores(theta + nudge).sum(axis=0) for nudge in 1e-6 * np.eye(len(theta))]
            information = (np.array(changes) + np.transpose(changes)) / 2e-6
        return Point(float(model.loglikeobs(theta) @ weight), gradient, information)

    top = _maximum(objective, model.start_params)
    to_user = np.diag(np.r_[1 / scaling.scale[1:], np.ones(cuts)])
    to_user[slopes, :slopes] = -scaling.matrix[1:, 0] * varies
    return Regression.at(top, scores(top.theta), to_user, np.r_[scaling.scale[1:], np.ones(cuts)])


def _maximum(objective: Objective, start: Array) -> Maximum:
    top = maximise(objective, start)
    assert top is not None  # these models have a likelihood everywhere
    return top
