"""What changed between two releases: the inputs, how the older forecast did, and why the headlines moved."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from projection.chain.results import Results
from projection.core.errors import listing
from projection.core.notes import collect_notes
from projection.core.user_facing import UserFacing
from projection.release.manifest import has_hash
from projection.release.revision import COSMETIC_KEYS, revision
from projection.release.stored_notes import stored_value
from projection.release.track_record import track_record
from projection.study.input_tables import label_columns, on_common_terms
from projection.study.inputs import READER_KEYS

_CHANGE_COLUMNS = ["input", "change", "detail", "cells", "largest_change", "old", "new"]
_WORDING_KEYS = (
    "title",
    "language",
    "translations",
    "definitions",
    "description",
    "illustrative",
    "other_figures",
    "lead_states",
)
_SAME = 1e-9


@dataclass(frozen=True, eq=False)
class Changes(UserFacing):
    """Three tables, described in docs/refresh.md."""

    inputs: pd.DataFrame
    track_record: pd.DataFrame
    revision: pd.DataFrame

    @property
    def unchanged(self) -> bool:
        """Whether the inputs, settings and headlines are all the same."""
        return bool(self.inputs.empty and not self.revision["change"].any())

    def summary(self) -> str:
        """The changes to the inputs, and the older forecast's record, in a few lines."""
        if self.unchanged:
            return "No change: the two releases have the same inputs, settings and headlines."
        lines = [_described(row) for row in self.inputs.itertuples()]
        if len(judged := self.track_record["inside"].dropna()):
            inside = (judged == "yes").sum()
            lines.append(
                f"{inside} of {len(judged)} newly observed values fell inside the earlier 95% prediction intervals."
            )
        return "\n".join(lines)

    def _overview(self) -> tuple[str, None]:
        return f"Changes: see .inputs, .track_record and .revision\n{self.summary()}", None


def compare_results(old: Results, new: Results) -> Changes:
    """Compare two studies' results."""
    old, new = _with_price_year(old), _with_price_year(new)
    with collect_notes():
        data = list(_data_changes(old, new))
    before, after = (one.study.settings.model_dump(mode="json", by_alias=True) for one in (old, new))
    keys = list(_setting_changes(before, after))
    inputs = pd.DataFrame([*data, *keys], columns=_CHANGE_COLUMNS).astype({"cells": float, "largest_change": float})
    return Changes(inputs, track_record(old, new), revision(old, new, {row["input"] for row in data}))


def _with_price_year(results: Results) -> Results:
    """The price year spelt out, so that it does not move with the other study's base year."""
    care = results.study.settings.care
    if care is None or care.price_year is not None:
        return results
    return replace(results, study=results.study.changed({"care": {"price_year": results.facts.base_year}}))


def _data_changes(old: Results, new: Results) -> Iterator[dict[str, Any]]:
    before, after = (dict(results.study.settings.inputs()) for results in (old, new))
    for name in after | before:
        if name not in before or name not in after:
            yield {"input": name, "change": "added" if name in after else "removed"}
        elif (tables := on_common_terms(old.study, new.study, name)) is not None:
            yield from ({"input": name, **row} for row in _table_changes(*tables))
        elif not _same_file(old, new, name):
            yield {"input": name, "change": "replaced"}


def _same_file(old: Results, new: Results, name: str) -> bool:
    path = new.study.file(getattr(new.study.settings, name).file)
    return old.input_hashes[name] == new.input_hashes[name] or has_hash(path, old.input_hashes[name])


def _table_changes(before: pd.DataFrame, after: pd.DataFrame) -> Iterator[dict[str, Any]]:
    if "year" in before and "year" in after:
        for change, one, other in (("new years", after, before), ("dropped years", before, after)):
            if len(only := one[~one["year"].isin(other["year"])]):
                yield {"change": change, "detail": _years(only), "cells": len(only)}
        before, after = before[before["year"].isin(after["year"])], after[after["year"].isin(before["year"])]
    if before.empty:
        return
    labels = label_columns(before)
    if labels != label_columns(after):
        yield {"change": "replaced"}
        return
    old, new = (table.set_index(labels).select_dtypes("number").astype(float) for table in (before, after))
    shared = old.index.intersection(new.index)
    if len(unmatched := old.index.symmetric_difference(new.index)):
        yield {"change": "rows added or removed", "detail": _years(unmatched.to_frame()), "cells": len(unmatched)}
    old, new = old.loc[shared].align(new.loc[shared])
    if (revised := ~np.isclose(old, new, rtol=_SAME, atol=0, equal_nan=True)).any():
        relative = (new / old.where(old != 0) - 1).to_numpy()[revised]
        relative = relative[np.isfinite(relative)]
        yield {
            "change": "revised",
            "detail": _years(old.index[revised.any(axis=1)].to_frame()),
            "cells": revised.sum(),
            "largest_change": relative[np.abs(relative).argmax()] if relative.size else np.nan,
        }


def _years(rows: pd.DataFrame) -> str | None:
    if "year" not in rows:
        return None
    return str(stored_value(listing((f"{year:g}" for year in sorted(set(rows["year"]))), 12)))


def _setting_changes(old: dict[str, Any], new: dict[str, Any], table: str = "study") -> Iterator[dict[str, Any]]:
    ignored = [
        "earlier_populations",
        "supersedes_totals",
        *_WORDING_KEYS,
        *COSMETIC_KEYS,
        *(() if table == "links" else READER_KEYS),
    ]
    for key in (key for key in new | old if key not in ignored and old.get(key) != new.get(key)):
        before, after = old.get(key), new.get(key)
        if table == "study" and isinstance(before, dict) and isinstance(after, dict):
            yield from _setting_changes(before, after, key)
        elif not any(isinstance(value, dict) and "file" in value for value in (before, after)):
            yield {"input": table, "change": "setting", "detail": key, "old": _shown(before), "new": _shown(after)}


def _shown(value: Any) -> str | None:
    if isinstance(value, dict):
        value = {key: part for key, part in value.items() if part and key not in _WORDING_KEYS}
    return value if value is None or isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _described(row: Any) -> str:
    if row.change == "setting":
        old, new = ("not set" if pd.isna(value) else value for value in (row.old, row.new))
        return f"{row.input}: {row.detail} was {old}, and is {new}"
    detail = "" if pd.isna(row.detail) else f" {row.detail}"
    largest = "" if pd.isna(row.largest_change) else f", by at most {row.largest_change:+.1%}"
    return f"{row.input}: {row.change}{detail}" + ("" if pd.isna(row.cells) else f" ({row.cells:,.0f} values{largest})")
