"""The tests' own cache must never hide a change."""

import pytest

import projection as pj
from projection.core.notes import finding
from tests.remembering import REPEATED_STEPS, remembered, remembered_steps


@pytest.fixture
def calls():
    return []


@pytest.fixture
def read(calls):
    @remembered
    def words(path, *, count=None):
        calls.append(path)
        finding("file.read", "{file} was read.", file=path)
        return path.read_text().split()[:count]

    return words


def test_an_edited_file_or_another_option_is_read_again(read, tmp_path):
    path = tmp_path / "words.txt"
    path.write_text("a b")
    assert (read(path), read(path, count=1)) == (["a", "b"], ["a"])
    path.write_text("a c")
    assert read(path) == ["a", "c"]


def test_a_copy_of_a_file_is_not_read_again_and_gets_its_own_result_and_notes(read, calls, tmp_path):
    first, copy = tmp_path / "words.txt", tmp_path / "release" / "words.txt"
    copy.parent.mkdir()
    for path in (first, copy):
        path.write_text("a b")
    read(first).clear()
    with pj.collect_notes() as notes:
        assert read(copy) == ["a", "b"]
    assert calls == [first] and [note.text for note in notes] == [f"{copy} was read."]


def test_every_repeated_step_is_still_where_the_list_says():
    assert list(remembered_steps()) == [step.replace(":", ".") for step in REPEATED_STEPS]
