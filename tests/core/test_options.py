"""An option is declared once, and each of its spellings is one that the user can type."""

import ast
import inspect
import json
import re
import tomllib
from pathlib import Path

import pytest
import typer

import projection as pj
from projection.cli.main import app
from projection.core import option
from projection.core.messages import Message, Option
from projection.io.options import Options
from projection.study.settings import Settings
from projection.transitions.fitting.result import PanelFit
from projection.transitions.panel import Panel

PACKAGE = Path(pj.__file__).parent
DECLARED = {name: value for name, value in vars(option).items() if isinstance(value, Option)}


@pytest.mark.parametrize(
    ("named", "flag", "key", "argument"),
    [
        (option.UNIT.to("mx"), "--unit mx", 'unit = "mx"', 'unit="mx"'),
        (option.WORKERS.to(1), "--workers 1", "workers=1", "workers=1"),
        (option.EXACT_AGES, "--exact-ages", "exact_ages = true", "exact_ages=True"),
        (
            option.COLUMNS.to(6, "male deaths"),
            '--column "male deaths=6"',
            'columns = { "male deaths" = 6 }',
            'columns={"male deaths": 6}',
        ),
        (
            option.WHERE.to(["a", "b"], "类别"),
            "--where 类别=a --where 类别=b",
            'where = { "类别" = ["a", "b"] }',
            'where={"类别": ["a", "b"]}',
        ),
        (
            option.LABELS.to({"total": "omit", "0-4": "omit"}, "age"),
            "--label age:total=omit --label age:0-4=omit",
            'labels = { age = { total = "omit", "0-4" = "omit" } }',
            'labels={"age": {"total": "omit", "0-4": "omit"}}',
        ),
    ],
)
def test_the_three_spellings(named, flag, key, argument):
    assert [named.spelt(spelling) for spelling in ("flag", "key", "argument")] == [flag, key, argument]
    if named.key and named.value:
        assert tomllib.loads(key)[named.key] == json.loads(argument.partition("=")[2])


def test_the_users_own_text_is_never_taken_for_an_option():
    assert str(Message("the cell '--unit mx' needs ", option.UNIT)) == "the cell '--unit mx' needs `unit`"


def test_every_spelling_exists():
    commands = typer.main.get_command(app).commands
    flags = {flag for command in commands.values() for parameter in command.params for flag in parameter.opts}
    functions = [one for one in (getattr(pj, name) for name in pj.__all__) if inspect.isfunction(one)]
    methods = [one for kind in (Panel, PanelFit) for one in vars(kind).values() if inspect.isfunction(one)]
    arguments = {name for one in functions + methods for name in inspect.signature(one).parameters}
    arguments |= {*Options.__annotations__, *(f"pj.{name}" for name in pj.__all__)}
    arguments |= {f".{method.__name__}" for method in methods}
    keys = {key for table in Settings.model_json_schema()["$defs"].values() for key in table.get("properties", {})}
    for name, named in DECLARED.items():
        words = named.flag.split()
        assert words[0] in flags or words[1] in commands, name
        assert {word for word in words if word.startswith("--")} <= flags, name
        assert re.match(r"[\w.]+", named.argument)[0] in arguments, name
        assert named.key is None or named.key.split()[0] in keys, name


def test_no_message_outside_the_commands_spells_a_flag_or_flattens_an_option():
    for path in PACKAGE.rglob("*.py"):
        if {"cli", "explorer", "option.py"} & set(path.relative_to(PACKAGE).parts):
            continue
        tree = ast.parse(path.read_text(encoding="utf-8"))
        docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in ast.walk(tree):
            if isinstance(node, ast.Constant) and node not in docstrings:
                assert not re.search(r"(?<![\w-])--[a-z]|`projection [a-z]", str(node.value)), path
            if isinstance(node, ast.FormattedValue):
                assert not ast.unparse(node.value).startswith("option."), path
