"""A section is written from the results alone, and between them the sections hold every note."""

from dataclasses import replace

import pytest

import projection as pj
from projection.report.compose import compose, outline
from projection.report.document import Document, Section
from projection.report.view import View


def written(view, parts):
    return {name: Document("en", "", "", "", [Section(name, "", list(write(view)))]).text() for name, _, write in parts}


def test_a_section_is_the_same_alone_and_in_either_order(demo):
    parts = outline(View(demo))
    alone = {}
    for part in parts:
        alone |= written(View(replace(demo)), [part])
    assert sum(len(text) > 200 for text in alone.values()) >= 15
    assert written(View(demo), parts) == alone
    assert written(View(demo), reversed(parts)) == alone


@pytest.fixture(scope="module")
def studies(demo, refreshed):
    bare = dict.fromkeys(["care", "insurance", "transitions", "state_mix", "scenarios", "lead_states"])
    return [demo, refreshed, pj.run(pj.example(), paths=0, changes=bare | {"mortality": {"backtest": False}})]


@pytest.mark.parametrize("language", ["en", "zh"])
def test_every_note_of_a_study_is_in_its_report(studies, language):
    for results in studies:
        view = View(results, language)
        text = compose(view).text()
        assert results.notes
        assert [note.code for note in results.notes if view.note(note) not in text] == []
