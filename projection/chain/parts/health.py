"""A study's health proportions for every single age and year, from its death rates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
import xarray as xr
from scipy.special import logit

from projection.chain.parts import health_inputs
from projection.chain.parts.classification import Classification
from projection.chain.parts.geography import Geography
from projection.chain.parts.mortality import MortalityPart
from projection.core.arrays import Array, for_each_state, in_every_year, labels, on_every_path
from projection.core.draws import Draws
from projection.core.errors import InputError, listing
from projection.core.notes import assumption, collect_notes, repair
from projection.core.spreads import HEALTH
from projection.health.anchor import Anchor, Grid
from projection.health.in_odds import carried_in_odds
from projection.health.link_errors import LinkErrors, carried_over
from projection.health.links import Form, Links
from projection.health.movement import Movement, flag_outliers
from projection.health.odds import with_odds_moved
from projection.health.prevalence import excess, link_shift, shifted, unit_proportion
from projection.health.proportions import ROUNDING, check_proportions, covers_everyone, note_flat_groups
from projection.health.surveys import Levels, implied_sample_size, without_pieces
from projection.lifetable import kernel
from projection.lifetable.ages import AgeGroups
from projection.lifetable.within_groups import from_birth
from projection.study.settings import Health, Settings

OTHER = "other"
# Published links are fitted on groups up to about 90+, so older ages say nothing of their errors.
_OLDEST_TYPICAL_AGE = 95
_TINY = 1e-12


@dataclass(frozen=True)
class LinkInUse:
    """The study's `links`, the `line` (sex, state) of the year that it uses, and that line's errors."""

    links: Links
    line: xr.Dataset
    errors: LinkErrors

    @classmethod
    def of(cls, links: Links, year: float | None, mortality: MortalityPart, grid: Grid) -> "LinkInUse":
        """Choose a year's line; by default the latest."""
        line = links.of_year(year).transpose("sex", "state")
        log_mx = _typical_log_rates(mortality, line["year"].item(), grid)
        typical = _at_typical_rates(line, log_mx, links.form).values if grid.exclusive else None
        return cls(links, line, LinkErrors.of(line, log_mx.values, typical))

    def coefficients(self, draws: Draws) -> Array:
        """The intercept and slope (2, sex, state, any year, path)."""
        line = on_every_path(np.array([self.line["intercept"], self.line["slope"]]))
        return in_every_year(line + self.errors.of_coefficients(draws))


@dataclass(frozen=True)
class HealthPart:
    """Proportions are (age, sex, state, year, path), for the mortality's ages from `first_row` on and for its `years`.

    The nation's is known in the year `origin`. `people` (age from 0, sex) are the nation's, who weight its age groups.
    `earlier` are the anchors before the last, where surveys fall within the projection. `pooled_rates` (age, sex), by
    an anchor's region and year, is the mean of ln mx over the surveys that it pools, less that of the last.
    A link is carried on `in_odds`, or else on its own scale.
    """

    settings: Health
    grid: Grid
    first_row: int
    named: list[str]
    observed: xr.Dataset | None
    people: Array
    link: LinkInUse | None
    movement: Movement | None
    anchors: dict[str | None, Anchor]
    earlier: dict[str | None, list[Anchor]]
    origin: float
    pooled_rates: dict[tuple[str | None, float], Array]
    years: Array
    in_odds: bool

    @classmethod
    def build(
        cls,
        settings: Settings,
        data: xr.Dataset | None,
        published: Links | None,
        mortality: MortalityPart,
        geography: Geography,
        counted: dict[int, dict[str | None, Array]],
        start: int,
    ) -> "HealthPart":
        """Fit or take the links, and anchor them.

        `counted` are the study's populations by year and region, and `start` is the year of the first.
        """
        health, sexes = settings.health or Health(file="", link="fitted"), mortality.sexes
        observed, own = geography.split(data, "Health") if data is not None else (None, {})
        first_age, complete = max(health.first_age, int(mortality.ages.starts[0])), False
        if observed is not None:
            observed = health_inputs.surveys_of(observed, sexes, first_age, health)
            first_age = int(AgeGroups.of(observed).starts[0]) if health.smooth == "none" else first_age
            check_proportions(observed["proportion"], exclusive=health.exclusive)
            complete = health.exclusive and covers_everyone(observed["proportion"])
        row = mortality.ages.position(first_age)
        grid = Grid(AgeGroups.single(first_age, mortality.ages.starts[-1]), health.smooth, health.exclusive, complete)
        link, link_year = None, settings.links.year if settings.links else None
        if health.link != "constant" and published is not None:
            link = LinkInUse.of(health_inputs.published_links(published, observed, sexes), link_year, mortality, grid)
        elif health.link == "auto" and observed is not None:
            if supported := health_inputs.links_of_the_anchor(observed, mortality, health, first_age):
                link = LinkInUse.of(supported, None, mortality, grid)
        elif health.link != "constant" and observed is not None:
            links = health_inputs.fitted_links(observed, mortality, health.form or "log", first_age)
            link = LinkInUse.of(links, None, mortality, grid)
        named, origin = (labels(link.line, "state"), link.line["year"].item()) if link else ([], 0)
        people: dict[str | None, Array] = counted[max(counted)] if counted else {None: _stationary(mortality)}
        anchors: dict[str | None, Anchor] = {}
        earlier: dict[str | None, list[Anchor]] = {}
        if data is not None and observed is not None and health.link != "fitted":
            by_sex = labels(data, "sex") != ["total"]
            for region, values in [(None, observed), *own.items()]:
                values = health_inputs.surveys_of(values, sexes, first_age, health)
                surveys, size = (
                    health_inputs.anchor_surveys(values, health),
                    implied_sample_size(without_pieces(values)),
                )
                weights = partial(_people_at_survey, counted, region, people[region])
                anchors[region] = Anchor.of(surveys, grid, weights(surveys), size, by_sex)
                earlier[region] = _earlier_anchors(
                    health_inputs.earlier_surveys(values, health, start), grid, weights, size, by_sex
                )
                if health.smooth == "none":
                    note_flat_groups("health", AgeGroups.of(surveys), first_age)
            named, origin = labels(observed, "state"), anchors[None].years[-1]
            if len(anchors[None].years) > 1:
                assumption(
                    "health.mean_of_surveys",
                    "Health starts from the mean of the surveys of {years}.",
                    years=listing(anchors[None].years),
                )
        elif own:
            assumption(
                "health.regional_proportions_unused",
                "A fitted link has no anchor, so the regions' own health proportions are not used.",
            )
        if health.exclusive and not complete and OTHER in named:
            raise InputError(f"'{OTHER}' is kept for people in none of the named states. Rename that state.")
        levels = None if observed is None else Levels.of(without_pieces(observed))
        if levels is None and published is not None:
            levels = _levels_of_links(published, link_year, mortality, grid)
        if levels:
            flag_outliers(levels, health.breaks)
        movement = Movement.of(levels, health.breaks) if health.movement else None
        pooled_rates = {
            (region, anchor.years[-1]): _pooled_rates(mortality, anchor.years)[row:]
            for region, last in anchors.items()
            for anchor in [*earlier[region], last]
            if len(anchor.years) > 1
        }
        part = cls(
            settings=health,
            grid=grid,
            first_row=row,
            named=named,
            observed=observed,
            people=people[None],
            link=link,
            movement=movement,
            anchors=anchors,
            earlier=earlier,
            origin=origin,
            pooled_rates=pooled_rates,
            years=mortality.years,
            in_odds=health.link == "auto" or bool(settings.links and settings.links.in_odds),
        )
        return part._clear_of_the_ceiling(mortality)

    def _clear_of_the_ceiling(self, mortality: MortalityPart) -> "HealthPart":
        """The part with its link carried on in odds, if on its own scale the central forecast would reach 100%."""
        if self.link is None or self.in_odds or self.grid.complete:
            return self
        mx = mortality.central_rates()
        for region in self.anchors or [None]:
            central = self._unbounded(self.anchors.get(region), region, mx, mx, Draws.central())
            over, at_start = excess(central, 2, self.grid.exclusive) > 1, central[..., :1, :]
            at_start = at_start.sum(axis=2, keepdims=True) if self.grid.exclusive else at_start
            if (reached := (over & (at_start < 1 - ROUNDING)).any(axis=(0, 1, 2, 4))).any():
                repair(
                    "links.carried_in_odds",
                    "On its own scale the link would take the proportions past 100% at some age in {year}. It is "
                    "carried on in odds instead, in every year.",
                    year=self.years[reached.argmax()],
                )
                return replace(self, in_odds=True)
        return self

    @property
    def first_age(self) -> int:
        """The youngest age with health states."""
        return int(self.grid.ages.starts[0])

    @property
    def last_anchor(self) -> float:
        """The latest year that the health of any region starts from."""
        return float(max([self.origin, *(anchor.years[-1] for anchor in self.anchors.values())]))

    @property
    def states(self) -> list[str]:
        """The named states, and the rest of the population if they are exclusive and leave any."""
        return [*self.named, OTHER] if self.grid.exclusive and not self.grid.complete else self.named

    @cached_property
    def classification(self) -> Classification:
        """The states and their groups."""
        return Classification.of(self.first_age, self.states, self.settings.groups)

    def linked(self, mx: Array, baseline: Array, region: str | None, draws: Draws, noting: bool = False) -> Array:
        """The proportions that follow from rates (age, sex, year, path), before any movement.

        The anchor belongs to the `baseline` rates, whatever a scenario does to its year. Between two surveys, the odds
        pass steadily from what the one gives to what the other does. After its own last survey, a region follows what
        later surveys show of the nation.
        """
        own, years = region if region in self.anchors else None, self.years[: mx.shape[2]]
        if not self.anchors:
            return self._from_anchor(None, None, mx, baseline, draws, noting)

        def through_surveys(region: str | None, anchors: list[Anchor]) -> Array:
            p = self._from_anchor(anchors[0], region, mx, baseline, draws, noting)
            for before, anchor in pairwise(anchors):
                later = self._from_anchor(anchor, region, mx, baseline, draws, noting)
                weight = on_every_path(np.interp(years, [before.years[-1], anchor.years[-1]], [0, 1]))
                between = with_odds_moved(p, weight * self._log_odds_ratio(later, p), self.grid.exclusive)
                p = np.where(weight == 1, later, between)
            return p

        p = through_surveys(own, [*self.earlier[own], self.anchors[own]])
        national, last = [*self.earlier[None], self.anchors[None]], self.anchors[own].years[-1]
        known = max(sum(anchor.years[-1] <= last for anchor in national), 1)
        if known == len(national):
            return p
        news = self._log_odds_ratio(through_surveys(None, national), through_surveys(None, national[:known]))
        if last > national[known - 1].years[-1]:
            news -= news[..., np.minimum(np.arange(len(years)), max(int(last - years[0]), 0)), :]
        return with_odds_moved(p, news, self.grid.exclusive)

    def _log_odds_ratio(self, p: Array, other: Array) -> Array:
        """The shift that takes the `other` proportions to these."""
        scale = np.log if self.grid.exclusive else logit
        return np.asarray(scale(np.clip(p, _TINY, 1 - _TINY)) - scale(np.clip(other, _TINY, 1 - _TINY)))

    def _from_anchor(
        self, anchor: Anchor | None, own: str | None, mx: Array, baseline: Array, draws: Draws, noting: bool
    ) -> Array:
        return self.grid.bounded(self._unbounded(anchor, own, mx, baseline, draws), noting)

    def _unbounded(self, anchor: Anchor | None, own: str | None, mx: Array, baseline: Array, draws: Draws) -> Array:
        """The named states' proportions, which a link on its own scale may take past 1."""
        year = anchor.years[-1] if anchor else self.origin
        stream = f"links/anchor {own}" if anchor is self.anchors.get(own) else f"links/anchor {own} {year}"
        start = in_every_year(anchor.drawn(draws, stream)) if anchor else None
        log_mx = for_each_state(np.log(mx[self.first_row :]))
        if self.link is None:
            return np.asarray(np.ones_like(log_mx) * start)
        origin = int(np.clip(year - self.years[0], 0, baseline.shape[2] - 1))
        at_origin = np.log(baseline[self.first_row :, :, origin]) + self.pooled_rates.get((own, year), 0)
        intercept, slope = self.link.coefficients(draws)
        share = self.settings.carry_over * (carried_over(draws) if self.settings.carry_over_error else 1)
        base_log_mx = in_every_year(for_each_state(at_origin))
        form = self.link.links.form
        if not self.in_odds:
            shift = link_shift(log_mx, base_log_mx, slope, share, None if anchor else intercept)
            return shifted(unit_proportion(form) if start is None else start, shift, form)
        if start is None:
            start = shifted(unit_proportion(form), intercept + slope * base_log_mx, form)
        p = carried_in_odds(
            self.grid.bounded(start.copy()),
            base_log_mx,
            share * (log_mx - base_log_mx),
            slope,
            form,
            exclusive=self.grid.exclusive,
            steepest=HEALTH.steepest_slope if self.settings.link == "auto" else np.inf,
        )
        return p[:, :, : len(self.named)]

    def has_own(self, region: str) -> bool:
        """Whether a region's proportions differ from the nation's at the same death rates."""
        return region in self.anchors

    def moved(self, p: Array, years: Array, region: str | None, draws: Draws) -> Array:
        """Proportions in these years, after the movement that mortality does not explain. Scenarios share it."""
        if self.movement is None or not draws.active("movement"):
            return p
        anchor, exclusive = self.anchors.get(region, self.anchors.get(None)), self.grid.exclusive
        since, pooled = (anchor.years[-1], float(len(anchor.years))) if anchor else (self.origin, 1.0)
        errors = self.movement.errors(np.maximum(years - since, 0), pooled, (p.shape[1], p.shape[2]), exclusive, draws)
        return with_odds_moved(p, errors, exclusive)


def _people_at_survey(
    counted: dict[int, dict[str | None, Array]], region: str | None, base: Array, survey: xr.Dataset
) -> Array:
    """The people who weight a survey's ages: the last count up to it, or else the first. A later census is no news."""
    alike = {year: own[region] for year, own in counted.items() if region in own and own[region].shape == base.shape}
    if not alike:
        return base
    return alike[max((year for year in alike if year <= survey["year"].values[-1]), default=min(alike))]


def _earlier_anchors(
    surveys: list[xr.Dataset], grid: Grid, weights: Callable[[xr.Dataset], Array], size: Array | None, by_sex: bool
) -> list[Anchor]:
    """The anchors of earlier surveys. One that lacks some ages or states cannot be an anchor."""
    anchors = []
    for survey in surveys:
        try:
            with collect_notes():
                anchors.append(Anchor.of(survey, grid, weights(survey), size, by_sex))
        except InputError:
            assumption(
                "health.survey_with_gaps",
                "The survey of {year:g} has gaps, so the projection does not pass through it.",
                year=survey["year"].values[-1],
            )
    return anchors


def _stationary(mortality: MortalityPart) -> Array:
    """The life table's people (age from 0, sex), who stand in for a population that the study lacks."""
    px, lived = mortality.survival(mortality.central_rates()[:, :, :1])
    return from_birth((kernel.survivors(px) * lived)[..., 0, 0], mortality.ages.starts[0])


def _pooled_rates(mortality: MortalityPart, years: Array) -> Array:
    log_mx = np.log(mortality.history_in(years).values)
    return on_every_path(log_mx.mean(axis=-1) - log_mx[..., -1])


def _typical_log_rates(mortality: MortalityPart, year: float, grid: Grid) -> xr.DataArray:
    """ln mx (age, sex) at the ages that a link is usually fitted on."""
    row = mortality.ages.position(grid.ages.starts[0])
    typical = slice(row, max(row + 2, _OLDEST_TYPICAL_AGE - mortality.ages.starts[0]))
    return xr.DataArray(np.log(mortality.history_in(np.array([year])).isel(age=typical, year=0, drop=True)))


def _at_typical_rates(lines: xr.Dataset, log_mx: xr.DataArray, form: Form) -> xr.DataArray:
    shift = lines["intercept"] + lines["slope"] * log_mx.mean("age")
    return shift.copy(data=np.minimum(shifted(unit_proportion(form), shift.values, form), 0.999))


def _levels_of_links(links: Links, year: float | None, mortality: MortalityPart, grid: Grid) -> Levels | None:
    """What the published links of each year, up to the one in use, give at the same death rates."""
    lines = links.coefficients.sortby("year").sel(year=slice(None, year)).dropna("year", subset=["slope"])
    if lines.sizes["year"] < 2 or not set(labels(lines, "sex")) & {*mortality.sexes, "total"}:
        return None
    log_mx = _typical_log_rates(mortality, lines["year"].values[-1], grid).mean("sex")
    return Levels(xr.apply_ufunc(logit, _at_typical_rates(lines, log_mx, links.form)).transpose("year", "sex", "state"))
