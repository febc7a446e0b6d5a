"""The continuous-time Markov model: ln q(from, to) = intercept + slope age + effects of covariates."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from projection.core.arrays import Array
from projection.core.errors import InputError, listing
from projection.core.notes import assumption
from projection.transitions.covariates import (
    Covariate,
    Covariates,
    label,
    label_column,
    natural_order,
    number_column,
    require_columns,
)
from projection.transitions.model import TransitionModel, check_living_states, linear
from projection.transitions.parameters import Z95, Parameters
from projection.transitions.schedule import Schedule

Move = tuple[str, str]
Effect = tuple[str, str, str]


def effect_name(effect: Effect) -> str:
    """A coefficient's name in a message, such as `2-4: sex`."""
    return "{}-{}: {}".format(*effect)


def order_states(moves: Iterable[Move], preferred: Sequence[str] = ()) -> tuple[str, ...]:
    """The living states and then the absorbing ones: as preferred, else by number, else as they are first named."""
    pairs = list(moves)
    named = list(dict.fromkeys([origin for origin, _ in pairs] + [target for _, target in pairs]))
    if all(state.isdigit() for state in named):
        named = natural_order(named)
    ordered = dict.fromkeys([*(state for state in preferred if state in named), *named])
    return tuple(sorted(ordered, key=lambda state: all(state != origin for origin, _ in pairs)))


@dataclass(frozen=True, eq=False, kw_only=True)
class IntensityModel(TransitionModel):
    """Proportional intensities, Gompertz in age.

    `effects` names each parameter by (from, to, term). `age` is the term that runs with time, if there is one.
    Intensities are per `time_unit` years. States that nobody leaves count as death.
    """

    states: tuple[str, ...]
    effects: tuple[Effect, ...]
    age: str | None
    time_unit: float = 1.0

    def __post_init__(self) -> None:
        check_living_states(self.living_states)

    @property
    def moves(self) -> list[Move]:
        """The allowed moves."""
        return [(origin, target) for origin, target, term in self.effects if term == "intercept"]

    @property
    def living_states(self) -> list[str]:
        """The living states, from best to worst."""
        return [state for state in self.states if any(state == origin for origin, _ in self.moves)]

    def summary(self) -> pd.DataFrame:
        """Log intensities and log hazard ratios. A parameter that the data cannot identify has no standard error."""
        table = pd.DataFrame(self.effects, columns=["from", "to", "term"])
        identified = np.array([effect_name(effect) not in self.unidentified for effect in self.effects])
        se = self.parameters.se
        return table.assign(estimate=self.parameters.estimate, se=np.where(identified & (se > 0), se, np.nan))

    def hazard_ratios(self) -> pd.DataFrame:
        """The hazard ratio for one unit of each term, with 95% limits and Wald's p-value."""
        table = self.summary()
        estimate, se = table.pop("estimate").to_numpy(), table.pop("se").to_numpy()
        limits = estimate + np.outer([-Z95, Z95], se)
        if self.parameters.replicates is not None:
            limits = np.where(np.isnan(se), np.nan, np.quantile(self.parameters.replicates, [0.025, 0.975], axis=1))
        with np.errstate(over="ignore"):
            table = table.assign(hazard_ratio=np.exp(estimate), lower=np.exp(limits[0]), upper=np.exp(limits[1]))
        table["p_value"] = 2 * ndtr(-np.abs(estimate / se))
        return table[table["term"] != "intercept"].reset_index(drop=True)

    def schedule(self, parameters: Array, design: Array) -> Schedule:
        """The intensities of cases with these parameters (parameter, case) and covariates (term, case)."""
        moves, living, terms = self.moves, self.living_states, ["intercept", self.age, *self.covariates.terms]
        beta = np.zeros((len(moves), len(terms), parameters.shape[1]))
        for (origin, target, term), values in zip(self.effects, parameters, strict=True):
            beta[moves.index((origin, target)), terms.index(term)] = values
        level = beta[:, 0] - np.log(self.time_unit) + linear(beta[:, 2:], design)
        slope = np.broadcast_to(beta[:, 1], level.shape) if self.age else None
        pairs = tuple((living.index(a), living.index(b) if b in living else len(living)) for a, b in moves)
        return Schedule(len(living), pairs, np.empty(0), level[:, None], slope)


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
        Columns `from`, `to`, `term`, `estimate` and optionally `se`, on the log scale and per year. Every move needs
        the term `intercept`. Each other term becomes a numeric covariate.
    age
        The term that runs with time.
    centres
        The values that the authors subtracted from terms, such as `{"age": 80}`. The model takes plain values.
    states
        The states from best to worst, if that is not the order in which the table names them.
    covariance
        The covariance of the estimates, in the table's order. Without it, errors are taken as independent.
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
    if stray := [term for term in [*(centres or {}), *([age] if age != "age" else [])] if term not in terms]:
        raise InputError(f"{source} has no term '{stray[0]}'. Its terms are {listing(terms)}.")
    if age not in terms:
        assumption("No term is named '{age}', so the intensities do not change with age.", age=age)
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
    assumption("The published coefficients have no covariances, so their errors are taken as independent.")
    return np.diag(se.to_numpy() ** 2)


def is_covariance(matrix: Array) -> bool:
    """Whether a square matrix is symmetric and positive semi-definite, but for rounding."""
    if not np.isfinite(matrix).all():
        return False
    slack = 1e-6 * np.abs(matrix).max(initial=0)
    return bool(np.allclose(matrix, matrix.T, atol=slack) and np.linalg.eigvalsh(matrix).min(initial=0) >= -slack)
