"""The sources of uncertainty, each declared once, and what else the prediction intervals leave out.

A part draws its noise from streams named `source/detail`. A study refuses a stream whose source is not declared here.
"""

from collections.abc import Callable
from dataclasses import dataclass

from projection.chain.build import Chain
from projection.core.draws import Draws
from projection.core.notes import Note, omission

Test = Callable[[Chain], object]


@dataclass(frozen=True, kw_only=True)
class Source:
    """One source of uncertainty.

    It `applies` to a study that has the part it acts on, and is `drawn` if that study's paths vary with it. Where it
    applies and is not drawn, the report lists `otherwise` among what the intervals leave out. `moves_people` is false
    only if it leaves the population and the states as they are, and acts on health proportions or care alone.
    """

    name: str
    label: str
    moves_people: bool
    applies: Test
    drawn: Test
    otherwise: Note | None


def _health_is_sampled(chain: Chain) -> object:
    health = chain.health
    if health is None:
        return False
    return any(anchor.sd is not None for anchor in health.anchors.values()) or (
        health.link and health.link.errors.root.any()
    )


_DECLARED = [
    Source(
        name="mortality",
        label="Future mortality",
        moves_people=True,
        applies=lambda chain: True,
        drawn=lambda chain: chain.mortality.forecast or chain.mortality.follows_projection,
        otherwise=None,
    ),
    Source(
        name="mortality_data",
        label="Errors in death rates",
        moves_people=True,
        applies=lambda chain: True,
        drawn=lambda chain: chain.mortality.level_sd,
        otherwise=omission("left_out.mortality_data", "Errors in the recorded death rates."),
    ),
    Source(
        name="population_data",
        label="Errors in the base population",
        moves_people=True,
        applies=lambda chain: chain.population,
        drawn=lambda chain: chain.population and chain.population.base.errors,
        otherwise=omission("left_out.population_data", "Errors in the base population."),
    ),
    Source(
        name="fertility",
        label="Future fertility",
        moves_people=True,
        applies=lambda chain: chain.population and chain.population.fertility,
        drawn=lambda chain: chain.population and chain.population.fertility and chain.population.fertility.uncertain,
        otherwise=omission("left_out.fertility", "Future fertility, which is taken as given."),
    ),
    Source(
        name="migration",
        label="Future migration",
        moves_people=True,
        applies=lambda chain: chain.population and chain.population.migration,
        drawn=lambda chain: chain.population and chain.population.migration and chain.population.migration.uncertain,
        otherwise=omission("left_out.migration", "Future migration, which is taken as given."),
    ),
    Source(
        name="links",
        label="Sampling error in health",
        moves_people=False,
        applies=lambda chain: chain.health,
        drawn=_health_is_sampled,
        otherwise=omission("left_out.links", "Sampling error in the health proportions and links."),
    ),
    Source(
        name="carry_over",
        label="How far health follows mortality",
        moves_people=False,
        applies=lambda chain: chain.health and chain.health.link and chain.health.settings.carry_over,
        drawn=lambda chain: chain.health and chain.health.settings.carry_over_error,
        otherwise=omission(
            "left_out.carry_over", "Doubt about whether health follows mortality over time as it does across ages."
        ),
    ),
    Source(
        name="movement",
        label="Other changes in health",
        moves_people=False,
        applies=lambda chain: chain.health,
        drawn=lambda chain: chain.health and chain.health.movement,
        otherwise=omission("left_out.movement", "Changes in health that do not follow from mortality."),
    ),
    Source(
        name="transitions",
        label="Transition probabilities",
        moves_people=True,
        applies=lambda chain: chain.states,
        drawn=lambda chain: chain.states and chain.states.uncertain,
        otherwise=omission("left_out.transitions", "Sampling error in the transition matrices."),
    ),
    Source(
        name="care_use",
        label="Use of care",
        moves_people=False,
        applies=lambda chain: chain.care,
        drawn=lambda chain: chain.care and chain.care.settings.use_error,
        otherwise=omission("left_out.care_use", "Changes in the shares of people who receive care."),
    ),
    Source(
        name="totals",
        label="What the totals leave open",
        moves_people=True,
        applies=lambda chain: chain.totals,
        drawn=lambda chain: chain.totals and chain.totals.adjustments,
        otherwise=None,
    ),
]
SOURCES = {source.name: source for source in _DECLARED}

# What no source covers, and the studies that it concerns.
_NEVER_DRAWN: list[tuple[Test, Note]] = [
    (lambda chain: True, omission("left_out.shocks", "Shocks unlike any in the past, such as a war or a pandemic.")),
    (
        lambda chain: chain.settings.mortality.model != "auto" and not chain.mortality.follows_projection,
        omission("left_out.mortality_model", "The choice of mortality model, and a lasting change in its trend."),
    ),
    (
        lambda chain: chain.population and not chain.population.migration,
        omission("left_out.any_migration", "Any migration."),
    ),
    (
        lambda chain: chain.population and chain.population.controls,
        omission("left_out.control_totals", "Errors in the control totals."),
    ),
    (
        lambda chain: chain.population and chain.geography.names,
        omission(
            "left_out.regional_errors",
            "Errors in one region's counts, births and migrants that the others do not share.",
        ),
    ),
    (
        lambda chain: chain.states,
        omission(
            "left_out.state_mix", "Error in the starting mix of states, and any trend in the transitions between them."
        ),
    ),
    (
        lambda chain: chain.care,
        omission("left_out.care", "The care assumptions: the mix of settings, staffing and prices."),
    ),
    (
        lambda chain: chain.fund,
        omission("left_out.fund", "The fund's assumptions: who contributes, their incomes, and interest."),
    ),
]


def sources_of(chain: Chain) -> list[Source]:
    """The sources that a study's paths vary with."""
    return [source for source in _DECLARED if source.applies(chain) and source.drawn(chain)]


def study_draws(chain: Chain, paths: int) -> Draws:
    """The random numbers of a study's paths, with every declared source switched on."""
    return Draws(chain.settings.seed, 0, paths, declared=frozenset(SOURCES))


def left_out(chain: Chain) -> list[Note]:
    """What a study's prediction intervals do not cover, as the items of a list."""
    not_drawn = (source.otherwise for source in _DECLARED if source.applies(chain) and not source.drawn(chain))
    return [*(note for concerns, note in _NEVER_DRAWN if concerns(chain)), *filter(None, not_drawn)]
