"""Pairs of successive waves, as the two-wave method takes them."""

from dataclasses import dataclass

import numpy as np

from projection.core.arrays import Array
from projection.core.errors import InputError, listing
from projection.core.notes import assumption, repair
from projection.lifetable.ages import AgeGroups
from projection.transitions.covariates import Covariates, number_column
from projection.transitions.panel import Panel
from projection.transitions.survey.codes import UNDATED, check_times
from projection.transitions.survey.problems import note_selection


@dataclass(frozen=True, eq=False)
class WavePairs:
    """One entry a pair. `target` is the later state's index: -1 if unknown, and one past the living for death."""

    person: Array
    row: Array
    band: Array
    age: Array
    origin: Array
    target: Array
    covariates: Array
    weight: Array
    years: float

    @classmethod
    def of(
        cls,
        panel: Panel,
        living: tuple[str, ...],
        dead: str,
        age: str,
        bands: AgeGroups,
        covariates: Covariates,
        years: float | None,
    ) -> "WavePairs":
        """The visits in a known state that have a next visit, or a death, about one interval later."""
        index = {state: k for k, state in enumerate(living)} | {dead: len(living), UNDATED: len(living)}
        state = panel.visits["state"].map(index).fillna(-1).to_numpy(int)
        weight, time = panel.visits["weight"].to_numpy(), panel.visits["time"].to_numpy()
        start = np.flatnonzero(panel.continues & (state >= 0) & (weight > 0))
        gap, died = time[start + 1] - time[start], state[start + 1] == len(living)
        if died.all():
            raise InputError(f"{panel.source}: nobody is seen alive at two waves. Check the states and the ids.")
        if years is None:
            years = float(np.median(gap[~died]))
            assumption(
                "two_wave.gap",
                "The waves are taken to be {years:.3g} years apart, the median among survivors.",
                years=years,
            )
        if not 0 < years <= 15:
            raise InputError(f"The waves are {years:g} years apart; the method takes up to 15. Check the unit of time.")
        check_times(panel.table[age], panel.source, is_age=True)
        ages = number_column(panel.table[age], panel.source).to_numpy()
        design = covariates.encode(panel.table, panel.source)
        if (off := (gap > 1.5 * years) | (~died & (gap < years / 2))).any():
            repair(
                "two_wave.uneven_gaps",
                "{count} pairs of visits were left out, as their gap is not within half of {years:.3g} years. With "
                "uneven gaps the continuous-time model is better.",
                count=off.sum(),
                years=years,
            )
        if (blank := ~off & (np.isnan(ages) | np.isnan(design).any(axis=0))[start]).any():
            ids = listing(panel.visits["id"].iloc[start[blank]].unique())
            repair(
                "two_wave.missing_covariate",
                "{count} pairs of visits were left out for want of a covariate: id {ids}.",
                count=blank.sum(),
                ids=ids,
            )
            note_selection(blank[~off], died[~off])
        if (young := ~off & ~blank & (ages[start] < bands.starts[0])).any():
            repair(
                "two_wave.too_young",
                "{count} pairs of visits that begin before age {age} were left out.",
                count=young.sum(),
                age=bands.starts[0],
            )
        if not len(start := start[~(off | blank | young)]):
            raise InputError(f"{panel.source}: no pair of visits is left to fit. Check the age bands and the interval.")
        return cls(
            person=np.unique(panel.visits["person"].to_numpy()[start], return_inverse=True)[1],
            row=start,
            band=bands.containing(ages[start], "The age bands"),
            age=ages[start],
            origin=state[start],
            target=state[start + 1],
            covariates=design[:, start],
            weight=weight[start] / weight[start].mean(),
            years=years,
        )

    def design(self, states: int) -> Array:
        """The intercept, an indicator for each earlier state but the first, and the covariates: (term, pair)."""
        return np.vstack([np.ones(len(self.origin)), self.origin == np.arange(1, states)[:, None], self.covariates])
