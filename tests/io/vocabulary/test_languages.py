import re
import tomllib

import pytest

from projection.io.languages import FILES, any_of, name_of
from projection.locale.catalogue import catalogue


def sections(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_language_adds_valid_entries_to_the_english_names(path):
    english = sections(FILES[0])
    for section, names in sections(path).items():
        assert section in ("eras", "named_ages") or set(names) <= set(english[section])
        for name, entries in names.items():
            assert isinstance(entries, list)
            assert not re.fullmatch(any_of(name, section), "")


def test_the_names_that_the_chinese_report_prints_are_understood():
    names = catalogue("zh", "names")
    printed = {ours: word for ours, word in names["state"].items() if ours not in ("all", "dead")}
    printed = [*printed.items(), *names["cognitive"].items()]
    assert [(ours, word) for ours, word in printed if name_of(word, "own_names") != ours] == []
