"""A study's health proportions for every single age and year, from its death rates."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from projection.core.arrays import Array, labels
from projection.core.draws import Draws
from projection.core.errors import InputError, listing, require_choice, suggestion
from projection.core.notes import assumption, repair
from projection.health.links import Form, Links, fit_links
from projection.health.prevalence import excess, note_excess, shifted, unit_proportion
from projection.health.proportions import ROUNDING, check_proportions, smooth_proportions
from projection.lifetable.ages import AgeGroups
from projection.population.schedules import for_sexes
from projection.study.link_errors import LinkErrors, Surveys
from projection.study.mortality_part import MortalityPart
from projection.study.regions import Geography
from projection.study.settings import Health, Settings

OTHER = "other"
# Published links are fitted on groups up to about 90+, so older ages say nothing of their errors.
_OLDEST_TYPICAL_AGE = 95


@dataclass(frozen=True)
class Anchor:
    """Proportions (age, sex, state) in the anchor year, with each survey band's standard error on the link's scale."""

    proportions: Array
    band: Array
    se: Array | None


@dataclass(frozen=True)
class HealthPart:
    """Proportions are (age, sex, state, year, path), for the mortality's ages from `first_row` on."""

    settings: Health
    form: Form
    first_row: int
    named: list[str]
    complete: bool
    observed: xr.Dataset | None
    links: Links | None
    line: xr.Dataset | None
    errors: LinkErrors | None
    anchors: dict[str | None, Anchor]
    origin: float
    years: Array

    @classmethod
    def build(
        cls,
        settings: Settings,
        data: xr.Dataset | None,
        links: Links | None,
        mortality: MortalityPart,
        geography: Geography,
    ) -> "HealthPart":
        """Fit or take the links, and anchor them."""
        health = settings.health or Health(file="", link="fitted")
        observed, own = geography.split(data, "Health") if data is not None else (None, {})
        given = observed if observed is not None else links.coefficients if links else None
        assert given is not None
        first_age = max(health.first_age, mortality.ages.starts[0])
        if observed is not None:
            observed = _from_age(for_sexes(observed, mortality.sexes, "Health"), first_age, health)
            first_age = AgeGroups.of(observed).starts[0] if health.smooth == "none" else first_age
            check_proportions(observed["proportion"], exclusive=health.exclusive)
        named, row = labels(given, "state"), mortality.ages.position(first_age)
        form = links.form if links else health.form or "log"
        surveys = None if observed is None else Surveys.of(observed["proportion"], form)
        if health.link == "constant":
            links = line = None
            errors = LinkErrors.of_levels(surveys) if surveys and health.movement else None
        else:
            links = _links(links, observed, named, mortality, form, first_age)
            line = links.of_year(settings.links.year if settings.links else None).transpose("sex", "state")
            typical = slice(row, max(row + 2, _OLDEST_TYPICAL_AGE - mortality.ages.starts[0]))
            log_mx = np.log(mortality.history_in(line["year"].values[None]).values[typical, :, 0])
            errors = LinkErrors.of(
                links.coefficients.sel(year=slice(None, line["year"].item())),
                log_mx,
                health.movement,
                None if settings.links else surveys,
            )
        anchors: dict[str | None, Anchor] = {}
        if observed is not None and health.link != "fitted":
            origin = observed["year"].values[-1]
            for region, values in [(None, observed), *own.items()]:
                values = _from_age(for_sexes(values, mortality.sexes, "Health"), first_age, health)
                anchors[region] = _anchor(values, health, form, AgeGroups.single(first_age, mortality.ages.starts[-1]))
        else:
            assert line is not None
            origin = line["year"].item()
            if own:
                assumption("A fitted link has no anchor, so the regions' own health proportions are not used.")
        complete = health.exclusive and observed is not None and _covers_everyone(observed["proportion"])
        if health.exclusive and not complete and OTHER in named:
            raise InputError(f"'{OTHER}' is kept for people in none of the named states. Rename that state.")
        return cls(health, form, row, named, complete, observed, links, line, errors, anchors, origin, mortality.years)

    @property
    def states(self) -> list[str]:
        """The named states, and the rest of the population if they are exclusive and leave any."""
        return [*self.named, OTHER] if self.settings.exclusive and not self.complete else self.named

    def proportions(self, mx: Array, baseline: Array, region: str | None, draws: Draws, noting: bool = False) -> Array:
        """The proportions at rates (age, sex, year, path) over the mortality's years.

        The anchor belongs to the `baseline` rates, whatever a scenario does to its year.
        """
        log_mx = np.log(mx[self.first_row :])[:, :, None]
        anchor = self.anchors.get(region, self.anchors.get(None))
        shift = np.zeros((len(log_mx), mx.shape[1], len(self.named), *mx.shape[2:]))
        if self.errors is not None:
            line = 0 if self.line is None else np.array([self.line["intercept"], self.line["slope"]])[..., None]
            intercept, slope = (line + self.errors.of_coefficients(draws))[:, :, :, None]
            level, tilt = self.errors.moved(np.maximum(self.years - self.origin, 0), draws)
            np.multiply(slope + tilt, log_mx, out=shift)
            shift += level
            if anchor is None:
                shift += intercept
            else:
                shift -= slope * np.log(baseline[self.first_row :, :, None, int(self.origin - self.years[0]), None])
        if anchor is not None and anchor.se is not None:
            error = anchor.se[..., None] * draws.normal(
                f"links/anchor {region if region in self.anchors else None}", *anchor.se.shape
            )
            shift += error[anchor.band][:, :, :, None]
        start = unit_proportion(self.form) if anchor is None else anchor.proportions[..., None, None]
        return self.bounded(shifted(start, shift, self.form), noting)

    def bounded(self, p: Array, noting: bool = False) -> Array:
        """The named states' proportions held to 1, in place, with the rest of the population added."""
        if self.complete:
            return np.asarray(p / p.sum(axis=2, keepdims=True))
        divisor = excess(p, 2, self.settings.exclusive)
        if noting:
            note_excess(divisor)
        p /= divisor
        if not self.settings.exclusive:
            return p
        return np.concatenate([p, np.maximum(1 - p.sum(axis=2, keepdims=True), 0)], axis=2)


def selected_health(data: xr.Dataset, settings: Health) -> xr.Dataset:
    """The states and years that the study asks for."""
    for state in settings.states or []:
        require_choice(state, labels(data, "state"), "health state")
    if settings.last_year and (data["year"] > settings.last_year).any():
        assumption(
            "{input}: the years after {year:g} are not used, as last_year asks.",
            input="Health",
            year=settings.last_year,
        )
    data = data.sel(state=settings.states or data["state"]).sortby("year").sel(year=slice(None, settings.last_year))
    if not data.sizes["year"]:
        raise InputError(f"There are no proportions up to last_year, {settings.last_year}. Raise it.")
    if (latest := data["year"].values[-1]) != int(latest):
        raise InputError(f"The latest proportions are dated {latest:g}. Give them a whole year.")
    return data


def _from_age(data: xr.Dataset, first_age: int, settings: Health) -> xr.Dataset:
    ages = AgeGroups.of(data)
    if not np.any(ages.starts >= first_age):
        raise InputError(f"No age group starts at {first_age} or above. Lower first_age under [health].")
    return data.isel(age=ages.starts >= first_age if settings.smooth == "none" else ages.ends > first_age)


def _links(
    published: Links | None,
    observed: xr.Dataset | None,
    states: list[str],
    mortality: MortalityPart,
    form: Form,
    first_age: int,
) -> Links:
    if published is not None:
        if absent := [state for state in states if state not in labels(published.coefficients, "state")]:
            raise InputError(
                f"There is no link for {listing(absent)}. "
                f"{suggestion(absent[0], labels(published.coefficients, 'state'))} "
                "Add the link, or choose `states` under [health]."
            )
        return Links(for_sexes(published.coefficients.sel(state=states), mortality.sexes, "Links"), published.form)
    assert observed is not None
    given, years = mortality.history["year"].values, observed["year"].values
    if not np.any(covered := (years >= given[0]) & (years <= given[-1])):
        raise InputError(
            f"Links are fitted on years with both proportions ({listing(years)}) and mortality ({given[0]:g} to "
            f'{given[-1]:g}). Add such a year, give published [links], or set link = "constant".'
        )
    if not covered.all():
        assumption("No links are fitted for {years}, which have no observed mortality.", years=listing(years[~covered]))
    mx = mortality.history_in(years[covered])
    return fit_links(observed["proportion"].isel(year=covered), mx, form=form, first_age=first_age)


def _anchor(surveyed: xr.Dataset, settings: Health, form: Form, ages: AgeGroups) -> Anchor:
    """The latest survey. Its error comes from its sample sizes, or else from the scatter of the surveys."""
    observed = surveyed.isel(year=-1)
    p = observed["proportion"].transpose("age", "sex", "state")
    check_proportions(p, exclusive=settings.exclusive)
    single = smooth_proportions(p, method=settings.smooth, first_age=ages.starts[0], open_age=ages.starts[-1])
    if settings.smooth != "none":
        repair("Health proportions were smoothed and filled over age ({method}).", method=settings.smooth)
    bands = AgeGroups.of(p)
    band = np.abs(ages.midpoints[:, None] - np.clip(ages.midpoints[:, None], bands.starts, bands.ends)).argmin(axis=1)
    if "sample_size" not in observed:
        surveys = Surveys.of(surveyed["proportion"], form)
        return Anchor(
            single.values, band, np.broadcast_to(np.sqrt(surveys.cell_variance), p.shape) if surveys else None
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        size = observed["sample_size"].broadcast_like(p).transpose(*p.dims).values
        variance = (1 - p.values) / (size * p.values) if form == "log" else 1 / (size * p.values * (1 - p.values))
    return Anchor(single.values, band, np.sqrt(np.where(np.isfinite(variance), variance, 0)))


def _covers_everyone(proportions: xr.DataArray) -> bool:
    total = proportions.sum("state", skipna=False)
    return bool(total.notnull().any() and not (abs(total - 1) > ROUNDING).any())
