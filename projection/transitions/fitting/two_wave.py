"""Fitting the two-wave model to a panel."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import expit

from projection.core import option
from projection.core.arrays import Array
from projection.core.errors import InputError, listing
from projection.core.notes import assumption, finding
from projection.lifetable.ages import AgeGroups
from projection.transitions.covariates import require_columns
from projection.transitions.fitting.bootstrap import Progress, bootstrapped
from projection.transitions.fitting.logits import logit, ordered_logit
from projection.transitions.fitting.optimise import Regression
from projection.transitions.fitting.sampling import Sampling
from projection.transitions.fitting.starting_mix import FirstVisits, with_starting_mix
from projection.transitions.fitting.terms import described, parts_of
from projection.transitions.fitting.wave_pairs import WavePairs
from projection.transitions.model import DEAD, groups_from
from projection.transitions.panel import Panel
from projection.transitions.survey.codes import UNDATED
from projection.transitions.survey.problems import Rules
from projection.transitions.two_wave import (
    BANDS,
    TwoWaveModel,
    coefficient_name,
    cut_points,
    ordered_shares,
    parameter_names,
    split_equations,
)


def fit_two_waves(
    panel: Panel,
    *,
    covariates: str | Sequence[str] = (),
    bands: Iterable[int] = BANDS,
    dead: object = DEAD,
    age: str = "age",
    years: float | None = None,
    categorical: Mapping[str, str | None] | None = None,
    drop_problems: bool = False,
) -> "TwoWaveFit":
    """In each age band, fit a logit for death and an ordered logit for the survivors' state at the next wave.

    Both take the earlier state and the covariates. Every pair of successive waves is used.

    Parameters
    ----------
    panel
        A panel from `make_panel` or `read_panel`; or a long DataFrame, with the options of `make_panel`.
    covariates
        Columns of the panel, as a list or with commas, taken at the earlier wave. Text is categorical.
    bands
        The first age of each band, in whole years; the last is open.
    dead
        The code or name of the state that means death.
    age
        The column with the age at each visit, in years.
    years
        The time between waves, in years, up to 15. By default the median among survivors.
    categorical
        Columns to treat as categories, each with its reference level, or None for the lowest.
    drop_problems
        Whether to pass over the visits that `panel.problems` lists, instead of refusing the panel.

    Returns
    -------
    A `TwoWaveFit`, which is a transition model. Its `summary()` has each band's coefficients, as log odds.
    """
    panel = panel.named_as_in(dead)
    death, groups = panel.state_name(dead), groups_from(bands)
    living = _living_states(panel, death)
    chosen, interactions = parts_of(covariates, panel.table.columns)
    if interactions or panel.censored:
        raise InputError("The two-wave method takes no interactions or censored states. Use the continuous-time model.")
    panel = panel.with_columns([age, *chosen])
    require_columns(panel.table, [age], panel.source)
    if age in chosen:
        assumption(
            "two_wave.age_through_bands",
            "In the two-wave method '{name}' enters through the age bands, not as a covariate.",
            name=age,
        )
    panel = panel.ready(Rules([*living, death], [death]), drop_problems)
    panel, others = described(panel, [name for name in chosen if name != age], categorical)
    pairs = WavePairs.of(panel, living, death, age, groups, others, years)
    fits = _regressions(pairs, groups, living, pairs.weight)

    sampling, first, by_person = Sampling.of(panel, pairs.row), _first_visits(pairs), []
    for fit, rows in fits:
        influence = np.zeros((len(first.state), len(fit.estimate)))
        np.add.at(influence, pairs.person[rows], fit.influence)
        by_person.append(replace(fit, influence=influence))
    names = [coefficient_name(band, *name) for band in groups.labels for name in parameter_names(living, others.terms)]
    parameters, mix = with_starting_mix([*by_person, first.fit()], len(names), first.seen, sampling)
    unidentified = np.array(names)[np.concatenate([fit.unidentified for fit, _ in fits])].tolist()
    if unidentified:
        finding(
            "two_wave.not_identified",
            "The data cannot identify {parameters}. Such an estimate is arbitrary and has no standard error. Use wider "
            "age bands or fewer covariates.",
            parameters="; ".join(unidentified),
        )
    if stuck := [groups.labels[index // 2] for index, (fit, _) in enumerate(fits) if not fit.converged]:
        finding(
            "two_wave.not_converged",
            "The regressions for ages {bands} have not converged. Do not rely on them.",
            bands=listing(stuck),
        )
    model = TwoWaveFit(
        states=living,
        bands=groups,
        years=pairs.years,
        covariates=others,
        parameters=parameters,
        starting_mix=mix,
        observed_ages=(float(pairs.age.min()), float(pairs.age.max())),
        unidentified=tuple(unidentified),
        converged=not stuck,
        simulated=panel.simulated,
        _pairs=pairs,
        _sampling=sampling,
    )
    model.note_healthy(pairs.age.mean(), pairs.covariates)
    return model


@dataclass(frozen=True, eq=False, kw_only=True)
class TwoWaveFit(TwoWaveModel):
    """A two-wave model together with the panel that it was fitted to."""

    _pairs: WavePairs = field(repr=False)
    _sampling: Sampling = field(repr=False)

    @property
    def statistics(self) -> dict[str, float | int | bool]:
        """The figures that describe the fit as a whole."""
        pairs = self._pairs
        people = int(pairs.person[-1]) + 1
        return {"people": people, "intervals": len(pairs.person), "years": self.years, "converged": self.converged}

    def marginal_effects(self) -> pd.DataFrame:
        """Average marginal effects on the probability of death, and of each state among survivors.

        An indicator or a category gets its difference from the reference, and a number gets the derivative. `lower` and
        `upper` are the bounds of the 95% confidence interval.
        """
        tables, terms = [], [term for eq, term in parameter_names(self.states, self.covariates.terms) if eq == "death"]
        for band, own in enumerate(np.arange(len(self.parameters.estimate)).reshape(len(self.bands), -1)):
            theta, covariance = self.parameters.estimate[own], self.parameters.covariance[np.ix_(own, own)]
            # The delta method, with the Jacobian by central differences.
            nudges = np.diag(np.maximum(1e-4 * np.sqrt(np.abs(np.diag(covariance))), 1e-9))
            effects = self._effects(band, theta[:, None] + np.hstack([np.zeros((len(theta), 1)), nudges, -nudges]))
            jacobian = np.subtract(*np.split(effects[:, 1:], 2, axis=1)) / (2 * np.diag(nudges))
            se = np.sqrt(np.maximum(np.einsum("ei,ij,ej->e", jacobian, covariance, jacobian), 0))
            index = pd.MultiIndex.from_product([[self.bands.labels[band]], terms[1:], [DEAD, *self.states]])
            table = pd.DataFrame({"effect": effects[:, 0], "se": se}, index=index)
            tables.append(table.rename_axis(["age", "term", "outcome"]).reset_index())
        table = pd.concat(tables, ignore_index=True)
        equation = np.where(table["outcome"] == DEAD, "death", "state")
        names = map(coefficient_name, table["age"], equation, table["term"])
        se = table["se"].mask(np.array([name in self.unidentified for name in names]))
        margin = self.parameters.z95 * se
        return table.assign(se=se, lower=table["effect"] - margin, upper=table["effect"] + margin)

    def bootstrap(self, replicates: int = 200, *, seed: int = 0, progress: Progress | None = None) -> Self:
        """Refit to samples of the people, or of the sampling units if the panel names them.

        Parameters
        ----------
        replicates
            The number of refits, from 2 to 10,000.
        seed
            The seed of the random numbers: a whole number, 0 or more.
        progress
            A function that is called after each refit, with the number done and the total.

        Returns
        -------
        The same fit, whose confidence intervals come from the refits in place of normal draws.
        """
        pairs, first = self._pairs, _first_visits(self._pairs)

        def refit(counts: Array) -> Array | None:
            try:
                fits = [
                    fit for fit, _ in _regressions(pairs, self.bands, self.states, pairs.weight * counts[pairs.person])
                ]
            except InputError:
                return None
            if not all(fit.converged for fit in fits):
                return None
            return np.concatenate([fit.estimate for fit in (*fits, first.fit(counts))])

        return bootstrapped(self, refit, self._sampling, replicates, seed, progress)

    def _effects(self, band: int, parameters: Array) -> Array:
        """(term and outcome, set of parameters)."""
        pairs, count = self._pairs, len(self.states)
        rows = pairs.band == band
        design, weight, target = pairs.design(count)[:, rows], pairs.weight[rows], pairs.target[rows]
        survivors = weight * ((target >= 0) & (target < count))
        death, slopes, cuts = split_equations(parameters, count)

        def means(x: Array) -> Array:
            shares = ordered_shares(slopes.T @ x[1:], cut_points(cuts)[..., None])
            return np.vstack([expit(death.T @ x) @ weight / weight.sum(), shares @ survivors / survivors.sum()])

        owners, effects = np.array(["intercept", *[""] * (count - 1), *self.covariates.owners]), []
        everyone = pairs.design(count)
        for term in range(1, len(design)):
            low, high = design.copy(), design.copy()
            if np.isin(everyone[term], (0, 1)).all():
                low[owners == owners[term]] = high[owners == owners[term]] = 0
                high[term], width = 1, 1.0
            else:
                width = 1e-3 * (everyone[term].std() or 1)
                low[term] -= width / 2
                high[term] += width / 2
            effects.append((means(high) - means(low)) / width)
        return np.vstack(effects)


def _living_states(panel: Panel, death: str) -> tuple[str, ...]:
    if death not in panel.states and not (panel.visits["state"] == UNDATED).any():
        raise InputError(
            f"{panel.source} has no state '{death}'. Say which of {listing(panel.states)} is death, with ",
            option.DEAD,
            ".",
        )
    living = tuple(state for state in panel.states if state != death)
    if len(living) < 2:
        raise InputError(f"{panel.source}: the two-wave method needs two living states or more. Check the states.")
    if not panel.names and not all(state.isdigit() for state in living):
        raise InputError(
            f"{panel.source}: the ordered logit needs the states ({listing(living)}) from best to worst. List "
            "them in that order, with death last, in ",
            option.STATE_NAMES,
            ".",
        )
    return living


def _regressions(
    pairs: WavePairs, bands: AgeGroups, living: tuple[str, ...], weight: Array
) -> list[tuple[Regression, Array]]:
    """Each band's two regressions in turn, with the pairs that each one used."""
    count, design, fits = len(living), pairs.design(len(living)), []
    for band, name in enumerate(bands.labels):
        rows = (pairs.band == band) & (weight > 0)
        if absent := [state for index, state in enumerate([*living, DEAD]) if index not in pairs.target[rows]]:
            raise InputError(
                f"Nobody aged {name} is {listing(absent)} at the next wave, so that band's regressions cannot be "
                "fitted. Use wider age bands (",
                option.BANDS,
                "), or merge states.",
            )
        fits.append((logit(pairs.target[rows] == count, design[:, rows], weight[rows]), rows))
        rows = rows & (pairs.target >= 0) & (pairs.target < count)
        fits.append((ordered_logit(pairs.target[rows], design[:, rows], weight[rows]), rows))
    return fits


def _first_visits(pairs: WavePairs) -> FirstVisits:
    first = np.unique(pairs.person, return_index=True)[1]
    design = np.vstack([np.ones(len(first)), pairs.age[first], pairs.covariates[:, first]])
    return FirstVisits(pairs.origin[first], design, pairs.weight[first])
