"""Inputs edited as people edit them, with the slips that people make."""

import pandas as pd
import pytest

import projection as pj


def edited(tmp_path, name, edit):
    edit(pd.read_csv(pj.example() / "inputs" / f"{name}.csv")).to_csv(tmp_path / f"{name}.csv", index=False)
    return {name: {"file": tmp_path / f"{name}.csv"}, "totals": None}


def times(column, factor, rows):
    return lambda table: table.assign(**{column: table[column].mask(table.eval(rows), table[column] * factor)})


def last_setting(name):
    return lambda table: table.assign(setting=[*table["setting"][:-1], name])


def with_an_incomplete_earlier_year(table):
    return pd.concat([table.assign(year=2019)[:-1], table])


@pytest.mark.parametrize(
    ("name", "edit", "expected"),
    [
        ("population", times("population", 10, "age == '70-74'"), "70-74 is 10 times"),
        ("mortality", times("mx", 10, "age == '60-64' and year == 2020 and sex == 'male'"), "2020, male, 60-64 is"),
        ("links", times("slope", -1, "state == 'healthy' and sex == 'male'"), "Check its signs"),
        ("population", lambda table: table.query("sex == 'female'"), "no rows for sex male"),
        ("migration", times("net_migration", -1000, "year > 0"), "Check the units"),
        ("care", last_setting("instituion"), "counted apart"),
        ("population", with_an_incomplete_earlier_year, "before 2020 are incomplete"),
    ],
)
def test_a_slip_is_found(tmp_path, name, edit, expected):
    found = [note.text for note in pj.check(pj.example(), changes=edited(tmp_path, name, edit))]
    assert any(expected in text for text in found), found


def test_the_clean_study_raises_none_of_these():
    # Half of China's registered beds stand empty, which is rightly pointed out.
    (found,) = [note.text for note in pj.check(pj.example()) if "Check " in note.text]
    assert "there are 5,077,000" in found


@pytest.mark.parametrize(
    ("name", "edit", "message"),
    [
        ("population", lambda table: table.assign(population=table["population"] // 1000), "thousands"),
        ("care", last_setting("Institution"), "Rows 4 and 10 spell a setting"),
        ("health", lambda table: table.replace("healthy", "helthy"), "Did you mean 'healthy'"),
    ],
)
def test_a_slip_that_would_ruin_the_results_is_refused(tmp_path, name, edit, message):
    with pytest.raises(pj.InputError, match=message):
        pj.check(pj.example(), changes=edited(tmp_path, name, edit))
