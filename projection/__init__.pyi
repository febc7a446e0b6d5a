# The public API. Each name is listed here alone; __init__.py loads it on first use.
# A function that is imported `as _name` is exported as `name`, with the wider signature that it is given at the end.
# ruff: noqa: F401

import projection.io.with_tables as _with_tables

from .api import check as check
from .api import compare as compare
from .api import countries as countries
from .api import example as example
from .api import init as init
from .api import refresh as refresh
from .api import run as run
from .care.demand import care_demand as _care_demand
from .chain.results import Results as Results
from .core.errors import InputError as InputError
from .core.notes import DataNote as DataNote
from .core.notes import collect_notes as collect_notes
from .health.links import Links as Links
from .health.links import fit_links as _fit_links
from .health.prevalence import project_proportions as _project_proportions
from .health.smoothing import smooth_proportions as _smooth_proportions
from .health.sullivan import sullivan as _sullivan
from .io.clhls import read_clhls as read_clhls
from .io.panel import example_panel as example_panel
from .io.panel import read_panel as read_panel
from .io.read import read_fertility as read_fertility
from .io.read import read_migration as read_migration
from .io.read import read_mortality as read_mortality
from .io.read import read_population as read_population
from .io.read import read_prevalence as read_prevalence
from .io.read import read_tidy as read_tidy
from .io.read import read_transitions as read_transitions
from .io.saved_model import load_model as load_model
from .io.saved_model import save_model as save_model
from .lifetable.closure import close_kannisto as _close_kannisto
from .lifetable.regroup import prepare_mortality as _prepare_mortality
from .lifetable.table import cohort_life_expectancy as _cohort_life_expectancy
from .lifetable.table import life_expectancy as _life_expectancy
from .lifetable.table import life_table as _life_table
from .lifetable.ungroup import ungroup_counts as _ungroup_counts
from .lifetable.ungroup import ungroup_rates as _ungroup_rates
from .mortality.backtest import backtest as _backtest
from .mortality.catalogue import fit_mortality as _fit_mortality
from .mortality.models.lee_carter import lee_carter as _lee_carter
from .mortality.shocks import find_shock_years as _find_shock_years
from .population.by_state import head_counts as _head_counts
from .population.project import project_population as _project_population
from .quality.completeness import adjust_for_completeness as _adjust_for_completeness
from .quality.completeness import calibrate_mortality as _calibrate_mortality
from .quality.findings import mortality_findings as _mortality_findings
from .quality.findings import population_findings as _population_findings
from .quality.growth_balance import growth_balance as _growth_balance
from .release.folder import open_release as open_release
from .report.charts.backtest import plot_backtest as plot_backtest
from .report.charts.forecasts import plot_care as plot_care
from .report.charts.forecasts import plot_forecast as plot_forecast
from .report.charts.forecasts import plot_scenarios as plot_scenarios
from .report.charts.mortality import plot_death_rates as plot_death_rates
from .report.charts.mortality import plot_parameter as plot_parameter
from .report.charts.mortality import plot_residuals as plot_residuals
from .report.charts.panels import plot_comparison as plot_comparison
from .report.charts.panels import plot_prevalence as plot_prevalence
from .report.charts.panels import plot_unhealthy_years as plot_unhealthy_years
from .report.charts.rankings import plot_regions as plot_regions
from .report.charts.rankings import plot_revision as plot_revision
from .report.charts.states import plot_links as plot_links
from .report.charts.states import plot_pyramid as plot_pyramid
from .report.charts.states import plot_years_by_state as plot_years_by_state
from .report.write import write_report as write_report
from .transitions.comparisons.decomposition import decompose_gap as decompose_gap
from .transitions.comparisons.decomposition import decompose_groups as decompose_groups
from .transitions.comparisons.groups import ComparisonBasis as ComparisonBasis
from .transitions.comparisons.groups import compare_groups as compare_groups
from .transitions.comparisons.groups import remove_risk_factors as remove_risk_factors
from .transitions.comparisons.trends import cohort_trend as cohort_trend
from .transitions.comparisons.trends import morbidity_trend as morbidity_trend
from .transitions.expectancy import state_expectancies as state_expectancies
from .transitions.fitting.continuous import fit_panel as _fit_panel
from .transitions.fitting.two_wave import fit_two_waves as _fit_two_waves
from .transitions.generators import matrices_for_interval as _matrices_for_interval
from .transitions.generators import transition_generator as _transition_generator
from .transitions.histories import simulate_panel as simulate_panel
from .transitions.intensity import model_from_coefficients as model_from_coefficients
from .transitions.life_table import multistate_life_table as _multistate_life_table
from .transitions.long_table import make_panel as make_panel
from .transitions.microsimulation import microsimulate as microsimulate
from .transitions.scoring import score_disability as score_disability
from .transitions.scoring import score_mmse as score_mmse
from .transitions.scoring import score_self_rated as score_self_rated
from .transitions.wide import wide_to_long as wide_to_long

__version__: str

adjust_for_completeness = _with_tables.adjust_for_completeness
backtest = _with_tables.backtest
calibrate_mortality = _with_tables.calibrate_mortality
care_demand = _with_tables.care_demand
close_kannisto = _with_tables.close_kannisto
cohort_life_expectancy = _with_tables.cohort_life_expectancy
find_shock_years = _with_tables.find_shock_years
fit_links = _with_tables.fit_links
fit_mortality = _with_tables.fit_mortality
fit_panel = _with_tables.fit_panel
fit_two_waves = _with_tables.fit_two_waves
growth_balance = _with_tables.growth_balance
head_counts = _with_tables.head_counts
lee_carter = _with_tables.lee_carter
life_expectancy = _with_tables.life_expectancy
life_table = _with_tables.life_table
matrices_for_interval = _with_tables.matrices_for_interval
mortality_findings = _with_tables.mortality_findings
multistate_life_table = _with_tables.multistate_life_table
population_findings = _with_tables.population_findings
prepare_mortality = _with_tables.prepare_mortality
project_population = _with_tables.project_population
project_proportions = _with_tables.project_proportions
smooth_proportions = _with_tables.smooth_proportions
sullivan = _with_tables.sullivan
transition_generator = _with_tables.transition_generator
ungroup_counts = _with_tables.ungroup_counts
ungroup_rates = _with_tables.ungroup_rates
