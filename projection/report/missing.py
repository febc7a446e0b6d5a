"""What the source says and a language lacks. List it with `python -m projection.report.missing zh`."""

import ast
import json
import sys
from collections.abc import Collection, Iterator
from pathlib import Path

from projection.locale.catalogue import ENGLISH, catalogue
from projection.report.language import english_names

_PACKAGE = Path(__file__).parents[1]
NOTE_MAKERS = {"repair", "finding", "suspicion", "assumption", "omission"}


def calls(functions: Collection[str], *folders: str) -> Iterator[ast.Call]:
    """The calls of some functions in the package's folders, in the order of the source."""
    for path in sorted(path for folder in folders for path in (_PACKAGE / folder).rglob("*.py")):
        found = (node for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if isinstance(node, ast.Call))
        for call in sorted(found, key=lambda call: (call.lineno, call.col_offset)):
            if getattr(call.func, "id", getattr(call.func, "attr", "")) in functions and call.args:
                yield call


def sentences() -> dict[str, str]:
    """The literal templates of the report and the what-if page, each its own key."""
    found = []
    for call in calls({"say", "translate"}, "report", "explorer"):
        first = call.args[0]
        choices = [first.body, first.orelse] if isinstance(first, ast.IfExp) else [first]
        found += [str(choice.value) for choice in choices if isinstance(choice, ast.Constant)]
    return dict(zip(found, found, strict=True))


def notes() -> dict[str, str]:
    """The English template of each note, by its code."""
    return {ast.literal_eval(call.args[0]): ast.literal_eval(call.args[1]) for call in calls(NOTE_MAKERS, ".")}


def missing(language: str) -> dict[str, dict[str, str]]:
    """For each file or table of a language that lacks some entries, their keys and their English."""
    names = catalogue(language, "names")
    tables = {
        "sentences.toml": (sentences(), catalogue(language, "sentences")),
        "notes.toml": (notes(), catalogue(language, "notes")),
    }
    tables |= {f"names.toml, [{kind}]": (english, names.get(kind, {})) for kind, english in english_names().items()}
    for table, english in catalogue(ENGLISH, "countries").items():
        tables[f"countries.toml, [{table}]"] = english, catalogue(language, "countries").get(table, {})
    lacking = {
        place: {key: text for key, text in english.items() if not translated.get(key)}
        for place, (english, translated) in tables.items()
    }
    return {place: entries for place, entries in lacking.items() if entries}


if __name__ == "__main__":
    for language in sys.argv[1:]:
        for place, entries in missing(language).items():
            print(f"# Translate, and add to projection/locale/{language}/{place}:")
            for entry in entries.items():
                print(" = ".join(json.dumps(text, ensure_ascii=False) for text in entry))
