"""The commands that run, check, refresh and compare studies."""

import sys
import tomllib
from collections.abc import Sequence
from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, launch

from projection.cli.cluster import on_cluster
from projection.cli.console import command, progress_bar, say, show
from projection.cli.summary import closing_lines
from projection.core.errors import InputError, require_choice
from projection.core.notes import Note
from projection.locale.catalogue import ENGLISH, languages

if TYPE_CHECKING:
    from projection.chain.results import Results


class ChangeTable(StrEnum):
    revision = "revision"
    inputs = "inputs"
    track_record = "track-record"


StudyFile = Annotated[Path, Argument(metavar="STUDY", help="A study file, or a folder that holds study.toml.")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder to write the release to.")]
Paths = Annotated[
    int | None, Option(help="Simulated futures behind the prediction intervals; 0 for none. [default: the study's]")
]
_LANGUAGES = "|".join(languages())
Lang = Annotated[str | None, Option(metavar=_LANGUAGES, help="The report's language. [default: the study's]")]
Keys = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key of the study, as in mortality.model=auto."),
]
Force = Annotated[bool, Option("--force", help="Replace a release that is already there.")]
Report = Annotated[bool, Option(help="Write the report, figures and workbook.")]
Workers = Annotated[int | None, Option(min=1, help="Cores to use. [default: all, up to 4]")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="Run the paths on the Dask scheduler at this address.")]
Verbose = Annotated[bool, Option("--verbose", help="Print every note, and not only the main findings.")]
NewFile = Annotated[Path | None, Option(metavar="FILE", help="A new file for this input.")]
CountryName = Annotated[
    str | None,
    Option(
        metavar="NAME", help="A study on the UN's figures, by English or Chinese name or ISO code; see `countries`."
    ),
]


def demo(
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="The folder to write the release to. [default: reports/demo, or reports/COUNTRY]"),
    ] = None,
    country: CountryName = None,
    paths: Paths = None,
    lang: Lang = None,
    keys: Keys = None,
    force: Force = False,
    report: Report = True,
    workers: Workers = None,
    cluster: Cluster = None,
    verbose: Verbose = False,
) -> None:
    """Run the bundled study of China, or one of any country."""
    from projection import api
    from projection.study.countries.un_data import bundled_country
    from projection.study.countries.write import borrows_dementia

    with command(quiet=not verbose) as notes, TemporaryDirectory() as scratch:
        study, remarks = api.example(), []
        if country is not None:
            chosen = bundled_country(country)
            study, out = api.init(Path(scratch) / "study", country=chosen.iso3), out or Path("reports", chosen.slug)
            borrowed = f"The study's dementia rates are borrowed from Europe, and were not measured in {chosen.name}."
            remarks = [borrowed] if borrows_dementia(chosen) else []
        out = out or Path("reports/demo")
        results = _run(
            study, out, cluster, workers, paths=paths, changes=_changes(keys, lang), force=force, report=report
        )
    _announce(results, notes, out, report, remarks)


def countries() -> None:
    """List the countries that --country takes, with their people in 2020."""
    with command():
        from projection import api

        show(api.countries())


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")],
    example: Annotated[str, Option(help="china, china-2010 (to try a refresh) or us (mortality alone).")] = "china",
    country: CountryName = None,
    lang: Annotated[str, Option(metavar=_LANGUAGES, help="The language of its comments and its report.")] = ENGLISH,
) -> None:
    """Write a bundled study and its inputs, to edit."""
    with command():
        from projection import api
        from projection.io.staging import write_whole
        from projection.study.comments import in_language
        from projection.study.countries.un_data import bundled_country
        from projection.study.countries.write import comment_names

        require_choice(lang, languages(), "language")
        study = api.init(folder, example_name=example, country=country)
        names = [example] if country is None else comment_names(bundled_country(country))
        write_whole(study, in_language(study.read_text(encoding="utf-8"), lang, names).encode())
    say(f"Wrote {study} and its inputs. Next: projection run {study} --out release")


def run(
    study: StudyFile,
    out: Out,
    paths: Paths = None,
    lang: Lang = None,
    keys: Keys = None,
    force: Force = False,
    report: Report = True,
    workers: Workers = None,
    cluster: Cluster = None,
    verbose: Verbose = False,
) -> None:
    """Run a study and write a release."""
    with command(quiet=not verbose) as notes:
        results = _run(
            study, out, cluster, workers, paths=paths, changes=_changes(keys, lang), force=force, report=report
        )
    _announce(results, notes, out, report)


def check(study: StudyFile, keys: Keys = None) -> None:
    """Validate a study's inputs and print what is doubtful in them."""
    with command():
        import pandas as pd

        from projection import api

        notes = api.check(study, changes=_changes(keys, None))
        show(
            pd.DataFrame({"kind": [note.kind for note in notes], "note": [note.spelt("flag") for note in notes]}),
            prose=True,
        )
    say(f"The study can be run. Findings: {sum(note.kind == 'finding' for note in notes)}.")


def refresh(
    release: Annotated[Path, Argument(metavar="RELEASE", help="The earlier release. It is not changed.")],
    out: Out,
    population: NewFile = None,
    mortality: NewFile = None,
    exposure: Annotated[Path | None, Option(metavar="FILE", help="Exposures for a new file of deaths.")] = None,
    health: Annotated[
        Path | None, Option("--health", "--prevalence", metavar="FILE", help="New health proportions.")
    ] = None,
    links: NewFile = None,
    transitions: NewFile = None,
    state_mix: NewFile = None,
    entrant_mix: NewFile = None,
    fertility: NewFile = None,
    migration: NewFile = None,
    control_totals: NewFile = None,
    totals: Annotated[Path | None, Option(metavar="FILE", help="New published totals, such as a bulletin's.")] = None,
    care: NewFile = None,
    recipients: NewFile = None,
    year: Annotated[int | None, Option(help="The year of the new files, if they omit it or hold others too.")] = None,
    replace_series: Annotated[
        bool, Option("--replace-series", help="Drop a series' old years instead of appending.")
    ] = False,
    paths: Paths = None,
    lang: Lang = None,
    keys: Keys = None,
    force: Force = False,
    report: Report = True,
    workers: Workers = None,
    cluster: Cluster = None,
    verbose: Verbose = False,
) -> None:
    """Write a new release from an old one and new inputs, and explain what changed."""
    files = {"population": population, "mortality": mortality, "health": health, "links": links, "care": care}
    files |= {"transitions": transitions, "state_mix": state_mix, "entrant_mix": entrant_mix, "recipients": recipients}
    files |= {"fertility": fertility, "migration": migration, "control_totals": control_totals, "totals": totals}
    with (
        command(quiet=not verbose) as notes,
        on_cluster(cluster, workers) as (executor, workers),
        progress_bar("Simulating") as progress,
    ):
        from projection import api
        from projection.release.compare import Changes

        changes = _changes(keys, lang)
        if exposure:
            if not mortality:
                raise InputError("--exposure goes with a new file of deaths. Give that as --mortality.")
            changes.setdefault("mortality", {})["exposure"] = exposure
        results = api.refresh(
            release,
            out,
            inputs={name: file for name, file in files.items() if file},
            year=year,
            replace_series=replace_series,
            paths=paths,
            changes=changes,
            force=force,
            report=report,
            workers=workers,
            executor=executor,
            progress=progress,
        )
    changed = Changes(*(results.tables[name] for name in ("changed_inputs", "track_record", "revision"))).summary()
    *inputs, last = changed.splitlines() or [""]
    _announce(results, notes, out, report, list(filter(None, [*(inputs if verbose else ["; ".join(inputs)]), last])))


def explore(
    study: Annotated[Path, Argument(metavar="STUDY_OR_RELEASE", help="A study or a release. It is never changed.")],
    port: Annotated[int, Option(min=0, max=65535, help="The port on 127.0.0.1; 0 for any that is free.")] = 0,
    paths: Paths = None,
    lang: Lang = None,
    browser: Annotated[bool, Option(help="Open the page in a browser, if run from a terminal.")] = True,
) -> None:
    """Try what-ifs on a page in the browser."""
    with command(quiet=True) as notes:
        if not find_spec("shiny"):
            raise InputError('The page needs Shiny. In the project\'s folder, run: pip install ".[explore]"')
        from projection.explorer.engine import Explorer
        from projection.explorer.server import listening, serve
        from projection.study.study_file import load_study

        socket = listening(port)
        changes = _changes(None, lang) | ({} if paths is None else {"paths": paths})
        explorer = Explorer(load_study(study).changed(changes))
    address = "http://{}:{}".format(*socket.getsockname())
    if findings := sum(note.kind == "finding" for note in notes):
        say(f"Findings: {findings}. To see them, run: projection check {study}")
    say(f"Open {address} in a browser. Press Ctrl+C to stop.")
    if browser and sys.stderr.isatty():
        launch(address)
    serve(explorer, socket)


def compare(
    old: Annotated[Path, Argument(metavar="OLD", help="The earlier release.")],
    new: Annotated[Path, Argument(metavar="NEW", help="The later release.")],
    table: Annotated[ChangeTable, Option(help="The table to print.")] = ChangeTable.revision,
) -> None:
    """Show what changed between two releases, and why the headlines moved."""
    with command():
        from projection import api

        changes = api.compare(old, new)
        show(getattr(changes, table.name))
    say(changes.summary())


def _changes(keys: list[str] | None, lang: str | None) -> dict[str, Any]:
    """`--set` options as nested keys. A value is TOML, or else plain text; an empty one removes the key."""
    changes: dict[str, Any] = {}
    if lang is not None:
        require_choice(lang, languages(), "language")
        changes["language"] = lang
    for setting in keys or []:
        name, equals, text = setting.partition("=")
        *tables, key = name.strip().split(".")
        table = changes
        for part in tables:
            table = table.setdefault(part, {}) if isinstance(table, dict) else table
        if not (equals and key and isinstance(table, dict)):
            raise InputError(f"--set {setting}: write it as KEY=VALUE, once for each key, as in mortality.model=auto.")
        try:
            table[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            table[key] = text or None
        if key in ("file", "exposure") and isinstance(table[key], str) and Path(table[key]).is_file():
            table[key] = Path(table[key]).resolve()
    return changes


def _run(study: Path, out: Path, cluster: str | None, workers: int | None, **options: Any) -> "Results":
    from projection import api

    with on_cluster(cluster, workers) as (executor, workers), progress_bar("Simulating") as progress:
        return api.run(study, out, workers=workers, executor=executor, progress=progress, **options)


def _announce(results: "Results", notes: list[Note], out: Path, report: bool, remarks: Sequence[str] = ()) -> None:
    headlines = results.summary()
    # The notes and the release carry the label; a table that may be pasted elsewhere holds no illustrative results.
    sourced = headlines[~headlines["measure"].isin(results.facts.illustrative_measures)]
    if len(sourced) and not sys.stdout.isatty():
        show(sourced)
    for line in closing_lines(results, notes, out, report, remarks):
        say(line)
