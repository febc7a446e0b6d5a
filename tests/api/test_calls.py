"""What a call from Python is told: wrong types, one warning, and arguments in place of flags."""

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
from typer.testing import CliRunner

import projection as pj
from projection.cli.main import app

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
        (lambda: pj.read_mortality(RATES, exposure=3), "`exposure` is 3"),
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


def test_python_is_told_of_arguments_the_commands_of_flags_and_a_study_of_keys(tmp_path):
    THOUSANDS.to_csv(path := tmp_path / "people.csv", index=False)
    with pytest.raises(pj.InputError, match='`unit="thousands"`') as error:
        pj.read_population(path)
    assert "--" not in str(error.value)
    command = CliRunner().invoke(app, ["read", str(path), "--kind", "population"])
    assert "`--unit thousands`" in command.stderr and "unit=" not in command.stderr
    with pytest.raises(pj.InputError, match='`unit = "thousands"`') as error:
        pj.check({"to": 2030, "mortality": {"file": RATES}, "population": {"file": path}})
    assert "--" not in error.value.message.spelt("flag")
    with pj.collect_notes() as notes:
        pj.lee_carter(CUT_SHORT).forecast(2050)
    (note,) = (note for note in notes if note.code == "mortality.cut_short")
    assert "`kannisto=True`" in note.text and "`--kannisto`" in note.spelt("flag")


def test_an_option_is_named_as_the_function_that_was_called_has_it():
    with pytest.raises(pj.InputError, match="`fit_from`"):
        pj.close_kannisto(RATES, fit_from=99)
    with pytest.raises(pj.InputError, match="`kannisto_from`"):
        pj.fit_mortality(RATES, kannisto_from=99)


def test_an_error_keeps_its_code_and_options_when_pickled_or_placed(tmp_path):
    PEOPLE.drop(columns="year").to_csv(path := tmp_path / "people.csv", index=False)
    with pytest.raises(pj.InputError, match=r"people\.csv") as error:
        pj.check({"to": 2030, "mortality": {"file": RATES}, "population": {"file": path}})
    copy = pickle.loads(pickle.dumps(error.value))
    assert (copy.code, copy.message, str(copy)) == ("reader.no_year", error.value.message, str(error.value))
