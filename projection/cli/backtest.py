"""`projection backtest`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from projection.cli import read as reading
from projection.cli.console import command, progress_bar, say, show
from projection.cli.mortality import Kannisto, KannistoFrom
from projection.cli.panel_options import chart_axes, check_outputs, save_chart
from projection.core.errors import InputError, naming, require_choice

_FIT = ("first_year", "last_year", "exclude_shocks", "jump_off", "adjust", "link", "min_age", "max_age", "bootstrap")


def backtest(
    file: reading.File,
    model: Annotated[
        list[str] | None,
        Option(help="May be repeated, or joined by commas. [default: the baselines, the Lee-Carter variants and auto]"),
    ] = None,
    origin: Annotated[
        list[float] | None, Option(help="The last year of a fit. May be repeated. [default: six, five years apart]")
    ] = None,
    horizon: Annotated[int, Option(help="The most years ahead that are scored.")] = 15,
    at_age: Annotated[int | None, Option(help="The age of the life expectancy that is scored. [default: 60]")] = None,
    by: Annotated[
        list[str] | None,
        Option(
            help="horizon, origin, sex or region, and may be repeated; model gives one row each. [default: horizon]"
        ),
    ] = None,
    chart: Annotated[Path | None, Option(metavar="FILE", help="Draw a score by horizon, as PNG, SVG or PDF.")] = None,
    score: Annotated[
        str, Option(help="What the chart shows: mae, bias, coverage, width, interval_score or log_rate_mae.")
    ] = "mae",
    first_year: Annotated[float | None, Option(help="The first year of every fit.")] = None,
    last_year: Annotated[float | None, Option(help="The last year that is scored.")] = None,
    exclude_year: Annotated[list[float] | None, Option(help="A year neither fitted nor scored.")] = None,
    exclude_shocks: Annotated[
        bool | None, Option("--exclude-shocks/--keep-shocks", help="Leave out of each fit the shocks seen by then.")
    ] = None,
    jump_off: Annotated[str | None, Option(help="observed or fitted, for every model with the choice.")] = None,
    adjust: Annotated[str | None, Option(help="What k(t) is re-solved to, for every model with the choice.")] = None,
    link: Annotated[str | None, Option(help="log or logit, for every model with the choice.")] = None,
    min_age: Annotated[int | None, Option(help="The youngest age of the old-age models' fits.")] = None,
    max_age: Annotated[int | None, Option(help="Pool older ages into the open group. [default: 100]")] = None,
    kannisto: Kannisto = False,
    kannisto_from: KannistoFrom = None,
    bootstrap: Annotated[int | None, Option(help="Refits of each fit, to add the parameters' uncertainty.")] = None,
    paths: Annotated[int, Option(help="Simulated futures behind each prediction interval.")] = 1000,
    seed: Annotated[int, Option(help="The seed of those futures.")] = 0,
    year: reading.Year = None,
    sex: reading.Sex = None,
    region: reading.Region = None,
    exposure: reading.Exposure = None,
    sheet: reading.Sheet = None,
    column: reading.Column = None,
    unit: reading.Unit = None,
    exposure_unit: reading.ExposureUnit = None,
    where: reading.Where = None,
    label: reading.Label = None,
) -> None:
    """Score mortality models on forecasts from past years."""
    given = locals()
    with command(), reading.advising(backtest, given):
        from projection.io.read import read_mortality
        from projection.mortality import backtest as scoring
        from projection.report.charts.backtest import plot_backtest

        groups = [group for group in _split(by) or ["horizon"] if group != "model"]
        require_choice(score, scoring.SCORES, "score")
        check_outputs([file, exposure], chart)
        if chart and "horizon" not in groups:
            raise InputError("--chart draws the scores by horizon. Add --by horizon, or leave out --by.")
        ax = chart_axes(chart) if chart else None
        data = read_mortality(file, **reading.reader_options(given))
        with naming(file), progress_bar("Back-testing") as progress:
            table = scoring.backtest(
                data,
                models=_split(model) or None,
                origins=origin or None,
                by=groups,
                exclude_years=exclude_year,
                progress=progress,
                **{
                    name: given[name]
                    for name in (*_FIT, "kannisto", "kannisto_from", "horizon", "at_age", "paths", "seed")
                },
            )
        if chart:
            save_chart(plot_backtest(table, ax, score=score), chart)
        show(table)
        if groups:
            pooled = scoring.overall(table).sort_values("mae").drop(columns="age")
            say(f"Over all forecasts of life expectancy at {table['age'].iloc[0]}, lowest error first:")
            say(pooled.to_string(index=False, na_rep="", float_format="{:.3f}".format))


def _split(words: list[str] | None) -> list[str]:
    return [part.strip() for word in words or [] for part in word.split(",") if part.strip()]
