"""`make-panel` and `check-panel`: from a survey's files to a long panel, and a look at it before any fit."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from projection.cli import panel_options as o
from projection.cli.console import command, say, show
from projection.cli.panel_options import numbers, option, pairs, words
from projection.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def make_panel(
    files: Annotated[list[Path] | None, typer.Argument(help="The survey's file; with --clhls, one or more.")] = None,
    example: Annotated[bool, typer.Option("--example", help="Print the bundled, simulated panel.")] = False,
    clhls: Annotated[
        str, option("Read CLHLS wide files and score them: adl, iadl, mmse or self-rated.", "MEASURE")
    ] = "",
    items: Annotated[str, option("With --clhls: the ADL and IADL items to use. Default: all.", "e1,e2,...")] = "",
    keep: Annotated[str, option("With --clhls: more baseline variables to carry along.", "COLS")] = "",
    id: Annotated[str, typer.Option(help="Wide file: the column that identifies a person.", metavar="COL")] = "id",
    waves: Annotated[str, option("Wide file: the waves, as the column names spell them.", "2011,2014")] = "",
    columns: Annotated[
        str, option("Wide file: each new column with its old ones, time first.", "age=age{wave},...")
    ] = "",
    death_time: Annotated[str | None, option("Wide file: the column with the time of death.", "COL")] = None,
    mmse: Annotated[str, option("Score the state from these MMSE items, or from a total.", "COLS")] = "",
    cuts: Annotated[str, option("Each state's lowest MMSE score. Default: 24, 18, 10, 0.", "intact=24,...")] = "",
    adl: Annotated[str, option("Score the state from these ADL items.", "COLS")] = "",
    iadl: Annotated[str, option("Score the state from these IADL items.", "COLS")] = "",
    no_difficulty: Annotated[float, typer.Option(help="The answer to an item that means no difficulty.")] = 1,
    at_least: Annotated[int, typer.Option(help="The number of difficult items that makes a person limited.")] = 1,
    self_rated: Annotated[str, option("Score the state from this item on self-rated health.", "COL")] = "",
    good: Annotated[str, typer.Option(help="The answers that mean good health.", metavar="CODES")] = "1,2",
    missing: o.Missing = "",
    sheet: o.Sheet = None,
) -> None:
    """Print a long panel: reshape a wide file, score items into states, or read CLHLS files."""
    with command():
        from projection.core.bundled import bundled
        from projection.io.clhls import read_clhls
        from projection.io.read import read_table
        from projection.transitions import scoring
        from projection.transitions.covariates import headed
        from projection.transitions.model import note_simulated
        from projection.transitions.survey.codes import without_missing
        from projection.transitions.wide import wide_to_long

        wide = bool(waves or columns or death_time)
        scales = [scale for scale in (mmse, adl or iadl, self_rated) if scale]
        tasks = [task for task in (example, clhls, wide or scales) if task]
        files_fit_task = not files if example else bool(files)
        if len(tasks) != 1 or len(scales) > 1 or not files_fit_task:
            raise InputError(
                "Give --example alone; or files with --clhls; or a file with --waves and --columns, one scale "
                "(--mmse, --adl and --iadl, or --self-rated), or both."
            )
        if not files:
            note_simulated()
            return show(read_table(bundled("panels", "simulated_panel.csv")))
        if clhls:
            measure: Any = clhls
            return show(read_clhls(files, measure=measure, items=items, keep=keep))
        if len(files) > 1 or items or keep:
            raise InputError("Several files, --items and --keep go with --clhls only.")
        table, codes = read_table(files[0], sheet=sheet), o.codes(missing)
        if wide:
            patterns, name = pairs(columns, "--columns"), files[0].name
            table = wide_to_long(
                table, id=id, waves=words(waves), columns=patterns, death_time=death_time, missing=codes, source=name
            )
        scored = [*words(mmse), *words(adl), *words(iadl), self_rated]
        table = headed(table, ["state", *scored])
        if not wide:
            # Any other column may be the id or the time, where 9 or 99 is an ordinary value.
            table = without_missing(table, codes, files[0].name, id=id, measures=set(table) - set(scored))
        if mmse:
            table = _with_states(table, scoring.score_mmse(table, mmse, cuts=o.named_numbers(cuts, "--cuts")))
        elif self_rated:
            table = _with_states(table, scoring.score_self_rated(table, self_rated, good=numbers(good, "--good")))
        elif adl or iadl:
            limited = scoring.score_disability(
                table, adl=adl, iadl=iadl, no_difficulty=no_difficulty, at_least=at_least
            )
            table = _with_states(table, limited)
        return show(table)


def _with_states(table: "pd.DataFrame", scored: "pd.Series") -> "pd.DataFrame":
    """The table with its scores as `state`. What that column already says, such as a death, stands."""
    from projection.core.notes import assumption
    from projection.transitions.covariates import label_column
    from projection.transitions.model import DEAD
    from projection.transitions.survey.codes import UNKNOWN

    state = scored.astype(object)
    if "state" in table:
        given = label_column(table["state"])
        if count := (given.notna() & (given != DEAD)).sum():
            assumption("panel.states_kept", "Rows that had a state already keep it: {count}.", count=count)
        state = given.where(given.notna().to_numpy(), state.to_numpy())
    if count := state.isna().sum():
        assumption(
            "panel.too_few_answers",
            "{count} visits have too few answers for a state, and count as alive in an unknown one.",
            count=count,
        )
    return table.assign(state=state.fillna(UNKNOWN).to_numpy())


def check_panel(
    file: o.PanelFile,
    id: o.Id,
    time: o.Time,
    state: o.State,
    transitions: o.Transitions = "",
    exact_death: Annotated[str, option("The state of death, if --transitions is not given.", "STATE")] = "dead",
    state_names: o.StateNames = "",
    unknown: o.Unknown = "",
    lost: o.Lost = "",
    censored: o.Censored = None,
    missing: o.Missing = "",
    date_order: o.DateOrder = None,
    misclassify: o.Misclassify = "",
    true_state: o.TrueState = None,
    problems: Annotated[bool, typer.Option("--problems", help="Print the problem cases by id instead.")] = False,
    sheet: o.Sheet = None,
) -> None:
    """Print a panel's table of transitions, and find the visits that no model can explain."""
    with command():
        from projection.core.errors import listing
        from projection.io.panel import read_panel

        codes = {
            "state_names": pairs(state_names, "--state-names", bare="{}"),
            "unknown": words(unknown),
            "lost": words(lost),
            "censored": o.joined_lists(censored, "--censored", "99=1,2"),
            "missing": o.codes(missing),
        }
        panel = read_panel(file, sheet=sheet, id=id, time=time, state=state, date_order=date_order, **codes)
        panel = panel.named_as_in(transitions or exact_death)
        found = panel.problems(
            transitions or None, dead=words(exact_death), misclassify=misclassify, true_state=true_state
        )
        show(found if problems else panel.transition_table().reset_index())
        for problem, rows in found.groupby("problem", sort=False):
            say(f"{problem}: id {listing(rows['id'].unique())}")
        say(
            f"{panel.visits['person'].nunique():,} people, {len(panel.visits):,} visits, {len(found):,} with a problem."
        )
