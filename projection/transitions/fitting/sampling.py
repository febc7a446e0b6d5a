"""How the people of a survey were drawn: in strata, by sampling units, and with weights."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from projection.core import option
from projection.core.arrays import Array
from projection.core.errors import InputError, listing
from projection.core.notes import finding, repair
from projection.transitions.panel import Panel

_FEW_UNITS = 20


@dataclass(frozen=True, eq=False)
class Sampling:
    """Each person's `unit`, and each unit's `stratum`. Without a stated design, each person is a unit.

    Units are taken as drawn with replacement, so later stages of sampling need no account of their own.
    """

    unit: Array
    stratum: Array
    designed: bool
    weighted: bool

    @classmethod
    def of(cls, panel: Panel, rows: Array) -> "Sampling":
        """For the people with these visits, in their order. A unit counts even if none of its people is among them."""
        people = np.unique(panel.visits["person"].to_numpy()[rows])
        if not (keys := [key for key in ("stratum", "unit") if key in panel.visits]):
            return cls(
                np.arange(len(people)), np.zeros(len(people), dtype=int), designed=False, weighted=panel.weighted
            )
        first = panel.visits.groupby("person")[["id", *keys]].first()
        if (blank := first.isna().any(axis=1)).any():
            raise InputError(
                f"{panel.source}: id {listing(first['id'][blank])} has no stratum or sampling unit. Give everyone one."
            )
        first = pd.DataFrame({"stratum": "", "unit": first["id"], **first[keys]})
        # Surveys often number their units from 1 within each stratum.
        unit = first.groupby(["stratum", "unit"], sort=False).ngroup()
        stratum = _without_lone_units(first["stratum"][~unit.duplicated()], panel.source)
        sampling = cls(unit[people].to_numpy(), stratum, designed=True, weighted=panel.weighted)
        if (count := len(stratum) - stratum.max() - 1) < _FEW_UNITS:
            finding(
                "panel_fit.few_degrees_of_freedom",
                "The design has only {count} degrees of freedom, so its confidence intervals are rough.",
                count=count,
            )
        return sampling

    @property
    def robust(self) -> bool:
        """Whether errors come from the design, and not from the likelihood's curvature."""
        return self.designed or self.weighted

    @property
    def degrees_of_freedom(self) -> int | None:
        """The units less the strata, where there is a stated design."""
        return len(self.stratum) - int(self.stratum.max()) - 1 if self.designed else None

    def covariance(self, influence: Array) -> Array:
        """The sum over strata of n / (n - 1) sum (z - mean z)(z - mean z)', where z is a unit's total influence.

        `influence` (person, parameter) is each person's weighted score times the inverse of the information.
        """
        totals = np.zeros((len(self.stratum), influence.shape[1]))
        np.add.at(totals, self.unit, influence)
        sizes = np.bincount(self.stratum)[self.stratum, None]
        means = pd.DataFrame(totals).groupby(self.stratum).transform("mean").to_numpy()
        deviations = (totals - means) * np.sqrt(sizes / np.maximum(sizes - 1, 1))
        return np.asarray(deviations.T @ deviations)

    def counts(self, rng: np.random.Generator) -> Array:
        """How much each person counts in a bootstrap sample. A design draws n - 1 of a stratum's units (Rao and Wu)."""
        counts = np.zeros(len(self.stratum))
        for stratum in range(self.stratum.max() + 1):
            units = np.flatnonzero(self.stratum == stratum)
            size = len(units) - 1 if self.designed else len(units)
            drawn = rng.integers(len(units), size=size)
            counts[units] = np.bincount(drawn, minlength=len(units)) * (len(units) / len(drawn))
        return np.asarray(counts[self.unit])


def _without_lone_units(strata: pd.Series, source: str) -> Array:
    """Each unit's stratum as a number. A stratum with one unit shows no variance, so it joins others."""
    if len(strata) < 2:
        raise InputError(
            f"{source} has one sampling unit, which shows no variance. Check the column given as ", option.PSU, "."
        )
    sizes = strata.value_counts(ascending=True).sort_index().sort_values(kind="stable")
    if lone := int((sizes == 1).sum()):
        joined = sizes.index[: max(lone, 2)]
        repair(
            "panel_fit.strata_joined",
            "The strata {strata} were joined for the errors, since one sampling unit alone shows no variance.",
            strata=listing(joined),
        )
        strata = strata.mask(strata.isin(joined), joined[0])
    return np.asarray(pd.factorize(strata)[0])
