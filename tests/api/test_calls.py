"""What a call from Python is told: wrong types, one warning, and arguments in place of flags."""

import ast
import inspect
import pickle
import re
import subprocess
import sys
import tomllib
import warnings
from pathlib import Path

import pandas as pd
import pytest

import projection as pj
from projection.core.python_words import for_python
from projection.core.user_facing import UserFacing
from projection.io import read
from projection.io.options import Options, remedy

PACKAGE = Path(pj.__file__).parent
RATES = pd.read_csv(pj.example() / "inputs" / "mortality.csv")
PEOPLE = pd.read_csv(pj.example() / "inputs" / "population.csv")
THOUSANDS = PEOPLE.assign(population=PEOPLE["population"] / 1000)
CUT_SHORT = RATES[~RATES["age"].isin(["85-89", "90-94", "95-99", "100+"])]


def test_the_version_is_the_projects_and_needs_no_heavy_import():
    code = "import sys, projection; print(projection.__version__, 'numpy' in sys.modules)"
    version = tomllib.loads((PACKAGE.parent / "pyproject.toml").read_text())["project"]["version"]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=PACKAGE.parent).split() == [
        version.encode(),
        b"False",
    ]


def test_public_functions_keep_their_help_and_can_be_pickled():
    assert pickle.loads(pickle.dumps(pj.life_table)) is pj.life_table
    assert pj.life_table.__doc__.startswith("Period life tables")
    assert list(inspect.signature(pj.life_table).parameters) == ["mortality", "a0", "ax", "radix"]
    with pytest.raises(TypeError, match="unexpected keyword argument 'radox'"):
        pj.life_table(RATES, radox=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pj.life_table([0.1, 0.2]), r"`mortality` is \[0.1, 0.2\]. Give a DataFrame with the columns"),
        (lambda: pj.life_table(RATES["mx"]), "Series"),
        (lambda: pj.life_table("deaths.csv"), "pj.read_mortality"),
        (lambda: pj.life_table(RATES[:0]), "no rows"),
        (lambda: pj.life_table(THOUSANDS), "first read the table with pj.read_mortality"),
        (lambda: pj.read_population(None), "`path` is None"),
        (lambda: pj.read_population(PEOPLE, where=3), "`where` is 3. Give a dict"),
        (lambda: pj.life_expectancy(RATES, "60"), "`at_age` is '60'. Give a whole number"),
        (lambda: pj.lee_carter(RATES, exclude_years=2020), "`exclude_years` is 2020. Give a list"),
        (lambda: pj.lee_carter(RATES, rotate="no"), "True or False"),
        (lambda: pj.lee_carter(RATES).forecast("2050"), "`to` is '2050'"),
        (lambda: pj.life_table(pj.lee_carter(RATES).forecast(2030)), r"`\.mx`"),
        (lambda: pj.Links.from_table([1]), "`table` is"),
        (lambda: pj.run(RATES), "`study` is of the type DataFrame"),
        (lambda: pj.run({"to": 2030, "mortality": RATES}), '{"file": table}'),
        (lambda: pj.run({"to": 2030, "mortality": {"file": [1]}}), "`mortality.file`"),
    ],
)
def test_a_wrong_type_names_the_argument(call, message):
    with pytest.raises(pj.InputError, match=message):
        call()


@pytest.mark.parametrize("wrong", [None, [1, 2], pd.Series([1.0, 2.0]), 3.5], ids=lambda value: type(value).__name__)
def test_no_public_function_fails_in_any_other_way(wrong, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for function in filter(inspect.isfunction, (getattr(pj, name) for name in pj.__all__)):
        parameters = inspect.signature(function).parameters.values()
        if needed := [p.name for p in parameters if p.default is p.empty and p.kind is not p.VAR_KEYWORD]:
            with pytest.raises(pj.InputError):
                function(**dict.fromkeys(needed, wrong))


def test_a_call_gives_one_short_warning_at_the_users_line():
    with pj.collect_notes() as notes:
        fit = pj.lee_carter(CUT_SHORT[CUT_SHORT["sex"] == "male"].drop(columns="sex"))
    with warnings.catch_warnings(record=True, action="always") as caught:
        line = inspect.currentframe().f_lineno
        pj.lee_carter(CUT_SHORT[CUT_SHORT["sex"] == "male"].drop(columns="sex"))
        fit.forecast(2050)
    assert len(notes) > 2
    assert [(one.category, one.filename, one.lineno - line) for one in caught] == [
        (pj.DataNote, __file__, n) for n in (1, 2)
    ]
    text = str(caught[0].message)
    assert text.startswith(next(note.text for note in notes if note.kind == "finding")[:40])
    assert len(text) < 280
    assert sum(map(int, re.findall(r"(\d+) (?:finding|repair|assumption)", text))) == len(notes)
    assert "pj.collect_notes()" in text


def test_python_is_told_of_arguments_and_the_commands_of_flags(tmp_path):
    THOUSANDS.to_csv(path := tmp_path / "people.csv", index=False)
    with pytest.raises(pj.InputError, match='`unit="thousands"`') as error:
        pj.read_population(path)
    assert "--" not in str(error.value)
    with pytest.raises(pj.InputError, match="--unit thousands"):
        read.read_population(path)
    with pj.collect_notes() as notes:
        pj.lee_carter(CUT_SHORT).forecast(2050)
    assert any("`kannisto=True`" in note.text and "--kannisto" in note.template for note in notes)
    assert not any("--" in note.text for note in notes)


@pytest.mark.parametrize(
    ("command_line", "python"),
    [
        (remedy("columns", "Age group", "age"), '`columns={"age": "Age group"}`'),
        (remedy("where", ["a", "b"], "类别"), '`where={"类别": ["a", "b"]}`'),
        ("`--label age:total=omit`", '`labels={"age": {"total": "omit"}}`'),
        ('`--column "male deaths=6"`', '`columns={"male deaths": 6}`'),
        ("replace it with --force.", "replace it with `force=True`."),
        ("use --workers 1, or lower --paths to 200", "use `workers=1`, or lower `paths` to 200"),
        ("the cell '--x' of a--b.csv", "the cell '--x' of a--b.csv"),
    ],
)
def test_flags_become_arguments(command_line, python):
    assert for_python(command_line) == python


def test_every_flag_in_a_message_becomes_an_argument_that_exists():
    callables = [getattr(pj, name) for name in pj.__all__]
    classes = UserFacing.__subclasses__()
    callables += [member for one in classes for member in vars(one).values()]
    known = {name for one in filter(inspect.isfunction, callables) for name in inspect.signature(one).parameters}
    tried = 0
    for path in PACKAGE.rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        if {"cli", "explorer", "report", "python_words.py", "options.py"} & set(path.parts) or "--" not in source:
            continue
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Constant) and re.search(r"--[a-z]", text := str(node.value)):
                # A piece of an f-string may end inside its quotes.
                python, tried = for_python(text + "`" * (text.count("`") % 2)), tried + 1
                new = set(re.findall(r"`(\w+)[`=]", python)) - set(re.findall(r"`(\w+)[`=]", text))
                assert "--" not in python, path
                assert new <= known | set(Options.__annotations__) | {"bootstrap", "problems"}, path
    assert tried > 20
