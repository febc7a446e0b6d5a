"""Estimate the constants of projection/core/spreads.py from the reference data, and print them.

    python scripts/estimate_spreads.py

The shape of an error is fitted as Student's t. Real tails are heavier still, so its size is then set at that whose 95%
range holds 95% of the errors seen.
"""

import os
from collections.abc import Callable
from pathlib import Path
from pprint import pprint
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import optimize, special, stats

from projection.core.arrays import Array
from projection.core.draws import autoregression
from projection.core.spreads import DATA, DEGREES_OF_FREEDOM, FERTILITY, MIGRATION, PROJECTED_RATES
from projection.lifetable import kernel
from projection.lifetable.ages import AgeGroups
from projection.lifetable.ungroup import ungroup_counts

SHARED = Path(os.environ.get("PROJECTION_REFERENCE_DIR", Path(__file__).resolve().parents[2] / "shared"))
# Fertility fell faster before the 1990s than it has since.
FERTILITY_FROM = 1990
REGISTERS = ["Belgium", "Denmark", "Switzerland"]
WELL_COUNTED_INFANT_MORTALITY, WELL_COUNTED_MIGRATION = 0.008, 0.02
Estimates = dict[str, Any]


def table(name: str) -> pd.DataFrame:
    """A file of the reference data, with each age group's first age as `x`."""
    rows = pd.read_csv(SHARED / "data" / name, dtype={"age": str}).rename(columns={"agebracket": "age"})
    return rows.assign(x=rows["age"].str.extract(r"(\d+)")[0].astype(int)) if "age" in rows else rows


def likeliest(errors: Any, sd: Callable[[Array], Any], start: list[float]) -> Array:
    """The parameters of the standard deviation under which the errors are most likely."""

    def loss(parameters: Array) -> float:
        scale = np.abs(sd(parameters)) * np.sqrt(1 - 2 / DEGREES_OF_FREEDOM)
        return float(-stats.t.logpdf(errors, DEGREES_OF_FREEDOM, scale=scale).sum())

    return np.asarray(optimize.minimize(loss, start, method="Nelder-Mead", options={"maxiter": 5000}).x)


def widening(errors: Any, sd: Any) -> float:
    """The factor on a standard deviation whose 95% range holds 95% of the errors."""
    return float(np.quantile(np.abs(np.asarray(errors / sd)), 0.95) / special.ndtri(0.975))


def data_errors() -> Estimates:
    """From how the UN revised, in 2024, what it had said in 2012 of the population of 2010 in 80 countries."""

    def people(name: str, year: int) -> pd.DataFrame:
        rows = table(f"hindcast/{name}.csv.gz")
        return rows[rows["year"] == year].groupby(["region", "x"])["population"].sum().unstack()

    then, now = people("population", 2010), people("outcome", 2010)
    infants = table("hindcast/mortality.csv.gz").query("year == '2005-2010' and x == 0").groupby("region")["mx"].mean()
    moving = table("hindcast/migration.csv.gz").groupby(["region", "year"])["net_migration"].sum().abs()
    volume = moving.groupby("region").mean() / then.sum(axis=1) + MIGRATION.least_volume
    signs = np.log([infants / DATA.typical_infant_mortality, volume / MIGRATION.typical_volume])
    ranks = np.log(now.loc[:, :85] / then.loc[:, :85]).corr(method="spearman").to_numpy()
    # Neighbouring groups share the errors of age heaping, so the correlation is read off at 10 and 15 years apart.
    reach = -12.5 / np.log(np.mean([np.diag(ranks, lag).mean() for lag in (2, 3)]))
    # The people who will be of any age, 65 and over, and 80 and over in ten years.
    firsts, x = (0, 55, 70), then.columns.to_numpy() + 2.5
    revised = np.array([np.log(now.loc[:, age:].sum(axis=1) / then.loc[:, age:].sum(axis=1)) for age in firsts])
    correlation = np.exp(-np.abs(np.subtract.outer(x, x)) / reach)

    def sizes(p: Array) -> Array:
        shape = np.exp(p[3] * (np.clip(x, DATA.grows_from, DATA.grows_to) - DATA.grows_from))
        counts = np.array([then.to_numpy() * (x > age) for age in firsts])
        weights = shape * counts / counts.sum(axis=-1, keepdims=True)
        sd = np.sqrt(((weights @ correlation) * weights).sum(axis=-1))
        return np.asarray(p[0] * np.exp(p[1:3] @ signs) * sd / sd[0])

    fitted = likeliest(revised, sizes, [0.04, 0.5, 0.3, 0.03])
    population, (by_infants, by_migration, growth) = fitted[0] * widening(revised, sizes(fitted)), fitted[1:]
    weakness = np.exp([by_infants, by_migration] @ signs)

    def hazard(later: pd.DataFrame, earlier: pd.DataFrame) -> Array:
        return np.log([earlier.loc[:, age:].sum(axis=1) / later.loc[:, age + 10 :].sum(axis=1) for age in firsts[1:]])

    # The older cohorts died faster or slower than projected, in part because any forecast errs.
    missed = np.log((hazard(people("outcome", 2020), now) / hazard(people("un_forecast_2020", 2020), then)).clip(0.1))
    forecast, mortality = np.abs(likeliest(missed, lambda p: np.hypot(p[0], p[1] * weakness), [0.05, 0.1]))
    mortality *= widening(missed, np.hypot(forecast, mortality * weakness))
    well_counted = (infants < WELL_COUNTED_INFANT_MORTALITY) & (volume < WELL_COUNTED_MIGRATION)
    return {
        "estimate": population,
        "by_infant_mortality": by_infants,
        "by_migration": by_migration,
        "by_size": by_migration * np.polyfit(np.log(then.sum(axis=1)), signs[1], 1)[0],
        "census": widening(revised[0, well_counted], 1),
        "register": np.sqrt((revised[0, then.index.isin(REGISTERS)] ** 2).mean()),
        "mortality_over_population": mortality / population,
        "mortality_with_old_people": stats.spearmanr(
            (missed / weakness).ravel(), (revised[1:] / weakness).ravel()
        ).statistic,
        "growth_with_age": growth,
        "reach": reach,
    }


def annual(column: str) -> pd.DataFrame:
    """One of the UN's yearly series, by year and country."""
    return table("un/annual_1950_2023.csv.gz").pivot(index="year", columns="region", values=column)


def fertility() -> Estimates:
    """From the UN's total fertility rates, and its age patterns of 2005-2010."""
    tfr = annual("tfr").loc[FERTILITY_FROM:]
    log_tfr = np.log(tfr)
    change = (log_tfr.shift(-1) - log_tfr).to_numpy().ravel()
    known = np.isfinite(change)
    at_levels = np.array(
        [np.interp(tfr.to_numpy().ravel(), FERTILITY.levels, one) for one in np.eye(len(FERTILITY.levels))]
    )
    falls = np.r_[0, np.linalg.lstsq(at_levels[1:, known].T, change[known])[0]]
    own = pd.DataFrame((change - falls @ at_levels).reshape(tfr.shape))
    before, after = (
        own.rolling(10).mean().shift(1).to_numpy().ravel(),
        own.rolling(10).sum().shift(-9).to_numpy().ravel(),
    )
    known = np.isfinite(before + after) & (tfr.to_numpy().ravel() > FERTILITY.levels[1])
    years_kept = before[known] @ after[known] / (before[known] @ before[known])
    momentum = optimize.brentq(lambda keep: (keep ** np.arange(1, 11)).sum() - years_kept, 0, 1)
    every_year, horizons = np.log(annual("tfr").loc[1970:]), np.array([1, 5, 10, 20])
    low = every_year < np.log(2.1)
    seen = [np.sqrt(((every_year.shift(-h) - every_year)[low].stack().dropna() ** 2).mean()) for h in horizons]

    def misfit(p: Array) -> Array:
        one_step = autoregression(autoregression(np.eye(20)[0], p[1]), p[2])
        return np.asarray(np.log(p[0] * np.sqrt((one_step**2).cumsum())[horizons - 1] / seen))

    step, step_persistence, persistence = optimize.least_squares(misfit, [0.03, 0.4, 0.95], bounds=(0, 1)).x
    rates = (
        table("hindcast/fertility.csv.gz")
        .query("year == '2005-2010'")
        .pivot(index="region", columns="x", values="asfr")
    )
    return {
        "falls": falls,
        "momentum": momentum,
        "step": step,
        "step_persistence": step_persistence,
        "persistence": persistence,
        "pattern": rates.div(rates.sum(axis=1), axis=0).mean().to_numpy(),
    }


def migration() -> Estimates:
    """From the UN's crude rates of net migration: the ten years after each origin, against the years before it."""
    rate = annual("net_migration_per_1000") / 1000
    size = table("hindcast/population.csv.gz").query("year == 2000").groupby("region")["population"].sum()[rate.columns]
    origins = range(1980, 2011, 5)

    def over(first: int, last: int, values: pd.DataFrame = rate) -> Array:
        return np.concatenate([values.loc[origin + first : origin + last].mean() for origin in origins])

    recent, usual = over(1 - MIGRATION.recent_years, 0), over(1 - MIGRATION.usual_years, 0)
    volume = over(1 - MIGRATION.usual_years, 0, rate.rolling(5).mean().abs()) + MIGRATION.least_volume
    relative_size = np.tile(size / DATA.typical_size, len(origins))

    def errors(persistence: float, lasting: float) -> Array:
        kept = (persistence ** (np.arange(1, 11) + (MIGRATION.recent_years - 1) / 2)).mean()
        return over(1, 10) - kept * recent - (1 - kept) * lasting * usual

    fit = optimize.minimize(lambda p: np.abs(errors(*p) / volume).mean(), [0.8, 0.5], method="Nelder-Mead")
    persistence, lasting = fit.x
    # The standard deviation of the ten years' mean, for yearly errors that settle at a standard deviation of 1.
    of_mean = np.linalg.norm(autoregression(np.eye(10), persistence).mean(axis=0)) * np.sqrt(1 - persistence**2)
    missed = errors(persistence, lasting) / of_mean

    def sizes(p: Array) -> Array:
        return np.asarray(p[0] * (volume / MIGRATION.typical_volume) ** p[1] * relative_size ** p[2])

    fitted = likeliest(missed, sizes, [0.005, 0.7, 0])
    spread, (by_volume, by_size) = fitted[0] * widening(missed, sizes(fitted)), fitted[1:]
    return {
        "persistence": persistence,
        "lasting": lasting,
        "spread": spread,
        "by_volume": by_volume,
        "by_size": by_size,
    }


def projected_rates() -> Estimates:
    """From the errors of 25-year trends in the log death rates of the Human Mortality Database's countries."""
    horizons, errors = np.arange(1, 21), []
    for file in sorted((SHARED / "data/hmd").glob("*.csv.gz")):
        rows = table(f"hmd/{file.name}").query("x < 95 and year <= 2019")
        sums = rows.groupby(["year", rows["x"] // 5 * 5])[["deaths", "exposure"]].sum()
        log_mx = np.log(sums["deaths"] / sums["exposure"]).unstack()
        log_mx = log_mx.T.groupby(np.digitize(log_mx.columns, [20, 60, 80])).mean().T
        for origin in (year for year in range(1975, 2000, 4) if {year - 25, year + 20} <= set(log_mx.index)):
            trend = np.outer(horizons, (log_mx.loc[origin] - log_mx.loc[origin - 25]) / 25)
            errors.append(log_mx.reindex(origin + horizons).to_numpy() - log_mx.loc[origin].to_numpy() - trend)
    rms = np.sqrt(np.nanmean(np.square(errors), axis=0))
    of_sixties = rms[:, PROJECTED_RATES.ages.index(70)]
    variances = optimize.nnls(np.column_stack([horizons, horizons**2]) / of_sixties[:, None] ** 2, np.ones(20))[0]
    return {"step": np.sqrt(variances[0]), "drift": np.sqrt(variances[1]), "by_age": rms[9] / of_sixties[9]}


def _totals_of_health() -> Estimates:
    """From the French survey of activity limitation at 60 and over, 2005-2024, with its breaks left in."""
    rows = table("france/limitation_prevalence.csv").query("x >= 60 and incap != 'gali_moderate_only'")
    levels = (
        special.logit(rows["prevalence"]).groupby([rows["year"], rows["sex"], rows["incap"]]).mean().unstack([1, 2])
    )
    one, ten = ((levels.diff(years) ** 2).mean(axis=None) for years in (1, 10))
    step_variance = (ten - one) / 9
    return {"health_step": np.sqrt(step_variance), "health_one_off": np.sqrt((one - step_variance) / 2)}


def totals() -> Estimates:
    """From the Human Mortality Database's countries in 1975-2019, and from the UN's single ages of 2020."""
    level_changes: dict[int, list[Any]] = {1: [], 3: []}
    old_age_errors = []
    for file in sorted((SHARED / "data/hmd").glob("*.csv.gz")):
        rows = table(f"hmd/{file.name}").query("x < 95 and 1975 <= year <= 2019")
        sums = rows.groupby(["year", rows["x"] // 5 * 5])[["deaths", "exposure"]].sum()
        mx = (sums["deaths"] / sums["exposure"]).unstack()
        ages = AgeGroups.from_starts(mx.columns)
        years, left = kernel.person_years(mx.T.to_numpy(), ages), kernel.expectancy(mx.T.to_numpy(), ages)
        # The change in every rate alike that would move life expectancy at birth as the year's changes did.
        weights = (years * mx.T.to_numpy() * left).T
        changes = np.log(mx).diff()
        level = ((changes * weights).sum(axis=1, min_count=1) / weights.sum(axis=1)).dropna()
        for span, found in level_changes.items():
            found.append(((level - level.mean()).rolling(span).sum() ** 2).mean())
        apart = changes[[80, 85]].mean(axis=1) - level
        old_age_errors.append(((apart.rolling(5).sum() - 5 * apart.rolling(20).mean().shift(5)) ** 2).mean())
    one, three = (np.median(level_changes[span]) for span in (1, 3))
    step_variance = (three - one) / 2
    single = table("un/population_single_age.csv.gz").query("year == 2020")
    people = single.groupby("country")[list(map(str, range(101)))].sum().T.rename(index=int)
    groups = people.groupby(people.index // 5).sum()
    labels = AgeGroups.from_starts(5 * groups.index).labels
    drawn = ungroup_counts(xr.DataArray(groups.to_numpy(), {"age": labels, "region": list(groups)})).values
    return {
        "mortality_step": np.sqrt(step_variance),
        "mortality_one_off": np.sqrt((one - step_variance) / 2),
        "old_age_step": np.sqrt(np.nanmedian(old_age_errors) / 5),
        "single_ages": np.median(np.sqrt((np.log((people / drawn).loc[40:84]) ** 2).mean())),
    } | _totals_of_health()


ESTIMATES = {
    "DATA": data_errors,
    "FERTILITY": fertility,
    "MIGRATION": migration,
    "PROJECTED_RATES": projected_rates,
    "TOTALS": totals,
}

if __name__ == "__main__":
    with np.printoptions(precision=4, suppress=True, legacy="1.25"):
        pprint({name: estimate() for name, estimate in ESTIMATES.items()}, sort_dicts=False)
