"""`projection reproduce`."""

from importlib import import_module

from projection.cli.console import command, say, show

_PAPERS = ("wang", "liu_chen", "jiao", "dong_tong")


def reproduce() -> None:
    """Recompute the published papers' figures, and show them beside the printed ones."""
    with command():
        import pandas as pd

        table = pd.concat(
            [import_module(f"projection.papers.{paper}").reproduce() for paper in _PAPERS], ignore_index=True
        )
        show(table)
    for paper, within in table.groupby("paper", sort=False)["within"]:
        say(f"{paper}: {within.sum()} of {len(within)} within tolerance.")
