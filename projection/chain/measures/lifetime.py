"""The rows of a lifetime's states and care: period measures, for the base, headline and final years."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from projection.chain.batch import Batch
from projection.chain.measures.keys import Key, Rows
from projection.chain.parts.care import CarePart
from projection.chain.state_paths import StatePaths
from projection.core.arrays import Array, for_each_state
from projection.lifetable import kernel

_CARE_FROM = 65


@dataclass(frozen=True)
class _KeyYears:
    """A batch's national life tables in the key years, whose indices are `at`."""

    batch: Batch
    at: list[int]

    def from_age(self, age: int) -> tuple[Array, Array]:
        """px and Lx / lx (age, sex, key year, path)."""
        row, (px, lived, _) = age - self.batch.chain.mortality.ages.starts[0], self._table
        return px[row:], lived[row:]

    @cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        px, lived = (values[:, :, self.at] for values in (self.batch.national_life.px, self.batch.national_life.lived))
        return px, lived, kernel.survivors(px)

    def row(self, measure: str, state: str, age: int, values: Array) -> tuple[Key, Array]:
        """Values (sex, key year, path) as a row that is missing in the other years."""
        chain = self.batch.chain
        survivors = self._table[2][age - chain.mortality.ages.starts[0]]
        every_year = np.full((len(chain.sexes), len(chain.years), self.batch.draws.count), np.nan)
        every_year[:, self.at] = chain.mortality.with_both_sexes(values, survivors)
        return Key(measure, state, str(age)), every_year


def lifetime_rows(batch: Batch) -> Rows:
    """Expectancies of the states and of care, and lifetime risks."""
    chain, proportions = batch.chain, batch.national_life.proportions
    years = _KeyYears(batch, [year - chain.years[0] for year in chain.key_years])
    needs = batch.plan.care.whole.needs if batch.plan.care else {}
    if states := batch.states:
        age = states.part.classification.first_age
        in_state, risk = _through_states(states, years.at, *years.from_age(age))
        for name, members in states.part.classification.members.items():
            yield years.row("state_expectancy", name, age, in_state.sum(axis=0)[:, members].sum(axis=1))
        for name, values in states.part.as_observed(in_state.sum(axis=0).swapaxes(0, 1)).items():
            yield years.row("observed_expectancy", name, age, values)
        for index, name in enumerate(states.part.classification.set_names):
            yield years.row("lifetime_risk", name, age, risk[:, index])
        if chain.care and chain.care.basis == "states":
            yield from _care_rows(years, chain.care, needs, age, in_state)
    if chain.care and chain.care.basis == "health" and proportions is not None:
        age = max(_CARE_FROM, chain.bands.youngest("health"))
        px, lived = years.from_age(age)
        in_state = for_each_state(kernel.survivors(px) * lived) * proportions[-len(px) :][..., years.at, :]
        yield from _care_rows(years, chain.care, needs, age, in_state)


def _care_rows(years: _KeyYears, care: CarePart, needs: dict[str, Array], age: int, in_state: Array) -> Rows:
    """From the years lived (age, sex, state, key year, path) by a person of this age."""
    # The needs start at a later segment than the head counts, so each age's segment is counted from the end.
    segment = care.segments.containing(np.arange(age, age + len(in_state)), "Care") - len(care.segments)
    in_state = in_state[:, :, care.columns]
    if (use := care.use(needs["recipients"], years.batch.chain.years, years.batch.draws)) is not None:
        in_state = in_state * use[..., years.at, :][segment]
    for measure, name in (("lifetime_care_years", "recipients"), ("lifetime_care_cost", "cost")):
        if name in needs:
            # Summed over ages (a) and states (k), which leaves (setting, sex, key year, path).
            need = needs[name][segment][..., years.at]
            by_setting = np.einsum("askyp,askcy->csyp", in_state, need)
            yield years.row(measure, "all", age, by_setting.sum(axis=0))
            for setting, values in zip(care.table.settings, by_setting, strict=True):
                yield years.row(measure, setting, age, values)


def _through_states(states: StatePaths, at: list[int], px: Array, lived: Array) -> tuple[Array, Array]:
    """Years (age, sex, state, key year, path) and risks (sex, set, key year, path)."""
    years, risk = states.lifetimes(at, (px, lived) if states.part.settings.align else None)
    if states.plan.scenario.constant_prevalence:
        # Prevalence is imposed, so these would describe the matrices and not the scenario.
        return years * np.nan, risk * np.nan
    return years, risk
