# The models' functions as the package exports them, with a DataFrame allowed for each array (see arguments.py).
# Written by `python tests/api/with_tables_stub.py`; do not edit.

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from projection.health.links import Form, Links
from projection.health.smoothing import Smoothing
from projection.lifetable.kernel import GroupRule, InfantRule
from projection.mortality.arima import Order
from projection.mortality.bootstrap import Resampling
from projection.mortality.forecast import JumpOff, MortalityFit
from projection.mortality.models.adjust import Adjustment
from projection.mortality.models.lee_carter import LeeCarterFit
from projection.quality.completeness import FadeAges
from projection.quality.growth_balance import GrowthBalance
from projection.transitions.fitting.continuous import Convention
from projection.transitions.fitting.result import PanelFit
from projection.transitions.fitting.two_wave import TwoWaveFit
from projection.transitions.panel import Panel, TransitionsAsTyped

def adjust_for_completeness(
    mortality: pd.DataFrame | xr.DataArray | xr.Dataset,
    completeness: float | Mapping[str, float],
    *,
    fade_ages: FadeAges = None,
) -> xr.Dataset:
    """Mortality with deaths and rates divided by the share of deaths that were reported, in every year.

    Parameters
    ----------
    mortality
        Reported death rates per person-year, or deaths and exposure, by sex, age and year.
    completeness
        The share, such as 0.85, or one for each sex.
    fade_ages
        Two ages, such as (40, 80). The share then holds up to the first, and rises geometrically to 1 at the second.
        By default it holds at every age.

    Returns
    -------
    The corrected dataset, with the factors in `completeness` (sex, year).
    """

def backtest(
    mortality: pd.DataFrame | xr.DataArray | xr.Dataset,
    *,
    models: Iterable[str] | None = None,
    origins: Iterable[float] | None = None,
    horizon: int = 15,
    at_age: int | None = None,
    by: Iterable[str] = ...,
    paths: int = 1000,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit each model to the data up to each origin, and score its forecasts of the years that followed.

    Parameters
    ----------
    mortality
        Death rates per person-year, or deaths and exposure in person-years, by `age` and `year`, and by any `sex` or
        `region`.
    models
        Names as in `fit_mortality`. By default the baselines, the Lee-Carter variants that the data allow, and auto.
    origins
        The last year of each fit. By default up to six, five years apart, the latest five years before the data end.
    horizon
        The most years ahead that are scored.
    at_age
        The exact age of the life expectancy that is scored: 60, or the nearest at which a group starts.
    by
        What the scores are split by: any of `horizon`, `origin`, `sex` and `region`, or nothing.
    paths, seed
        The number of simulated futures behind each forecast's prediction interval, and their seed.
    progress
        Called with the fits done and the fits in all.
    **options
        Those of `fit_mortality`. Each goes to the models that take it. Excluded years are not scored.

    Returns
    -------
    A row for each `model` and group, with the `age`, the number of `forecasts`, and their means: `log_rate_mae`, the
    absolute error of log rates from that age to 95; and for life expectancy `mae`, `bias` (forecast less observed),
    and the `coverage`, `width` and `interval_score` of the 95% prediction interval. `coverage` is a share from 0 to 1;
    the other scores of life expectancy are in years.

    Examples
    --------
    >>> us = pj.read_mortality(pj.example("us") / "inputs/mortality.csv")
    >>> scores = pj.backtest(us, models=["lee-miller"], origins=[2000], horizon=10, by=[], paths=200)
    >>> round(scores["mae"].item(), 2)
    0.28
    """

def calibrate_mortality(
    mortality: pd.DataFrame | xr.DataArray | xr.Dataset,
    life_expectancy: float | Mapping[Any, Any],
    *,
    fade_ages: FadeAges = None,
) -> xr.Dataset:
    """Mortality scaled by a factor for each sex, so that its life expectancy is the official one.

    Parameters
    ----------
    mortality
        Reported death rates per person-year, or deaths and exposure, by sex, age and year. With regions, the target
        is that of their total.
    life_expectancy
        Years of life at the table's first age: by sex, for the last year; or by year and then sex. Other years take
        the completeness of the nearest calibrated year, or, between two of them, a straight line.
    fade_ages
        As in `adjust_for_completeness`. By default one factor holds at all ages.

    Returns
    -------
    The corrected dataset, with the implied share of deaths reported in `completeness` (sex, year).
    """

def care_demand(head_counts: pd.DataFrame | xr.DataArray, assumptions: pd.DataFrame) -> xr.Dataset:
    """Recipients, places, staff and cost, by state and care setting.

    Parameters
    ----------
    head_counts
        Persons by `state`, `sex` and `age`, in one set of exclusive states. People who are dependent and people who are
        cognitively impaired overlap: size care on one of the two, and never add the results.
    assumptions
        A row for each `state` and `setting` (and optionally `sex` and `age`), with the `share` of people cared for
        there, from 0 to 1. Optional: `occupancy`, the proportion of places that are filled; `cost` per recipient and
        year; `staff_<type>` per recipient; and `payer_<name>`, shares of the cost that sum to 1.

    Returns
    -------
    By the dimensions of the head counts and `setting`: the numbers of `recipients` and `places`; and as far as the
    table allows, `staff` by `staff_type`, and the yearly `cost` and `cost_by_payer` in the table's currency.

    Examples
    --------
    Made-up figures: 1,000 dependent women, 18% of whom live in institutions that are 90% full.

    >>> import pandas as pd
    >>> people = pd.DataFrame({"state": ["dependent"], "sex": "female", "age": "80+", "population": 1000})
    >>> care = pd.DataFrame({"state": ["dependent"], "setting": "institution", "share": 0.18, "occupancy": 0.9})
    >>> round(pj.care_demand(people, care)["places"].sum().item())
    200
    """

def close_kannisto(
    mortality: pd.DataFrame | xr.DataArray | xr.Dataset,
    *,
    fit_from: int | None = None,
    replace_from: int | None = None,
    open_age: int | None = None,
) -> xr.DataArray:
    """Death rates carried to `open_age` by logit m(x) = ln c + d x.

    The curve is fitted by Poisson likelihood at the midpoints of the closed groups from `fit_from`, with one slope for
    both sexes so that they cannot cross. Without exposures, the life table's person-years are the weights.

    Parameters
    ----------
    mortality
        Death rates per person-year, or deaths and exposure in person-years, by `age`. Each year and region has its own
        curve.
    fit_from
        The youngest age that the curve is fitted to: 80 by default or, if that leaves fewer than two closed groups, ten
        years below the last group.
    replace_from
        The age from which the curve replaces the rates. A group must start there. By default the last group alone is
        replaced.
    open_age
        The first age of the new open group, below 130: 110 by default, or the first age replaced if that is higher.

    Returns
    -------
    Death rates per person-year. The new groups are as wide as the last closed one.
    """

def cohort_life_expectancy(mortality: pd.DataFrame | xr.DataArray | xr.Dataset, at_age: int, year: int) -> xr.DataArray:
    """Life expectancy of the people aged `at_age` in `year`, who meet the rate of age x + k in year t + k.

    Parameters
    ----------
    mortality
        Death rates per person-year, or deaths and exposure in person-years, by single `age` and by `year`, for every
        year until the cohort reaches the open group.
    at_age
        The cohort's exact age in years.
    year
        The calendar year in which it has that age.

    Returns
    -------
    Years of life that remain, by any `sex` and `region`.
    """

def find_shock_years(mortality: pd.DataFrame | xr.DataArray | xr.Dataset) -> list[int]:
    """The years in which mortality stands far above its local trend, with a finding if there are any.

    A year is a shock if the standardised death rate at ages 0-14, 15-49 or 50+, over all sexes and regions, rises by
    10% (5% at 50+), and exceeds the trend from the three ordinary years before it by 6% and by 3.5 standard deviations
    of the yearly change. A series of fewer than ten years, or one that is not mostly annual, gives none.

    Parameters
    ----------
    mortality
        Death rates per person-year, or deaths and exposure in person-years, by `age` and `year`, and by any `sex` or
        `region`.

    Returns
    -------
    The calendar years, in order.
    """

def fit_links(
    proportions: pd.DataFrame | xr.DataArray,
    mortality: pd.DataFrame | xr.DataArray | xr.Dataset,
    *,
    form: Form = "log",
    first_age: int = 60,
) -> Links:
    """Regress ln(proportion), or its logit, on ln(mx) across ages, for each state, sex and year.

    Parameters
    ----------
    proportions
        Fractions from 0 to 1, by state, sex, age group and year.
    mortality
        Deaths per person-year in the proportions' years, in the same or finer age groups.
    form
        `log` or `logit`: the scale of the proportions.
    first_age
        The youngest age of the groups that are used, in years.

    Examples
    --------
    Made-up proportions that go as the square root of China's death rates:

    >>> mx = pj.read_mortality(pj.example() / "inputs" / "mortality.csv")["mx"].sel(year=[2020])
    >>> links = pj.fit_links((0.3 * mx**0.5).expand_dims(state=["dependent"]), mx)
    >>> links.table()["slope"].round(2).tolist()
    [0.5, 0.5]
    """

def fit_mortality(
    mortality: pd.DataFrame | xr.DataArray | xr.Dataset,
    model: str = "lee-carter",
    *,
    first_year: float | None = None,
    last_year: float | None = None,
    exclude_years: Iterable[float] | None = None,
    exclude_shocks: bool | None = None,
    max_age: int | None = None,
    kannisto: bool = False,
    kannisto_from: int | None = None,
    bootstrap: int | None = None,
    resample: Resampling | None = None,
    seed: int = 0,
    **options: Any,
) -> MortalityFit:
    """Fit a model by name. Options that are None keep the model's own defaults.

    Parameters
    ----------
    mortality
        Death rates per person-year, or deaths and exposure, by `age` and `year`, and by any `sex` or `region`.
    model
        lee-carter, lee-miller, booth-maindonald-smith, weighted-lee-carter, poisson-lee-carter, li-lee, cbd, apc, m7,
        plat, renshaw-haberman, no-change, drift or auto.
    first_year, last_year, exclude_years
        The years to fit. They need not be evenly spaced.
    exclude_shocks
        Whether to leave out the years that `find_shock_years` names. By default they count in full, except in
        auto, which weighs them.
    max_age
        Older ages are pooled into the open group; 100 by default.
    kannisto, kannisto_from
        Whether each year's last age group is replaced by Kannisto's curve, up to 100+ or a higher `max_age`; and the
        age that the curve is fitted from, as in `close_kannisto`. Giving that age asks for the curve.
    bootstrap, resample, seed
        The number of refits that add the uncertainty of the parameters; `poisson` or `residual` samples;
        and the seed of those samples.
    **options
        The model's own: `adjust`, `jump_off`, `order` and `rotate`, as in `lee_carter`; `link`, `log` or `logit`;
        `min_age`, the youngest age of an old-age model; and `weights`, an array in which 0 leaves a cell out.

    Returns
    -------
    The fit, with its `parameters`, `summary()` and `forecast(to)`.

    Examples
    --------
    >>> us = pj.read_mortality(pj.example("us") / "inputs/mortality.csv")
    >>> forecast = pj.fit_mortality(us, "lee-miller", last_year=2019).forecast(2050)
    >>> at_65 = forecast.life_expectancy(65, paths=200)
    >>> round(at_65["value"].sel(sex="female", year=2050).item(), 1)
    23.3
    """

def fit_panel(
    panel: pd.DataFrame | Panel,
    transitions: TransitionsAsTyped,
    *,
    covariates: str | Sequence[str] = ...,
    exact_death: object = None,
    age: str | None = None,
    categorical: Mapping[str, str | None] | None = None,
    only: Mapping[str, TransitionsAsTyped] | None = None,
    equal: Mapping[str, TransitionsAsTyped] | None = None,
    change_at: Iterable[float] = ...,
    exact_times: str | None = None,
    misclassify: TransitionsAsTyped = ...,
    true_state: str | None = None,
    convention: Convention = "continuous",
    drop_problems: bool = False,
    max_iterations: int = ...,
    **make_panel_options: Any,
) -> PanelFit:
    """Fit transition intensities, ln q(from, to) = intercept + slope age + covariate effects, by maximum likelihood.

    Parameters
    ----------
    panel
        A panel from `make_panel` or `read_panel`; or a long DataFrame, with the options of `make_panel`.
    transitions
        The allowed transitions, by the states' codes or names: `"1-2,2-1,1-3,2-3"`, a list of such pieces, or pairs. A
        state that nobody may leave is a death.
    covariates
        Columns of the panel, as a list or with commas. Each holds from its visit to the next, age apart. Text is
        categorical. `a*b` stands for both and their interaction.
    exact_death
        The state, or a list of states, whose time of entry is known exactly.
    age
        The covariate that runs with time, in years. By default `age`, or else the time column if it is a covariate.
    categorical
        Columns to treat as categories, each with its reference level, or None for the lowest.
    only
        For a covariate that does not act on every transition, those that it acts on: `{"sex": "1-2,1-3"}`.
    equal
        For a covariate, the transitions on which its effect is the same. A semicolon parts sets: `{"sex":
        "1-2,2-3;1-4,2-4"}`.
    change_at
        The times at which every intensity steps to a new level, on the scale of the panel's time once `time_unit` has
        turned it into years. They make the covariate `period`, which runs with age if the time column is age, and
        otherwise needs a time in each profile.
    exact_times
        `all`, or a column that is 1 in the rows whose state was entered, or last held, at that very time, with no other
        transition since the row before.
    misclassify
        The errors of classification: `"1-2"` is a true 1 that is seen as 2.
    true_state
        A column that is 1 in the rows whose state is free of error.
    convention
        `continuous` lets age run inside each interval between visits. `msm` holds it at the interval's start.
    drop_problems
        Whether to pass over the visits that `panel.problems` lists, instead of refusing the panel.
    max_iterations
        The most steps that the search for the maximum may take.

    Returns
    -------
    A `PanelFit`, which is a transition model. Its `summary()` has the log intensities, per unit of the panel's time,
    and the log hazard ratios, per unit of each covariate.

    Examples
    --------
    >>> panel = pj.example_panel()  # simulated
    >>> fit = pj.fit_panel(panel, "1-2,2-1,1-3,2-3", covariates="age,female", exact_death="dead")
    >>> ratios = fit.hazard_ratios().set_index(["from", "to", "term"])["hazard_ratio"]
    >>> print(round(ratios["healthy", "dead", "female"], 2))
    0.75
    """

def fit_two_waves(
    panel: pd.DataFrame | Panel,
    *,
    covariates: str | Sequence[str] = ...,
    bands: Iterable[int] = ...,
    dead: object = ...,
    age: str = "age",
    years: float | None = None,
    categorical: Mapping[str, str | None] | None = None,
    drop_problems: bool = False,
    **make_panel_options: Any,
) -> TwoWaveFit:
    """In each age band, fit a logit for death and an ordered logit for the survivors' state at the next wave.

    Both take the earlier state and the covariates. Every pair of successive waves is used.

    Parameters
    ----------
    panel
        A panel from `make_panel` or `read_panel`; or a long DataFrame, with the options of `make_panel`.
    covariates
        Columns of the panel, as a list or with commas, taken at the earlier wave. Text is categorical.
    bands
        The first age of each band, in whole years; the last is open.
    dead
        The code or name of the state that means death.
    age
        The column with the age at each visit, in years.
    years
        The time between waves, in years, up to 15. By default the median among survivors.
    categorical
        Columns to treat as categories, each with its reference level, or None for the lowest.
    drop_problems
        Whether to pass over the visits that `panel.problems` lists, instead of refusing the panel.

    Returns
    -------
    A `TwoWaveFit`, which is a transition model. Its `summary()` has each band's coefficients, as log odds.
    """

def growth_balance(
    population: pd.DataFrame | xr.DataArray,
    mortality: pd.DataFrame | xr.DataArray | xr.Dataset,
    *,
    years: tuple[float, float] | None = None,
    interval: float | None = None,
    ages: tuple[int, int] = ...,
) -> GrowthBalance:
    """Estimate the share of deaths reported between two censuses.

    In a closed population, b(x+) - r(x+) = a + d(x+) / c for the people above every age x, where b is the rate at
    which people reach x, r the growth rate and d the reported death rate. The slope of the line gives the completeness
    c, and its intercept the change in census coverage, exp(a t). Both are taken as equal at all the fitted ages.

    Parameters
    ----------
    population
        Census counts by sex, age (single or five-year) and year. With regions, their total is used.
    mortality
        Reported death rates per person-year, or deaths and exposure, for one or more years from the first census to
        the second.
    years
        The two censuses; by default the last two years of `population`.
    interval
        The exact years between the census dates; by default the difference of `years`.
    ages
        The lowest and the highest x in the fit. The default leaves out the ages at which most people migrate.

    Returns
    -------
    The fit, with the `completeness` of deaths as a share and the relative `coverage` of the censuses, by sex.
    """

def head_counts(
    population: pd.DataFrame | xr.DataArray, proportions: pd.DataFrame | xr.DataArray, *, smooth: Smoothing = "none"
) -> xr.DataArray:
    """People in each state, N(x) p_s(x), from the proportions' first age on. `care_demand` takes the result.

    Parameters
    ----------
    population
        Persons by `age`, in any groups, and by any of `sex`, `year`, `region` and `path`.
    proportions
        The proportion in each `state`, by age band. Those of one year are held for all the population's years, and
        those of both sexes together are used for each, with a note.
    smooth
        With `none`, each age has its band's proportion. `log-linear`, `logit` and `interpolate` draw a curve over
        single ages, as `smooth_proportions` does, which also fills the ages between and beyond the bands.

    Returns
    -------
    Persons by `state`, and by the population's other labels.

    Examples
    --------
    >>> inputs = pj.example() / "inputs"
    >>> people, health = pj.read_population(inputs / "population.csv"), pj.read_prevalence(inputs / "health.csv")
    >>> counts = pj.head_counts(people, health["proportion"], smooth="log-linear")
    >>> round(float(counts.sel(state="dependent").sum()) / 1e6, 1)
    7.3
    """

def lee_carter(
    mortality: pd.DataFrame | xr.DataArray | xr.Dataset,
    *,
    adjust: Adjustment | None = None,
    jump_off: JumpOff = "fitted",
    order: Order = ...,
    rotate: bool = False,
    first_year: float | None = None,
    last_year: float | None = None,
    exclude_years: Iterable[float] = ...,
    max_age: int | None = 100,
) -> LeeCarterFit:
    """Fit Lee-Carter by singular value decomposition, with b(x) summing to 1.

    Parameters
    ----------
    mortality
        Death rates per person-year, or deaths and exposure, by `age` and `year`. Each sex or region is fitted apart,
        and their indices are forecast together, with correlated errors.
    adjust
        What k(t) is re-solved to match in each year: `none`, `deaths`, `poisson` or `life-expectancy`. By default
        total deaths if there are counts, otherwise nothing.
    jump_off
        Whether the forecast starts from the last year's `fitted` or `observed` rates.
    order
        The ARIMA order of k(t), always with drift, or `auto` to choose it by AICc.
    rotate
        Whether b(x) turns toward old age as life expectancy rises from 80 to 102.
    first_year, last_year, exclude_years
        The years to fit. They need not be evenly spaced.
    max_age
        Older ages are pooled into the open group.

    Returns
    -------
    The fit, with its `parameters`, `summary()` and `forecast(to)`.

    Examples
    --------
    >>> us = pj.read_mortality(pj.example("us") / "inputs/mortality.csv")
    >>> fit = pj.lee_carter(us.sel(sex="female"), first_year=1950, last_year=2019)
    >>> round(fit.parameters["drift"].item(), 2)
    -1.36
    """

def life_expectancy(mortality: pd.DataFrame | xr.DataArray | xr.Dataset, at_age: int | None = None) -> xr.DataArray:
    """Period life expectancy in years at an exact age, by default the first.

    Parameters
    ----------
    mortality
        Death rates per person-year, or deaths and exposure in person-years, by `age` up to an open group. Other
        dimensions broadcast.
    at_age
        An age in years at which a group starts.

    Returns
    -------
    Years of life that remain, by the other dimensions of `mortality`.

    Examples
    --------
    >>> china = pj.read_mortality(pj.example("china") / "inputs/mortality.csv")
    >>> round(pj.life_expectancy(china, at_age=60).sel(sex="male", year=2020).item(), 1)
    19.6
    """

def life_table(
    mortality: pd.DataFrame | xr.DataArray | xr.Dataset,
    *,
    a0: InfantRule | float = "coale-demeny",
    ax: GroupRule = "greville",
    radix: float = 100000,
) -> xr.Dataset:
    """Period life tables: q = n m / (1 + (n - a) m), and L = l / m in the open group.

    Parameters
    ----------
    mortality
        Death rates per person-year, or `deaths` and `exposure` in person-years, by `age` from any first age to an open
        group. Other dimensions broadcast.
    a0
        The part of their first year that infants who die have lived: `coale-demeny`, `andreev-kingkade`, or a fraction.
    ax
        The same for groups wider than a year: `greville` or `midpoint`. Single ages use one half.
    radix
        Survivors at the first age.

    Returns
    -------
    A dataset with `mx` per person-year, `ax` in years, `qx`, `lx` and `dx` in persons, `Lx` and `Tx` in person-years,
    and `ex` in years.

    With deaths and exposure, it also has the standard error `ex_se` and the 95% confidence interval `ex_lower` to
    `ex_upper`, in years, by Chiang's method with the variance of the open group. Deaths that were corrected for
    completeness give none. All three are missing at and below an age whose rate is not its deaths over its exposure,
    and the bounds are missing where the lower would be negative.

    Examples
    --------
    >>> china = pj.read_mortality(pj.example("china") / "inputs/mortality.csv")
    >>> table = pj.life_table(china.sel(sex="female", year=2020))
    >>> round(table["ex"].sel(age="65-69").item(), 1)
    19.5
    """

def matrices_for_interval(matrices: pd.DataFrame | xr.DataArray, *, years: float, to_years: float = 1) -> xr.DataArray:
    """Transition probabilities exp(s Q) over another length of time, with Q from `transition_generator`.

    Parameters
    ----------
    matrices
        Transition probabilities, from 0 to 1. `from` holds the living states, and `to` the same with death last; each
        row sums to 1. Other dimensions broadcast.
    years
        The time t that the matrices span, in years.
    to_years
        The time s that the result spans, in years.

    Returns
    -------
    Transition probabilities, with the dimensions of `matrices`.
    """

def mortality_findings(mortality: pd.DataFrame | xr.DataArray | xr.Dataset) -> None:
    """Note old-age rates that fall, women dying faster than men, shock years, and jumps between sources.

    Parameters
    ----------
    mortality
        Death rates per person-year, or deaths and exposure in person-years, by `age`, and by any `sex`, `year` or
        `region`.

    Returns
    -------
    Nothing. The findings are notes, which `collect_notes` gathers.
    """

def multistate_life_table(
    matrices: pd.DataFrame | xr.DataArray,
    start: str | Mapping[str, float] | xr.DataArray,
    *,
    at_age: int | None = None,
    mortality: pd.DataFrame | xr.DataArray | xr.Dataset | None = None,
) -> xr.Dataset:
    """Survivors, years lived and expectancies by state, for people who start in a given mix.

    Parameters
    ----------
    matrices
        One-year transition probabilities by `age`, `from` and `to`, in any age groups; the last is open. Other
        dimensions broadcast. Turn matrices over a longer interval into annual ones with `matrices_for_interval`.
    start
        A state, proportions by state that sum to 1, or an array of them with a `state` dimension.
    at_age
        The age at the start, in whole years. By default the first.
    mortality
        National death rates per person-year, by `age`. Each state's survival S becomes S^theta, with one theta an age,
        so that survivors and years of life are those of the national table; the ratios of the states' hazards are kept.

    Returns
    -------
    `lx` (from a radix of 1), `Lx` (person-years) and `ex` (years) by single `age` and `state`. `ex` is the years in a
    state that remain to everyone alive at that age: healthy life expectancy for the healthy state. It sums over states
    to life expectancy.
    """

def population_findings(population: pd.DataFrame | xr.DataArray) -> None:
    """Note age heaping, odd sex ratios, and jumps between years that suggest a change of source.

    Parameters
    ----------
    population
        Persons by `age`, and by any `sex`, `year` or `region`.

    Returns
    -------
    Nothing. The findings are notes, which `collect_notes` gathers.
    """

def prepare_mortality(
    data: pd.DataFrame | xr.DataArray | xr.Dataset, *, max_age: int | None = None, both_sexes: bool = False
) -> xr.Dataset:
    """Mortality that ends in an open group with deaths in every year; each change is noted.

    A closed last group is taken as open. Ages above `max_age`, and oldest ages with no exposure, no rate or no
    deaths, are pooled into a lower open group.

    Parameters
    ----------
    data
        Death rates per person-year, or deaths and exposure in person-years, by `age` and any other dimensions.
    max_age
        The highest age in years at which the open group may start. By default the data's own.
    both_sexes
        Whether the deaths and exposure of women and men are first added into one sex, `total`.

    Returns
    -------
    A dataset with `mx` per person-year, and `deaths` and `exposure` if they are known.
    """

def project_population(
    population: pd.DataFrame | xr.DataArray,
    mortality: pd.DataFrame | xr.DataArray | xr.Dataset,
    *,
    to: int,
    fertility: pd.DataFrame | xr.DataArray | None = None,
    sex_ratio_at_birth: float = ...,
    migration: pd.DataFrame | xr.DataArray | None = None,
    matrices: pd.DataFrame | xr.DataArray | None = None,
    state_mix: pd.DataFrame | xr.DataArray | None = None,
    entrant_mix: pd.DataFrame | xr.DataArray | None = None,
    align: bool = True,
    smooth: bool = False,
    control_totals: pd.DataFrame | xr.DataArray | None = None,
    year_elapsed: float = 0.5,
    max_age: int = ...,
) -> xr.Dataset:
    """A cohort-component projection by single age and sex, a year at a time, as a study makes it.

    Further dimensions, such as `region` or `path`, broadcast.

    Parameters
    ----------
    population
        Persons by sex and age, for one year.
    mortality
        Deaths per person-year by sex, age and year, from the base year to `to`. Between the years given, each rate
        changes by a constant factor.
    to
        The final year.
    fertility, sex_ratio_at_birth, migration
        Births per woman, boys per girl, and net migrants a year. Without fertility, cohorts not yet in the population
        come back missing.
    matrices, state_mix, entrant_mix
        Annual matrices (sex, age, from, to), the starting shares of their states, and the shares among those who
        reach the matrices' first age (by default, the starting shares at that age).
    align
        Rescale the matrices' deaths to the mortality given, rather than take them as published.
    smooth
        Smooth banded matrices and mixes over age.
    control_totals
        Persons by sex, age band and year, to which the projection is scaled.
    year_elapsed
        The part of the year that has passed on the population's date: 0 for 1 January, 0.5 for mid-year.
    max_age
        The age, from 70 to 120, at which death rates are pooled, as under a study's [mortality]. The projection's open
        group starts there, or at 100 if that is higher.

    Returns
    -------
    In persons: `population`, and for the twelve months up to each year's date `births`, `deaths` (by age at
    their start), `migrants` and `adjustment` (to the control totals). With matrices, also `states` and
    `state_deaths`.

    Examples
    --------
    >>> inputs = pj.example() / "inputs"
    >>> people, rates = pj.read_population(inputs / "population.csv"), pj.read_mortality(inputs / "mortality.csv")
    >>> held = rates["mx"].sel(year=[2020, 2020]).assign_coords(year=[2020, 2030])
    >>> projected = pj.project_population(people, held, to=2030, fertility=pj.read_fertility(inputs / "fertility.csv"))
    >>> round(float(projected["population"].sel(year=2030).sum()) / 1e6)
    1410
    """

def project_proportions(
    links: pd.DataFrame | Links,
    mortality: pd.DataFrame | xr.DataArray | xr.Dataset,
    *,
    anchor: pd.DataFrame | xr.DataArray | None = None,
    link_year: float | None = None,
    first_age: int = 60,
    exclusive: bool = True,
) -> xr.DataArray:
    """The proportion in each state at the given death rates.

    As fitted, ln p = intercept + slope ln m. With an anchor, p(t) = p(base) (m(t) / m(base))^slope, which keeps the
    base year's level and takes only the slope from the link. A logit link does the same with odds.

    Parameters
    ----------
    links
        The lines, from `fit_links` or `Links.from_table`.
    first_age
        The youngest age to give proportions for, in years.
    mortality
        Deaths per person-year by sex, age and year. Other dimensions, such as `path`, broadcast.
    anchor
        Proportions for one year that the mortality also holds, on the same or coarser age groups.
    link_year
        Whose coefficients to use; by default the latest.
    exclusive
        Whether a person is in one state at most. Sums past 1 are then scaled back, with a note.

    Returns
    -------
    Fractions from 0 to 1, by `state` and the mortality's labels.
    """

def smooth_proportions(
    proportions: pd.DataFrame | xr.DataArray,
    *,
    method: Smoothing = "log-linear",
    first_age: int | None = None,
    open_age: int = ...,
    population: pd.DataFrame | xr.DataArray | None = None,
) -> xr.DataArray:
    """Proportions for every single age from `first_age` (by default the data's) to an open group.

    Parameters
    ----------
    proportions
        Fractions from 0 to 1, by age group and any other labels.
    first_age, open_age
        The youngest single age, and the start of the open group, in years.
    method
        `log-linear` joins the groups by straight lines in ln(p), and goes on beyond them with their least-squares
        slope; `logit` does so in logit(p). `interpolate` is `logit` with the end values held. Each fills gaps and
        missing values, and gives back every group's figure as the mean over its people. The first two pool single
        ages into five-year groups. `none` gives each age its group's value.
    population
        The people by age, and if you have it by sex, whom the proportions are of. Without it, the figure of a group of
        up to five years is that of its middle, and wider groups are weighted by a standard life table.

    Returns
    -------
    Fractions from 0 to 1, with the same other labels.
    """

def sullivan(
    mortality: pd.DataFrame | xr.DataArray | xr.Dataset,
    proportions: pd.DataFrame | xr.DataArray,
    *,
    sample_size: pd.DataFrame | xr.DataArray | None = None,
    deaths: pd.DataFrame | xr.DataArray | None = None,
    open_width: float | None = None,
) -> xr.Dataset:
    """Years in a state from each age: e_s(x) = sum p_i L_i / l_x over the groups from x on.

    With the prevalence of good health this is healthy life expectancy, and with that of no disability it is
    disability-free life expectancy.

    Parameters
    ----------
    mortality
        Deaths per person-year, or a life table.
    proportions
        The fraction in the state, from 0 to 1, on the table's age groups or coarser ones. Other dimensions
        broadcast.
    sample_size
        The effective sample size behind each proportion, for its share of the standard error.
    deaths
        The deaths behind each of the table's rates, for theirs.
    open_width
        By default the open group's rate has the error of a Poisson count. The Sullivan guide instead takes the group
        to be ten years wide; give 10 to follow it.

    Returns
    -------
    `expectancy` in years, its `share` of life expectancy, and where there are sample sizes or deaths, its `se`.

    Examples
    --------
    >>> inputs = pj.example() / "inputs"
    >>> mx = pj.ungroup_rates(pj.read_mortality(inputs / "mortality.csv").sel(year=[2020]))
    >>> health = pj.smooth_proportions(pj.read_prevalence(inputs / "health.csv")["proportion"])
    >>> years = pj.sullivan(mx, health)["expectancy"]
    >>> round(years.sel(state="healthy", sex="female", age="60").item(), 1)
    7.3
    """

def transition_generator(matrices: pd.DataFrame | xr.DataArray, *, years: float) -> xr.DataArray:
    """Transition intensities Q = log(P) / t of matrices that span t years.

    Where the logarithm is complex or has a negative intensity, it is repaired, and a note gives the largest change in a
    probability.

    Parameters
    ----------
    matrices
        Transition probabilities, from 0 to 1. `from` holds the living states, and `to` the same with death last; each
        row sums to 1. Other dimensions broadcast.
    years
        The time t that the matrices span, in years.

    Returns
    -------
    Intensities per person-year, with the dimensions of `matrices`. Each row sums to 0.
    """

def ungroup_counts(counts: pd.DataFrame | xr.DataArray) -> xr.DataArray:
    """Counts by single age, by a penalised composite link model, with each group's total restored.

    The open group stays as it is. Smoothing erases real notches between cohorts: use single ages if you have them.

    Parameters
    ----------
    counts
        People or events by `age` group, without gaps and up to an open group. Each series is split apart.

    Returns
    -------
    Counts in the same unit, by single age up to the same open group.
    """

def ungroup_rates(mortality: pd.DataFrame | xr.DataArray | xr.Dataset, *, open_age: int | None = None) -> xr.DataArray:
    """Death rates by single age whose life table has each group's rate, the open group's included.

    Log rates follow a shape-preserving cubic through the groups' midpoints. An `open_age` above the data's splits the
    open group along a logistic curve.

    Parameters
    ----------
    mortality
        Death rates per person-year, or deaths and exposure in person-years, by `age` group up to an open group.
    open_age
        The age in years at which the new open group starts, if that is above the data's.

    Returns
    -------
    Death rates per person-year, by single age and the other dimensions of `mortality`.
    """
