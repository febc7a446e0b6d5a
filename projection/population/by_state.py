"""Head counts by state, from a population and the proportion of it in each state."""

import xarray as xr

from projection.core.arrays import cells, labels, require_dims
from projection.core.errors import InputError, listing
from projection.core.notes import assumption, repair
from projection.health.proportions import check_proportions, note_flat_groups
from projection.health.smoothing import Smoothing, smooth_proportions
from projection.lifetable.ages import AgeGroups
from projection.lifetable.ungroup import ungroup_counts


def head_counts(population: xr.DataArray, proportions: xr.DataArray, *, smooth: Smoothing = "none") -> xr.DataArray:
    """People in each state, N(x) p_s(x), from the proportions' first age on. `care_demand` takes the result.

    Parameters
    ----------
    population
        Persons by `age`, in any groups, and by any of `sex`, `year`, `region` and `path`.
    proportions
        The proportion in each `state`, by age band. Those of one year are held for all the population's years, and
        those of both sexes together are used for each, with a note.
    smooth
        With `none`, each age has its band's proportion. `log-linear`, `logit` and `interpolate` draw a curve over
        single ages, as `smooth_proportions` does, which also fills the ages between and beyond the bands.

    Returns
    -------
    Persons by `state`, and by the population's other labels.

    Examples
    --------
    >>> inputs = pj.example() / "inputs"
    >>> people, health = pj.read_population(inputs / "population.csv"), pj.read_prevalence(inputs / "health.csv")
    >>> counts = pj.head_counts(people, health["proportion"], smooth="log-linear")
    >>> round(float(counts.sel(state="dependent").sum()) / 1e6, 1)
    7.3
    """
    check_proportions(proportions)
    bands, given = AgeGroups.of(proportions), AgeGroups.of(population)
    given.require_complete("Population")
    first = max(bands.starts[0], given.starts[0])
    if given.starts[-1] < (bands.starts[-1] if smooth == "none" else first):
        raise InputError(
            f"The population ends in {given.labels[-1]}, and the proportions go on to {bands.labels[-1]}. Give the "
            "population's older ages, or pool the proportions."
        )
    people = population.isel(age=given.ends > first)
    if (negative := people < 0).any():
        raise InputError(f"The population is negative at {cells(negative)}. Correct it.")
    shares = _for_labels_of(people, proportions)
    nested = set(bands.starts[bands.starts >= first]) <= set(given.starts)
    if not AgeGroups.of(people).is_single and not (nested and smooth == "none"):
        repair(
            "population.single_ages",
            "The population's age groups were split into single ages, keeping each group's total.",
        )
        people = ungroup_counts(people)
    kept = people.isel(age=AgeGroups.of(people).starts >= first)
    ages = AgeGroups.of(kept)
    if smooth == "none":
        shares = _in_steps(shares, bands, ages)
    else:
        weights, oldest = _in_survey_year(people, proportions), ages.starts[-1]
        shares = smooth_proportions(shares, method=smooth, first_age=first, open_age=oldest, population=weights)
    counts = kept * shares.assign_coords(age=kept["age"])
    return counts.transpose(*(dim for dim in shares.dims if dim == "state"), ...).rename("population")


def _for_labels_of(people: xr.DataArray, shares: xr.DataArray) -> xr.DataArray:
    """The proportions of the population's own sexes, years and regions."""
    for dim in (str(name) for name in shares.coords if name in ("sex", "year", "region", "path", *people.dims)):
        if dim == "age" or dim not in people.coords:
            if dim == "sex" and labels(shares, dim) != ["total"]:
                require_dims(people, ["sex"], "Population")
            continue
        have, wanted = (array[dim].values.ravel().tolist() for array in (shares, people))
        if set(wanted) <= set(have):
            shares = shares.sel({dim: people[dim].values}) if dim in shares.dims else shares
            continue
        if dim == "year" and len(have) == 1:
            assumption("health.proportions_held", "The proportions of {year:g} are held in every year.", year=have[0])
        elif dim == "sex" and have == ["total"]:
            assumption("health.both_sexes_proportions", "The proportions of both sexes together are used for each sex.")
        else:
            absent = listing(label for label in wanted if label not in have)
            held = ", or select one year of proportions to hold" if dim == "year" else ""
            raise InputError(f"There are no proportions for {dim} {absent}. Add them, or leave those people out{held}.")
        shares = shares.squeeze(dim, drop=True) if dim in shares.dims else shares.drop_vars(dim)
    return shares


def _in_steps(shares: xr.DataArray, bands: AgeGroups, ages: AgeGroups) -> xr.DataArray:
    """Each age group with the proportion of the band that holds it."""
    advice = 'Supply them, or fill them from a curve over age with `smooth="log-linear"`.'
    if lacking := bands.gaps if bands.is_open else [*bands.gaps, f"{bands.ends[-1]:.0f}+"]:
        raise InputError(f"There are no proportions for ages {listing(lacking)}. {advice}")
    if (missing := shares.isnull()).any():
        raise InputError(f"Proportions are missing at {cells(missing)}. {advice}")
    if len(ages) > len(bands):
        note_flat_groups("Proportions", bands, ages.starts[0])
    return shares.isel(age=bands.containing(ages.starts, "Proportions"))


def _in_survey_year(people: xr.DataArray, proportions: xr.DataArray) -> xr.DataArray:
    """The people whom proportions of a single year are of: those of the nearest year."""
    if "year" not in people.dims or ("year" in proportions.coords and proportions["year"].size > 1):
        return people
    year = proportions["year"].item() if "year" in proportions.coords else people["year"].values.min()
    return people.isel(year=abs(people["year"].values - year).argmin(), drop=True)
