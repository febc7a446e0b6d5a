"""Jiao Kaishan, 中国老年人健康预期寿命的不平等问题研究: life expectancy by sex, residence and schooling."""

import numpy as np
import pandas as pd
from scipy.special import expit

from projection.core.arrays import Array
from projection.core.bundled import bundled
from projection.core.notes import assumption, finding
from projection.transitions.expectancy import state_expectancies
from projection.transitions.histories import simulate_panel
from projection.transitions.intensity import IntensityModel, model_from_coefficients

PAPER = "Jiao"
_TOLERANCE = 0.2
_GROUPS = {2: ["rural"], 3: ["school_1_to_5_years", "school_6_years_or_more"]}


def published_model(number: int, centre: float = 80) -> IntensityModel:
    """Model 1 (age), 2 (with birth year, sex and residence) or 3 (with schooling), without standard errors."""
    table = pd.read_csv(bundled("papers", "jiao_intensities.csv")).query("model == @number").drop(columns="se")
    table["term"] = table["term"].str.replace(r"_minus_\d+", "", regex=True)
    return model_from_coefficients(table, centres={"age": centre} | ({"birth_year": 1915} if number > 1 else {}))


def reproduce() -> pd.DataFrame:
    """The 130 printed life expectancies."""
    printed = pd.read_csv(bundled("papers", "jiao_expectancies.csv"))
    first, models = printed.iloc[0], {number: published_model(number) for number in _GROUPS}
    finding(
        "papers.jiao_centring",
        "Jiao: the text centres age at 85, which gives a healthy rural woman of 65 {computed:.1f} years against a "
        "printed {printed:.2f} for all such women. Age is centred at 80 here, as the printed figures require.",
        computed=_years(published_model(2, centre=85), printed.iloc[:1])[0, 0, -1],
        printed=first["life_expectancy"],
    )
    for (number, *_), rows in printed.groupby(["model", "birth_year", "sex", "group"]):
        from_healthy, from_disabled = _years(models[number], rows).swapaxes(0, 1)
        share = (from_healthy[:, 0] - rows["healthy_years"]) / (from_healthy[:, 0] - from_disabled[:, 0])
        printed.loc[rows.index, "disabled"] = share
        printed.loc[rows.index, "computed"] = (1 - share) * from_healthy[:, -1] + share * from_disabled[:, -1]
    assumption(
        "papers.jiao_starting_mix",
        "Jiao: the starting mix is not printed. Each cell takes the disabled share that gives its printed healthy "
        "years ({least:.0%} to {most:.0%}), so only life expectancy is a test.",
        least=printed["disabled"].min(),
        most=printed["disabled"].max(),
    )
    return pd.DataFrame(
        {
            "paper": PAPER,
            "quantity": f"life expectancy at {row.age}, {row.sex}, {row.group}, born {row.birth_year}",
            "printed": row.life_expectancy,
            "computed": round(row.computed, 4),
            "difference": round(row.computed - row.life_expectancy, 2),
            "tolerance": _TOLERANCE,
            "unit": "years",
            "within": abs(row.computed - row.life_expectancy) <= _TOLERANCE,
        }
        for row in printed.assign(group=printed["group"].str.replace("_", " ")).itertuples()
    )


def _years(model: IntensityModel, rows: pd.DataFrame) -> Array:
    """Years (row, starting state, state) for rows that differ only in age."""
    first = rows.iloc[0]
    profile = {"birth_year": first["birth_year"], "female": float(first["sex"] == "female")}
    profile |= {group: float(group == first["group"]) for group in _GROUPS[first["model"]]}
    years = state_expectancies(model, rows["age"], profile=profile)["value"]
    return years.sel(age=[str(age) for age in rows["age"]]).values


def simulated_panel(people: int = 4000, seed: int = 2011) -> pd.DataFrame:
    """A SIMULATED panel from model 2: the source of data/panels/simulated_panel.csv, and of the benchmark's panels.

    The design is illustrative: entry at 65 to 100 in 2002, 2005, 2008 or 2011, and two more waves three years apart.
    """
    rng = np.random.default_rng(seed)
    age = np.round(65 + 35 * rng.beta(1.1, 1.4, people), 2)
    entry = pd.DataFrame({"age": age, "birth_year": np.floor(rng.choice([2002, 2005, 2008, 2011], people) - age)})
    entry = entry.assign(female=rng.random(people) < 0.55, rural=rng.random(people) < 0.55)
    entry["state"] = np.where(rng.random(people) < expit(-1.6 + 0.09 * (age - 85)), "disabled", "healthy")
    panel = simulate_panel(published_model(2), entry, follow_ups=[3, 6], seed=seed + 1)
    # A death is rounded up, so that it stays after the visit before it.
    age = np.where(panel["state"] == "dead", np.ceil(100 * panel["age"]) / 100, panel["age"].round(2))
    panel = panel.assign(age=age, state=panel["state"].map({"healthy": 1, "disabled": 2, "dead": 3}))
    return panel.astype({"birth_year": int, "female": int, "rural": int})
