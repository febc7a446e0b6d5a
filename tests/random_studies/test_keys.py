"""Every study key is drawn by the generator, or is listed here with the reason why not."""

from typing import get_args

from pydantic import BaseModel

from projection.study.settings import Settings
from tests.random_studies.choices import Choices
from tests.random_studies.features import drawn

# A key stands for the keys under it too, and *. for the same key of any table.
NO_BEARING_ON_NUMBERS = {
    *("language", "lead_states", "definitions", "translations", "other_figures"),
    *("*.source", "*.illustrative", "care.currency", "scenarios.description"),
}
# These do bear on numbers, and meet the other keys only through the tidy table or the model that they give.
TESTED_APART = {
    "tests/io": {
        *("*.sheet", "*.columns", "*.unit", "*.where", "*.labels", "*.sex", "*.region"),
        *("mortality.exposure", "mortality.exposure_unit"),
        *(f"{table}.year" for table in ("mortality", "population", "fertility", "migration", "control_totals")),
        *(f"{table}.year" for table in ("health", "transitions", "state_mix", "entrant_mix")),
    },
    "tests/mortality": {"mortality.bootstrap", "mortality.resample", "mortality.link", "mortality.min_age"},
    "tests/chain/test_with_a_panel.py": {"transitions.panel", "transitions.profiles", "transitions.observed_mix"},
    "tests/chain/test_comparisons.py": {"comparisons"},
}
WRITTEN_BY_A_REFRESH = {"earlier_populations", "*.supersedes_totals"}
# A region's or a group's own values are keys of the table above them.
_REPEATED = ("care.regions", "insurance.regions", "insurance.groups")


def _tables_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [table for part in get_args(annotation) for table in _tables_in(part)]


def _declared(table, prefix=""):
    for name, field in table.model_fields.items():
        key = prefix + (field.alias or name)
        yield key
        for inner in [] if key in _REPEATED else _tables_in(field.annotation):
            yield from _declared(inner, f"{key}.")


def _given(value, prefix=""):
    for table in value if isinstance(value, list) else [value]:
        for name, inner in table.items() if isinstance(table, dict) else []:
            yield f"{prefix}{name}"
            yield from _given(list(inner.values()) if name == "scenarios" else inner, f"{prefix}{name}.")


def _is_under(key, listed):
    return key == listed or key.startswith(f"{listed}.") or (listed[0] == "*" and key.endswith(listed[1:]))


def test_every_key_is_generated_or_listed():
    declared = set(_declared(Settings))
    generated = {key for seed in range(400) for key in _given(drawn(Choices(seed)).keys)}
    listed = NO_BEARING_ON_NUMBERS.union(WRITTEN_BY_A_REFRESH, *TESTED_APART.values())
    missing = sorted(key for key in declared - generated if not any(_is_under(key, one) for one in listed))
    assert not missing, f"Draw {missing} in tests/random_studies/features.py, or list them here with the reason."
    assert not [one for one in listed if not any(_is_under(key, one) for key in declared)]
