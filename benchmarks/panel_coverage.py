"""Do a panel fit's limits hold the truth, with misclassified states and with clustered samples? All data are SIMULATED.

python benchmarks/panel_coverage.py misclassified [PANELS]
python benchmarks/panel_coverage.py clustered [SAMPLES]
"""

import sys

import numpy as np
import pandas as pd
from scipy.special import expit

import projection as pj
from projection.core.notes import collect_notes

# Illustrative log intensities at 80, and their slopes over age.
TRUTH = {
    ("healthy", "ill"): (-2.3, 0.08),
    ("healthy", "dead"): (-3.7, 0.09),
    ("ill", "healthy"): (-2.5, -0.04),
    ("ill", "dead"): (-2.1, 0.06),
}
MOVES = list(TRUTH)
AGE = 70


def model():
    """The true model. `risk` raises the onset of illness and death, and is hidden from the fits."""
    rows = [
        (*move, term, value)
        for move, values in TRUTH.items()
        for term, value in zip(("intercept", "age", "risk"), (*values, float(move[1] != "healthy")), strict=True)
    ]
    return pj.model_from_coefficients(
        pd.DataFrame(rows, columns=["from", "to", "term", "estimate"]), centres={"age": 80}
    )


def ill_at_entry(age, risk=0):
    """The true share who are ill at their first visit."""
    return expit(-1.2 + 0.1 * (age - 80) + risk)


def simulate(risk, rng, follow_ups):
    """A panel of people with these risks, who enter at 65 to 95."""
    age = rng.uniform(65, 95, len(risk))
    state = np.where(rng.random(len(risk)) < ill_at_entry(age, risk), "ill", "healthy")
    people = pd.DataFrame({"age": age, "state": state, "risk": risk})
    return pj.simulate_panel(model(), people, follow_ups=follow_ups, seed=int(rng.integers(2**31)))


def fit(table, design=None, **options):
    """The fit with age alone."""
    panel = pj.make_panel(table, id="id", time="age", state="state", **(design or {}))
    return pj.fit_panel(panel, MOVES, covariates="age", exact_death="dead", **options)


def years(fitted, **options):
    """Value and limits (3, state) of the healthy, ill and all years at `AGE`."""
    return pj.state_expectancies(fitted, AGE, step=2, **options).sel(start="all").to_dataarray().values[:, 0]


def misclassified(panels=30):
    """2,000 people and five waves. One answer in ten is wrong, the first included."""
    rng, found = np.random.default_rng(0), {"plain": [], "misclassify": []}
    start = {"healthy": 1 - ill_at_entry(AGE), "ill": ill_at_entry(AGE)}
    truth, recovery = years(model(), profile={"risk": 0}, start=start)[0], {name: [] for name in found}
    for _ in range(panels):
        table = simulate(np.zeros(2000), rng, [2, 4, 6, 8])
        wrong = table["state"].replace({"healthy": "ill", "ill": "healthy"})
        table["state"] = table["state"].mask(rng.random(len(table)) < 0.1, wrong)
        for name, errors in (("plain", ()), ("misclassify", "healthy-ill,ill-healthy")):
            fitted = fit(table, misclassify=errors)
            found[name].append(years(fitted))
            recovery[name].append(np.exp(fitted.parameters.estimate[4:6] @ [1, 80]))
    print(
        f"truth: healthy, ill and all years {truth.round(2)}, recovery at 80 {np.exp(TRUTH['ill', 'healthy'][0]):.3f}"
    )
    for name, values in found.items():
        value, lower, upper = np.transpose(values, (1, 0, 2))
        held = ((lower <= truth) & (truth <= upper)).sum(axis=0)
        print(f"{name}: {value.mean(axis=0).round(2)}, recovery {np.mean(recovery[name]):.3f}, held {held} of {panels}")


def clustered(samples=300):
    """10 strata of 4 villages with 25 people each, from 2,000 villages whose risks differ. The truth is their fit."""
    rng, villages, size = np.random.default_rng(0), 2000, 25
    stratum = np.arange(villages) % 10
    risk = rng.normal(0.05 * (stratum - 4.5), 0.4)
    everyone = simulate(np.repeat(risk, size), rng, [3, 6])
    census, rows = fit(everyone), everyone.groupby((everyone["id"] - 1) // size).indices
    truth, held = np.r_[years(census, draws=0)[0], census.parameters.estimate], {"design": [], "none": []}
    for sample in range(samples):
        drawn = 10 * rng.integers(villages // 10, size=40) + np.arange(40) % 10
        table = everyone.iloc[np.concatenate([rows[village] for village in drawn])]
        unit = np.repeat(np.arange(40), [len(rows[village]) for village in drawn])
        table = table.assign(unit=unit, stratum=unit % 10, id=table["id"] + unit * 10**6)
        for name in held if sample < samples / 3 else ["design"]:
            fitted = fit(table, {"strata": "stratum", "psu": "unit"} if name == "design" else {})
            own, limits = fitted.parameters, years(fitted)[1:]
            lower, upper = np.c_[limits, own.estimate + np.outer([-1, 1], own.z95 * own.se)]
            held[name].append((lower <= truth) & (truth <= upper))
    for name, values in held.items():
        shares = (100 * np.mean(values, axis=0)).round(1)
        print(f"{name}, {len(values)} samples: healthy, ill and all years {shares[:3]}; coefficients {shares[3:]}")


if __name__ == "__main__":
    with collect_notes():
        {"misclassified": misclassified, "clustered": clustered}[sys.argv[1]](*map(int, sys.argv[2:]))
