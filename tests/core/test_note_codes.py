"""Every note has one stable code."""

import ast
import re
import tomllib
from collections import defaultdict
from importlib.resources import files
from string import Formatter

from projection.core.messages import listing
from projection.core.notes import Note
from projection.locale.catalogue import catalogue
from projection.release.stored_notes import UNKNOWN, as_entry, from_entry
from projection.report.language import Words
from projection.report.missing import NOTE_MAKERS, calls

UNCODED = tomllib.loads((files("projection") / "release" / "uncoded_notes.toml").read_text(encoding="utf-8"))


def fields(template):
    return {name for _, name, _, _ in Formatter().parse(template) if name}


def test_a_code_is_a_literal_in_lower_case_and_stands_for_one_note():
    meanings = defaultdict(set)
    for call in calls(NOTE_MAKERS, "."):
        code, template = map(ast.literal_eval, call.args)
        assert re.fullmatch(r"[a-z_]+\.[a-z0-9_]+", code)
        meanings[code].add(template)
    assert len(meanings) > 300
    assert [code for code, templates in meanings.items() if len(templates) > 1] == []


def test_every_note_that_was_stored_without_a_code_opens_with_one_and_reads_in_both_languages():
    assert len(UNCODED) > 300
    for template in UNCODED:
        note = from_entry({"kind": "finding", "template": template, "values": dict.fromkeys(fields(template), 1)})
        assert note.code in catalogue("zh", "notes")
        english, chinese = Words("en").note(note), Words("zh").note(note)
        assert english != chinese
        assert not re.search(r"--[a-z]|`|\]\)|（见\[", english + chinese), template


def test_a_stored_note_that_is_not_known_is_kept_as_it_was():
    note = from_entry({"kind": "repair", "template": "{n} things.", "values": {"n": 3}})
    assert (note.code, Words("zh").note(note)) == (UNKNOWN, "3 things.")


def test_a_note_comes_back_from_a_manifest_whole():
    note = Note("finding", "regions.national_values", "{input}{regions}", {"input": "", "regions": listing("ABC", 2)})
    for one in (note, Note("finding", "a.b", "Text.", set_by="`key`", suspect=True)):
        assert from_entry(as_entry(one)) == one
    assert Words("zh").note(from_entry(as_entry(note))) == "：A、B及其他1项采用全国数值。"
