"""The continuous-time Markov model: ln q(from, to) = intercept + slope age + effects of covariates."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr

from projection.core import option
from projection.core.arrays import Array
from projection.core.errors import InputError, listing
from projection.core.notes import assumption, finding
from projection.transitions.covariates import (
    Covariate,
    Covariates,
    label,
    label_column,
    natural_order,
    number_column,
    require_columns,
)
from projection.transitions.misclassification import MISCLASSIFIED, classification
from projection.transitions.model import TransitionModel, check_living_states, linear
from projection.transitions.parameters import WEAK, Parameters, with_confidence_bounds
from projection.transitions.schedule import Schedule

Transition = tuple[str, str]
Effect = tuple[str, str, str]
PERIOD = "period"


def effect_name(effect: Effect) -> str:
    """A coefficient's name, such as `2-4: sex`. Saved models list `unidentified` by it, so its form must stay."""
    return "{}-{}: {}".format(*effect)


def order_states(transitions: Iterable[Transition], preferred: Sequence[str] = ()) -> tuple[str, ...]:
    """The living states and then the absorbing ones: as preferred, else by number, else as they are first named."""
    pairs = list(transitions)
    named = list(dict.fromkeys([origin for origin, _ in pairs] + [target for _, target in pairs]))
    if all(state.isdigit() for state in named):
        named = natural_order(named)
    ordered = dict.fromkeys([*(state for state in preferred if state in named), *named])
    return tuple(sorted(ordered, key=lambda state: all(state != origin for origin, _ in pairs)))


@dataclass(frozen=True, eq=False, kw_only=True)
class IntensityModel(TransitionModel):
    """Proportional intensities, Gompertz in age.

    `effects` names each parameter by (from, to, term). `age` is the term that runs with time, if there is one.
    Intensities are per `time_unit` years. States that nobody leaves count as death. `changes` are the ages at
    which they step to a new level. The term `misclassified` is the log odds that `from` is seen as `to`.
    """

    states: tuple[str, ...]
    effects: tuple[Effect, ...]
    age: str | None
    time_unit: float = 1.0
    changes: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        check_living_states(self.living_states)

    @property
    def moves(self) -> list[Transition]:
        """The allowed transitions, each a pair of states (from, to)."""
        return [(origin, target) for origin, target, term in self.effects if term == "intercept"]

    @property
    def living_states(self) -> list[str]:
        """The living states, from best to worst."""
        return [state for state in self.states if any(state == origin for origin, _ in self.moves)]

    @property
    def errors(self) -> list[Transition]:
        """The errors of classification: a true state, and one that it may be seen as."""
        return [self.effects[row][:2] for row in self._error_rows]

    @property
    def terms(self) -> list[str | None]:
        """The terms that an intensity may have: the intercept, covariates, periods, age and its products."""
        own = self.covariates.terms
        periods = Covariate(PERIOD, cuts=self.changes).terms if self.changes else []
        return ["intercept", *own, *periods, self.age, *(f"{self.age}:{term}" for term in own)]

    @property
    def _error_rows(self) -> list[int]:
        is_covariate = MISCLASSIFIED in self.terms
        return [row for row, effect in enumerate(self.effects) if effect[2] == MISCLASSIFIED and not is_covariate]

    def summary(self) -> pd.DataFrame:
        """Log intensities and log hazard ratios. A parameter that the data cannot identify has no standard error."""
        table = pd.DataFrame(self.effects, columns=["from", "to", "term"])
        identified = np.array([effect_name(effect) not in self.unidentified for effect in self.effects])
        se = self.parameters.se
        return table.assign(estimate=self.parameters.estimate, se=np.where(identified & (se > 0), se, np.nan))

    def hazard_ratios(self) -> pd.DataFrame:
        """The hazard ratio for one unit of each term, with its 95% confidence interval and Wald's p-value."""
        table = self.summary()
        estimate, se = table.pop("estimate").to_numpy(), table.pop("se").to_numpy()
        bounds = estimate + np.outer([-1, 1], se * self.parameters.z95)
        if self.parameters.replicates is not None:
            bounds = np.where(np.isnan(se), np.nan, np.quantile(self.parameters.replicates, [0.025, 0.975], axis=1))
        with np.errstate(over="ignore"):
            table = table.assign(hazard_ratio=np.exp(estimate), lower=np.exp(bounds[0]), upper=np.exp(bounds[1]))
        z, degrees = -np.abs(estimate / se), self.parameters.degrees_of_freedom
        table["p_value"] = 2 * (ndtr(z) if degrees is None else stdtr(degrees, z))
        return table.drop(index=self._error_rows).query("term != 'intercept'").reset_index(drop=True)

    def misclassification(self) -> pd.DataFrame:
        """The probability of being `seen` in each state from each `true` one, with its 95% confidence interval."""
        if not self.errors:
            raise InputError(
                "The model has no misclassification. Name the errors to estimate with ", option.MISCLASSIFY, "."
            )
        index = pd.MultiIndex.from_product([self.living_states] * 2, names=["true", "seen"])
        probabilities = with_confidence_bounds(self.seen_as(self.sample(4000, 0)[0]))
        table = pd.DataFrame({name: values.ravel() for name, values in probabilities.items()}, index=index)
        return table[[true == seen or (true, seen) in self.errors for true, seen in index]].reset_index()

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
        living, logits = self.living_states, parameters[self._error_rows]
        for logit, row in zip(logits, self._error_rows, strict=True):
            logit -= self.parameters.overshoot(parameters, [row], np.ones((1, 1)))
        return classification(logits, [(living.index(a), living.index(b)) for a, b in self.errors], len(living))

    def check_use(self, ages: Array, design: Array) -> None:
        """Also say that states are true ones, and name the intensities that are weakly determined for these covariates.

        Parameters
        ----------
        ages
            The exact ages that results are for, in years.
        design
            The values (term, case) of the covariates' terms, as `covariates.profile` gives them.
        """
        super().check_use(ages, design)
        if self.errors:
            assumption(
                "multistate.true_states",
                "The model allows for misclassification. Its states are the true ones, not those observed.",
            )
        if self._ages is not None:
            x = self._at_middle(design)
            weak = [
                transition
                for transition, rows, at in self._by_transition
                if self.parameters.variance(rows, x[at]).max() > WEAK**2
            ]
            if weak:
                finding(
                    "multistate.weak_intensity",
                    "The data say little about the transition intensity of {moves}, so the confidence intervals are "
                    "approximate. A bootstrap ({option}) checks them.",
                    moves=listing(map("-".join, weak)),
                    option=option.BOOTSTRAP,
                )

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
        transitions, living, count = self.moves, self.living_states, len(design)
        # Draws of weakly determined intensities need care, which takes the ages that were observed.
        are_draws = self._ages is not None and (parameters != self.parameters.estimate[:, None]).any()
        if are_draws:
            for band in self._at_middle(design).swapaxes(0, 1):
                for _, rows, at in self._by_transition:
                    parameters = self.parameters.with_floor(parameters, rows, band[at])
        beta = np.zeros((len(transitions), len(self.terms), parameters.shape[1]))
        for index, (_, rows, at) in enumerate(self._by_transition):
            beta[index, at] = parameters[rows]
        intercept, effects, periods, by_age, products = np.split(beta, np.cumsum([1, count, len(self.changes), 1]), 1)
        level = intercept[:, 0] - np.log(self.time_unit) + linear(effects, design)
        level = level[:, None] + np.concatenate([np.zeros_like(intercept), periods], axis=1)
        slope = by_age[:, 0] + linear(products, design)
        if are_draws and self._ages is not None:
            # Draws of a weakly determined intensity are brought down at both ends of the ages observed, and so between.
            ends, x = self._ages[..., None], self._values(design, self._ages)
            for index, (_, rows, at) in enumerate(self._by_transition):
                excess = self.parameters.overshoot(parameters, rows, x[at])
                tilt = (excess[1, -1] - excess[0, 0]) / (np.ptp(ends) or 1)
                level[index] -= (excess - tilt * ends).max(axis=0)
                slope[index] -= tilt
        pairs = tuple((living.index(a), living.index(b) if b in living else len(living)) for a, b in transitions)
        breaks = np.array(self.changes, dtype=float)
        return Schedule(
            states=len(living), transitions=pairs, breaks=breaks, level=level, slope=slope if self.age else None
        )

    @property
    def _by_transition(self) -> list[tuple[Transition, list[int], list[int]]]:
        """Each transition with the rows of its parameters, and their places among the terms."""
        terms, found = self.terms, []
        for transition in self.moves:
            rows = [row for row, effect in enumerate(self.effects) if effect[:2] == transition and effect[2] in terms]
            found.append((transition, rows, [terms.index(self.effects[row][2]) for row in rows]))
        return found

    @property
    def _ages(self) -> Array | None:
        """The first and last age (end, band) observed in each band. A published model with age has none."""
        if self.age and not self.observed_ages:
            return None
        edges = np.clip([-np.inf, *self.changes, np.inf], *(self.observed_ages or (0, 0)))
        return np.array([edges[:-1], edges[1:]])

    def _at_middle(self, design: Array) -> Array:
        """The value (term, band, case) of each term, in the middle of the ages observed in each band."""
        assert self._ages is not None
        return self._values(design, self._ages.mean(axis=0, keepdims=True))[:, 0]

    def _values(self, design: Array, ages: Array) -> Array:
        """The value (term, end, band, case) of each term, at ages (end, band)."""
        age, one = ages[..., None], np.ones((*ages.shape, design.shape[1]))
        periods = np.eye(len(self.changes) + 1)[1:, :, None]
        return np.array([one * value for value in (1, *design, *periods, age, *(age * row for row in design))])


def model_from_coefficients(
    coefficients: pd.DataFrame,
    *,
    age: str = "age",
    centres: Mapping[str, float] | None = None,
    states: Sequence[str] = (),
    covariance: Array | None = None,
) -> IntensityModel:
    """A continuous-time model from published coefficients.

    Parameters
    ----------
    coefficients
        Columns `from`, `to`, `term`, `estimate` and optionally `se`. Every transition needs the term `intercept`, the
        natural log of its intensity per person-year. Each other term becomes a numeric covariate, and its estimate is
        the log hazard ratio for one unit.
    age
        The name of the term that runs with time, in years.
    centres
        The values that the authors subtracted from terms, such as `{"age": 80}`. The model takes plain values.
    states
        The states from best to worst, if that is not the order in which the table names them.
    covariance
        The covariance matrix of the estimates, in the table's order. Without it, errors are taken as independent.

    Returns
    -------
    A transition model, for `state_expectancies`, `microsimulate` or `save_model`. It has no starting mix.
    """
    source = "The table of coefficients"
    require_columns(coefficients, ["from", "to", "term", "estimate"], source)
    names = coefficients[["from", "to", "term"]].apply(label_column)
    estimate = number_column(coefficients["estimate"], source).to_numpy()
    bad = names.isna().any(axis=1) | np.isnan(estimate) | names.duplicated() | (names["from"] == names["to"])
    if bad.any() or names.empty:
        raise InputError(
            f"{source}, rows {listing(names.index[bad]) or 'none'}: each row needs two different states, a term and "
            "an estimate, and may stand only once. If the table holds several models, keep one."
        )
    effects: list[Effect] = list(names.itertuples(index=False, name=None))
    if lacking := sorted({f"{a}-{b}" for a, b, _ in effects if (a, b, "intercept") not in effects}):
        raise InputError(
            f"{source} has no intercept for {listing(lacking)}. Hazard ratios alone do not fix a model: add the "
            "log of each baseline intensity as the term 'intercept'."
        )
    terms = [term for term in names["term"].unique() if term != "intercept"]
    named = list(centres or {})
    if age != "age":
        named.append(age)
    if stray := [term for term in named if term not in terms]:
        raise InputError(f"{source} has no term '{stray[0]}'. Its terms are {listing(terms)}.")
    if age not in terms:
        assumption(
            "multistate.no_age_term", "No term is named '{age}', so the intensities do not change with age.", age=age
        )
    uncentre = np.eye(len(effects))
    for index, (origin, target, term) in enumerate(effects):
        uncentre[effects.index((origin, target, "intercept")), index] -= (centres or {}).get(term, 0)
    spread = _covariance(coefficients, covariance, source)
    return IntensityModel(
        covariates=Covariates(tuple(Covariate(term) for term in terms if term != age)),
        parameters=Parameters(uncentre @ estimate, uncentre @ spread @ uncentre.T),
        states=order_states([effect[:2] for effect in effects], [label(state) for state in states]),
        effects=tuple(effects),
        age=age if age in terms else None,
    )


def _covariance(coefficients: pd.DataFrame, given: Array | None, source: str) -> Array:
    size = len(coefficients)
    if given is not None:
        matrix = np.asarray(given, dtype=float)
        if matrix.shape != (size, size) or not is_covariance(matrix):
            raise InputError(f"The covariance must be a symmetric, positive semi-definite {size} by {size} matrix.")
        return matrix
    if "se" not in coefficients:
        return np.zeros((size, size))
    se = number_column(coefficients["se"], source)
    if (bad := ~(se >= 0)).any():
        raise InputError(
            f"{source}, rows {listing(se.index[bad])}: the standard error is missing or negative. Give 0 for a "
            "fixed value, or remove the column."
        )
    assumption(
        "multistate.independent_errors",
        "The published coefficients have no covariances, so their errors are taken as independent.",
    )
    return np.diag(se.to_numpy() ** 2)


def is_covariance(matrix: Array) -> bool:
    """Whether a square matrix is symmetric and positive semi-definite, but for rounding."""
    if not np.isfinite(matrix).all():
        return False
    slack = 1e-6 * np.abs(matrix).max(initial=0)
    return bool(np.allclose(matrix, matrix.T, atol=slack) and np.linalg.eigvalsh(matrix).min(initial=0) >= -slack)
