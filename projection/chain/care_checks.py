"""Care set against what is known of it: shares derived from counted recipients, and findings on stated figures."""

from dataclasses import replace

import numpy as np
import pandas as pd

from projection.care.assumptions import EVERYWHERE, CareTable
from projection.care.recipients import CountedRecipients, factors_on_shares
from projection.chain.batch import Batch
from projection.chain.build import Chain
from projection.chain.measures.by_region import rows_by_region
from projection.chain.measures.keys import Key
from projection.chain.parts.capacity import supplies
from projection.chain.parts.care import CarePart
from projection.chain.parts.population import PopulationPart
from projection.chain.population_paths import PopulationPaths
from projection.chain.scenarios import ScenarioPlan
from projection.core.arrays import Array
from projection.core.draws import Draws
from projection.core.errors import InputError, listing, require_choice
from projection.core.notes import assumption, collect_notes, finding, suspicion
from projection.core.text import spelt_as
from projection.study.care_settings import Actual
from projection.study.inputs import about
from projection.study.settings import Scenario

# Chosen ratios. Beds that exist may stand empty, so they are allowed to be further off than beds that are in use.
_FAR, _FAR_FROM_CAPACITY = 1.25, 2
# Statistics of care come out years after those of the population.
_LONGEST_LAG = 5


def calibrated(chain: Chain) -> Chain:
    """The chain with its shares in care scaled to the study's counted recipients, if it has any."""
    if not (chain.care and chain.care.counted and chain.population):
        return chain
    with about(chain.settings.recipients):
        if (table := chain.carried.care) is not None and set(table.regions) <= {EVERYWHERE, *chain.geography.names}:
            _note_shares(chain.care.counted.year)
            return replace(chain, care=chain.care.with_table(table))
        return replace(chain, care=_with_derived_shares(chain, chain.care, chain.care.counted, chain.population))


def _note_shares(year: int | None) -> None:
    assumption(
        "care.shares_from_recipients",
        "The shares in care are scaled to the recipients counted in {year}, and then held.",
        year=year,
    )


def check_against_actual(chain: Chain, baseline: ScenarioPlan) -> None:
    """Make a finding of each stated figure of recipients or beds that the assumptions are far from."""
    care = chain.care
    if care is None:
        return
    stated = {
        region: one for region, one in supplies(care.settings, chain.geography).items() if one.actual or one.capacity
    }
    if not stated:
        return
    with collect_notes():
        results = dict(rows_by_region(Batch(chain, baseline, Draws.central())))
    for region, supply in stated.items():
        name, actual = region or chain.geography.total, supply.actual or Actual()
        year = actual.year or int(chain.years[0])
        if year not in chain.years:
            finding(
                "care.actual_year_not_projected",
                "The actual figures of {year} were not checked, as that year is not projected.",
                year=year,
            )
            continue
        now = {key: values[-1, year - chain.years[0], 0] for key, values in results[name].items()}
        by_setting = actual.recipients if isinstance(actual.recipients, dict) else {"all": actual.recipients}
        for typed, count in by_setting.items():
            require_choice(
                setting := spelt_as(typed, care.table.settings), ["all", *care.table.settings], "care setting"
            )
            if _is_far(modelled := now[Key("care_recipients", setting, care.band)], count, _FAR):
                suspicion(
                    "care.far_from_actual_recipients",
                    "The care assumptions give {modelled:,.0f} recipients in {year} ({where}), against {actual:,.0f} "
                    "stated as actual. Check the shares, or derive them with [recipients].",
                    modelled=modelled,
                    year=year,
                    where=listing([setting, *filter(None, [region])]),
                    actual=count,
                )
        if actual.beds and not care.beds:
            raise InputError("`actual` has beds, and no care setting does. Name the settings in `beds` under [care].")
        needed, existing = (
            now.get(Key(f"care_{kind}", "all", care.band), np.nan) for kind in ("beds", "beds_existing")
        )
        if _is_far(needed, actual.beds or existing, _FAR if actual.beds else _FAR_FROM_CAPACITY):
            suspicion(
                "care.far_from_actual_beds",
                "The care assumptions need {modelled:,.0f} beds in {year} ({where}), and the study states that there "
                "are {actual:,.0f}. Check the shares and the occupancy before relying on a gap in beds.",
                modelled=needed,
                year=year,
                where=name,
                actual=actual.beds or existing,
            )


def _is_far(modelled: float, actual: float, ratio: float) -> bool:
    return modelled > ratio * actual > 0 or actual > ratio * modelled


def _with_derived_shares(chain: Chain, care: CarePart, counted: CountedRecipients, part: PopulationPart) -> CarePart:
    """One factor for each counted row scales the table's shares, so the states keep their relative use of care."""
    year = counted.year or int(chain.years[0])
    base, last = chain.years[0], chain.years[-1]
    if not base - _LONGEST_LAG <= year <= last:
        raise InputError(f"The recipients are those of {year}. Give a count of {base - _LONGEST_LAG} to {last}.")
    if year < base:
        finding(
            "care.recipients_before_base",
            "The recipients of {year} are set against the people of {base}. Where the old are growing in number, that "
            "understates the shares in care; give the earlier count of people under [[earlier_populations]].",
            year=year,
            base=base,
        )
    heads = _heads(chain, care, part, max(year - base, 0))
    modelled = {region: people[..., np.newaxis] * care.rates_in(region).share for region, people in heads.items()}
    rows = counted.rows
    typed = rows.get("region", pd.Series(chain.geography.total, rows.index))
    regions = typed.map({name: chain.geography.own_name(name, "the file") or EVERYWHERE for name in typed.unique()})
    if EVERYWHERE in set(regions) and regions.nunique() > 1:
        raise InputError(f"There are rows for {chain.geography.total} and for its regions. Keep one or the other.")
    groups, any_rates = chain.classifications[care.basis].groups, next(iter(care.rates.values()))
    factors = {}
    for region, own in rows.groupby(regions, sort=False):
        expected = modelled[region] if region else np.sum(list(modelled.values()), axis=0)
        factors[region] = factors_on_shares(own, expected, any_rates, care.ages, care.sexes, groups)
    uncounted = np.full(any_rates.share.shape, np.nan)
    every = {region: factors.get(region, factors.get(EVERYWHERE, uncounted)) for region in care.rates | factors}
    used = {region if region in every else EVERYWHERE for region in heads}
    table = pd.concat([_scaled_rows(care, name, every[name]) for name in every if name in used], ignore_index=True)
    _note_shares(year)
    return care.with_table(CareTable(table))


def _heads(chain: Chain, care: CarePart, part: PopulationPart, year: int) -> dict[str, Array]:
    """The central people (age, sex, state) of one year, by region."""
    with collect_notes():
        people = PopulationPaths(Batch(chain, ScenarioPlan.of(Scenario(), chain), Draws.central()), part, care.segments)
        counts = {name: own for name, _, own in people.regional_counts()} or {EVERYWHERE: people.national_counts()}
    return {name: own[care.basis][:, care.columns][..., year, 0].swapaxes(1, 2) for name, own in counts.items()}


def _scaled_rows(care: CarePart, region: str, factors: Array) -> pd.DataFrame:
    """A row of the table for each age group, sex, state and setting."""
    rates = care.rates_in(region)
    uncounted = np.isnan(factors) & (rates.share > 0)
    if uncounted.any() and care.shares_given:
        assumption("care.uncounted_keep_shares", "Where no recipients were counted, the care table's own shares hold.")
    elif uncounted.any():
        finding(
            "care.uncounted_get_none",
            "The care table has no shares, so there is no care at ages or in settings where none was counted.",
        )
    share = rates.share * np.where(np.isnan(factors), care.shares_given, factors)
    if np.any(over := share.sum(axis=3) > 1 + 1e-9):
        age, sex, state = np.argwhere(over)[0]
        raise InputError(
            f"At {care.ages.labels[age]} ({listing(filter(None, [care.sexes[sex], region]))}), the recipients would be "
            f"{share[age, sex, state].sum():.0%} of the people who are {rates.states[state]}. Check the unit, or give "
            "the care table rows for more of the states that recipients are in."
        )
    state, setting, sex, age = np.nonzero(rates.row.transpose(2, 3, 1, 0) >= 0)
    rows = care.table.rows.iloc[rates.row[age, sex, state, setting]].drop(columns=["sex", "age"], errors="ignore")
    rows.insert(3, "sex", np.array(care.sexes)[sex])
    rows.insert(4, "age", np.array(care.ages.labels)[age])
    return rows.assign(region=region, share=share[age, sex, state, setting])
