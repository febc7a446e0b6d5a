"""A study's states: their starting mix, and their annual matrices on each path."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.errors import InputError, require_choice
from projection.core.notes import assumption, repair
from projection.lifetable.ages import AgeGroups
from projection.population import state_inputs
from projection.study.inputs import Inputs, about
from projection.study.population_part import PopulationPart
from projection.study.settings import Settings, Transitions
from projection.transitions.model import TransitionModel

# A row's draw needs at least one person behind it to be defined.
_SMALLEST_ROW = 1.0


@dataclass(frozen=True)
class StatePart:
    """States on the population's ages from `first_row` on. `sets` are the groups, and each state but the first."""

    settings: Transitions
    states: list[str]
    first_row: int
    mix: Array
    entrants: Array
    sets: dict[str, Array]
    matrices: Callable[[Draws], Array]
    uncertain: bool

    @classmethod
    def build(
        cls, settings: Settings, inputs: Inputs, population: PopulationPart, sexes: list[str], year: int
    ) -> "StatePart":
        """Check the matrices and mixes, and put them on single ages."""
        table, source = settings.transitions, inputs.transitions
        assert table is not None and source is not None and inputs.state_mix is not None
        with about(settings.state_mix):
            given = _national(inputs.state_mix["proportion"])
        with about(table):
            if isinstance(source, TransitionModel):
                states, first_age = source.living_states, AgeGroups.of(given).starts[0]
            else:
                states, bands, banded = state_inputs.banded_matrices(_national(source), sexes)
                first_age = bands.starts[0]
            row = state_inputs.first_state_row(population.ages, first_age)
            ages = population.ages.starts[row:]
            for name in table.rename:
                require_choice(name, states, "state to rename:")
            names = [table.rename.get(state, state) for state in states]
            if len(set(names)) < len(names):
                raise InputError("`rename` gives two states the same name. To add states together, use `groups`.")
            groups = group_members(table.groups, names)
        with about(settings.state_mix):
            mix_bands, shares = state_inputs.banded_mix(given, states, sexes, "State mix")
            mix = state_inputs.base_mix(mix_bands, shares, ages, population.base[None][row:], table.smooth)
        with about(settings.entrant_mix):
            entrant_mix = None if inputs.entrant_mix is None else _national(inputs.entrant_mix["proportion"])
            entrants = state_inputs.entrant_shares(entrant_mix, mix, states, sexes, first_age)
        with about(table):
            if isinstance(source, TransitionModel):
                matrices = _from_model(source, table, sexes, ages)
            else:
                matrices = _from_bands(banded, bands, table, ages, mix)
            matrices(Draws.central())
        _note_assumptions(settings, given["year"].values.max(), year, first_age)
        sets = {name: np.array(names) == name for name in names[1:]} | groups
        uncertain = isinstance(source, TransitionModel) or table.effective_sample_size is not None
        return cls(table, names, row, mix, entrants, sets, matrices, uncertain)


def group_members(groups: dict[str, list[str]], states: list[str]) -> dict[str, Array]:
    """Which states are in each group."""
    for name, members in groups.items():
        if name in states:
            raise InputError(f"The group '{name}' has the name of a state. Rename it.")
        for member in members:
            require_choice(member, states, f"state in the group '{name}':")
    return {name: np.isin(states, members) for name, members in groups.items()}


def _national(values: xr.DataArray) -> xr.DataArray:
    if "region" in values.dims:
        raise InputError('States and matrices serve every region alike. Choose one region\'s with region = "...".')
    return values


def _from_model(model: TransitionModel, table: Transitions, sexes: list[str], ages: Array) -> Callable[[Draws], Array]:
    if table.effective_sample_size:
        raise InputError("A saved model carries its own covariance. Remove effective_sample_size.")
    profiles = {str(sex): profile for sex, profile in (table.profiles or {}).items()}
    # People aged x on the population's date are x + 1/2 on average.
    return lambda draws: np.stack(
        [model.matrix_paths(ages + 0.5, profiles.get(sex, profiles.get("total", {})), draws) for sex in sexes], axis=1
    )


def _from_bands(
    banded: Array, bands: AgeGroups, table: Transitions, ages: Array, mix: Array
) -> Callable[[Draws], Array]:
    """Each row is a Dirichlet draw, on the sample's people shared equally over sexes and bands, and by the mix."""
    if table.profiles:
        raise InputError("`profiles` are covariates of a saved model, and this file holds matrices. Remove them.")
    alpha = None
    if table.effective_sample_size:
        nearest = np.abs(ages - np.minimum(bands.midpoints, ages[-1])[:, None]).argmin(axis=1)
        rows = table.effective_sample_size / (len(bands) * banded.shape[1]) * mix[nearest]
        alpha = np.maximum(rows, _SMALLEST_ROW)[..., None] * banded

    def matrices(draws: Draws) -> Array:
        drawn = banded[..., None]
        if alpha is not None:
            drawn = draws.gamma("transitions/rows", alpha)
            drawn /= drawn.sum(axis=3, keepdims=True)
        return state_inputs.by_single_age(drawn, bands, ages, table.smooth, 3, "Transition matrices")

    return matrices


def _note_assumptions(settings: Settings, mix_year: float, base_year: int, first_age: int) -> None:
    assert settings.transitions is not None
    if mix_year != base_year:
        assumption("The state mix of {year:g} is applied to the population of {base}.", year=mix_year, base=base_year)
    if not settings.entrant_mix:
        assumption("People who reach {age} take the base year's mix of states at that age.", age=first_age)
    if settings.migration:
        assumption("Migrants have the same mix of states as residents of their age and sex.")
    if settings.transitions.smooth:
        repair("Transition matrices and the state mix were smoothed over age.")
    if settings.transitions.align:
        assumption(
            "Each state's death rate is rescaled, keeping the ratios between states, so that the states add up to the "
            "projected population."
        )
    else:
        assumption(
            "From age {age} the population follows the matrices' own death rates, not the mortality forecast.",
            age=first_age,
        )
