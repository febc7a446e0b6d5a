"""The `projection` command. Commands import the heavy libraries only when they run."""

import atexit
import gc
import os
from inspect import getdoc
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from projection.cli import backtest, mortality, panel_data, panel_fit, panel_results, read, reproduce, study
from projection.cli.console import tolerate_any_console

# Each command is named after its function.
JOBS: dict[str, list[Any]] = {
    "Start here": [study.demo, study.init, study.countries],
    "Run a study": [study.check, study.run, study.explore, study.refresh, study.compare],
    "Read and correct data": [read.read, read.adjust, read.growth_balance],
    "Mortality alone": [mortality.lifetable, mortality.forecast, backtest.backtest],
    "Panel surveys": [
        *(panel_data.make_panel, panel_data.check_panel, panel_fit.fit_panel, panel_fit.build_model),
        *(panel_results.expectancies, panel_results.microsimulate, panel_results.compare_health),
    ],
    "Check the methods": [reproduce.reproduce],
}


def _name(command: Any) -> str:
    return str(command.__name__).replace("_", "-")


class ByJob(TyperGroup):
    """Lists the commands under headings, each with its whole first sentence."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for job, commands in JOBS.items():
            with formatter.section(job):
                formatter.write_dl(
                    [(_name(one).ljust(width), (getdoc(one) or "").partition("\n\n")[0]) for one in commands]
                )


app = typer.Typer(
    cls=ByJob, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (command for commands in JOBS.values() for command in commands):
    app.command(_name(command), cls=mortality.SeveralAges if command is mortality.forecast else None)(command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"projection {version('ageing-projection')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Forecast mortality, healthy years, population and care demand."""


def main() -> None:
    """Run the command line."""
    # The matrices are small and the work is spread over the cores already, so BLAS threads only compete.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Nearly all objects are the libraries' own, and last to the end. Searching them for garbage takes a tenth of a run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    tolerate_any_console()
    app(prog_name="projection")
