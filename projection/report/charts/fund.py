"""Charts of the insurance fund."""

from typing import TYPE_CHECKING, Any

from projection.chain.measures.keys import RUN_OUT, fund_key
from projection.chain.parts.fund import in_force
from projection.chain.results import Results
from projection.report.charts import style
from projection.report.charts.forecasts import finish, line_with_band

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_fund_flows(results: Results, ax: "Axes | None" = None, *, language: str | None = None) -> "Axes":
    """The fund's income and spending, each with its 95% prediction interval.

    Parameters
    ----------
    results : Results
        Those of a run, or of an opened release.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.
    language : str, optional
        The code of a language, such as "en" or "zh"; by default the study's.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    with style.canvas(results, ax, language) as (view, ax):
        entries = [
            (line_with_band(ax, view.series(key), index)[0], view.name("measure", key.measure))
            for index, key in enumerate(map(fund_key, ["income", "spending"]))
        ]
        finish(view, ax, fund_key("spending"), view.flagged(view.say("Income and spending"), "fund_income"))
        ax.set_ylim(bottom=0)
        style.legend(ax, entries)
    return ax


def plot_fund_rates(results: Results, ax: "Axes | None" = None, *, language: str | None = None) -> "Axes":
    """The rate that balances each year, the level rate, and the fund's own where every region has the same.

    Parameters
    ----------
    results : Results
        Those of a run, or of an opened release.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.
    language : str, optional
        The code of a language, such as "en" or "zh"; by default the study's.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    with style.canvas(results, ax, language) as (view, ax):
        key, settings = fund_key("balancing_rate"), view.settings.insurance
        rows, level = view.series(key), view.series(fund_key("level_rate"))[-1, 1]
        entries: list[tuple[Any, str]] = [(line_with_band(ax, rows, 0)[0], view.say("Pays each year"))]
        entries.append((ax.plot(rows[[0, -1], 0], [level] * 2, **style.line(1))[0], view.say("Level rate")))
        if settings and not any(settings.term("rate", region).region for region in settings.regions):
            rate = in_force(settings.term("rate"), rows[:, 0], rows[0, 0])
            entries.append((ax.step(rows[:, 0], rate, where="post", **style.line(2))[0], view.say("Present terms")))
        finish(view, ax, key, view.flagged(view.say("Contribution rates"), key.measure))
        ax.set_ylim(bottom=min(ax.get_ylim()[0], 0))
        style.legend(ax, entries)
    return ax


def plot_run_out(results: Results, ax: "Axes | None" = None, *, language: str | None = None) -> "Axes":
    """The share of the simulated futures in which the fund has run out, by each year.

    Parameters
    ----------
    results : Results
        Those of a run, or of an opened release.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.
    language : str, optional
        The code of a language, such as "en" or "zh"; by default the study's.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    with style.canvas(results, ax, language) as (view, ax):
        line_with_band(ax, view.series(RUN_OUT, table="chances"), 0)
        finish(view, ax, RUN_OUT, view.flagged(view.name("measure", RUN_OUT.measure), "fund_balance"))
        ax.set_ylim(-0.02, 1.02)
    return ax
