"""The options that a known publisher's conventions supply."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

from projection.core.errors import InputError, listing
from projection.core.notes import assumption
from projection.io.kinds import Kind
from projection.io.languages import name_of, words
from projection.io.layout.find_tables import FoundTable
from projection.io.options import Options, as_list
from projection.io.vocabulary.labels import Labels

_PUBLISHERS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def publisher_of(block: FoundTable) -> str | None:
    """The publisher whose headings a table has."""
    headings = "\n".join(block.header.ravel())
    wanted = {name: [f"(?im)^({text})$" for text in each["headings"]] for name, each in _PUBLISHERS.items()}
    return next((name for name in wanted if all(re.search(each, headings) for each in wanted[name])), None)


def with_conventions(block: FoundTable, kind: Kind, options: Options) -> Options:
    """The options, with those that the table's publisher implies."""
    name, given = publisher_of(block), options.get("labels") or {}
    if name == "gbd":
        headings = next(row for row in np.char.lower(block.header.astype(str)).tolist() if {"val", "value"} & {*row})
        return _gbd_options(block, headings, kind, options)
    if not (name and (codes := _PUBLISHERS[name].get("labels"))):
        return options
    assumption(
        "{file} has the layout of a known publisher ({publisher}), whose codes were used.",
        publisher=_PUBLISHERS[name]["name"],
    )
    labels: Labels = {key: {**codes.get(key, {}), **given.get(key, {})} for key in (*codes, *given)}
    return options | {"labels": labels}


def _gbd_options(block: FoundTable, headings: list[str], kind: Kind, options: Options) -> Options:
    """One metric of three. A Rate is per 100,000; a Percent is a fraction, and of the cases of all causes."""
    metric = "metric_name" if "metric_name" in headings else "metric"
    if metric not in headings:
        return options
    where = dict(options.get("where") or {})
    given = as_list(where.get(metric)) or pd.unique(block.body.cells[:, headings.index(metric)])
    metrics = {name_of(str(text), "gbd"): str(text) for text in given}
    if set(metrics) == {None}:
        return options
    by_rates = kind.name in ("mortality", "fertility") and not options.get("exposure")
    usable = ["rate", "percent"] if kind.name == "prevalence" else ["rate", "number"] if by_rates else ["number"]
    best = next((name for name in usable if name in metrics), None)
    if best is None:
        raise InputError(
            f"{block.body.place}: the Global Burden of Disease's {listing(metrics.values())} does not give "
            f"{kind.name}. Export the metric {usable[0].title()}."
        )
    if best == "percent":
        assumption(
            "{file}: the Global Burden of Disease's Percent is a share of the people with any condition, who at old "
            "ages are nearly everyone. Its Rate is the share of the population."
        )
    cause = "cause_name" if "cause_name" in headings else "cause"
    if cause in headings and kind.name == "mortality" and cause not in where:
        every = filter(words("all_causes").fullmatch, pd.unique(block.body.cells[:, headings.index(cause)]))
        where[cause] = next(every, "All causes")
    causes = {"state": cause} if cause in headings and kind.name == "prevalence" else {}
    unit = {"rate": "per 100000", "percent": "", "number": "persons"}[best]
    return options | {
        "columns": {"unit": metric, **causes, **(options.get("columns") or {})},
        "where": where | {metric: metrics[best]},
        "labels": {**(options.get("labels") or {}), "unit": {metrics[best].casefold(): unit}},
    }
