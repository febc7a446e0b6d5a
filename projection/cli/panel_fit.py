"""`fit-panel` and `build-model`: from a panel or from published coefficients to a model and its matrices."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from projection.cli import panel_options as o
from projection.cli.console import command, progress_bar, say, show
from projection.cli.panel_options import numbers, option, pairs, words
from projection.core.errors import InputError, require_choice

if TYPE_CHECKING:
    import pandas as pd

    from projection.transitions.model import TransitionModel

Save = Annotated[Path | None, option("Save the model as JSON.", "FILE")]
Matrices = Annotated[Path | None, option("Write one-year matrices for the projector, as CSV.", "FILE")]
Female = Annotated[str, option("For --matrices: the covariates that mean a woman.", "female=1")]
Male = Annotated[str, option("For --matrices: the covariates that mean a man.", "female=0")]
Others = Annotated[str, option("For --matrices: values of the other covariates.", "a=1,b=0")]
Ages = Annotated[str, option("For --matrices: the first age of each group. Default: the ages observed.", "65-100")]

# The tables of each method, with the fit's method that makes each.
_TABLES = {
    "continuous-time": {
        "parameters": "summary",
        "hazard-ratios": "hazard_ratios",
        "tests": "covariate_tests",
        "prevalence": "prevalence",
        "misclassification": "misclassification",
    },
    "two-wave": {"parameters": "summary", "marginal-effects": "marginal_effects"},
}


def fit_panel(
    file: o.PanelFile,
    id: o.Id,
    time: o.Time,
    state: o.State,
    transitions: o.Transitions = "",
    covariates: Annotated[str, option("Columns that act on the transitions. Age runs with time.", "a,b,a*b")] = "",
    exact_death: o.ExactDeath = "",
    as_json: Annotated[bool, typer.Option("--json", help="Print the fit as JSON.")] = False,
    convention: Annotated[
        str,
        option(
            "'continuous' (default): age runs inside each interval. 'msm': it is held at the start, as in R's msm.",
            "NAME",
        ),
    ] = "continuous",
    age: Annotated[str | None, option("The column that is age, if it is not 'age' or the time column.", "COL")] = None,
    only: Annotated[
        list[str] | None, option("The only transitions that a covariate acts on. May be repeated.", "COL=1-2,...")
    ] = None,
    equal: Annotated[
        list[str] | None,
        option("Transitions on which a covariate has the same effect. May be repeated.", "COL=1-3,2-3"),
    ] = None,
    change_at: Annotated[str, option("The times at which the intensities step to a new level.", "T1,T2")] = "",
    exact_times: Annotated[
        str | None, option("'all', or a column that is 1 where a row gives the very time of its transition.", "COL")
    ] = None,
    misclassify: o.Misclassify = "",
    true_state: o.TrueState = None,
    categorical: Annotated[
        str, option("Covariates that are categories, each with an optional reference.", "a,b=LEVEL")
    ] = "",
    weight: Annotated[
        str | None, option("The column of survey weights. Gives sandwich standard errors.", "COL")
    ] = None,
    strata: Annotated[str | None, option("The column of the survey's strata.", "COL")] = None,
    psu: Annotated[str | None, option("The column of primary sampling units.", "COL")] = None,
    birth: Annotated[str | None, option("The column of dates of birth, from which 'age' is made.", "COL")] = None,
    state_names: o.StateNames = "",
    unknown: o.Unknown = "",
    lost: o.Lost = "",
    censored: o.Censored = None,
    missing: o.Missing = "",
    date_order: o.DateOrder = None,
    exact_ages: Annotated[
        bool, typer.Option("--exact-ages", help="Whole-year ages are exact or rounded, not those at the last birthday.")
    ] = False,
    time_unit: Annotated[str, option("years (default), months, weeks or days.", "UNIT")] = "years",
    drop_problems: Annotated[
        bool, typer.Option("--drop-problems", help="Pass over impossible visits. Deaths are kept.")
    ] = False,
    method: Annotated[str, option("continuous-time (default) or two-wave.", "NAME")] = "continuous-time",
    bands: Annotated[str, option("Two-wave: the first age of each band. Default: 65,75,85,95.", "AGES")] = "",
    years: Annotated[float | None, option("Two-wave: the years between waves. Default: the median.", "T")] = None,
    bootstrap: Annotated[
        int, option("Take confidence intervals from this many refits to samples of the people.", "N")
    ] = 0,
    seed: o.Seed = 0,
    table: Annotated[
        str,
        option(
            "parameters (default), hazard-ratios, tests, prevalence, misclassification; two-wave: marginal-effects.",
            "NAME",
        ),
    ] = "parameters",
    chart: Annotated[
        Path | None, option("Draw observed against expected prevalence: .png, .svg or .pdf.", "FILE")
    ] = None,
    save: Save = None,
    matrices: Matrices = None,
    female: Female = "",
    male: Male = "",
    profile: Others = "",
    ages: Ages = "",
    sheet: o.Sheet = None,
) -> None:
    """Fit a model of transitions between health states to a panel survey."""
    with command():
        from projection.study.panel_settings import PanelSettings
        from projection.study.panels import fitted_to, panel_in

        columns: dict[str, Any] = {"id": id, "time": time, "state": state, "weight": weight, "age": age}
        columns |= {"strata": strata, "psu": psu, "birth": birth, "exact_times": exact_times, "true_state": true_state}
        held_equal = o.lists(equal, "--equal", "sex=1-3,2-3")
        if bands:
            columns["bands"] = numbers(bands, "--bands")
        settings = o.validated(
            PanelSettings,
            **columns,
            sheet=sheet,
            state_names=pairs(state_names, "--state-names", bare="{}"),
            unknown=words(unknown),
            lost=words(lost),
            censored=o.joined_lists(censored, "--censored", "99=1,2"),
            missing=o.codes(missing),
            date_order=date_order,
            exact_ages=exact_ages,
            time_unit=time_unit,
            method=method,
            transitions=words(transitions),
            covariates=words(covariates),
            categorical=pairs(categorical, "--categorical", bare=""),
            only=o.joined_lists(only, "--only", "sex=1-2,1-3"),
            equal={name: ";".join(map(",".join, sets)) for name, sets in held_equal.items()},
            change_at=numbers(change_at, "--change-at"),
            misclassify=words(misclassify),
            exact_death=words(exact_death) or None,
            convention=convention,
            years=years,
            drop_problems=drop_problems,
        )
        require_choice(table, _TABLES[method], f"table for the {method} method")
        if method == "continuous-time" and not transitions:
            raise InputError("Name the allowed transitions, as in --transitions 1-2,2-1,1-3,2-3.")
        if table == "misclassification" and not misclassify:
            raise InputError("Name the errors to estimate, as in --misclassify 1-2,2-1.")
        if chart and method == "two-wave":
            raise InputError("--chart draws the prevalence of a continuous-time fit. Leave it out for two-wave.")
        o.check_outputs([file], save, matrices, chart)
        ax = o.chart_axes(chart) if chart else None
        panel = panel_in(file, settings)
        say(f"Transitions between successive visits:\n{panel.transition_table().to_string()}")
        fit: Any = fitted_to(panel, settings)
        if bootstrap:
            with progress_bar("Bootstrap") as progress:
                fit = fit.bootstrap(bootstrap, seed=seed, progress=progress)
        _write(fit, save, matrices, female, male, profile, ages)
        if chart and ax:
            from projection.report.charts.panels import plot_prevalence

            o.save_chart(plot_prevalence(fit.prevalence(), ax), chart)
        result = getattr(fit, _TABLES[method][table])()
        if as_json:
            content = fit.statistics | {"unidentified": fit.unidentified, "parameters": _records(fit.summary())}
            print(json.dumps(content | {table.replace("-", "_"): _records(result)}, indent=1, allow_nan=False))
        else:
            say(
                ", ".join(
                    f"{name} = {round(value, 3) if isinstance(value, float) else value}"
                    for name, value in fit.statistics.items()
                )
            )
            show(result)


def build_model(
    file: Annotated[Path, typer.Argument(help="A table with from, to, term, estimate and optionally se.")],
    age: Annotated[str, typer.Option(help="The term that is age.", metavar="TERM")] = "age",
    centres: Annotated[str, option("The values that the authors subtracted from terms.", "age=80,...")] = "",
    states: Annotated[str, option("The states from best to worst.", "a,b,...")] = "",
    save: Save = None,
    matrices: Matrices = None,
    female: Female = "",
    male: Male = "",
    profile: Others = "",
    ages: Ages = "",
    sheet: o.Sheet = None,
) -> None:
    """Build a continuous-time model from published log intensities and log hazard ratios."""
    with command():
        from projection.io.read import read_table
        from projection.transitions.covariates import headed
        from projection.transitions.intensity import model_from_coefficients

        o.check_outputs([file], save, matrices)
        table, shifts = read_table(file, sheet=sheet), o.named_numbers(centres, "--centres")
        table = headed(table, ["from", "to", "term", "estimate", "se"])
        model = model_from_coefficients(table, age=age, centres=shifts, states=words(states))
        _write(model, save, matrices, female, male, profile, ages)
        show(model.summary())


def _write(
    model: "TransitionModel", save: Path | None, matrices: Path | None, female: str, male: str, profile: str, ages: str
) -> None:
    from projection.io.panel import matrices_table
    from projection.io.saved_model import save_model
    from projection.io.write import write_csv

    if not matrices and (female or male or profile or ages):
        raise InputError("--female, --male, --profile and --ages describe the matrices. Add --matrices FILE.")
    if save:
        save_model(model, save)
    if matrices:
        shared = pairs(profile, "--profile")
        sexes = {"female": shared | pairs(female, "--female"), "male": shared | pairs(male, "--male")}
        annual = model.annual_matrices(
            numbers(ages, "--ages") or None, sexes=sexes if female or male else {"total": shared}
        )
        write_csv(matrices_table(annual), matrices)


def _records(table: "pd.DataFrame") -> list[dict[str, Any]]:
    """Rows for JSON, which has no NaN or infinity."""
    plain = table.replace([float("inf"), -float("inf")], float("nan"))
    return list(plain.astype(object).where(plain.notna(), None).to_dict("records"))
