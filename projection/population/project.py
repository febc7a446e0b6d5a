"""The cohort-component projection on labelled arrays."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from projection.core.arrays import Array, for_each_state, labels, require_dims
from projection.core.errors import InputError, listing
from projection.core.limits import HIGHEST_MAX_AGE, LOWEST_MAX_AGE, USUAL_OPEN_AGE, check_horizon
from projection.core.notes import assumption, repair
from projection.lifetable import kernel
from projection.lifetable.ages import AgeGroups
from projection.lifetable.regroup import prepare_mortality
from projection.lifetable.sexes import USUAL_SEX_RATIO
from projection.lifetable.ungroup import ungroup_rates
from projection.population import schedules, state_inputs
from projection.population.base import AgeSplit
from projection.population.cohort import Cohorts, Components, PeriodTables, project
from projection.population.controls import controls_from
from projection.population.fertility import births_from
from projection.population.migration import migrants_from
from projection.population.states import AnnualTransitions, StateModel

_CORE_DIMS = {"age", "sex", "year", "state", "from", "to"}


def project_population(
    population: xr.DataArray,
    mortality: xr.DataArray | xr.Dataset,
    *,
    to: int,
    fertility: xr.DataArray | None = None,
    sex_ratio_at_birth: float = USUAL_SEX_RATIO,
    migration: xr.DataArray | None = None,
    matrices: xr.DataArray | None = None,
    state_mix: xr.DataArray | None = None,
    entrant_mix: xr.DataArray | None = None,
    align: bool = True,
    smooth: bool = False,
    control_totals: xr.DataArray | None = None,
    year_elapsed: float = 0.5,
    max_age: int = USUAL_OPEN_AGE,
) -> xr.Dataset:
    """A cohort-component projection by single age and sex, a year at a time, as a study makes it.

    Further dimensions, such as `region` or `path`, broadcast.

    Parameters
    ----------
    population
        Persons by sex and age, for one year.
    mortality
        Deaths per person-year by sex, age and year, from the base year to `to`. Between the years given, each rate
        changes by a constant factor.
    to
        The final year.
    fertility, sex_ratio_at_birth, migration
        Births per woman, boys per girl, and net migrants a year. Without fertility, cohorts not yet in the population
        come back missing.
    matrices, state_mix, entrant_mix
        Annual matrices (sex, age, from, to), the starting shares of their states, and the shares among those who
        reach the matrices' first age (by default, the starting shares at that age).
    align
        Rescale the matrices' deaths to the mortality given, rather than take them as published.
    smooth
        Smooth banded matrices and mixes over age.
    control_totals
        Persons by sex, age band and year, to which the projection is scaled.
    year_elapsed
        The part of the year that has passed on the population's date: 0 for 1 January, 0.5 for mid-year.
    max_age
        The age, from 70 to 120, at which death rates are pooled, as under a study's [mortality]. The projection's open
        group starts there, or at 100 if that is higher.

    Returns
    -------
    In persons: `population`, and for the twelve months up to each year's date `births`, `deaths` (by age at
    their start), `migrants` and `adjustment` (to the control totals). With matrices, also `states` and
    `state_deaths`.

    Examples
    --------
    >>> inputs = pj.example() / "inputs"
    >>> people, rates = pj.read_population(inputs / "population.csv"), pj.read_mortality(inputs / "mortality.csv")
    >>> held = rates["mx"].sel(year=[2020, 2020]).assign_coords(year=[2020, 2030])
    >>> projected = pj.project_population(people, held, to=2030, fertility=pj.read_fertility(inputs / "fertility.csv"))
    >>> round(float(projected["population"].sel(year=2030).sum()) / 1e6)
    1410
    """
    require_dims(population, ["sex", "age"], "Population")
    if "year" not in population.coords or population["year"].size != 1:
        raise InputError(
            "The base population must hold one year. Select it, as in population.sel(year=2020), or give a table "
            "with that year alone in its `year` column."
        )
    if (matrices is None) != (state_mix is None):
        raise InputError("States need both `matrices` and `state_mix`. Give both or neither.")
    if not 0 <= year_elapsed <= 1:
        raise InputError(f"year_elapsed is {year_elapsed}. Give a part of a year, from 0 to 1.")
    if not LOWEST_MAX_AGE <= max_age <= HIGHEST_MAX_AGE:
        raise InputError(f"max_age is {max_age}. Give an age from {LOWEST_MAX_AGE} to {HIGHEST_MAX_AGE}.")
    check_horizon(population["year"].item(), to)
    years = np.arange(int(population["year"].item()), to + 1)
    base = population.squeeze("year") if "year" in population.dims else population
    mx = _annual_rates(mortality, labels(base, "sex"), years, AgeGroups.of(base), max_age)
    arrays = {"base": base, "mx": mx, "fertility": fertility, "migration": migration, "controls": control_totals}
    arrays |= {"matrices": matrices, "mix": state_mix, "entrants": entrant_mix}
    given = {name: array for name, array in arrays.items() if array is not None}
    if "path" in mx.dims and any("path" in array.dims for name, array in given.items() if name != "mx"):
        extra = _extra_dims(given, set())
    else:
        extra = _extra_dims(given, {"path"} & set(map(str, mx.dims)))
    parts = []
    for key in product(*extra.values()):
        chosen = dict(zip(extra, key, strict=True))
        one = {
            name: a.sel({dim: chosen[dim] for dim in extra if dim in a.dims}, drop=True) for name, a in given.items()
        }
        parts.append(_project_one(one, years, sex_ratio_at_birth, year_elapsed, align, smooth))
    for dim, values in reversed(extra.items()):
        size = len(values)
        parts = [xr.concat(parts[i : i + size], xr.DataArray(values, dims=dim)) for i in range(0, len(parts), size)]
    return parts[0]


def note_capped_migration(cohorts: Cohorts, wanted: Array | None) -> None:
    """Say if more were to leave than were there."""
    if wanted is not None and cohorts.migrants is not None and np.any(capped := cohorts.migrants > wanted + 1e-6):
        repair(
            "migration.capped",
            "Net emigration exceeded the population in {count} cells, and was limited to those who were there.",
            count=int(capped.any(axis=-1).sum()),
        )


def note_missing_components(fertility: bool, migration: bool) -> None:
    """Say what follows from leaving fertility or migration out."""
    if not fertility:
        assumption(
            "fertility.none", "No fertility is given, so results cover only the ages that the base population reaches."
        )
    if not migration:
        assumption("migration.none", "No migration is given, so the population is closed.")


def _extra_dims(arrays: dict[str, xr.DataArray], vectorised: set[str]) -> dict[str, list[Any]]:
    extra: dict[str, list[Any]] = {}
    for array in arrays.values():
        for dim in (str(dim) for dim in array.dims if dim not in _CORE_DIMS | vectorised):
            values = array[dim].values.tolist()
            if set(extra.setdefault(dim, values)) != set(values):
                differing = listing(sorted(set(values) ^ set(extra[dim])))
                raise InputError(f"The inputs differ in their {dim} labels: {differing}. Give each the same ones.")
    return extra


def _annual_rates(
    mortality: xr.DataArray | xr.Dataset, sexes: list[str], years: Array, people: AgeGroups, max_age: int
) -> xr.DataArray:
    require_dims(mortality, ["sex", "age", "year"], "Mortality")
    given = np.sort(mortality["year"].values)
    if given[0] > years[0] or given[-1] < years[-1]:
        raise InputError(
            f"Mortality runs from {given[0]:g} to {given[-1]:g}, and the projection from {years[0]} to {years[-1]}. "
            "Join the observed rates to a forecast that reaches the final year."
        )
    needed = given[(given >= given[given <= years[0]].max()) & (given <= given[given >= years[-1]].min())]
    single = ungroup_rates(
        prepare_mortality(mortality.sel(year=needed), max_age=max_age), open_age=max(max_age, USUAL_OPEN_AGE)
    )
    single = single.isel(age=AgeGroups.of(single).starts >= people.starts[0])
    return schedules.rates_for_years(schedules.for_sexes(single, sexes, "Mortality"), years, "Mortality")


def _project_one(
    given: dict[str, xr.DataArray], years: Array, sex_ratio: float, elapsed: float, align: bool, smooth: bool
) -> xr.Dataset:
    rates, sexes = given["mx"].transpose("age", "sex", "year", ...), labels(given["base"], "sex")
    ages = AgeGroups.of(rates)
    mx = rates.values.reshape(*rates.shape[:3], -1)
    px, lived = kernel.survival(mx, ages, kernel.male_weight(sexes)[:, None, None])
    stationary = (kernel.survivors(px[:, :, 0]) * lived[:, :, 0]).mean(axis=-1)
    people = AgeSplit.of(given["base"], ages, stationary).by_single_age(given["base"])
    base = people[ages.starts[0] :]
    known = schedules.known_cohorts(ages, years, "fertility" in given)
    note_missing_components("fertility" in given, "migration" in given)
    fertility, migration, totals = (given.get(name) for name in ("fertility", "migration", "controls"))
    components = Components.of(
        PeriodTables(mx, px, lived),
        elapsed,
        births=None if fertility is None else births_from(fertility, sexes, ages, years, sex_ratio).in_steps(elapsed),
        migrants=None if migration is None else migrants_from(migration, sexes, ages, years, elapsed, people),
        controls=None if totals is None else controls_from(totals, sexes, ages, years, known),
    )
    states, model = _state_model(given, sexes, ages, base, align, smooth) if "matrices" in given else ([], None)
    cohorts = project(base[..., None], components, model)
    note_capped_migration(cohorts, components.migrants)
    result = _labelled(cohorts, states, known, {"age": ages.labels, "sex": sexes, "year": years})
    if "fertility" not in given:
        result = result.drop_vars("births")
    return result if "path" in rates.dims else result.isel(path=0)


def _state_model(
    given: dict[str, xr.DataArray], sexes: list[str], ages: AgeGroups, base: Array, align: bool, smooth: bool
) -> tuple[list[str], StateModel]:
    states, bands, matrices = state_inputs.banded_matrices(given["matrices"], sexes)
    row = state_inputs.first_state_row(ages, int(bands.starts[0]))
    mix_bands, shares = state_inputs.banded_mix(given["mix"], states, sexes, "State mix")
    mix = state_inputs.base_mix(mix_bands, shares, ages.starts[row:], base[row:], smooth)
    entrants = state_inputs.entrant_shares(given.get("entrants"), mix, states, sexes, ages.starts[row])
    if align:
        matrices = state_inputs.with_possible_deaths(matrices, states, bands, sexes)
    in_state = for_each_state(base[row:]) * mix
    single = state_inputs.SingleAges.of(matrices, bands, ages.starts[row:], in_state, smooth, "Transition matrices")
    transitions = AnnualTransitions.of(single(matrices[..., None]))
    no_sets = np.zeros((0, len(states)), dtype=bool)
    return states, StateModel(
        first_row=row,
        mix=mix[..., None],
        entrants=entrants[..., None],
        transitions=lambda _: transitions,
        sets=no_sets,
        align=align,
    )


def _labelled(cohorts: Cohorts, states: list[str], known: Array, coords: dict[str, Any]) -> xr.Dataset:
    dims = ("age", "sex", "year", "path")
    steps = {**coords, "year": coords["year"][1:]}
    population = schedules.only_known(cohorts.population, known)
    deaths = schedules.only_known(cohorts.deaths, schedules.known_deaths(AgeGroups.parse(coords["age"]), known))
    result = xr.Dataset({"population": (dims, population)}, coords)
    result["births"] = xr.DataArray(cohorts.births, {"sex": coords["sex"], "year": steps["year"]}, dims[1:])
    result["deaths"] = xr.DataArray(deaths, steps, dims)
    migrants = np.zeros_like(cohorts.deaths) if cohorts.migrants is None else cohorts.migrants
    result["migrants"] = xr.DataArray(schedules.only_known(migrants, known[:, 1:]), steps, dims)
    result["adjustment"] = (dims, 0 * population + (0 if cohorts.adjustment is None else cohorts.adjustment))
    if mix := cohorts.states:
        old, by_state = for_each_state(population[mix.model.first_row :]), ("age", "sex", "state", "year", "path")
        extra = {"age": coords["age"][mix.model.first_row :], "state": states}
        result["states"] = xr.DataArray(old * mix.shares, coords | extra, by_state)
        result["state_deaths"] = xr.DataArray(old[..., :-1, :] * mix.deaths, steps | extra, by_state)
    return result.transpose("sex", "age", "year", ...)
