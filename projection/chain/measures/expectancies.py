"""The rows of life expectancy and of Sullivan's health expectancies."""

from projection.chain.batch import Life
from projection.chain.build import Chain
from projection.chain.measures.keys import Key, Rows
from projection.core.arrays import for_each_state
from projection.lifetable import kernel
from projection.lifetable.sullivan import years_in_states


def expectancy_rows(chain: Chain, life: Life, detail: bool) -> Rows:
    """Life expectancy, and the years and share of life in each state."""
    mortality, health = chain.mortality, chain.health
    first = mortality.ages.starts[0]
    ex, lx = kernel.remaining(life.px, life.lived), kernel.survivors(life.px)
    total = {age: mortality.with_both_sexes(ex[age - first], lx[age - first]) for age in chain.ages}
    for age, years in total.items():
        yield Key("life_expectancy", "all", str(age)), years
    if health is None or life.proportions is None:
        return
    px, lived = (for_each_state(values[health.first_row :]) for values in (life.px, life.lived))
    in_state = years_in_states(px, lived, life.proportions)
    for age in (age for age in chain.ages if age >= health.first_age):
        state_first = in_state[age - health.first_age].swapaxes(0, 1)
        by_state = mortality.with_both_sexes(state_first, lx[age - first])
        for name, members in health.classification.members.items():
            years = by_state[members].sum(axis=0)
            yield Key("health_expectancy", name, str(age)), years
            if detail:
                yield Key("health_expectancy_share", name, str(age)), years / total[age]
