"""`expectancies`, `microsimulate` and `compare-health`: what follows from a saved model."""

from pathlib import Path
from typing import Annotated

import typer

from projection.cli import panel_options as o
from projection.cli.console import command, show
from projection.cli.panel_options import numbers, option, pairs, words
from projection.core.errors import InputError


def expectancies(
    model: o.ModelFile,
    ages: Annotated[str, typer.Option(help="The exact ages to count from.", metavar="65,80")] = "65",
    profile: o.Profile = "",
    cohort: o.CohortFile = None,
    start: o.Start = "",
    draws: o.Draws = 500,
    seed: o.Seed = 0,
    max_age: o.MaxAge = 120,
    observed: Annotated[
        bool, typer.Option("--observed", help="With misclassification: the states as the survey would see them.")
    ] = False,
) -> None:
    """Print healthy life expectancy and the years in each other state, with 95% confidence intervals."""
    with command():
        from projection.io.saved_model import load_model
        from projection.transitions.expectancy import state_expectancies

        years = state_expectancies(
            load_model(model),
            numbers(ages, "--ages"),
            profile=pairs(profile, "--profile"),
            cohort=o.cohort_table(cohort),
            start=o.starting(start),
            draws=draws,
            seed=seed,
            max_age=max_age,
            observed=observed,
        )
        show(years.to_dataframe(["age", "start", "state"]).reset_index())


def microsimulate(
    model: o.ModelFile,
    age: Annotated[float, typer.Option(help="The exact age at the start.")] = 65,
    profile: o.Profile = "",
    cohort: o.CohortFile = None,
    start: o.Start = "",
    unhealthy: o.Unhealthy = "",
    lives: Annotated[int, typer.Option(help="The number of lives.")] = 100_000,
    seed: o.Seed = 0,
    max_age: o.MaxAge = 120,
    chart: o.Chart = None,
    out: Annotated[Path | None, option("Write every simulated life, as CSV.", "FILE")] = None,
) -> None:
    """Simulate a cohort: the spread of unhealthy years, lifetime risk, age at onset and episodes."""
    with command():
        from projection.io.saved_model import load_model
        from projection.io.write import write_csv
        from projection.report.charts.panels import plot_unhealthy_years
        from projection.transitions import microsimulation

        o.check_outputs([model, cohort], chart, out)
        simulation = microsimulation.microsimulate(
            load_model(model),
            age,
            profile=pairs(profile, "--profile"),
            cohort=o.cohort_table(cohort),
            start=o.starting(start),
            unhealthy=unhealthy,
            lives=lives,
            seed=seed,
            max_age=max_age,
        )
        if chart:
            o.save_chart(plot_unhealthy_years(simulation.distribution(), o.chart_axes(chart)), chart)
        if out:
            write_csv(simulation.lives, out)
        show(simulation.summary())


def compare_health(
    kind: Annotated[str, typer.Argument(help="groups, risk-factors, compression or decomposition.")],
    file: Annotated[Path, typer.Argument(help="A saved model (.json); for the last two kinds, also a table.")],
    group: Annotated[
        list[str] | None, option("A group; the first is the reference. Repeat it.", "[NAME:]a=1,...")
    ] = None,
    factor: Annotated[
        list[str] | None, option("The values that mean being free of a risk factor. Repeat it.", "[NAME:]a=0")
    ] = None,
    ages: Annotated[str, option("The ages to count from. Default: 65 for a model.", "65,80")] = "",
    profile: o.Profile = "",
    cohort: o.CohortFile = None,
    start: o.Start = "",
    unhealthy: o.Unhealthy = "",
    birth_years: Annotated[str, option("The birth cohorts to trace.", "1920,1930")] = "",
    birth_year: Annotated[
        str, typer.Option(help="The covariate that is the year of birth.", metavar="NAME")
    ] = "birth_year",
    tolerance: Annotated[
        float, typer.Option(help="Compression: the change, in percentage points, that is steady.")
    ] = 1,
    years: Annotated[str, option("Compression, from a table: the dates that bound the phases.", "2002,2008")] = "",
    between: Annotated[
        str | None, option("Decomposition, from a table: the column that tells the two apart.", "COL")
    ] = None,
    first: Annotated[str | None, option("The first value of that column.", "VALUE")] = None,
    second: Annotated[str | None, option("Its second value.", "VALUE")] = None,
    where: Annotated[str, option("From a table: keep only these rows.", "COL=VALUE")] = "",
    draws: o.Draws = 500,
    seed: o.Seed = 0,
    max_age: o.MaxAge = 120,
    chart: o.Chart = None,
    sheet: o.Sheet = None,
) -> None:
    """Compare healthy life expectancy between groups, without risk factors or over time, or split a gap by cause."""
    with command():
        from projection.chain.comparisons import run_comparison
        from projection.report.charts.panels import plot_comparison
        from projection.study.panel_settings import ComparisonSettings

        o.check_outputs([file, cohort], chart)
        people = o.cohort_table(cohort)
        settings = o.validated(
            ComparisonSettings,
            title=kind,
            kind=kind,
            file=file.name,
            groups=_named(group, "--group"),
            factors=_named(factor, "--factor"),
            ages=numbers(ages, "--ages"),
            profile=pairs(profile, "--profile"),
            cohort=[] if people is None else people.astype(object).fillna("").astype(str).to_dict("records"),
            start=o.starting(start),
            unhealthy=words(unhealthy),
            birth_years=numbers(birth_years, "--birth-years"),
            birth_year=birth_year,
            tolerance=tolerance,
            years=numbers(years, "--years"),
            between=between,
            first=first,
            second=second,
            where=pairs(where, "--where"),
            draws=draws,
            max_age=max_age,
            sheet=sheet,
        )
        table = run_comparison(settings, file, seed)
        if chart:
            o.save_chart(plot_comparison(table, o.chart_axes(chart)), chart)
        show(table)


def _named(texts: list[str] | None, flag: str) -> dict[str, dict[str, str]]:
    """`NAME:a=1,b=0` as a name with its values. Without a name, the values are the name."""
    found = {}
    for text in texts or []:
        name, _, values = text.rpartition(":")
        if (name := name.strip() or values) in found:
            raise InputError(f"{flag}: '{name}' is given twice. Give each one its own name.")
        found[name] = pairs(values, flag)
    return found
