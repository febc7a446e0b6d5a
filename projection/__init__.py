"""Mortality forecasts, healthy life expectancy, population projection and care demand.

The names here are the public API, and keep working from one release to the next. The sub-packages are internal.
Each name is imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from projection.api import check, compare, example, init, refresh, run
    from projection.care.demand import care_demand
    from projection.core.errors import InputError
    from projection.core.notes import DataNote, collect_notes
    from projection.health.links import Links, fit_links
    from projection.health.prevalence import project_proportions
    from projection.health.proportions import smooth_proportions
    from projection.health.sullivan import sullivan
    from projection.io.read import (
        read_fertility,
        read_migration,
        read_mortality,
        read_population,
        read_prevalence,
        read_transitions,
    )
    from projection.lifetable.closure import close_kannisto
    from projection.lifetable.regroup import prepare_mortality
    from projection.lifetable.table import cohort_life_expectancy, life_expectancy, life_table
    from projection.lifetable.ungroup import ungroup_counts, ungroup_rates
    from projection.mortality.backtest import backtest
    from projection.mortality.lee_carter import lee_carter
    from projection.mortality.models import fit_mortality
    from projection.population.project import project_population
    from projection.study.release import open_release
    from projection.study.results import Results

_EXPORTS = {
    "api": ["check", "compare", "example", "init", "refresh", "run"],
    "care.demand": ["care_demand"],
    "core.errors": ["InputError"],
    "core.notes": ["DataNote", "collect_notes"],
    "health.links": ["Links", "fit_links"],
    "health.prevalence": ["project_proportions"],
    "health.proportions": ["smooth_proportions"],
    "health.sullivan": ["sullivan"],
    "io.read": [
        "read_fertility",
        "read_migration",
        "read_mortality",
        "read_population",
        "read_prevalence",
        "read_transitions",
    ],
    "lifetable.closure": ["close_kannisto"],
    "lifetable.regroup": ["prepare_mortality"],
    "lifetable.table": ["cohort_life_expectancy", "life_expectancy", "life_table"],
    "lifetable.ungroup": ["ungroup_counts", "ungroup_rates"],
    "mortality.backtest": ["backtest"],
    "mortality.lee_carter": ["lee_carter"],
    "mortality.models": ["fit_mortality"],
    "population.project": ["project_population"],
    "study.release": ["open_release"],
    "study.results": ["Results"],
}
_MODULES = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = [
    "DataNote",
    "InputError",
    "Links",
    "Results",
    "backtest",
    "care_demand",
    "check",
    "close_kannisto",
    "cohort_life_expectancy",
    "collect_notes",
    "compare",
    "example",
    "fit_links",
    "fit_mortality",
    "init",
    "lee_carter",
    "life_expectancy",
    "life_table",
    "open_release",
    "prepare_mortality",
    "project_population",
    "project_proportions",
    "read_fertility",
    "read_migration",
    "read_mortality",
    "read_population",
    "read_prevalence",
    "read_transitions",
    "refresh",
    "run",
    "smooth_proportions",
    "sullivan",
    "ungroup_counts",
    "ungroup_rates",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'projection' has no attribute '{name}'")
    return getattr(import_module(f"projection.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
