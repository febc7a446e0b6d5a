"""The `projection` command. Commands import the heavy libraries only when they run."""

import os

import typer

from projection.cli import backtest, mortality, panel_data, panel_fit, panel_results, read, reproduce, study
from projection.cli.console import tolerate_any_console

app = typer.Typer(
    help="Forecast mortality, healthy years, population and care demand.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("demo")(study.demo)
app.command("init")(study.init)
app.command("countries")(study.countries)
app.command("check")(study.check)
app.command("read")(read.read)
app.command("adjust")(read.adjust)
app.command("growth-balance")(read.growth_balance)
app.command("run")(study.run)
app.command("refresh")(study.refresh)
app.command("explore")(study.explore)
app.command("compare")(study.compare)
app.command("lifetable")(mortality.lifetable)
app.command("forecast", cls=mortality.SeveralAges)(mortality.forecast)
app.command("backtest")(backtest.backtest)
app.command("reproduce")(reproduce.reproduce)
app.command("make-panel")(panel_data.make_panel)
app.command("check-panel")(panel_data.check_panel)
app.command("fit-panel")(panel_fit.fit_panel)
app.command("build-model")(panel_fit.build_model)
app.command("expectancies")(panel_results.expectancies)
app.command("microsimulate")(panel_results.microsimulate)
app.command("compare-health")(panel_results.compare_health)


def main() -> None:
    """Run the command line."""
    # The matrices are small and the work is spread over the cores already, so BLAS threads only compete.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    tolerate_any_console()
    app(prog_name="projection")
