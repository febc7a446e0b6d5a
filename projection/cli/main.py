"""The `projection` command. Commands import the heavy libraries only when they run."""

import typer

app = typer.Typer(
    help="Forecast mortality, healthy years, population and care demand.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def main() -> None:
    """Run the command line."""
    app(prog_name="projection")
