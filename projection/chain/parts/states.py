"""A study's states: their starting mix, and their annual matrices on each path."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from projection.chain.parts.base_population import BasePopulation
from projection.chain.parts.classification import Classification
from projection.core.arrays import Array, column, for_each_state, on_every_path
from projection.core.draws import Draws
from projection.core.errors import InputError, require_choice
from projection.core.notes import assumption, repair
from projection.core.text import spelt_as
from projection.health.odds import with_odds_moved
from projection.health.surveys import as_given
from projection.lifetable.ages import AgeGroups
from projection.population import state_inputs
from projection.population.states import AnnualTransitions, StateModel
from projection.population.transitions import ContinuousTransitions, MatrixTransitions
from projection.study.inputs import about
from projection.study.settings import Settings, Transitions
from projection.transitions.model import PARAMETER_STREAM, TransitionModel

TransitionsOnPaths = Callable[[Draws], MatrixTransitions | ContinuousTransitions]


@dataclass(frozen=True)
class StatePart:
    """States on the population's ages from `first_row` on."""

    settings: Transitions
    classification: Classification
    first_row: int
    mix: Array
    entrants: Array
    transitions: TransitionsOnPaths
    uncertain: bool
    # For a model with misclassification: the chance (true, seen) of each answer.
    seen_as: Array | None = None
    # The year of the starting mix; and the mix and the entrants of later surveys, by their index among the years.
    mix_year: float = 0
    later: dict[int, tuple[Array, Array]] = field(default_factory=dict)
    entrants_given: bool = False
    # From an earlier population, by region: the mix that it had reached, and the shift of log odds that totals had set.
    start: dict[str | None, Array] = field(default_factory=dict)
    carried_shift: dict[str | None, Array] = field(default_factory=dict)

    @classmethod
    def build(
        cls,
        settings: Settings,
        table: Transitions,
        source: xr.DataArray | TransitionModel,
        state_mix: xr.Dataset,
        entrant_mix: xr.Dataset | None,
        base: BasePopulation,
        year: int,
    ) -> "StatePart":
        """Check the matrices and mixes, and put them on single ages."""
        sexes = base.sexes
        with about(settings.state_mix):
            surveys = _surveys_in_use(state_mix, year, settings.to)
            mix_year, given = next(iter(surveys.items()))
        with about(table):
            if isinstance(source, TransitionModel):
                states, first_age = source.living_states, AgeGroups.of(given).starts[0]
            else:
                states, bands, banded = state_inputs.banded_matrices(_national(source), sexes)
                first_age = bands.starts[0]
            row = state_inputs.first_state_row(base.ages, first_age)
            ages, people = base.ages.starts[row:], base.of(None)[row:]
            rename = {spelt_as(old, states): new for old, new in table.rename.items()}
            for name in rename:
                require_choice(name, states, "state to rename:")
            names = [rename.get(state, state) for state in states]
            if len(set(names)) < len(names):
                raise InputError("`rename` gives two states the same name. To add states together, use `groups`.")
            classification = Classification.of(int(first_age), names, table.groups)
            seen_as = None
            if isinstance(source, TransitionModel) and source.errors:
                seen_as = source.seen_as(source.parameters.estimate[:, np.newaxis])[..., 0]
            elif table.observed_mix:
                raise InputError("observed_mix needs a model that was fitted with `misclassify`. Remove it.")
        mixes = {}
        with about(settings.state_mix):
            for surveyed, survey in surveys.items():
                mix_bands, shares = state_inputs.banded_mix(survey, states, sexes, "State mix")
                if seen_as is not None and table.observed_mix:
                    shares = state_inputs.true_shares(shares, seen_as, "State mix")
                mixes[surveyed] = state_inputs.base_mix(mix_bands, shares, ages, people, table.smooth)
        mix = mixes[mix_year]
        with about(settings.entrant_mix):
            entering = None if entrant_mix is None else _national(entrant_mix["proportion"])
            entrants = state_inputs.entrant_shares(entering, mix, states, sexes, first_age)
            if seen_as is not None and table.observed_mix and entering is not None:
                entrants = state_inputs.true_shares(entrants, seen_as, "Entrant mix")
        with about(table):
            if isinstance(source, TransitionModel):
                transitions = _from_model(source, table, sexes, ages, classification.sets)
            else:
                if table.align:
                    banded = state_inputs.with_possible_deaths(banded, states, bands, sexes)
                transitions = _from_bands(banded, bands, table, ages, mix, people, classification.sets)
        later = {
            int(surveyed) - year: (own, own[0] if entering is None else entrants)
            for surveyed, own in mixes.items()
            if year < int(surveyed) <= settings.to
        }
        _note_assumptions(settings, table, first_age)
        uncertain = isinstance(source, TransitionModel) or table.effective_sample_size is not None
        return cls(
            settings=table,
            classification=classification,
            first_row=row,
            mix=mix,
            entrants=entrants,
            transitions=transitions,
            uncertain=uncertain,
            seen_as=seen_as,
            mix_year=mix_year,
            later=later,
            entrants_given=entering is not None,
        )

    @property
    def states(self) -> list[str]:
        """The living states, from best to worst."""
        return self.classification.states

    def as_observed(self, values: Array) -> dict[str, Array]:
        """Values (true state, ...) by the state or group that a survey would see, if it misclassifies."""
        if self.seen_as is None:
            return {}
        chances = {name: self.seen_as[:, members].sum(axis=1) for name, members in self.classification.members.items()}
        return {name: np.asarray(sum(column(chance, values.ndim) * values)) for name, chance in chances.items()}

    def carrying(self, earlier: "StatePart | None", base: int, people: BasePopulation) -> "StatePart":
        """The part as an earlier population's projection left it, if that has the same ages and sexes."""
        if earlier is not None and earlier.mix.shape == self.mix.shape:
            earlier = replace(earlier, first_row=self.first_row, later=self.later)
            if self.mix_year == base:
                return self._in_place_of(earlier, people.of(None)[self.first_row :])
            assumption(
                "states.mix_carried",
                "The state mix of {year:g} is carried on to {base} by the transitions.",
                year=self.mix_year,
                base=base,
            )
            return earlier
        if int(self.mix_year) - base in self.later:
            assumption(
                "states.mix_later",
                "The state mix of {year:g} is applied to the population of {base}, and again in its own year.",
                year=self.mix_year,
                base=base,
            )
        elif self.mix_year != base:
            assumption(
                "states.mix_of_other_year",
                "The state mix of {year:g} is applied to the population of {base}.",
                year=self.mix_year,
                base=base,
            )
        return self

    def _in_place_of(self, earlier: "StatePart", people: Array) -> "StatePart":
        """The base year's own mix, in place of the one that was carried on.

        A level that totals had set still lasts, but is corrected by how far the mix is from the one that it led to.
        Regions keep their odds against the nation's.
        """
        if not earlier.carried_shift:
            return self
        reached = earlier.start[None]
        found, expected = ((for_each_state(people) * mix).sum(axis=0) for mix in (self.mix, reached))
        levels = {
            region: level + on_every_path(_log_ratio(found, expected))
            for region, level in earlier.carried_shift.items()
        }
        start = {
            region: with_odds_moved(self.mix, _log_ratio(own, reached), exclusive=True)
            for region, own in earlier.start.items()
        }
        entrants = self.entrants
        if not self.entrants_given and None in levels:
            # These come from the mix, and have the level in them already.
            entrants = with_odds_moved(entrants[np.newaxis], -levels[None][:1, ..., 0], exclusive=True)[0]
        return replace(earlier, start=start, carried_shift=levels, entrants=entrants, mix_year=self.mix_year)

    def entrants_in(self, year: int) -> Array:
        """The entrants' mix (sex, state) at an index of the years, before any total has shifted it."""
        surveyed = [entrants for index, (_, entrants) in self.later.items() if index <= year]
        return surveyed[-1] if surveyed else self.entrants

    def model(
        self, transitions: Callable[[int], AnnualTransitions], region: str | None, odds: Array | None
    ) -> StateModel:
        """What a projection needs to carry a region's states. `odds` are each year's changes to their log odds."""
        entrants = on_every_path(self.entrants)
        if (shift := self.carried_shift.get(region, self.carried_shift.get(None))) is not None:
            entrants = with_odds_moved(entrants[np.newaxis], shift[:1], exclusive=True)[0]
        return StateModel(
            first_row=self.first_row,
            mix=on_every_path(self.start.get(region, self.start.get(None, self.mix))),
            entrants=entrants,
            transitions=transitions,
            sets=self.classification.sets,
            align=self.settings.align,
            odds=odds,
            later={index: (on_every_path(mix), on_every_path(own)) for index, (mix, own) in self.later.items()},
        )


def _surveys_in_use(state_mix: xr.Dataset, base: int, final: int) -> dict[float, xr.DataArray]:
    """The mix to start from, which is the last up to the base year or else the first, and the later ones."""
    years = np.sort(_national(state_mix["proportion"])["year"].values)
    first = max(years[years <= base], default=years[0])
    used = [first, *years[(years > first) & (years <= final)]]
    return {float(year): as_given(state_mix.sel(year=[year]))["proportion"] for year in used}


def _log_ratio(shares: Array, others: Array) -> Array:
    return np.asarray(np.log(np.divide(shares, others, out=np.ones_like(shares), where=(shares > 0) & (others > 0))))


def _national(values: xr.DataArray) -> xr.DataArray:
    if "region" in values.dims:
        raise InputError('States and matrices serve every region alike. Choose one region\'s with region = "...".')
    return values


def _from_model(
    model: TransitionModel, table: Transitions, sexes: list[str], ages: Array, sets: Array
) -> TransitionsOnPaths:
    if table.effective_sample_size:
        raise InputError("A saved model carries its own covariance. Remove effective_sample_size.")
    if model.errors and not table.observed_mix:
        assumption("states.mix_is_true", "The state mix is taken to hold true states, as the transition model does.")
    profiles = {str(sex): profile for sex, profile in (table.profiles or {}).items()}
    designs = [model.covariates.profile(profiles.get(sex, profiles.get("total", {}))) for sex in sexes]
    for design in designs:
        model.check_use(ages, design)
        model.note_healthy(ages[0], design)

    def transitions(draws: Draws) -> ContinuousTransitions:
        parameters = model.parameters.paths(draws, PARAMETER_STREAM)
        return ContinuousTransitions([model.schedule(parameters, design) for design in designs], ages, sets)

    return transitions


def _from_bands(
    banded: Array, bands: AgeGroups, table: Transitions, ages: Array, mix: Array, people: Array, sets: Array
) -> TransitionsOnPaths:
    """The published matrices or, with a sample size, draws around them."""
    if table.profiles:
        raise InputError("`profiles` are covariates of a saved model, and this file holds matrices. Remove them.")
    size = table.effective_sample_size
    counts = state_inputs.sampled_counts(banded, bands, ages, mix, size) if size else None
    in_state = for_each_state(people) * mix
    single = state_inputs.SingleAges.of(banded, bands, ages, in_state, table.smooth, "Transition matrices")

    def transitions(draws: Draws) -> MatrixTransitions:
        drawn = on_every_path(banded) if counts is None else state_inputs.drawn_matrices(counts, draws)
        return MatrixTransitions(AnnualTransitions.of(single(drawn)), sets)

    return transitions


def _note_assumptions(settings: Settings, table: Transitions, first_age: int) -> None:
    if not settings.entrant_mix:
        assumption(
            "states.entrants_mix",
            "People who reach {age} take the base year's mix of states at that age.",
            age=first_age,
        )
    if settings.migration:
        assumption("states.migrants_mix", "Migrants have the same mix of states as residents of their age and sex.")
    if table.smooth:
        repair("states.smoothed", "Transition matrices and the state mix were smoothed over age.")
    if table.align:
        assumption(
            "states.aligned",
            "Each state's death rate is rescaled, keeping the ratios between states, so that the states add up to the "
            "projected population.",
        )
    else:
        assumption(
            "states.not_aligned",
            "From age {age} the population follows the matrices' own death rates, not the mortality forecast.",
            age=first_age,
        )
