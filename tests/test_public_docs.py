"""Every public function says what each of its arguments is, and the examples in docstrings run."""

import doctest
import inspect
import re

import pytest

import projection as pj

FUNCTIONS = {name: found for name in pj.__all__ if inspect.isfunction(found := getattr(pj, name))}
WITH_EXAMPLES = [name for name, function in FUNCTIONS.items() if ">>>" in function.__doc__]
MAIN = """
    run refresh read_population read_mortality life_table life_expectancy lee_carter fit_mortality backtest fit_links
    sullivan project_population head_counts care_demand fit_panel state_expectancies
"""


def documented(function):
    """The names under the docstring's Parameters that have a description."""
    section = re.search(r"^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", inspect.getdoc(function), re.M | re.S)
    entries = re.findall(r"^(\S[^:\n]*)(?::.*)?\n +\S", section[1], re.M) if section else []
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_argument_is_documented(name):
    assert set(inspect.signature(FUNCTIONS[name]).parameters) - documented(FUNCTIONS[name]) == set()


def test_the_main_functions_have_an_example():
    assert set(MAIN.split()) - set(WITH_EXAMPLES) == set()


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_runs_and_prints_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(FUNCTIONS[name]), {"pj": pj}, name, None, None)
    assert any(line.want for line in example.examples)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example).failed == 0
