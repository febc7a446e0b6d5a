"""The templates in the source that have no Chinese. List them with `python -m projection.report.missing`."""

import ast
import json
from pathlib import Path

from projection.report.language import catalogue

_PACKAGE = Path(__file__).parents[1]
# For each catalogue, where its templates are and the functions that take them.
_CALLS = {
    "zh": (["report", "explorer"], {"say", "translate"}),
    "zh_notes": (["."], {"repair", "finding", "assumption"}),
}


def templates(name: str) -> list[str]:
    """The literal templates that belong in a catalogue, in the order of the source."""
    folders, functions = _CALLS[name]
    found = []
    for path in sorted(path for folder in folders for path in (_PACKAGE / folder).rglob("*.py")):
        calls = (node for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if isinstance(node, ast.Call))
        for call in sorted(calls, key=lambda call: (call.lineno, call.col_offset)):
            if getattr(call.func, "id", getattr(call.func, "attr", "")) in functions and call.args:
                first = call.args[0]
                choices = [first.body, first.orelse] if isinstance(first, ast.IfExp) else [first]
                found += [str(choice.value) for choice in choices if isinstance(choice, ast.Constant)]
    return list(dict.fromkeys(found))


def missing(name: str) -> list[str]:
    """The templates that a catalogue lacks."""
    return [template for template in templates(name) if not catalogue(name).get(template)]


if __name__ == "__main__":
    for file in _CALLS:
        if lacking := missing(file):
            print(f"# Add to projection/report/locale/{file}:")
            print(*(f'{json.dumps(template, ensure_ascii=False)} = ""' for template in lacking), sep="\n")
