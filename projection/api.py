"""Running, refreshing and comparing studies: what the commands do, for a script or a notebook."""

import shutil
from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from projection.chain.gather import Progress
from projection.chain.results import Results
from projection.chain.run_study import check_study, run_study
from projection.core import option
from projection.core.bundled import bundled
from projection.core.errors import InputError, require_choice
from projection.core.expected_types import wrong_type
from projection.core.notes import Note, collect_notes, pass_on
from projection.io.sources import is_table
from projection.io.staging import staged
from projection.release.compare import Changes, compare_results
from projection.release.folder import new_release, open_release, write_release
from projection.release.refresh import INPUTS, refreshed_study
from projection.study.countries.un_data import bundled_country, country_table
from projection.study.countries.write import write_country_study
from projection.study.in_memory import input_file, study_of, with_files
from projection.study.inputs import in_study_keys
from projection.study.study_file import STUDY_FILE, Study, load_study

EXAMPLES = ("china", "china-2010", "us")


def example(name: str = "china") -> Path:
    """Find a bundled study.

    Parameters
    ----------
    name
        `china`, `china-2010` or `us`.

    Returns
    -------
    Its folder, with `study.toml` and `inputs`. To edit a study, copy it with `init`.
    """
    require_choice(name, EXAMPLES, "example")
    return bundled(name)


def countries() -> pd.DataFrame:
    """List the countries that `init` knows.

    Returns
    -------
    One row for each, with `iso3`, `iso2`, `name`, `name_zh`, and the `population` in the base year, in persons.
    """
    return country_table()


def init(folder: str | Path, *, example_name: str = "china", country: str | None = None) -> Path:
    """Write a study into a new folder, to edit.

    Parameters
    ----------
    folder
        A new or empty folder.
    example_name
        The bundled study to copy: `china`, `china-2010` or `us`.
    country
        An English or Chinese name, or an ISO code, for a study on the UN's figures in place of an example.

    Returns
    -------
    The path of its study file.
    """

    def refuse(target: Path) -> None:
        raise InputError(f"{target} already holds files. Name a new or empty folder.")

    if country is not None:
        if example_name != "china":
            raise InputError(f"The example '{example_name}' and the country '{country}' are two studies. Ask for one.")
        chosen = bundled_country(country)
        with staged(Path(folder), refuse) as staging:
            write_country_study(chosen, staging)
        return Path(folder) / STUDY_FILE
    source = example(example_name)
    with staged(Path(folder), refuse) as staging:
        # Contents alone: the installed package's permissions are not the user's.
        for file in filter(Path.is_file, source.rglob("*")):
            copy = staging / file.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
    return Path(folder) / STUDY_FILE


def check(study: str | Path | Mapping[str, Any], *, changes: Mapping[str, Any] | None = None) -> list[Note]:
    """Validate a study's inputs without simulating.

    Parameters
    ----------
    study
        A study file, its folder, or a dict of its keys, as for `run`.
    changes
        Keys to replace, as in {"mortality": {"model": "auto"}}. None removes a key.

    Returns
    -------
    The notes: its repairs, findings and assumptions.
    """
    with collect_notes() as notes:
        chosen = _study(study, changes, None)
    return notes + check_study(chosen)


def run(
    study: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    paths: int | None = None,
    changes: Mapping[str, Any] | None = None,
    force: bool = False,
    report: bool = True,
    workers: int | None = None,
    executor: Executor | None = None,
    chunk_size: int | None = None,
    progress: Progress | None = None,
) -> Results:
    """Run a study, and write it as a release if `out` is given.

    Parameters
    ----------
    study
        A study file, or a folder that holds `study.toml`; or a dict of the same keys, with file names relative to
        the working folder. Here and in `changes`, a `file` or `exposure` may be a DataFrame or an xarray object, and
        the `file` of links or transitions a fitted model. A release keeps each as a file.
    out
        A new folder for the release. Without it nothing is written.
    paths
        The number of simulated paths behind the prediction intervals. 0 gives the central forecast alone.
    changes
        Any other keys to replace, as in {"mortality": {"model": "auto"}}. None removes a key.
    force
        Replace a release that is already at `out`.
    report
        Whether the release gets the report, figures and workbook.
    workers, chunk_size
        Cores to use, and paths in each batch. They change the time and memory taken, never the results.
    executor
        Any `concurrent.futures` executor to run the paths on. `workers` is then the batches to keep under way.
    progress
        Called with the paths done and their total.

    Returns
    -------
    The results: the central forecast and prediction interval of each measure, with the other tables and the notes.

    Examples
    --------
    >>> import pandas as pd
    >>> rates = pd.read_csv(pj.example("china") / "inputs" / "mortality.csv")
    >>> results = pj.run({"to": 2030, "mortality": {"file": rates, "backtest": False}}, paths=0)
    >>> round(results.select("life_expectancy", year=2030, sex="female", age=0)["value"].item(), 1)  # years
    83.4
    """
    with collect_notes() as on_study_file:
        chosen = _study(study, changes, paths)
    pass_on(on_study_file)
    with nullcontext() if out is None else new_release(out, force=force) as folder:
        results = run_study(chosen, workers=workers, executor=executor, chunk_size=chunk_size, progress=progress)
        results = replace(results, notes=on_study_file + results.notes)
        if folder is not None:
            _write(results, folder, report, None if executor else workers)
    return results


def refresh(
    release: str | Path,
    out: str | Path,
    *,
    inputs: Mapping[str, Any] | None = None,
    year: int | None = None,
    replace_series: bool = False,
    paths: int | None = None,
    changes: Mapping[str, Any] | None = None,
    force: bool = False,
    report: bool = True,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Results:
    """Write a new release from an old one and new inputs, with an account of what changed. The old one stays as it is.

    Parameters
    ----------
    release
        The folder of the old release.
    out
        A new folder beside it.
    inputs
        New files, DataFrames or arrays by the name of their table, such as {"population": "census.xls"}. A new
        population moves the base year. Series over the years are appended to, and revised where the years coincide.
    year
        The year of the new files, if they do not state it or hold others too.
    replace_series
        Drop the old years of a series instead of appending to them.
    paths, changes
        The number of simulated paths, and any other keys of the old study to replace, as for `run`.
    force, report, workers, executor, progress
        As for `run`.

    Returns
    -------
    The results of the new release. Its `tables` also hold `changed_inputs`, `track_record` and `revision`.

    Examples
    --------
    >>> import pandas as pd
    >>> rates = pd.read_csv(pj.example("china") / "inputs" / "mortality.csv")
    >>> study = {"to": 2030, "mortality": {"file": rates.query("year <= 2015"), "backtest": False}}
    >>> old = pj.run(study, "old", paths=0, report=False)
    >>> new = pj.refresh("old", "new", inputs={"mortality": rates.query("year > 2015")}, report=False)
    >>> round(new.select("life_expectancy", year=2030, sex="female", age=0)["value"].item(), 1)  # years
    83.4
    """
    old = open_release(release)
    target = Path(out).resolve()
    if target.is_relative_to(old.study.folder) or old.study.folder.is_relative_to(target):
        raise InputError(f"{out} would change the earlier release, {release}. Name a new folder beside it.")
    changes = dict(changes or {}) | ({} if paths is None else {"paths": paths})
    with collect_notes() as notes, new_release(out, force=force) as folder:
        for name in inputs or {}:
            require_choice(name, INPUTS, "input")
        files = {name: input_file(name, value) for name, value in (inputs or {}).items()}
        changes = with_files(changes)
        # The year of the new files is an option of the refresh itself.
        with in_study_keys(but=[option.YEAR]):
            study = refreshed_study(old, files, year=year, replace=replace_series, changes=changes)
        results = run_study(study, workers=workers, executor=executor, progress=progress)
        changed = compare_results(old, results)
        tables = {"changed_inputs": changed.inputs, "track_record": changed.track_record, "revision": changed.revision}
        _write(
            replace(results, tables=results.tables | tables, notes=notes), folder, report, None if executor else workers
        )
    pass_on(notes)
    return open_release(out)


def compare(old: str | Path | Results, new: str | Path | Results) -> Changes:
    """Find what changed between two releases, how the older forecast did, and why each headline was revised.

    Parameters
    ----------
    old, new
        Each is a release's folder, or the results of `run` or `open_release`.

    Returns
    -------
    The tables `inputs`, `track_record` and `revision`, with a `summary()`. Figures are in their measures' own units.
    """
    return compare_results(*(one if isinstance(one, Results) else open_release(one) for one in (old, new)))


def _study(given: str | Path | Mapping[str, Any], changes: Mapping[str, Any] | None, paths: int | None) -> Study:
    changes = dict(changes or {}) | ({} if paths is None else {"paths": paths})
    if is_table(given):
        raise wrong_type("study", given, 'a study file, or its keys, as in {"to": 2050, "mortality": {"file": table}}')
    if isinstance(given, Mapping):
        return study_of(given, changes, Path.cwd(), "The study")
    study = load_study(given)
    return study_of(study.as_dict(), changes, study.folder, "The changed study") if changes else study


def _write(results: Results, folder: Path, report: bool, workers: int | None) -> None:
    def render(results: Results, folder: Path) -> None:
        from projection.report.write import write_report

        write_report(results, folder, workers=workers)

    write_release(results, folder, render if report else None, workers)
