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
    """The publisher whose headings, or else whose title, a table has."""
    texts = {"headings": "\n".join(block.header.ravel()), "title": "\n".join(map(" ".join, block.titles))}
    for name, each in _PUBLISHERS.items():
        if any(all(re.search(f"(?im)^({one})$", texts[part]) for one in each[part]) for part in texts if part in each):
            return name
    return None


def with_conventions(block: FoundTable, kind: Kind, options: Options) -> Options:
    """The options, with those that the table's publisher implies."""
    name, given = publisher_of(block), options.get("labels") or {}
    if name == "gbd":
        return _gbd_options(block, kind, options)
    if not (name and (codes := _PUBLISHERS[name].get("labels"))):
        return options
    publisher = _PUBLISHERS[name]["name"]
    assumption(
        "reader.known_publisher",
        "{file} has the layout of a known publisher ({publisher}), whose codes were used.",
        publisher=publisher,
    )
    labels: Labels = {key: {**codes.get(key, {}), **given.get(key, {})} for key in (*codes, *given)}
    return options | {"labels": labels}


def _gbd_options(block: FoundTable, kind: Kind, options: Options) -> Options:
    """One metric of three. A Rate is per 100,000; a Percent is a fraction, and of the cases of all causes."""
    cells = {text.casefold(): block.body.cells[:, i] for (_, i), text in np.ndenumerate(block.header)}
    metric, cause = (f"{name}_name" if f"{name}_name" in cells else name for name in ("metric", "cause"))
    where = dict(options.get("where") or {})
    given = as_list(where.get(metric)) or pd.unique(cells[metric])
    metrics = {name_of(str(text), "gbd"): str(text) for text in given}
    if set(metrics) == {None}:
        return options
    by_rates = kind.name in ("mortality", "fertility") and not options.get("exposure")
    usable = ["rate", "percent"] if kind.name == "prevalence" else ["rate", "number"] if by_rates else ["number"]
    if (best := next((name for name in usable if name in metrics), None)) is None:
        raise InputError(
            f"{block.body.place}: the Global Burden of Disease's {listing(metrics.values())} does not give "
            f"{kind.name}. Export the metric {usable[0].title()}."
        )
    if best == "percent":
        assumption(
            "reader.gbd_percent",
            "{file}: the Global Burden of Disease's Percent is a share of the people with any condition, who at old "
            "ages are nearly everyone. Its Rate is the share of the population.",
        )
    if cause in cells and kind.name == "mortality":
        where.setdefault(cause, next(filter(words("all_causes").fullmatch, pd.unique(cells[cause])), "All causes"))
    causes = {"state": cause} if cause in cells and kind.name == "prevalence" else {}
    unit = {"rate": "per 100000", "percent": "", "number": "persons"}[best]
    return options | {
        "columns": {"unit": metric, **causes, **(options.get("columns") or {})},
        "where": where | {metric: metrics[best]},
        "labels": {**(options.get("labels") or {}), "unit": {metrics[best].casefold(): unit}},
    }
