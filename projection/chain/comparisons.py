"""The comparisons of groups and dates that a study asks for."""

import pandas as pd

from projection.core.errors import InputError, listing
from projection.core.held_files import File
from projection.core.text import spelt_as
from projection.io.read import read_table
from projection.study.panel_settings import ComparisonSettings
from projection.study.panels import transition_model
from projection.transitions.comparisons.decomposition import decompose_gap, decompose_groups
from projection.transitions.comparisons.groups import ComparisonBasis, compare_groups, remove_risk_factors
from projection.transitions.comparisons.trends import cohort_trend, morbidity_trend
from projection.transitions.covariates import label, label_column, require_columns


def run_comparison(settings: ComparisonSettings, path: File, seed: int) -> pd.DataFrame:
    """The table of a comparison, from the file that it names."""
    if not settings.from_model:
        return _from_table(settings, path, seed)
    model, kind = transition_model(path, settings.panel), settings.kind
    basis = ComparisonBasis(
        ages=settings.ages or 65,
        cohort=pd.DataFrame(settings.cohort) if settings.cohort else None,
        seed=seed,
        **settings.model_dump(include={"profile", "start", "unhealthy", "draws", "max_age"}),
    )
    if kind == "groups":
        return compare_groups(
            model, settings.groups, basis, **settings.model_dump(include={"birth_years", "birth_year"})
        )
    if kind == "risk-factors":
        return remove_risk_factors(model, settings.factors, basis)
    if kind == "compression":
        return cohort_trend(
            model, settings.birth_years, basis, birth_year=settings.birth_year, tolerance=settings.tolerance
        )
    return decompose_groups(model, settings.groups, basis)


def _from_table(settings: ComparisonSettings, path: File, seed: int) -> pd.DataFrame:
    table = read_table(path, sheet=settings.sheet)
    require_columns(table, settings.where, path.name)
    for name, value in settings.where.items():
        codes = label_column(table[name])
        if (table := table[codes == spelt_as(label(value), codes.dropna())]).empty:
            raise InputError(
                f"{path.name}: '{name}' is never {label(value)}. It holds {listing(codes.dropna().unique())}."
            )
    if any(age != int(age) for age in settings.ages):
        raise InputError(f"{path.name}: give `ages` in whole years, at the starts of the table's age groups.")
    if settings.kind == "compression":
        trend = morbidity_trend(table, years=settings.years, tolerance=settings.tolerance)
        if lacking := [f"{age:g}" for age in settings.ages if age not in set(trend["age"])]:
            raise InputError(f"{path.name} has no age {listing(lacking)}. It has {listing(trend['age'].unique())}.")
        return trend[trend["age"].isin(settings.ages or trend["age"])].reset_index(drop=True)
    options = settings.model_dump(include={"between", "first", "second", "draws"})
    ages: list[int | None] = [int(age) for age in settings.ages] or [None]
    return pd.concat([decompose_gap(table, at_age=age, seed=seed, **options) for age in ages], ignore_index=True)
