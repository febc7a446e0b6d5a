"""From a study's inputs to its chain: each base population in the order of time, and then the totals and care."""

from dataclasses import replace

import xarray as xr

from projection.chain.build import Chain
from projection.chain.care_checks import calibrated
from projection.chain.carry import carried_to, population_before, totals_before
from projection.chain.parts.carried import Carried
from projection.chain.totals.fit import through_totals
from projection.core.errors import InputError
from projection.core.notes import assumption, collect_notes, finding, pass_on
from projection.mortality.forecast import MortalityFit
from projection.study.inputs import Inputs, about
from projection.study.settings import Settings


def prepared(settings: Settings, inputs: Inputs, fit: MortalityFit | None = None) -> Chain:
    """A study's chain, ready to run. An earlier `fit` of the same mortality saves fitting it again."""
    try:
        with collect_notes() as notes:
            return _with_earlier_evidence(settings, inputs, fit)
    except InputError as error:
        if error.code != "totals.of_another_place" or not (settings.totals and settings.totals.optional):
            raise
        notes.clear()
    finally:
        pass_on(notes)
    finding(
        "totals.stood_aside",
        "The published totals are not of this population's place, and are not used. Replace them, or remove [totals].",
    )
    return _with_earlier_evidence(settings.model_copy(update={"totals": None}), replace(inputs, totals=None), fit)


def _with_earlier_evidence(settings: Settings, inputs: Inputs, fit: MortalityFit | None) -> Chain:
    if inputs.population is None or settings.population is None:
        return _chain(settings, inputs, fit, Carried())
    base = int(inputs.population["year"].max())
    given = zip(settings.earlier_populations, inputs.earlier_populations, strict=True)
    earlier = sorted(((int(people["year"].max()), table, people) for table, people in given), key=lambda one: one[0])
    if earlier := [one for one in earlier if one[0] < base]:
        origin = earlier[0][0]
        settings = _observed_to(origin, settings, inputs, ["mortality", "fertility", "migration"], base)
        smoothed = settings.health and settings.health.smooth != "none"
        if not (settings.totals or settings.transitions or settings.recipients or settings.insurance or smoothed):
            return _chain(settings, inputs, fit, Carried(origin))
        year, table, people = earlier[-1]
        try:
            then = replace(inputs, population=people, state_mix=_mixes_before(inputs.state_mix, base))
            before = _earlier_chain(settings.model_copy(update={"population": table}), then)
            return _chain(settings, inputs, fit, carried_to(before, settings, inputs))
        except _CannotCarryError as error:
            finding(
                "study.not_carried",
                "The population of {year} cannot be projected with the study's other inputs, so the mix of states, "
                "the shares in care and the fund's balance are not carried on from it. {reason}",
                year=year,
                reason=error.message,
            )
    return _from_base_alone(settings, inputs, fit, base)


def _from_base_alone(settings: Settings, inputs: Inputs, fit: MortalityFit | None, base: int) -> Chain:
    """Without an earlier population, the totals before the base year are met in the base population carried back."""
    if (first := totals_before(inputs, base)) is None:
        return _chain(settings, inputs, fit, Carried())
    settings = _observed_to(first, settings, inputs, ["fertility"], base)
    with collect_notes():
        people = population_before(Chain.build(settings, replace(inputs, totals=None), fit), first)
    of_rates = settings.model_copy(update=dict.fromkeys(["care", "recipients", "insurance"]))
    try:
        before = _earlier_chain(of_rates, replace(inputs, population=people, care=None), alone=True)
    except _CannotCarryError:
        return _chain(settings, inputs, fit, Carried())
    assumption(
        "totals.population_carried_back",
        "The totals from before {base} are set against the base population, carried back by its death rates.",
        base=base,
    )
    return _chain(settings, inputs, fit, replace(carried_to(before, settings, inputs), states=None, people={}))


def _mixes_before(mixes: xr.Dataset | None, year: int) -> xr.Dataset | None:
    """The mixes of states before a year, if there are any. The later ones are set against what those lead to."""
    if mixes is None or mixes["year"].min() >= year:
        return mixes
    return mixes.sel(year=mixes["year"] < year)


class _CannotCarryError(InputError):
    """An earlier population does not fit the study's other inputs."""


def _earlier_chain(settings: Settings, inputs: Inputs, *, alone: bool = False) -> Chain:
    """The study as it runs from an earlier population. Its notes were given when that was the base."""
    settings = settings.model_copy(update={"headline_year": None})
    try:
        with collect_notes():
            return (
                _chain(settings, inputs, None, Carried()) if alone else _with_earlier_evidence(settings, inputs, None)
            )
    except InputError as error:
        raise _CannotCarryError(error.message) from None


def _chain(settings: Settings, inputs: Inputs, fit: MortalityFit | None, carried: Carried) -> Chain:
    chain = Chain.build(settings, inputs, fit, carried)
    with about(settings.totals):
        chain = through_totals(chain)
    return calibrated(chain)


def _observed_to(year: int, settings: Settings, inputs: Inputs, names: list[str], base: int) -> Settings:
    """A file of projected rates counts as observed up to the first base year. A new census adds nothing to that."""
    tables = {}
    for name in names:
        table, data = getattr(settings, name), getattr(inputs, name)
        if table and table.last_observed_year is None and table.is_projected(data["year"].values, base):
            tables[name] = table.model_copy(update={"last_observed_year": year})
    return settings.model_copy(update=tables)
