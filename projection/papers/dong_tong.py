"""Dong Mingying and Tong Qingshan, Advances in Applied Mathematics 14(12), 2025: compression or expansion by ADL."""

from bisect import bisect_right

import pandas as pd

from projection.core.bundled import bundled
from projection.core.notes import assumption, finding
from projection.transitions.comparisons.trends import TOLERANCE, morbidity_trend

PAPER = "Dong and Tong"
_PHASES = (2002, 2005, 2008, 2014)
_STATED = {
    "male": ["compression", "expansion", "compression"],
    "female": ["compression", "expansion", "dynamic equilibrium"],
}


def reproduce() -> pd.DataFrame:
    """The phases that the paper states for ADL at ages 65-69, from its printed expectancies."""
    printed = pd.read_csv(bundled("papers", "dong_tong_expectancies.csv"))
    assumption(
        "papers.dong_tong_method",
        "Dong and Tong: no matrices are printed, so only the classification is repeated, over the paper's own phases. "
        "A change of up to {tolerance:g} percentage point is taken as steady.",
        tolerance=TOLERANCE,
    )
    figures = ["measure", "year", "age", "life_expectancy", "healthy_years"]
    for row in printed[printed.duplicated(figures)].itertuples():
        finding(
            "papers.dong_tong_repeated_row",
            "Dong and Tong: the {measure} row for ages {age} in {year} is the same for both sexes. It is not used.",
            measure=row.measure,
            age=row.age,
            year=row.year,
        )
    adl, rows = printed.query("measure == 'adl' and age == '65-69'"), []
    for sex, stated in _STATED.items():
        _flag_single_waves(adl[adl["sex"] == sex], sex)
        trend = morbidity_trend(adl[adl["sex"] == sex], years=_PHASES)
        for phase, verdict in zip(trend.itertuples(), stated, strict=True):
            rows.append(
                {
                    "paper": PAPER,
                    "quantity": f"ADL phase at 65-69, {sex}, {phase.from_year}-{phase.to_year}",
                    "printed": verdict,
                    "computed": phase.verdict,
                    "difference": "same" if phase.verdict == verdict else "differs",
                    "tolerance": "same",
                    "unit": "verdict",
                    "within": phase.verdict == verdict,
                }
            )
    return pd.DataFrame(rows)


def _flag_single_waves(expectancies: pd.DataFrame, sex: str) -> None:
    """A phase that spans several waves can hide a wave that goes the other way."""
    for wave in morbidity_trend(expectancies).itertuples():
        if wave.verdict != _STATED[sex][bisect_right(_PHASES, wave.from_year) - 1]:
            finding(
                "papers.dong_tong_verdict",
                "Dong and Tong: from {start} to {end} alone the {sex} share moves by {change:+.1f} points, which is "
                "not the verdict of its phase.",
                start=wave.from_year,
                end=wave.to_year,
                sex=sex,
                change=wave.value,
            )
