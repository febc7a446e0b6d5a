"""Which of a study's figures come first, in the report and on the terminal."""

from math import isfinite
from typing import NamedTuple

from projection.chain.measures.keys import Key, fund_key
from projection.report.view import View

_FEWEST, _MOST = 4, 6


class Lead(NamedTuple):
    """A figure to lead with."""

    key: Key
    year: int
    sex: str | None = None


def lead_states(view: View) -> list[str]:
    """The study's own choice; or the healthy state, and the one that sizes care or else the main one of ill health."""
    if view.settings.lead_states is not None:
        return [view.state_named(typed) for typed in view.settings.lead_states]
    counted = [key.state for key in view.headlines if key.state not in ("all", view.healthy)]
    ill = _sizing_care(view) or next(iter(counted), None)
    return [state for state in (view.healthy, ill) if state]


def lead_key(view: View, state: str) -> Key | None:
    """Years for the healthy state, and for any other its people, if the study has a population."""
    people = [] if state == view.healthy else view.keys("population", state=state)
    age = next((key.age for key in view.headlines if key.measure == "health_expectancy"), None)
    return next(iter(people or view.keys("health_expectancy", state=state, age=age)), None)


def leads(view: View) -> list[Lead]:
    """Four to six figures, as far as the study has them."""

    def headlines(measure: str) -> list[Key]:
        return [key for key in view.headlines if key.measure == measure and key.state == "all"]

    people, life = headlines("population"), headlines("life_expectancy")
    older = [key for key in people if key.age == "65+"] or people[:1]
    states = [key for state in lead_states(view) if (key := lead_key(view, state))]
    care = [*headlines("care_beds"), *headlines("care_recipients")][:1]
    planning = [Lead(key, view.year) for key in care]
    if len(rates := view.series(fund_key("level_rate"))):
        planning.append(Lead(fund_key("level_rate"), int(rates[-1, 0])))
    # The study's states and its planning keep their places, and the general figures give way.
    general = [*older, *life[:1]][: max(_MOST - len(states) - len(planning), 0)]
    found = [*(Lead(key, view.year) for key in [*general, *states]), *planning]
    spare = [Lead(key, view.year) for key in [*people, *life]]
    spare += [Lead(key, view.year, sex) for key in life for sex in view.sexes if sex != view.everyone]
    spare += [Lead(key, view.year) for key in view.keys("life_expectancy")]
    known = [lead for lead in dict.fromkeys([*found, *spare]) if isfinite(view.get(*lead).value)]
    return known[: _MOST if len(found) > _FEWEST else _FEWEST]


def _sizing_care(view: View) -> str | None:
    """The one state that receives care, or the smallest group that holds them all, or else the worst of them."""
    if "care_assumptions" not in view.tables:
        return None
    table = view.settings.health if view.facts.care_basis == "health" else view.settings.transitions
    groups = {name: set(map(view.state_named, members)) for name, members in (table.groups if table else {}).items()}
    named = [view.state_named(str(state)) for state in view.tables["care_assumptions"]["state"].unique()]
    cared_for = set().union(*(groups.get(state, {state}) for state in named))
    holding = [name for name, members in groups.items() if members >= cared_for and len(cared_for) > 1]
    return min(holding, key=lambda name: len(groups[name]), default=named[-1])
