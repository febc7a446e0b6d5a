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
    from projection.health.compare import ComparisonBasis, compare_groups, remove_risk_factors
    from projection.health.compare_dates import cohort_trend, morbidity_trend
    from projection.health.decomposition import decompose_gap, decompose_groups
    from projection.health.links import Links, fit_links
    from projection.health.prevalence import project_proportions
    from projection.health.proportions import smooth_proportions
    from projection.health.sullivan import sullivan
    from projection.io.clhls import read_clhls
    from projection.io.panel import example_panel, read_panel
    from projection.io.read import (
        read_fertility,
        read_migration,
        read_mortality,
        read_population,
        read_prevalence,
        read_tidy,
        read_transitions,
    )
    from projection.io.saved_model import load_model, save_model
    from projection.lifetable.closure import close_kannisto
    from projection.lifetable.regroup import prepare_mortality
    from projection.lifetable.table import cohort_life_expectancy, life_expectancy, life_table
    from projection.lifetable.ungroup import ungroup_counts, ungroup_rates
    from projection.mortality.backtest import backtest
    from projection.mortality.lee_carter import lee_carter
    from projection.mortality.models import fit_mortality
    from projection.mortality.shocks import find_shock_years
    from projection.population.project import project_population
    from projection.quality.completeness import adjust_for_completeness, calibrate_mortality
    from projection.quality.findings import mortality_findings, population_findings
    from projection.quality.growth_balance import growth_balance
    from projection.report.backtest_chart import plot_backtest
    from projection.report.charts.forecasts import plot_care, plot_forecast, plot_scenarios
    from projection.report.charts.mortality import plot_death_rates, plot_parameter, plot_residuals
    from projection.report.charts.rankings import plot_regions, plot_revision
    from projection.report.charts.states import plot_links, plot_pyramid, plot_years_by_state
    from projection.report.panel_charts import plot_comparison, plot_prevalence, plot_unhealthy_years
    from projection.report.write import write_report
    from projection.study.release import open_release
    from projection.study.results import Results
    from projection.transitions.expectancy import state_expectancies
    from projection.transitions.fitting.continuous import fit_panel
    from projection.transitions.fitting.two_wave import fit_two_waves
    from projection.transitions.generators import matrices_for_interval, transition_generator
    from projection.transitions.histories import simulate_panel
    from projection.transitions.intensity import model_from_coefficients
    from projection.transitions.life_table import multistate_life_table
    from projection.transitions.microsimulation import microsimulate
    from projection.transitions.panel import make_panel
    from projection.transitions.scoring import score_disability, score_mmse, score_self_rated
    from projection.transitions.wide import wide_to_long

_EXPORTS = {
    "api": ["check", "compare", "example", "init", "refresh", "run"],
    "care.demand": ["care_demand"],
    "core.errors": ["InputError"],
    "core.notes": ["DataNote", "collect_notes"],
    "health.compare": ["ComparisonBasis", "compare_groups", "remove_risk_factors"],
    "health.compare_dates": ["cohort_trend", "morbidity_trend"],
    "health.decomposition": ["decompose_gap", "decompose_groups"],
    "health.links": ["Links", "fit_links"],
    "health.prevalence": ["project_proportions"],
    "health.proportions": ["smooth_proportions"],
    "health.sullivan": ["sullivan"],
    "io.clhls": ["read_clhls"],
    "io.panel": ["example_panel", "read_panel"],
    "io.read": [
        "read_fertility",
        "read_migration",
        "read_mortality",
        "read_population",
        "read_prevalence",
        "read_tidy",
        "read_transitions",
    ],
    "io.saved_model": ["load_model", "save_model"],
    "lifetable.closure": ["close_kannisto"],
    "lifetable.regroup": ["prepare_mortality"],
    "lifetable.table": ["cohort_life_expectancy", "life_expectancy", "life_table"],
    "lifetable.ungroup": ["ungroup_counts", "ungroup_rates"],
    "mortality.backtest": ["backtest"],
    "mortality.lee_carter": ["lee_carter"],
    "mortality.models": ["fit_mortality"],
    "mortality.shocks": ["find_shock_years"],
    "population.project": ["project_population"],
    "quality.completeness": ["adjust_for_completeness", "calibrate_mortality"],
    "quality.findings": ["mortality_findings", "population_findings"],
    "quality.growth_balance": ["growth_balance"],
    "report.backtest_chart": ["plot_backtest"],
    "report.charts.forecasts": ["plot_care", "plot_forecast", "plot_scenarios"],
    "report.charts.mortality": ["plot_death_rates", "plot_parameter", "plot_residuals"],
    "report.charts.rankings": ["plot_regions", "plot_revision"],
    "report.charts.states": ["plot_links", "plot_pyramid", "plot_years_by_state"],
    "report.panel_charts": ["plot_comparison", "plot_prevalence", "plot_unhealthy_years"],
    "report.write": ["write_report"],
    "study.release": ["open_release"],
    "study.results": ["Results"],
    "transitions.expectancy": ["state_expectancies"],
    "transitions.fitting.continuous": ["fit_panel"],
    "transitions.fitting.two_wave": ["fit_two_waves"],
    "transitions.generators": ["matrices_for_interval", "transition_generator"],
    "transitions.histories": ["simulate_panel"],
    "transitions.intensity": ["model_from_coefficients"],
    "transitions.life_table": ["multistate_life_table"],
    "transitions.microsimulation": ["microsimulate"],
    "transitions.panel": ["make_panel"],
    "transitions.scoring": ["score_disability", "score_mmse", "score_self_rated"],
    "transitions.wide": ["wide_to_long"],
}
_MODULES = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = [
    "ComparisonBasis",
    "DataNote",
    "InputError",
    "Links",
    "Results",
    "adjust_for_completeness",
    "backtest",
    "calibrate_mortality",
    "care_demand",
    "check",
    "close_kannisto",
    "cohort_life_expectancy",
    "cohort_trend",
    "collect_notes",
    "compare",
    "compare_groups",
    "decompose_gap",
    "decompose_groups",
    "example",
    "example_panel",
    "find_shock_years",
    "fit_links",
    "fit_mortality",
    "fit_panel",
    "fit_two_waves",
    "growth_balance",
    "init",
    "lee_carter",
    "life_expectancy",
    "life_table",
    "load_model",
    "make_panel",
    "matrices_for_interval",
    "microsimulate",
    "model_from_coefficients",
    "morbidity_trend",
    "mortality_findings",
    "multistate_life_table",
    "open_release",
    "plot_backtest",
    "plot_care",
    "plot_comparison",
    "plot_death_rates",
    "plot_forecast",
    "plot_links",
    "plot_parameter",
    "plot_prevalence",
    "plot_pyramid",
    "plot_regions",
    "plot_residuals",
    "plot_revision",
    "plot_scenarios",
    "plot_unhealthy_years",
    "plot_years_by_state",
    "population_findings",
    "prepare_mortality",
    "project_population",
    "project_proportions",
    "read_clhls",
    "read_fertility",
    "read_migration",
    "read_mortality",
    "read_panel",
    "read_population",
    "read_prevalence",
    "read_tidy",
    "read_transitions",
    "refresh",
    "remove_risk_factors",
    "run",
    "save_model",
    "score_disability",
    "score_mmse",
    "score_self_rated",
    "simulate_panel",
    "smooth_proportions",
    "state_expectancies",
    "sullivan",
    "transition_generator",
    "ungroup_counts",
    "ungroup_rates",
    "wide_to_long",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'projection' has no attribute '{name}'")
    return getattr(import_module(f"projection.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
