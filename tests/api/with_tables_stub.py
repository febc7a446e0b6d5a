"""Write projection/io/with_tables.pyi: the models' functions as users get them, for type checkers and editors.

After changing the signature or docstring of such a function, run `python tests/api/with_tables_stub.py`.
"""

import ast
import builtins
import inspect
import subprocess
import sys
from pathlib import Path

import projection as pj
from projection.io.arguments import table_arguments

STUB = Path(pj.__file__).parent / "io" / "with_tables.pyi"
HEADER = """\
# The models' functions as the package exports them, with a DataFrame allowed for each array (see arguments.py).
# Written by `python tests/api/with_tables_stub.py`; do not edit.

from typing import Any

import pandas as pd
"""


def functions_taking_tables():
    """The public functions that take a DataFrame only as exported, as they are defined."""
    exported = {name: getattr(pj, name) for name in pj.__all__}
    defined = {name: inspect.unwrap(found) for name, found in exported.items() if inspect.isfunction(found)}
    return {name: function for name, function in defined.items() if table_arguments(function)}


def declaration(function):
    """A function's definition with its docstring alone, and a DataFrame among the types of each table."""
    (node,) = ast.parse(inspect.getsource(function)).body
    node.body, node.decorator_list, arguments = node.body[:1], [], node.args
    for argument in (*arguments.args, *arguments.kwonlyargs):
        if argument.arg in table_arguments(function):
            argument.annotation = _expression(f"pd.DataFrame | {ast.unparse(argument.annotation)}")
    if "panel" in table_arguments(function) and arguments.kwarg is None:
        arguments.kwarg = ast.arg("make_panel_options", _expression("Any"))
    if isinstance(node.returns, ast.Constant) and isinstance(node.returns.value, str):
        node.returns = _expression(node.returns.value)
    arguments.defaults = [_default(value) for value in arguments.defaults]
    arguments.kw_defaults = [_default(value) for value in arguments.kw_defaults]
    return node


def _expression(text):
    return ast.parse(text, mode="eval").body


def _default(value):
    """A stub spells out only the defaults that are constants."""
    return value if value is None or isinstance(value, ast.Constant) else _expression("...")


def _imports(function, node):
    """The imports for the names in a declaration, from wherever the function's module has them."""
    module, sources = inspect.getmodule(function), {"Any": "", "pd": ""}
    for line in ast.walk(ast.parse(inspect.getsource(module))):
        if isinstance(line, ast.Import | ast.ImportFrom):
            origin = f"from {line.module} " if isinstance(line, ast.ImportFrom) else ""
            sources |= {alias.asname or alias.name: f"{origin}import {ast.unparse(alias)}" for alias in line.names}
    names = {part.id for part in ast.walk(node) if isinstance(part, ast.Name)} - set(dir(builtins))
    return {sources.get(name, f"from {module.__name__} import {name}") for name in names}


def write_stub():
    imports, definitions = set(), []
    for function in functions_taking_tables().values():
        node = declaration(function)
        imports |= _imports(function, node)
        definitions.append(ast.unparse(node))
    STUB.write_text("\n".join([HEADER, *sorted(imports), *definitions]), encoding="utf-8")
    for command in (["check", "--select", "I", "--fix"], ["format"]):
        subprocess.run([sys.executable, "-m", "ruff", *command, "--quiet", STUB], check=True)


if __name__ == "__main__":
    write_stub()
