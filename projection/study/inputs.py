"""A study's files, read into labelled arrays."""

from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeGuard, cast

import numpy as np
import pandas as pd
import xarray as xr

from projection.core.arrays import labels
from projection.core.errors import InputError, naming
from projection.core.held_files import File
from projection.core.messages import Option
from projection.core.notes import collect_notes, finding, pass_on, respelling
from projection.health.links import Links
from projection.io import read
from projection.io.options import Options
from projection.io.published_totals import checked_totals
from projection.io.vocabulary.nations import is_nation
from projection.study.own_tables import own_table
from projection.study.settings import Data, Health, Input, Totals, Transitions
from projection.study.study_file import Study
from projection.transitions.model import TransitionModel

KINDS = {
    "mortality": "mortality",
    "population": "population",
    "fertility": "fertility",
    "migration": "migration",
    "control_totals": "population",
    "health": "prevalence",
    "transitions": "transitions",
    "state_mix": "prevalence",
    "entrant_mix": "prevalence",
}
READER_KEYS = ("year", "sex", "region", "sheet", "columns", "unit", "where", "labels", "exposure", "exposure_unit")


@dataclass(frozen=True)
class Inputs:
    """What the study's tables hold; None where it has no such table."""

    mortality: xr.Dataset
    population: xr.DataArray | None = None
    earlier_populations: list[xr.DataArray] = field(default_factory=list)
    fertility: xr.DataArray | None = None
    migration: xr.DataArray | None = None
    control_totals: xr.DataArray | None = None
    totals: pd.DataFrame | None = None
    health: xr.Dataset | None = None
    links: Links | None = None
    transitions: xr.DataArray | TransitionModel | None = None
    state_mix: xr.Dataset | None = None
    entrant_mix: xr.Dataset | None = None
    care: pd.DataFrame | None = None
    recipients: pd.DataFrame | None = None

    @property
    def part_of_nation(self) -> str | None:
        """The region that the population was chosen for, if its file shows that to be part of a nation."""
        return None if self.population is None else self.population.attrs.get("part_of_nation")

    @property
    def regions_of_counts(self) -> dict[str, list[str]]:
        """The regions that each input of head counts has rows for."""
        counts = {"migration": self.migration, "control_totals": self.control_totals}
        return {
            name: labels(one, "region") if "region" in one.dims else [one.attrs.get("only_region", "")]
            for name, one in counts.items()
            if one is not None
        }


def read_inputs(study: Study) -> Inputs:
    """Read every file that a study names."""
    names = set(_names_in(study.settings.model_dump(exclude={"title", "translations"}, exclude_unset=True)))
    found = {}
    with short_file_names():
        for name, table in study.settings.inputs():
            found[name] = _read(name, table, study, names)
            names.update(_names_in(found[name]))
    # Their notes were given when each was the base.
    with collect_notes():
        earlier = [_read("population", table, study, names) for table in study.settings.earlier_populations]
    return Inputs(**found, earlier_populations=earlier)


def reader_options(table: Data, study: Study) -> dict[str, Any]:
    """The keys of a table that are the reader's options."""
    options = {key: value for key in READER_KEYS if (value := getattr(table, key, None)) is not None}
    return options | ({"exposure": study.file(options["exposure"])} if "exposure" in options else {})


def is_model(table: Input) -> TypeGuard[Transitions]:
    """Whether a table names a saved transition model, or a panel to fit one to, rather than matrices."""
    return isinstance(table, Transitions) and (table.panel is not None or table.file.lower().endswith(".json"))


def about(*tables: Input | None) -> AbstractContextManager[None]:
    """Open any error in the block with the names of these tables' files."""
    return naming(*(table.file for table in tables if table))


def in_study_keys(*, but: Collection[Option] = ()) -> AbstractContextManager[None]:
    """Give the options in the block's notes and errors as keys of the study, where it has them."""
    kept = {one.flag for one in but}
    return respelling(lambda named: f"`{named.spelt('key')}`" if named.key and named.flag not in kept else named)


@contextmanager
def short_file_names() -> Iterator[None]:
    """Name files without their folders in the block's notes, which are published with the report."""
    try:
        with collect_notes() as notes:
            yield
    finally:
        pass_on(
            replace(note, values=note.values | {"file": Path(str(note.values["file"])).name})
            if "file" in note.values
            else note
            for note in notes
        )


def _names_in(value: object) -> Iterator[str]:
    """The words that settings or an input hold, among which are the study's states, care settings and payers."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for part in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from _names_in(part)
    elif isinstance(value, Links):
        yield from labels(value.coefficients, "state")
    elif isinstance(value, TransitionModel):
        yield from value.living_states
    elif isinstance(value, xr.Dataset | xr.DataArray | pd.DataFrame):
        known = value if isinstance(value, pd.DataFrame) else value.coords
        yield from (str(name) for key in ("state", "from", "setting") if key in known for name in known[key].values)


def _read(name: str, table: Input, study: Study, names: set[str]) -> Any:
    path = study.file(table.file)
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Correct `file` under [{name}]; it is relative to the study.")
    with about(table):
        if is_model(table):
            from projection.study.panels import transition_model

            return transition_model(path, table.panel)
        if name == "population" and isinstance(table, Data):
            options = reader_options(table, study)
            population = _population(path, options)
            chosen = population.attrs.get("only_region")
            return population.assign_attrs(part_of_nation=chosen) if _is_part(chosen, path, options) else population
        if isinstance(table, Health):
            return read.read_surveys(path, **reader_options(table, study))
        if isinstance(table, Data):
            return getattr(read, f"read_{KINDS[name]}")(path, **reader_options(table, study))
        rows = own_table(path, table.sheet, names)
        if isinstance(table, Totals):
            return checked_totals(rows, table.date)
        return Links.from_table(rows, form=getattr(table, "form", "log")) if name == "links" else rows


def _population(path: File, options: dict[str, Any]) -> xr.DataArray:
    """Every year, for the checks; or the base year alone, if earlier ones have holes or coarser age groups."""
    try:
        with collect_notes() as notes:
            population = read.read_population(path, **options)
        if population.sizes["year"] == 1 or not any(note.code == "reader.groups_pooled" for note in notes):
            pass_on(notes)
            return population
        years = population["year"].to_series()
    except InputError:
        years = read.read_tidy(path, "population", **options)["year"]
        if years.nunique() == 1:
            raise
    latest = read.read_population(path, **options | {"year": years.max().item()})
    finding(
        "population.earlier_years_unused",
        "{file}: years before {year} are incomplete or in other age groups, and were not used.",
        file=path.name,
        year=years.max(),
    )
    return latest


def _is_part(chosen: str | None, path: File, options: dict[str, Any]) -> bool:
    """Whether a region was chosen from among others in its file, and is neither their total nor a country."""
    if chosen is None or not {"region", "where"} & set(options):
        return False
    where = {heading: value for heading, value in options.get("where", {}).items() if str(value) != chosen}
    with collect_notes(), suppress(InputError):
        table, total = read.tidy_with_total(
            path, "population", cast(Options, options | {"region": None, "where": where})
        )
        if "region" in table and chosen != total:
            # Countries have long official names, so a file is one of countries if most of its places are known as such.
            of_countries = np.mean([is_nation(name) for name in table["region"].unique()]) > 0.5
            return total is not None or not (of_countries or is_nation(chosen))
    return False
