"""Estimate the constants of health and of care use in projection/core/spreads.py, and print them.

    python scripts/estimate_health.py

Each estimate can leave countries out, which is how benchmarks/health.py scores it.
"""

import sys
from collections.abc import Collection
from functools import cache
from itertools import combinations
from pathlib import Path
from pprint import pprint

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from projection.core.arrays import Array
from projection.core.spreads import DEGREES_OF_FREEDOM, HEALTH
from projection.health.in_odds import carried_in_odds
from projection.health.surveys import Levels
from scripts import health_series as series

CAPS = np.arange(0, 21) / 20
JUMP_CHANCES = np.arange(0, 61) / 400


def health(without: Collection[str] = ()) -> dict[str, float]:
    """From 16 countries' surveys of activity limitation; and for the slope, from the OECD's care as well."""
    changes = _changes().query("country not in @without")
    unbroken = changes[changes["breaks"] == 0]
    next_year, later = unbroken[unbroken["years"] == 1], unbroken[unbroken["years"] >= series.LEAST_HORIZON]
    # The variance of a change over h years is h step^2 + 2 noise^2. The noise includes these surveys' sampling
    # error, which cannot be taken out: their samples overlap from year to year.
    one, many = ((rows["change"] ** 2).mean() for rows in (next_year, later))
    step_variance = (many - one) / (later["years"].mean() - 1)
    noise_variance = (one - step_variance) / 2
    across_breaks = changes.query("years == 1 and breaks == 1")
    jump_variance = (across_breaks["change"] ** 2).mean() - one
    # The priors are log-normal, so their medians are below their root mean squares.
    to_median = np.exp(-(HEALTH.doubt**2))
    return {
        "step": np.sqrt(step_variance) * to_median,
        "survey_noise": np.sqrt(noise_variance) * to_median,
        "sexes_correlation": 1 - (later["between_sexes"] ** 2).mean() / (2 * many),
        "jump": np.sqrt(jump_variance),
        "jump_chance": _jump_chance(changes, step_variance, noise_variance, jump_variance),
        "steepest_slope": _steepest_slope(without),
    }


def care(without: Collection[str] = ()) -> dict[str, float]:
    """The yearly step whose 95% interval holds 95% of the errors of constant rates, for beds and recipients."""
    errors = _care_errors().query("country not in @without")
    bound = stats.t.ppf(0.975, DEGREES_OF_FREEDOM) * np.sqrt(1 - 2 / DEGREES_OF_FREEDOM)
    return {"step": (errors[0.0].abs() / np.sqrt(errors["years"])).quantile(0.95) / bound}


def _jump_chance(changes: pd.DataFrame, step_variance: float, noise_variance: float, jump_variance: float) -> float:
    """The chance with the best interval scores, on changes with no break between and on all changes alike.

    A forecaster cannot know which of the two is ahead. Each score counts relative to the best that it could be.
    """
    later = changes[changes["years"] >= series.LEAST_HORIZON]
    spans, jumps, bounds = np.arange(later["years"].max() + 1), np.arange(8), np.linspace(0, 3, 1501)
    variance = np.add.outer(spans * step_variance + noise_variance, jumps * jump_variance)
    inside = 2 * stats.norm.cdf(bounds / np.sqrt(variance)[..., np.newaxis]) - 1
    scores = []
    for chance in JUMP_CHANCES:
        held = np.einsum("hj,hjb->hb", stats.binom.pmf(jumps, spans[:, np.newaxis], chance), inside)
        bound = bounds[(held >= 0.95).argmax(axis=1)][later["years"]]
        score = 2 * bound + 40 * (later["change"].abs() - bound).clip(lower=0)
        scores.append([score.mean(), score[later["breaks"] == 0].mean()])
    return JUMP_CHANCES[(np.array(scores) / np.min(scores, axis=0)).sum(axis=1).argmin()]


def _steepest_slope(without: Collection[str]) -> float:
    """The cap with the least error, relative to constant prevalence's, on limitation and on care alike."""
    tables = _limitation_errors(), _care_errors()
    errors = [table.loc[~table["country"].isin(without), CAPS].abs().mean() for table in tables]
    return sum(error / error[0.0] for error in errors).idxmin()


@cache
def _changes() -> pd.DataFrame:
    """The change in the mean log odds between any two of a country's surveys, for each sex."""
    rows = []
    for country in series.limitation()["country"].unique():
        levels = Levels.of(_proportions(country).expand_dims(state=["limited"]))
        logits = levels.logits.isel(state=0).to_pandas()
        for first, last in combinations(logits.index, 2):
            change = logits.loc[last] - logits.loc[first]
            pair = {
                "country": country,
                "years": last - first,
                "breaks": _breaks_between(country, first, last),
                "between_sexes": change["female"] - change["male"],
            }
            rows += [pair | {"change": one} for one in change]
    return pd.DataFrame(rows)


@cache
def _limitation_errors() -> pd.DataFrame:
    """Errors in the prevalence at 65 and over under each cap, given the true mortality and no break between."""
    rows = []
    for country in series.limitation()["country"].unique():
        p = _proportions(country)
        counts = pd.read_csv(series.deaths_file(country), dtype={"age": str})
        group = (counts["age"].str.rstrip("+").astype(int) // 5 * 5).clip(upper=80)
        counts = counts.groupby(["year", group, "sex"])[["deaths", "exposure"]].sum().to_xarray()
        counts = counts.sel(age=slice(series.FIRST_AGE, None), year=p["year"])
        log_mx, people = np.log(counts["deaths"] / counts["exposure"]).values, counts["exposure"].values
        for (start, first), (end, last) in combinations(enumerate(p["year"].values), 2):
            if last - first >= series.LEAST_HORIZON and not _breaks_between(country, first, last):
                errors = _under_caps(p.values[start], log_mx[start], log_mx[end]) - p.values[end]
                by_sex = (errors * people[end])[:, 1:].sum(axis=1) / people[end, 1:].sum(axis=0)
                rows += [{"country": country} | dict(zip(CAPS, one, strict=True)) for one in by_sex.T]
    return pd.DataFrame(rows)


@cache
def _care_errors() -> pd.DataFrame:
    """Errors in the log of care use under each cap, given the true people and mortality."""
    rows = []
    for country, measure, origin in series.care_use()[["country", "measure", "year"]].itertuples(index=False):
        outcomes = series.care_outcomes(country, measure, origin)
        if (later := outcomes[outcomes.index >= origin + series.LEAST_HORIZON]).empty:
            continue
        shares = series.care_shares(country, origin, outcomes[origin]).to_numpy()
        for year, outcome in later.items():
            forecasts = _under_caps(shares, _care_log_mx(country, origin), _care_log_mx(country, year))
            people = series.people_in_care_groups(country, year)[1:]
            errors = np.log((forecasts[:, 1:] * people).sum(axis=(1, 2)) / people.sum() / outcome)
            rows.append({"country": country, "years": year - origin} | dict(zip(CAPS, errors, strict=True)))
    return pd.DataFrame(rows)


@cache
def _care_log_mx(country: str, year: int) -> Array:
    return np.log(series.un_death_rates(country).loc[year].unstack(0).loc[series.care_curve().index].to_numpy())


def _under_caps(p: Array, log_mx: Array, later_log_mx: Array) -> Array:
    """Forecasts (cap, age, sex) of one state's proportions (age, sex) in five-year groups."""
    centred = log_mx - log_mx.mean(axis=0)
    slope = (centred * np.log(p)).sum(axis=0) / (centred**2).sum(axis=0)
    # Five times a group's rate leaves the survivors that its five single ages would.
    arrays = [p, log_mx + np.log(5), later_log_mx - log_mx, slope]
    arrays = [one[..., np.newaxis, np.newaxis, np.newaxis] for one in arrays]
    return np.array([carried_in_odds(*arrays, "log", exclusive=False, steepest=cap)[..., 0, 0, 0] for cap in CAPS])


def _proportions(country: str) -> xr.DataArray:
    rows = series.limitation().query("country == @country")
    return rows.set_index(["year", "age", "sex"])["proportion"].to_xarray()


def _breaks_between(country: str, first: int, last: int) -> int:
    return sum(first < year <= last for year in series.survey_breaks(country))


ESTIMATES = {"HEALTH": health, "CARE": care}

if __name__ == "__main__":
    with np.printoptions(legacy="1.25"):
        pprint({name: estimate() for name, estimate in ESTIMATES.items()}, sort_dicts=False)
