"""The smallest case of each fault that the random studies have shown. Choices not named are the plainest."""

import pytest

from tests.random_studies import no_news
from tests.random_studies.choices import Choices
from tests.random_studies.trial import try_study

pytestmark = pytest.mark.slow

CENSUS, HILL = "refresh: own population", ("Hill",)
DEPENDENT = ["health", "totals", "totals: dependent people"]
SEVERE = ["transitions", "totals", "totals: severe prevalence"]


def case(*chosen):
    """Choices that are named alone are true. The others come as (name, value)."""
    return dict(one if isinstance(one, tuple) else (one, True) for one in chosen)


CASES = {
    "totals on both sides of the base date have their own shifts": case(
        *DEPENDENT,
        ("years of totals", (2020, 2021, 2022, 2023)),
        *("population.date", ("population.date is", "11-01"), "totals.date"),
    ),
    "a total of 31 December outlasts a census of 1 January": case(*DEPENDENT, "population.date", CENSUS),
    "years in a state have the level of their own date": case(*SEVERE, ("headline_year", 2021), CENSUS),
    "a census with its mix keeps the level of the states": case(*SEVERE, CENSUS, "refresh: own state_mix"),
    "a later mix leaves the earlier years alone": case("transitions", "care", "recipients", "refresh: own state_mix"),
    "a later survey leaves the earlier years alone": case(
        *DEPENDENT, "health.link", "care", "recipients", "refresh: own health"
    ),
    "national death rates leave a region's totals standing": case(
        *("regions", ("regions of mortality", HILL), "totals", "totals: life expectancy of Hill"),
        "refresh: own mortality",
    ),
    "a region with older fertility follows the nation's": case(
        "regions", ("regions of fertility", HILL), "totals", "totals: births", "refresh: own fertility"
    ),
    "a region with an older survey follows the nation's": case(
        *DEPENDENT, "regions", ("regions of health", HILL), "published links", "refresh: own health"
    ),
    "a region's projected rates keep the nation's level": case(
        *("regions", ("regions of mortality", HILL), ("last year of mortality", 2030)),
        *("totals", "totals: life of men at 65", "refresh: own projected_mortality"),
    ),
    "a census of January and a total of its November both stand": case(
        *("population.date", "totals", "totals: oldest women", ("years of totals", (2020, 2021, 2022, 2023))),
        *("totals.date", ("totals.date is", "11-01"), ("headline_year", 2022), CENSUS),
    ),
    "a census leaves a smoothed survey alone": case(
        "health", "health.smooth", ("health.smooth is", "log-linear"), ("ages of population", "coarse"), CENSUS
    ),
    "unaligned matrices with a total of a state run on paths": case(*SEVERE, "transitions.align", "paths"),
    "the revision keeps the year of the recipients": case(
        "health", "care", "care.price_year", "recipients", "refresh: news", "refresh: new population"
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_case(name, tmp_path):
    choices = Choices(fixed=CASES[name])
    try_study(choices, tmp_path)
    assert choices.unusual == CASES[name], "the generator no longer makes these choices"


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="A total of a state sets the mix and the transitions. A later mix ends both, and replaces only the mix.",
)
def test_a_mix_without_a_census_keeps_the_level_of_the_states(tmp_path, monkeypatch):
    monkeypatch.setattr(no_news, "_mix_holds_the_totals", lambda *_: True)
    try_study(Choices(fixed=case(*SEVERE, "refresh: own state_mix")), tmp_path)
