"""The `projection` command. Commands import the heavy libraries only when they run."""

import typer

from projection.cli import reproduce, study

app = typer.Typer(
    help="Forecast mortality, healthy years, population and care demand.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("demo")(study.demo)
app.command("init")(study.init)
app.command("check")(study.check)
app.command("run")(study.run)
app.command("refresh")(study.refresh)
app.command("compare")(study.compare)
app.command("reproduce")(reproduce.reproduce)


def main() -> None:
    """Run the command line."""
    app(prog_name="projection")
