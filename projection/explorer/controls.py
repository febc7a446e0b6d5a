"""The page's controls: which a study can use, and the scenario that their values make."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import floor
from typing import Any

from projection.chain.build import Chain
from projection.core.errors import InputError
from projection.report.language import Words
from projection.study.settings import Scenario

SHIFT = "shift_share"


@dataclass(frozen=True)
class Control:
    """A number that stands for a scenario's key. At its `usual` value, which may be none, it changes nothing."""

    key: str
    label: str
    low: float
    high: float
    step: float
    usual: float | None = 0
    in_per_cent: bool = False


def controls_of(chain: Chain, words: Words) -> Iterator[Control]:
    """Those that have something to act on."""
    say, care, fund = words.say, chain.care, chain.fund
    yield Control("life_expectancy_shift", say("Life expectancy, years added"), -5, 5, 0.1)
    if chain.population and chain.population.fertility:
        yield Control("fertility_shift", say("Fertility, children a woman added"), -0.5, 1, 0.05)
    if chain.states:
        yield Control("incidence_trend", say("Incidence, yearly change (%)"), -5, 5, 0.1, in_per_cent=True)
    if chain.health or chain.states:
        yield Control("onset_delay", say("Onset of ill health, years later"), 0, 10, 0.5)
    if care:
        fullest = max(rates.share.sum(axis=3).max() for rates in care.rates.values())
        most = min(floor(100 / max(fullest, 0.01) - 100 + 1e-6), 200)
        yield Control("coverage_change", say("Share of people in care, change (%)"), -100, most, 1, in_per_cent=True)
        if len(care.table.settings) > 1:
            yield Control(SHIFT, say("Recipients moved to another setting (%)"), 0, 100, 1, in_per_cent=True)
        if "cost" in care.table.rows:
            usual = _in_per_cent(care.settings.cost_growth)
            low, high = min(-2, usual), max(8, usual)
            yield Control("cost_growth", say("Costs, yearly growth (%)"), low, high, 0.1, usual, True)
    if fund and any(terms.base.any() for terms in fund.terms.values()):
        rates = {_in_per_cent(rate) for terms in fund.terms.values() for rate in terms.rate[fund.first :]}
        high, same = max(2, 3 * max(rates)), rates.pop() if len(rates) == 1 else None
        yield Control("contribution_rate", say("Contribution rate (%)"), 0, min(high, 20), 0.01, same, True)
    yield Control("phase_in_years", say("Years for the changes to come in"), 1, 30, 1, Scenario().phase_in_years)


def scenario_keys(controls: list[Control], values: Mapping[str, Any], words: Words) -> dict[str, Any]:
    """The keys of a study file that these values stand for. `shift_from` and `shift_to` are settings."""
    keys: dict[str, Any] = {}
    for control in controls:
        if (value := values[control.key]) == control.usual:
            continue
        if not isinstance(value, int | float) or not control.low <= value <= control.high:
            bounds = {"label": control.label, "low": control.low, "high": control.high}
            raise InputError(words.say("'{label}' needs a number from {low:g} to {high:g}.", **bounds))
        keys[control.key] = round(value / 100, 12) if control.in_per_cent else value
    if keys.get("phase_in_years", 1) % 1:
        raise InputError(words.say("'{label}' needs a whole number.", label=controls[-1].label))
    if SHIFT in keys:
        if values["shift_from"] == values["shift_to"]:
            raise InputError(words.say("Choose two different settings to move recipients between."))
        keys["care_shifts"] = [{"from": values["shift_from"], "to": values["shift_to"], "share": keys.pop(SHIFT)}]
    return {} if set(keys) == {"phase_in_years"} else keys


def _in_per_cent(share: float) -> float:
    return round(100 * float(share), 10)
