"""Nothing depends on the English of a note or an error: with every one of them scrambled, the product does the same."""

import codecs
import re
from dataclasses import replace

import pandas as pd
import pytest
from typer.testing import CliRunner

import projection as pj
from projection.cli.main import app
from projection.cli.summary import closing_lines
from projection.core.errors import ShownError
from projection.core.messages import Message
from projection.core.notes import Note
from projection.report.compose import compose
from projection.report.view import View

INPUTS = pj.example() / "inputs"
PEOPLE = pd.read_csv(INPUTS / "population.csv")


def scrambled(text):
    """Each letter moved on by 13, outside the placeholders."""
    return re.sub(
        r"\{[^}]*\}|([A-Za-z]+)", lambda found: codecs.encode(found[1], "rot13") if found[1] else found[0], text
    )


def reword_everything(patch):
    make, reword = Note.__init__, ShownError.reword

    def made(self, kind, code, template, *more, **named):
        # A note is copied on its way, so the words are taken afresh from its code.
        make(self, kind, code, templates.setdefault(code, scrambled(template)), *more, **named)

    def reworded(self, *parts):
        reword(self, *(part.upper()[::-1] if isinstance(part, str) else part for part in Message(*parts).parts))

    templates = {}
    patch.setattr(Note, "__init__", made)
    patch.setattr(ShownError, "reword", reworded)


def behaviour(folder):
    """What the product does wherever it acts on one of its own notes or errors."""
    coarse = PEOPLE.assign(year=2010, age=PEOPLE["age"].where(PEOPLE.index % 21 < 16, "80+"))
    censuses = pd.concat([coarse.groupby(["year", "sex", "age"], as_index=False, sort=False).sum(), PEOPLE])
    changes = {
        "to": 2030,
        "population": {"file": censuses},
        "fertility": {"spread": 0},
        "mortality": {"backtest": False},
    }
    results = pj.run(pj.example(), paths=4, changes=changes, workers=1)
    results = replace(results, left_out=[replace(note) for note in results.left_out])
    findings = {note.spelt("flag"): note.code for note in results.notes}
    lines = closing_lines(results, results.notes, folder, True, [])
    (folder / "thousands.csv").write_text(PEOPLE.assign(population=PEOPLE["population"] / 1000).to_csv(index=False))
    advice = CliRunner().invoke(app, ["read", str(folder / "thousands.csv"), "--kind", "population"]).stderr
    undated = pd.read_csv(INPUTS / "mortality.csv").query("year == 2020").drop(columns="year")
    english = compose(View(results, "en"))
    return {
        "results": results.table.to_csv(),
        "notes": [(note.kind, note.code) for note in results.notes],
        "chinese": compose(View(results, "zh")).text(),
        "layout": [(section.name, [type(block) for block in section.blocks]) for section in english.sections],
        "closing": [findings[line.removeprefix("finding: ")] for line in lines if line.startswith("finding: ")],
        "commands offered": advice.count("\n"),
        "undated": pj.life_expectancy(undated).to_series().to_dict(),
        "english": english.text(),
    }


def test_rewording_every_message_changes_nothing_but_the_english(tmp_path):
    before = behaviour(tmp_path)
    with pytest.MonkeyPatch.context() as patch:
        reword_everything(patch)
        after = behaviour(tmp_path)
    assert ("finding", "population.earlier_years_unused") in before["notes"]
    assert before["commands offered"] > 3 and len(before["closing"]) > 2
    assert [name for name in before if before[name] != after[name]] == ["english"]
