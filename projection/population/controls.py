"""Control totals: published counts by band, sex and year that a projection is scaled to."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from projection.core.arrays import Array, labels, on_every_path, require_dims, sum_in_order
from projection.core.errors import InputError, listing
from projection.core.notes import assumption
from projection.lifetable.ages import AgeGroups


@dataclass(frozen=True)
class ControlTotals:
    """The rows of each age band, and its totals (band, sex, year, path); missing where there is none."""

    bands: list[slice]
    totals: Array

    @property
    def has_gaps(self) -> bool:
        """Whether some year after the base year has no total, though a later one has."""
        given = np.isfinite(self.totals[:, :, 1:])
        return bool(np.any(given[:, :, 1:] & ~given[:, :, :-1]))

    def with_gaps_filled(self, free: Array, since: int) -> "ControlTotals":
        """Totals for the years between, in which the ratio to the `free` projection moves steadily.

        The ratio is 1 at the index `since`, unless a total comes earlier.
        """
        filled = np.stack([sum_in_order(free[rows]) for rows in self.bands])
        years = np.arange(filled.shape[2])
        for band, sex in np.ndindex(filled.shape[:2]):
            unscaled, totals = filled[band, sex], self.totals[band, sex]
            given = np.isfinite(totals)
            ratio = np.divide(totals, unscaled, out=np.ones_like(unscaled), where=given & (unscaled > 0))
            knots = np.union1d(0 if given[: since + 1].any() else since, years[given[:, 0]])
            position = np.interp(years, knots, np.arange(len(knots)))
            before, after = ratio[knots[np.floor(position).astype(int)]], ratio[knots[np.ceil(position).astype(int)]]
            between = unscaled * (before + on_every_path(position % 1) * (after - before))
            filled[band, sex] = np.where(
                given, totals, np.where(on_every_path((years >= knots[0]) & (years < knots[-1])), between, np.nan)
            )
        return ControlTotals(self.bands, filled)

    def adjustment(self, people: Array, year: int) -> Array:
        """What to add to people (age, sex, path) so that each band meets its total, pro rata."""
        change = np.zeros_like(people)
        for rows, totals in zip(self.bands, self.totals[:, :, year], strict=True):
            held = sum_in_order(people[rows])
            wanted = np.isfinite(totals) & (held > 0)
            change[rows] = people[rows] * (np.divide(totals, held, out=np.ones_like(held), where=wanted) - 1)
        return change


def controls_from(totals: xr.DataArray, sexes: list[str], ages: AgeGroups, years: Array, known: Array) -> ControlTotals:
    """Control totals by band, sex and year. `known` (age, year) marks the cohorts that are being projected."""
    require_dims(totals, ["age", "sex", "year"], "Control totals")
    if absent := [sex for sex in labels(totals, "sex") if sex not in sexes]:
        raise InputError(f"Control totals: sex {listing(absent)} is not projected. Give totals for {listing(sexes)}.")
    values = totals.reindex(sex=sexes, year=years).transpose("age", "sex", "year").values
    if np.all(np.isnan(values)) or np.any(values < 0):
        raise InputError(f"Control totals must be 0 or more, for some of the years {years[0]} to {years[-1]}.")
    bounds = AgeGroups.of(totals).bounds
    bands = [slice(ages.position(start), None if np.isinf(end) else ages.position(int(end))) for start, end in bounds]
    for rows, band in zip(bands, values, strict=True):
        if np.any(np.isfinite(band) & ~known[rows].all(axis=0)):
            raise InputError("Control totals cover people who are not projected. Add fertility, or younger ages.")
    if unused := [f"{year:g}" for year in totals["year"].values if year not in years]:
        assumption(
            "control_totals.outside_years",
            "The control totals of {years} are for no year of the projection, and are not used.",
            years=listing(unused),
        )
    controls = ControlTotals(bands, on_every_path(values))
    if controls.has_gaps:
        assumption(
            "control_totals.interpolated",
            "Between the years of the control totals, the scaling of the projection changes steadily.",
        )
    return controls
