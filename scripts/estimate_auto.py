"""Estimate the constants in projection/mortality/models/experience.py, and print them.

    python scripts/estimate_auto.py

It needs the reference data (PROJECTION_REFERENCE_DIR, by default ../shared). Low mortality is that of 20 countries of
the Human Mortality Database, to 2019. High mortality is that of 80 countries in the UN's 2012 revision, 1950-2010.
"""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from projection.core.arrays import Array
from projection.core.notes import collect_notes
from projection.io.read import read_mortality
from projection.mortality.models.auto import History
from projection.mortality.models.auto_errors import CALIBRATION_YEARS, past_errors, summed_sd
from projection.mortality.models.auto_shock import central_share
from projection.mortality.models.experience import AGES, Experience, Regime
from projection.mortality.surface import Surface

DATA = Path(os.environ.get("PROJECTION_REFERENCE_DIR", Path(__file__).resolve().parents[2] / "shared")) / "data"
# The last year before the pandemic.
LAST_YEAR = 2019
# Mortality is high below the first of these life expectancies at birth, and low above the second.
HIGH, LOW = 65, 75
PACE_YEARS = 5
# The values tried for the fading of a shock.
FADINGS = np.arange(1, 101) / 20


def read_countries() -> tuple[dict[str, xr.Dataset], dict[str, xr.Dataset]]:
    """The mortality of the HMD's countries, and of the UN's."""
    with collect_notes():
        hmd = {file.name[:3]: read_mortality(file) for file in sorted((DATA / "hmd").glob("*.csv.gz"))}
        un = read_mortality(DATA / "hindcast" / "mortality.csv.gz")
    return hmd, {name: un.sel(region=name, drop=True) for name in un["region"].values}


def histories(countries: Iterable[xr.Dataset], last_year: int = LAST_YEAR) -> list[History]:
    """Each country as auto sees it."""
    with collect_notes():
        return [History.of(Surface.of(data, last_year=last_year)) for data in countries]


def at_ages(history: History, values: Array) -> Array:
    """Values (band, series, date) as (series and date, age), at the ages of the constants."""
    weights = np.array([np.interp(AGES, history.bands.centres, unit) for unit in np.eye(len(values))])
    return np.asarray(values.reshape(len(values), -1).T @ weights)


def expectancy_near(countries: list[History], at_birth: float) -> Array:
    """The median life expectancy by age, of the tables within a year of a life expectancy at birth."""
    tables = [
        np.interp(AGES, country.surface.ages.starts, table)
        for country in countries
        for table in country.expectancy[:, np.abs(country.expectancy[0] - at_birth) < 1].T
    ]
    return np.asarray(np.median(tables, axis=0))


def median_pace(countries: list[History], lowest: float, highest: float) -> Array:
    """The median yearly change over five years, from the dates with a life expectancy at birth in a range."""
    changes = []
    for country in countries:
        years = country.surface.years
        first, last = np.nonzero(years - years[:, None] == PACE_YEARS)
        change = at_ages(country, country.levels[..., last] - country.levels[..., first]) / PACE_YEARS
        at_birth = country.expectancy[0][:, first].ravel()
        changes.append(change[(lowest <= at_birth) & (at_birth < highest)])
    return np.asarray(np.median(np.concatenate(changes), axis=0))


def trend_errors(countries: list[History], experience: Experience) -> Array:
    """The rule's errors (case, age) ten years ahead, on the scale of a yearly change."""
    found = []
    for country in countries:
        trend = country.trend(experience)
        _, horizons, errors = past_errors(trend, country.levels, country.surface.years, CALIBRATION_YEARS)
        found.append(at_ages(country, errors / summed_sd(horizons)))
    return np.concatenate(found)


def shock_fading(countries: list[History], experience: Experience) -> float:
    """The fading that best forecasts observed log rates 1 to 10 years after each year with an excess.

    It is by least squares. A band counts by its share of its country's deaths, and a horizon by the inverse of the
    variance of the rule's errors there.
    """
    trends = [country.trend(experience) for country in countries]
    loss = np.zeros(len(FADINGS))
    for ahead in range(1, CALIBRATION_YEARS + 1):
        squares, variances = np.zeros(len(FADINGS)), []
        for country, trend in zip(countries, trends, strict=True):
            origins, horizons, errors = past_errors(trend, country.bands.levels, country.surface.years, ahead)
            weights = (country.bands.deaths / country.bands.deaths.sum())[..., None]
            shares = np.array([central_share(country.durations[:, None, origins], horizons, k) for k in FADINGS])
            left = shares * country.excess(trend)[..., origins]
            squares += (weights * (errors - left) ** 2).sum(axis=(1, 2, 3))
            variances.extend((weights * errors**2).sum(axis=(0, 1)))
        loss += squares / np.mean(variances)
    return float(FADINGS[loss.argmin()])


def rounded(values: Array, digits: int) -> tuple[float, ...]:
    return tuple(values.round(digits).tolist())


def estimate(hmd: list[History], un: list[History]) -> Experience:
    """The pace first, then the share of a departure that carries on, then the errors and shocks that are left."""
    high, low = (
        Regime(rounded(expectancy_near(countries, edge), 1), rounded(100 * median_pace(countries, *span), 2), ())
        for countries, edge, span in ((un, HIGH, (0, HIGH)), (hmd, LOW, (LOW, np.inf)))
    )
    experience = Experience(high, low, carried=0, correlation_years=np.nan, shock_fading=np.nan)
    # The errors are linear in the share, so two runs give its least-squares value. Each age has the same say.
    none, whole = (trend_errors(hmd, replace(experience, carried=share)) for share in (0, 1))
    gain = (none - whole) / none.std(axis=0)
    experience = replace(experience, carried=round(float((gain * none / none.std(axis=0)).sum() / (gain**2).sum()), 2))
    of_high, of_low = trend_errors(un, experience), trend_errors(hmd, experience)
    distances, correlation = np.abs(np.subtract.outer(AGES, AGES)), np.corrcoef(of_low.T)
    return replace(
        experience,
        high=replace(high, trend_sd=rounded(100 * np.sqrt((of_high**2).mean(axis=0)), 2)),
        low=replace(low, trend_sd=rounded(100 * np.sqrt((of_low**2).mean(axis=0)), 2)),
        correlation_years=min(range(1, 200), key=lambda years: ((np.exp(-distances / years) - correlation) ** 2).sum()),
        shock_fading=shock_fading(hmd, experience),
    )


if __name__ == "__main__":
    print("EXPERIENCE =", estimate(*(histories(countries.values()) for countries in read_countries())))
