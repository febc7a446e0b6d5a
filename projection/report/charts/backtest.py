"""A back-test's scores by horizon, one line a model. Lines differ in marker and dash as well as in colour."""

from collections.abc import Callable
from itertools import cycle
from typing import TYPE_CHECKING

import pandas as pd

from projection.core.errors import InputError, listing, require_choice
from projection.mortality.backtest import overall

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "os^DvPX*<>hp"
_LINES = ["-", "--", ":", "-."]
_GREY = "0.35"


def plot_backtest(
    table: pd.DataFrame,
    ax: "Axes | None" = None,
    *,
    score: str = "mae",
    translate: Callable[[str], str] = lambda text: text,
) -> "Axes":
    """Draw one score of a back-test. The legend, best model first, gives each one's coverage over all horizons.

    Parameters
    ----------
    table : DataFrame
        The scores that `backtest` gives, split by horizon.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.
    score : str
        "mae", "bias", "width" or "interval_score", in years of life expectancy; "coverage", the share of outcomes
        inside the 95% prediction interval; or "log_rate_mae", of log death rates.
    translate : callable
        Takes each fixed English text of the chart and returns the text to show.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    labels = {
        "mae": translate("Mean absolute error of life expectancy at {age} (years)"),
        "bias": translate("Forecast less observed life expectancy at {age} (years)"),
        "coverage": translate("Share of outcomes inside the 95% prediction interval"),
        "width": translate("Width of the 95% prediction interval (years)"),
        "interval_score": translate("Interval score (years; lower is better)"),
        "log_rate_mae": translate("Mean absolute error of log death rates"),
    }
    require_choice(score, labels, "score")
    if missing := [name for name in ("model", "horizon", "age", "forecasts", *labels) if name not in table]:
        raise InputError(f"The back-test table has no column {listing(missing)}. Give one that is split by horizon.")
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    ideal = 0.95 if score == "coverage" else 0.0
    by_horizon, pooled = overall(table, by=["horizon"]), overall(table).set_index("model")
    lines = {}
    for model, marker, dash in zip(pooled.index, cycle(_MARKERS), cycle(_LINES)):
        rows, coverage = by_horizon[by_horizon["model"] == model], pooled.loc[model, "coverage"]
        name = model if pd.isna(coverage) else f"{model} ({coverage:.0%})"
        (lines[model],) = ax.plot(rows["horizon"], rows[score], marker=marker, markersize=4.5, ls=dash, label=name)
    if score in ("bias", "coverage"):
        ax.axhline(ideal, color=_GREY, linewidth=0.8, zorder=0)
    else:
        ax.set_ylim(bottom=0)
    if score == "coverage":
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_xlabel(translate("Years ahead"))
    ax.set_ylabel(labels[score].format(age=table["age"].iloc[0]), wrap=True)
    ax.legend(
        handles=[lines[model] for model in (pooled[score] - ideal).abs().sort_values().index],
        title=translate("Model (outcomes inside its 95% interval)") if pooled["coverage"].notna().any() else None,
        alignment="left",
        frameon=True,
        framealpha=0.85,
        edgecolor="none",
        fontsize="small",
        title_fontsize="small",
        handlelength=3,
    )
    return ax
