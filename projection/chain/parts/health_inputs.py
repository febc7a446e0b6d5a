"""A study's surveys and links, selected and checked."""

from itertools import pairwise

import numpy as np
import xarray as xr

from projection.chain.parts.mortality import MortalityPart
from projection.core.arrays import labels
from projection.core.errors import InputError, listing, require_choice, suggestion
from projection.core.notes import assumption, finding, repair
from projection.core.text import spelt_as
from projection.health.links import Form, Links, fit_links
from projection.health.movement import surveys_worth_pooling
from projection.health.surveys import PIECE_OF, Levels, as_given, without_pieces
from projection.lifetable.ages import AgeGroups
from projection.population.schedules import for_sexes
from projection.study.settings import Health


def selected_health(data: xr.Dataset, settings: Health) -> xr.Dataset:
    """The states and years that the study asks for."""
    years = data["year"].values
    states = [spelt_as(state, labels(data, "state")) for state in settings.states or []]
    for state in states:
        require_choice(state, labels(data, "state"), "health state")
    if settings.last_year and (data["year"] > settings.last_year).any():
        assumption(
            "study.later_years_unused",
            "{input}: the years after {year:g} are not used.",
            input="Health",
            year=settings.last_year,
            set_by="`last_year`",
        )
    data = data.sel(state=states or data["state"]).sortby("year").sel(year=slice(None, settings.last_year))
    if absent := [year for year in settings.exclude_years if year not in years]:
        raise InputError(
            f"exclude_years under [health] has {listing(absent)}. The surveys are of {listing(years, 30)}."
        )
    if settings.exclude_years:
        assumption(
            "health.surveys_excluded",
            "The health surveys of {years} are not used.",
            years=listing(settings.exclude_years),
            set_by="`exclude_years` under [health]",
        )
        data = data.drop_sel(year=settings.exclude_years, errors="ignore")
    if not data.sizes["year"]:
        raise InputError("No proportions are left. Raise last_year, or shorten exclude_years, under [health].")
    if (latest := data["year"].values[-1]) != int(latest):
        raise InputError(f"The latest proportions are dated {latest:g}. Give them a whole year.")
    return data


def _from_age(data: xr.Dataset, first_age: int, settings: Health) -> xr.Dataset:
    """The groups that hold ages from the first on. Only a smoothed curve can share out one that straddles it."""
    ages = AgeGroups.of(data)
    if not np.any(ages.starts >= first_age):
        raise InputError(f"No age group starts at {first_age} or above. Lower first_age under [health].")
    if settings.smooth == "none" and np.any(straddling := (ages.starts < first_age) & (ages.ends > first_age)):
        repair(
            "health.straddling_group",
            "The health proportions of ages {ages} straddle age {first} and were left out, so health is projected from "
            "the next group on. Set `smooth` under [health] to share them out.",
            ages=ages.labels[straddling.argmax()],
            first=first_age,
        )
    return data.isel(age=ages.starts >= first_age if settings.smooth == "none" else ages.ends > first_age)


def anchor_surveys(data: xr.Dataset, settings: Health) -> xr.Dataset:
    """The last few surveys, since the last break. Unless the study says how many, `auto` pools noisy ones."""
    last_break = max((year for year in settings.breaks if year <= data["year"].max()), default=None)
    unbroken, count = data.sel(year=slice(last_break, None)), settings.anchor_surveys or 1
    if settings.link == "auto" and settings.anchor_surveys is None and (levels := Levels.of(without_pieces(data))):
        count = surveys_worth_pooling(unbroken["year"].values, levels.sampling_variance)
    return as_given(unbroken.isel(year=slice(-count, None)))


def earlier_surveys(data: xr.Dataset, settings: Health, start: int) -> list[xr.Dataset]:
    """What anchored health before each survey that is later than the year `start`, since the last break."""
    years = data["year"].values
    last_break = max((year for year in settings.breaks if year <= years[-1]), default=-np.inf)
    earlier = [year for year, following in pairwise(years) if following > start and year >= last_break]
    return [anchor_surveys(data.sel(year=slice(None, year)), settings) for year in earlier]


def earliest_anchor(data: xr.Dataset, start: int, first_rates: int) -> int:
    """The earliest year that health starts from: that of a region's last survey, or of its last up to `start`."""
    years = data["year"].where(data["proportion"].notnull().any(["age", "sex", "state"]))
    before_start = years.where(years <= start).max("year").fillna(start).min()
    return min(int(years.max("year").min()), max(int(before_start), first_rates))


def surveys_of(data: xr.Dataset, sexes: list[str], first_age: int, settings: Health) -> xr.Dataset:
    """One region's surveys, for each sex and from the first age. A region may lack some of the others' years."""
    data = data.dropna("year", how="all", subset=["proportion"])
    if not data.sizes["year"]:
        raise InputError("No survey is left for some region, or for the nation. Add national rows, or a common year.")
    return _from_age(as_given(for_sexes(data, sexes, "Health")), first_age, settings)


def published_links(links: Links, observed: xr.Dataset | None, sexes: list[str]) -> Links:
    """The links of the study's states and sexes."""
    linked = labels(links.coefficients, "state")
    states = linked if observed is None else labels(observed, "state")
    if absent := [state for state in states if state not in linked]:
        raise InputError(
            f"There is no link for {listing(absent)}. {suggestion(absent[0], linked)} "
            "Add the link, or choose `states` under [health]."
        )
    return Links(for_sexes(links.coefficients.sel(state=states), sexes, "Links"), links.form)


def links_of_the_anchor(
    observed: xr.Dataset, mortality: MortalityPart, settings: Health, first_age: int
) -> Links | None:
    """The links of `auto`: fitted to the mean of the anchor's surveys, on the nearest observed death rates.

    None if the surveys have too few age groups to show a slope.
    """
    surveys = anchor_surveys(observed, settings)["proportion"]
    year = surveys["year"].values[-1:]
    mean = surveys.mean("year").expand_dims(year=year)
    try:
        return fit_links(mean, mortality.history_in(year), form=settings.form or "log", first_age=first_age)
    except InputError as error:
        if error.code != "links.too_few_groups":
            raise
    finding(
        "links.auto_is_constant",
        "Some state has fewer than three age groups with cases, which is too few to show how it varies with mortality. "
        "Prevalence at each age is therefore held constant.",
    )
    return None


def fitted_links(observed: xr.Dataset, mortality: MortalityPart, form: Form, first_age: int) -> Links:
    """Links fitted to each survey that has observed mortality."""
    given, years = mortality.history["year"].values, observed["year"].values
    if not np.any(covered := (years >= given[0]) & (years <= given[-1])):
        raise InputError(
            f"Links are fitted on years with both proportions ({listing(years)}) and mortality ({given[0]:g} to "
            f'{given[-1]:g}). Add such a year, give published [links], or set link = "constant".'
        )
    if not covered.all():
        assumption(
            "links.years_without_mortality",
            "No links are fitted for {years}, which have no observed mortality.",
            years=listing(years[~covered]),
        )
    mx = mortality.history_in(years[covered])
    chosen = observed.isel(year=covered)
    each = [as_given(chosen.sel(year=[year])) for year in mx["year"].values] if PIECE_OF in chosen else [chosen]
    fits = [fit_links(one["proportion"], mx, form=form, first_age=first_age).coefficients for one in each]
    return Links(xr.concat(fits, "year"), form)
