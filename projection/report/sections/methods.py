"""The model's fit and back-test, the quality of the data, and the sources, methods and limitations."""

from collections.abc import Iterator
from pathlib import PurePath

import numpy as np

from projection.report.charts.backtest import plot_backtest
from projection.report.charts.mortality import curves_of, plot_parameter, plot_residuals
from projection.report.document import Blocks, Bullets, Chart, Figure, Paragraph, Subheading, Table
from projection.report.language import capital
from projection.report.numbers import MISSING, decimal, percent, three_digits
from projection.report.sections import common
from projection.report.sections.placed_notes import is_placed
from projection.report.view import View
from projection.study.key_table import Input

_PARAMETERS_LEFT_OUT = ("jump_off", "trend_sd", "yearly_sd")
_STATISTICS_LEFT_OUT = ("log_likelihood", "aic", "cells")
_LEAST_SHARE = 0.005


def model_fit(view: View) -> Blocks:
    """The mortality model's parameters, residuals and record."""
    residual = np.abs(view.arrays["fit"]["residual"].values)
    model = view.name("model", view.settings.mortality.model)
    typical = np.expm1(np.median(residual[np.isfinite(residual)])) if np.isfinite(residual).any() else np.nan
    yield Paragraph(
        view.say(
            "Half of the observed death rates lie within {error} of those that the {model} model fits.",
            error=percent(view, typical, 1),
            model=model,
        )
    )
    if view.facts.projected_after is not None:
        yield Paragraph(view.say("The model is not used in the years for which the input data hold projected rates."))
    names = [name for name in curves_of(view.results) if name not in _PARAMETERS_LEFT_OUT]
    band = (
        view.say("The band around k(t) is its 95% prediction interval.")
        if "index" in view.arrays and view.facts.paths
        else ""
    )
    parameters, charts = view.arrays["parameters"], []
    if "term" in parameters.dims and view.settings.mortality.model != "renshaw-haberman":
        # These models fix their functions of age in advance.
        names.remove("bx")
    for name in names:
        for term in parameters["term"].values.tolist() if "term" in parameters[name].dims else [1]:
            file = f"parameter_{name}" + (f"_{term}" if term > 1 else "")
            charts.append(common.chart(view, file, plot_parameter, name=name, term=term))
    if charts:
        yield Figure(view.say("The parameters of the mortality model"), charts, band)
    if rows := _statistics(view):
        caption = view.flagged(view.say("The model's trend and fit"), "life_expectancy")
        yield Table(caption, ["", *(view.name("sex", sex) for sex in view.sexes)], rows)
    yield Figure(
        view.say("Residuals by age and year"),
        [common.chart(view, f"residuals_{sex}", plot_residuals, sex=sex) for sex in view.sexes],
        view.say(
            "The logarithm of observed over fitted rates. Light cells had more deaths than the model fits, and dark "
            "cells fewer. Patches and diagonals are patterns that it misses."
        ),
    )
    yield from _backtest(view, model)


def data_quality(view: View) -> Blocks:
    """Every repair and finding."""
    if elsewhere := {note.kind for note in view.results.notes if is_placed(note)} - {"assumption"}:
        yield Paragraph(view.say("Repairs and findings that bear on one figure are given beside that figure."))
    for kind, heading, none in (
        ("repair", view.say("Repairs made to the data"), view.say("No data were repaired.")),
        ("finding", view.say("Findings that deserve attention"), view.say("The checks found nothing to report.")),
    ):
        yield Subheading(heading)
        if notes := _notes(view, kind):
            yield Bullets(notes)
        else:
            yield Paragraph(view.say("There are no others.") if kind in elsewhere else none)
    if "completeness" in view.arrays:
        rows = view.arrays["completeness"]["completeness"]
        table = rows.to_series().dropna()
        groups = table.groupby("sex", sort=False) if "sex" in rows.dims else [(view.everyone, table)]
        yield Table(
            view.say("The share of deaths that the data are taken to record"),
            ["", view.say("Lowest"), view.say("Highest")],
            [
                [view.name("sex", sex), percent(view, part.min(), 1), percent(view, part.max(), 1)]
                for sex, part in groups
            ],
        )


def sources_and_methods(view: View) -> Blocks:
    """Where each input came from, what was assumed, and what the intervals hold and leave out."""
    rows = []
    for name, table in view.settings.cited().items():
        label = view.bracket(view.name("input", name), view.say("illustrative") if table.illustrative else "")
        rows.append([label, source_of(view, name)])
    header = [view.name("column", "input"), view.name("column", "source")]
    yield Table(view.say("The inputs and their sources"), header, rows, labels=2)
    if methods := list(_methods(view)):
        yield Subheading(view.say("Methods"))
        yield Paragraph(view.sentences(*methods))
    if assumptions := _notes(view, "assumption"):
        yield Subheading(view.say("Assumptions"))
        yield Bullets(assumptions)
    if not view.facts.paths:
        return
    yield Subheading(view.say("Uncertainty"))
    yield Paragraph(
        view.say(
            "Each figure is the central projection. Its 95% prediction interval holds the middle 95% of {paths:,} "
            "simulated futures, each of which runs through the whole projection, so that the figures agree with "
            "one another.",
            paths=view.facts.paths,
        )
    )
    yield from _variance(view)
    yield Subheading(view.say("What the prediction intervals leave out"))
    yield Bullets([view.note(note) for note in view.results.left_out])


def source_of(view: View, name: str) -> str:
    """An input's sources or, if it states none, its file."""
    table = view.settings.cited()[name]
    if stated := view.sentences(*map(view.stopped, view.sources([name]))):
        return stated
    if isinstance(table, Input):
        return view.say("No source is stated. The file is {file}.", file=view.own(PurePath(table.file).name))
    return view.say("No source is stated.")


def _methods(view: View) -> Iterator[str]:
    if view.keys("population"):
        yield view.say(
            "The population is projected by the cohort-component method: the people of each age and sex are carried "
            "forward a year at a time by their death rates, with any births and migration that the study gives."
        )
    if view.keys("health_expectancy"):
        yield view.say(
            "Healthy life expectancy, and the years in each state of health, are by Sullivan's method: the years that "
            "the life table gives at each age are weighted by the state's prevalence at that age."
        )


def _notes(view: View, kind: str) -> list[str]:
    return list(
        dict.fromkeys(view.note(note) for note in view.results.notes if note.kind == kind and not is_placed(note))
    )


def _statistics(view: View) -> list[list[str]]:
    rows = []
    for name, values in view.arrays["parameters"].data_vars.items():
        if values.dims == ("sex",) and name not in _STATISTICS_LEFT_OUT:
            numbers = values.sel(sex=view.sexes).values.tolist()
            if name in ("variance_explained", "persistence"):
                cells = [percent(view, number, 1) for number in numbers]
            else:
                cells = [decimal(view, n, 0) if name == "parameter_count" else three_digits(view, n) for n in numbers]
            rows += [[view.name("parameter", name), *cells]] if set(cells) != {MISSING} else []
    return rows


def _backtest(view: View, model: str) -> Blocks:
    yield Subheading(view.say("Back-test"))
    if (table := view.tables.get("backtest")) is None:
        yield Paragraph(view.say("The model was not back-tested, so its past accuracy is not known."))
        return
    columns = ["mae", "bias", "coverage", "width"]
    weights = table[columns].notna().mul(table["forecasts"], axis=0).groupby(table["model"], sort=False).sum()
    means = table[columns].mul(table["forecasts"], axis=0).groupby(table["model"], sort=False).sum() / weights
    counts, own = table.groupby("model")["forecasts"].sum(), view.settings.mortality.model
    text = [
        view.say(
            "Each model was fitted to the earlier data alone, and its forecasts of life expectancy at {age}, up to "
            "{horizon:g} years ahead, were compared with what was then observed.",
            age=table["age"].iloc[0],
            horizon=table["horizon"].max(),
        )
    ]
    if own in means.index:
        error, best = decimal(view, means["mae"][own], 2), means["mae"].idxmin()
        template = view.translate("The {model} model was out by {error} years on average, over {count} forecasts.")
        text.append(template.format(model=model, error=error, count=counts[own]))
        if decimal(view, means["mae"][best], 2) == error:
            text.append(view.say("No other model did better."))
        else:
            values = {"model": view.name("model", best), "error": decimal(view, means["mae"][best], 2)}
            text.append(view.say("The smallest error, {error} years, was that of the model '{model}'.", **values))
        if np.isfinite(coverage := means["coverage"][own]):
            values = {"model": model, "share": percent(view, coverage)}
            text.append(
                view.say("The 95% prediction intervals of the {model} model held {share} of the outcomes.", **values)
            )
    yield Paragraph(view.sentences(*text))
    if table["horizon"].nunique() > 1:
        named = table.assign(model=[view.name("model", name) for name in table["model"]])
        chart = Chart("backtest", common.table_chart(view, plot_backtest, named), 4.8, 2.7)
        yield Figure(view.flagged(view.say("Errors of past forecasts"), "life_expectancy"), [chart])
    rows = [
        [
            view.name("model", name),
            decimal(view, mae, 2),
            decimal(view, bias, 2, signed=True),
            percent(view, inside),
            decimal(view, width, 2),
        ]
        for name, mae, bias, inside, width in means.itertuples()
    ]
    yield Table(
        view.flagged(view.say("Back-test of life expectancy, in years"), "life_expectancy"),
        [view.name("column", name) for name in ("model", *columns)],
        rows,
        view.say("Bias is the forecast less the observed value."),
    )


def _variance(view: View) -> Blocks:
    """The sources are ranked in words: a column for each would fit no page, and most of its cells would be 0."""
    if "variance" not in view.tables or view.tables["variance"]["source"].nunique() < 2:
        return
    rows = []
    for key in view.headlines:
        shares = common.variance_shares(view, key, view.year)
        ranked = sorted((name for name in shares if shares[name] >= _LEAST_SHARE), key=shares.__getitem__, reverse=True)
        parts = [view.bracket(view.inline("source", name), common.share_text(view, shares[name])) for name in ranked]
        rows += [[view.label(key), capital(view.commas(parts))]] if parts else []
    yield Table(
        view.say("Each source's share of the variance in {year}", year=view.year),
        ["", view.say("Sources, largest first")],
        rows,
        view.sentences(
            view.say("From simulations with one source switched on at a time."),
            view.say("Shares under {least:.1%} are left out; the workbook has all.", least=_LEAST_SHARE),
        ),
        labels=2,
    )
