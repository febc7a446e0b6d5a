"""New inputs that differ from the forecast, and the study that holds the same evidence from the start."""

import pandas as pd

from tests.random_studies import bulletins, made_up
from tests.random_studies.features import FINAL

_SERIES = ("mortality", "fertility", "migration", "health", "links", "totals", "control_totals", "state_mix")
# What a refresh records of the order in which the evidence came. A fresh run needs these as well as the tables.
RECORDED = {
    "population": ["supersedes_totals"],
    "mortality": ["supersedes_totals", "last_observed_year", "last_year"],
    "fertility": ["supersedes_totals", "last_observed_year"],
    "migration": ["last_observed_year"],
    "health": ["supersedes_totals", "last_year"],
    "links": ["year"],
    "care": ["price_year"],
    "recipients": ["year"],
    "insurance": ["first_year"],
}


def new_inputs(draft, study, results, year, name):
    """A random few of the study's inputs, as they turn out in a later year."""
    choices, detail, level = draft.choices, draft.detail, 1 + (year - 2020) / 50

    def years_of(table):
        """A projected path is replaced to its end."""
        return range(year - 1, (FINAL + 1 if study[table]["file"]["year"].max() > FINAL else year) + 1)

    def census():
        return made_up.population(year, choices.pick(f"{name}: census ages", "single", "coarse"), draft.regions, level)

    def bulletin():
        rows = bulletins.labels(draft, f"{name}: totals", [year])
        return bulletins.near(rows, results) if rows else None

    counts = "deaths" in study["mortality"]["file"]
    tables = {
        "population": census,
        "mortality": lambda: made_up.mortality(years_of("mortality"), detail["mortality"], level=level, counts=counts),
        "fertility": lambda: made_up.fertility(dict.fromkeys(years_of("fertility"), 1.4 / level), detail["fertility"]),
        "migration": lambda: made_up.migration(years_of("migration"), detail["migration"], level=1.5 * level),
        "health": lambda: made_up.health([year], detail["health"], level=1.3 * level),
        "links": lambda: made_up.links(year - 2),
        "transitions": lambda: made_up.transitions(detail["transitions"], level),
        "state_mix": lambda: made_up.state_mix(year, detail["state_mix"], 1.3 * level),
        "care": lambda: made_up.care(study["care"]["file"]["state"][0], level),
        "recipients": lambda: made_up.recipients(28_000 * level, 15_000).assign(year=year),
        "totals": bulletin,
    }
    chances = {"population": 0.5, "totals": 0.4, "links": 0.1, "transitions": 0.1, "care": 0.1}
    chosen = {
        table: make()
        for table, make in tables.items()
        if table in study and choices.chance(f"{name}: new {table}", chances.get(table, 0.25))
    }
    return {table: rows for table, rows in chosen.items() if rows is not None}


def same_evidence(study, inputs, refreshed):
    """The study with the new inputs merged in by hand, and with the keys that the `refreshed` settings record."""
    merged = {name: dict(value) if isinstance(value, dict) else value for name, value in study.items()}
    if "population" in inputs:
        merged["earlier_populations"] = [*study.get("earlier_populations", []), study["population"]]
    for name, rows in inputs.items():
        merged[name]["file"] = _laid_over(study[name]["file"], rows, name) if name in _SERIES else rows
    for name in RECORDED.keys() & merged.keys():
        recorded = {key: getattr(getattr(refreshed, name), key) for key in RECORDED[name]}
        merged[name] = {key: value for key, value in (merged[name] | recorded).items() if value is not None}
    merged["headline_year"] = refreshed.headline_year
    return merged


def _laid_over(old, new, name):
    if name == "totals":
        return pd.concat([old, new]).drop_duplicates(bulletins.COLUMNS, keep="last").sort_values("year", kind="stable")
    replaced = old["year"].between(new["year"].min(), new["year"].max())
    if "region" in old:
        new, replaced = new.assign(region=made_up.WHOLE), replaced & (old["region"] == made_up.WHOLE)
    return pd.concat([old[~replaced], new], ignore_index=True)
