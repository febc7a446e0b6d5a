"""From the answers to survey items to health states."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from projection.core import option
from projection.core.arrays import Array
from projection.core.errors import InputError, listing
from projection.core.notes import finding, suspicion
from projection.transitions.covariates import headed, names_of, number_column, require_columns

MMSE_CUTS = {"intact": 24, "mild": 18, "moderate": 10, "severe": 0}
_SOURCE = "The survey"


def score_mmse(
    table: pd.DataFrame,
    items: str | Sequence[str],
    *,
    cuts: Mapping[str, float] | None = None,
    missing: Iterable[float] = (),
) -> pd.Series:
    """Cognitive states from the Mini-Mental State Examination, scored from 0 to 30.

    If an item is missing, the state is kept only where no answer to it could change the state; an item is taken to be
    worth at most the highest score that anyone has on it.

    Parameters
    ----------
    table
        The survey's answers, with a row for each visit.
    items
        The columns with each item's points, as a list or with commas; or one column with the total.
    cuts
        Each state's lowest score, in points: by default intact 24, mild 18, moderate 10 and severe 0.
    missing
        The codes for no answer, such as `[8, 9]`.

    Returns
    -------
    Each row's state, as ordered categories from best to worst; missing where the answers do not settle it.
    """
    points, lowest = _answers(table, items, missing), sorted((cuts or MMSE_CUTS).items(), key=lambda cut: cut[1])
    names, bounds = np.array([name for name, _ in lowest], dtype=object), np.array([bound for _, bound in lowest])
    if bounds[0] != 0 or len(set(bounds)) < max(len(bounds), 2):
        raise InputError("Give each state its own lowest MMSE score, with 0 for the worst, as in intact=24,impaired=0.")
    least, most = points.sum(axis=1), points.fillna(points.max().fillna(30)).sum(axis=1)
    if (bad := (points < 0).any(axis=1) | (least > 30)).any():
        raise InputError(
            f"{_SOURCE}, rows {listing(table.index[bad])}: the MMSE score is not from 0 to 30. If the items hold "
            "codes for no answer, list those as missing."
        )
    low, high = (np.searchsorted(bounds, score, side="right") - 1 for score in (least, most))
    return _states(table, names[low], (low == high) & points.notna().any(axis=1).to_numpy(), list(names[::-1]))


def score_disability(
    table: pd.DataFrame,
    *,
    adl: str | Sequence[str] = (),
    iadl: str | Sequence[str] = (),
    no_difficulty: float = 1,
    at_least: int = 1,
    missing: Iterable[float] = (),
) -> pd.Series:
    """`healthy` or `disabled` by one set of items; `healthy`, `iadl_limited` or `adl_limited` by both.

    A state is kept where no answer to the missing items could change it.

    Parameters
    ----------
    table
        The survey's answers, with a row for each visit.
    adl, iadl
        The columns of the basic and of the instrumental activities of daily living, as lists or with commas.
    no_difficulty
        The code of the answer that means no difficulty. Any other answer is a difficulty.
    at_least
        The number of items of a set with a difficulty that makes a person limited.
    missing
        The codes for no answer, such as `[8, 9]`.

    Returns
    -------
    Each row's state, as ordered categories from best to worst; missing where the answers do not settle it.
    """
    scales, codes = [names for names in (names_of(iadl), names_of(adl)) if names], list(missing)
    if not scales or not 1 <= at_least <= min(map(len, scales)):
        raise InputError("Name the ADL items, the IADL items or both, and give a threshold from 1 to their number.")
    best = worst = np.zeros(len(table), dtype=int)
    for rank, names in enumerate(scales, start=1):
        answers = _answers(table, names, codes)
        _check_scale(answers, no_difficulty)
        difficult = (answers.notna() & (answers != no_difficulty)).sum(axis=1).to_numpy()
        best = np.where(difficult >= at_least, rank, best)
        worst = np.where(difficult + answers.isna().sum(axis=1).to_numpy() >= at_least, rank, worst)
    states = ["healthy", "disabled"] if len(scales) == 1 else ["healthy", "iadl_limited", "adl_limited"]
    return _states(table, np.array(states, dtype=object)[best], best == worst, states)


def score_self_rated(
    table: pd.DataFrame, item: str, *, good: Iterable[float] = (1, 2), missing: Iterable[float] = ()
) -> pd.Series:
    """`good` or `not_good`, from a question on self-rated health.

    Parameters
    ----------
    table
        The survey's answers, with a row for each visit.
    item
        The column with the answers.
    good
        The codes that mean good health: by default 1 (very good) and 2 (good).
    missing
        The codes for no answer, such as `[8, 9]`.

    Returns
    -------
    Each row's state, as ordered categories from best to worst; missing where the answers do not settle it.
    """
    answers, codes = _answers(table, [item], missing), list(good)
    _check_scale(answers, min([1, *codes]))
    states = np.where(answers[item].isin(codes), "good", "not_good")
    return _states(table, states, answers[item].notna().to_numpy(), ["good", "not_good"])


def _answers(table: pd.DataFrame, items: str | Sequence[str], missing: Iterable[float]) -> pd.DataFrame:
    if not (names := names_of(items)):
        raise InputError("No items were named. Give the columns that hold the answers.")
    table = headed(table, names)
    require_columns(table, names, _SOURCE)
    answers = pd.DataFrame({name: number_column(table[name], _SOURCE).to_numpy() for name in names}, index=table.index)
    return answers.mask(answers.isin(list(missing)))


def _check_scale(answers: pd.DataFrame, best: float) -> None:
    """Scales of difficulty and of health have at most seven points, so anything further off is some other code."""
    values = np.unique(answers.to_numpy())
    if len(odd := values[(values < 0) | (np.abs(values - best) > 6)]):
        raise InputError(
            f"{_SOURCE}: the items {listing(answers.columns)} hold {listing(f'{value:g}' for value in odd)}, "
            "which look like codes for no answer. List them as missing (",
            option.MISSING,
            "), or recode them.",
        )
    # A scale may run down from its best answer, but hardly from 1 or to both sides.
    if len(below := values[values < best]) and (best == 1 or (values > best).any()):
        finding(
            "scoring.codes_below_best",
            "The items {items} hold {codes}, below the answer {best:g} that is taken as the best. If that is not "
            "their coding, healthy and unhealthy people are confused: give {option} or {other_option}.",
            items=listing(answers.columns),
            codes=listing(f"{value:g}" for value in below),
            best=best,
            option=option.NO_DIFFICULTY,
            other_option=option.GOOD,
        )
    if best not in values and answers.notna().any(axis=None):
        suspicion(
            "scoring.unused_answer",
            "Nobody gives the answer {code:g} to {items}. Check the codes.",
            code=best,
            items=listing(answers.columns),
        )


def _states(table: pd.DataFrame, states: Array, known: Array, order: list[str]) -> pd.Series:
    values = pd.Categorical(states, categories=order, ordered=True)
    return pd.Series(values, index=table.index, name="state").where(known)
