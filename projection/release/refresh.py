"""A release's study, brought up to date with new inputs."""

from collections.abc import Mapping
from math import inf
from pathlib import Path
from typing import Any

import pandas as pd

from projection.chain.results import Facts, Results
from projection.core import option
from projection.core.errors import InputError, listing, require_choice
from projection.core.held_files import File, HeldFile, as_file
from projection.core.notes import assumption, collect_notes, finding, repair
from projection.io import read
from projection.io.write import csv_text
from projection.lifetable.ages import age_bounds
from projection.release.manifest import has_hash
from projection.release.newer_data import superseding, with_shift_kept
from projection.release.series import joined_series, joined_totals
from projection.study.input_tables import input_table, on_common_terms, with_its_region
from projection.study.inputs import KINDS, READER_KEYS
from projection.study.key_table import Input
from projection.study.settings import Series
from projection.study.study_file import Study, file_keys, merged, study_from

INPUTS = [*KINDS, "totals", "links", "care", "recipients"]
# Series over the years. New rows join these; the other inputs are replaced whole.
_ASSUMED = ("fertility", "migration", "control_totals")
_APPENDED = ("mortality", "health", "links", "totals", *_ASSUMED)
# Keys that describe how one file is laid out.
_LAYOUT_KEYS = ("sheet", "columns", "unit", "where", "exposure_unit")


def refreshed_study(
    old: Results,
    files: Mapping[str, str | File],
    *,
    year: int | None = None,
    replace: bool = False,
    changes: Mapping[str, Any] | None = None,
) -> Study:
    """The old study with new files and changed keys. It holds the merged tables in memory."""
    keys, changes = old.study.as_dict(), dict(changes or {})
    for _, table, key in file_keys(keys):
        table[key] = str(old.study.folder / table[key])
    before = study_from(keys, Path.cwd(), "The release's study")
    fresh = []
    for name, given in files.items():
        require_choice(name, INPUTS, "input")
        file = as_file(given)
        if not file.is_file():
            raise InputError(f"{file}: there is no such file. Check the path of the new {name} input.")
        same = name in keys and has_hash(file, old.input_hashes[name])
        if not same or year is not None or name in changes:
            keys[name] = _pointing_at(keys.get(name, {}), file, name, year)
            fresh.append(name)
        if not same:
            _lift_last_year(keys[name], name, changes.get(name, {}))
    _pin_to_old_years(keys, before, old, fresh)
    study = study_from(merged(keys, changes), Path.cwd(), "The refreshed study")
    if uncited := [name for name in fresh if not getattr(study.settings, name).source]:
        finding(
            "refresh.no_citation",
            "The new files for {inputs} have no citation, so the report gives their names. Set `source` for each.",
            inputs=listing(uncited),
        )
    newer = superseding(old, before, study, fresh)
    study = study.changed(merged(newer, {name: _named(changes, name, "supersedes_totals") for name in newer}))
    for name in fresh:
        if getattr(before.settings, name) and not replace and (name in _APPENDED or _is_later_mix(before, study, name)):
            study = _appended(before, study, name, old.facts)
    if "links" in fresh and "year" not in changes.get("links", {}):
        study = _with_later_links(before, study)
    return _with_new_base(before, study, old.facts) if "population" in fresh else study


def _pointing_at(table: dict[str, Any], file: File, name: str, year: int | None) -> dict[str, Any]:
    layout = [key for key in _LAYOUT_KEYS if key in table]
    dropped = ["exposure", "source", *([] if name == "links" else ["year"])]
    if layout and _headers(Path(table["file"]), table.get("sheet")) == _headers(file, table.get("sheet")):
        assumption(
            "refresh.same_layout",
            "{file} has the columns of the earlier file, and is read with the same {keys}.",
            file=file.name,
            keys=listing(layout),
        )
    elif layout:
        assumption(
            "refresh.other_layout",
            "{file} is laid out unlike the earlier file, so {keys} are not applied to it.",
            file=file.name,
            keys=listing(layout),
        )
        dropped += layout
    kept = {key: value for key, value in table.items() if key not in dropped}
    dated = {"year": year} if year is not None and name in [*KINDS, "recipients"] and name != "transitions" else {}
    return kept | dated | {"file": file if isinstance(file, HeldFile) else str(file.resolve())}


def _headers(path: File, sheet: str | None) -> list[str] | File:
    try:
        with collect_notes():
            return list(read.read_table(path, sheet=sheet).columns)
    except InputError:
        return path


def _lift_last_year(table: dict[str, Any], name: str, given: Mapping[str, Any]) -> None:
    if "last_year" in table and "last_year" not in given:
        repair(
            "refresh.last_year_lifted",
            "last_year under [{input}] was lifted, so that the new years are used.",
            input=name,
        )
        del table["last_year"]


def _named(changes: Mapping[str, Any], table: str, key: str) -> dict[str, Any]:
    """A key of one table, if the user has set it."""
    return {name: value for name, value in (changes.get(table) or {}).items() if name == key}


def _pin_to_old_years(keys: dict[str, Any], before: Study, old: Results, fresh: list[str]) -> None:
    """Keep the meaning of keys that stood for the base year or the last year."""
    if "population" in fresh and "care" in keys:
        keys["care"].setdefault("price_year", old.facts.base_year)
    if "population" in fresh and "insurance" in keys:
        keys["insurance"].setdefault("first_year", old.facts.base_year)
    if "population" in fresh and "recipients" in keys and "recipients" not in fresh:
        with collect_notes():
            counted = input_table(before, "recipients")
        if counted is not None and "year" not in counted:
            keys["recipients"].setdefault("year", old.facts.base_year)
    targets = keys["mortality"].get("calibrate", {})
    if "mortality" in fresh and targets and not any(isinstance(target, dict) for target in targets.values()):
        last = old.tables["observed"].query("measure == 'life_expectancy'")["year"].max()
        keys["mortality"]["calibrate"] = {f"{last:g}": targets}


def _is_later_mix(old: Study, new: Study, name: str) -> bool:
    """Whether an input is a later survey of the same states and ages. The old one then still gives its own years."""
    if name != "state_mix" or (tables := on_common_terms(old, new, name)) is None:
        return False
    first, second = (
        (set(rows), set(rows["state"]), set(rows["sex"]), min(map(age_bounds, rows["age"]))[0]) for rows in tables
    )
    return first == second and bool(tables[0]["year"].max() <= tables[1]["year"].min())


def _appended(old: Study, new: Study, name: str, facts: Facts) -> Study:
    """The study with one input's old and new rows in a single tidy file."""
    tables = on_common_terms(old, new, name)
    assert tables is not None
    before, after = with_its_region(*tables, new, name, facts.regions, facts.region)
    if name == "mortality" and "exposure" not in after:
        with collect_notes():
            counted = any(
                "exposure" in table for study in (old, new) if (table := input_table(study, name)) is not None
            )
        if counted:
            repair(
                "refresh.rates_alone",
                "Part of the mortality has no exposures, so the merged series holds death rates alone.",
            )
    _note_regions_kept(before, after, name, facts.regions)
    before = with_shift_kept(before, after, old, new, name)
    # Death rates are observations up to the base year, and a projection after it.
    assumed_after = -inf if name in _ASSUMED else facts.base_year if name == "mortality" else inf
    rows = joined_totals(before, after) if name == "totals" else joined_series(before, after, name, assumed_after)
    table, earlier = getattr(new.settings, name), getattr(old.settings, name)
    file = HeldFile(f"{name}.csv", csv_text(rows).encode(), f"The old and new rows together, as {name}.csv")
    source = table.source or Path(table.file).name
    # The earlier citation goes only if none of its rows remain and the new file has a citation of its own.
    if earlier.source and (len(rows) > len(after) or not table.source):
        source = earlier.source if source in earlier.source.splitlines() else f"{earlier.source}\n{source}"
    cleared = {key: None for key in READER_KEYS if (name, key) != ("links", "year")}
    return new.changed({name: cleared | _last_observed(table, rows, after, facts) | {"file": file, "source": source}})


def _last_observed(table: Input, rows: pd.DataFrame, new: pd.DataFrame, facts: Facts) -> dict[str, float]:
    """New observations that are laid over a projected path are not themselves projected."""
    if not isinstance(table, Series) or table.is_projected(new["year"].to_numpy(), facts.base_year):
        return {}
    last = float(new["year"].max())
    is_later = last > table.last_observed(rows["year"].to_numpy(), facts.base_year)
    return {"last_observed_year": int(last) if last.is_integer() else last} if is_later else {}


def _note_regions_kept(before: pd.DataFrame, after: pd.DataFrame, name: str, regions: list[str]) -> None:
    old, new = (set(rows.get("region", [])) for rows in (before, after))
    if (kept := [region for region in regions if region in old]) and new.isdisjoint(regions):
        finding(
            "refresh.regions_kept",
            "{input}: the new file is national, and {regions} keep their own earlier values. To drop those, use "
            "{option}.",
            input=name,
            regions=listing(kept),
            option=option.REPLACE_SERIES,
        )


def _with_later_links(old: Study, new: Study) -> Study:
    """A chosen year of links is kept, unless later ones have come."""
    if not (old.settings.links and old.settings.links.year):
        return new
    before, after = on_common_terms(old, new, "links") or (None, None)
    if before is None or after is None or after["year"].max() <= before["year"].max():
        return new
    repair("refresh.later_links", "The links of {year} take the place of the earlier ones.", year=after["year"].max())
    return new.changed({"links": {"year": None}})


def _with_new_base(before: Study, study: Study, facts: Facts) -> Study:
    """The study with its old base population among the earlier ones, from which the levels are carried on."""
    with collect_notes():
        table = input_table(study, "population")
    assert table is not None
    if before.settings.population and facts.base_year < table["year"].max():
        keys = before.as_dict()
        study = study.changed({"earlier_populations": [*keys.get("earlier_populations", []), keys["population"]]})
    headline = study.settings.headline_year
    if headline is None or headline > table["year"].max():
        return study
    repair(
        "refresh.headline_year_passed",
        "The headline year, {year}, is no longer in the future, so the final year takes its place.",
        year=headline,
    )
    return study.changed({"headline_year": None})
